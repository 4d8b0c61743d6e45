"""Shifts of a curve's corners along the mesh.

Where the cost is not convex in the slope, as in Newton's problems, each place of a corner is a local optimum of
its own. A shift gives a few segments the slope from the corner's other side, and a descent then judges it.
"""

import math

import numpy as np

from solver.curves.model.rules import END, MAX_SLOPE, MIN_SLOPE, MULTIPLIER, SCALE, START, Rules, slope
from solver.kernels.jit import Floats, call, inner, kernel, lean

_CORNERS = 3  # of each function
_SHARP = 3.0  # times the bend at the knots around it


@inner
def _bend(points: Floats, knot: int, column: int) -> float:
    inside = 0 < knot < points.shape[0] - 1
    return abs(slope(points, knot, column) - slope(points, knot - 1, column)) if inside else 0.0


@inner
def _next_corner(points: Floats, column: int, least: float, most: float) -> int:
    """The knot with the largest bend between two sizes that stands out from those around it, or 0."""
    corner = 0
    for knot in range(1, points.shape[0] - 1):
        # A corner between knots shows as two bends, so the larger neighbour is left out of the comparison.
        beside = _SHARP * min(_bend(points, knot - 1, column), _bend(points, knot + 1, column))
        beyond = 0.5 * (_bend(points, knot - 2, column) + _bend(points, knot + 2, column))
        if max(least, beside, beyond) < _bend(points, knot, column) < most:
            corner, least = knot, _bend(points, knot, column)
    return corner


@inner
def _has_barrier(rules: Rules, points: Floats, shift: Floats, ends: Floats) -> bool:
    """Whether the first segment's cost fails to be convex on the way to the shift's slope."""
    column, i, columns = int(shift[0]), int(shift[1]), points.shape[1]
    tilt = 0.5 * (shift[3] - slope(points, i, column)) * (points[i + 1, 0] - points[i, 0])
    cost = before = 0.0
    for step in range(7):
        for k in range(columns):
            change = tilt * step / 6 if k == column else 0.0
            ends[k], ends[columns + k] = points[i, k] - change, points[i + 1, k] + change
        call(rules.segment, ends, rules.work)
        earlier, before, cost = before, cost, rules.work[0]
        for q in range(rules.penalty.shape[0]):
            cost += rules.penalty[q, MULTIPLIER] * rules.work[q + 1]
        if step > 1 and earlier - 2 * before + cost < -1e-9 * abs(before):
            return True
    return False


@inner
def _end_slope(points: Floats, column: int, segment: int, limit: float, small: float) -> float:
    """The slope that would bring in a corner from beyond an end, or NaN: the limit, or one far from it."""
    nearest, widest, farthest = math.inf, 0.0, limit
    for i in range(points.shape[0] - 1):
        gap = abs(slope(points, i, column) - limit)
        nearest, widest = min(nearest, gap), max(widest, gap)
        for other in range(1, points.shape[1]):
            if abs(slope(points, i, other) - limit) > abs(farthest - limit):
                farthest = slope(points, i, other)
    if small < abs(slope(points, segment, column) - limit) <= nearest + small:
        return limit
    return farthest if widest <= small < abs(farthest - limit) else math.nan


@inner
def _list(shifts: Floats, count: int, column: int, first: int, last: int, rate: float) -> int:
    shifts[count, 0], shifts[count, 1], shifts[count, 2], shifts[count, 3] = column, first, last, rate
    return count + (not math.isnan(rate))


@kernel
def corner_shifts(rules: Rules, points: Floats, stride: int, every: bool) -> Floats:
    """Rows of a column, a first and a last knot, and their new slope: those across a barrier, or `every` one."""
    last, columns = points.shape[0] - 1, points.shape[1]
    shifts, ends = np.empty((columns * (2 * _CORNERS + 4), 4)), np.empty(2 * columns)
    count = kept = 0
    for column in range(1, columns):
        small, most = 1e-3 * rules.shapes[column, SCALE] / (points[last, 0] - points[0, 0]), math.inf
        for _ in range(_CORNERS):
            knot = _next_corner(points, column, small, most)
            for side in range(2 if knot else 0):
                first, final = (max(knot - stride, 0), knot) if side else (knot, min(knot + stride, last))
                count = _list(shifts, count, column, first, final, slope(points, knot - 1 + side, column))
            most = _bend(points, knot, column)
        for side in range(4):
            limit, at_end = rules.shapes[column, MAX_SLOPE if side > 1 else MIN_SLOPE], side % 2
            if math.isfinite(limit):
                first = at_end * max(last - stride, 0)
                rate = _end_slope(points, column, at_end * (last - 1), limit, small)
                count = _list(shifts, count, column, first, min(first + stride, last), rate)
    for row in range(count):
        if every or _has_barrier(rules, points, shifts[row], ends):
            kept = _list(
                shifts, kept, int(shifts[row, 0]), int(shifts[row, 1]), int(shifts[row, 2]), shifts[row, 3]
            )
    return shifts[:kept]


@inner
def _share(rules: Rules, points: Floats, shift: Floats, i: int, column: int) -> float:
    """A segment's part in making up the rise that a shift takes: by its room within the slope limits.

    Shifted segments pay too, or a lone steep segment would give all its rise to its new neighbour.
    """
    if column != shift[0] and math.isnan(rules.total_end):
        return 0.0
    rate = shift[3] if column == shift[0] and shift[1] <= i < shift[2] else slope(points, i, column)
    shape = rules.shapes[column]
    room = max(0.0, min(rate - shape[MIN_SLOPE], shape[MAX_SLOPE] - rate))
    return (room if room < math.inf else 1.0) * (points[i + 1, 0] - points[i, 0])


@lean
def apply_shift(rules: Rules, points: Floats, shift: Floats, out: Floats) -> None:
    """`out` starts as a copy of `points`."""
    column, first, last, shares = int(shift[0]), int(shift[1]), int(shift[2]), 0.0
    owed = points[last, column] - points[first, column] - shift[3] * (points[last, 0] - points[first, 0])
    if math.isnan(rules.total_end) and math.isnan(rules.shapes[column, START] + rules.shapes[column, END]):
        owed = 0.0
    for k in range(1, points.shape[1]):
        for i in range(points.shape[0] - 1):
            shares += _share(rules, points, shift, i, k)
    for k in range(1, points.shape[1]):
        for i in range(points.shape[0] - 1):
            rate = shift[3] if k == column and first <= i < last else slope(points, i, k)
            extra = owed * _share(rules, points, shift, i, k) / shares if shares else 0.0
            out[i + 1, k] = out[i, k] + rate * (points[i + 1, 0] - points[i, 0]) + extra
