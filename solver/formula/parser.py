"""The grammar, by precedence climbing. Every refusal says where, and what to write instead."""

import math
from collections.abc import Collection

from solver.formula import limits
from solver.formula.functions import CONSTANTS, FUNCTIONS
from solver.formula.names import listing, product_advice, unknown_function, unknown_name
from solver.formula.nodes import Node, apply, data, number, variable
from solver.formula.operations import COMPARISONS
from solver.formula.tokens import NO_PDE, FormulaError, Token
from solver.formula.vocabulary import Vocabulary

_NOT, _COMPARE, _SIGN, _POWER = 3, 4, 7, 8
_BINDING = {
    **{"or": 1, "and": 2, "+": 5, "-": 5, "*": 6, "/": 6, "^": _POWER},
    **dict.fromkeys(COMPARISONS, _COMPARE),
}
_DECIMAL_COMMA = "Decimals take a point, not a comma, and thousands take no separator: write 0.5 or 1000."


class Parser:
    """Reads one formula. Only `allowed` variables may be used, and values at a time only if `sampled`."""

    def __init__(
        self,
        text: str,
        tokens: list[Token],
        words: Vocabulary,
        allowed: Collection[str] | None,
        sampled: bool,
    ) -> None:
        self.text, self.tokens, self.words, self.names = text, tokens, words, words.names
        self.allowed, self.sampled = allowed, sampled
        self.index = self.depth = 0

    def parse(self) -> Node:
        if self.next.kind == "end":
            raise FormulaError("The formula is empty.", 1)
        node = self.expression(0)
        if self.next.kind != "end":
            raise self.unexpected()
        return node

    @property
    def next(self) -> Token:
        return self.tokens[self.index]

    def take(self) -> Token:
        self.index += 1
        return self.tokens[self.index - 1]

    def accept(self, symbol: str) -> bool:
        found = self.next.text == symbol
        self.index += found
        return found

    def expression(self, floor: int) -> Node:
        """An operand and the operators after it that bind more tightly than `floor`."""
        if self.depth > limits.DEPTH:
            detail = f"The formula is nested over {limits.DEPTH} deep. Name parts of it under `definitions`."
            raise FormulaError(detail, self.next.position)
        self.depth += 1
        node = self.operand(floor)
        while (binding := _BINDING.get(self.next.text, 0)) > floor:
            if binding == _COMPARE:
                node = self.comparisons(node)
            else:
                op = self.take().text
                node = apply(op, node, self.expression(_SIGN if op == "^" else binding))
        self.depth -= 1
        return node

    def comparisons(self, left: Node) -> Node:
        """`a < b < c` is `a < b and b < c`, as on paper."""
        tests = []
        while self.next.text in COMPARISONS:
            op, right = self.take().text, self.expression(_COMPARE)
            tests.append(apply(op, left, right))
            left = right
        return apply("and", *tests)

    def operand(self, floor: int) -> Node:
        if self.accept("-"):
            return apply("neg", self.expression(_SIGN))
        if self.accept("+"):
            return self.expression(_SIGN)
        if self.accept("!"):  # binds tightly, as in MATLAB and C
            return apply("not", self.expression(_SIGN))
        if self.accept("not"):
            return apply("not", self.expression(max(floor, _NOT)))
        node = self.atom()
        if self.next.kind == "superscript":
            exponent = self.literal(self.take())
            if self.next.text == "^":
                raise FormulaError("Use brackets for a power of a power: (a^2)^3.", self.next.position)
            node = apply("^", node, exponent)
        return node

    def atom(self) -> Node:
        token = self.take()
        if token.kind == "number":
            return self.literal(token)
        if token.text == "√":
            return self.call(token._replace(text="sqrt"))
        if token.kind == "name":
            return self.named(token)
        if token.text != "(":
            raise self.missing_operand(token)
        node = self.expression(0)
        self.close(token)
        return node

    def literal(self, token: Token) -> Node:
        value = float(token.text)
        if math.isinf(value):
            raise FormulaError("This number is too large: the largest is about 1.8e308.", token.position)
        return number(value)

    def close(self, opening: Token) -> None:
        if self.next.kind == "end":
            raise FormulaError("This bracket is never closed: add a ')'.", opening.position)
        if not self.accept(")"):
            raise self.unexpected()

    def named(self, token: Token) -> Node:
        name, called = token.text, self.next.text == "("
        if name in self.words.tables:
            return self.look_up(token)
        if name in FUNCTIONS and (name not in self.names or (called and not self.is_reading(name))):
            return self.call(token)
        if name not in self.names and name not in CONSTANTS:
            raise FormulaError(self.unknown(name[: limits.NAME_LENGTH + 1], called), token.position)
        name = self.with_prime(token)
        node = self.names[name] if name in self.names else number(CONSTANTS[name])
        if self.next.text == "(":
            name, node = self.at_a_time(token, name, node)
        self.check_use(token, name, node)
        return node

    def is_reading(self, name: str) -> bool:
        """Whether this is power(0), of a state with that name, and not the function's power(a, b)."""
        if FUNCTIONS[name].arity == 1 or not self.words.moves(self.names[name]):
            return False
        depth = 0
        for token in self.tokens[self.index :]:
            depth += (token.text == "(") - (token.text == ")")
            if depth == 0 or (depth == 1 and token.text == ","):
                break
        return depth == 0

    def unknown(self, name: str, called: bool) -> str:
        if called:
            return unknown_function(name, self.usable(), self.words.tables)
        return unknown_name(name, self.usable(), self.words.axis)

    def check_use(self, token: Token, name: str, node: Node) -> None:
        def subject(barred: Collection[str]) -> str:
            plain = node.op == "variable" and (node.name.removeprefix("#") == name or name.endswith(")"))
            return f"'{name}'" if plain else f"'{name}' depends on {listing(barred)} and so"

        samples = node.variables.intersection(self.words.samples)
        if samples and not self.sampled:
            detail = (
                f"{subject(samples)} can be used only in `final_cost` and `final` constraints. To use such a "
                "value here, write a free parameter, and a `final` constraint that makes the two equal."
            )
            raise FormulaError(detail, token.position)
        if self.allowed is not None and (barred := node.variables.difference(self.allowed, samples)):
            rule = f"may depend only on {listing(self.allowed)}" if self.allowed else "must be a constant"
            raise FormulaError(f"{subject(barred)} cannot be used here: this formula {rule}.", token.position)

    def at_a_time(self, token: Token, name: str, node: Node) -> tuple[str, Node]:
        """`x(25)` as it is spelt, and its value. `x(t)` is x."""
        words, axis = self.words, self.words.axis
        product = f"For a product write {name}*(...)."
        if axis is None or node is variable(axis) or not words.moves(node):
            raise FormulaError(f"'{name}' takes no argument: write {name} alone. {product}", token.position)
        rules, self.allowed, self.sampled = (self.allowed, self.sampled), None, True
        times = self.arguments()
        self.allowed, self.sampled = rules
        spelt = self.text[token.position - 1 : self.tokens[self.index - 1].end - 1]
        if times == [variable(axis)]:
            return name, node
        if len(times) != 1:
            detail = f"{name} takes one value of {axis}. {NO_PDE}"
        elif axis in times[0].variables:
            detail = f"Delays are out of scope: {name} can be read only at {axis} or at a set time. {product}"
        elif not times[0].variables <= words.free.keys():
            detail = f"In {name}(...), give a value of {axis} made of numbers and parameters. {product}"
        elif not node.variables.isdisjoint(words.samples):
            detail = f"'{name}' already holds a value at another time: write its parts at their own times."
        elif len(words.samples) >= limits.SAMPLES:
            detail = (
                f"At most {limits.SAMPLES:,} values can be read at a time. Give measurements under `fit`."
            )
        else:
            return spelt, words.sample(spelt, node, times[0], token.position)
        raise FormulaError(detail, token.position)

    def look_up(self, token: Token) -> Node:
        name, table = token.text, self.words.tables[token.text]
        arity = len(table.points)
        example = f"{name}({(self.words.axis or 'x') if arity == 1 else 'a, b'})"
        args = self.arguments() if self.next.text == "(" else []
        if len(args) != arity:
            detail = (
                f"'{name}' is a table of {('one argument', 'two arguments')[arity - 1]}: write {example}."
            )
            raise FormulaError(detail, token.position)
        return apply("table", data(table), *args)

    def arguments(self) -> list[Node]:
        opening = self.take()
        args = [] if self.next.text == ")" else [self.expression(0)]
        while self.accept(","):
            args.append(self.expression(0))
        self.close(opening)
        return args

    def usable(self) -> list[str]:
        allowed = self.allowed
        return [
            name for name, node in self.names.items() if allowed is None or node.variables <= set(allowed)
        ]

    def with_prime(self, token: Token) -> str:
        name, primes = token.text, ""
        while self.next.text in ("'", "''"):
            primes += self.take().text
        if not primes or name + primes in self.names:
            return name + primes
        if f"{name}'" in self.names:
            detail = (
                f"Only {name}' and {name}'' can be used. For higher derivatives write a problem of type `control`, "
                "with the highest as its control, and each lower one as a state whose rate is the next."
            )
        elif slopes := [known for known in self.names if known.count("'") == 1]:
            detail = f"'{name}' has no slope to use. The slopes are {listing(slopes)}: write it in those."
        else:
            detail = (
                f"Derivatives cannot be used here. For a state, write the formula that {name}{primes} equals. "
                "A control's rate is limited by its `slope`; to use that rate in a formula, make the control a "
                'state with "initial": "free", and its rate a new control.'
            )
        raise FormulaError(detail, token.position)

    def call(self, token: Token) -> Node:
        name, opening, function = token.text, self.next, FUNCTIONS[token.text]
        if opening.text != "(":
            powered = opening.text == "^" or opening.kind == "superscript"
            example = f"{name}(x)^2" if powered else f"{name}({', '.join('xyz'[: function.arity])})"
            raise FormulaError(f"'{name}' is a function and needs brackets: write {example}.", token.position)
        first, args = self.index + 1, self.arguments()
        if len(args) == function.arity or (function.variadic and len(args) > function.arity):
            if name == "where" and args[0].origin:
                self.words.conditions.append(apply("!=", args[0], number(0)))
            return function.build(*args)
        wanted = f"{function.arity}{' or more' * function.variadic} argument{'s' * (function.arity > 1)}"
        detail = f"{name} takes {wanted}, not {len(args)}."
        if any(map(self.is_decimal_comma, range(first, self.index))):
            detail += f" {_DECIMAL_COMMA}"
        elif name == "log":
            detail += " Write log(a)/log(b) for base b."
        raise FormulaError(detail, token.position)

    def is_decimal_comma(self, index: int) -> bool:
        if self.tokens[index].text != ",":
            return False
        before, comma, after = self.tokens[index - 1 : index + 2]
        return before.kind == after.kind == "number" and before.end == comma.position == after.position - 1

    def spelling(self, token: Token) -> str:
        return self.text[token.position - 1 : token.end - 1][: limits.NAME_LENGTH]

    def missing_operand(self, token: Token) -> FormulaError:
        if token.kind == "end":
            last = self.tokens[-2]
            if self.spelling(last) != "|":
                return FormulaError(
                    f"The formula ends after '{self.spelling(last)}': add a value.", last.position
                )
            token = last
        if self.spelling(token) in ("|", "||"):
            return FormulaError("Write abs(a) for |a|.", token.position)
        return FormulaError(f"Put a number, a name or '(' before '{self.spelling(token)}'.", token.position)

    def unexpected(self) -> FormulaError:
        """Something other than an operator follows a complete operand."""
        token, before = self.next, self.tokens[self.index - 1]
        left, right = self.spelling(before), self.spelling(token)
        if token.text == ")":
            detail = "This ')' closes nothing: remove it or add a '('."
        elif token.text == ",":
            decimal = self.is_decimal_comma(self.index)
            detail = (
                _DECIMAL_COMMA if decimal else "A comma only separates a function's arguments: remove it."
            )
        elif token.text in ("'", "''"):
            detail = "A prime can only follow a function's name: write y'^2, or expand the derivative."
        elif token.kind == "name" and token.text in ("if", "dx", "dt") and token.text not in self.names:
            detail = unknown_name(token.text, ())
        elif (
            token.kind == before.kind == "number" or token.text in ("!", "not") or token.kind == "superscript"
        ):
            detail = f"'{right}' cannot follow '{left}': remove it or put an operator between them."
        else:
            detail = self.missing_operator(left, right)
        return FormulaError(detail, token.position)

    def missing_operator(self, left: str, right: str) -> str:
        token, before = self.next, self.tokens[self.index - 1]
        if token.kind == "name" and self.tokens[self.index + 1].text == "'":
            right += "'"
        if before.text == "'":
            left = self.spelling(self.tokens[self.index - 2]) + left
        detail = f"An operator is missing. For a product write {left}*{right}{'...)' * (right == '(')}."
        if token.kind != "name" or any(token.text in names for names in (self.names, CONSTANTS, FUNCTIONS)):
            return detail
        advice = product_advice(token.text[: limits.NAME_LENGTH], self.usable())
        return f"{detail} '{right}' is unknown too. {advice or 'If it is a unit, leave it out.'}"
