"""The likely size of each free value and state, from the sizes of the data and the shape of the formulas.

The terms of a sum are usually of one size, the argument of a function is about 1, and a rate is about its state's
size over the length of the time. In logarithms these are linear equations, which least squares balances. The sizes
so found change with the units of the data just as the best values do.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse

from solver.contracts import Vector
from solver.control.problems.guards import KINKS
from solver.control.problems.problem import TIME, ControlProblem, FreeValue
from solver.formula import Node, walk
from solver.formula.operations import COMPARISONS

# A logarithm of a size, as the coefficients of the unknown ones by name. None is the size of 0.
Form = dict[str, float] | None
_ONE = "#one"  # the key of the constant term
_PACE = "#pace"  # the key of a term that stands for a shortening of the time scale
# How much an equation counts beside the balance of two terms.
_STATED = 5.0  # for a measurement or an initial value
_HINTED = 0.1  # for a range, or the argument of a logarithm
_DEFAULT = 1e-3  # for the size 1, where nothing else tells
_NOISE = 0.1  # the likely share of noise in a measurement
_LAG = 0.3  # the likely share of the time that a delay takes
_ROOTS = {"sqrt": 1 / 2, "cbrt": 1 / 3, "neg": 1.0, "abs": 1.0, "floor": 1.0, "ceil": 1.0, "finite": 1.0}
_LARGEST = 230.0  # a logarithm whose size can still be squared


class Magnitudes(NamedTuple):
    free: Vector  # positive, whatever the value's own sign
    paces: Vector  # the power of the time scale in each of those: -1 for a rate, 1 for a duration
    states: Vector
    named: dict[str, float]  # all of these, and those of the samples and integrals


def balanced(problem: ControlProblem) -> Magnitudes:
    balance = _Balance(problem)
    for series in problem.fit:
        size = _constant(math.sqrt(np.mean(np.square(series.measured))))
        balance.equate(balance.size(series.value), size, _STATED)
        if series.sigma is not None and not series.sigmas:
            noise = _combined((1, size if series.scale == "linear" else {}), (1, _constant(_NOISE)))
            balance.equate(balance.size(series.sigma), noise)
    for state in problem.states:
        own = {state.name: 1.0}
        balance.equate(balance.size(state.initial), own, 1.0 if state.initial.op == "number" else _STATED)
        balance.equate(balance.size(state.rate), _combined((1, own), (-1, balance.duration)), 2.0)
    for place, echo in problem.echoes.items():
        balance.equate(balance.size(echo.source), {problem.state_names[place]: 1.0}, _STATED)
        balance.equate(balance.size(echo.lag), _combined((1, balance.duration), (1, _constant(_LAG))))
    for event in problem.events:
        balance.equate(balance.size(event.time), balance.size(problem.end))
    for sample in problem.samples:
        balance.equate(balance.size(sample.value), {sample.name: 1.0}, _STATED)
    for integral in problem.integrals:
        total = _combined((1, balance.size(integral.integrand)), (1, balance.duration))
        balance.equate(total, {integral.name: 1.0}, _STATED)
    for value in problem.free:
        balance.equate({value.name: 1.0}, *_hint(value))
    totals = [each.name for each in problem.samples] + [each.name for each in problem.integrals]
    names = [*problem.free_names, *problem.state_names, *totals]
    logarithms, paces = balance.solved(names)
    sizes = np.exp(logarithms.clip(-_LARGEST, _LARGEST))
    count = len(problem.free)
    states = sizes[count : count + len(problem.states)]
    return Magnitudes(sizes[:count], paces[:count], states, dict(zip(names, sizes.tolist(), strict=True)))


def _hint(value: FreeValue) -> tuple[Form, float]:
    """The size that a range suggests, and how much that counts. A narrow range says more than a wide one."""
    near = abs(min(max(0.0, value.lower), value.upper))
    far = max(abs(value.lower), abs(value.upper))
    if near and far < math.inf:
        return _constant(math.sqrt(near * far)), 2 / max(math.log(far / near), 1 / _STATED) ** 2
    return (_constant(far / 3), _HINTED) if far < math.inf else (_constant(3 * near), 10 * _DEFAULT)


class _Balance:
    """Gathers the equations. Each part of the problem's formulas adds its own once."""

    def __init__(self, problem: ControlProblem) -> None:
        self._equations: list[dict[str, float]] = []
        self._sizes: dict[Node, Form] = {}
        start, end = problem.start, problem.end
        self._time: Form = {}
        self.duration: Form = {}
        if start.op == end.op == "number":
            self._time = _combined((1, _constant(max(abs(start.value), abs(end.value)))), (1, {_PACE: 1.0}))
            self.duration = _combined((1, _constant(end.value - start.value)), (1, {_PACE: 1.0}))
        else:
            self._time = self.duration = self.size(end) or self.size(start)
        self._visit(problem.formulas)

    def size(self, formula: Node) -> Form:
        if formula not in self._sizes:
            self._visit([formula])
        return self._sizes[formula]

    def equate(self, first: Form, second: Form, weight: float = 1.0) -> None:
        if difference := _combined((weight, first), (-weight, second)):
            self._equations.append(difference)

    def solved(self, names: list[str]) -> tuple[Vector, Vector]:
        """The logarithm of each name's size, and its slope in that of the time scale."""
        used = (name for equation in self._equations for name in equation)
        columns = {name: k for k, name in enumerate(dict.fromkeys([_ONE, _PACE, *names, *used]))}
        entries = [(c, row, columns[name]) for row, e in enumerate(self._equations) for name, c in e.items()]
        values, *places = np.reshape(entries, (-1, 3)).T
        shape = (len(self._equations), len(columns))
        matrix = sparse.csr_array((values, np.array(places, int)), shape=shape)
        normal = (matrix.T @ matrix).toarray()
        found = -np.linalg.solve(normal[2:, 2:] + _DEFAULT**2 * np.eye(len(columns) - 2), normal[2:, :2])
        return found[: len(names), 0], found[: len(names), 1]

    def _visit(self, formulas: list[Node]) -> None:
        for node in walk(formulas):
            if node not in self._sizes:
                self._sizes[node] = self._applied(node) if node.args else self._leaf(node)

    def _leaf(self, node: Node) -> Form:
        if node.op == "variable":
            return self._time if node.name == TIME else {node.name: 1.0}
        return _constant(node.value if node.op == "number" else np.abs(node.table.values).mean())

    def _applied(self, node: Node) -> Form:
        sizes = [self._sizes[arg] for arg in node.args]
        if node.op in ("*", "/"):
            return _combined((1, sizes[0]), (1 if node.op == "*" else -1, sizes[1]))
        if node.op in _ROOTS:
            return _combined((_ROOTS[node.op], sizes[0]))
        if node.op == "^":
            return self._power(node, *sizes)
        if node.op in ("+", "-", "hypot", "where", "atan2", *KINKS, *COMPARISONS):
            common = self._common(*sizes[-2:])
            if node.op == "-" and any(arg.name == TIME for arg in node.args):
                return self.duration
            return {} if node.op == "atan2" or node.op in COMPARISONS else common
        if node.op == "table":
            for size, points in zip(sizes[1:], node.args[0].table.points, strict=True):
                self.equate(size, _constant(np.abs(points).mean()))
            return sizes[0]
        if node.op not in ("sign", "not", "and", "or"):
            self.equate(sizes[0], {}, _HINTED if node.op.startswith("log") else 1.0)
        return {}

    def _power(self, node: Node, base: Form, exponent: Form) -> Form:
        """An exponent that varies is taken to be about 1."""
        if node.args[1].op == "number":
            return _combined((node.args[1].value, base))
        self.equate(exponent, {}, _STATED)
        return base if node.args[0].variables else {}

    def _common(self, first: Form, second: Form) -> Form:
        self.equate(first, second)
        if first is None or second is None:
            return second if first is None else first
        return _combined((0.5, first), (0.5, second))


def _constant(value: float) -> Form:
    return {_ONE: math.log(abs(value))} if value and math.isfinite(value) else None


def _combined(*terms: tuple[float, Form]) -> Form:
    """The sum of these multiples of forms."""
    total: dict[str, float] = {}
    for factor, form in terms:
        if form is None:
            return None
        for name, coefficient in form.items():
            total[name] = total.get(name, 0.0) + factor * coefficient
    return {name: coefficient for name, coefficient in total.items() if abs(coefficient) > 1e-9}
