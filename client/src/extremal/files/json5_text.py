"""JSON5, which has comments, trailing commas, bare names and more, respelt for the strict reader.

That reader finds repeated keys and explains slips by line, and is hundreds of times quicker than a JSON5
parser in Python, which would take half a minute over the largest body.
"""

import json
import re
from bisect import bisect_right
from collections.abc import Iterator
from typing import Any

from extremal.files import json_text
from extremal.files.decoding import DocumentError
from extremal.files.infinities import json_number
from extremal.files.places import Place, scan

_COMMENTS = re.compile(
    r""""(?:[^"\\\n]++|\\(?s:.))*+"?|'(?:[^'\\\n]++|\\(?s:.))*+'?"""
    r"|(?P<comment>//.*|/\*(?s:.*?)(?:\*/|(?P<open>\Z)))"
)
_LIBERTIES = re.compile(
    r""""(?:[^"\\\n]++|\\(?s:.))*+"?"""
    r"|'(?P<quoted>(?:[^'\\\n]++|\\(?s:.))*+)(?P<closed>')?"
    r"|(?P<comma>,)(?=\s*+[\]}])"
    r"|(?<![\w$])(?P<name>(?!\d)[\w$]++)(?=\s*+:)"
    r"|:\s*+NaN"  # as a field's value it stays, and is refused
    r"|(?<=[\s:,\[])(?:(?P<word>(?:[-+]?Infinity|NaN)\b)|(?P<hex>[-+]?0[xX][0-9a-fA-F]{1,16}\b)"
    r"|(?P<number>\+[\d.]++|-?\.\d++|-?\d++\.(?!\d)))"
)
# JSON5 reads a backslash before any other letter as nothing, which would spoil a Windows path. That is refused.
_ESCAPES = {"\\'": "'", "\\\n": "", "\\v": "\\u000b"}


def read(text: str, max_depth: int) -> Any:
    strict, shifts = _respelt(text)
    try:
        return json_text.read(strict, max_depth, lenient=True)
    except DocumentError as error:
        raise DocumentError(error.cause, text, _as_typed(error.offset, shifts)) from None


def places(text: str) -> Iterator[Place]:
    strict, shifts = _respelt(text)
    return ((path, _as_typed(offset, shifts)) for path, offset in scan(strict))


def _as_typed(offset: int, shifts: list[tuple[int, int]]) -> int:
    return offset - shifts[bisect_right(shifts, offset, key=lambda pair: pair[0]) - 1][1]


def _without_comments(text: str) -> str:
    def blank(token: re.Match[str]) -> str:
        if token["open"] is not None:
            raise DocumentError("this comment is never closed: end it with */", text, token.start())
        return re.sub(".", " ", token[0]) if token["comment"] else token[0]

    return _COMMENTS.sub(blank, text) if "/" in text else text


def _respelt(text: str) -> tuple[str, list[tuple[int, int]]]:
    """Strict JSON and, from each offset in it on, how many characters it has gained."""
    shifts = [(0, 0)]

    def respell(token: re.Match[str]) -> str:
        strict = _strict(token)
        if gain := len(strict) - len(token[0]):
            total = shifts[-1][1] + gain
            shifts.append((token.end() + total, total))
        return strict

    return _LIBERTIES.sub(respell, _without_comments(text)), shifts


def _strict(token: re.Match[str]) -> str:
    if token["comma"]:
        return " "
    if token["name"]:
        return f'"{token[0]}"'
    if token["closed"]:
        return '"' + _escaped(token["quoted"], _ESCAPES | {'"': '\\"'}) + '"'
    if token[0][0] == '"':
        return _escaped(token[0], _ESCAPES) if "\\" in token[0] else token[0]
    if token["word"]:
        return json.dumps(json_number(float(token[0])))
    if token["hex"]:
        return str(int(token[0], 16))
    if token["number"] and token[0].strip("+."):
        return re.sub(r"(?<!\d)\.", "0.", token[0].removeprefix("+")).removesuffix(".")
    return token[0]


def _escaped(text: str, spellings: dict[str, str]) -> str:
    """A string's characters with only the escapes that JSON has."""

    def respell(part: re.Match[str]) -> str:
        return f"\\u00{part[1]}" if part[1] else spellings.get(part[0], part[0])

    return re.sub(r'\\x([0-9a-fA-F]{2})|\\(?s:.)|"', respell, text)
