"""A place in a formula's tokens, and what to say when the wrong one stands there."""

from collections.abc import Collection

from solver.formula import limits
from solver.formula.arrays import variables_in
from solver.formula.functions import CONSTANTS, FUNCTIONS
from solver.formula.names import listing, product_advice, unknown_name
from solver.formula.tokens import FormulaError, Token
from solver.formula.vocabulary import Vocabulary

DECIMAL_COMMA = "Decimals take a point, not a comma, and thousands take no separator: write 0.5 or 1000."
NO_TRANSPOSE = (
    "A prime is not a transpose here. Write transpose(A) for a matrix. A vector needs none: x'*Q*x is x @ Q @ x. "
    "For a state's derivative write the formula of its `rate`."
)
PRIMES = ("'", "''")
_CLOSING = {"(": ")", "[": "]"}


class Cursor:
    """`allowed` are the only variables that the formula may use, if it is given."""

    def __init__(
        self, text: str, tokens: list[Token], words: Vocabulary, allowed: Collection[str] | None
    ) -> None:
        self.text = text
        self.tokens = tokens
        self.words = words
        self.names = words.names
        self.allowed = allowed
        self.index = 0

    @property
    def next(self) -> Token:
        return self.tokens[self.index]

    @property
    def previous(self) -> Token:
        return self.tokens[self.index - 1]

    def take(self) -> Token:
        self.index += 1
        return self.tokens[self.index - 1]

    def accept(self, symbol: str) -> bool:
        found = self.next.text == symbol
        self.index += found
        return found

    def close(self, opening: Token) -> None:
        closing = _CLOSING[opening.text]
        if self.accept(closing):
            return
        if self.next.kind == "end" or self.next.text in _CLOSING.values():
            raise FormulaError(f"This bracket is never closed: add a '{closing}'.", opening.position)
        if closing == "]" and self.next.kind in ("name", "number") and self.previous.end < self.next.position:
            raise FormulaError("Separate the entries with commas, as in [a, b].", self.next.position)
        raise self.unexpected()

    def usable(self) -> list[str]:
        allowed = None if self.allowed is None else set(self.allowed)
        return [name for name, node in self.names.items() if allowed is None or variables_in(node) <= allowed]

    def with_prime(self, token: Token) -> str:
        name, primes = token.text, ""
        while self.next.text in PRIMES:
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
        if token.text == "@":
            return FormulaError(
                "`@` stands between two matrices or vectors. Leave out any @(x).", token.position
            )
        return FormulaError(f"Put a number, a name or '(' before '{self.spelling(token)}'.", token.position)

    def unexpected(self) -> FormulaError:
        """Something other than an operator follows a complete operand."""
        token, before = self.next, self.previous
        left, right = self.spelling(before), self.spelling(token)
        if token.text in _CLOSING.values():
            detail = f"This '{right}' closes nothing: remove it or add a '{'(' if right == ')' else '['}'."
        elif token.text == ":":
            detail = "A colon belongs in a slice, such as x[1:3]. Write where(condition, a, b) to choose."
        elif token.text == ",":
            decimal = self.is_decimal_comma(self.index)
            detail = DECIMAL_COMMA if decimal else "A comma only separates a function's arguments: remove it."
        elif token.text in PRIMES:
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
        token, before = self.next, self.previous
        if token.kind == "name" and self.tokens[self.index + 1].text == "'":
            right += "'"
        if before.text == "'":
            left = self.spelling(self.tokens[self.index - 2]) + left
        detail = f"An operator is missing. For a product write {left}*{right}{'...)' * (right == '(')}."
        if token.kind != "name" or any(token.text in names for names in (self.names, CONSTANTS, FUNCTIONS)):
            return detail
        advice = product_advice(token.text[: limits.NAME_LENGTH], self.usable())
        return f"{detail} '{right}' is unknown too. {advice or 'If it is a unit, leave it out.'}"
