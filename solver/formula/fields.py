"""One field of a request as a value: a number, a formula, or a list of those for a vector or a matrix."""

import math
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from solver.errors import InvalidRequest
from solver.formula import limits
from solver.formula.arrays import ArrayError, Shape, Value, described, entries, shape_of, stacked
from solver.formula.nodes import Node, number, walk
from solver.formula.parser import Parser
from solver.formula.tokens import FormulaError, Token, tokenize
from solver.formula.vocabulary import Vocabulary

Formula = str | float | list[Any]


class _Allowance:
    """A limit on all of a problem's formulas together. Reading one field again costs nothing more."""

    def __init__(self, limit: int, what: str) -> None:
        self._limit = limit
        self._what = what
        self._spent: dict[str, int] = {}
        self._total = 0

    def spend(self, amount: int, pointer: str, part: str = "") -> None:
        self._total += amount - self._spent.get(pointer + part, 0)
        self._spent[pointer + part] = amount
        if self._total > self._limit:
            detail = f"A problem's formulas have at most {self._limit:,} {self._what} in all."
            raise InvalidRequest.at(pointer, detail)


class Reader:
    """Reads the fields of one problem against its `words`, within its limits."""

    def __init__(self, axis: str | None, room: limits.Room) -> None:
        self.words = Vocabulary(axis, self.count, room.samples, room.delays)
        self._room = room
        self._symbols = _Allowance(room.symbols, "numbers, names, operators and brackets")
        self._operations = _Allowance(room.total_operations, "operations, with their definitions,")

    def read(self, formula: Formula, pointer: str, allowed: Collection[str] | None, sampled: bool) -> Value:
        self.words.work.begin(pointer)
        self.words.entry_advice = ""
        return self._value(formula, pointer, allowed, sampled)

    def count(self, nodes: list[Node], pointer: str, part: str = "") -> None:
        operations = sum(bool(node.args) for node in walk(dict.fromkeys(nodes)))
        self._operations.spend(operations, pointer, part)
        if operations > self._room.operations:
            detail = f"With its definitions, this formula has over {self._room.operations:,} operations."
            raise InvalidRequest.at(pointer, detail)

    def texts(self, formula: Formula, pointer: str) -> Iterator[list[Token]]:
        """The tokens of each text in the field."""
        if isinstance(formula, str):
            yield self._tokens(formula, pointer)
        elif isinstance(formula, list) and not _are_numbers(formula):
            for index, item in enumerate(formula):
                yield from self.texts(item, f"{pointer}/{index}")

    def _tokens(self, text: str, pointer: str) -> list[Token]:
        if len(text) > limits.LENGTH:
            detail = (
                f"A formula has at most {limits.LENGTH:,} characters. "
                "Name its parts under `definitions`, or write it in vectors and matrices."
            )
            raise InvalidRequest.at(pointer, detail, limits.LENGTH + 1)
        with refusing(pointer):
            tokens = tokenize(text)
        self._symbols.spend(len(tokens) - 1, pointer)
        return tokens

    def _value(self, formula: Formula, pointer: str, allowed: Collection[str] | None, sampled: bool) -> Value:
        with refusing(pointer):
            if isinstance(formula, str):
                self.words.pointer = pointer
                return Parser(formula, self._tokens(formula, pointer), self.words, allowed, sampled).parse()
            if isinstance(formula, list):
                return self._listed(formula, pointer, allowed, sampled)
        try:
            return number(finite(float(formula), pointer))
        except (TypeError, OverflowError):
            raise InvalidRequest.at(pointer, "Give a finite number, or a formula as a string.") from None

    def _listed(
        self, items: list[Any], pointer: str, allowed: Collection[str] | None, sampled: bool
    ) -> Value:
        work = self.words.work
        if not items:
            raise ArrayError("This list is empty.")
        if _are_numbers(items) and np.isfinite(values := np.array(items, float)).all():
            return work.numbers(values)
        first = self._value(items[0], f"{pointer}/0", allowed, sampled)
        work.reserve((len(items), *shape_of(first)[:1]))
        rest = (self._value(items[k], f"{pointer}/{k}", allowed, sampled) for k in range(1, len(items)))
        return stacked([first, *rest])

    def misshapen(
        self, value: Value, wanted: str, formula: Formula, pointer: str, advice: str
    ) -> InvalidRequest:
        """The refusal of the field that was read last, for its shape."""
        detail = f"This must be {wanted}, but it is {described(shape_of(value))}. {self.words.entry_advice or advice}"
        return InvalidRequest.at(pointer, detail.strip(), 1 if isinstance(formula, str) else None)


def _are_numbers(items: list[Any]) -> bool:
    return set(map(type, items)) <= {int, float}


def fitted(value: Value, shape: Shape) -> Value | None:
    """The value if it has this shape or is a scalar, which stands for every entry. A vector of 1 can be a scalar."""
    if isinstance(value, Node) or value.shape == shape:
        return value
    return entries(value)[0] if not shape and value.size == 1 else None


def finite(value: float, pointer: str) -> float:
    if not math.isfinite(value):
        state = "undefined" if math.isnan(value) else "infinite"
        raise InvalidRequest.at(pointer, f"This must be a finite number, but it is {state}.")
    return value


@contextmanager
def refusing(pointer: str) -> Iterator[None]:
    try:
        yield
    except FormulaError as error:
        raise InvalidRequest.at(pointer, error.detail, error.position) from None
    except ArrayError as error:
        raise InvalidRequest.at(pointer, str(error)) from None
