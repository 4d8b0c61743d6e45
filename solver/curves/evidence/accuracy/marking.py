"""Into how many parts to cut each segment, so that all of them hold about the same error."""

import math

import numpy as np

from solver.curves.evidence.accuracy.attainment import leaps
from solver.curves.evidence.accuracy.stage import Stage
from solver.kernels.jit import Floats, Integers

_MOST_PARTS = 16
_AIM = 0.6  # of the allowed error, so that the next stage is usually the last
_LARGEST_STEP = 100.0  # by which one stage reduces the error; the indicators are not to be trusted further
_SMALLEST_STEP = 3.0
# No segment may hold more than this share of the allowed error: it may be the first sign of a thin layer.
PEAK_SHARE = 0.02


def parts_for(stage: Stage, accuracy: float, most: int) -> Integers:
    """For each segment of the stage's coarser mesh; `most` in all, or fewer."""
    problem, points = stage.optimum.problem, stage.optimum.points
    if stage.errors.sum() > stage.noise:
        wanted = _equidistributing(stage.errors, stage.allowed(accuracy))
    else:
        wanted = np.full(len(stage.errors), 1.0 if len(stage.meshes) > 2 else 2.0)
    # A chord's distance from a curved bound falls as the square of its width.
    wanted = np.maximum(
        wanted, np.sqrt(stage.excesses / (_AIM * accuracy)) * (stage.excesses > _AIM * accuracy) * 1.2
    )
    wanted[leaps(problem, points).reshape(-1, 2).any(axis=1)] = _MOST_PARTS
    # Each part must be wide enough to be halved in turn.
    room = np.diff(points[::2, 0]) // (2.01 * problem.narrowest)
    wanted = np.minimum(wanted, np.minimum(room, _MOST_PARTS))
    while (parts := np.maximum(np.ceil(wanted - 0.2), 1).astype(np.int64)).sum() > max(most, len(parts)):
        wanted *= 0.97
    return parts


def _equidistributing(errors: Floats, allowed: float) -> Floats:
    """A smooth segment's error falls as the cube of its width, which makes these the fewest parts."""
    total = float(errors.sum())
    excess = max(total / (_AIM * allowed), _SMALLEST_STEP)
    aim = total / excess ** (1 / math.ceil(math.log(excess, _LARGEST_STEP)))
    roots = np.cbrt(errors)
    each = min((aim / roots.sum()) ** 1.5, 0.2 * PEAK_SHARE * max(aim, allowed))
    parts = roots / np.cbrt(each)
    # An error far above the others is at a corner or a singularity, and falls more slowly.
    usual = float(np.mean(np.sort(errors)[: max(1, len(errors) - 4)]))
    return np.where(errors > 10 * usual, parts**1.5, parts)
