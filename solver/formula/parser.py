"""The grammar, by precedence climbing. Every refusal says where, and what to write instead."""

import math
from collections.abc import Callable, Collection
from functools import partial
from typing import Any, TypeVar

from solver.formula import limits
from solver.formula.array_functions import ARRAY_FUNCTIONS, reduction, transpose
from solver.formula.arrays import ArrayError, Value, entries, shape_of, stacked
from solver.formula.cursor import DECIMAL_COMMA, NO_TRANSPOSE, PRIMES, Cursor
from solver.formula.functions import CONSTANTS, FUNCTIONS
from solver.formula.indexing import Index, indexed, whole
from solver.formula.names import unknown_function, unknown_name
from solver.formula.nodes import Node, apply, data, number
from solver.formula.operations import COMPARISONS
from solver.formula.readings import Use, at_a_time, check_use
from solver.formula.tokens import AS_TABLE, FormulaError, Token
from solver.formula.vocabulary import Vocabulary

_Built = TypeVar("_Built")
_NOT, _COMPARE, _SIGN, _POWER = 3, 4, 7, 8
_BINDING = {
    **{"or": 1, "and": 2, "+": 5, "-": 5, "*": 6, "/": 6, "@": 6, "^": _POWER},
    **dict.fromkeys(COMPARISONS, _COMPARE),
}


class Parser(Cursor):
    """Reads one formula. Only `allowed` variables may be used, and values at a time only if `sampled`."""

    def __init__(
        self,
        text: str,
        tokens: list[Token],
        words: Vocabulary,
        allowed: Collection[str] | None,
        sampled: bool,
    ) -> None:
        super().__init__(text, tokens, words, allowed)
        self.work = words.work
        self.sampled = sampled
        self.depth = 0

    def parse(self) -> Value:
        if self.next.kind == "end":
            raise FormulaError("The formula is empty.", 1)
        value = self.expression(0)
        if self.next.kind != "end":
            raise self.unexpected()
        return value

    def built(self, token: Token, build: Callable[..., _Built], *args: Any) -> _Built:
        """What `build` makes of the arguments. If their shapes do not suit it, the refusal points at the token."""
        try:
            return build(*args)
        except ArrayError as error:
            raise FormulaError(str(error), token.position) from None

    def operate(self, token: Token, op: str, *args: Value) -> Value:
        return self.built(token, self.work.operate, op, *args)

    def expression(self, floor: int) -> Value:
        """An operand and the operators after it that bind more tightly than `floor`."""
        if self.depth > limits.DEPTH:
            detail = f"The formula is nested over {limits.DEPTH} deep. Name parts of it under `definitions`."
            raise FormulaError(detail, self.next.position)
        self.depth += 1
        value = self.operand(floor)
        while (binding := _BINDING.get(self.next.text, 0)) > floor:
            if binding == _COMPARE:
                value = self.comparisons(value)
            else:
                token = self.take()
                right = self.expression(_SIGN if token.text == "^" else binding)
                value = self.operate(token, token.text, value, right)
        self.depth -= 1
        return value

    def comparisons(self, left: Value) -> Value:
        """`a < b < c` is `a < b and b < c`, as on paper."""
        holds: Value | None = None
        while self.next.text in COMPARISONS:
            token, right = self.take(), self.expression(_COMPARE)
            test = self.operate(token, token.text, left, right)
            holds = test if holds is None else self.operate(token, "and", holds, test)
            left = right
        return left if holds is None else holds

    def operand(self, floor: int) -> Value:
        token = self.next
        if self.accept("-"):
            return self.operate(token, "neg", self.expression(_SIGN))
        if self.accept("+"):
            return self.expression(_SIGN)
        if self.accept("!"):  # binds tightly, as in MATLAB and C
            return self.operate(token, "not", self.expression(_SIGN))
        if self.accept("not"):
            return self.operate(token, "not", self.expression(max(floor, _NOT)))
        value = self.subscripted(self.atom())
        if self.next.kind == "superscript":
            token = self.take()
            if self.next.text == "^":
                raise FormulaError("Use brackets for a power of a power: (a^2)^3.", self.next.position)
            value = self.operate(token, "^", value, self.literal(token))
        return value

    def atom(self) -> Value:
        token = self.next
        if token.text == "[":
            return self.listed()
        self.take()
        if token.kind == "number":
            return self.literal(token)
        if token.text == "√":
            return self.call(token._replace(text="sqrt"))
        if token.kind == "name":
            return self.named(token)
        if token.text != "(":
            raise self.missing_operand(token)
        value = self.expression(0)
        self.close(token)
        return value

    def literal(self, token: Token) -> Node:
        value = float(token.text)
        if math.isinf(value):
            raise FormulaError("This number is too large: the largest is about 1.8e308.", token.position)
        return number(value)

    def listed(self) -> Value:
        """[a, b] or [[a, b], [c, d]]."""
        opening, items = self.next, self.arguments()
        if not items:
            raise FormulaError("This list is empty.", opening.position)
        self.built(opening, self.work.reserve, (len(items), *shape_of(items[0])[:1]))
        return self.built(opening, stacked, items)

    def arguments(self) -> list[Value]:
        opening = self.take()
        args = [] if self.next.text in (")", "]") else [self.expression(0)]
        while self.accept(","):
            args.append(self.expression(0))
        self.close(opening)
        return args

    def subscripted(self, value: Value) -> Value:
        """The value after any indices and transposes that follow it."""
        while self.next.text in ("[", ".T"):
            token = self.take()
            if token.text == ".T":
                value = transpose(self.work, value)
                continue
            if isinstance(value, Node):
                detail = (
                    f"A scalar has no entries. For a vector, give a `size` or a list of values. {AS_TABLE}"
                )
                raise FormulaError(detail, token.position)
            indices = [self.subscript()]
            while self.accept(","):
                indices.append(self.subscript())
            self.close(token)
            value = self.built(token, indexed, value, indices)
        if self.next.text in PRIMES and not isinstance(value, Node):
            raise FormulaError(NO_TRANSPOSE, self.next.position)
        return value

    def subscript(self) -> Index:
        """An index, or a slice with any of its three parts."""
        parts: list[int | None] = []
        while not parts or (len(parts) < 3 and self.accept(":")):
            token = self.next
            left_out = token.text == ":" or (parts and token.text in (",", "]"))
            parts.append(None if left_out else self.count(token, self.expression(0), "An index"))
        return parts[0] if len(parts) == 1 and parts[0] is not None else slice(*parts)

    def count(self, token: Token, value: Value, what: str) -> int:
        found = self.built(token, whole, value, what)
        self.words.decisions += (apply("floor", node) for node in entries(value) if node.origin)
        return found

    def named(self, token: Token) -> Value:
        name, called = token.text, self.next.text == "("
        if name in self.words.tables:
            return self.look_up(token)
        if name in FUNCTIONS and (name not in self.names or (called and not self.is_reading(name))):
            return self.call(token)
        if name in ARRAY_FUNCTIONS and name not in self.names and called:
            return self.call_on_arrays(token)
        if name not in self.names and name not in CONSTANTS:
            raise self.unknown(token)
        if self.next.text in PRIMES and not shape_of(self.names.get(name, number(0))):
            name = self.with_prime(token)
        value = self.names[name] if name in self.names else number(CONSTANTS[name])
        if self.next.text in ("[", *PRIMES):
            value = self.subscripted(value)
            name = self.since(token)
        use = Use(name, value, token.position)
        if self.next.text == "(":
            use = at_a_time(self.words, use, lambda: (self.times(), self.since(token)))
        check_use(self.words, use, self.allowed, self.sampled)
        return use.value

    def since(self, token: Token) -> str:
        """The text from this token to the last one that was taken."""
        return self.text[token.position - 1 : self.previous.end - 1]

    def times(self) -> list[Value]:
        """The arguments in x(25), which the formula's own rules do not bind."""
        rules, self.allowed, self.sampled = (self.allowed, self.sampled), None, True
        found = self.arguments()
        self.allowed, self.sampled = rules
        return found

    def is_reading(self, name: str) -> bool:
        """Whether this is power(0), of a state with that name, and not the function's power(a, b)."""
        if FUNCTIONS[name].arity == 1 or not self.words.moves(self.names[name]):
            return False
        depth = 0
        for token in self.tokens[self.index :]:
            depth += (token.text in ("(", "[")) - (token.text in (")", "]"))
            if depth == 0 or (depth == 1 and token.text == ","):
                break
        return depth == 0

    def unknown(self, token: Token) -> FormulaError:
        name = token.text[: limits.NAME_LENGTH + 1]
        if self.next.text == "(":
            return FormulaError(unknown_function(name, self.usable(), self.words.tables), token.position)
        detail = unknown_name(name, self.usable(), self.words.axis)
        if self.next.text == "[":
            detail += f" A vector is a parameter with a list of values. {AS_TABLE}"
        return FormulaError(detail, token.position)

    def look_up(self, token: Token) -> Value:
        name, table = token.text, self.words.tables[token.text]
        arity = len(table.points)
        example = f"{name}({(self.words.axis or 'x') if arity == 1 else 'a, b'})"
        args = self.arguments() if self.next.text == "(" else []
        if len(args) != arity:
            detail = (
                f"'{name}' is a table of {('one argument', 'two arguments')[arity - 1]}: write {example}."
            )
            raise FormulaError(detail, token.position)
        return self.built(token, self.work.each, partial(apply, "table", data(table)), *args)

    def call(self, token: Token) -> Value:
        name, opening, function = token.text, self.next, FUNCTIONS[token.text]
        if opening.text != "(":
            powered = opening.text == "^" or opening.kind == "superscript"
            example = f"{name}(x)^2" if powered else f"{name}({', '.join('xyz'[: function.arity])})"
            raise FormulaError(f"'{name}' is a function and needs brackets: write {example}.", token.position)
        first, args = self.index + 1, self.arguments()
        if name in ("min", "max") and len(args) == 1 and shape_of(args[0]):
            return self.built(token, reduction, name, self.work, args[0])
        advice = "Write log(a)/log(b) for base b." if name == "log" else ""
        if any(map(self.is_decimal_comma, range(first, self.index))):
            advice = DECIMAL_COMMA
        _check_arity(token, len(args), function.arity, function.variadic, advice)
        if name == "where":
            self.words.decisions += (apply("!=", n, number(0)) for n in set(entries(args[0])) if n.origin)
        return self.built(token, self.work.each, function.build, *args)

    def call_on_arrays(self, token: Token) -> Value:
        function = ARRAY_FUNCTIONS[token.text]
        args: list[Any] = self.arguments()
        _check_arity(token, len(args), function.arity, function.variadic, function.advice)
        sizes = args[function.counts] = [self.count(token, arg, "A size") for arg in args[function.counts]]
        if min(sizes, default=1) < 0:
            raise FormulaError("A size cannot be negative.", token.position)
        return self.built(token, function.build, self.work, *args)


def _check_arity(token: Token, given: int, arity: int, variadic: bool, advice: str) -> None:
    if given < arity or (given > arity and not variadic):
        wanted = f"{arity}{' or more' * variadic} argument{'s' * (arity > 1 or variadic)}"
        raise FormulaError(f"{token.text} takes {wanted}, not {given}. {advice}".strip(), token.position)
