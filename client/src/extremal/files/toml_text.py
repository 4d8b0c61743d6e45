"""TOML, read into the values that JSON has."""

import math
import re
import sys
import tomllib
from collections.abc import Iterator
from datetime import date, time
from typing import Any

from extremal.files.decoding import TOO_LARGE, DocumentError, text_fault
from extremal.files.infinities import NOT_A_NUMBER, json_number
from extremal.files.places import TOKENS, Path, Place, check_size, scan

_PLACE = re.compile(r" \(at (?:line (\d+), column (\d+)|end of document)\)")
_ADVICE = {
    "Invalid value": 'expected a value; text and formulas go in straight quotes (")',
    "Cannot overwrite a value": "duplicate key: keep only one of them",
    "Expected newline or end of document after a statement": (
        'more text after the value: put a formula in quotes ("), and write a decimal point, not a comma'
    ),
    "Unclosed inline table": "expected a comma or }",
}


def places(text: str) -> Iterator[Place]:
    return scan(text, toml=True)


def read(text: str, max_depth: int) -> Any:
    # First, since the reader recurses into brackets and takes quadratic time over a key's dots.
    for count, (path, offset) in enumerate(places(text)):
        check_size(text, offset, count, len(path), max_depth)
    try:
        return _plain(tomllib.loads(_as_version_1_0(text), parse_float=_float), (), text)
    except tomllib.TOMLDecodeError as error:
        raise _located(str(error), text) from None
    except ValueError:  # Python refuses to convert thousands of digits
        digits = re.search(r"[\d_]{400}", text)
        raise DocumentError(TOO_LARGE, text, digits.start() if digits else 0) from None


def _as_version_1_0(text: str) -> str:
    """TOML 1.1 allows line ends, comments and a last comma in an inline table, and Python's reader does not.

    They become spaces, so that every offset stays as it was.
    """
    if "{" not in text:
        return text
    characters = list(text)
    brackets: list[str] = []
    last_comma = None
    for token in TOKENS.finditer(text):
        word = token[0]
        if word[0] in "#\n":
            if brackets[-1:] == ["{"]:
                characters[token.start() : token.end()] = " " * len(word)
            continue
        if word in ("[", "{"):
            brackets.append(word)
        elif word in ("]", "}") and brackets:
            brackets.pop()
        if word == "}" and last_comma is not None:
            characters[last_comma] = " "
        last_comma = token.start() if word == "," else None
    return "".join(characters)


def _float(token: str) -> float | int:
    """An overflow must not pass for a written `inf`, so it stays too large."""
    value = float(token)
    return 10**309 if math.isinf(value) and "inf" not in token else value


def _located(message: str, text: str) -> DocumentError:
    place, cause, offset = _PLACE.search(message), _PLACE.sub("", message), len(text)
    if place and place[1]:
        lines = _as_version_1_0(text).split("\n")
        offset = sum(len(line) + 1 for line in lines[: int(place[1]) - 1]) + int(place[2]) - 1
    return DocumentError(_ADVICE.get(cause) or cause[0].lower() + cause[1:200], text, offset)


def _plain(value: Any, path: Path, text: str) -> Any:
    if cause := _fault(value, path):
        raise DocumentError(cause, text, next((at for found, at in places(text) if found == path), 0))
    if isinstance(value, dict):
        return {key: _plain(item, (*path, key), text) for key, item in value.items()}
    if isinstance(value, list):
        return [_plain(item, (*path, index), text) for index, item in enumerate(value)]
    if isinstance(value, date | time):
        return value.isoformat()
    return json_number(value) if isinstance(value, float) else value


def _fault(value: Any, path: Path) -> str | None:
    named = bool(path) and isinstance(path[-1], str)
    if isinstance(value, int) and abs(value) > sys.float_info.max:
        return TOO_LARGE
    if isinstance(value, float) and math.isnan(value) and named:
        return NOT_A_NUMBER
    return text_fault((str(path[-1]) if named else "") + (value if isinstance(value, str) else ""))
