"""Operations on vectors and matrices, spelt out in scalars within a limit on the work.

A literal 0 makes no term, so a sparse matrix gives short formulas. Long sums are balanced trees, since every node
holds the set of its variables and a chain of n of them would hold n²/2 names.
"""

import math
from collections.abc import Callable, Sequence
from functools import cache, partial
from typing import cast

import numpy as np

from solver.formula import limits
from solver.formula.arrays import (
    Array,
    ArrayError,
    Shape,
    Value,
    array,
    described,
    entries,
    floats,
    is_zero,
    nonzero,
    shape_of,
)
from solver.formula.nodes import Node, apply, number

ZERO, ONE = number(0), number(1)
# These take about as much time or memory as one operation.
_NAMES_AN_OPERATION = 8
_ENTRIES_AN_OPERATION = 20
_PRODUCTS_AN_OPERATION = 10_000  # of plain numbers, in NumPy
_TOO_LARGE = (
    f"Spelt out in scalars, this problem's formulas would pass {limits.EXPANDED:,} operations. "
    "A matrix's zeros cost nothing, and a part under `definitions` is counted once."
)


class Expansion:
    """Builds the nodes of one problem. Reading a field again replaces what that field cost before."""

    def __init__(self) -> None:
        self._costs: dict[str, float] = {"": 0.0}
        self._field = ""
        self._spent = 0.0
        self.squares: dict[Node, Node] = {}  # of norms, so that norm(x)^2 has no kink at 0

    def begin(self, field: str) -> None:
        self._spent -= self._costs.get(field, 0.0)
        self._costs[field] = 0.0
        self._field = field

    def check_room(self, operations: float) -> None:
        if self._spent + operations > limits.EXPANDED:
            raise ArrayError(_TOO_LARGE)

    def spend(self, operations: float) -> None:
        self.check_room(operations)
        self._spent += operations
        self._costs[self._field] += operations

    def reserve(self, shape: Shape) -> None:
        """Pays for an array, before it is made."""
        if math.prod(shape) > limits.ENTRIES or max(shape, default=0) > limits.SIDE:
            raise ArrayError(
                f"This would be {described(shape)}. A vector has at most {limits.SIDE:,} entries, "
                f"and a matrix {limits.ENTRIES:,}."
            )
        self.spend(math.prod(shape) / _ENTRIES_AN_OPERATION)

    def numbers(self, values: Array) -> Value:
        """Floats as literals."""
        self.reserve(values.shape)
        distinct, places = np.unique(values + 0.0, return_inverse=True)
        self.spend(distinct.size)
        nodes: Array = np.fromiter(map(number, distinct.tolist()), object)
        return array(nodes[places.ravel()], values.shape)

    def made(self, build: Callable[..., Node], *args: Node) -> Node:
        node = build(*args)
        shared = len(node.variables) < _NAMES_AN_OPERATION or any(
            node.variables is arg.variables for arg in args
        )
        self.spend(1 if shared else 1 + len(node.variables) // _NAMES_AN_OPERATION)
        return node

    def each(self, build: Callable[..., Node], *args: Value) -> Value:
        """`build` of the arguments, entry by entry. A scalar stands for every entry."""
        return self._each(partial(self.made, build), args)

    def operate(self, op: str, *args: Value) -> Value:
        """An operator. On scalars it stays just as it is written."""
        if op == "@":
            return self.product(*args)
        if op == "^" and args[1] is number(2) and isinstance(args[0], Node) and args[0] in self.squares:
            return self.squares[args[0]]
        if isinstance(args[0], Node) and isinstance(args[-1], Node):
            return self.made(partial(apply, op), *cast("tuple[Node, ...]", args))
        if op == "*" and {len(shape_of(arg)) for arg in args} == {1, 2}:
            first, second = (described(shape_of(arg)) for arg in args)
            raise ArrayError(
                f"`*` works entry by entry, and cannot multiply {first} by {second}. "
                "For the matrix product write @, as in A @ x."
            )
        return self._each(partial(self.term, op), args)

    def term(self, op: str, *args: Node) -> Node:
        """An operation on entries, which is left out where a literal 0 or 1 settles it."""
        a, b = args[0], args[-1]
        if (op == "*" and (is_zero(a) or is_zero(b))) or (op == "/" and is_zero(a) and not is_zero(b)):
            return ZERO
        if (op in ("+", "-") and is_zero(b)) or (op in ("*", "/") and b is ONE):
            return a
        if (op == "+" and is_zero(a)) or (op == "*" and a is ONE):
            return b
        return self.made(partial(apply, op), *args)

    def reduced(self, op: str, nodes: Sequence[Node]) -> Node:
        """One or more nodes joined by an associative operation."""
        if len(nodes) == 1:
            return nodes[0]
        half = (len(nodes) + 1) // 2
        return self.term(op, self.reduced(op, nodes[:half]), self.reduced(op, nodes[half:]))

    def total(self, nodes: Sequence[Node]) -> Node:
        return self.reduced("+", [node for node in nodes if not is_zero(node)] or [ZERO])

    def inner(self, first: Array, second: Array) -> Node:
        return self.total([self.term("*", a, b) for a, b in zip(first, second, strict=True)])

    def product(self, left: Value, right: Value) -> Value:
        """`left @ right`."""
        if isinstance(left, Node) or isinstance(right, Node) or left.shape[-1] != right.shape[0]:
            raise ArrayError(_no_product(shape_of(left), shape_of(right)))
        shape = (*left.shape[:-1], *right.shape[1:])
        self.reserve(shape)
        self.spend((left.size + right.size) / _ENTRIES_AN_OPERATION)
        rows, columns = np.atleast_2d(left), np.atleast_2d(right.T)
        if is_literal(left) and is_literal(right):
            self.spend(rows.size * len(columns) / _PRODUCTS_AN_OPERATION)
            with np.errstate(all="ignore"):
                return self.numbers(np.asarray(floats(left) @ floats(right)))
        in_rows, in_columns = nonzero(rows), nonzero(columns)
        self.check_room(float(in_rows.sum(axis=0) @ in_columns.sum(axis=0)))
        found = np.full((len(rows), len(columns)), ZERO, object)
        for i, j in np.argwhere(in_rows.astype(np.float32) @ in_columns.T.astype(np.float32)).tolist():
            both = in_rows[i] & in_columns[j]
            found[i, j] = self.inner(rows[i, both], columns[j, both])
        return array(found.flat, shape)

    def _each(self, build: Callable[..., Node], args: Sequence[Value]) -> Value:
        if all(isinstance(arg, Node) for arg in args):
            return build(*args)
        shape = _common([shape_of(arg) for arg in args])
        for _ in args:
            self.reserve(shape)
        columns = (entries(np.broadcast_to(np.asarray(arg, object), shape)) for arg in args)
        return array(map(cache(build), *columns), shape)


def is_literal(values: Array) -> bool:
    return all(node.op == "number" and not node.origin for node in set(entries(values)))


def _common(shapes: list[Shape]) -> Shape:
    """The shape of a result entry by entry. As in NumPy, a vector of 1 counts as a scalar."""
    larger = [shape for shape in shapes if shape not in ((), (1,))]
    for shape in larger:
        if shape != larger[0]:
            raise ArrayError(
                f"The shapes do not match: {described(larger[0])} and {described(shape)}. "
                "This works entry by entry, on equal shapes or with a scalar."
            )
    return larger[0] if larger else (1,)


def _no_product(left: Shape, right: Shape) -> str:
    advice = "The last size on its left must be the first on its right."
    if not left or not right:
        advice = "Multiply by a scalar with *."
    elif len(left) == 2 and left[0] == right[0]:
        advice += " Did you mean to transpose the first?"
    return f"`@` cannot multiply {described(left)} by {described(right)}. {advice}"
