"""A problem's names, and its formulas read against them."""

import graphlib
import math
from collections.abc import Callable, Collection, Iterable, Mapping
from itertools import pairwise
from typing import Any

from solver.errors import InvalidRequest
from solver.errors import pointer as json_pointer
from solver.formula import limits
from solver.formula.arrays import (
    Shape,
    Value,
    array,
    described,
    entries,
    entry_names,
    named_entries,
    shape_of,
    split_name,
)
from solver.formula.earlier import LOOP_ADVICE, is_delayed_loop
from solver.formula.fields import Formula, Reader, finite, fitted, refusing
from solver.formula.functions import FUNCTIONS
from solver.formula.names import check_name
from solver.formula.nodes import Node, named, number, substitute_all, variable
from solver.formula.tables import DataTable
from solver.formula.tokens import Token, normalised
from solver.formula.vocabulary import Delay, Reading

Setting = Formula | Mapping[str, Any]  # a range stands for a value that the search chooses
END = "tf"
_MOST_SHOWN = 2_000  # entries of a definition that has columns of its own; a larger one is a mere tool
_ARRAY_FOR_SCALAR = "Take an entry, as in x[0], or use sum, dot or norm. A vector of states needs a `size`."
_LIST_FOR_SCALAR = 'A vector of states or controls needs a `size`. Write a range as {"min": 0, "max": 1}.'


class Scope:
    """Variables (a slope is the variable `y'`), parameters and definitions, which may use each other.

    `variables` may map each name to the pointer at which it was declared, for faults in that name. `events` has
    each one's name, its time and its pointer, and `end` the value of `tf` and its pointer.

    With `keys`, fixed numbers remember their fields. A field's key is its path, unless `keys` maps its pointer
    to another. `shapes` has those of the variables and the free parameters that are vectors or matrices.
    """

    def __init__(
        self,
        variables: Iterable[str],
        parameters: Mapping[str, Setting] | None = None,
        definitions: Mapping[str, Formula] | None = None,
        pointer: str = "/problem",
        *,
        axis: str | None = None,
        tables: Iterable[DataTable] = (),
        events: Iterable[tuple[str, Setting, str]] = (),
        end: tuple[Setting, str] | None = None,
        keys: Mapping[str, str] | None = None,
        shapes: Mapping[str, Shape] | None = None,
        room: limits.Room = limits.CURVES,
    ) -> None:
        self.shapes = shapes or {}
        self._room = room
        self._keys = keys
        self.numbers: dict[str, float] = {}  # the value of each fixed number read so far, by its key
        self._reader = Reader(axis, room)
        self._words = self._reader.words
        self._names = self._words.names
        self._roles: dict[str, str] = {}
        self._pointers: dict[str, str] = {}
        self._written = tuple(definitions or ())
        self.variables = tuple(variables)
        for name in self.variables:
            where = variables[name] if isinstance(variables, Mapping) else pointer
            self._names[self._declare(name, "variable", where)] = self._variables(name, where, variable)
        for table in tables:
            where = pointer + json_pointer("tables", table.name)
            self._words.tables[self._declare(table.name, "table", where)] = table
        constants = self._constants(parameters or {}, events, pointer)
        formulas = self._section("definition", definitions or {}, room.definitions, pointer)
        if end is not None:
            constants |= self._end(*end)
        self._define(constants | formulas)

    @property
    def definitions(self) -> dict[str, Node]:
        """By their names as written, in that order. A vector or a matrix stands for its entries, such as v[0]."""
        values = ((name, self._names[normalised(name)]) for name in self._written)
        shown = ((name, value) for name, value in values if math.prod(shape_of(value)) <= _MOST_SHOWN)
        return dict(entry for name, value in shown for entry in named_entries(name, value))

    @property
    def free(self) -> Collection[str]:
        """The variables that are constant along a solution."""
        return self._words.free.keys()

    @property
    def samples(self) -> Mapping[str, Reading]:
        """The values at a time that formulas have named so far, by their variables."""
        return self._words.samples

    @property
    def delays(self) -> list[Delay]:
        """The delayed values that formulas have named so far."""
        return list(self._words.delays.values())

    @property
    def decisions(self) -> list[Node]:
        """The numbers that have chosen a branch of `where`, an index or a size, and so have left the formulas."""
        return self._words.decisions

    def fixed(self, node: Node, pointer: str) -> Node:
        """The value of a field. If it is a number, it remembers that field."""
        if self._keys is None or node.op != "number":
            return node
        key = self._keys.get(pointer) or pointer[1:].replace("/", ".")
        self.numbers[key] = node.value
        return named(node, key)

    def role(self, name: str) -> str | None:
        """What the user declared this name to be, or the vector of which it is an entry."""
        return self._roles.get(normalised(split_name(name)[0]))

    def shape(self, name: str) -> Shape:
        """Of a declared name."""
        return shape_of(self._names.get(normalised(name), number(0)))

    def choose(self, name: str) -> Node:
        """The variable of a constant that the search chooses."""
        self._words.free[name] = None
        return variable(name)

    def sample(self, spelt: str, value: Node, time: Node, pointer: str) -> Node:
        self._words.pointer = pointer
        return self._words.sample(spelt, value, time)

    def settle(self, known: Callable[[Node, Node], Node | None]) -> None:
        """From now on, a value at a time is what `known` makes of the two, where it can tell."""
        self._words.known = known
        found = {name: known(sample.value, sample.time) for name, sample in self.samples.items()}
        settled = {name: node for name, node in found.items() if node is not None}
        for name, node in settled.items():
            self._words.read[self._words.samples.pop(name)[:2]] = node
        if settled:
            self.replace(settled)

    def replace(self, formulas: Mapping[str, Node]) -> None:
        """Put these formulas for their variables in all the definitions."""
        roots = list(dict.fromkeys(node for value in self._names.values() for node in entries(value)))
        new = dict(zip(roots, substitute_all(roots, formulas), strict=True))
        for name, value in self._names.items():
            self._names[name] = array((new[node] for node in entries(value)), shape_of(value))

    def parse(
        self, formula: Formula, pointer: str, allowed: Collection[str] | None = None, sampled: bool = False
    ) -> Node:
        """A scalar formula with definitions and parameters put in.

        It may depend only on `allowed` variables and, if `sampled`, on values at a time.
        """
        return entries(self.parse_as((), formula, pointer, allowed, sampled))[0]

    def parse_as(
        self,
        shape: Shape,
        formula: Formula,
        pointer: str,
        allowed: Collection[str] | None = None,
        sampled: bool = False,
    ) -> Value:
        """As `parse`, for a value of this shape, or a scalar that stands for each of its entries."""
        return self._shaped(self.parse_any(formula, pointer, allowed, sampled), shape, formula, pointer)

    def parse_any(
        self, formula: Formula, pointer: str, allowed: Collection[str] | None = None, sampled: bool = False
    ) -> Value:
        """As `parse`, for a scalar, a vector or a matrix."""
        value = self._reader.read(formula, pointer, allowed, sampled)
        self._reader.count(entries(value), pointer)
        return value

    def _shaped(self, value: Value, shape: Shape, formula: Formula, pointer: str) -> Value:
        if (found := fitted(value, shape)) is not None:
            return found
        if shape:
            raise self._reader.misshapen(value, f"{described(shape)} or a scalar", formula, pointer, "")
        advice = _LIST_FOR_SCALAR if isinstance(formula, list) else _ARRAY_FOR_SCALAR
        raise self._reader.misshapen(value, "a scalar", formula, pointer, advice)

    def constant(self, formula: Formula, pointer: str) -> float:
        """The value of a number, or of a formula without variables such as "pi/2"."""
        return finite(self.parse(formula, pointer, allowed=()).value, pointer)

    def _declare(self, name: str, role: str, pointer: str) -> str:
        check_name(name.rstrip("'") if role == "variable" else name, pointer)
        key = normalised(name)
        if key in self._roles:
            article = "an" if self._roles[key] == "event" else "a"
            detail = f"'{name}' is already the name of {article} {self._roles[key]}. Choose another."
            raise InvalidRequest.at(pointer, detail)
        self._roles[key], self._pointers[key] = role, pointer
        return key

    def _constants(
        self, parameters: Mapping[str, Setting], events: Iterable[tuple[str, Setting, str]], base: str
    ) -> dict[str, Formula]:
        """Declares the parameters and events, and gives the formulas of those that are not free."""
        values = self._section("parameter", parameters, self._room.parameters, base)
        written = {normalised(name): name for name in parameters}
        for name, time, place in events:
            key = self._declare(name, "event", f"{place}/name")
            values[key], written[key], self._pointers[key] = time, name, f"{place}/at"
        free = [key for key, value in values.items() if isinstance(value, Mapping)]
        self._names.update(
            {key: self._variables(written[key], self._pointers[key], self.choose) for key in free}
        )
        return {key: value for key, value in values.items() if key not in self._names}

    def _end(self, value: Setting, pointer: str) -> dict[str, Formula]:
        """`tf` is the end, unless the user has given that name a meaning."""
        free = self.choose(f"#{END}") if isinstance(value, Mapping) else None
        if END in self._roles:
            return {}
        if free:
            self._names[END] = free
        self._pointers[END] = pointer
        return {} if isinstance(value, Mapping) else {END: value}

    def _section(self, role: str, entries: Mapping[str, Any], limit: int, base: str) -> dict[str, Any]:
        if len(entries) > limit:
            raise InvalidRequest.at(f"{base}/{role}s", f"At most {limit:,} {role}s, not {len(entries):,}.")
        return {
            self._declare(name, role, base + json_pointer(f"{role}s", name)): entries[name]
            for name in sorted(entries)
        }

    def _define(self, formulas: dict[str, Formula]) -> None:
        texts = {
            name: list(self._reader.texts(formula, self._pointers[name]))
            for name, formula in formulas.items()
        }
        uses = {name: _mentions(texts[name], formulas) for name in formulas}
        # Every name is there from the start, so that a misspelling of any of them can be recognised.
        self._names.update(dict.fromkeys(formulas, number(math.nan)))
        for name in self._in_order(uses, texts):
            self._names[name] = self._defined(self._roles.get(name), formulas[name], self._pointers[name])

    def _defined(self, role: str | None, formula: Formula, pointer: str) -> Value:
        constant = role != "definition"
        value = self._reader.read(formula, pointer, self.free if constant else None, not constant)
        if role not in ("parameter", "definition"):
            value = self._shaped(value, (), formula, pointer)
        size = math.prod(shape_of(value))
        with refusing(pointer):  # a name costs nothing to define, but each of its entries is looked at
            self._words.work.reserve(shape_of(value))
            self._words.work.spend(size if not constant and size <= _MOST_SHOWN else 0)
        if not constant:
            return value
        for node in set(entries(value)):
            finite(node.value, pointer)
        return self.fixed(value, pointer) if isinstance(value, Node) else value

    def _variables(self, name: str, pointer: str, make: Callable[[str], Node]) -> Value:
        if not (shape := self.shapes.get(name)):
            return make(name)
        with refusing(pointer):
            self._words.work.spend(math.prod(shape))
        return array(map(make, entry_names(name, shape)), shape)

    def _in_order(self, uses: dict[str, dict[str, int]], texts: Mapping[str, list[list[Token]]]) -> list[str]:
        try:
            return list(graphlib.TopologicalSorter(uses).static_order())
        except graphlib.CycleError as error:
            cycle = error.args[1][::-1]
            shown = cycle if len(cycle) <= 10 else [*cycle[:8], "...", cycle[-1]]
            detail = f"Circular definition: {' -> '.join(shown)}. Write one of them without the others."
            if len(cycle) == 2:
                detail = f"Circular definition: '{cycle[0]}' uses itself. Give the new value another name."
            looping = (tokens for name in cycle for tokens in texts[name])
            if self._room.delays and is_delayed_loop(cycle, looping, self._words.axis):
                detail = f"Circular definition: {' -> '.join(shown)}. {LOOP_ADVICE}"
            raise InvalidRequest.at(self._pointers[cycle[0]], detail, uses[cycle[0]][cycle[1]]) from None


def _mentions(texts: Iterable[list[Token]], names: Collection[str]) -> dict[str, int]:
    """Where each of `names` is first used as a value."""
    found: dict[str, int] = {}
    for token, following in (pair for tokens in texts for pair in pairwise(tokens)):
        if token.text in names and not (token.text in FUNCTIONS and following.text == "("):
            found.setdefault(token.text, token.position)
    return found
