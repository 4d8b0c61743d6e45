"""Problems in which one time must be chosen, and the best lies in a narrow window. A dense grid finds it."""

import numpy as np

from benchmarks.problems.detours.draws import EXACT, Bump, Detour, Document, Draws, least, text
from solver.contracts import Vector

_STEPS = 150  # of the classical Runge-Kutta method, in each phase of an epidemic


def cheap_hour(draws: Draws) -> Detour:
    """When to run a machine. The price has a broad, shallow trough, and elsewhere a short, deep dip."""
    trough, run, depth = draws.between(0.35, 0.65), draws.between(0.02, 0.06), draws.between(0.7, 0.98)
    centre = trough + draws.one_of([1, -1]) * draws.between(0.18, 0.28)
    dip = Bump(draws.shape(), centre, draws.between(0.015, 0.04))
    day, money = draws.unit(), draws.unit()
    midnight, area = draws.offset(day), dip.antiderivative()

    def usual(start: Vector) -> Vector:
        return run + ((start + run - trough) ** 3 - (start - trough) ** 3) * 2 / 3

    def bill(start: Vector) -> Vector:
        return usual(start) - depth * (area(start + run) - area(start))

    swing = f"2*((t - {text(midnight + trough * day)})/{text(day)})^2"
    price = f"{text(money / day)}*(1 + {swing} - {depth}*{draws.written(dip, 't', day, midnight)})"
    problem = {
        "time": {"start": midnight, "end": midnight + day},
        "states": {"bill": {"initial": 0, "rate": f"where(on <= t < on + {text(run * day)}, price, 0)"}},
        "definitions": {"price": price},
        "final_cost": "bill",
    }
    _add_time(draws, problem, "on", {"min": midnight + 0.001 * day, "max": midnight + (0.999 - run) * day})
    best, obvious = (money * least(cost, 0.001, 0.999 - run)[1] for cost in (bill, usual))
    return Detour(problem, {}, best, obvious, EXACT)


def lockdown(draws: Draws) -> Detour:
    """When to begin a lockdown of fixed length. One that misses the epidemic's peak changes next to nothing."""
    contacts, cut, length = draws.between(1.6, 3), draws.between(0.4, 0.7), draws.between(3, 6)
    seeded, end = draws.one_of([1e-2, 1e-3, 1e-4]), draws.between(50, 120)
    period, people = draws.unit(), draws.one_of([1.0, 1e3, 8.3e6])

    def infected(start: Vector) -> Vector:
        shares = np.outer([1 - seeded, seeded], np.ones(start.size))
        for rate, span in (
            (contacts, start),
            (contacts * (1 - cut), length),
            (contacts, end - start - length),
        ):
            shares = _epidemic(shares, rate, span)
        return 1 - shares[0]

    closed = f"where(t1 < t <= t1 + {text(length * period)}, {cut}, 0)"
    problem = {
        "time": {"end": end * period},
        "states": {
            "S": {"initial": (1 - seeded) * people, "rate": "-cases"},
            "I": {"initial": seeded * people, "rate": f"cases - I/{text(period)}"},
        },
        "definitions": {"cases": f"{text(contacts / period / people)}*(1 - {closed})*S*I"},
        "final_cost": f"{text(people)} - S",
    }
    _add_time(draws, problem, "t1", draws.one_of(["free", {"min": 0.01 * period, "max": 0.9 * end * period}]))
    best = least(infected, 0.01, end - length, points=101)[1]
    return Detour(problem, {}, people * best, people * float(infected(np.array([end - length]))[0]), EXACT)


def rendezvous(draws: Draws) -> Detour:
    """A move that trades effort against time, with a reward for arriving in a window that is far from that balance.

    In pure numbers an even speed is best, and arriving at T costs 1/T + T less the reward.
    """
    centre = draws.one_of([draws.between(0.3, 0.5), draws.between(2, 4)])
    window = Bump(draws.shape(), centre, centre * draws.between(0.04, 0.15))
    reward = round(centre + 1 / centre - draws.between(0.8, 1.6), 2)
    length, duration, money = draws.unit(), draws.unit(), draws.unit()
    home, distance = draws.offset(length), draws.one_of([1, -1]) * length
    problem = {
        "time": {"end": draws.one_of(["free", {"min": 0.1 * duration, "max": 6 * duration}])},
        "states": {"x": {"initial": home, "rate": "u", "final": home + distance}},
        "controls": {"u": {}},
        "running_cost": f"{text(money * duration / length**2)}*u^2 + {text(money / duration)}",
        "final_cost": f"-{text(money * reward)}*{draws.written(window, 'tf', duration)}",
    }
    best = least(lambda end: 1 / end + end - reward * window(end), 0.1, 6)[1]
    return Detour(problem, draws.mesh(), money * best, 2 * money, EXACT)


def _add_time(draws: Draws, problem: Document, name: str, choice: Document | str) -> None:
    if draws.trait("parameter", "event") == "event":
        problem["time"]["events"] = [{"name": name, "at": choice}]
    else:
        problem["parameters"] = {name: choice}


def _epidemic(shares: Vector, contacts: float, span: Vector | float) -> Vector:
    """The susceptible and infected shares after a span of infectious periods."""

    def rates(now: Vector) -> Vector:
        cases = contacts * now[0] * now[1]
        return np.array([-cases, cases - now[1]])

    step = span / _STEPS
    for _ in range(_STEPS):
        first = rates(shares)
        second = rates(shares + step / 2 * first)
        third = rates(shares + step / 2 * second)
        fourth = rates(shares + step * third)
        shares = shares + step / 6 * (first + 2 * second + 2 * third + fourth)
    return shares
