"""Expressions as a graph in which equal parts are one object, so reuse costs nothing and `is` is equality.

A number may remember the fields of the request that it came from. It then differs from a literal of the same value.
"""

from __future__ import annotations

import threading
import weakref
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import cast

import numpy as np

from solver.formula.operations import OPERATIONS
from solver.formula.tables import DataTable

_ASSOCIATIVE = frozenset({"+", "*", "min", "max", "hypot", "and", "or"})


@dataclass(frozen=True, eq=False, repr=False, slots=True, weakref_slot=True)
class Node:
    """Made only by `number`, `named`, `variable`, `data` and `apply`."""

    op: str  # `number`, `variable`, `data` or a key of OPERATIONS
    args: tuple[Node, ...]
    value: float
    name: str
    variables: frozenset[str]
    origin: Node | None  # of a number that is no literal: its formula in the amounts added to named fields
    _table: DataTable | None

    @property
    def table(self) -> DataTable:
        """Of a `data` leaf, which is the first argument of the operation `table`."""
        return cast(DataTable, self._table)

    def __repr__(self) -> str:
        label = {"number": repr(self.value), "variable": self.name}.get(self.op, self.op)
        return f"<Node {label}>"


_interned: weakref.WeakValueDictionary[tuple[object, ...], Node] = weakref.WeakValueDictionary()
_interning = threading.Lock()


def _intern(
    op: str,
    args: tuple[Node, ...] = (),
    value: float = 0.0,
    name: str = "",
    table: DataTable | None = None,
    origin: Node | None = None,
) -> Node:
    # A node keeps its arguments and its origin alive, so their ids are good for as long as its entry is.
    key = (op, value.hex(), name, table and table.digest, id(origin), *map(id, args))
    with _interning:
        node = _interned.get(key)
        if node is None:
            names = reduce(_union, (arg.variables for arg in args), frozenset([name] if name else []))
            node = _interned[key] = Node(op, args, value, name, names, origin, table)
        return node


def _union(a: frozenset[str], b: frozenset[str]) -> frozenset[str]:
    return b if a <= b else a if b <= a else a | b


def number(value: float) -> Node:
    return _intern("number", value=float(value))


def named(constant: Node, key: str) -> Node:
    """A number as the value of the field `key`, which enters its origin as an amount added."""
    return _intern(
        "number", value=constant.value, origin=apply("+", constant.origin or constant, variable(key))
    )


def literal(root: Node) -> Node:
    """The formula with its numbers' origins forgotten, so that `is` compares by value."""
    if not root.args:
        return number(root.value) if root.origin else root
    new: dict[Node, Node] = {}
    for node in walk([root]):
        if node.origin:
            new[node] = number(node.value)
        elif any(arg in new for arg in node.args):
            new[node] = apply(node.op, *(new.get(arg, arg) for arg in node.args))
    return new.get(root, root)


def variable(name: str) -> Node:
    return _intern("variable", name=name)


def data(table: DataTable) -> Node:
    return _intern("data", table=table)


def apply(op: str, *args: Node) -> Node:
    """`op` of `args`, folded if it is constant. "-" may have one argument, and "+", "max"... any number."""
    if op == "-" and len(args) == 1:
        op = "neg"
    if op in _ASSOCIATIVE and len(args) != 2:
        return reduce(lambda a, b: apply(op, a, b), args)
    if op == "table":
        return _looked_up(*args)
    operation = OPERATIONS[op]
    if len(args) != operation.arity:
        raise TypeError(f"{op} takes {operation.arity} arguments, not {len(args)}")
    if op == "^" and constant_value(args[1]) == 0.5 and not args[1].origin:
        return apply("sqrt", args[0])
    if all(arg.op == "number" for arg in args):
        with np.errstate(all="ignore"):
            return _folded(op, args, operation.function(*(np.float64(arg.value) for arg in args)))
    if op == "where" and args[0].op == "number":
        return args[0] if np.isnan(args[0].value) else args[1 if args[0].value else 2]
    return _intern(op, args)


def _looked_up(leaf: Node, *args: Node) -> Node:
    if all(arg.op == "number" for arg in args):
        return _folded("table", (leaf, *args), leaf.table.at(*(arg.value for arg in args)))
    return _intern("table", (leaf, *args))


def _folded(op: str, args: tuple[Node, ...], value: float) -> Node:
    if not any(arg.origin for arg in args):
        return number(value)
    origin = apply(op, *(arg.origin or arg for arg in args))
    return _intern("number", value=float(value), origin=origin if origin.variables else None)


def constant_value(node: Node) -> float | None:
    return node.value if node.op == "number" else None


def variables(node: Node) -> frozenset[str]:
    return node.variables


def walk(roots: Iterable[Node]) -> list[Node]:
    """Each node under `roots` once, arguments first, in an order fixed by the expressions alone."""
    done: dict[Node, None] = {}
    stack = [(root, False) for root in reversed(list(roots))]
    while stack:
        node, expanded = stack.pop()
        if expanded:
            done[node] = None
        elif node not in done:
            stack.append((node, True))
            stack.extend((arg, False) for arg in reversed(node.args))
    return list(done)


def substitute(node: Node, replacements: Mapping[str, Node]) -> Node:
    """`node` with variables replaced, all at once."""
    return substitute_all([node], replacements)[0]


def substitute_all(roots: Sequence[Node], replacements: Mapping[str, Node]) -> list[Node]:
    new: dict[Node, Node] = {}
    names = frozenset(replacements)
    for part in walk(roots):
        if part.variables.isdisjoint(names):
            new[part] = part
        elif part.op == "variable":
            new[part] = replacements[part.name]
        else:
            new[part] = apply(part.op, *(new[arg] for arg in part.args))
    return [new[root] for root in roots]
