"""The smooth map from the space that is searched onto a box.

It is the identity inside, a parabola within a margin of each bound, and mirrored beyond. An optimum on a
bound thus becomes an ordinary quadratic minimum at the parabola's vertex.
"""

import math

import numpy as np

from solver.kernels.jit import Floats, lean

MARGIN = 0.05


def margins(lower: Floats, upper: Floats, sigma: Floats) -> Floats:
    """A share of the width or, where a side is open, of a few initial steps."""
    width = upper - lower
    return MARGIN * np.where(np.isfinite(width), width, 4 * sigma)


@lean
def fold(x: float, lower: float, upper: float, margin: float) -> float:
    if lower + margin <= x <= upper - margin:
        return x
    if margin == 0:
        return lower
    left, right = lower - margin, upper + margin
    if math.isfinite(right - left) and abs(x - 0.5 * (left + right)) > right - left:
        x = left + (x - left) % (2 * (right - left))
    if x > right:
        x = 2 * right - x
    if x < left:
        x = 2 * left - x
    if x < lower + margin:
        return lower + (x - left) ** 2 / (4 * margin)
    if x > upper - margin:
        return upper - (right - x) ** 2 / (4 * margin)
    return x


def unfold(point: Floats, lower: Floats, upper: Floats, margin: Floats) -> Floats:
    """What `fold` takes to the point, or to its nearest neighbour in the box."""
    x = np.clip(point, lower, upper)
    with np.errstate(invalid="ignore"):
        low = lower - margin + 2 * np.sqrt(margin * (x - lower))
        high = upper + margin - 2 * np.sqrt(margin * (upper - x))
    return np.where(x < lower + margin, low, np.where(x > upper - margin, high, x))
