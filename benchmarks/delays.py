"""Tuning a PID with saturation and dead time, beside SciPy's differential evolution on a simulation in Python."""

import argparse
import json
from collections.abc import Sequence
from pathlib import Path
from statistics import median
from time import process_time
from typing import Any

from scipy.optimize import differential_evolution

from benchmarks.own import solved
from benchmarks.reporting import duration, figure, table

_EXAMPLE = Path(__file__).parents[1] / "examples" / "control-dead-time.json"
_GAINS = ("kp", "ki", "kd")
_STEP = 0.02  # of the peer's simulation, which then gives the cost to about four digits


def plant() -> dict[str, Any]:
    """The example's usual plant, alone."""
    problem = json.loads(_EXAMPLE.read_text(encoding="utf-8"))["problem"]
    return {key: value for key, value in problem.items() if key not in ("scenarios", "combine", "outputs")}


def simulated_cost(gains: Sequence[float], fixed: dict[str, Any], end: float) -> float:
    """By Heun's method on plain floats, with the valve's past in a list."""
    kp, ki, kd = map(float, gains)
    gain, lag, delay = fixed["gain"], fixed["lag"], round(fixed["dead"] / _STEP)
    heat = y = total = cost = 0.0
    valve = []
    for k in range(round(end / _STEP)):
        valve.append(min(max(kp * (1 - y) + ki * total - kd * (heat - y) / 0.8, 0.0), 1.8))
        now, later = (valve[k - delay], valve[k + 1 - delay]) if k >= delay else (0.0, 0.0)
        heating, rising = (gain * now - heat) / lag, (heat - y) / 0.8
        next_heat, next_y = heat + _STEP * heating, y + _STEP * rising
        total += _STEP * (1 - (y + next_y) / 2)
        cost += _STEP**2 * (k * (1 - y) ** 2 + (k + 1) * (1 - next_y) ** 2) / 2
        heat += _STEP * (heating + (gain * later - next_heat) / lag) / 2
        y += _STEP * (rising + (next_heat - next_y) / 0.8) / 2
    return cost


def ours(problem: dict[str, Any], seed: int) -> tuple[float, float]:
    """The processor time of a default job, verification included, and its objective."""
    result, timings = solved({"problem": problem, "solver": {"seed": seed}})
    return timings["cpu_seconds"], result["objective"]


def scipys(problem: dict[str, Any], seed: int) -> tuple[float, float]:
    """The processor time with SciPy's defaults, and the verified objective of the gains found."""
    fixed, began = problem["parameters"], process_time()
    bounds = [(fixed[name]["min"], fixed[name]["max"]) for name in _GAINS]
    found = differential_evolution(simulated_cost, bounds, (fixed, problem["time"]["end"]), rng=seed)
    seconds = process_time() - began
    tuned = problem | {"parameters": fixed | dict(zip(_GAINS, found.x.tolist(), strict=True))}
    return seconds, solved({"problem": tuned})[0]["objective"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=5)
    seeds, problem = range(parser.parse_args().seeds), plant()
    ours(problem, 0)  # loads the kernels
    solvers = {"Extremal": ours, "Differential evolution": scipys}
    runs = {name: [solver(problem, seed) for seed in seeds] for name, solver in solvers.items()}
    times = {name: median(seconds for seconds, _ in found) for name, found in runs.items()}
    rows = (
        (
            name,
            duration(times[name]),
            figure(times[name] / times["Extremal"]),
            f"{max(v for _, v in found):.7f}",
        )
        for name, found in runs.items()
    )
    table(("Solver", "Median processor time", "÷ Extremal's", "Worst objective"), *rows)


if __name__ == "__main__":
    main()
