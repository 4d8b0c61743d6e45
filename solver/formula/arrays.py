"""Vectors and matrices as NumPy arrays of nodes, and the names of their entries."""

import re
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from solver.formula.nodes import Node, number

Array = np.ndarray[Any, np.dtype[Any]]  # of nodes, with one or two axes
Value = Node | Array
Shape = tuple[int, ...]

_ENTRY = re.compile(r"(.+)\[([0-9]{1,9})(?:,([0-9]{1,9}))?\]")
_ZERO, _NEGATIVE_ZERO = number(0.0), number(-0.0)


class ArrayError(Exception):
    """An operation cannot take these values. Whoever reads the formula adds where it stands."""


def shape_of(value: Value) -> Shape:
    return () if isinstance(value, Node) else value.shape


def described(shape: Shape) -> str:
    if len(shape) == 2:
        return f"a {shape[0]} × {shape[1]} matrix"
    return f"a vector of {shape[0]}" if shape else "a scalar"


def entries(value: Value) -> list[Node]:
    """Its nodes, row by row."""
    return [value] if isinstance(value, Node) else value.ravel().tolist()


def array(nodes: Iterable[Node], shape: Shape) -> Value:
    """The value of this shape whose `entries` are these nodes."""
    filled = np.fromiter(nodes, object).reshape(shape)
    return filled if shape else filled.item()


def variables_in(value: Value) -> frozenset[str]:
    if isinstance(value, Node):
        return value.variables
    return frozenset().union(*{node.variables for node in set(entries(value))})


def is_zero(node: Node) -> bool:
    """Whether it is a literal 0. A parameter that happens to be 0 is not, since it has a sensitivity."""
    return node is _ZERO or node is _NEGATIVE_ZERO


def nonzero(values: Array) -> Array:
    """A mask of the entries that are not literal zeros."""
    return np.asarray((values != _ZERO) & (values != _NEGATIVE_ZERO))


def floats(values: Array) -> Array:
    """The values of an array of numbers."""
    return np.array([node.value for node in entries(values)], float).reshape(values.shape)


def stacked(items: Sequence[Value]) -> Array:
    """Scalars as a vector, or vectors of one size as the rows of a matrix."""
    shapes = [shape_of(item) for item in items]
    for row, shape in enumerate(shapes):
        if len(shape) == 2:
            raise ArrayError(f"A list holds scalars or rows, but item {row} is {described(shape)}.")
        if len(shape) != len(shapes[0]):
            raise ArrayError(
                f"Item 0 is {described(shapes[0])}, but item {row} is {described(shape)}. "
                "Give only scalars for a vector, or only rows for a matrix. concat(a, b) joins vectors and scalars."
            )
        if shape != shapes[0]:
            raise ArrayError(
                f"This matrix is ragged: row 0 has {shapes[0][0]} entries, but row {row} has {shape[0]}. "
                "Give every row the same length, with 0 where nothing stands."
            )
    return np.array(items, object)


def entry_names(name: str, shape: Shape) -> list[str]:
    """x[0], x[1] and so on for a vector, A[0,0], A[0,1] and so on for a matrix, and the name itself for a scalar."""
    return [f"{name}[{','.join(map(str, index))}]" for index in np.ndindex(shape)] if shape else [name]


def named_entries(name: str, value: Value) -> Iterator[tuple[str, Node]]:
    return zip(entry_names(name, shape_of(value)), entries(value), strict=True)


def split_name(name: str) -> tuple[str, Shape]:
    """The name of an entry's vector or matrix, and its index. As a key for sorting it puts x[2] before x[10]."""
    match = _ENTRY.fullmatch(name)
    return (match[1], tuple(int(index) for index in match.groups()[1:] if index)) if match else (name, ())


def grouped(names: Iterable[str]) -> dict[str, list[str]]:
    """For each vector, matrix or scalar among the names, its entries in their natural order."""
    groups: dict[str, list[str]] = {}
    for name in names:
        groups.setdefault(split_name(name)[0], []).append(name)
    return {name: sorted(group, key=split_name) for name, group in groups.items()}
