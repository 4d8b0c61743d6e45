"""Signs that the optima on ever finer meshes approach something that is not a curve."""

import numpy as np
from numpy.typing import NDArray

from solver.curves.model.meshed import MeshedProblem
from solver.curves.model.rules import ROUNDING, measure
from solver.kernels.jit import Floats

_STEEP = 1e3  # times a function's range over the interval's length
_LEAP = 0.02  # of a function's range
_SQUEEZE = 0.1


def reversals(problem: MeshedProblem, points: Floats) -> int:
    """How often sharp bends change direction. If that grows with the number of knots, the curve chatters."""
    count = 0
    for values, scale in zip(points.T[1:], problem.scales(points), strict=True):
        slopes = np.diff(values) / np.diff(points[:, 0])
        bends, sizes = np.diff(slopes), np.abs(slopes[1:]) + np.abs(slopes[:-1])
        sharp = bends[np.abs(bends) > 0.1 * (sizes + scale / problem.length)]
        count += int(np.count_nonzero(np.diff(np.sign(sharp))))
    return count


def leaps(problem: MeshedProblem, points: Floats) -> NDArray[np.bool_]:
    """For each segment: whether it alone takes a steep step of some height, which may be a jump or a thin layer."""
    rises, widths = _shares(problem, points)
    return np.any((rises > _LEAP) & (rises > _STEEP * widths), axis=1)


def jump(problem: MeshedProblem, points: Floats) -> tuple[str, float] | None:
    """A function and a place at which a steep step is as steep as it can be, or would be no worse if steeper."""
    rises, widths = _shares(problem, points)
    for column, function in enumerate(problem.problem.functions):
        steep = np.r_[False, rises[:, column] > _STEEP * widths[:, 0], False]
        for first, last in np.flatnonzero(np.diff(steep)).reshape(-1, 2)[:8].tolist():
            step = rises[first:last, column]
            if step.sum() <= _LEAP or max(-function.min_slope, function.max_slope) < np.inf:
                continue
            segment = first + int((step / widths[first:last, 0]).argmax())
            x = points[:, 0]
            place = x[0] if first == 0 else x[-1] if last == len(widths) else x[segment : segment + 2].mean()
            narrowest = x[segment + 1] - x[segment] < 4 * problem.min_width and rises[segment, column] > _LEAP
            if narrowest or _squeezes_freely(problem, points, slice(first, last + 1), place):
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


def _squeezes_freely(problem: MeshedProblem, points: Floats, knots: slice, place: float) -> bool:
    squeezed = points.copy()
    squeezed[knots, 0] = place + _SQUEEZE * (points[knots, 0] - place)
    before, after = problem.curve(points), problem.curve(squeezed)
    magnitude = measure(problem.scoring, before)[1]
    measure(problem.scoring, after)
    return bool(after.totals[0] <= before.totals[0] + 64 * ROUNDING * magnitude)
