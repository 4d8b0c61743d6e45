"""YAML, read into the values that JSON has.

libyaml parses. The values are made here from its events, by the rules of YAML 1.2: `on` and `no` are text,
`1e-3` is a number and `010` is ten. Keys are always text.
"""

import math
import re
from collections.abc import Iterator
from typing import Any

import yaml

from extremal.files.decoding import TOO_LARGE, DocumentError, duplicate, text_fault
from extremal.files.infinities import NOT_A_NUMBER
from extremal.files.places import Path, Place, check_size

_LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
_NUMBER = re.compile(r"[-+]?(?:[0-9]++(\.[0-9]*+)?|(\.[0-9]++))([eE][-+]?[0-9]++)?")
_WORDS = {"": None, "~": None, "null": None, "true": True, "false": False, ".nan": None}
_WORDS_OF_LIMITS = {".inf": "inf", "+.inf": "inf", "-.inf": "-inf"}
_ODD_INDENT = re.compile("^ *[\u00a0\u2000-\u200b\u202f\u3000]", re.MULTILINE)
_ODD_GAP = re.compile("^[ -]*+\\w++:[\u00a0\u202f]", re.MULTILINE)
# YAML allows tabs on an empty line and before a comment, but libyaml does not.
_IDLE_TABS = re.compile(r"^ *+\t[ \t]*+(?=#|$)", re.MULTILINE)
_UNPRINTABLE = re.compile("[\0-\x08\x0b-\x1f\x7f-\x9f\ufffe\uffff]")
_DEEPEST = 200  # whatever the limit, so that the reader's recursion ends


def read(text: str, max_depth: int) -> Any:
    return _Reader(text, max_depth).document()


def places(text: str) -> Iterator[Place]:
    reader = _Reader(text, _DEEPEST)
    reader.document()
    return iter(reader.places)


class _Reader:
    def __init__(self, text: str, max_depth: int) -> None:
        self._text, self._max_depth = text, min(max_depth, _DEEPEST)
        self._events = yaml.parse(_IDLE_TABS.sub(lambda blank: " " * len(blank[0]), text), _LOADER)
        self.places: list[Place] = []

    def document(self) -> Any:
        if found := _ODD_INDENT.search(self._text):
            raise DocumentError("a non-breaking space: indent with plain ones", self._text, found.end() - 1)
        if found := _UNPRINTABLE.search(self._text):
            raise DocumentError("a control character: delete it", self._text, found.start())
        try:
            return self._only_document()
        except yaml.MarkedYAMLError as error:
            # The parser takes such a key for text, and stumbles only on a later line.
            if found := _ODD_GAP.search(self._text):
                raise DocumentError(
                    "a non-breaking space: type a plain one", self._text, found.end() - 1
                ) from None
            offset = error.problem_mark.index if error.problem_mark else 0
            raise DocumentError(_advice(error, self._text[offset : offset + 1]), self._text, offset) from None

    def _only_document(self) -> Any:
        found = []
        for event in self._events:
            if isinstance(event, yaml.DocumentStartEvent):
                found.append(self._value(next(self._events), ()))
                if found[-1] is None:
                    found.pop()
                if len(found) > 1:
                    raise self._fault("a second document: list several requests under `jobs`", event)
        if not found:
            raise DocumentError("the document is empty", self._text, 0)
        return found[0]

    def _fault(self, cause: str, event: Any) -> DocumentError:
        return DocumentError(cause, self._text, event.start_mark.index)

    def _note(self, path: Path, event: Any) -> None:
        self.places.append((path, event.start_mark.index))
        check_size(self._text, event.start_mark.index, len(self.places), len(path), self._max_depth)

    def _value(self, event: Any, path: Path) -> Any:
        if isinstance(event, yaml.AliasEvent):
            raise self._fault("an alias: write the value out, or name it under `parameters`", event)
        if event.tag:
            raise self._fault("a tag: remove it, or put the text in quotes", event)
        if isinstance(event, yaml.ScalarEvent):
            return self._scalar(event, path)
        if isinstance(event, yaml.MappingStartEvent):
            return self._mapping(path, bool(event.flow_style))
        items: list[Any] = []
        while not isinstance(item := next(self._events), yaml.SequenceEndEvent):
            self._note((*path, len(items)), item)
            items.append(self._value(item, (*path, len(items))))
        return items

    def _mapping(self, path: Path, in_braces: bool) -> dict[str, Any]:
        members: dict[str, Any] = {}
        while not isinstance(key := next(self._events), yaml.MappingEndEvent):
            if not isinstance(key, yaml.ScalarEvent):
                raise self._fault("a key must be a name", key)
            if cause := duplicate(key.value) if key.value in members else text_fault(key.value):
                raise self._fault(cause, key)
            self._note((*path, key.value), key)
            value = next(self._events)
            if in_braces and isinstance(value, yaml.ScalarEvent) and not (value.value or value.style):
                advice = (
                    "put a formula with a comma in quotes, write a decimal point, and a space after a colon"
                )
                raise self._fault(f'"{key.value[:60]}" has no value: between braces, {advice}', key)
            members[key.value] = self._value(value, (*path, key.value))
        return members

    def _scalar(self, event: Any, path: Path) -> Any:
        text, word = event.value, event.value.lower()
        if cause := text_fault(text):
            raise self._fault(cause, event)
        if event.style:
            return text
        if number := _NUMBER.fullmatch(text):
            if math.isinf(value := float(text)):
                raise self._fault(TOO_LARGE, event)
            return value if any(number.groups()) or len(text) > 20 else int(text)
        if word == ".nan" and not (path and isinstance(path[-1], int)):
            raise self._fault(NOT_A_NUMBER, event)
        return _WORDS[word] if word in _WORDS else _WORDS_OF_LIMITS.get(word, text)


def _advice(error: yaml.MarkedYAMLError, character: str) -> str:
    problem = error.problem or "this is not YAML"
    if character == "\t":
        return "a tab: indent with spaces"
    if "mapping values are not allowed" in problem:
        return "a colon in an unexpected place: check the indentation, or put the text in quotes"
    begun = (
        error.context_mark and error.context and f" ({error.context} from line {error.context_mark.line + 1})"
    )
    return f"{problem}{begun or ''}: check the indentation, the brackets and the quotes"
