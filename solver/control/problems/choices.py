"""The free values of a problem as it is read, with the ranges that the request and the order of its times allow."""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

from solver.control.problems.algebra import ONE, derivatives
from solver.control.problems.problem import FreeValue, Limit
from solver.errors import InvalidRequest
from solver.formula import Node, apply, number, substitute, walk
from solver.section import ABOVE, BELOW, KEYS, Section, span

MOST_FREE = 500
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
            self.read(parameters, name, name)

    def read(self, holder: Section, key: str, name: str) -> Node:
        """A value that is fixed, or else free under this name. One that is left out is free."""
        if holder.has(key) and not holder.is_free(key):
            return holder.value(key)
        if len(self._values) == MOST_FREE:
            raise holder.refuse(key, f"At most {MOST_FREE} parameters, times and initial values can be free.")
        limits, node = holder.part(key), holder.scope.choose(name)
        label = limits.place.removeprefix("/problem/").replace("/", ".")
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
            after[order.first].setdefault(order.second, order)
        limits = []
        for order in [order for orders in after.values() for order in orders.values()]:
            first, second = order.first, order.second
            if self._ensured(order):
                continue
            if any(second in after[between] for between in after[first] if between not in (first, second)):
                del after[first][second]  # it follows from two others
            else:
                limits.append(Limit(first, ABOVE, second, order.label))
        return tuple(self._values.values()), limits

    def _narrow(self, order: Order) -> None:
        """Narrows each range to what the others leave it, if the demand is linear."""
        if (linear := _linear(order)) is None:
            return
        offset, slopes = linear
        most = dict(self._extremes(slopes, ABOVE))
        room = offset + sum(most.values())
        if not (room > 0 if order.strict else room >= 0):
            raise order.refusal
        for name, slope in slopes.items():
            edge = -(offset + sum(share for other, share in most.items() if other != name)) / slope + 0.0
            if (old := self._values.get(name)) is None:  # not read yet: `settled` comes back to it
                continue
            lower, upper = (
                (max(old.lower, edge), old.upper) if slope > 0 else (old.lower, min(old.upper, edge))
            )
            self._values[name] = replace(old, lower=lower, upper=upper)

    def _ensured(self, order: Order) -> bool:
        if (linear := _linear(order)) is None:
            return False
        offset, slopes = linear
        return len(slopes) < 2 or offset + sum(share for _, share in self._extremes(slopes, BELOW)) >= 0

    def _extremes(self, slopes: dict[str, float], side: int) -> Iterator[tuple[str, float]]:
        for name, slope in slopes.items():
            value = self._values.get(name) or FreeValue(name, -math.inf, math.inf, "")
            yield name, slope * (value.upper if slope * side > 0 else value.lower)


def _linear(order: Order) -> tuple[float, dict[str, float]] | None:
    """`second - first` as a constant and a slope for each variable, if it is linear."""
    gap = apply("-", order.second, order.first)
    if len(gap.variables) > _MOST_NARROWED:
        return None
    if any(node.op not in ("number", "variable", "+", "-", "neg", "*", "/") for node in walk([gap])):
        return None
    slopes = {name: derivatives([gap], {name: ONE})[0] for name in sorted(gap.variables)}
    if any(slope.op != "number" or not math.isfinite(slope.value) for slope in slopes.values()):
        return None
    offset = substitute(gap, dict.fromkeys(slopes, number(0))).value
    return offset, {name: slope.value for name, slope in slopes.items() if slope.value}
