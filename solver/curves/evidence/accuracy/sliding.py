"""Corners moved along the axis together with the knots around them, which tests Erdmann's corner condition.

Refinement crowds knots at a corner. A hop of one knot then gains too little to be seen, however far the corner
is from its place.
"""

import math

import numpy as np

from solver.contracts import Work
from solver.curves.evidence.accuracy.indicators import segment_costs, sharpest_corners
from solver.curves.evidence.nearby import Optimum
from solver.curves.model.repair import repair
from solver.kernels.jit import Floats

_MOST_SORTED = 4  # functions
_PROBE, _FURTHEST = 1e-4, 0.3  # of the distance to the nearest knot that stays


def with_corners_slid(optimum: Optimum, fixed: Floats, least: float) -> Work[tuple[Floats, float]]:
    """The points, and what that gained. Knots at the places in `fixed` stay, and a slide must gain over `least`."""
    points, gain = optimum.points, 0.0
    held = np.flatnonzero(np.isin(points[:, 0], fixed))
    corners = np.setdiff1d(sharpest_corners(optimum), held)
    if len(corners) > 1 and not len(held) and (rearranged := _best_rearrangement(optimum))[1] > least:
        return rearranged
    anchors = np.union1d(np.r_[0, held, len(points) - 1], corners)
    for corner in corners:
        before, after = anchors[np.searchsorted(anchors, corner) + np.array([-1, 1])]
        x = points[[before, corner, after], 0]
        moved, more = _best_slide(optimum, points, np.interp(points[:, 0], x, [0, np.diff(x).min(), 0]))
        if more > least:
            points, gain = moved, gain + more
        yield
    return points, gain


def _best_rearrangement(optimum: Optimum) -> tuple[Floats, float]:
    """The segments in order of a function's slope. That merges a staircase's corners, which no slide of one can."""
    points, changes = optimum.points, np.diff(optimum.points, axis=0)
    own, trials = segment_costs(optimum, points), []
    for slopes in (changes[:, 1:] / changes[:, :1]).T[:_MOST_SORTED]:
        for sign in (1, -1):
            moved = points.copy()
            moved[1:-1] = (
                points[0] + np.cumsum(changes[np.argsort(sign * slopes, kind="stable")], axis=0)[:-1]
            )
            trials.append(_judged(optimum, own, moved))
    return max(trials, key=lambda trial: trial[1])


def _judged(optimum: Optimum, own: Floats, moved: Floats) -> tuple[Floats, float]:
    """The points once repaired, and their gain over segments that cost `own`."""
    problem = optimum.problem
    repair(problem.scoring, moved)
    gain = float((own - segment_costs(optimum, moved)).sum())
    wide = np.diff(moved[:, 0]).min() >= 0.99 * problem.narrowest
    return moved, gain if wide and math.isfinite(gain) and problem.admits(moved) else -math.inf


def _best_slide(optimum: Optimum, points: Floats, hat: Floats) -> tuple[Floats, float]:
    """By a multiple of the hat: the lowest point of a parabola, or a part of the way there."""
    own = segment_costs(optimum, points)

    def slid(size: float) -> tuple[Floats, float]:
        moved = points.copy()
        moved[:, 0] += size * hat
        return _judged(optimum, own, moved)

    ahead, behind = slid(_PROBE)[1], slid(-_PROBE)[1]
    if not math.isfinite(ahead + behind):
        return points, 0.0
    bend = max(-(ahead + behind), 0.5 * abs(ahead - behind) * _PROBE / _FURTHEST, 1e-300)
    size = 0.5 * _PROBE * (ahead - behind) / bend
    return max((slid(share * size) for share in (1.0, 0.3)), key=lambda trial: trial[1])
