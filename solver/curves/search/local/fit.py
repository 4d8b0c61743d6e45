"""A quadratic surrogate of the merit, fitted to the values of small mirrored mutations of each segment.

A segment's cost depends on its two knots alone, so a few samples of each give a banded model of the whole
curve. Mutations shift or tilt a segment, and slide its ends along it: in those terms the large curvature of
tilting does not drown the small one of shifting.
"""

import math
from typing import NamedTuple

import numpy as np

from solver.curves.model.rules import (
    EFFORT,
    END,
    MULTIPLIER,
    ROUNDING,
    SCALE,
    START,
    WEIGHT,
    Curve,
    Rules,
    excess,
    slope,
)
from solver.curves.search.local.skyline import Skyline
from solver.kernels.jit import Floats, Integers, call, inline, inner, kernel

WIDE = 1e-4  # the usual size of the mutations, relative to the curve
# Columns of `Local.traits`: a large step, the step sampled, the column moved, and a factor and a term of its damping.
_LARGE, _STEP, _COLUMN, _DAMPING, _EXTRA = range(5)


class Surrogate(NamedTuple):
    """Over the knots' movable columns, then one multiplier for each constraint that spans the whole curve."""

    hessian: Skyline
    damping: Floats  # a positive definite matrix of like scale, stored like `hessian.values`
    gradient: Floats
    curvature: Floats  # the scale of each variable's curvature
    pinned: Floats  # 1 for a variable that may not move
    cursor: Integers  # the next segment to fit, and the segments sampled so far


class Local(NamedTuple):
    """One segment's mutations, a row each, and what they showed."""

    moves: Floats  # the change of the segment's two rows of `points` for a unit step
    duals: Floats  # the number of unit steps in a change of each variable
    traits: Floats
    slopes: Floats  # of each output
    bends: Floats  # each output's second-order term at the sampled step
    hessian: Floats
    ends: Floats


@inner
def _power_of_two(size: float) -> float:
    """Such a step is added to a coordinate without rounding."""
    return math.ldexp(1.0, math.frexp(size)[1])


@inline
def _add_move(local: Local, row: int, points: Floats, i: int, column: int, free: bool, kind: int) -> None:
    """Kinds 0 to 3 move both ends, both ends apart, the first end and the second end."""
    columns, skipped = points.shape[1], 1 - free
    for k in range(2 * columns):
        local.moves[row, k] = local.duals[row, k] = 0.0
    for end in range(2):
        move = (1.0, end - 0.5, 1.0 - end, 1.0 * end)[kind]
        dual = (0.5, 2.0 * end - 1, 1.0 - end, 1.0 * end)[kind]
        local.moves[row, end * columns + column] = move
        local.duals[row, end * (columns - skipped) + column - skipped] = dual
        if column == 0:
            for other in range(1, columns):
                local.moves[row, end * columns + other] = move * slope(points, i, other)
        elif free:
            local.duals[row, end * columns] = -dual * slope(points, i, column)


@inline
def _choose_moves(rules: Rules, points: Floats, i: int, radius: float, local: Local) -> int:
    """Returns how many there are."""
    last, width, count = points.shape[0] - 2, points[i + 1, 0] - points[i, 0], 0
    for column in range(1 - rules.free, points.shape[1]):
        shape = rules.shapes[column]
        first_moves, second_moves = i > 0 or math.isnan(shape[START]), i < last or math.isnan(shape[END])
        tilt = abs(points[i + 1, column] - points[i, column])
        tilt += 0.1 * shape[SCALE] * width / (points[-1, 0] - points[0, 0]) if column else 0.0
        for kind in range(4):
            if kind < 2 if first_moves and second_moves else kind == 2 * first_moves + 3 * second_moves > 0:
                _add_move(local, count, points, i, column, rules.free, kind)
                shifts = column > 0 and kind == 0
                step = min(0.3 * shape[SCALE], 300 * tilt) if shifts else tilt
                floor = 1e-13 * max(abs(points[i, column]), abs(points[i + 1, column]))
                local.traits[count, _LARGE] = shape[SCALE] if shifts else tilt
                local.traits[count, _STEP] = _power_of_two(max(radius * step, floor))
                local.traits[count, _COLUMN] = column
                count += 1
    return count


@inline
def _sample(rules: Rules, curve: Curve, i: int, local: Local, rows: tuple[int, int], times: float) -> bool:
    """Put into `work` what `times` one move, or two together, adds to the outputs. False if undefined."""
    columns, (row, other) = curve.points.shape[1], rows
    first, second = times * local.traits[row, _STEP], times * local.traits[other, _STEP] * (other != row)
    for k in range(2 * columns):
        change = first * local.moves[row, k] + second * local.moves[other, k]
        local.ends[k] = curve.points[i + (k >= columns), k - columns * (k >= columns)] + change
    call(rules.segment, local.ends, rules.work)
    rules.work[EFFORT] += 2
    total = 0.0
    for q in range(curve.totals.size):
        rules.work[q] -= curve.parts[i, q]
        total += rules.work[q]
    return math.isfinite(total)


@inline
def _fit_move(rules: Rules, curve: Curve, i: int, local: Local, rows: tuple[int, int], times: float) -> int:
    """Fit each output with a parabola through steps of 0, 1 and `times`. Returns how many were defined."""
    row, step = rows[0], local.traits[rows[0], _STEP]
    for sample in range(2):
        if not _sample(rules, curve, i, local, rows, times if sample else 1.0):
            return sample
        for q in range(curve.totals.size):
            if sample:
                local.bends[row, q] = (rules.work[q] - times * local.slopes[row, q]) / (times * times - times)
                local.slopes[row, q] = (local.slopes[row, q] - local.bends[row, q]) / step
            else:
                local.slopes[row, q] = rules.work[q]
    return 2


@inline
def _settle_move(rules: Rules, curve: Curve, i: int, local: Local, row: int, radius: float) -> bool:
    """Find a step that stays in the formula's domain and rises above rounding, and fit it. False if none."""
    first, times, shrunk, size = local.traits[row, _STEP], -1.0, 0, abs(curve.parts[i, 0])
    for attempt in range(10):
        defined = _fit_move(rules, curve, i, local, (row, row), times) == 2
        if defined and shrunk == 0 and radius < WIDE and abs(local.bends[row, 0]) < 1e3 * ROUNDING * size:
            factor, radius, first = 16.0, 16 * radius, 16 * first
        elif defined and attempt == 0 and radius == WIDE and abs(local.bends[row, 0]) > 1e-5 * size > 0:
            factor, shrunk = 1 / 32, 2  # so sharp a bend will not be a parabola's
        elif defined and shrunk % 2 == 0:
            return True
        elif times < 0 and attempt < 7:
            # Once a shorter step is defined, shorten it again: the edge of a domain is rarely smooth.
            factor, shrunk = 1 / 64, 2 if defined else 1
        else:
            # The knot is on the very edge, so both samples go to one side.
            factor, times, shrunk = (first / local.traits[row, _STEP] if times < 0 else -1.0), 2.0, 2
        local.traits[row, _STEP] *= factor
    return False


@inline
def _fit_pair(
    rules: Rules, curve: Curve, i: int, local: Local, rows: tuple[int, int], multipliers: Floats
) -> float:
    """The mixed curvature of two moves, from making them together both ways."""
    (row, other), total, count = rows, 0.0, 0
    first, second = local.traits[row, _STEP], local.traits[other, _STEP]
    for side in range(2):
        if _sample(rules, curve, i, local, rows, 1.0 - 2 * side):
            count += 1
            for q in range(multipliers.size):
                linear = (1 - 2 * side) * (local.slopes[row, q] * first + local.slopes[other, q] * second)
                total += multipliers[q] * (
                    rules.work[q] - linear - local.bends[row, q] - local.bends[other, q]
                )
    return total / (max(count, 1) * first * second)


@inline
def _fit_segment(rules: Rules, curve: Curve, i: int, local: Local, multipliers: Floats, radius: float) -> int:
    """Returns the number of moves, or -1 if the segment could not be fitted."""
    count, columns = _choose_moves(rules, curve.points, i, radius, local), curve.points.shape[1]
    for row in range(count):
        if not _settle_move(rules, curve, i, local, row, radius):
            return -1
        bend = 0.0
        for q in range(multipliers.size):
            bend += 2 * multipliers[q] * local.bends[row, q] / local.traits[row, _STEP] ** 2
        # At a minimum a cost is convex in the slope (Legendre), so a concave fit of a tilt can only mislead.
        column = int(local.traits[row, _COLUMN])
        tilts = column > 0 and local.moves[row, column] == -local.moves[row, columns + column]
        local.hessian[row, row] = abs(bend) if tilts else bend
        for other in range(row):
            mixed = _fit_pair(rules, curve, i, local, (row, other), multipliers)
            local.hessian[row, other] = local.hessian[other, row] = mixed
    return count


@inner
def _sliding_cost(points: Floats, i: int, hessian: Floats, traits: Floats, count: int) -> float:
    """The curvature that sliding knots meet: a slide tilts the segment in proportion to the curve's bend."""
    before, after, total = max(i - 1, 0), min(i + 1, points.shape[0] - 2), 0.0
    for row in range(count):
        column = int(traits[row, _COLUMN])
        if column:
            bend = abs(slope(points, i, column) - slope(points, before, column))
            bend += abs(slope(points, after, column) - slope(points, i, column))
            total += abs(hessian[row, row]) * 0.25 * bend * bend
    return total


@inline
def _add_outer(
    matrix: Skyline, values: Floats, start: int, left: Floats, right: Floats, weight: float
) -> None:
    for a in range(left.size):
        if left[a]:
            for b in range(a + 1):
                values[matrix.base[start + a] + start + b] += weight * left[a] * right[b]


@inline
def _assemble(
    model: Surrogate, local: Local, count: int, span: tuple[int, int], multipliers: Floats, size: float
) -> None:
    """Add a segment's fit to the variables in `span`. `size` is a typical cost of one segment."""
    matrix, (start, width), banded = model.hessian, span, model.pinned.size
    for row in range(count):
        dual, length, gradient = local.duals[row, :width], local.traits[row, _LARGE], 0.0
        for q in range(multipliers.size):
            gradient += multipliers[q] * local.slopes[row, q]
            for a in range(width * (q > 0)):
                matrix.values[matrix.base[banded + q - 1] + start + a] += local.slopes[row, q] * dual[a]
        for a in range(width):
            model.gradient[start + a] += gradient * dual[a]
        curvature = abs(local.hessian[row, row]) + (abs(gradient) + 1e-6 * size / length) / length
        for a in range(width):
            model.curvature[start + a] += curvature * dual[a] ** 2
        # Without a trace of curvature, a variable that the cost ignores would drift away from its bounds for ever.
        _add_outer(
            matrix, matrix.values, start, dual, dual, 1e-11 * size / length**2 * local.traits[row, _DAMPING]
        )
        curvature = curvature * local.traits[row, _DAMPING] + local.traits[row, _EXTRA]
        _add_outer(matrix, model.damping, start, dual, dual, curvature)
        for other in range(count):
            _add_outer(
                matrix, matrix.values, start, dual, local.duals[other, :width], local.hessian[row, other]
            )


@inner
def _border(rules: Rules, curve: Curve, model: Surrogate, multipliers: Floats) -> None:
    """Close the full rows: a charge has the curvature of its weight, and a fixed total an infinite one."""
    matrix, banded = model.hessian, model.pinned.size
    for q in range(rules.penalty.shape[0]):
        row = banded + q
        shifted = curve.totals[q + 1] + rules.penalty[q, MULTIPLIER] / rules.penalty[q, WEIGHT]
        slack = rules.penalty[q, 0] < shifted < rules.penalty[q, 1]
        matrix.values[matrix.base[row] + row] = -(1e30 if slack else 1.0) / rules.penalty[q, WEIGHT]
    if not math.isnan(rules.total_end):
        matrix.values[matrix.base[-1] + banded - 1] = matrix.values[matrix.base[-1] + banded - 2] = 1.0
    for row in range(matrix.first.size):
        for k in range(matrix.first[row], min(row + 1, banded)):
            if model.pinned[k] or (row < banded and model.pinned[row]):
                matrix.values[matrix.base[row] + k] = 1.0 * (k == row)
                model.damping[matrix.base[row] + k] = 0.0
        if row < banded and model.pinned[row]:
            model.gradient[row] = 0.0


@inner
def _pin(rules: Rules, points: Floats, pinned: Floats) -> None:
    """Hold the fixed ends, and the x of knots inside straight runs, where sliding changes nothing."""
    last, columns = points.shape[0] - 1, points.shape[1]
    stride, length = columns - 1 + rules.free, points[last, 0] - points[0, 0]
    for k in range(stride):
        pinned[k] = not math.isnan(rules.shapes[columns - stride + k, START])
        pinned[last * stride + k] = not math.isnan(rules.shapes[columns - stride + k, END])
    for i in range(1, last * rules.free):
        bend = 0.0
        for column in range(1, columns):
            bend += abs(slope(points, i, column) - slope(points, i - 1, column)) / rules.shapes[column, SCALE]
        pinned[i * stride] = bend * length < 1e-7


@kernel
def fit(rules: Rules, curve: Curve, model: Surrogate, radius: float, magnitude: float, effort: float) -> bool:
    """Go on filling a surrogate from mutations of a relative size, for this much effort. True once it is full."""
    segments, columns, outputs = curve.parts.shape[0], curve.points.shape[1], curve.totals.size
    stride, square = columns - 1 + rules.free, (2 * columns, 2 * columns)
    local = Local(
        np.empty(square), np.empty(square), np.empty((2 * columns, 5)), np.empty((2 * columns, outputs)),
        np.empty((2 * columns, outputs)), np.empty(square), np.empty(2 * columns),
    )  # fmt: skip
    multipliers = np.empty(outputs)
    multipliers[0] = 1.0
    for q in range(outputs - 1):
        pull = rules.penalty[q, WEIGHT] * excess(rules.penalty, q, curve.totals[q + 1])
        multipliers[q + 1] = rules.penalty[q, MULTIPLIER] + pull
    if model.cursor[0] == 0:
        _pin(rules, curve.points, model.pinned)
    effort += rules.work[EFFORT]
    for i in range(model.cursor[0], segments):
        if rules.work[EFFORT] > effort:
            model.cursor[0] = i
            return False
        count = _fit_segment(rules, curve, i, local, multipliers, radius)
        model.cursor[1] += count * (count + 1)
        if count < 0:
            for k in range(2 * stride):
                model.pinned[i * stride + k] = 1.0
            continue
        # Slides need far less damping than the cost of a segment suggests, and it is they that need it.
        sliding = _sliding_cost(curve.points, i, local.hessian, local.traits, count) if rules.free else 0.0
        for row in range(count):
            slides = local.traits[row, _COLUMN] == 0
            local.traits[row, _DAMPING] = 1e-4 if slides else 1e-3 if rules.free else 1.0
            local.traits[row, _EXTRA] = (
                sliding * slides * (0.01 if row == 0 and local.traits[1, _COLUMN] == 0 else 1.0)
            )
        _assemble(model, local, count, (i * stride, 2 * stride), multipliers, magnitude / segments)
    _border(rules, curve, model, multipliers)
    return True
