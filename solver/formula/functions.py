"""The functions and constants that a formula can name."""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from solver.formula.nodes import Node, apply, number
from solver.formula.operations import ELEMENTARY, OPERATIONS


class Function(NamedTuple):
    arity: int
    build: Callable[..., Node]
    variadic: bool = False  # it also takes more than `arity` arguments


def _direct(op: str) -> Function:
    return Function(OPERATIONS[op].arity, partial(apply, op), op in ("min", "max", "hypot"))


def _reciprocal(op: str) -> Function:
    return Function(1, lambda a: apply("/", number(1), apply(op, a)))


def _mod(a: Node, b: Node) -> Node:
    return apply("-", a, apply("*", b, apply("floor", apply("/", a, b))))


def _clip(a: Node, low: Node, high: Node) -> Node:
    return apply("min", apply("max", a, low), high)


_SYNONYMS = {
    **{f"arc{name}": f"a{name}" for name in ("sin", "cos", "tan", "tan2", "sinh", "cosh", "tanh")},
    **{
        "ln": "log",
        "fabs": "abs",
        "sgn": "sign",
        "minimum": "min",
        "maximum": "max",
        "pow": "^",
        "power": "^",
    },
}
FUNCTIONS: dict[str, Function] = {
    **{op: _direct(op) for op in (*ELEMENTARY, "abs", "sign", "min", "max", "atan2", "hypot", "where")},
    **{name: _direct(op) for name, op in _SYNONYMS.items()},
    **{
        name: _reciprocal(op)
        for name, op in (("sec", "cos"), ("csc", "sin"), ("cot", "tan"), ("sech", "cosh"))
    },
    "mod": Function(2, _mod),
    **dict.fromkeys(("clip", "clamp"), Function(3, _clip)),
}
# Users cannot take these names. They can take the other functions', such as `power`.
RESERVED = frozenset(
    {
        *("sqrt", "exp", "log", "log10", "sin", "cos", "tan", "asin", "acos", "atan", "atan2"),
        *("sinh", "cosh", "tanh", "abs", "sign", "floor", "ceil", "min", "max", "hypot", "where"),
    }
)
CONSTANTS = {"pi": math.pi, "π": math.pi, "e": math.e}
