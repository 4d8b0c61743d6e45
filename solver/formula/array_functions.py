"""The functions that take or make whole vectors and matrices. They mean what they do in NumPy."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from solver.formula.arrays import Array, ArrayError, Value, array, described, entries, shape_of
from solver.formula.expansion import ONE, ZERO, Expansion
from solver.formula.nodes import Node, apply, number
from solver.formula.systems import solve

_DERIVATIVES = "A function's slope is y'; a state's is the formula of its `rate`."


class ArrayFunction(NamedTuple):
    arity: int
    build: Callable[..., Value]  # of an `Expansion` and the arguments
    variadic: bool = False  # it also takes more than `arity` arguments
    counts: slice = slice(0)  # the arguments that are sizes, which `build` gets as integers
    advice: str = ""  # for a wrong number of arguments


def _vector(value: Value, function: str) -> Array:
    if isinstance(value, Node) or value.ndim != 1:
        raise ArrayError(f"{function} takes vectors, not {described(shape_of(value))}.")
    return value


def _concat(work: Expansion, *parts: Value) -> Value:
    rows = [entries(part if isinstance(part, Node) else _vector(part, "concat")) for part in parts]
    shape = (sum(map(len, rows)),)
    work.reserve(shape)
    return array((node for row in rows for node in row), shape)


def transpose(work: Expansion, value: Value) -> Value:
    return value if isinstance(value, Node) else value.T


def _dot(work: Expansion, a: Value, b: Value) -> Value:
    if isinstance(a, Node) or isinstance(b, Node):
        return work.operate("*", a, b)
    if a.shape[-1] != b.shape[0]:
        raise ArrayError(f"dot cannot multiply {described(a.shape)} by {described(b.shape)}.")
    return work.product(a, b)


def _cross(work: Expansion, first: Value, second: Value) -> Value:
    a, b = _vector(first, "cross"), _vector(second, "cross")
    if a.shape != b.shape or len(a) not in (2, 3):
        raise ArrayError(
            f"cross takes two vectors of 3, or of 2, not {described(a.shape)} and {described(b.shape)}."
        )
    i, j = ([1, 2, 0], [2, 0, 1]) if len(a) == 3 else (0, 1)
    return work.operate("-", work.operate("*", a[i], b[j]), work.operate("*", a[j], b[i]))


def _outer(work: Expansion, a: Value, b: Value) -> Value:
    return work.product(_vector(a, "outer")[:, None], _vector(b, "outer")[None, :])


def _sum(work: Expansion, value: Value) -> Node:
    work.reserve(shape_of(value))
    return work.total(entries(value))


def reduction(op: str, work: Expansion, value: Value) -> Node:
    work.reserve(shape_of(value))
    if not (nodes := entries(value)):
        raise ArrayError("This vector is empty.")
    return work.reduced(op, nodes)


def _mean(work: Expansion, value: Value) -> Node:
    return work.term("/", reduction("+", work, value), number(len(entries(value))))


def _norm(work: Expansion, value: Value) -> Node:
    square = _sum(work, work.operate("^", value, number(2)))
    nodes = entries(value)
    length = apply("abs", nodes[0]) if len(nodes) == 1 else apply("sqrt", square)
    work.squares[length] = square
    return length


def _diff(work: Expansion, value: Value) -> Value:
    if isinstance(value, Node):
        raise ArrayError(
            f"diff gives the differences of a vector's entries, and no derivative. {_DERIVATIVES}"
        )
    return work.operate("-", value[..., 1:], value[..., :-1])


def _diag(work: Expansion, value: Value) -> Value:
    if not isinstance(value, Node) and value.ndim == 2:
        return value.diagonal()
    nodes = entries(value)
    matrix = _filled(ZERO, work, len(nodes), len(nodes))
    matrix[np.diag_indices(len(nodes))] = nodes
    return matrix


def _filled(entry: Node, work: Expansion, *shape: int) -> Array:
    if len(shape) > 2:
        raise ArrayError("Give one size for a vector, or two for a matrix.")
    work.reserve(shape)
    return np.full(shape, entry, object)


def _eye(work: Expansion, size: int) -> Value:
    return _diag(work, _filled(ONE, work, size))


def _linspace(work: Expansion, first: Value, last: Value, count: int) -> Value:
    if not (isinstance(first, Node) and isinstance(last, Node)):
        raise ArrayError("The ends of linspace are scalars.")
    work.reserve((count,))
    shares = np.linspace(0, 1, count)
    parts = (
        work.operate("*", work.numbers(share), end) for share, end in ((1 - shares, first), (shares, last))
    )
    return work.operate("+", *parts)


_ALL = slice(None)
ARRAY_FUNCTIONS = {
    "concat": ArrayFunction(1, _concat, variadic=True),
    "transpose": ArrayFunction(1, transpose),
    "dot": ArrayFunction(2, _dot, advice=f"It is the dot product. {_DERIVATIVES}"),
    "cross": ArrayFunction(2, _cross),
    "outer": ArrayFunction(2, _outer),
    "norm": ArrayFunction(
        1, _norm, advice="Write norm([a, b]) for a length, and sum(abs(x)) or max(abs(x)) for other norms."
    ),
    "sum": ArrayFunction(1, _sum, advice="It adds all the entries. A @ ones(n) adds those of each row."),
    "mean": ArrayFunction(1, _mean),
    "prod": ArrayFunction(1, partial(reduction, "*")),
    "diff": ArrayFunction(1, _diff, advice=f"Write diff(diff(x)) for second differences. {_DERIVATIVES}"),
    "solve": ArrayFunction(2, solve),
    "diag": ArrayFunction(1, _diag),
    "eye": ArrayFunction(1, _eye, counts=_ALL),
    "zeros": ArrayFunction(1, partial(_filled, ZERO), variadic=True, counts=_ALL),
    "ones": ArrayFunction(1, partial(_filled, ONE), variadic=True, counts=_ALL),
    "linspace": ArrayFunction(3, _linspace, counts=slice(2, 3)),
}
