"""Corners moved along the axis together with the knots around them, which tests Erdmann's corner condition.

Refinement crowds knots at a corner. A hop of one knot then gains too little to be seen, however far the corner
is from its place.
"""

import math

import numpy as np

from solver.contracts import Work
from solver.curves.evidence.accuracy.indicators import segment_costs
from solver.curves.evidence.nearby import Optimum
from solver.curves.model.repair import repair
from solver.kernels.jit import Floats

_MOST_CORNERS = 6
_SHARP = 3.0  # times the curvature two knots away, on either side
_SLIGHT = 1e-3  # of a function's range over the interval's length: a bend that is no corner
_PROBE, _FURTHEST = 1e-4, 0.3  # of the distance to the nearest knot that stays


def with_corners_slid(optimum: Optimum, fixed: Floats, least: float) -> Work[tuple[Floats, float]]:
    """The points, and what that gained. Knots at the places in `fixed` stay, and a slide must gain over `least`."""
    points, gain = optimum.points, 0.0
    held = np.flatnonzero(np.isin(points[:, 0], fixed))
    corners = np.setdiff1d(_corners(optimum), held)
    anchors = np.union1d(np.r_[0, held, len(points) - 1], corners)
    for corner in corners:
        before, after = anchors[np.searchsorted(anchors, corner) + np.array([-1, 1])]
        x = points[[before, corner, after], 0]
        moved, more = _best_slide(optimum, points, np.interp(points[:, 0], x, [0, np.diff(x).min(), 0]))
        if more > least:
            points, gain = moved, gain + more
        yield
    return points, gain


def _corners(optimum: Optimum) -> list[int]:
    """The sharpest. Of two neighbours that share a corner, the one that bends more."""
    problem, points = optimum.problem, optimum.points
    widths = np.diff(points[:, 0])
    bends = np.abs(np.diff(np.diff(points[:, 1:], axis=0) / widths[:, None], axis=0))
    bends = (bends / problem.scales(points)).max(axis=1) * problem.length
    curvature = np.pad(bends / (widths[:-1] + widths[1:]), 2, mode="edge")
    sharp = (curvature[2:-2] > _SHARP * np.maximum(curvature[:-4], curvature[4:])) & (bends > _SLIGHT)
    sharp &= (bends >= np.r_[0, bends[:-1]]) & (bends > np.r_[bends[1:], 0])
    return [int(knot) + 1 for knot in np.argsort(-bends * sharp)[:_MOST_CORNERS] if sharp[knot]]


def _best_slide(optimum: Optimum, points: Floats, hat: Floats) -> tuple[Floats, float]:
    """By a multiple of the hat: the lowest point of a parabola, or a part of the way there."""
    problem, own = optimum.problem, segment_costs(optimum, points)

    def slid(size: float) -> tuple[Floats, float]:
        moved = points.copy()
        moved[:, 0] += size * hat
        repair(problem.scoring, moved)
        gain = float((own - segment_costs(optimum, moved)).sum())
        wide = np.diff(moved[:, 0]).min() >= problem.narrowest
        return moved, gain if wide and math.isfinite(gain) and problem.admits(moved) else -math.inf

    ahead, behind = slid(_PROBE)[1], slid(-_PROBE)[1]
    if not math.isfinite(ahead + behind):
        return points, 0.0
    bend = max(-(ahead + behind), 0.5 * abs(ahead - behind) * _PROBE / _FURTHEST, 1e-300)
    size = 0.5 * _PROBE * (ahead - behind) / bend
    return max((slid(share * size) for share in (1.0, 0.3)), key=lambda trial: trial[1])
