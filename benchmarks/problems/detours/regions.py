"""A move in a fixed time that pays for its effort and a toll, with a strip beside the way where the toll is lower.

In pure numbers the cost is ∫₀¹ y'² + toll (1 - discount bump(y - drift t)) dt, from y = 0 back to 0. Held controls
make y a broken line, so dynamic programming over its values at the knots gives the optimum on the mesh itself.
"""

from collections.abc import Callable

import numpy as np

from benchmarks.problems.detours.draws import Bump, Detour, Document, Draws, text
from solver.contracts import Vector

SegmentCost = Callable[[Vector, Vector], Vector]

_TOLERANCE = 0.01  # beside a step, the best path runs along the very edge
_LEVELS = 301  # of the first grid, which holds every path worth trying
_CORRIDOR = 21  # levels of each later grid, about the best path so far
_NARROWINGS = 14


def cheap_region(draws: Draws) -> Detour:
    width, side = draws.between(0.1, 0.35), draws.one_of([1, -1])
    bump = Bump(draws.shape(), side * draws.between(0.9, 1.3), width)
    toll, discount = draws.between(25, 120), draws.between(0.6, 0.95)
    drift = draws.one_of([0.0, side * draws.between(0.1, 0.5)])
    length, duration, money, mesh = draws.unit(), draws.unit(), draws.unit(), draws.mesh()
    problem, travel = _mover(draws, length, duration)
    start = problem["time"]["start"]
    argument = f"side - {text(drift * length / duration)}*(t - {text(start)})" if drift else "side"
    effort = " + ".join(f"{name}^2" for name in problem["controls"])
    problem["running_cost"] = (
        f"{text(money * duration / length**2)}*({effort}) + "
        f"{text(money * toll / duration)}*(1 - {discount}*{draws.written(bump, argument, length)})"
    )
    cost = _segment_cost(bump, toll, discount, drift, 1 / mesh["segments"])
    straight = -drift * np.linspace(0, 1, mesh["segments"] + 1)
    rough, _ = _cheapest(cost, straight, np.linspace(-2.5, 2.5, _LEVELS))
    best, obvious = (money * (travel + _polished(cost, path)) for path in (rough, straight))
    return Detour(problem, mesh, best, obvious, _TOLERANCE)


def _mover(draws: Draws, length: float, duration: float) -> tuple[Document, float]:
    """A problem without its cost, on a line or in a plane, and the effort of its travel along the strip."""
    start, fastest = draws.offset(duration), 40 * length / duration
    time = {"start": start, "end": start + duration}
    bounds = draws.one_of([{}, {"min": -fastest, "max": fastest}])
    if draws.trait("line", "plane") == "line":
        home = draws.offset(length)
        states = {"y": {"initial": home, "rate": "u", "final": home}}
        side, controls, distance = f"y - {text(home)}", "u", 0.0
    else:
        plane, distance = draws.plane(length), draws.between(1, 4)
        ends = zip("xy", plane.origin, "uv", plane.reached(distance * length), strict=True)
        states = {name: {"initial": first, "rate": rate, "final": last} for name, first, rate, last in ends}
        side, controls = plane.across(), "uv"
    fields = {"states": states, "controls": dict.fromkeys(controls, bounds), "definitions": {"side": side}}
    return {"time": time, **fields}, distance**2


def _segment_cost(bump: Bump, toll: float, discount: float, drift: float, step: float) -> SegmentCost:
    """The cost of a segment, from its two ends as measured from the drifting strip's frame."""
    area = bump.antiderivative()

    def cost(first: Vector, last: Vector) -> Vector:
        change = last - first
        level = np.abs(change) < 1e-9
        mean = np.where(level, bump(first), (area(last) - area(first)) / np.where(level, 1, change))
        return step * ((change / step + drift) ** 2 + toll * (1 - discount * mean))

    return cost


def _cheapest(cost: SegmentCost, path: Vector, shifts: Vector) -> tuple[Vector, float]:
    """The best path, and its cost, among those that move each inner knot of this one by one of the shifts."""
    grids = [path[:1], *(path[1:-1, None] + shifts), path[-1:]]
    totals, choices = np.zeros(1), []
    for knot in range(1, path.size):
        options = totals[:, None] + cost(grids[knot - 1][:, None], grids[knot][None, :])
        choices.append(options.argmin(axis=0))
        totals = options.min(axis=0)
    best, level = path.copy(), 0
    for knot in range(path.size - 2, 0, -1):
        level = choices[knot][level]
        best[knot] = grids[knot][level]
    return best, float(totals[0])


def _polished(cost: SegmentCost, path: Vector) -> float:
    """The cost of the optimum nearest to a path."""
    for reach in np.geomspace(0.1, 1e-3, _NARROWINGS):
        path, total = _cheapest(cost, path, np.linspace(-reach, reach, _CORRIDOR))
    return total
