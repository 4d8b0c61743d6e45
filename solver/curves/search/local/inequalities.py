"""A curve's bounds, slope limits, shapes and knot order, as linear inequalities on a change of it."""

import math
from typing import NamedTuple

import numpy as np

from solver.curves.model.rules import CONCAVE, CONVEX, MAX_SLOPE, MIN_SLOPE, SCALE, Rules, load_bounds, slope
from solver.kernels.jit import Floats, Integers, call, inline, inner, kernel

_MOST_SHRINK = 0.7  # of a segment's width in one step: the surrogate is not to be trusted further


class Inequalities(NamedTuple):
    """Row r: the sum of `factors[r, k] * change[variables[r, k]]` over k below `terms[r]` is at most `room[r]`."""

    variables: Integers
    factors: Floats
    terms: Integers
    room: Floats
    typical: Floats  # a large change of the sum


@inline
def _add_term(rows: Inequalities, row: int, variable: int, factor: float, pinned: Floats) -> None:
    if factor != 0 and not pinned[variable]:
        rows.variables[row, rows.terms[row]], rows.factors[row, rows.terms[row]] = variable, factor
        rows.terms[row] += 1


@inline
def _close(rows: Inequalities, row: int, room: float, typical: float) -> int:
    """Keep the row if it limits anything. Returns the next row, emptied."""
    rows.room[row], rows.typical[row] = max(room, 0.0), typical
    row += rows.terms[row] > 0 and room < math.inf
    rows.terms[row] = 0
    return row


@inner
def _bound_rows(
    rules: Rules, points: Floats, pinned: Floats, rows: Inequalities, row: int, probe: Floats
) -> int:
    columns = points.shape[1]
    stride, ahead = columns - 1 + rules.free, probe[1:]
    for i in range(points.shape[0]):
        load_bounds(rules, points, i)
        moves = rules.free and 0 < i < points.shape[0] - 1
        if moves:
            probe[0] = points[i, 0] + 1e-7 * (points[-1, 0] - points[i, 0])
            call(rules.bounds, probe, ahead)
        for limit in range(2 * columns - 2):
            column, sign = limit // 2 + 1, 2.0 * (limit % 2) - 1
            _add_term(rows, row, (i + 1) * stride - columns + column, sign, pinned)
            drift = (ahead[limit] - rules.limits[limit]) / (probe[0] - points[i, 0]) if moves else 0.0
            _add_term(rows, row, i * stride, -sign * drift if math.isfinite(drift) else 0.0, pinned)
            row = _close(
                rows, row, sign * (rules.limits[limit] - points[i, column]), rules.shapes[column, SCALE]
            )
    return row


@inner
def _shape_rows(
    rules: Rules, points: Floats, column: int, pinned: Floats, rows: Inequalities, row: int
) -> int:
    shape, stride = rules.shapes[column], points.shape[1] - 1 + rules.free
    offset, length = stride - points.shape[1] + column, points[-1, 0] - points[0, 0]
    for i in range(points.shape[0] - 1):
        width, rate = points[i + 1, 0] - points[i, 0], slope(points, i, column)
        typical = shape[SCALE] / length + abs(rate)
        for side in range(2):
            sign, limit = 2.0 * side - 1, shape[MAX_SLOPE if side else MIN_SLOPE]
            for end in range(2 * math.isfinite(limit)):
                _add_term(rows, row, (i + end) * stride + offset, sign * (2 * end - 1), pinned)
                _add_term(rows, row, (i + end) * stride, -sign * (2 * end - 1) * limit * rules.free, pinned)
            row = _close(rows, row, sign * (limit - rate) * width, typical * width)
            if i > 0 and shape[CONCAVE if side else CONVEX]:
                before, earlier = 1 / (points[i, 0] - points[i - 1, 0]), slope(points, i - 1, column)
                for k in range(3):
                    factor = (before, -before - 1 / width, 1 / width)[k]
                    sliding = (-earlier * before, earlier * before + rate / width, -rate / width)[k]
                    _add_term(rows, row, (i + k - 1) * stride + offset, sign * factor, pinned)
                    _add_term(rows, row, (i + k - 1) * stride, sign * sliding * rules.free, pinned)
                row = _close(rows, row, sign * (earlier - rate), typical * width / length)
    return row


@kernel
def inequalities(rules: Rules, points: Floats, pinned: Floats) -> Inequalities:
    knots, columns = points.shape
    most = knots * (6 * columns - 5) + 1
    rows = Inequalities(
        np.empty((most, 6), np.int64),
        np.empty((most, 6)),
        np.empty(most, np.int64),
        np.empty(most),
        np.empty(most),
    )
    row = rows.terms[0] = 0
    if rules.bounds:
        row = _bound_rows(rules, points, pinned, rows, row, np.empty(2 * columns))
    for column in range(1, columns):
        row = _shape_rows(rules, points, column, pinned, rows, row)
    for i in range((knots - 1) * rules.free):
        width = points[i + 1, 0] - points[i, 0]
        _add_term(rows, row, i * columns, 1.0, pinned)
        _add_term(rows, row, (i + 1) * columns, -1.0, pinned)
        row = _close(rows, row, min(_MOST_SHRINK * width, width - 1.01 * rules.min_width), width)
    return Inequalities(rows.variables, rows.factors, rows.terms, rows.room[:row], rows.typical)
