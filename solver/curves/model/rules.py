"""What the curve kernels share: a problem's rules in numbers, a curve with its costs, and their evaluation.

A curve's `points` has one row per knot: x in column 0, then each function. Rows are contiguous, so the address
of row i is all that a compiled segment cost needs to see both ends of segment i.
"""

import math
from typing import NamedTuple

from solver.kernels.jit import Floats, call, inline, inner, lean

# Columns of `Rules.shapes`, which has a row for each column of `points`. A free end is NaN.
START, END, MIN_SLOPE, MAX_SLOPE, CONVEX, CONCAVE, SORTED, SCALE, SLACK = range(9)
# Columns of `Rules.penalty`, the augmented Lagrangian, which has a row for each integral constraint.
LOW, HIGH, MULTIPLIER, WEIGHT = range(4)
# `Rules.work` receives a segment's integrals from index 0, and counts the effort spent at this index.
EFFORT = 128
ROUNDING = 2.0**-52


class Rules(NamedTuple):
    segment: int  # address of the code that integrates over one segment
    bounds: int  # address of the code that writes the bounds at x into `limits`, or 0
    free: bool  # whether knots may move
    min_width: float
    total_end: float  # what the two functions' ends add up to, or NaN
    shapes: Floats
    penalty: Floats
    limits: Floats  # lower and upper bound of each function in turn
    work: Floats


class Curve(NamedTuple):
    points: Floats
    parts: Floats  # one row per segment: its cost, then its share of each constraint
    totals: Floats


def copy_of(curve: Curve) -> Curve:
    return Curve(curve.points.copy(), curve.parts.copy(), curve.totals.copy())


@inline
def load_bounds(rules: Rules, points: Floats, knot: int) -> None:
    if rules.bounds:
        call(rules.bounds, points[knot], rules.limits)


@inline
def slope(points: Floats, segment: int, column: int) -> float:
    rise = points[segment + 1, column] - points[segment, column]
    return rise / (points[segment + 1, 0] - points[segment, 0])


@inline
def above_chord(points: Floats, knot: int, column: int) -> float:
    """How far a knot lies above the line through its neighbours."""
    share = (points[knot, 0] - points[knot - 1, 0]) / (points[knot + 1, 0] - points[knot - 1, 0])
    before = points[knot - 1, column]
    return points[knot, column] - before - share * (points[knot + 1, column] - before)


@inline
def blur(points: Floats, segment: int, column: int) -> float:
    """How uncertain rounding leaves a segment's rise."""
    heights = abs(points[segment, column]) + abs(points[segment + 1, column])
    return 8 * ROUNDING * (heights + abs(slope(points, segment, column) * points[segment + 1, 0]))


@inner
def excess(penalty: Floats, constraint: int, value: float) -> float:
    """The signed amount by which the augmented Lagrangian wants an integral to be smaller."""
    shifted = value + penalty[constraint, MULTIPLIER] / penalty[constraint, WEIGHT]
    return value - min(max(shifted, penalty[constraint, LOW]), penalty[constraint, HIGH])


@inner
def charge(penalty: Floats, constraint: int, value: float) -> float:
    amount = excess(penalty, constraint, value)
    return amount * (penalty[constraint, MULTIPLIER] + 0.5 * penalty[constraint, WEIGHT] * amount)


@inner
def add_up(rules: Rules, curve: Curve) -> tuple[float, float]:
    """Fill in the totals. Returns the merit (cost plus charges, infinite if undefined) and its magnitude."""
    merit = magnitude = 0.0
    for output in range(curve.totals.size):
        total = size = 0.0
        for i in range(curve.parts.shape[0]):
            total += curve.parts[i, output]
            size += abs(curve.parts[i, output])
        curve.totals[output] = total
        if output == 0:
            merit, magnitude = total, size
        else:
            merit += charge(rules.penalty, output - 1, total)
            magnitude += abs(rules.penalty[output - 1, MULTIPLIER]) * size
    return (merit, magnitude) if math.isfinite(merit) else (math.inf, math.inf)


@lean
def measure(rules: Rules, curve: Curve) -> tuple[float, float]:
    """Evaluate every segment. Returns what `add_up` does."""
    for i in range(curve.parts.shape[0]):
        call(rules.segment, curve.points[i], rules.work)
        for output in range(curve.totals.size):
            curve.parts[i, output] = rules.work[output]
    rules.work[EFFORT] += curve.parts.shape[0]
    return add_up(rules, curve)


@inner
def keeps_shape(rules: Rules, points: Floats, column: int, first: int, last: int) -> bool:
    """Whether the slope limits and curvature hold on and at the ends of these segments, to rounding and slack."""
    shape, slack = rules.shapes[column], rules.shapes[column, SLACK]
    if shape[MIN_SLOPE] > -math.inf or shape[MAX_SLOPE] < math.inf:
        for i in range(first, last):
            width, rise = points[i + 1, 0] - points[i, 0], points[i + 1, column] - points[i, column]
            beyond = max(shape[MIN_SLOPE] * width - rise, rise - shape[MAX_SLOPE] * width)
            if beyond > slack and beyond > slack + blur(points, i, column):
                return False
    if shape[CONVEX] or shape[CONCAVE]:
        for i in range(max(first, 1), min(last + 1, points.shape[0] - 1)):
            height = above_chord(points, i, column)
            beyond = max(shape[CONVEX] * height, -shape[CONCAVE] * height)
            if beyond > slack and beyond > slack + blur(points, i - 1, column) + blur(points, i, column):
                return False
    return True


@lean
def is_admissible(rules: Rules, points: Floats) -> bool:
    """Whether a curve meets its ends, bounds, slope limits and shapes, to within rounding and their slack."""
    for column in range(1, points.shape[1]):
        shape = rules.shapes[column]
        if abs(points[0, column] - shape[START]) > 0 or abs(points[-1, column] - shape[END]) > 0:
            return False
        for i in range(points.shape[0] * (rules.bounds != 0)):
            load_bounds(rules, points, i)
            slack = shape[SLACK] + 64 * ROUNDING * abs(points[i, column])
            if (
                not rules.limits[2 * column - 2] - slack
                <= points[i, column]
                <= rules.limits[2 * column - 1] + slack
            ):
                return False
        if not keeps_shape(rules, points, column, 0, points.shape[0] - 1):
            return False
    return True


@lean
def extent(points: Floats, column: int) -> tuple[float, float]:
    low = high = points[0, column]
    for i in range(1, points.shape[0]):
        low, high = min(low, points[i, column]), max(high, points[i, column])
    return low, high
