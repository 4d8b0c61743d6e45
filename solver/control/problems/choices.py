"""The free values of a problem as it is read, with the ranges that the request and the order of its times allow."""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from functools import reduce
from typing import NamedTuple

from solver.control.problems.algebra import ONE, ZERO, derivatives, plus, times
from solver.control.problems.problem import FreeValue, Limit
from solver.errors import InvalidRequest
from solver.formula import Node, apply, literal, number, substitute, walk
from solver.section import ABOVE, BELOW, KEYS, Section, span

MOST_FREE = 2_000
_MOST_NARROWED = 4  # free values in one demand; with more it is only a limit, which keeps reading quick


class Order(NamedTuple):
    """The demand that `first` is not above `second`, and what to say if no choice can meet it."""

    first: Node
    second: Node
    label: str
    refusal: InvalidRequest
    strict: bool = False


class Choices:
    def __init__(self, problem: Section) -> None:
        self._values: dict[str, FreeValue] = {}
        self._orders: list[Order] = []
        parameters = problem.part("parameters")
        for name in filter(parameters.is_free, sorted(parameters.fields)):
            for entry in parameters.only(name).entries(problem.scope.shape(name), [name]):
                self.read(entry, name, name + entry.subscript)

    def read(self, holder: Section, key: str, name: str) -> Node:
        """A value that is fixed, or else free under this name. One that is left out is free."""
        if holder.has(key) and not holder.is_free(key):
            return holder.value(key)
        if len(self._values) == MOST_FREE:
            raise holder.refuse(
                key, f"At most {MOST_FREE:,} parameters, times and initial values can be free."
            )
        limits, node = holder.part(key), holder.scope.choose(name)
        label = f"{holder.place}/{key}".removeprefix("/problem/").replace("/", ".") + holder.subscript
        bounds = limits.bounds(holder.scope.free)
        self._values[name] = FreeValue(name, -math.inf, math.inf, label, span(bounds))
        for side, bound in bounds.items():
            refusal = limits.refuse(
                KEYS[side], "No value meets this together with the problem's other limits."
            )
            pair = (bound, node) if side == BELOW else (node, bound)
            self.demand(Order(*pair, f"{label}.{KEYS[side]}", refusal))
        return node

    def demand(self, order: Order) -> None:
        self._orders.append(order)
        self._narrow(order)

    def settled(self) -> tuple[tuple[FreeValue, ...], list[Limit]]:
        """The free values, and as limits the demands that their ranges do not ensure."""
        for order in (*reversed(self._orders), *self._orders):
            self._narrow(order)
        after: dict[Node, dict[Node, Order]] = defaultdict(dict)
        for order in self._orders:
            after[literal(order.first)].setdefault(literal(order.second), order)
        limits = []
        for order in [order for orders in after.values() for order in orders.values()]:
            first, second = literal(order.first), literal(order.second)
            if self._ensured(order):
                continue
            if any(second in after[between] for between in after[first] if between not in (first, second)):
                del after[first][second]  # it follows from two others
            else:
                limits.append(Limit(order.first, ABOVE, order.second, order.label))
        return tuple(self._values.values()), limits

    def _narrow(self, order: Order) -> None:
        """Narrows each range to what the others leave it, if the demand is linear."""
        if (linear := _linear(order)) is None:
            return
        offset, slopes = linear
        most = dict(self._extremes(slopes, ABOVE))
        room = offset.value + sum(share.value for share in most.values())
        if not (room > 0 if order.strict else room >= 0):
            raise order.refusal
        for name, slope in slopes.items():
            if name in self._values:  # if it is not read yet, `settled` comes back to it
                others = reduce(plus, (share for other, share in most.items() if other != name), ZERO)
                edge = apply("-", ZERO, apply("/", plus(offset, others), slope))
                self._values[name] = _within(self._values[name], BELOW if slope.value > 0 else ABOVE, edge)

    def _ensured(self, order: Order) -> bool:
        if (linear := _linear(order)) is None:
            return False
        offset, slopes = linear
        least = offset.value + sum(share.value for _, share in self._extremes(slopes, BELOW))
        return len(slopes) < 2 or least >= 0

    def _extremes(self, slopes: dict[str, Node], side: int) -> Iterator[tuple[str, Node]]:
        for name, slope in slopes.items():
            value = self._values.get(name) or FreeValue(name, -math.inf, math.inf, "")
            if slope.value * side > 0:
                yield name, times(slope, value.upper_node or number(math.inf))
            else:
                yield name, times(slope, value.lower_node or number(-math.inf))


def _within(value: FreeValue, side: int, edge: Node) -> FreeValue:
    """With its range ending at `edge` on this side, unless it ends sooner. Two equal ends make a kink."""
    old, end = (value.lower_node, value.lower) if side == BELOW else (value.upper_node, value.upper)
    if not math.isfinite(edge.value) or side * edge.value > side * end or edge is old:
        return value
    if old and edge.value == end:
        edge = apply("max" if side == BELOW else "min", old, edge)
    if side == BELOW:
        return replace(value, lower=edge.value, lower_node=edge)
    return replace(value, upper=edge.value, upper_node=edge)


def _linear(order: Order) -> tuple[Node, dict[str, Node]] | None:
    """`second - first` as a number and a slope for each variable, if it is linear."""
    gap = apply("-", order.second, order.first)
    if len(gap.variables) > _MOST_NARROWED:
        return None
    if any(node.op not in ("number", "variable", "+", "-", "neg", "*", "/") for node in walk([gap])):
        return None
    slopes = {name: derivatives([gap], {name: ONE})[0] for name in sorted(gap.variables)}
    if any(slope.op != "number" or not math.isfinite(slope.value) for slope in slopes.values()):
        return None
    offset = substitute(gap, dict.fromkeys(slopes, ZERO))
    return offset, {name: slope for name, slope in slopes.items() if slope.value}
