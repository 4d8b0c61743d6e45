"""Text as tokens, with the spellings of Python, MATLAB and typeset pages reduced to one."""

import re
import unicodedata
from typing import NamedTuple


class FormulaError(Exception):
    def __init__(self, detail: str, position: int) -> None:
        super().__init__(detail)
        self.detail, self.position = detail, position


class Token(NamedTuple):
    kind: str  # number, name, superscript, symbol or end
    text: str  # in its plain spelling
    position: int  # of its first character, from 1
    end: int  # the position after its last


KEYWORDS = ("and", "or", "not")
_PRIMES = "'′’‘´`ʹʼ"
_SUPERSCRIPTS = "⁰¹²³⁴⁵⁶⁷⁸⁹"
_LETTER = rf"[^\W{_SUPERSCRIPTS}{_PRIMES}ⁿⁱ\u00bc-\u00be\u2150-\u215f]"
NAME = re.compile(rf"(?!\d){_LETTER}(?:{_LETTER}|[\u0300-\u036f])*")
_SPELLINGS = {
    "+": ("+",),
    "-": ("-", "−", "–", "—", "‐", "‑"),
    "*": ("*", ".*", "×", "·", "⋅", "∙", "∗"),
    "/": ("/", "./", "÷", "∕", "⁄"),
    "^": ("^", "**", ".^"),
    "<": ("<",),
    ">": (">",),
    "<=": ("<=", "≤", "⩽"),
    ">=": (">=", "≥", "⩾"),
    "==": ("==",),
    "!=": ("!=", "~=", "≠", "<>"),
    "and": ("&&", "&"),
    "or": ("||", "|"),
    "!": ("!", "~"),
    "'": tuple(_PRIMES),
    "''": ("″", '"', "”"),
    "(": ("(",),
    ")": (")",),
    "[": ("[",),
    "]": ("]",),
    ":": (":",),
    "@": ("@",),
    ".T": (".T",),
    ",": (",",),
    "√": ("√",),
}
_SYMBOLS = {spelling: plain for plain, spellings in _SPELLINGS.items() for spelling in spellings}
_TOKEN = re.compile(
    r"(?P<space>[\s\u200b\u2060\ufeff]+|(?:\.\.\.|\\)[ \t]*[\r\n])"  # with line continuations
    r"|(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+−]?[0-9]+)?)"
    rf"|(?:(?:np|numpy)\.linalg\.|(?:np|numpy|math|Math)\.)?(?P<name>{NAME.pattern})"
    rf"|(?P<superscript>[⁺⁻]?[{_SUPERSCRIPTS}]+)"
    rf"|(?P<symbol>{'|'.join(map(re.escape, sorted(_SYMBOLS, key=len, reverse=True)))})"
)
AS_TABLE = (
    'Data goes under `tables`, as in {"price": {"points": [0, 1, 2], "values": [30, 25, 40], '
    '"interpolation": "constant"}}, and is read as price(t). `constant` holds each value until the next point; '
    "`linear` and `cubic` join them."
)
NO_PDE = "Partial differential equations are out of scope: everything is a function of one variable."
_ADVICE = {
    "=": "Write == to compare, and <= or >= for inequalities. A formula is only the right-hand side: "
    "leave out any 'L =', and name its parts under `definitions`.",
    "{}": "Use round brackets, ( and ).",
    "∂∇": NO_PDE,
    "∞": 'Values must be finite. Only a `min` or `max` may be "inf".',
    "\\": "LaTeX is not read: write sqrt(a) for \\sqrt{a} and (a)/(b) for \\frac{a}{b}. "
    "Write solve(M, b) for M\\b.",
    "%": "Write mod(a, b) for a remainder, and leave out comments.",
    "#": "Leave out comments.",
    "?": "Write where(condition, a, b) to choose between values.",
    ";": "Leave it out at the end, separate arguments with commas, and write a matrix as [[a, b], [c, d]].",
    "∫": "Write the integrand alone, without ∫ and dx.",
    "°": "Angles are in radians: write 30*pi/180.",
    "½⅓⅔¼¾": "Write a fraction as (1/2).",
    ".": "A point belongs in a number, such as 0.5, or in .* ./ and .^",
}


def normalised(name: str) -> str:
    """Names that look alike are alike: the micro sign and mu, or x₀ and x0."""
    return unicodedata.normalize("NFKC", name)


def tokenize(text: str) -> list[Token]:
    tokens: list[Token] = []
    index = 0
    while index < len(text):
        match = _TOKEN.match(text, index)
        if match is None:
            raise FormulaError(_stray(text[index]), index + 1)
        if match.lastgroup != "space":
            tokens.append(_token(match))
        index = match.end()
    return [*tokens, Token("end", "", len(text) + 1, len(text) + 1)]


def _token(match: re.Match[str]) -> Token:
    kind = str(match.lastgroup)
    text = _SYMBOLS[match[kind]] if kind == "symbol" else normalised(match[kind]).replace("−", "-")
    return Token("symbol" if text in KEYWORDS else kind, text, match.start() + 1, match.end() + 1)


def _stray(character: str) -> str:
    shown = f"'{character}'" if character.isprintable() else f"The character U+{ord(character):04X}"
    advice = next((advice for group, advice in _ADVICE.items() if character in group), "Remove it.")
    return f"{shown} cannot be used here. {advice}"
