"""Checks on fields that several types of problem share."""

from collections.abc import Mapping
from typing import Any

from solver.errors import InvalidRequest, pointer

# Within these, fourth powers of lengths neither overflow nor vanish.
SMALLEST, LARGEST = 1e-50, 1e50
_RESOLUTION = 1e-9


def positive(fields: Mapping[str, Any], name: str) -> float:
    if not fields[name] > 0:
        raise InvalidRequest.at(pointer("problem", name), f"Must be above 0, not {fields[name]}.")
    return in_range(fields[name], pointer("problem", name), name)


def in_range(size: float, place: str, what: str) -> float:
    if not SMALLEST <= size <= LARGEST:
        detail = f"The {what} must lie between {SMALLEST:g} and {LARGEST:g}. Choose other units."
        raise InvalidRequest.at(place, detail)
    return float(size)


def check_resolved(size: float, offset: float, place: str) -> None:
    """Refuses a curve so small, beside its distance from the origin, that rounding would merge its knots."""
    if size < _RESOLUTION * abs(offset):
        detail = f"A span of {size:g} is lost in rounding beside {offset:g}. Move the origin nearer to it."
        raise InvalidRequest.at(place, detail)
