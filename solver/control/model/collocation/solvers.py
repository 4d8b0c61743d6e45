"""IPOPT, set up for the programmes of one shape, and kept for later jobs of that shape.

A solver holds no constant of the problem and remembers no earlier solve, so keeping it changes no answer.
"""

from collections import OrderedDict, defaultdict
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from typing import Any

import casadi as ca
import numpy as np

from solver.contracts import Vector
from solver.control.model.collocation.assembly import Assembly
from solver.control.model.collocation.programme import Programme
from solver.control.model.collocation.settings import CLOSE, COLD, HOT, WARM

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
# Variables and constraints. Restoring a start at an optimum can make a factorisation dense, which at three times
# this size takes a minute and cannot be interrupted.
_MOST_RESTORED = 1000
_KEPT_BYTES = 100e6  # of programmes, between jobs
# Measured: what a solver holds on to, by itself and for each unknown and each entry of a derivative.
_SOLVER_BYTES, _UNKNOWN_BYTES, _ENTRY_BYTES = 3e5, 1000, 100


class Watch(ca.Callback):
    """Called at each iteration: counts it, lets the meter pause, and stops a solve that gets nowhere."""

    def __init__(self, rows: int) -> None:
        super().__init__()
        self._rows = rows
        self.construct("watch", {})

    def expect(self, iterations: int, least: Vector, most: Vector, count: Callable[[], None]) -> None:
        """Prepare for a solve with these bounds on its constraints, which calls `count` at each iteration."""
        self._count = count
        self._left, self._least, self._most = iterations, least, most
        self._nearest, self._idle = np.inf, 0
        self.interruption: BaseException | None = None

    def conclude(self) -> None:
        """Let go of the job, which a kept solver outlives, and raise whatever interrupted its solve."""
        try:
            if self.interruption is not None:
                raise self.interruption
        finally:
            del self._count, self.interruption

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
            self._count()
        except BaseException as interruption:  # it cannot pass through IPOPT, and is raised again beyond it
            self.interruption, self._left = interruption, -1
        outputs[0].cast("d")[0] = float(self._left < 0 or self._idle > _PATIENCE)
        return 0


class Solvers:
    """The functions of one shape of programme, with a solver for each kind of start and each tolerance."""

    def __init__(self, programme: Programme) -> None:
        self.functions = Assembly(programme)
        self._rows = sum(len(each.value) for each in programme.constraints)
        self.unknowns = self.functions.own.size + self._rows
        self._idle: dict[tuple[str, float], list[tuple[ca.Function, Watch]]] = defaultdict(list)

    @property
    def bytes(self) -> float:
        each = _SOLVER_BYTES + _UNKNOWN_BYTES * self.unknowns + _ENTRY_BYTES * self.functions.entries
        return each * (1 + len(self._idle))

    @contextmanager
    def borrowed(self, start: str, tolerance: float) -> Iterator[tuple[ca.Function, Watch]]:
        """A solver that no other job is using. A job may be paused in the middle of a solve."""
        if (start, tolerance) not in self._idle and self.bytes > _KEPT_BYTES:
            self._idle.clear()  # each holds a factorisation, which costs far more to keep than to make again
        idle = self._idle[start, tolerance]
        pair = idle.pop() if idle else self._built(start, tolerance)
        try:
            yield pair
        finally:
            idle[:] = [pair]
            _trim()

    def _built(self, start: str, tolerance: float) -> tuple[ca.Function, Watch]:
        ending = {"tol": tolerance, "constr_viol_tol": 1e-2 * tolerance}
        ending |= {"acceptable_tol": 100 * tolerance, "acceptable_constr_viol_tol": tolerance}
        if start in (CLOSE, HOT) and self.unknowns > _MOST_RESTORED:
            ending |= {"max_resto_iter": 0}
        watch = Watch(self._rows)
        options: dict[str, Any] = {
            "grad_f": self.functions.gradient,
            "jac_g": self.functions.jacobian,
            "hess_lag": self.functions.hessian,
            "ipopt": _OPTIONS | _STARTS[start] | ending,
            "iteration_callback": watch,
        }
        return ca.nlpsol("nlp", "ipopt", self.functions.values, _QUIET | options), watch


kept: OrderedDict[Hashable, Solvers] = OrderedDict()  # the most recently used last


def solvers_for(programme: Programme) -> Solvers:
    shape = programme.shape()
    kept[shape] = found = kept.pop(shape, None) or Solvers(programme)
    return found


def _trim() -> None:
    held = sum(each.bytes for each in kept.values())
    while held > _KEPT_BYTES and kept:
        held -= kept.popitem(last=False)[1].bytes
