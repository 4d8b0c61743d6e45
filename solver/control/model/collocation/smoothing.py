"""Formulas without kinks or jumps, since IPOPT stalls on both.

An optimum tends to rest on a kink of its controls or its cost. Such a kink's argument is split into two slack
variables, its positive and its negative part, whose product is kept small (Scholtes's relaxation). That is exact at
once where the kink is convex. Every other kink or jump is rounded off over a width, which a descent then narrows.
"""

from collections.abc import Collection, Mapping, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from solver.control.problems.algebra import ONE, ZERO, minus, plus, rewritten, times
from solver.control.problems.guards import KINKS, compared, sides
from solver.formula import Node, apply, evaluate_all, number, variable, walk
from solver.formula.operations import COMPARISONS

SHARPNESS = "#sharpness"  # the width of a table's corners
SPLIT, KINK, JUMP, STAIRS, TABLE = "split", "kink", "jump", "stairs", "table"
_ORDERINGS = ("<", "<=", ">", ">=")
_REGULARISER = (
    1e-4  # so small a term under a root only keeps it from 0, and leaves a kink that IPOPT overshoots
)
_HALF, _TINY = number(0.5), number(1e-30)


class Edge(NamedTuple):
    """Where `argument` is 0. The smooth formulas read its width, or its two parts, from variables."""

    kind: str
    name: str
    argument: Node
    smooth_argument: Node

    @property
    def width(self) -> Node:
        return variable(f"{self.name} width")

    @property
    def parts(self) -> tuple[Node, Node]:
        return variable(f"{self.name} above"), variable(f"{self.name} below")


@lru_cache(maxsize=64)
def smoothed(
    formulas: tuple[Node, ...], varying: frozenset[str], crossed: frozenset[Node]
) -> tuple[list[Node], list[Edge]]:
    """The smooth formulas and their edges, inner ones first. The `crossed` kinks are rounded off, and not split."""
    roots = as_kinks(formulas)
    smoother = _Smoother(varying, crossed, _in_branches(roots))
    for node in walk(roots):
        smoother.visit(node)
    return [smoother.new[root] for root in roots], list(smoother.edges.values())


def crossed_kinks(rates: Sequence[Node], moving: Collection[str]) -> frozenset[Node]:
    """A trajectory passes through a kink of its dynamics in the states or the time, and seldom rests on it."""
    return frozenset(
        n for n in walk(as_kinks(tuple(rates))) if n.op in KINKS and not n.variables.isdisjoint(moving)
    )


class _Smoother:
    def __init__(self, varying: frozenset[str], crossed: frozenset[Node], in_branches: set[Node]) -> None:
        self._varying, self._crossed, self._in_branches = varying, crossed, in_branches
        self.new: dict[Node, Node] = {}
        self.edges: dict[tuple[str, Node], Edge] = {}

    def visit(self, node: Node) -> None:
        args = [self.new[arg] for arg in node.args]
        if not args or node.variables.isdisjoint(self._varying):
            self.new[node] = node
        else:
            self.new[node] = self._smooth(node, args) or apply(node.op, *args)

    def _smooth(self, node: Node, args: list[Node]) -> Node | None:
        if node.op in KINKS:
            return self._kink(node, args)
        if node.op in (*COMPARISONS, "sign"):
            return self._jump(node, args)
        if node.op in ("floor", "ceil"):
            return self._stairs(node, *args)
        if node.op in ("and", "or", "not", "where") and not all(map(self._is_fixed, _conditions(node))):
            return _blend(node.op, [self._truth(arg) for arg in _conditions(node)], args)
        if node.op == "hypot" or (node.op == "sqrt" and _is_sum_of_squares(node.args[0])):
            square = args[0] if node.op == "sqrt" else plus(*(times(arg, arg) for arg in args))
            return _rounded_root(square, self._edge(KINK, node, node).width)
        if node.op == "table":
            self._edge(TABLE, ZERO, ZERO)
            if node.args[0].table.interpolation == "constant":
                self._edge(STAIRS, ZERO, ZERO)
            return plus(apply(node.op, *args), apply("*", ZERO, variable(SHARPNESS)))
        if node in self._in_branches and _needs_positive(node):
            return apply(node.op, apply("max", args[0], _TINY), *args[1:])  # a blend reads both branches
        return None

    def _is_fixed(self, node: Node) -> bool:
        return node.variables.isdisjoint(self._varying)

    def _truth(self, node: Node) -> Node:
        logical = node.op in (*COMPARISONS, "and", "or", "not")
        return self.new[node] if logical else apply("!=", self.new[node], ZERO)

    def _edge(self, kind: str, argument: Node, smooth: Node) -> Edge:
        return self.edges.setdefault(
            (kind, argument), Edge(kind, f"#edge {len(self.edges)}", argument, smooth)
        )

    def _difference(self, kind: str, node: Node, args: list[Node]) -> tuple[Edge, bool]:
        """The edge at which the node's two values are equal, and whether its argument is the second less the first."""
        pair, smooth = (*node.args, ZERO)[:2], (*args, ZERO)[:2]
        flipped = pair[0].op == "number" or (kind, minus(pair[1], pair[0])) in self.edges
        order = slice(None, None, -1 if flipped else 1)
        return self._edge(kind, minus(*pair[order]), minus(*smooth[order])), flipped

    def _kink(self, node: Node, args: list[Node]) -> Node:
        edge, _ = self._difference(KINK if node in self._crossed else SPLIT, node, args)
        if edge.kind == SPLIT:
            size, signed = plus(*edge.parts), minus(*edge.parts)
        else:
            signed = edge.smooth_argument
            size = _rounded_root(times(signed, signed), edge.width)
        if node.op == "abs":
            return size
        level = next((arg for arg in args if arg.op == "number"), None)
        if edge.kind == SPLIT and level is not None:  # in the parts alone, which never leave their domain
            return plus(level, edge.parts[0]) if node.op == "max" else minus(level, edge.parts[1])
        return times(_HALF, (plus if node.op == "max" else minus)(plus(*args), size))

    def _jump(self, node: Node, args: list[Node]) -> Node:
        edge, flipped = self._difference(JUMP, node, args)
        sign = times(
            number(-1 if flipped else 1), apply("tanh", apply("/", edge.smooth_argument, edge.width))
        )
        if node.op == "sign":
            return sign
        if node.op in _ORDERINGS:
            return times(_HALF, (plus if ">" in node.op else minus)(ONE, sign))
        return times(sign, sign) if node.op == "!=" else minus(ONE, times(sign, sign))

    def _stairs(self, node: Node, argument: Node) -> Node:
        width = self._edge(STAIRS, node.args[0], argument).width
        nearest = apply("floor", plus(argument, _HALF))
        step = times(_HALF, apply("tanh", apply("/", minus(argument, nearest), width)))
        return plus(plus(nearest, number(-0.5 if node.op == "floor" else 0.5)), step)


def _conditions(node: Node) -> tuple[Node, ...]:
    return node.args[:1] if node.op == "where" else node.args


def _blend(op: str, truths: list[Node], args: list[Node]) -> Node:
    if op == "where":
        return plus(times(truths[0], args[1]), times(minus(ONE, truths[0]), args[2]))
    if op == "not":
        return minus(ONE, truths[0])
    return times(*truths) if op == "and" else minus(plus(*truths), times(*truths))


def _rounded_root(square: Node, width: Node) -> Node:
    return apply("sqrt", plus(square, times(width, width)))


def _is_sum_of_squares(node: Node) -> bool:
    if node.op == "number":
        return 0 < node.value <= _REGULARISER
    if node.op == "+":
        return all(map(_is_sum_of_squares, node.args))
    if node.op in ("*", "/") and any(arg.op == "number" for arg in node.args):
        return any(_is_sum_of_squares(arg) for arg in node.args if arg.op != "number")
    return (node.op == "^" and node.args[1].value == 2) or (node.op == "*" and node.args[0] is node.args[1])


def _needs_positive(node: Node) -> bool:
    return node.op in ("sqrt", "log", "log2", "log10") or (node.op == "^" and node.args[1].value % 1 != 0)


def _in_branches(roots: Sequence[Node]) -> set[Node]:
    return set(walk(branch for node in walk(roots) if node.op == "where" for branch in node.args[1:]))


@lru_cache(maxsize=64)
def as_kinks(formulas: tuple[Node, ...]) -> list[Node]:
    """A choice between branches that meet, such as where(p > 0, 2*p, p), written with `min` and `max`."""
    return rewritten(
        formulas, lambda _, node: _joined(*choice) or node if (choice := _choice(node)) else node
    )


def _choice(node: Node) -> tuple[Node, Node, Node] | None:
    """An ordering, and the values where it holds and where it does not."""
    if node.op == "where" and node.args[0].op in _ORDERINGS:
        return node.args[0], node.args[1], node.args[2]
    for factor, other in (node.args, node.args[::-1]) if node.op == "*" else ():
        if factor.op in _ORDERINGS:
            return factor, other, ZERO
        if factor.op == "sign":
            return apply(">", factor.args[0], ZERO), other, apply("neg", other)
    return None


def _joined(ordering: Node, holds: Node, fails: Node) -> Node | None:
    a, b, sign = sides(*compared(ordering) or ordering.args)
    above, below = (holds, fails) if (">" in ordering.op) == (sign > 0) else (fails, holds)

    def with_a_as(value: Node, branch: Node) -> Node:
        return rewritten([branch], lambda _, node: value if node is a else node)[0]

    meeting = [with_a_as(b, branch) for branch in (above, below)]
    one, other = evaluate_all(meeting, _scatter(meeting))
    if not a.variables or not np.isfinite(one).any() or not np.allclose(one, other, 1e-12, 0, equal_nan=True):
        return None
    return minus(plus(with_a_as(apply("max", a, b), above), with_a_as(apply("min", a, b), below)), meeting[0])


def _scatter(formulas: Sequence[Node]) -> Mapping[str, np.ndarray]:
    """Values of every size and both signs."""
    random, names = np.random.default_rng(0), sorted({name for node in formulas for name in node.variables})
    return {name: 10 ** random.uniform(-3, 4, 64) * random.choice([-1, 1, 1], 64) for name in names}
