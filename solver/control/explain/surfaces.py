"""The surfaces on which formulas jump or bend, and where a solution lies beside them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from solver.contracts import Vector
from solver.control.explain.gradients import is_jump
from solver.control.problems.algebra import minus
from solver.control.problems.guards import compared, sides
from solver.formula import Node, walk

# A root's slope is infinite, or has no direction, where its argument is 0.
JUMP, KINK, ROOT = "jump", "kink", "root"
_ZERO = (0.0,)


@dataclass(frozen=True)
class Surface:
    """The places at which `argument` takes one of its `levels`. With no levels, those are the whole numbers."""

    kind: str
    argument: Node
    levels: tuple[float, ...]
    variables: frozenset[str]  # those by which the argument has a slope

    def cells(self, values: Vector) -> Vector:
        """A number for each stretch between two levels."""
        return (
            np.searchsorted(self.levels, values, "right").astype(float) if self.levels else np.floor(values)
        )

    def offsets(self, values: Vector) -> Vector:
        """The signed distance of each value from the nearest level."""
        if not self.levels:
            return values - np.round(values)
        levels = np.array(self.levels)
        return values - levels[np.searchsorted((levels[1:] + levels[:-1]) / 2, values)]


def surfaces(formulas: Sequence[Node]) -> list[Surface]:
    """Each surface of the formulas once, inner ones first."""
    found = dict.fromkeys(each for node in walk(formulas) if node.variables for each in _surfaces_of(node))
    if not found:
        return []
    sloped = _sloped_variables([argument for _, argument, _ in found])
    return [
        Surface(kind, argument, levels, sloped[argument])
        for kind, argument, levels in found
        if sloped[argument] and (kind == JUMP or (JUMP, argument, levels) not in found)
    ]


def _surfaces_of(node: Node) -> Iterator[tuple[str, Node, tuple[float, ...]]]:
    kind = JUMP if is_jump(node) else KINK
    if pair := compared(node):
        yield kind, _difference(*pair), _ZERO
    elif node.op in ("floor", "ceil"):
        yield kind, node.args[0], ()
    elif node.op == "table":
        table = node.args[0].table
        # A table of steps holds its first value before its first point, and a spline bends only at its ends.
        for argument, points in zip(node.args[1:], table.points, strict=True):
            levels = {"constant": points[1:], "linear": points, "cubic": points[[0, -1]]}[table.interpolation]
            yield kind, argument, tuple(levels.tolist())
    elif node.op in ("sqrt", "cbrt") or (node.op == "^" and 0 < node.args[1].value < 1):
        yield ROOT, node.args[0], _ZERO
    elif node.op == "hypot":
        yield ROOT, node, _ZERO


def _difference(first: Node, second: Node) -> Node:
    """What is 0 where the two are equal. Numbers from the request stay, since they move the surface."""
    if any(node.origin for node in walk([first, second])):
        return minus(first, second)
    return minus(*sides(first, second)[:2])


def _sloped_variables(roots: Sequence[Node]) -> dict[Node, frozenset[str]]:
    found: dict[Node, frozenset[str]] = {}
    for node in walk(roots):
        if not node.args:
            found[node] = node.variables
        elif is_jump(node) or node.op in ("and", "or", "not"):
            found[node] = frozenset()
        else:
            found[node] = frozenset().union(*(found[arg] for arg in node.args[node.op == "where" :]))
    return found
