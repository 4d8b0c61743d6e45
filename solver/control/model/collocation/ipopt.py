"""A programme's sparse derivatives, assembled by CasADi, and its solution by IPOPT."""

from typing import Any

import casadi as ca
import numpy as np
from scipy.sparse import csc_array

from solver.contracts import Vector
from solver.control.model.collocation.programme import DATUM, OUTPUT, Affine, Block, Programme, stacked
from solver.control.model.collocation.settings import CLOSE, COLD, HOT, WARM, Scaling, Solution
from solver.control.model.collocation.symbolic import element
from solver.control.model.meter import Meter

# Never set check_derivatives_for_naninf: with it, IPOPT crashes the process when a constraint is undefined.
_OPTIONS = {
    **{"print_level": 0, "sb": "yes", "max_iter": 100_000, "nlp_scaling_method": "none"},
    **{"bound_relax_factor": 0, "diverging_iterates_tol": 1e8},
    # The programme is scaled already. An ordering that allows for dense rows suits free times and integrals.
    **{"mumps_permuting_scaling": 0, "mumps_scaling": 0, "mumps_pivot_order": 6, "mumps_mem_percent": 100},
    # A solve that needs more regularisation than this is lost, and its factorisations turn dense.
    "max_hessian_perturbation": 1e8,
    **{"min_refinement_steps": 0, "acceptable_iter": 4},
}
_STARTS: dict[str, dict[str, Any]] = {
    COLD: {"mu_init": 0.1, "constr_mult_init_max": 0},
    WARM: {"mu_init": 1e-4, "bound_push": 1e-4, "bound_frac": 1e-4, "bound_mult_init_method": "mu-based"},
    CLOSE: {"mu_init": 1e-8, "bound_push": 1e-8, "bound_frac": 1e-8, "bound_mult_init_method": "mu-based"},
    HOT: {"mu_init": 1e-9, "warm_start_init_point": "yes"}
    | {f"warm_start_{name}": 1e-12 for name in ("bound_push", "bound_frac", "mult_bound_push")}
    | {f"warm_start_slack_bound_{name}": 1e-12 for name in ("push", "frac")},
}
_CONSTRAINTS = ca.nlpsol_out().index("g")
_NEARLY_FEASIBLE = 1e-4
_PATIENCE = 40  # iterations in which an infeasible solve must come markedly nearer
_HAIR = 1e-11  # by which surplus equalities are loosened, in their own scale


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
        self._own = np.flatnonzero(programme.kinds != OUTPUT)
        self._constraints = constraints = stacked([each.value for each in programme.constraints])
        self._groups = np.cumsum([0, *(len(each.value) for each in programme.constraints)])
        self._lower, self._upper, self._optional = (
            np.repeat([each[k] for each in programme.constraints], np.diff(self._groups)) for k in (1, 2, 3)
        )
        variables = (programme.lower < programme.upper)[self._own] & (programme.kinds[self._own] != DATUM)
        surplus = (self._lower == self._upper).sum() >= variables.sum()
        self._slack = _HAIR * self._optional * surplus * (self._lower == self._upper)
        self._build(constraints)
        self._solvers: dict[tuple[str, float], ca.Function] = {}

    def scaling(self, point: Vector, sizes: Vector) -> Scaling:
        """From the derivatives at a point, and the sizes of the variables."""
        origin, plain = (
            np.zeros(self._own.size),
            self._parameters(point, Scaling(sizes, np.ones(self._lower.size), self._weight)),
        )
        values, jacobian = self._derivatives["jac_g"](origin, plain)
        values = _array(values)
        rows = np.nan_to_num(np.abs(values - values.clip(self._lower, self._upper)), posinf=0) / 30
        np.maximum.at(rows, self._jacobian_rows, np.nan_to_num(np.abs(jacobian.nonzeros()), posinf=0))
        for constraint, group in zip(
            self._programme.constraints, np.split(rows, self._groups[1:-1]), strict=True
        ):
            least = (
                max(0.1 * np.median(group), 0.03 * group.max() * constraint.optional) or group.max() or 1.0
            )
            np.maximum(
                group,
                np.prod([sizes[f.places] for f in constraint.factors], axis=0)
                if constraint.factors
                else least,
                out=group,
            )
        cost, gradient = self._derivatives["grad_f"](origin, plain)
        curvature = self._derivatives["hess_lag"](origin, plain, 1, 0 * values).nonzeros()
        terms: list[Any] = [np.abs(_array(gradient)), 0.03 * np.abs(curvature), [1e-6 * abs(float(cost))]]
        change = np.nan_to_num(np.concatenate(terms), posinf=0).sum()
        return Scaling(sizes, rows, change or 1.0)

    def solve(
        self,
        point: Vector,
        scaling: Scaling,
        start: str,
        tolerance: float,
        iterations: int,
        hot: Solution | None = None,
        limited: bool = True,
    ) -> Solution:
        """`hot` has the multipliers for a hot start. Unless `limited`, the problem's own limits are left out."""
        programme, own, unit = self._programme, self._own, scaling.objective / self._weight
        fixed = programme.kinds == DATUM
        point = np.where(fixed, point, point.clip(programme.lower, programme.upper))
        lower, upper = (
            np.where(fixed, 0, (side - point) / scaling.symbols)[own]
            for side in (programme.lower, programme.upper)
        )
        arguments: dict[str, Any] = {
            "x0": 0,
            "p": self._parameters(point, scaling),
            "lbx": lower,
            "ubx": upper,
        }
        least, most = self._lower / scaling.rows - self._slack, self._upper / scaling.rows + self._slack
        if not limited:
            least, most = np.where(self._optional, -np.inf, least), np.where(self._optional, np.inf, most)
        if hot is not None:
            bounds, rows = hot.multipliers
            arguments |= {
                "lam_x0": bounds * scaling.symbols[own] / unit,
                "lam_g0": rows * scaling.rows / unit,
            }
        solver = self._solver(start, tolerance)
        self._watch.expect(iterations, least, most)
        found = solver(**arguments, lbg=least, ubg=most)
        if (interruption := self._watch.interruption) is not None:
            raise interruption
        point[own] += scaling.symbols[own] * _array(found["x"])
        point = np.where(fixed, point, point.clip(programme.lower, programme.upper))
        cost, values = self._values(found["x"], arguments["p"])
        cost, values = float(cost) * unit, _array(values)
        violation = np.abs(values - values.clip(least, most)).max(initial=0)
        multipliers = (
            _array(found["lam_x"]) * unit / scaling.symbols[own],
            _array(found["lam_g"]) * unit / scaling.rows,
        )
        if not np.isfinite(cost + violation):
            return Solution(point, np.inf, np.inf, False, multipliers, scaling)
        return Solution(point, cost, float(violation), bool(solver.stats()["success"]), multipliers, scaling)

    def multipliers(self, solution: Solution, constraint: int) -> Vector:
        return solution.multipliers[1][self._groups[constraint] : self._groups[constraint + 1]]

    def _parameters(self, point: Vector, scaling: Scaling) -> ca.DM:
        own = self._own
        return ca.DM(
            np.concatenate(
                [point[own], scaling.symbols[own], 1 / scaling.rows, [self._weight / scaling.objective]]
            )
        )

    def _solver(self, start: str, tolerance: float) -> ca.Function:
        if (start, tolerance) not in self._solvers:
            ending = {"tol": tolerance, "constr_viol_tol": 1e-2 * tolerance}
            ending |= {"acceptable_tol": 100 * tolerance, "acceptable_constr_viol_tol": tolerance}
            options: dict[str, Any] = {
                "print_time": False,
                "show_eval_warnings": False,
                "no_nlp_grad": True,
                "calc_lam_p": False,
            }
            options |= {"ipopt": _OPTIONS | _STARTS[start] | ending, "iteration_callback": self._watch}
            self._solvers[start, tolerance] = ca.nlpsol(
                "nlp", "ipopt", self._values, options | self._derivatives
            )
        return self._solvers[start, tolerance]

    def _build(self, constraints: Affine) -> None:
        size, count = self._own.size, len(constraints)
        x, p = ca.MX.sym("x", size), ca.MX.sym("p", 2 * size + count + 1)
        origin, scale, row_scale, cost_scale = ca.vertsplit(
            p, [0, size, 2 * size, 2 * size + count, p.numel()]
        )
        cost_weight, row_weights = ca.MX.sym("lam_f"), ca.MX.sym("lam_g", count)
        point, objective = origin + scale * x, _Linear(self._programme.objective, self._programme)
        rows, blocks = _Linear(constraints, self._programme), self._programme.blocks
        applied = [_Applied(block, self._programme, point) for block in blocks]
        (f, gradient), (g, jacobian) = (each.assembled(point, applied) for each in (objective, rows))
        hessian = ca.MX(size, size)
        for each in applied:
            weights = objective.of(each.block).T @ (cost_weight * cost_scale) + rows.of(each.block).T @ (
                row_weights * row_scale
            )
            hessian += each.hessian(weights)
        f, g, stretch = ca.densify(f * cost_scale), ca.densify(g * row_scale), ca.diag(scale)
        gradient, jacobian = (
            ca.densify(gradient.T) * scale * cost_scale,
            ca.diag(row_scale) @ jacobian @ stretch,
        )
        hessian = stretch @ ca.triu(hessian) @ stretch
        self._values: Any = ca.Function("nlp", [x, p], [f, g], ["x", "p"], ["f", "g"])
        self._derivatives: dict[str, Any] = {
            "grad_f": ca.Function("nlp_grad_f", [x, p], [f, gradient]),
            "jac_g": ca.Function("nlp_jac_g", [x, p], [g, jacobian]),
            "hess_lag": ca.Function("nlp_hess_l", [x, p, cost_weight, row_weights], [hessian]),
        }
        self._jacobian_rows = np.array(jacobian.sparsity().row(), int)
        # Fitted to timings: an iteration's overhead, its factorisation, and CasADi's interpreter.
        operations = sum(each.operations for each in applied)
        self.effort = (
            150e-6 + 0.6e-6 * (size + count) + 0.1e-6 * (jacobian.nnz() + hessian.nnz()) + 2e-9 * operations
        )
        self._watch = _Watch(self._meter, self.effort, count)


def _array(values: ca.DM) -> Vector:
    return values.full().ravel()


def _sparse(matrix: csc_array) -> ca.DM:
    return ca.DM(
        ca.Sparsity(matrix.shape[0], matrix.shape[1], matrix.indptr.tolist(), matrix.indices.tolist()),
        matrix.data,
    )


class _Linear:
    """An affine vector as matrices."""

    def __init__(self, value: Affine, programme: Programme) -> None:
        rows, used = np.indices(value.symbols.shape)[0], value.weights != 0
        shape = (len(value), programme.kinds.size)
        self._matrix = csc_array((value.weights[used], (rows[used], value.symbols[used])), shape)
        self._matrix.eliminate_zeros()
        own = self._matrix[:, programme.kinds != OUTPUT]
        self._own, self._offset = _sparse(own), ca.DM(value.offset)
        own.data[np.repeat(programme.kinds[programme.kinds != OUTPUT] == DATUM, np.diff(own.indptr))] = 0
        own.eliminate_zeros()
        self.slopes = _sparse(own)  # by the variables
        self._of: dict[int, ca.DM] = {}

    def at(self, point: ca.MX) -> ca.MX:
        """Without the outputs."""
        return ca.mac(self._own, point, self._offset)

    def of(self, block: Block) -> ca.DM:
        """The weights of a block's outputs."""
        if block.first not in self._of:
            self._of[block.first] = _sparse(
                self._matrix[:, block.first : block.first + block.points * len(block.formulas)]
            )
        return self._of[block.first]

    def assembled(self, point: ca.MX, applied: list["_Applied"]) -> tuple[ca.MX, ca.MX]:
        """The whole value, and its Jacobian."""
        value, jacobian = self.at(point), ca.MX(self.slopes)
        for each in applied:
            if (weights := self.of(each.block)).nnz():
                value, jacobian = value + weights @ each.value, jacobian + weights @ each.jacobian
        return value, jacobian


class _Applied:
    """A block's formulas and their derivatives, mapped over its points."""

    def __init__(self, block: Block, programme: Programme, point: ca.MX) -> None:
        self.block, self._element = block, element(block.formulas, tuple(block.varying), tuple(block.given))
        inputs = [*block.varying.values(), *block.given.values()]
        linear = _Linear(
            stacked(inputs)[np.arange(len(inputs) * block.points).reshape(len(inputs), -1).T.ravel()],
            programme,
        )
        self._inputs = ca.reshape(linear.at(point), len(inputs), block.points)
        varying = np.arange(len(inputs) * block.points).reshape(block.points, -1)[:, : len(block.varying)]
        self._slopes = linear.slopes[varying.ravel().tolist(), :]
        self.value = ca.vec(self._element.value.map(block.points)(self._inputs))
        self.jacobian = self._diagonal(self._element.jacobian, self._inputs) @ self._slopes
        self.operations = block.points * sum(function.n_instructions() for function in self._element)

    def hessian(self, weights: ca.MX) -> ca.MX:
        weights = ca.reshape(ca.densify(weights), len(self.block.formulas), self.block.points)
        return self._slopes.T @ self._diagonal(self._element.hessian, self._inputs, weights) @ self._slopes

    def _diagonal(self, function: ca.Function, *arguments: ca.MX) -> ca.MX:
        """Each point's matrix as a block on the diagonal. Their entries are in that order already."""
        pattern = ca.kron(ca.Sparsity.diag(self.block.points), function.sparsity_out(0))
        if not pattern.nnz():
            return ca.MX(*pattern.shape)
        return ca.sparsity_cast(function.map(self.block.points)(*arguments), pattern)
