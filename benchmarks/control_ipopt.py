"""A control problem as a practised user would give it to CasADi and IPOPT, once and without a guess of their own.

Each segment is one interval of three-point Radau collocation. States start on the straight line to their final
values, and are scaled by the larger end. Controls and a free time start in the middle of their bounds. Bounds on
states are bounds for IPOPT too, and its options are the defaults, but for a limit of ten seconds.
"""

import operator
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import casadi
import numpy as np

from solver.control.problems.problem import TIME, ControlProblem, Limit
from solver.formula import Node, walk
from solver.request import Mesh

DEGREE = 3
OPTIONS = {
    "print_time": False,
    "show_eval_warnings": False,
    "ipopt": {"print_level": 0, "sb": "yes", "max_cpu_time": 10},
}
OPERATIONS = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "^": operator.pow,
}
OPERATIONS |= {"neg": operator.neg, "abs": casadi.fabs, "min": casadi.fmin, "max": casadi.fmax}


def symbolic(nodes: Sequence[Node], values: Mapping[str, Any]) -> casadi.SX:
    found: dict[Node, Any] = {}
    for node in walk(nodes):
        if node.args:
            found[node] = (OPERATIONS.get(node.op) or getattr(casadi, node.op))(
                *(found[arg] for arg in node.args)
            )
        else:
            found[node] = values[node.name] if node.name else node.value
    return casadi.SX(casadi.vertcat(*(found[node] for node in nodes)))


class Collocation:
    """For problems with fixed initial values, in which at most the final time is free."""

    def __init__(self, problem: ControlProblem, mesh: Mesh) -> None:
        self.problem, self.count, self.linear = problem, mesh.segments, mesh.interpolation == "linear"
        self.unknowns: list[tuple[casadi.SX, np.ndarray, np.ndarray, np.ndarray]] = []
        self.constraints: list[tuple[casadi.SX, float]] = []  # each at most 0, and at least its number
        widths, states = self._widths(mesh), self._states()
        low, high = np.array([(control.lower, control.upper) for control in problem.controls]).T[:, :, None]
        controls = self._unknown((low + high) / 2 * np.ones(self.count + self.linear), low, high)
        first, last = controls[:, : self.count], controls[:, int(self.linear) :]
        knots = problem.start.value + casadi.horzcat(0, casadi.cumsum(widths, 1))
        ends = states[:, ::DEGREE]
        defects, costs = self._segment().map(self.count)(
            knots[:-1], widths, ends[:, :-1], states[:, 1:], first, last
        )
        self.constraints.append((casadi.vec(defects), 0.0))
        for limit in (limit for limit in problem.path_limits if not self._is_bound(limit)):
            if problem.steered(limit.excess) and not self.linear:
                self._limit(limit, knots[:-1], ends[:, :-1], first)
                self._limit(limit, knots[1:], ends[:, 1:], last)
            else:
                self._limit(limit, knots, ends, casadi.horzcat(first, last[:, -1]))
        for limit in problem.final_limits:
            self._limit(limit, knots[-1], ends[:, -1], last[:, -1])
        final = self._function([problem.final_cost])(knots[-1], ends[:, -1], last[:, -1])
        self.cost = problem.sign * (casadi.sum2(costs) + final)

    def built(self) -> Callable[[], float | None]:
        """The solve. It returns the objective, if IPOPT reports success."""
        symbols, *columns = zip(*self.unknowns, strict=True)
        guess, low, high = map(np.concatenate, columns)
        rows = casadi.vertcat(*(row for row, _ in self.constraints))
        floors = np.concatenate([np.full(row.numel(), floor) for row, floor in self.constraints])
        solver = casadi.nlpsol(
            "plain", "ipopt", {"x": casadi.vertcat(*symbols), "f": self.cost, "g": rows}, OPTIONS
        )

        def solve() -> float | None:
            answer = solver(x0=guess, lbx=low, ubx=high, lbg=floors, ubg=0)
            return self.problem.sign * float(answer["f"]) if solver.stats()["success"] else None

        return solve

    def _unknown(self, guess: np.ndarray, low: Any, high: Any) -> casadi.SX:
        symbol = casadi.SX.sym("z", *guess.shape)
        self.unknowns.append(
            (casadi.vec(symbol), *(a.ravel("F") for a in np.broadcast_arrays(guess, low, high)))
        )
        return symbol

    def _widths(self, mesh: Mesh) -> casadi.SX:
        end, shares = self.problem.end.value, casadi.SX.ones(1, self.count) / self.count
        for free in self.problem.free:
            end = self._unknown(np.array([[(free.lower + free.upper) / 2]]), free.lower, free.upper)
        if mesh.free:
            shares = self._unknown(np.full((1, self.count), 1 / self.count), 0.0, 1.0)
            self.constraints.append((casadi.sum2(shares) - 1, 0.0))
        return (end - self.problem.start.value) * shares

    def _states(self) -> casadi.SX:
        """A column for the start, and one for each collocation point."""
        problem, nodes = self.problem, casadi.collocation_points(DEGREE, "radau")
        shares = np.append(0, np.add.outer(np.arange(self.count), nodes)) / self.count
        first = np.array([[state.initial.value] for state in problem.states])
        last, low = first.copy(), np.full((len(first), shares.size), -np.inf)
        high = -low
        for limit in (limit for limit in problem.final_limits if self._is_bound(limit)):
            last[problem.state_names.index(limit.value.name)] = limit.bound.value
        for limit in (limit for limit in problem.path_limits if self._is_bound(limit)):
            (low if limit.side < 0 else high)[problem.state_names.index(limit.value.name), ::DEGREE] = (
                limit.bound.value
            )
        low[:, :1] = high[:, :1] = first
        self.scales = np.maximum(1, np.maximum(np.abs(first), np.abs(last)))
        return self._unknown(
            (first + shares * (last - first)) / self.scales, low / self.scales, high / self.scales
        )

    def _is_bound(self, limit: Limit) -> bool:
        return limit.value.name in self.problem.state_names

    def _function(self, nodes: Sequence[Node]) -> casadi.Function:
        """Of the time, the scaled states and the controls."""
        problem = self.problem
        t, x, u = (casadi.SX.sym("a", size) for size in (1, len(problem.states), len(problem.controls)))
        names = (TIME, *problem.state_names, *problem.control_names)
        values = dict(zip(names, casadi.vertsplit(casadi.vertcat(t, x * self.scales, u)), strict=True))
        return casadi.Function("formulas", [t, x, u], [symbolic(nodes, values)])

    def _limit(self, limit: Limit, times: casadi.SX, states: casadi.SX, controls: casadi.SX) -> None:
        excess = self._function([limit.excess])(times, states, controls)
        self.constraints.append((casadi.vec(excess), -np.inf if limit.side else 0.0))

    def _segment(self) -> casadi.Function:
        """Its defects and its cost."""
        nodes, size = casadi.collocation_points(DEGREE, "radau"), len(self.problem.states)
        slopes, _, weights = casadi.collocation_coeff(nodes)
        begin, width, start = casadi.SX.sym("t"), casadi.SX.sym("h"), casadi.SX.sym("x", size)
        inner, shares = casadi.SX.sym("inner", size, DEGREE), casadi.DM(nodes).T
        first, last = (casadi.SX.sym("u", len(self.problem.controls)) for _ in range(2))
        controls = first @ (1 - shares) + last @ shares if self.linear else casadi.repmat(first, 1, DEGREE)
        rates = width * self._function(self.problem.integrands)(begin + width * shares, inner, controls)
        defects = casadi.horzcat(start, inner) @ slopes - rates[:size, :] / np.tile(self.scales, DEGREE)
        return casadi.Function(
            "segment", [begin, width, start, inner, first, last], [defects, rates[size, :] @ weights]
        )
