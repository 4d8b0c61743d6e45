"""Warnings for conditions that a request gives as null.

A null leaves its field out. MATLAB and JavaScript also write NaN as null, so a value that was computed wrongly
would otherwise remove its condition without a word.
"""

from collections.abc import Iterator
from typing import Any

from solver.errors import pointer

_CONDITIONS = frozenset(
    ["start", "end", "start_slope", "end_slope", "initial", "final", "min", "max", "equals", "at", "during"]
)
_MOST_NAMED = 5


def null_warnings(request: Any) -> list[str]:
    """`request` is a job's request as it was sent, and has been found valid."""
    places = list(_null_conditions(request["problem"], "/problem"))
    if not places:
        return []
    named = ", ".join(places[:_MOST_NAMED])
    if len(places) > _MOST_NAMED:
        named += f" and {len(places) - _MOST_NAMED} more"
    said = "is null, so the problem has no such condition"
    if len(places) > 1:
        said = "are null, so the problem has no such conditions"
    return [f"{named} {said}. NaN is often written as null: give a number, or leave the field out."]


def _null_conditions(value: dict[str, Any] | list[Any], place: str) -> Iterator[str]:
    for key, item in value.items() if isinstance(value, dict) else enumerate(value):
        if isinstance(item, dict | list):
            yield from _null_conditions(item, place + pointer(key))
        elif item is None and key in _CONDITIONS:
            yield place + pointer(key)
