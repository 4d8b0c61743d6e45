"""Formulas on plain floats, for SciPy's integrators. This shares no arithmetic with the machine code."""

import math
import operator
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from solver.formula import Node, walk
from solver.formula.operations import COMPARISONS, ELEMENTARY, OPERATIONS


def _comparison(test: Callable[[float, float], Any]) -> Callable[[float, float], float]:
    return lambda a, b: math.nan if a != a or b != b else float(test(a, b))


# Quicker than NumPy's forms, to which they give way whenever they raise.
_QUICK: dict[str, Callable[..., Any]] = {
    **{name: getattr(math, name) for name in (*ELEMENTARY, "atan2", "hypot")},
    **{
        name: _comparison(getattr(operator, word))
        for name, word in zip(COMPARISONS, ["lt", "le", "gt", "ge", "eq", "ne"], strict=True)
    },
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "^": math.pow,
    "neg": operator.neg,
    "abs": abs,
    "finite": lambda a: a if math.isfinite(a) else 0.0,
    "where": lambda condition, a, b: math.nan if condition != condition else a if condition else b,
}


def _careful(op: str) -> Callable[..., float]:
    function = OPERATIONS[op].function

    def call(*args: float) -> float:
        with np.errstate(all="ignore"):
            return float(function(*map(np.float64, args)))

    return call


class ScalarFormulas:
    def __init__(self, inputs: Sequence[str], outputs: Sequence[Node]) -> None:
        nodes = walk(outputs)
        numbers, operations = [n for n in nodes if n.op == "number"], [n for n in nodes if n.args]
        slot = {node: inputs.index(node.name) for node in nodes if node.op == "variable"}
        slot |= {node: place for place, node in enumerate([*numbers, *operations], len(inputs))}
        self._numbers = [node.value for node in numbers]
        self._steps = [
            (_QUICK.get(node.op) or _careful(node.op), node.op, tuple(slot[arg] for arg in node.args))
            for node in operations
        ]
        self._outputs = [slot[node] for node in outputs]
        self.size = len(operations)

    def __call__(self, inputs: list[float]) -> list[float]:
        slots = inputs + self._numbers
        for function, op, args in self._steps:
            try:
                if len(args) == 2:
                    slots.append(function(slots[args[0]], slots[args[1]]))
                else:
                    slots.append(function(*[slots[arg] for arg in args]))
            except (ArithmeticError, ValueError):
                slots.append(_careful(op)(*[slots[arg] for arg in args]))
        return [slots[output] for output in self._outputs]
