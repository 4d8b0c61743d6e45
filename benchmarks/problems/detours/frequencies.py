"""Problems in which a frequency must be found, and every wrong one is near a local optimum. Closed forms solve them."""

import numpy as np
from scipy.optimize import least_squares

from benchmarks.problems.detours.draws import EXACT, Detour, Draws, least, text
from solver.contracts import Vector


def ringing(draws: Draws) -> Detour:
    """Fit a spring's frequency, or its stiffness, and its damping to noisy measurements at uneven times."""
    frequency, damping = draws.between(20, 70), draws.between(0.3, 1.5)
    count, highest = draws.one_of([40, 60, 90]), frequency * draws.between(1.3, 4)
    times = np.array([(row + draws.between(0.1, 0.9)) / count for row in range(count)])
    measured = _released(times, frequency, damping) + draws.between(0.02, 0.1) * draws.noise(count)
    length, duration = draws.unit(), draws.unit()
    rest = draws.offset(length)
    power = 2 if draws.trait("frequency", "stiffness") == "stiffness" else 1
    spring = {"min": (2 / duration) ** power, "max": (highest / duration) ** power}
    problem = {
        "time": {"end": duration},
        "states": {
            "x": {"initial": rest + length, "rate": "v"},
            "v": {"initial": 0, "rate": f"-{'k' if power == 2 else 'k^2'}*(x - {text(rest)}) - 2*c*v"},
        },
        "parameters": {"k": spring, "c": {"min": 0, "max": 10 / duration}},
        "fit": {"t": (duration * times).tolist(), "x": (rest + length * measured).tolist()},
    }

    def misses(values: Vector) -> Vector:
        return _released(times, *values) - measured

    # The values that made the data lie in the best basin, as the noise is a tenth of the signal at most.
    best, obvious = (
        2 * length**2 * least_squares(misses, start, bounds=([2, 0], [highest, 10]), xtol=1e-12).cost
        for start in ([frequency, damping], [frequency / 4, 5])
    )
    return Detour(problem, {}, best, obvious, EXACT)


def resonance(draws: Draws) -> Detour:
    """Choose the frequency that leaves most energy in two springs: one has a broad peak, the other a tall, thin one."""
    natural = [draws.between(15, 35), draws.between(55, 110)]
    if draws.trait("high", "low") == "low":
        natural.reverse()
    damping = [draws.between(5, 10), draws.between(0.2, 1)]
    gains = [damping[0], draws.between(1.8, 3)]
    highest, duration, length = draws.between(120, 200), draws.unit(), draws.unit()
    states, energies = {}, []
    for i, (own, loss, gain) in enumerate(zip(natural, damping, gains, strict=True), 1):
        push = f"{text(gain * own * length / duration**2)}*sin(w*t)"
        pull = f"{text((own / duration) ** 2)}*x{i} - {text(2 * loss / duration)}*v{i}"
        states[f"x{i}"] = {"initial": 0, "rate": f"v{i}"}
        states[f"v{i}"] = {"initial": 0, "rate": f"{push} - {pull}"}
        energies.append(f"x{i}^2 + (v{i}/{text(own / duration)})^2")
    problem = {
        "time": {"end": duration},
        "states": states,
        "parameters": {"w": {"min": 5 / duration, "max": highest / duration}},
        "final_cost": " + ".join(energies),
        "goal": "maximize",
    }

    def shortage(drive: Vector) -> Vector:
        return -sum(_energy(drive, *spring) for spring in zip(natural, damping, gains, strict=True))

    best, obvious = (
        -(length**2) * least(shortage, low, high)[1]
        for low, high in ((5, highest), (natural[0] - 8, natural[0] + 8))
    )
    return Detour(problem, {}, best, obvious, EXACT)


def _released(times: Vector, frequency: float, damping: float) -> Vector:
    """The solution of x'' + 2 damping x' + frequency² x = 0 that starts at rest at 1."""
    slowed = np.sqrt(complex(frequency**2 - damping**2))
    swing = np.cos(slowed * times) + damping * times * np.sinc(slowed * times / np.pi)
    return np.exp(-damping * times) * swing.real


def _energy(drive: Vector, natural: float, damping: float, gain: float) -> Vector:
    """x² + (x'/natural)² at t = 1, where x'' + 2 damping x' + natural² x = gain natural sin(drive t), from rest."""
    pole = complex(-damping, np.sqrt(natural**2 - damping**2))
    # The impulse response is Im(exp(pole t))/Im(pole). This is exp(pole t) convolved with the sine.
    response = (drive * np.exp(pole) - pole * np.sin(drive) - drive * np.cos(drive)) / (pole**2 + drive**2)
    return (gain / pole.imag) ** 2 * ((natural * response.imag) ** 2 + (pole * response).imag ** 2)
