"""JSON with comments, trailing commas, bare names and single quotes, respelt for the strict reader.

That reader finds repeated keys and explains slips by line, and is hundreds of times quicker than a JSON5
parser in Python, which would take half a minute over the largest body.
"""

import re
from bisect import bisect_right
from collections.abc import Iterator
from typing import Any

from extremal.files import json_text
from extremal.files.decoding import DocumentError
from extremal.files.places import Place, scan

_COMMENTS = re.compile(
    r""""(?:[^"\\\n]++|\\.)*+"?|'(?:[^'\\\n]++|\\.)*+'?|(?P<comment>//.*|/\*(?s:.*?)(?:\*/|(?P<open>\Z)))"""
)
_LIBERTIES = re.compile(
    r""""(?:[^"\\\n]++|\\.)*+"?"""
    r"|'(?P<quoted>(?:[^'\\\n]++|\\.)*+)(?P<closed>')?"
    r"|(?P<comma>,)(?=\s*+[\]}])"
    r"|(?<![\w$])(?P<name>(?!\d)[\w$]++)(?=\s*+:)"
    r"|(?<=[\s:,\[])(?P<number>\+[\d.]++|-?\.\d++|-?\d++\.(?!\d))"
)
_REQUOTED = {"\\'": "'", '"': '\\"'}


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
        return '"' + re.sub(r'\\.|"', lambda part: _REQUOTED.get(part[0], part[0]), token["quoted"]) + '"'
    if token["number"] and token[0].strip("+."):
        return re.sub(r"(?<!\d)\.", "0.", token[0].removeprefix("+")).removesuffix(".")
    return token[0]
