"""Formulas as Python functions of plain floats. This shares no arithmetic with the model.

The source holds only numbered names and the templates below: no text of the user's, not even a number.
"""

import math
from collections.abc import Callable, Sequence
from functools import lru_cache
from types import CodeType
from typing import Any

import numpy as np

from solver.formula import Node, number, walk
from solver.formula.operations import COMPARISONS, ELEMENTARY, OPERATIONS

# From the modes, the time and the states to the outputs.
Function = Callable[[Sequence[float], float, list[float]], Sequence[float]]

_SAFE = {
    **{op: f"{{0}} {op} {{1}}" for op in "+-*"},
    **{
        op: f"nan if {{0}} != {{0}} or {{1}} != {{1}} else 1.0 if {{0}} {op} {{1}} else 0.0"
        for op in COMPARISONS
    },
    "neg": "-{0}",
    "abs": "abs({0})",
    "sign": "1.0 if {0} > 0 else -1.0 if {0} < 0 else {0}",
    "min": "{0} if {0} <= {1} else {1} if {1} < {0} else nan",
    "max": "{0} if {0} >= {1} else {1} if {1} > {0} else nan",
    "not": "nan if {0} != {0} else 0.0 if {0} else 1.0",
    "and": "0.0 if {0} == 0 or {1} == 0 else nan if {0} != {0} or {1} != {1} else 1.0",
    "or": "1.0 if abs({0}) > 0 or abs({1}) > 0 else nan if {0} != {0} or {1} != {1} else 0.0",
    "where": "nan if {0} != {0} else {1} if {0} else {2}",
    "finite": "{0} if {0} - {0} == 0 else 0.0",
}
# These raise where NumPy gives an infinity or NaN, and then give way to it.
_RAISING = {
    **{op: f"{op}({{0}})" for op in ELEMENTARY},
    **{op: f"float({op}({{0}}))" for op in ("floor", "ceil")},
    **{op: f"{op}({{0}}, {{1}})" for op in ("atan2", "hypot")},
    "/": "{0} / {1}",
    "^": "pow({0}, {1})",
}


def _by_numpy(op: str, *args: float) -> float:
    with np.errstate(all="ignore"):
        return float(OPERATIONS[op].function(*map(np.float64, args)))


_NAMES = {name: getattr(math, name) for name in (*ELEMENTARY, "atan2", "hypot", "pow", "nan")}
_TWO = number(2)
_LOOKUP = 60  # operations that a table is worth


class ScalarFormulas:
    """`bind` takes the `fixed` variables, computes all that depends on them alone, and gives a `Function`."""

    def __init__(
        self,
        outputs: Sequence[Node],
        fixed: Sequence[str],
        modes: Sequence[str],
        time: str,
        states: Sequence[str],
    ) -> None:
        moving = frozenset([*modes, time, *states])
        inputs = {name: f"a{i}" for i, name in enumerate([*fixed, *modes, time, *states])}
        self._scope: dict[str, Any] = {**_NAMES, "by_numpy": _by_numpy}
        self._names: dict[Node, str] = {}
        outer: list[str] = []
        inner = [f"[{', '.join(inputs[name] for name in states)}] = states"]
        inner += [f"[{', '.join(inputs[name] for name in modes)}] = modes"] if modes else []
        for node in walk(outputs):
            self._names[node] = inputs[node.name] if node.op == "variable" else f"v{len(self._names)}"
            (outer if node.variables.isdisjoint(moving) else inner).extend(self._lines(node))
        source = [
            f"def bind({', '.join(inputs[name] for name in fixed)}):",
            *(f" {line}" for line in outer),
            f" def function(modes, {inputs[time]}, states):",
            *(f"  {line}" for line in inner),
            f"  return [{', '.join(self._names[node] for node in outputs)}]",
            " return function",
        ]
        exec(_compiled("\n".join(source)), self._scope)
        self.bind: Callable[..., Function] = self._scope["bind"]
        self.fixed_size = len(outer)
        self.size = len(inner) + _LOOKUP * sum(node.op == "table" for node in self._names)

    def _lines(self, node: Node) -> list[str]:
        name, args = self._names[node], [self._names[arg] for arg in node.args]
        if not node.args:
            self._scope[name] = node.table.at if node.op == "data" else node.value
            return []
        if node.op == "table":
            return [f"{name} = {args[0]}({', '.join(args[1:])})"]
        if node.op == "^" and node.args[1] is _TWO:
            return [f"{name} = {args[0]} * {args[0]}"]
        if node.op in _SAFE:
            return [f"{name} = {_SAFE[node.op].format(*args)}"]
        careful = f"{name} = by_numpy({node.op!r}, {', '.join(args)})"
        return [
            f"try: {name} = {_RAISING[node.op].format(*args)}",
            f"except (ArithmeticError, ValueError): {careful}",
        ]


@lru_cache(maxsize=32)
def _compiled(source: str) -> CodeType:
    return compile(source, "<formulas>", "exec")
