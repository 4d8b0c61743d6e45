"""Where each field stands in JSON or TOML, whose readers do not say."""

import json
import re
from collections.abc import Iterator
from contextlib import suppress

from extremal.files.decoding import DocumentError

Path = tuple[str | int, ...]
Place = tuple[Path, int]  # a key or a list's item, and its offset in the text

# YAML and TOML are read value by value in Python. This many take about a second.
MOST_VALUES = 250_000

TOKENS = re.compile(
    r'''"""(?s:[^"\\]++|\\.|"(?!""))*+"{0,5}|"(?:[^"\\\n]++|\\.)*+"?'''
    r"""|'''(?:[^']++|'(?!''))*+'{0,5}|'(?:[^'\n])*+'?"""
    r"""|\#.*|\n\s*+|[\[\]{},=:.]|[^\s\[\]{},=:."'\#]++"""
)


def check_size(text: str, offset: int, values: int, depth: int, max_depth: int) -> None:
    if depth > max_depth:
        raise DocumentError(f"fields are nested more than {max_depth} deep", text, offset)
    if values > MOST_VALUES:
        cause = f"more than {MOST_VALUES:,} values: keep long columns in a CSV file, or write JSON"
        raise DocumentError(cause, text, offset)


def scan(text: str, *, toml: bool = False) -> Iterator[Place]:
    """It checks nothing, and ends quietly on any text."""
    scanner = _Scanner(toml)
    for token in TOKENS.finditer(text):
        if (path := scanner.take(token[0])) is not None:
            yield path, token.start()


class _Scanner:
    def __init__(self, toml: bool) -> None:
        self._toml, self._in_key = toml, toml
        self._path: Path = ()
        self._table: Path = ()  # under TOML's last header
        self._header = 0  # the brackets that open the header being read
        self._lengths: dict[Path, int] = {}  # of TOML's [[lists]]
        self._open: list[tuple[Path, int | None]] = []  # each bracket's path and, for a list, its item
        self._item_due = False

    def take(self, token: str) -> Path | None:
        """The path of the key or item that this token begins, if any."""
        if token[0] in "#\n":
            if token[0] == "\n" and self._toml and not self._open:
                self._path, self._in_key, self._header = self._table, True, 0
        elif self._open and token in ("]", "}"):
            self._open.pop()
            self._in_key = self._item_due = False
        elif self._open and token == ",":
            self._enter(*self._open.pop())
        else:
            return self._key(token) if self._in_key else self._value(token)
        return None

    def _enter(self, path: Path, last_item: int | None) -> None:
        item = None if last_item is None else last_item + 1
        self._open.append((path, item))
        self._path = path if item is None else (*path, item)
        self._in_key, self._item_due = item is None, item is not None

    def _value(self, token: str) -> Path | None:
        begun, self._item_due = self._path if self._item_due else None, False
        if token in ("[", "{"):
            self._enter(self._path, -1 if token == "[" else None)
        return begun

    def _key(self, token: str) -> Path | None:
        if token in ("=", ":"):
            self._in_key = False
        elif token == "[":
            self._path, self._header = (), self._header + 1
        elif token == "]":
            return self._close_header()
        elif token != ".":
            if self._header and self._path in self._lengths:
                self._path += (self._lengths[self._path] - 1,)
            self._path += (_name(token),)
            return self._path
        return None

    def _close_header(self) -> Path:
        if self._header == 2:
            self._lengths[self._path] = self._lengths.get(self._path, 0) + 1
            self._path += (self._lengths[self._path] - 1,)
        self._table, self._in_key = self._path, False
        return self._path


def _name(token: str) -> str:
    if token[0] == '"':
        with suppress(ValueError):
            return json.loads(token)
    return token.strip("'\"")
