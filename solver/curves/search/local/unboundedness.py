"""Tests for a search that stopped only because floating point ran out, on its way to infinity or to a pole."""

import math

import numpy as np

from solver.curves.model.meshed import MeshedProblem
from solver.curves.model.rules import END, START, measure
from solver.curves.model.sizes import SLICE_EFFORT, curve_effort
from solver.errors import Unsolvable
from solver.kernels.jit import Floats

_FACTORS = (1.0, 30.0, *(10.0**power for power in range(3, 91, 6)))


def unbounded(problem: MeshedProblem, attainable: bool) -> Unsolvable:
    """An objective that is `attainable` has a limit, which only an infinite curve would reach."""
    way = "falls" if problem.problem.sign > 0 else "rises"
    if attainable:
        return Unsolvable(
            "unbounded",
            f"The solution is unbounded: the objective {way} towards a limit for as long as the curve grows, "
            "so no curve is best. Add bounds, slope limits, a shape or constraints.",
        )
    return Unsolvable(
        "unbounded",
        f"The problem is unbounded: its objective {way} without limit as the curve grows or nears a pole. "
        "Check the goal and the signs, or add bounds or constraints.",
    )


def out_of_range(problem: MeshedProblem, cost: float) -> Unsolvable:
    """A curve has grown beyond all sense. If its cost grew too, the constraints drove it there."""
    if cost > 1e30 and problem.problem.integrals:
        cause = (
            "only a curve that grows without limit, at an ever worse objective, approaches its constraints"
        )
        return Unsolvable("infeasible", f"The problem appears to be infeasible: {cause}.")
    return unbounded(problem, attainable=cost > -1e30)


def refuse_endless_slope(problem: MeshedProblem, points: Floats) -> None:
    """Raise if the curve, made ever larger, stays feasible and never gets worse."""
    if problem.problem.closed_form:
        return
    departures = []
    for column, scale in _suspects(problem, points):
        departures.append(departure := _departure(problem, points, column))
        size, natural = np.abs(departure).max(), problem.known_scales[column - 1] or problem.length
        if size > 1e-3 * scale:
            _follow(problem, points, departure)
        if size > 1e5 * natural:
            _retrace(problem, points, departure, natural / size)
    if len(departures) > 1:
        _follow(problem, points, np.sum(departures, axis=0))


def _suspects(problem: MeshedProblem, points: Floats) -> list[tuple[int, float]]:
    """Columns to test, with their scales. If testing all would take long, those that have grown the most."""
    scales = problem.scales(points)
    growth = [
        scale / (known or problem.length) for scale, known in zip(scales, problem.known_scales, strict=True)
    ]
    count = max(1, int(SLICE_EFFORT / (3 * curve_effort(problem.problem, len(points)))))
    return [(index + 1, scales[index]) for index in sorted(np.argsort(growth)[::-1][:count].tolist())]


def _follow(problem: MeshedProblem, points: Floats, departure: Floats) -> None:
    first = cost = _cost(problem, points)
    for factor in _FACTORS if departure.any() else ():
        further = points + factor * departure
        previous, cost = cost, _cost(problem, further)
        if math.isnan(cost) and previous < -1e100:  # an overflow
            raise unbounded(problem, attainable=False)
        if not (cost <= previous and problem.score(further.ravel()).feasible):
            return
    if cost < first - 1e-9 * abs(first):
        raise unbounded(problem, attainable=cost == previous)


def _retrace(problem: MeshedProblem, points: Floats, departure: Floats, share: float) -> None:
    """A remote curve has run out of digits if the cost fell all the way out to it, and is flat around it.

    `share` of the departure is the problem's natural size.
    """
    *near, far = (
        _cost(problem, points + (part - 1) * departure) for part in (share, 10 * share, 100 * share, 1e-3)
    )
    curve = problem.curve(points)
    magnitude, cost = measure(problem.scoring, curve)[1], float(curve.totals[0])
    fell = (np.diff([*near, cost]) < -1e-12 * abs(near[0])).all()
    if fell and abs(far - cost) <= 1e-3 * (near[0] - cost) + 1e-9 * magnitude:
        raise unbounded(problem, attainable=near[2] - cost < near[0] - near[2])


def refuse_pole(problem: MeshedProblem, points: Floats) -> None:
    """Raise if the curve has been drawn against a pole of the cost."""
    curve = problem.curve(points)
    magnitude = measure(problem.scoring, curve)[1]
    if problem.problem.closed_form or not curve.parts[:, 0].min() < 0:
        return
    for column, scale in _suspects(problem, points):
        for sign in (1, -1):
            away = _movable(problem, np.full(len(points), sign * scale), column)
            costs = [_cost(problem, points + size * away) for size in (0.0, 1e-11, 1e-9, 1e-7, 1e-5, 1e-3)]
            rises = np.diff(np.minimum(costs, 1e300)) / magnitude
            # Each hundredfold step away from a pole costs as much as the last; from a kink or a jump, not.
            logarithmic = rises[0] >= 0 and rises[1:3].min() > max(1e-5, 0.5 * rises[3])
            # Near a stronger pole, the tiniest retreat gives up most of the cost, and a longer one most of the rest.
            strong = costs[0] < -0.5 * magnitude and abs(costs[5]) < 0.5 * abs(costs[4]) < -0.35 * costs[0]
            if logarithmic or strong:
                raise unbounded(problem, attainable=False)


def _cost(problem: MeshedProblem, points: Floats) -> float:
    curve = problem.curve(points)
    return float(curve.totals[0]) if measure(problem.scoring, curve)[0] < math.inf else math.nan


def _departure(problem: MeshedProblem, points: Floats, column: int) -> Floats:
    """How far one function lies from the plainest line that has its fixed ends."""
    ends = problem.scoring.shapes[column, [START, END]]
    start, end = np.nan_to_num(np.where(np.isnan(ends), ends[::-1], ends))
    along = (points[:, 0] - points[0, 0]) / problem.length
    return _movable(problem, points[:, column] - start - (end - start) * along, column)


def _movable(problem: MeshedProblem, values: Floats, column: int) -> Floats:
    """A change of one function's points that leaves its fixed ends alone."""
    change = np.zeros((len(values), len(problem.scoring.shapes)))
    change[:, column] = values
    change[[0, -1], column] *= np.isnan(problem.scoring.shapes[column, [START, END]])
    return change
