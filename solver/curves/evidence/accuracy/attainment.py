"""Signs that the optima on ever finer meshes approach something that is not a curve."""

import numpy as np
from numpy.typing import NDArray

from solver.curves.evidence.accuracy.indicators import segment_costs
from solver.curves.evidence.nearby import Optimum
from solver.curves.model.meshed import MeshedProblem
from solver.kernels.jit import Floats

_STEEP = 1e3  # times a function's range over the interval's length
_LEAP = 0.02  # of a function's range
_SQUEEZE = 0.1
_MOST_STEPS = 8  # examined in each function


def chatters(problem: MeshedProblem, coarse: Floats, fine: Floats) -> bool:
    """Whether halving the segments brought many more zigzags, over as long a stretch. Those at a jump shrink."""
    (before, stretch_before), (count, stretch) = _reversals(problem, coarse), _reversals(problem, fine)
    return count > 1.3 * before + 4 and stretch > 0.75 * stretch_before


def _reversals(problem: MeshedProblem, points: Floats) -> tuple[int, float]:
    """How often sharp bends change direction, and the length of the segments beside those that do."""
    count, stretch, widths = 0, 0.0, np.diff(points[:, 0])
    for values, scale in zip(points.T[1:], problem.scales(points), strict=True):
        slopes = np.diff(values) / widths
        bends, sizes = np.diff(slopes), np.abs(slopes[1:]) + np.abs(slopes[:-1])
        sharp = np.flatnonzero(np.abs(bends) > 0.1 * (sizes + scale / problem.length))
        reversing = sharp[1:][np.diff(np.sign(bends[sharp])) != 0]
        count, stretch = count + len(reversing), stretch + float((widths[:-1] + widths[1:])[reversing].sum())
    return count, stretch


def leaps(problem: MeshedProblem, points: Floats) -> NDArray[np.bool_]:
    """For each segment: whether it alone takes a steep step of some height, which may be a jump or a thin layer."""
    rises, widths = _shares(problem, points)
    return np.any((rises > _LEAP) & (rises > _STEEP * widths), axis=1)


def jump(optimum: Optimum, noise: float, widest: float = 1.0) -> tuple[str, float] | None:
    """A function and a place at which a step is as steep as it can be, or would be no worse however steep.

    Only steps within `widest`, as a share of the interval, count.
    """
    problem, x = optimum.problem, optimum.points[:, 0]
    rises, widths = _shares(problem, optimum.points)
    for column, function in enumerate(problem.problem.functions):
        steep = np.r_[False, rises[:, column] > _STEEP * widths[:, 0], False]
        steps = [
            step
            for step in np.flatnonzero(np.diff(steep)).reshape(-1, 2)
            if rises[slice(*step), column].sum() > _LEAP
        ]
        for first, last in steps[:_MOST_STEPS]:
            segment = first + int(rises[first:last, column].argmax())
            place = x[0] if first == 0 else x[-1] if last == len(widths) else x[segment : segment + 2].mean()
            if widths[segment] > widest or max(-function.min_slope, function.max_slope) < np.inf:
                continue
            narrowest = x[segment + 1] - x[segment] < 4 * problem.narrowest and rises[segment, column] > _LEAP
            if narrowest or _squeezes_freely(optimum, first, last, place, noise):
                return function.name, float(place)
    return None


def _shares(problem: MeshedProblem, points: Floats) -> tuple[Floats, Floats]:
    """Each segment's rises and its width, as shares of the whole curve's. An idle function does not count."""
    changes = np.abs(np.diff(points, axis=0))
    used = [name not in problem.problem.idle for name in problem.problem.columns]
    scales = [
        max(s, 1e-6 * (k or problem.length))
        for s, k in zip(problem.scales(points), problem.known_scales, strict=True)
    ]
    return changes[:, 1:] / scales * used, changes[:, :1] / problem.length


def _squeezes_freely(optimum: Optimum, first: int, last: int, place: float, noise: float) -> bool:
    """Whether the cost never rises as the step between two knots is taken over ever less of that stretch."""
    step = optimum.points[[first, first, last, last]]
    cost, share = segment_costs(optimum, optimum.points[first : last + 1]).sum(), 1.0
    while share == 1 or share * (step[3, 0] - step[0, 0]) > optimum.problem.narrowest:
        share *= _SQUEEZE
        step[1:3, 0] = place + share * (step[[0, 3], 0] - place)
        previous, cost = cost, segment_costs(optimum, step[np.r_[True, np.diff(step[:, 0]) > 0]]).sum()
        if not cost <= previous + noise:
            return False
    return True
