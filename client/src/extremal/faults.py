"""A refusal in words: each fault at its field, with a caret under the place in a formula."""

import re
import unicodedata
from collections.abc import Mapping
from typing import Any

from extremal.files.documents import Source
from extremal.text import safe

_CONTEXT = 36  # characters shown on each side of the caret


def explain(problem: Mapping[str, Any], document: Any = None, source: Source | None = None) -> str:
    if not problem.get("errors"):
        return safe(problem["detail"])
    lines = ["The request was refused."]
    for fault in problem["errors"]:
        place = fault.get("parameter") or fault.get("pointer") or "request"
        position, formula = fault.get("position"), _value_at(document, fault.get("pointer", ""))
        if line := source and source.line_of(fault.get("pointer", "")):
            place = f"line {line}, {place}"
        if position:
            place += f", character {position}"
        lines.append(safe(f"  {place}: {fault['detail']}"))
        if position and isinstance(formula, str):
            lines += _pointing_at(formula, position)
    return "\n".join(lines)


def _value_at(document: Any, pointer: str) -> Any:
    for part in pointer.split("/")[1:]:
        key = part.replace("~1", "/").replace("~0", "~")
        try:
            document = document[int(key) if isinstance(document, list) else key]
        except (LookupError, TypeError, ValueError):
            return None
    return document


def _pointing_at(formula: str, position: int) -> list[str]:
    formula, index = re.sub(r"\s", " ", formula), position - 1
    before = ("..." if index > _CONTEXT else "") + safe(formula[max(0, index - _CONTEXT) : index])
    after = safe(formula[index : index + _CONTEXT]) + ("..." if len(formula) > index + _CONTEXT else "")
    return [f"      {before}{after}", f"      {' ' * _width(before)}^"]


def _width(text: str) -> int:
    return sum(
        1 + (unicodedata.east_asian_width(one) in "WF") for one in text if not unicodedata.combining(one)
    )
