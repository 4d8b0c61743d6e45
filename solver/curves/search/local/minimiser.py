"""The lowest point of a surrogate within linear inequalities, by Mehrotra's interior-point method."""

import math
from typing import NamedTuple

import numpy as np

from solver.curves.model.rules import Rules
from solver.curves.search.local.fit import Surrogate
from solver.curves.search.local.inequalities import Inequalities, inequalities
from solver.curves.search.local.skyline import Skyline, add_product, factorise, substitute
from solver.kernels.jit import Floats, inline, inner, kernel

_MOST_ITERATIONS = 60
_STIFFEST = 1e13  # beyond this multiple of the Hessian, an inequality's weight would round the Hessian away


class Iterate(NamedTuple):
    """For each inequality: its slack and dual, their changes, and its weight in the Newton system."""

    slack: Floats
    dual: Floats
    slack_change: Floats
    dual_change: Floats
    weight: Floats
    stiffness: Floats  # the weight that is as stiff as the Hessian


@inline
def _row_sum(rows: Inequalities, row: int, change: Floats) -> float:
    total = 0.0
    for k in range(rows.terms[row]):
        total += rows.factors[row, k] * change[rows.variables[row, k]]
    return total


@inner
def _add_rows(matrix: Skyline, rows: Inequalities, weights: Floats) -> None:
    for row in range(rows.room.size):
        for a in range(rows.terms[row] * (weights[row] > 0)):
            for b in range(rows.terms[row]):
                i, j = rows.variables[row, a], rows.variables[row, b]
                if j <= i:
                    matrix.values[matrix.base[i] + j] += (
                        weights[row] * rows.factors[row, a] * rows.factors[row, b]
                    )


@inner
def _factorise_with(matrix: Skyline, factors: Skyline, rows: Inequalities, weights: Floats) -> int:
    for k in range(matrix.values.size):
        factors.values[k] = matrix.values[k]
    _add_rows(factors, rows, weights)
    return factorise(factors)


@inner
def _convexify(
    model: Surrogate, rows: Inequalities, state: Iterate, matrix: Skyline, factors: Skyline, damping: float
) -> float:
    """Make `matrix` convex and factorise it: first by stiffening active inequalities, then by damping.

    Returns the damping used, or infinity. Each full row adds one negative eigenvalue to a convex model.
    """
    for attempt in range(24):
        for k in range(matrix.values.size):
            matrix.values[k] = model.hessian.values[k] + damping * model.damping[k]
        for row in range(rows.room.size):
            state.stiffness[row] = math.inf
            for k in range(rows.terms[row]):
                curvature = model.curvature[rows.variables[row, k]]
                state.stiffness[row] = min(state.stiffness[row], curvature / rows.factors[row, k] ** 2)
            active = attempt > 0 and rows.room[row] < 1e-7 * rows.typical[row]
            state.weight[row] = 1e4 * state.stiffness[row] * active
        _add_rows(matrix, rows, state.weight)
        for row in range(rows.room.size):
            state.weight[row] = 0.0
        if _factorise_with(matrix, factors, rows, state.weight) == matrix.first.size - model.pinned.size:
            return damping * (4 if attempt > 1 else 1)
        damping *= 8 if attempt else 1
    return math.inf


@inner
def _direction(
    rows: Inequalities, state: Iterate, factors: Skyline, vectors: Floats, centre: float, corrected: bool
) -> float:
    """Newton's direction towards slack * dual = centre. Returns the longest step that keeps both positive."""
    change, residual, direction = vectors[0], vectors[1], vectors[2]
    for k in range(direction.size):
        direction[k] = -residual[k]
    for row in range(rows.room.size):
        aim = centre - state.slack[row] * state.dual[row]
        aim -= state.slack_change[row] * state.dual_change[row] if corrected else 0.0
        state.slack_change[row] = aim / state.dual[row]
        overrun = _row_sum(rows, row, change) + state.slack[row] - rows.room[row]
        state.dual_change[row] = state.weight[row] * (overrun + state.slack_change[row])
        for k in range(rows.terms[row]):
            direction[rows.variables[row, k]] -= rows.factors[row, k] * (
                state.dual[row] + state.dual_change[row]
            )
    substitute(factors, direction)
    inverse = 1.0
    for row in range(rows.room.size):
        state.dual_change[row] += state.weight[row] * _row_sum(rows, row, direction)
        state.slack_change[row] -= state.slack[row] * state.dual_change[row] / state.dual[row]
        inverse = max(
            inverse, -state.slack_change[row] / state.slack[row], -state.dual_change[row] / state.dual[row]
        )
    return 1 / inverse


@inner
def _gap(state: Iterate, step: float) -> float:
    total = 0.0
    for row in range(state.slack.size):
        total += (state.slack[row] + step * state.slack_change[row]) * (
            state.dual[row] + step * state.dual_change[row]
        )
    return total


@inner
def _interior_point(
    gradient: Floats,
    rows: Inequalities,
    state: Iterate,
    matrices: tuple[Skyline, Skyline],
    vectors: Floats,
    size: float,
) -> int:
    """Leaves the minimiser in `vectors[0]`, to within a tiny part of the cost `size`. Returns the iterations."""
    (matrix, factors), count = matrices, rows.room.size
    change, residual, direction = vectors[0], vectors[1], vectors[2]
    at_stake = 0.0  # what the unconstrained minimiser, still in `direction`, would gain
    for k in range(direction.size):
        at_stake -= gradient[k] * direction[k]
    at_stake = min(max(at_stake, 1e-6 * size), size)
    for row in range(count):
        state.slack[row] = max(rows.room[row], math.sqrt(at_stake / size) * rows.typical[row])
        state.dual[row] = at_stake / (count * state.slack[row])
        state.slack_change[row] = state.dual_change[row] = 0.0
    remaining = 1.0  # of the first residual
    for iteration in range(_MOST_ITERATIONS):
        gap = _gap(state, 0.0)
        for row in range(count):
            state.weight[row] = 1 / (
                state.slack[row] / state.dual[row] + 1 / (_STIFFEST * state.stiffness[row])
            )
        if (
            not (gap > 1e-14 * size or remaining > 1e-12)
            or _factorise_with(matrix, factors, rows, state.weight) < 0
        ):
            return iteration
        for k in range(residual.size):
            residual[k] = gradient[k]
        add_product(matrix, change, residual)
        centre = step = 0.0
        for stage in range(2):
            step = _direction(rows, state, factors, vectors, centre, stage == 1)
            centre = max((_gap(state, step) / gap) ** 3 * gap, 1e-16 * size) / count
        step = min(1.0, 0.9995 * step) if step < 1 else 1 - 1e-6
        if not math.isfinite(_gap(state, step)):
            return iteration
        for k in range(change.size):
            change[k] += step * direction[k]
        for row in range(count):
            state.slack[row] += step * state.slack_change[row]
            state.dual[row] += step * state.dual_change[row]
        remaining *= 1 - step
    return _MOST_ITERATIONS


@kernel
def minimise(
    rules: Rules, points: Floats, model: Surrogate, damping: float, size: float
) -> tuple[Floats, float, int]:
    """Returns the change, the damping that it took (infinite on failure) and the factorisations made."""
    rows = inequalities(rules, points, model.pinned)
    hessian, count = model.hessian, rows.room.size
    matrix = Skyline(np.empty(hessian.values.size), hessian.first, hessian.base)
    factors = Skyline(np.empty(hessian.values.size), hessian.first, hessian.base)
    columns, vectors = np.empty((6, count)), np.empty((3, hessian.first.size))
    state = Iterate(columns[0], columns[1], columns[2], columns[3], columns[4], columns[5])
    damping, unconstrained = _convexify(model, rows, state, matrix, factors, damping), vectors[2]
    for k in range(unconstrained.size):
        vectors[0, k], unconstrained[k] = 0.0, -model.gradient[k]
    if damping < math.inf:
        substitute(factors, unconstrained)
        for row in range(count):
            if not _row_sum(rows, row, unconstrained) <= rows.room[row]:
                iterations = _interior_point(model.gradient, rows, state, (matrix, factors), vectors, size)
                return vectors[0], damping, 1 + iterations
    return unconstrained, damping, 1
