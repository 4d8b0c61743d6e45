"""A request's text in any of its formats: its values, and the line on which each field stands."""

import re
from dataclasses import dataclass
from functools import cached_property
from importlib import import_module
from itertools import islice
from pathlib import PurePath
from typing import Any, Self

from extremal.files.decoding import DocumentError, decode
from extremal.files.places import MOST_VALUES

DEFAULT_DEPTH = 32
# Pointers repeat their keys, so their total is bounded. A field beyond these gets the line of one around it.
_MOST_LINES, _LONGEST_POINTER = 50_000, 300
# People put comments in files named .json too.
_SUFFIXES = {
    ".json": "json5",
    ".jsonc": "json5",
    ".json5": "json5",
    ".yaml": "yaml",
    ".yml": "yaml",
    ".toml": "toml",
}
_LEADING_COMMENTS = re.compile(r"(?:\s++|#.*+)*+")
_OPENINGS = {
    "toml": re.compile(r"""\[\[? *+[^\W\d][\w.$"' -]*+\]|[\w.$"' -]++="""),
    "yaml": re.compile(r"""---|%YAML|- |[\w$"' -]++:"""),
}


@dataclass(frozen=True)
class Source:
    text: str
    format: str  # json, json5, yaml or toml

    @classmethod
    def of(cls, data: bytes, format: str | None = None, charset: str | None = None) -> Self:
        """Without a format, the first line tells it. `charset` is the one that the sender declared."""
        text = decode(data, charset)
        return cls(text, format or _detected(text))

    def read(self, max_depth: int = DEFAULT_DEPTH) -> Any:
        """Its value, holding only finite numbers and storable text. Raises `DocumentError`."""
        if not self.text.strip():
            raise DocumentError("the document is empty", self.text, 0)
        try:
            return self._reader.read(self.text, max_depth)
        except DocumentError as error:
            line = self.text.split("\n")[error.line - 1]
            if line.startswith("```"):
                raise DocumentError(
                    "a Markdown code fence: remove this line", self.text, error.offset
                ) from None
            if "\u00a0" in line[max(0, error.column - 2) : error.column + 1]:
                raise DocumentError(
                    "a non-breaking space: type a plain one", self.text, error.offset
                ) from None
            raise

    @cached_property
    def lines(self) -> dict[str, int]:
        """By JSON pointer, for a text that `read` accepts. An item on its list's line counts as the list."""
        lines: dict[str, int] = {}
        line, counted = 1, 0
        for path, offset in islice(self._reader.places(self.text), MOST_VALUES):
            line, counted = line + self.text.count("\n", counted, offset), offset
            if len(lines) < _MOST_LINES and sum(len(str(part)) for part in path) <= _LONGEST_POINTER:
                in_place = bool(path) and isinstance(path[-1], int) and lines.get(pointer(*path[:-1])) == line
                if not in_place:
                    lines.setdefault(pointer(*path), line)
        return lines

    def line_of(self, place: str) -> int | None:
        """Of the field or, if that is missing, of the nearest one around it. None in a text of one line."""
        if "\n" not in self.text.strip():
            return None
        while place and place not in self.lines:
            place = place.rpartition("/")[0]
        return self.lines.get(place)

    @property
    def _reader(self) -> Any:
        return import_module(f"extremal.files.{self.format}_text")


def format_of(name: str) -> str | None:
    return _SUFFIXES.get(PurePath(name).suffix.lower())


def pointer(*parts: str | int) -> str:
    return "".join("/" + str(part).replace("~", "~0").replace("/", "~1") for part in parts)


def _detected(text: str) -> str:
    comments = _LEADING_COMMENTS.match(text)
    start = comments.end() if comments else 0
    return next((name for name, opening in _OPENINGS.items() if opening.match(text, start)), "json5")
