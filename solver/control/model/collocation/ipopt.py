"""A programme's scales, and its solution by IPOPT."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import casadi as ca
import numpy as np

from solver.contracts import Vector
from solver.control.model.collocation.assembly import Assembly
from solver.control.model.collocation.programme import DATUM, Programme
from solver.control.model.collocation.settings import CLOSE, COLD, HOT, WARM, Scaling, Solution
from solver.control.model.meter import Meter

# Never set check_derivatives_for_naninf: with it, IPOPT crashes the process when a constraint is undefined.
_OPTIONS = {
    **{"print_level": 0, "sb": "yes", "max_iter": 100_000, "nlp_scaling_method": "none"},
    **{"bound_relax_factor": 0, "diverging_iterates_tol": 1e8},
    # The programme is scaled already. An ordering that allows for dense rows suits free times and integrals.
    **{"mumps_permuting_scaling": 0, "mumps_scaling": 0, "mumps_pivot_order": 6, "mumps_mem_percent": 100},
    "mumps_pivtol": 1e-8,  # fewer pivots are delayed; IPOPT raises it where a solve comes out inexact
    # A solve that needs more regularisation than this is lost, and its factorisations turn dense.
    "max_hessian_perturbation": 1e8,
    **{"min_refinement_steps": 0, "acceptable_iter": 4},
}
_QUIET = {"print_time": False, "show_eval_warnings": False, "no_nlp_grad": True, "calc_lam_p": False}
_STARTS: dict[str, dict[str, Any]] = {
    COLD: {"mu_strategy": "adaptive", "constr_mult_init_max": 0},
    WARM: {"mu_init": 1e-4, "bound_push": 1e-4, "bound_frac": 1e-4, "bound_mult_init_method": "mu-based"}
    | {"mu_strategy": "adaptive"},
    CLOSE: {"mu_init": 1e-8, "bound_push": 1e-8, "bound_frac": 1e-8, "bound_mult_init_method": "mu-based"}
    | {"slack_bound_frac": 1e-4},  # a lesser share of a hair would be lost to rounding
    HOT: {"mu_init": 1e-9, "warm_start_init_point": "yes"}
    | {f"warm_start_{name}": 1e-12 for name in ("bound_push", "bound_frac", "mult_bound_push")}
    | {f"warm_start_slack_bound_{name}": 1e-12 for name in ("push", "frac")},
}
_CONSTRAINTS = ca.nlpsol_out().index("g")
_NEARLY_FEASIBLE = 1e-4
_PATIENCE = 40  # iterations in which an infeasible solve must come markedly nearer
_REFACTORING = 0.5  # the further effort of an iteration whose Hessian has to be regularised
# Variables and constraints. Restoring a start at an optimum can make a factorisation dense, which at three times
# this size takes a minute and cannot be interrupted.
_MOST_RESTORED = 1000
_HAIR = 1e-11  # the least room between two bounds, in scale; surplus equalities are loosened by it


class _Watch(ca.Callback):
    """Called at each iteration: counts it, lets the meter pause, and stops a solve that gets nowhere."""

    def __init__(self, meter: Meter, effort: float, rows: int) -> None:
        super().__init__()
        self._meter, self._effort, self._rows = meter, effort, rows
        self.construct("watch", {})

    def expect(self, iterations: int, least: Vector, most: Vector) -> None:
        self._left, self._least, self._most = iterations, least, most
        self._nearest, self._idle = np.inf, 0
        self.interruption: BaseException | None = None

    def get_n_in(self) -> int:
        return ca.nlpsol_n_out()

    def get_sparsity_in(self, index: int) -> ca.Sparsity:
        return ca.Sparsity.dense(self._rows) if index == _CONSTRAINTS else ca.Sparsity(0, 0)

    def has_eval_buffer(self) -> bool:
        return True

    def eval_buffer(self, inputs: Any, outputs: Any) -> int:
        try:
            values = np.frombuffer(inputs[_CONSTRAINTS])
            violation = np.maximum(self._least - values, values - self._most).clip(0).mean()
            self._left, self._idle = self._left - 1, self._idle + 1
            if violation < max(0.7 * self._nearest, _NEARLY_FEASIBLE):
                self._nearest, self._idle = (violation if violation >= _NEARLY_FEASIBLE else np.inf), 0
            self._meter.spend(self._effort, evaluations=1)
        except BaseException as interruption:  # it cannot pass through IPOPT, and is raised again beyond it
            self.interruption, self._left = interruption, -1
        outputs[0].cast("d")[0] = float(self._left < 0 or self._idle > _PATIENCE)
        return 0


class Nlp:
    """IPOPT sees each variable as its distance from the guess, and everything in its own scale."""

    def __init__(self, programme: Programme, weight: float, meter: Meter) -> None:
        """A change of the objective that matters counts as `weight`, which should be about the number of segments."""
        self._programme, self._weight, self._meter = programme, weight, meter
        self._functions = functions = Assembly(programme)
        self._own = functions.own
        self._groups = np.cumsum([0, *(len(each.value) for each in programme.constraints)])
        self._lower, self._upper, self._optional = (
            np.repeat([each[k] for each in programme.constraints], np.diff(self._groups)) for k in (1, 2, 3)
        )
        variables = (programme.lower < programme.upper)[self._own] & (programme.kinds[self._own] != DATUM)
        surplus = (self._lower == self._upper).sum() >= variables.sum()
        self._surplus = self._optional & surplus & (self._lower == self._upper)
        # Fitted to timings: an iteration's overhead, its factorisation, and CasADi's interpreter.
        unknowns = self._own.size + self._lower.size
        self.effort = 150e-6 + 0.6e-6 * unknowns + 0.1e-6 * functions.entries + 2e-9 * functions.operations
        self._watch = _Watch(meter, self.effort, self._lower.size)
        self._solvers: dict[tuple[str, float], ca.Function] = {}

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
    ) -> Solution:
        """`hot` has the multipliers for a hot start. Unless `limited`, the problem's own limits are left out.

        The symbols at the places `held` keep their values.
        """
        programme, own, unit = self._programme, self._own, scaling.objective / self._weight
        fixed = programme.kinds == DATUM
        fixed[list(held)] = True
        point = np.where(fixed, point, point.clip(programme.lower, programme.upper))
        sides = (programme.lower, programme.upper)
        lower, upper = _apart(*(np.where(fixed, 0, (side - point) / scaling.symbols)[own] for side in sides))
        least, most = self._lower / scaling.rows, self._upper / scaling.rows
        slack = np.where(self._surplus, _hair(least), 0)
        least, most = _apart(least - slack, most + slack)
        if not limited:
            least, most = np.where(self._optional, -np.inf, least), np.where(self._optional, np.inf, most)
        parameters, solver = self._parameters(point, scaling), self._solver(start, tolerance)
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
        self._watch.expect(iterations, least, most)
        call = _Call(solver, *arguments)
        x, _, _, of_bounds, of_rows, _ = call.outputs
        if (interruption := self._watch.interruption) is not None:
            raise interruption
        report = call.buffer.stats()
        regularised = np.count_nonzero(report.get("iterations", {}).get("regularization_size", ()))
        self._meter.spend(_REFACTORING * regularised * self.effort)
        point[own] += scaling.symbols[own] * x
        point = np.where(fixed, point, point.clip(programme.lower, programme.upper))
        (cost,), values = _Call(self._functions.values, x, parameters).outputs
        violation = np.abs(values - values.clip(least, most)).max(initial=0)
        multipliers = (of_bounds / factors[0], of_rows / factors[1])
        if not np.isfinite(cost + violation):
            return Solution(point, np.inf, np.inf, False, multipliers, scaling)
        return Solution(point, float(cost * unit), float(violation), report["success"], multipliers, scaling)

    def multipliers(self, solution: Solution, constraint: int) -> Vector:
        return solution.multipliers[1][self._groups[constraint] : self._groups[constraint + 1]]

    def _parameters(self, point: Vector, scaling: Scaling) -> Vector:
        return self._functions.parameters(
            point, scaling.symbols, scaling.objective / self._weight, scaling.rows
        )

    def _unscaled(self, point: Vector, sizes: Vector) -> tuple[Vector, Vector]:
        """The functions' arguments at a point, with only the variables in scale."""
        return np.zeros(self._own.size), self._functions.parameters(
            point, sizes, 1.0, np.ones(self._lower.size)
        )

    def _solver(self, start: str, tolerance: float) -> ca.Function:
        if (start, tolerance) not in self._solvers:
            ending = {"tol": tolerance, "constr_viol_tol": 1e-2 * tolerance}
            ending |= {"acceptable_tol": 100 * tolerance, "acceptable_constr_viol_tol": tolerance}
            if start in (CLOSE, HOT) and self._own.size + self._lower.size > _MOST_RESTORED:
                ending |= {"max_resto_iter": 0}
            functions = self._functions
            options: dict[str, Any] = {
                "grad_f": functions.gradient,
                "jac_g": functions.jacobian,
                "hess_lag": functions.hessian,
            }
            options |= {"ipopt": _OPTIONS | _STARTS[start] | ending, "iteration_callback": self._watch}
            self._solvers[start, tolerance] = ca.nlpsol("nlp", "ipopt", functions.values, _QUIET | options)
        return self._solvers[start, tolerance]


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
