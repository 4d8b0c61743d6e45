"""Move a curve onto its ends, bounds, slope limits and shape, changing little where they hold already."""

import math

import numpy as np

from solver.curves.model.rules import (
    CONCAVE,
    CONVEX,
    END,
    MAX_SLOPE,
    MIN_SLOPE,
    ROUNDING,
    SORTED,
    START,
    Curve,
    Rules,
    is_admissible,
    load_bounds,
    measure,
)
from solver.kernels.jit import Floats, inner, kernel


@inner
def sort(values: Floats) -> None:
    """Shell sort: close to linear on values that are nearly in order, and quick to compile."""
    gap = 1
    while 9 * gap < values.size:
        gap = 3 * gap + 1
    while gap:
        for i in range(gap, values.size):
            value, j = values[i], i
            while j >= gap and values[j - gap] > value:
                values[j] = values[j - gap]
                j -= gap
            values[j] = value
        gap //= 3


@inner
def sort_rises(points: Floats, column: int, scratch: Floats) -> None:
    """Make a function on equal segments convex by reordering them."""
    rises = scratch[: points.shape[0] - 1]
    for i in range(rises.size):
        rises[i] = points[i + 1, column] - points[i, column]
    sort(rises)
    for i in range(rises.size - 1):
        points[i + 1, column] = points[i, column] + rises[i]


@inner
def _corridor(rules: Rules, points: Floats, column: int, low: Floats, high: Floats) -> None:
    """The values at each knot that some curve within the ends, bounds and slope limits takes."""
    shape, last = rules.shapes[column], points.shape[0] - 1
    for i in range(last + 1):
        load_bounds(rules, points, i)
        low[i], high[i] = rules.limits[2 * column - 2], rules.limits[2 * column - 1]
    if not math.isnan(shape[START]):
        low[0] = high[0] = shape[START]
    if not math.isnan(shape[END]):
        low[last] = high[last] = shape[END]
    if shape[MIN_SLOPE] == -math.inf and shape[MAX_SLOPE] == math.inf:
        return
    for i in range(last - 1 + math.isnan(shape[END])):
        width = points[i + 1, 0] - points[i, 0]
        low[i + 1] = max(low[i + 1], low[i] + shape[MIN_SLOPE] * width)
        high[i + 1] = min(high[i + 1], high[i] + shape[MAX_SLOPE] * width)
    for i in range(last - 1, 0 - math.isnan(shape[START]), -1):
        width = points[i + 1, 0] - points[i, 0]
        low[i] = max(low[i], low[i + 1] - shape[MAX_SLOPE] * width)
        high[i] = min(high[i], high[i + 1] - shape[MIN_SLOPE] * width)


@inner
def _clip(shape: Floats, points: Floats, column: int, low: Floats, high: Floats) -> None:
    for i in range(points.shape[0]):
        value = points[i, column]
        if i:
            before, width = points[i - 1, column], points[i, 0] - points[i - 1, 0]
            value = min(max(value, before + shape[MIN_SLOPE] * width), before + shape[MAX_SLOPE] * width)
        points[i, column] = min(max(value, low[i]), high[i])


@inner
def _hull(points: Floats, column: int, sign: float, stack: Floats) -> None:
    """The greatest convex function below this one or, with sign -1, the least concave one above."""
    top = 0
    for i in range(points.shape[0]):
        while top >= 2:
            a, b = int(stack[top - 2]), int(stack[top - 1])
            near = (points[b, column] - points[a, column]) * (points[i, 0] - points[a, 0])
            far = (points[i, column] - points[a, column]) * (points[b, 0] - points[a, 0])
            if sign * (near - far) <= 0:
                break
            top -= 1
        stack[top] = i
        top += 1
    for corner in range(top - 1):
        a, b = int(stack[corner]), int(stack[corner + 1])
        rate = (points[b, column] - points[a, column]) / (points[b, 0] - points[a, 0])
        for i in range(a + 1, b):
            points[i, column] = points[a, column] + rate * (points[i, 0] - points[a, 0])


@inner
def _bend(points: Floats, column: int, sign: float, floor: Floats, ceiling: Floats, stack: Floats) -> None:
    """Take the hull, and lift it under the ceiling until it clears the floor.

    Lifting without end gives the greatest convex curve under the ceiling, so this fails only if none fits.
    """
    lift = 0.0
    for _ in range(64):
        _hull(points, column, sign, stack)
        sunk = 0.0
        for i in range(points.shape[0]):
            depth = sign * (floor[i] - points[i, column])
            if depth > 8 * ROUNDING * abs(floor[i]):
                sunk = max(sunk, depth)
        if sunk == 0:
            return
        lift = max(sunk, 2 * lift)
        for i in range(points.shape[0]):
            points[i, column] = sign * min(sign * points[i, column] + lift, sign * ceiling[i])
    _hull(points, column, sign, stack)


@inner
def share_total(points: Floats, total: float) -> None:
    """Stretch two functions that rise from 0 until their ends add up to the total."""
    reached = points[-1, 1] + points[-1, 2]
    for i in range(points.shape[0]):
        even = 0.5 * total * (points[i, 0] - points[0, 0]) / (points[-1, 0] - points[0, 0])
        for column in range(1, 3):
            points[i, column] = points[i, column] * (total / reached) if reached > 0 else even


@kernel
def repair(rules: Rules, points: Floats) -> None:
    """Where no curve on these knots meets the rules, the result is one that comes near."""
    scratch = np.empty((3, points.shape[0]))
    low, high, stack = scratch[0], scratch[1], scratch[2]
    for column in range(1, points.shape[1]):
        shape = rules.shapes[column]
        _corridor(rules, points, column, low, high)
        _clip(shape, points, column, low, high)
        if shape[SORTED]:
            sort_rises(points, column, stack)
        for side in range(2):
            if shape[CONCAVE if side else CONVEX]:
                _bend(points, column, 1.0 - 2 * side, scratch[side], scratch[1 - side], stack)
    if not math.isnan(rules.total_end):
        share_total(points, rules.total_end)


@kernel
def admit(rules: Rules, curve: Curve) -> tuple[float, float]:
    """Repair and measure a curve. Its merit and magnitude are infinite if it cannot be made admissible."""
    for i in range(curve.parts.shape[0]):
        if not curve.points[i + 1, 0] - curve.points[i, 0] >= rules.min_width:
            return math.inf, math.inf
    repair(rules, curve.points)
    return measure(rules, curve) if is_admissible(rules, curve.points) else (math.inf, math.inf)
