"""The repairs of the paper's ES, which adds noise to every knot at once.

The paper does not give them, and they decide its result. Clipping such a curve, or taking its hull, drags it one
way in every generation. Sorting and isotonic regression keep its mean, so selection can still make headway.
"""

import math

from solver.curves.model.repair import sort_rises
from solver.curves.model.rules import CONCAVE, CONVEX, END, MAX_SLOPE, MIN_SLOPE, START, Rules
from solver.kernels.jit import Floats, inner


@inner
def _isotonic(values: Floats, sign: float, means: Floats, counts: Floats) -> None:
    """The nearest non-decreasing sequence, or non-increasing for sign -1, by pooling adjacent violators."""
    top = 0
    for value in values:
        means[top], counts[top] = sign * value, 1
        top += 1
        while top > 1 and means[top - 2] > means[top - 1]:
            top -= 1
            count = counts[top - 1] + counts[top]
            means[top - 1] += (means[top] - means[top - 1]) * counts[top] / count
            counts[top - 1] = count
    i = 0
    for pool in range(top):
        for _ in range(int(counts[pool])):
            values[i] = sign * means[pool]
            i += 1


@inner
def _order_values(shape: Floats, points: Floats, column: int, scratch: Floats) -> None:
    values, sign = scratch[0], 1.0 if shape[MIN_SLOPE] >= 0 else -1.0
    for i in range(values.size):
        values[i] = points[i, column]
    _isotonic(values, sign, scratch[1], scratch[2])
    for i in range(values.size):
        points[i, column] = values[i]


@inner
def _order_slopes(shape: Floats, points: Floats, column: int, scratch: Floats) -> None:
    """Isotonic regression on the rises, clipped at 0 and rescaled to reach the end."""
    rises, total = scratch[0, :-1], 0.0
    for i in range(rises.size):
        rises[i] = points[i + 1, column] - points[i, column]
    _isotonic(rises, 1.0, scratch[1], scratch[2])
    for rise in rises:
        total += max(rise, 0.0)
    for i in range(rises.size - 1):
        points[i + 1, column] = points[i, column] + max(rises[i], 0.0) * (shape[END] - shape[START]) / total


@inner
def _sort_slopes(shape: Floats, points: Floats, column: int, scratch: Floats) -> None:
    sign = 1.0 if shape[CONVEX] else -1.0
    for i in range(points.shape[0]):
        points[i, column] *= sign
    sort_rises(points, column, scratch[0])
    for i in range(points.shape[0]):
        points[i, column] *= sign


@inner
def reorder(rules: Rules, points: Floats, sorting_helps: bool, scratch: Floats) -> None:
    """Restore each function's shape on equal segments. `solver.curves.model.repair` then sees to what is left."""
    for column in range(1, points.shape[1]):
        shape = rules.shapes[column]
        if sorting_helps and math.isfinite(shape[START] + shape[END]):
            _order_slopes(shape, points, column, scratch)
        elif shape[CONVEX] or shape[CONCAVE]:
            _sort_slopes(shape, points, column, scratch)
        elif shape[MIN_SLOPE] >= 0 or shape[MAX_SLOPE] <= 0:
            _order_values(shape, points, column, scratch)
