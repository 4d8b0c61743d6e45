"""Reading the objects of a problem that is written as formulas."""

from __future__ import annotations

import math
import re
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from solver.data import read_tables
from solver.errors import InvalidRequest, pointer
from solver.formula import Node, Scope, constant_value, limits, number
from solver.formula.arrays import Shape, Value, described, shape_of
from solver.formula.fields import finite
from solver.formula.operations import COMPARISONS
from solver.formula.scope import END
from solver.formula.tokens import normalised

MOST_CONSTRAINTS = 50
BELOW, EXACTLY, ABOVE = -1, 0, 1  # the sides from which a value is bounded
KEYS = {BELOW: "min", EXACTLY: "equals", ABOVE: "max"}
_SIGNS = {"minimize": 1, "maximize": -1, "minimise": 1, "maximise": -1}
_INFINITY = re.compile(r"\s*([-−+]?)\s*(?:(?:np|numpy|math)\.)?(inf|infinity|∞)\s*", re.IGNORECASE)
_INEQUALITY = re.compile(r"[^(]*[<>≤≥].*", re.DOTALL)
_NAMED = ("states", "controls", "functions", "parameters", "definitions", "tables")
Bounds = dict[int, Node]


class Entry(NamedTuple):
    """Which entry of a vector or a matrix a section stands for."""

    shape: Shape
    indices: tuple[int, ...]
    read: dict[tuple[str, bool, bool], Value]  # the formulas, which are read once for all the entries
    keys: Collection[str] = ()  # of the fields that have a value for each entry
    listed: Collection[str] = ()  # those of them that were given as lists


@dataclass(frozen=True)
class Section:
    """One object of the request, which knows where it stands."""

    fields: Mapping[str, Any]
    place: str
    scope: Scope
    taken: frozenset[str] = frozenset()  # the user's own names, which may include `free` and `inf`
    entry: Entry | None = None

    @classmethod
    def unread(cls, fields: Mapping[str, Any]) -> Section:
        """A problem, before `with_scope` lets its formulas be read."""
        events = (fields.get("time") or {}).get("events") or ()
        names = [name for group in _NAMED for name in fields.get(group) or ()]
        names += [fields.get("variable") or "", *(event.get("name") or "" for event in events)]
        return cls(fields, "/problem", Scope(()), frozenset(map(normalised, names)))

    def with_scope(
        self,
        variables: Mapping[str, str],
        axis: str,
        end: tuple[Section, str],
        events: Iterable[Section] = (),
        keys: Mapping[str, str] | None = None,
        shapes: Mapping[str, Shape] | None = None,
        room: limits.Room = limits.CURVES,
    ) -> Section:
        """`variables` says where each was declared, and `end` is the field that `tf` stands for."""
        parameters, (holder, key) = self.part("parameters"), end
        holder.check_end(key)
        scope = Scope(
            variables,
            {name: parameters.setting(name) for name in parameters.fields},
            self.fields.get("definitions"),
            axis=axis,
            tables=read_tables(self.fields.get("tables") or {}),
            events=[(event.fields["name"], event.setting("at"), event.place) for event in events],
            end=(holder.setting(key), holder.place + pointer(key)),
            keys=keys,
            shapes=shapes,
            room=room,
        )
        return replace(self, scope=scope)

    def has(self, key: str) -> bool:
        return self.fields.get(key) is not None

    def part(self, key: str) -> Section:
        """An object, or a list as an object with the keys "0", "1"..."""
        given = {} if self.is_word(key, "free") else self.fields.get(key) or {}
        fields = {str(index): item for index, item in enumerate(given)} if isinstance(given, list) else given
        part = Section(fields, self.place_of(key), self.scope, self.taken)
        if self.entry and self._shared(key) and isinstance(given, Mapping):
            return part.narrowed(self.entry, KEYS.values())
        return part

    def entries(self, shape: Shape, keys: Collection[str]) -> list[Section]:
        """The object as each entry sees it, row by row. A scalar's shape gives the object itself.

        Each field among `keys` is a list, a formula of that shape, or one value for every entry.
        """
        read: dict[tuple[str, bool, bool], Value] = {}
        return (
            [self.narrowed(Entry(shape, index, read), keys) for index in np.ndindex(shape)]
            if shape
            else [self]
        )

    def only(self, key: str) -> Section:
        """The object without its other fields."""
        return replace(self, fields={key: self.fields[key]})

    def narrowed(self, entry: Entry, keys: Collection[str]) -> Section:
        """The object as one of the `entries` sees it."""
        items = {key: self._item(key, entry) for key in keys if isinstance(self.fields.get(key), list)}
        entry = entry._replace(keys=keys, listed=tuple(items))
        return Section({**self.fields, **items}, self.place, self.scope, self.taken, entry)

    def _item(self, key: str, entry: Entry) -> Any:
        item, place = self.fields[key], self.place_of(key)
        for axis, index in enumerate(entry.indices):
            if not isinstance(item, list) or len(item) != entry.shape[axis]:
                given = f"a list of {len(item)}" if isinstance(item, list) else "no list"
                wanted = described(entry.shape[axis:])
                detail = f"This must be {wanted}{'' if axis else ', or one value for every entry'}, but it is {given}."
                raise InvalidRequest.at(place, detail)
            item, place = item[index], f"{place}/{index}"
        return item

    def _shared(self, key: str) -> bool:
        """Whether the field is one value or formula for all the entries."""
        return bool(self.entry and key in self.entry.keys and key not in self.entry.listed)

    def place_of(self, key: str) -> str:
        listed = self.entry and key in self.entry.listed
        return self.place + pointer(key, *(self.entry.indices if self.entry and listed else ()))

    @property
    def subscript(self) -> str:
        """Such as [2] for an entry, and empty for a scalar."""
        return f"[{','.join(map(str, self.entry.indices))}]" if self.entry else ""

    def parts(self, key: str, most: int) -> list[Section]:
        listed = self.part(key)
        if len(listed.fields) > most:
            raise self.refuse(key, f"At most {most:,} {key}, not {len(listed.fields):,}.")
        return [listed.part(index) for index in listed.fields]

    def refuse(self, key: str, detail: str) -> InvalidRequest:
        which = f"For the entry {self.subscript}: " if self._shared(key) and self.has(key) else ""
        return InvalidRequest.at(self.place_of(key), which + detail)

    def require(self, key: str, detail: str = "This field is required.") -> None:
        if not self.has(key):
            raise self.refuse(key, detail)

    def is_word(self, key: str, word: str) -> bool:
        text = self.fields.get(key)
        return isinstance(text, str) and text.strip().lower() == word and text.strip() not in self.taken

    def is_free(self, key: str) -> bool:
        """Whether it is "free" or a range, and so left to the search."""
        return isinstance(self.fields.get(key), Mapping) or self.is_word(key, "free")

    def setting(self, key: str) -> Any:
        """As a `Scope` takes it: a formula, or a range for a free value."""
        return self.part(key).fields if self.is_free(key) else self.fields[key]

    def infinity(self, key: str) -> int:
        """The sign of "inf" or "-inf", and 0 for anything else."""
        text = self.fields.get(key)
        match = _INFINITY.fullmatch(text) if isinstance(text, str) else None
        return 0 if not match or match[2] in self.taken else 1 if match[1] in ("", "+") else -1

    def check_end(self, key: str) -> None:
        if self.infinity(key):
            detail = (
                "An infinite horizon cannot be solved as it stands. Give an end so far off that the rest of the "
                "objective is negligible, and check that doubling it does not change the answer."
            )
            raise self.refuse(key, detail)
        if self.is_word(key, END):
            detail = (
                f"{END} is the name of this value. Give a number, or a range to let the search choose it."
            )
            raise self.refuse(key, detail)

    def number(self, key: str) -> float:
        return self.scope.constant(self.fields[key], self.place_of(key))

    def formula(self, key: str, allowed: Collection[str] | None = None, sampled: bool = False) -> Node:
        """0 if it is left out."""
        if not self.has(key):
            return number(0)
        if not (self.entry and self._shared(key)):
            return self.scope.parse(self.fields[key], self.place_of(key), allowed, sampled)
        value = self._whole(self.entry, key, allowed, sampled)
        return value if isinstance(value, Node) else value[self.entry.indices]

    def _whole(self, entry: Entry, key: str, allowed: Collection[str] | None, sampled: bool) -> Value:
        rules = (self.place_of(key), allowed is None, sampled)
        if rules not in entry.read:
            entry.read[rules] = self.scope.parse_as(entry.shape, self.fields[key], rules[0], allowed, sampled)
        return entry.read[rules]

    def shape(self, key: str, sampled: bool = False) -> Shape:
        """Of the formula or the list under `key`."""
        return shape_of(self.scope.parse_any(self.fields[key], self.place_of(key), sampled=sampled))

    def finite(self, key: str, allowed: Collection[str] | None = None, sampled: bool = False) -> Node:
        node = self.formula(key, allowed, sampled)
        finite(node.value, self.place_of(key))
        if self.entry and key in self.entry.listed:  # the entries of a vector have no keys of their own
            return node
        if self.entry and self._shared(key) and shape_of(self._whole(self.entry, key, allowed, sampled)):
            return node
        return self.scope.fixed(node, self.place_of(key))

    def value(self, key: str, sampled: bool = False) -> Node:
        """A value that does not change along the solution, though it may depend on free ones."""
        text = self.fields[key]
        inequality = isinstance(text, str) and _INEQUALITY.fullmatch(text)
        advice = self.refuse(
            key, 'Write an inequality as a range, such as {"min": 1} or {"min": 0, "max": 2}.'
        )
        try:
            node = self.finite(key, self.scope.free, sampled)
        except InvalidRequest as error:
            raise (advice if inequality else error) from None
        if _is_comparison(node):
            raise advice
        return node

    def bounds(self, allowed: Collection[str] | None = None, sampled: bool = False) -> Bounds:
        """Its `min`, `equals` and `max`, by side, without those that are infinite."""
        bounds = {}
        for side, key in KEYS.items():
            if self.infinity(key) not in (0, side):
                raise self.refuse(key, f"No value meets this `{key}`. Leave it out to have no limit.")
            if self.has(key) and not self.infinity(key):
                bounds[side] = self.finite(key, allowed, sampled)
        low, high = span(bounds)
        if low > high:
            raise self.refuse("min", f"`min` ({low:g}) is above `max` ({high:g}).")
        return bounds

    def end_bounds(self, key: str) -> Bounds:
        """Of an end value, which is fixed, a range, "free" or left out."""
        if self.is_free(key):
            return self.part(key).bounds(self.scope.free, sampled=True)
        return {EXACTLY: self.value(key, sampled=True)} if self.has(key) else {}

    def sign(self) -> int:
        """1 to minimise, -1 to maximise."""
        if (goal := self.fields.get("goal") or "minimize") not in _SIGNS:
            raise self.refuse("goal", "Must be minimize or maximize.")
        return _SIGNS[goal]

    def constraints(self, most: int = MOST_CONSTRAINTS) -> list[Section]:
        return self.parts("constraints", most)

    def kind(self, kinds: Collection[str]) -> str:
        """Which of these keys holds a constraint's formula."""
        found = [kind for kind in kinds if self.has(kind)]
        if len(found) != 1:
            names = ", ".join(f"`{kind}`" for kind in kinds)
            raise InvalidRequest.at(self.place, f"Give a formula as exactly one of {names}.")
        return found[0]

    def constraint(self, key: str) -> tuple[Node, Bounds]:
        """The formula under `key`, and its bounds."""
        value = self.formula(key, sampled=key == "final")
        bounds = self.bounds(self.scope.free if key == "integral" else None, sampled=key != "path")
        given = [name for name in KEYS.values() if self.has(name)]
        # The integral of a comparison is the length over which it holds, which one may well want to bound.
        if _is_comparison(value) and not (given and key == "integral"):
            example = f'{{"{key}": "a - b", "min": 0}} for a >= b'
            raise self.refuse(key, f"Give the quantity here and its limits beside it, as in {example}.")
        if not given or ("equals" in given and len(given) > 1):
            raise InvalidRequest.at(self.place, "Give either `equals`, or one or both of `min` and `max`.")
        return value, bounds


def span(bounds: Bounds) -> tuple[float, float]:
    """The range that those of the bounds allow which are numbers."""
    known = {side: value for side, node in bounds.items() if (value := constant_value(node)) is not None}
    return known.get(BELOW, known.get(EXACTLY, -math.inf)), known.get(ABOVE, known.get(EXACTLY, math.inf))


def fixed_bound(bounds: Bounds, side: int) -> Node | None:
    """The number that gives `span` its end on this side, if that is finite."""
    given = (bounds[each] for each in (side, EXACTLY) if each in bounds)
    return next((node for node in given if node.op == "number"), None)


def _is_comparison(node: Node) -> bool:
    return node.op in COMPARISONS or (node.op == "and" and node.args[1].op in COMPARISONS)
