"""Strict JSON.

The standard parser does the reading. The rest of this file only explains, with a line and a column, why a
text was refused, and catches what that parser lets through.
"""

import json
import math
import re
from array import array
from collections.abc import Iterator
from itertools import accumulate
from operator import indexOf
from typing import Any, NoReturn

from extremal.files.decoding import TOO_LARGE, DocumentError, duplicate, text_fault
from extremal.files.places import Place, scan

_STRING = re.compile(r'"(?:[^"\\]++|\\.)*+"?', re.DOTALL)
_DEPTH_STEPS = bytes(1 if byte in b"[{" else 255 if byte in b"]}" else 0 for byte in range(256))
# Only a number with hundreds of digits, or three in its exponent, can overflow.
_SUSPECT_NUMBER = r"NaN|-?Infinity|(?<![\d.])-?(?=[\d.]{200}|[\d.]++[eE]\+?\d{3})[\d.eE+-]+"
_TOKENS = re.compile(
    rf"(?P<string>{_STRING.pattern})(?P<colon>\s*:)?|(?P<number>{_SUSPECT_NUMBER})|[{{}}]", re.DOTALL
)
_SUSPECT_ESCAPE = re.compile(r"\\u(?:0000|[dD][89a-fA-F])")
_LONGEST_INTEGER = 308  # digits; any longer may not fit a double
_OR_JSON5 = ", or send the text as application/json5"

# What comes before the parser's stop, what comes from it on, and the advice. The first match wins.
_SLIPS = tuple(
    (re.compile(before + r"\Z"), re.compile(after), advice)
    for before, after, advice in (
        (r"\d,", r"\d", "a decimal comma: write numbers with a point, as in 9.8"),
        (r",\s*", r"[\]}]", f"a trailing comma before this bracket: remove it{_OR_JSON5}"),
        ("", r",\s*[\]}]", f"a trailing comma: remove it{_OR_JSON5}"),
        ("", r"//|/\*|#|%", f"a comment: JSON has none, so remove it{_OR_JSON5}"),
        ("", "[“”„‘’«»]", 'a typographic quotation mark: write a straight one (")'),
        ("", "'", 'a single quote: JSON puts text in double quotes (")'),
        ("", "[−–—]", "a typographic minus: write a hyphen (-)"),
        (
            "",
            "[\u00a0\u2000-\u200f\u202f\u2060\u3000\ufeff]",
            "an invisible or non-breaking space: delete it",
        ),
        (
            "",
            r"(?i)-?(nan|inf|infinity)\b",
            "a value that is not finite: give a number or leave the field out",
        ),
        ("", r"(True|False|None|TRUE|FALSE|NULL)\b", "JSON spells these words true, false and null"),
        (r"(?<!\d)", r"-?\.\d", "a number needs a digit before its point, as in 0.5"),
        (r"\d", r"\.(?!\d)", "a number needs a digit after its point, as in 5.0"),
        (r"(?<![\d.])0", r"\d", "a number with a leading zero: remove the zero"),
        ("", r"\+[\d.]", "a number with a plus sign: remove the sign"),
        ("", ";", "a semicolon: JSON separates items with commas"),
    )
)
_PARSER_ADVICE = (
    ("Expecting property name", 'expected a field name in double quotes (")'),
    ("Expecting ','", "expected a comma or a closing bracket"),
    ("Expecting ':'", "expected a colon after the field name"),
    ("Expecting value", 'expected a value; text and formulas go in double quotes (")'),
    ("Unterminated string", 'this text has no closing straight quote (")'),
    ("Invalid control", 'a line break or tab inside text: close the quote ("), or write \\n or \\t'),
    ("Invalid \\", "a backslash inside text: write it twice (\\\\)"),
    ("Extra data", "more text after the end of the document: send one JSON object"),
)


class _Unusable(Exception):
    """Raised by the parser's hooks, which are not told where they are."""


def places(text: str) -> Iterator[Place]:
    return scan(text)


def read(text: str, max_depth: int, *, lenient: bool = False) -> Any:
    """`lenient` says that the text was JSON5, which changes the advice."""
    _check_depth(text, max_depth)
    try:
        document = _DECODER.decode(text)
    except json.JSONDecodeError as error:
        raise DocumentError(_advice(text, error, lenient), text, error.pos) from None
    except _Unusable:
        _check_tokens(text)
        raise DocumentError("a malformed number", text, 0) from None
    if _SUSPECT_ESCAPE.search(text):
        _check_tokens(text)
    return document


def _check_depth(text: str, limit: int) -> None:
    if text.count("[") + text.count("{") <= limit:
        return
    # One byte for each character, +1 or −1 at a bracket, so that megabytes are summed without a Python loop.
    bare = _STRING.sub(lambda string: " " * len(string[0]), text).encode("ascii", "replace")
    try:
        offset = indexOf(accumulate(array("b", bare.translate(_DEPTH_STEPS))), limit + 1)
    except ValueError:
        return
    raise DocumentError(f"brackets are nested more than {limit} deep", text, offset)


def _advice(text: str, error: json.JSONDecodeError, lenient: bool) -> str:
    if lenient and text.startswith(("#", "%"), error.pos):
        return "a comment starts with // in JSON"
    before = text[max(0, error.pos - 200) : error.pos]
    for ending, beginning, advice in _SLIPS:
        if beginning.match(text, error.pos) and ending.search(before):
            return advice
    if error.pos >= len(text.rstrip()):
        return "the document ends before its brackets are closed"
    return next((advice for start, advice in _PARSER_ADVICE if error.msg.startswith(start)), error.msg)


def _check_tokens(text: str) -> None:
    """Raise at the first repeated key, unusable number or unstorable character of well-formed JSON."""
    objects: list[set[str]] = []
    for token in _TOKENS.finditer(text):
        cause = None
        if token[0] == "{":
            objects.append(set())
        elif token[0] == "}":
            objects.pop()
        elif token["number"]:
            cause = _number_fault(token["number"])
        else:
            cause = _string_fault(json.loads(token["string"]), objects[-1] if token["colon"] else set())
        if cause:
            raise DocumentError(cause, text, token.start())


def _number_fault(token: str) -> str | None:
    if token[-1].isalpha():
        return f"{token} is not a JSON number: give a finite number or leave the field out"
    try:
        _DECODER.raw_decode(token)
    except _Unusable:
        return TOO_LARGE
    return None


def _string_fault(value: str, keys_seen: set[str]) -> str | None:
    if cause := duplicate(value) if value in keys_seen else text_fault(value):
        return cause
    keys_seen.add(value)
    return None


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    members = dict(pairs)
    if len(members) < len(pairs):
        raise _Unusable
    return members


def _float(token: str) -> float:
    value = float(token)
    if math.isinf(value):
        raise _Unusable
    return value


def _integer(token: str) -> int | float:
    return int(token) if len(token) <= _LONGEST_INTEGER else _float(token)


def _constant(token: str) -> NoReturn:
    raise _Unusable


_DECODER = json.JSONDecoder(
    object_pairs_hook=_object, parse_float=_float, parse_int=_integer, parse_constant=_constant
)
