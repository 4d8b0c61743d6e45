"""A problem's names, and its formulas read against them."""

import graphlib
import math
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager
from itertools import pairwise
from typing import Any

from solver.errors import InvalidRequest
from solver.errors import pointer as json_pointer
from solver.formula import limits
from solver.formula.functions import FUNCTIONS
from solver.formula.names import check_name
from solver.formula.nodes import Node, named, number, substitute_all, variable, walk
from solver.formula.parser import Parser
from solver.formula.tables import DataTable
from solver.formula.tokens import FormulaError, Token, normalised, tokenize
from solver.formula.vocabulary import Reading, Vocabulary

Formula = str | float
Value = Formula | Mapping[str, Any]  # a range stands for a value that the search chooses
END = "tf"


class _Allowance:
    """A limit on all of a problem's formulas together. Reading one field again costs nothing more."""

    def __init__(self, limit: int, what: str) -> None:
        self._limit, self._what = limit, what
        self._spent: dict[str, int] = {}

    def spend(self, amount: int, pointer: str, part: str = "") -> None:
        self._spent[pointer + part] = amount
        if sum(self._spent.values()) > self._limit:
            detail = f"A problem's formulas have at most {self._limit:,} {self._what} in all."
            raise InvalidRequest.at(pointer, detail)


class Scope:
    """Variables (a slope is the variable `y'`), parameters and definitions, which may use each other.

    `variables` may map each name to the pointer at which it was declared, for faults in that name. `events` has
    each one's name, its time and its pointer, and `end` the value of `tf` and its pointer.

    With `keys`, fixed numbers remember their fields. A field's key is its path, unless `keys` maps its pointer
    to another.
    """

    def __init__(
        self,
        variables: Iterable[str],
        parameters: Mapping[str, Value] | None = None,
        definitions: Mapping[str, Formula] | None = None,
        pointer: str = "/problem",
        *,
        axis: str | None = None,
        tables: Iterable[DataTable] = (),
        events: Iterable[tuple[str, Value, str]] = (),
        end: tuple[Value, str] | None = None,
        keys: Mapping[str, str] | None = None,
    ) -> None:
        self._keys = keys
        self.numbers: dict[str, float] = {}  # the value of each fixed number read so far, by its key
        self._words = Vocabulary(axis, self._count)
        self._names = self._words.names
        self._roles: dict[str, str] = {}
        self._pointers: dict[str, str] = {}
        self._symbols = _Allowance(limits.TOTAL_SYMBOLS, "numbers, names, operators and brackets")
        self._operations = _Allowance(limits.TOTAL_OPERATIONS, "operations, with their definitions,")
        self._written = tuple(definitions or ())
        self.variables = tuple(variables)
        for name in self.variables:
            where = variables[name] if isinstance(variables, Mapping) else pointer
            self._names[self._declare(name, "variable", where)] = variable(name)
        for table in tables:
            where = pointer + json_pointer("tables", table.name)
            self._words.tables[self._declare(table.name, "table", where)] = table
        constants = self._constants(parameters or {}, events, pointer)
        formulas = self._section("definition", definitions or {}, limits.DEFINITIONS, pointer)
        if end is not None:
            constants |= self._end(*end)
        self._define(constants | formulas)

    @property
    def definitions(self) -> dict[str, Node]:
        """By their names as written, in that order."""
        return {name: self._names[normalised(name)] for name in self._written}

    @property
    def free(self) -> Collection[str]:
        """The variables that are constant along a solution."""
        return self._words.free.keys()

    @property
    def samples(self) -> Mapping[str, Reading]:
        """The values at a time that formulas have named so far, by their variables."""
        return self._words.samples

    @property
    def conditions(self) -> list[Node]:
        """The constant conditions by which `where` has chosen a branch, and which have left the formulas."""
        return self._words.conditions

    def fixed(self, node: Node, pointer: str) -> Node:
        """The value of a field. If it is a number, it remembers that field."""
        if self._keys is None or node.op != "number":
            return node
        key = self._keys.get(pointer) or pointer[1:].replace("/", ".")
        self.numbers[key] = node.value
        return named(node, key)

    def role(self, name: str) -> str | None:
        """What the user declared this name to be."""
        return self._roles.get(normalised(name))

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
        self._names.update(
            zip(list(self._names), substitute_all(list(self._names.values()), settled), strict=True)
        )

    def parse(
        self, formula: Formula, pointer: str, allowed: Collection[str] | None = None, sampled: bool = False
    ) -> Node:
        """The formula with definitions and parameters put in.

        It may depend only on `allowed` variables and, if `sampled`, on values at a time.
        """
        node = self._read(formula, self._tokens(formula, pointer), pointer, allowed, sampled)
        self._count([node], pointer)
        return node

    def _count(self, nodes: list[Node], pointer: str, part: str = "") -> None:
        operations = sum(bool(node.args) for node in walk(nodes))
        self._operations.spend(operations, pointer, part)
        if operations > limits.OPERATIONS:
            detail = f"With its definitions, this formula has over {limits.OPERATIONS:,} operations."
            raise InvalidRequest.at(pointer, detail)

    def constant(self, formula: Formula, pointer: str) -> float:
        """The value of a number, or of a formula without variables such as "pi/2"."""
        return _finite(self.parse(formula, pointer, allowed=()).value, pointer)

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
        self, parameters: Mapping[str, Value], events: Iterable[tuple[str, Value, str]], base: str
    ) -> dict[str, Formula]:
        """Declares the parameters and events, and gives the formulas of those that are not free."""
        values = self._section("parameter", parameters, limits.PARAMETERS, base)
        written = {normalised(name): name for name in parameters}
        for name, time, place in events:
            key = self._declare(name, "event", f"{place}/name")
            values[key], written[key], self._pointers[key] = time, name, f"{place}/at"
        free = [key for key, value in values.items() if isinstance(value, Mapping)]
        self._names.update({key: self.choose(written[key]) for key in free})
        return {key: value for key, value in values.items() if key not in self._names}

    def _end(self, value: Value, pointer: str) -> dict[str, Formula]:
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
        tokens = {name: self._tokens(formula, self._pointers[name]) for name, formula in formulas.items()}
        uses = {name: _mentions(tokens[name], formulas) for name in formulas}
        # Every name is there from the start, so that a misspelling of any of them can be recognised.
        self._names.update(dict.fromkeys(formulas, number(math.nan)))
        for name in self._in_order(uses):
            pointer, constant = self._pointers[name], self._roles.get(name) != "definition"
            allowed = self.free if constant else None
            self._names[name] = self._read(formulas[name], tokens[name], pointer, allowed, not constant)
            if constant:
                _finite(self._names[name].value, pointer)
                self._names[name] = self.fixed(self._names[name], pointer)

    def _in_order(self, uses: dict[str, dict[str, int]]) -> list[str]:
        try:
            return list(graphlib.TopologicalSorter(uses).static_order())
        except graphlib.CycleError as error:
            cycle = error.args[1][::-1]
            shown = cycle if len(cycle) <= 10 else [*cycle[:8], "...", cycle[-1]]
            detail = f"Circular definition: {' -> '.join(shown)}. Write one of them without the others."
            if len(cycle) == 2:
                detail = f"Circular definition: '{cycle[0]}' uses itself. Give the new value another name."
            raise InvalidRequest.at(self._pointers[cycle[0]], detail, uses[cycle[0]][cycle[1]]) from None

    def _tokens(self, formula: Formula, pointer: str) -> list[Token]:
        if not isinstance(formula, str):
            return []
        if len(formula) > limits.LENGTH:
            detail = (
                f"A formula has at most {limits.LENGTH:,} characters. Name its parts under `definitions`."
            )
            raise InvalidRequest.at(pointer, detail, limits.LENGTH + 1)
        with _refusing(pointer):
            tokens = tokenize(formula)
        self._symbols.spend(len(tokens) - 1, pointer)
        return tokens

    def _read(
        self,
        formula: Formula,
        tokens: list[Token],
        pointer: str,
        allowed: Collection[str] | None,
        sampled: bool,
    ) -> Node:
        if isinstance(formula, str):
            self._words.pointer = pointer
            with _refusing(pointer):
                return Parser(formula, tokens, self._words, allowed, sampled).parse()
        try:
            return number(_finite(float(formula), pointer))
        except (TypeError, OverflowError):
            raise InvalidRequest.at(pointer, "Give a finite number, or a formula as a string.") from None


def _mentions(tokens: list[Token], names: Collection[str]) -> dict[str, int]:
    """Where each of `names` is first used as a value."""
    found: dict[str, int] = {}
    for token, following in pairwise(tokens):
        if token.text in names and not (token.text in FUNCTIONS and following.text == "("):
            found.setdefault(token.text, token.position)
    return found


def _finite(value: float, pointer: str) -> float:
    if not math.isfinite(value):
        state = "undefined" if math.isnan(value) else "infinite"
        raise InvalidRequest.at(pointer, f"This must be a finite number, but it is {state}.")
    return value


@contextmanager
def _refusing(pointer: str) -> Iterator[None]:
    try:
        yield
    except FormulaError as error:
        raise InvalidRequest.at(pointer, error.detail, error.position) from None
