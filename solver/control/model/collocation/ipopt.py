"""A programme's scales, and its solution by IPOPT."""

from collections.abc import Sequence
from functools import partial
from itertools import pairwise
from typing import Any

import casadi as ca
import numpy as np

from solver.contracts import Vector
from solver.control.model.collocation.programme import DATUM, Programme
from solver.control.model.collocation.settings import Scaling, Solution
from solver.control.model.collocation.solvers import solvers_for
from solver.control.model.meter import Meter

_REFACTORING = 0.5  # the further effort of an iteration whose Hessian has to be regularised
_HAIR = 1e-11  # the least room between two bounds, in scale; surplus equalities are loosened by it


class Nlp:
    """IPOPT sees each variable as its distance from the guess, and everything in its own scale."""

    def __init__(self, programme: Programme, weight: float, meter: Meter) -> None:
        """A change of the objective that matters counts as `weight`, which should be about the number of segments."""
        self._programme, self._weight, self._meter = programme, weight, meter
        self._solvers = solvers_for(programme)
        self._functions = functions = self._solvers.functions
        self._offsets = programme.offsets()
        self._own = functions.own
        self._groups = np.cumsum([0, *(len(each.value) for each in programme.constraints)])
        self._lower, self._upper, self._optional = (
            np.repeat([each[k] for each in programme.constraints], np.diff(self._groups)) for k in (1, 2, 3)
        )
        variables = (programme.lower < programme.upper)[self._own] & (programme.kinds[self._own] != DATUM)
        surplus = (self._lower == self._upper).sum() >= variables.sum()
        self._surplus = self._optional & surplus & (self._lower == self._upper)
        # Fitted to timings: an iteration's overhead, its factorisation, and CasADi's interpreter.
        unknowns = self._solvers.unknowns
        self.effort = 150e-6 + 0.6e-6 * unknowns + 0.1e-6 * functions.entries + 2e-9 * functions.operations

    def objective_scale(self, point: Vector, sizes: Vector) -> float:
        """From the derivatives at a point, and the sizes of the variables."""
        arguments = self._unscaled(point, sizes)
        cost, gradient = _Call(self._functions.gradient, *arguments).outputs
        (curvature,) = _Call(
            self._functions.hessian, *arguments, np.ones(1), np.zeros(self._lower.size)
        ).outputs
        return float(_magnitudes(np.concatenate([gradient, 0.03 * curvature, 1e-6 * cost])).sum()) or 1.0

    def row_scales(self, point: Vector, sizes: Vector) -> Vector:
        """Likewise, of the constraints."""
        values, jacobian = _Call(self._functions.jacobian, *self._unscaled(point, sizes)).outputs
        rows = _magnitudes(values - values.clip(self._lower, self._upper)) / 30
        np.maximum.at(rows, self._functions.jacobian_rows, _magnitudes(jacobian))
        for constraint, (first, last) in zip(
            self._programme.constraints, pairwise(self._groups), strict=True
        ):
            group = rows[first:last]
            if constraint.factors:
                least = np.prod([sizes[factor.places] for factor in constraint.factors], axis=0)
            else:
                middle, largest = np.sort(group)[[group.size // 2, -1]]
                least = max(0.1 * middle, 0.03 * largest * constraint.optional) or largest or 1.0
            np.maximum(group, least, out=group)
        return rows

    def solve(
        self,
        point: Vector,
        scaling: Scaling,
        start: str,
        tolerance: float,
        iterations: int,
        hot: Solution | None = None,
        limited: bool = True,
        held: Sequence[int] = (),
        radius: float = np.inf,
    ) -> Solution:
        """`hot` has the multipliers for a hot start. Unless `limited`, the problem's own limits are left out.

        The symbols at the places `held` keep their values, and no variable moves by more than `radius` in its scale.
        """
        programme, own, unit = self._programme, self._own, scaling.objective / self._weight
        if not np.isfinite(point[own].sum() + scaling.symbols[own].sum() + scaling.rows.sum() + unit):
            return Solution(
                point, np.inf, np.inf, False, (np.zeros(own.size), np.zeros(self._lower.size)), scaling
            )
        fixed = programme.kinds == DATUM
        fixed[list(held)] = True
        point = np.where(fixed, point, point.clip(programme.lower, programme.upper))
        sides = (programme.lower, programme.upper)
        lower, upper = _apart(*(np.where(fixed, 0, (side - point) / scaling.symbols)[own] for side in sides))
        lower, upper = lower.clip(-radius), upper.clip(max=radius)
        least, most = self._lower / scaling.rows, self._upper / scaling.rows
        slack = np.where(self._surplus, _hair(least), 0)
        least, most = _apart(least - slack, most + slack)
        if not limited:
            least, most = np.where(self._optional, -np.inf, least), np.where(self._optional, np.inf, most)
        parameters = self._functions.parameters(point, scaling._replace(objective=unit), self._offsets)
        factors, known = (
            (scaling.symbols[own] / unit, scaling.rows / unit),
            hot.multipliers if hot else (0, 0),
        )
        arguments = (
            np.zeros(own.size),
            parameters,
            lower,
            upper,
            least,
            most,
            *map(np.multiply, known, factors),
        )
        with self._solvers.borrowed(start, tolerance) as (solver, watch):
            watch.expect(iterations, least, most, partial(self._meter.spend, self.effort, evaluations=1))
            call = _Call(solver, *arguments)
            watch.conclude()
            report = call.buffer.stats()
        x, _, _, of_bounds, of_rows, _ = call.outputs
        regularised = np.count_nonzero(report.get("iterations", {}).get("regularization_size", ()))
        self._meter.spend(_REFACTORING * regularised * self.effort)
        point[own] += scaling.symbols[own] * x
        point = np.where(fixed, point, point.clip(programme.lower, programme.upper))
        (cost,), values = _Call(self._functions.values, x, parameters).outputs
        violation = np.abs(values - values.clip(least, most)).max(initial=0)
        multipliers = (of_bounds / factors[0], of_rows / factors[1])
        if not np.isfinite(cost + violation):
            return Solution(point, np.inf, np.inf, False, multipliers, scaling)
        confined = bool(np.abs(x).max(initial=0) > 0.9 * radius)
        return Solution(
            point, float(cost * unit), float(violation), report["success"], multipliers, scaling, confined
        )

    def multipliers(self, solution: Solution, constraint: int) -> Vector:
        return solution.multipliers[1][self._groups[constraint] : self._groups[constraint + 1]]

    def _unscaled(self, point: Vector, sizes: Vector) -> tuple[Vector, Vector]:
        """The functions' arguments at a point, with only the variables in scale."""
        scaling = Scaling(sizes, np.ones(self._lower.size), 1.0)
        return np.zeros(self._own.size), self._functions.parameters(point, scaling, self._offsets)


class _Call:
    """A function's outputs, as their entries. A buffer spares conversions that would outlast a small function."""

    def __init__(self, function: ca.Function, *arguments: Vector) -> None:
        self.buffer: Any
        self.buffer, call = function.buffer()
        self.outputs = [np.zeros(function.nnz_out(k)) for k in range(function.n_out())]
        for k, argument in enumerate(arguments):
            self.buffer.set_arg(k, argument.data)
        for k, output in enumerate(self.outputs):
            self.buffer.set_res(k, output.data)
        call()


def _hair(bound: Vector) -> Vector:
    return _HAIR * np.maximum(1, np.abs(bound))


def _apart(lower: Vector, upper: Vector) -> tuple[Vector, Vector]:
    """Bounds that are under a hair apart become one. IPOPT crashes the process if it cannot start between them."""
    return lower, np.where(upper - lower < _hair(lower), lower, upper)


def _magnitudes(values: Vector) -> Vector:
    """With 0 for what is not finite."""
    return np.where(np.isfinite(values), np.abs(values), 0.0)
