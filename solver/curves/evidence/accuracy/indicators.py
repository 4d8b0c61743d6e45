"""Where a mesh is too coarse, judged from an optimum on it."""

import numpy as np
from numpy.typing import NDArray

from solver.curves.evidence.nearby import Optimum
from solver.curves.model.meshed import MeshedProblem
from solver.curves.model.rules import SLACK, measure
from solver.formula import evaluate
from solver.kernels.jit import Floats

# Newton's nose, whose corner's error has a closed form, needs 2.6.
_CORNER_SAFETY = 4.0
_MOST_CORNERS = 6
_SHARP = 3.0  # times the curvature two knots away, on either side
_SLIGHT = 1e-3  # of a function's range over the interval's length: a bend that is no corner
_BETWEEN = np.arange(1, 8) / 8


def knot_losses(optimum: Optimum) -> Floats:
    """How much the cost would change without each knot; 0 for the ends. Constraints count at their multipliers."""
    points, losses = optimum.points, np.zeros(len(optimum.points))
    own = segment_costs(optimum, points)
    for parity in range(min(2, len(points) - 2)):
        losses[parity + 1 : -1 : 2] = (
            segment_costs(optimum, points[parity::2]) - (own[:-1] + own[1:])[parity::2]
        )
    # Where the chord has no finite cost, the knot is worth as much as the segments beside it.
    beside = np.r_[0, np.abs(own[:-1]) + np.abs(own[1:]), 0]
    return np.where(np.isfinite(losses), np.abs(losses), beside)


def segment_costs(optimum: Optimum, points: Floats) -> Floats:
    """Of any points, with the integral constraints at the optimum's multipliers."""
    curve = optimum.problem.curve(np.ascontiguousarray(points))
    measure(optimum.problem.scoring, curve)
    with np.errstate(invalid="ignore"):
        return curve.parts @ np.r_[1.0, optimum.multipliers]


def _sharpening_costs(optimum: Optimum) -> Floats:
    """How much the cost would change if each knot lay twice as far from its neighbours' chord; NaN if undefined."""
    points, changes = optimum.points, np.zeros(len(optimum.points))
    own, x = segment_costs(optimum, points), points[:, :1]
    chords = points[:-2] + (x[1:-1] - x[:-2]) / (x[2:] - x[:-2]) * (points[2:] - points[:-2])
    for knots in (slice(1, -1, 2), slice(2, -1, 2)):
        moved = points.copy()
        moved[knots, 1:] += (points[1:-1] - chords)[knots.start - 1 :: 2, 1:]
        more = segment_costs(optimum, moved) - own
        changes[knots] = (more[:-1] + more[1:])[knots.start - 1 :: 2]
    return np.abs(changes)


def corner_errors(optimum: Optimum, losses: Floats, placed: Floats) -> Floats:
    """For each segment, the cost of a corner that sits at one of its ends but belongs inside it.

    Halving the segments need not move such a corner. Its error is of second order: the cost of cutting the corner,
    times the displacement's share of the length over which the bend matters. Knots in `placed` are exactly right.
    """
    problem, points = optimum.problem, optimum.points
    widths = np.diff(points[:, 0])
    if problem.kinked:
        # A chord that cuts into a costlier region says nothing of the corner, so the other side has a say.
        losses = np.fmin(losses, _sharpening_costs(optimum))
    bends = np.abs(np.diff(np.diff(points[:, 1:], axis=0) / widths[:, None], axis=0))
    sharpness = np.maximum((bends / problem.scales(points)).max(axis=1), 1 / problem.length)
    rates = np.r_[0, losses[1:-1] * (1 / widths[:-1] + 1 / widths[1:]) / 2 * sharpness, 0]
    rates[np.isin(points[:, 0], placed) | ~_may_be_corner(points)] = 0
    return _CORNER_SAFETY * np.maximum(rates[:-1], rates[1:]) * widths**2


def _may_be_corner(points: Floats) -> NDArray[np.bool_]:
    """For each knot: whether the slope changes there by far more than the curvature nearby would have it."""
    widths = np.diff(points[:, :1], axis=0)
    bends = np.abs(np.diff(np.diff(points[:, 1:], axis=0) / widths, axis=0))
    curvature = np.pad(bends / (widths[:-1] + widths[1:]), ((2, 2), (0, 0)), constant_values=np.inf)
    # A corner between knots shows as two bends, so the comparison reaches past the neighbours.
    sharp = curvature[2:-2] > 2 * np.minimum(curvature[:-4], curvature[4:])
    return np.r_[False, sharp.any(axis=1), False]


def sharpest_corners(optimum: Optimum) -> list[int]:
    """Their knots. Of two neighbours that share a corner, the one that bends more."""
    problem, points = optimum.problem, optimum.points
    widths = np.diff(points[:, 0])
    bends = np.abs(np.diff(np.diff(points[:, 1:], axis=0) / widths[:, None], axis=0))
    bends = (bends / problem.scales(points)).max(axis=1) * problem.length
    curvature = np.pad(bends / (widths[:-1] + widths[1:]), 2, mode="edge")
    sharp = (curvature[2:-2] > _SHARP * np.maximum(curvature[:-4], curvature[4:])) & (bends > _SLIGHT)
    sharp &= (bends >= np.r_[0, bends[:-1]]) & (bends > np.r_[bends[1:], 0])
    return [int(knot) + 1 for knot in np.argsort(-bends * sharp)[:_MOST_CORNERS] if sharp[knot]]


def bound_excesses(problem: MeshedProblem, points: Floats) -> Floats:
    """For each segment, how far it passes a curved bound, as a share of the bound's size."""
    places = points[:-1, :1] + np.diff(points[:, :1], axis=0) * _BETWEEN
    worst, scales = np.zeros(len(places)), problem.scales(points)
    for column, function in enumerate(problem.problem.functions, 1):
        for sign, limit in ((1, function.lower), (-1, function.upper)):
            if limit is not None and limit.variables:
                bound = evaluate(limit, {problem.problem.axis: places})
                size = min(scales[column - 1], np.abs(bound[np.isfinite(bound)]).max(initial=0) or np.inf)
                excess = sign * (bound - np.interp(places, points[:, 0], points[:, column]))
                excess -= problem.scoring.shapes[column, SLACK]
                worst = np.fmax(worst, np.fmax.reduce(excess, axis=1) / size)
    return worst
