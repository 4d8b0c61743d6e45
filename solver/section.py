"""Reading the objects of a problem that is written as formulas."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

from solver.errors import InvalidRequest, pointer
from solver.formula import Node, Scope, number
from solver.formula.operations import COMPARISONS

MOST_CONSTRAINTS = 50
BELOW, EXACTLY, ABOVE = -1, 0, 1  # the sides from which a value is bounded
_SIDES = {"min": BELOW, "equals": EXACTLY, "max": ABOVE}
_SIGNS = {"minimize": 1, "maximize": -1, "minimise": 1, "maximise": -1}


@dataclass(frozen=True)
class Section:
    """One object of the request, which knows where it stands."""

    fields: Mapping[str, Any]
    place: str
    scope: Scope

    def has(self, key: str) -> bool:
        return self.fields.get(key) is not None

    def part(self, key: str) -> Section:
        return Section(self.fields.get(key) or {}, self.place + pointer(key), self.scope)

    def refuse(self, key: str, detail: str) -> InvalidRequest:
        return InvalidRequest.at(self.place + pointer(key), detail)

    def require(self, key: str, detail: str = "This field is required.") -> None:
        if not self.has(key):
            raise self.refuse(key, detail)

    def number(self, key: str) -> float:
        return self.scope.constant(self.fields[key], self.place + pointer(key))

    def formula(self, key: str, allowed: Collection[str] | None = None) -> Node:
        """0 if it is left out."""
        if not self.has(key):
            return number(0)
        return self.scope.parse(self.fields[key], self.place + pointer(key), allowed)

    def bounds(self) -> dict[int, float]:
        """Its `min`, `equals` and `max`, by side."""
        bounds = {side: self.number(key) for key, side in _SIDES.items() if self.has(key)}
        self.check_order(bounds.get(BELOW), bounds.get(ABOVE))
        return bounds

    def check_order(self, low: float | None, high: float | None) -> None:
        if low is not None and high is not None and low > high:
            raise self.refuse("min", f"`min` ({low:g}) is above `max` ({high:g}).")

    def sign(self) -> int:
        """1 to minimise, -1 to maximise."""
        if (goal := self.fields.get("goal") or "minimize") not in _SIGNS:
            raise self.refuse("goal", "Must be minimize or maximize.")
        return _SIGNS[goal]

    def constraints(self) -> list[Section]:
        given = self.fields.get("constraints") or []
        if len(given) > MOST_CONSTRAINTS:
            raise self.refuse("constraints", f"At most {MOST_CONSTRAINTS} constraints, not {len(given)}.")
        return [
            Section(one, self.place + pointer("constraints", i), self.scope) for i, one in enumerate(given)
        ]

    def constraint(self, key: str) -> tuple[Node, dict[int, float]]:
        """The formula under `key`, and its bounds."""
        value, bounds = self.formula(key), self.bounds()
        # The integral of a comparison is the length over which it holds, which one may well want to bound.
        if _is_comparison(value) and not (bounds and key == "integral"):
            example = f'{{"{key}": "a - b", "min": 0}} for a >= b'
            raise self.refuse(key, f"Give the quantity here and its limits beside it, as in {example}.")
        if not bounds or (EXACTLY in bounds and len(bounds) > 1):
            raise InvalidRequest.at(self.place, "Give either `equals`, or one or both of `min` and `max`.")
        return value, bounds


def _is_comparison(node: Node) -> bool:
    return node.op in COMPARISONS or (node.op == "and" and node.args[1].op in COMPARISONS)
