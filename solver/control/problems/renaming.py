"""Changing every formula in a part of a problem, however deeply it is held."""

from collections.abc import Callable, Mapping
from dataclasses import fields, is_dataclass, replace
from typing import Any

from solver.formula import Node, substitute_all


def substituted(part: Any, replacements: Mapping[str, Node]) -> Any:
    """A copy of a value, a tuple or a dataclass, with these variables replaced in all its formulas."""
    roots: list[Node] = []
    with_formulas(part, roots.append)
    return with_formulas(part, dict(zip(roots, substitute_all(roots, replacements), strict=True)).get)


def with_formulas(part: Any, change: Callable[[Node], Node | None]) -> Any:
    """A copy of a value, a tuple or a dataclass, with every formula in it changed."""
    if isinstance(part, Node):
        return change(part) or part
    if isinstance(part, tuple) and not (part and isinstance(part[0], int | float)):
        return tuple(with_formulas(item, change) for item in part)
    if is_dataclass(part) and not isinstance(part, type):
        return replace(part, **{f.name: with_formulas(getattr(part, f.name), change) for f in fields(part)})
    return part
