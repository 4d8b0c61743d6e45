"""A user's own curve problem, with one of its fixed numbers changed."""

from collections.abc import Sequence
from typing import Any

from solver.curves.problems import variational
from solver.curves.problems.problem import CurveProblem
from solver.errors import InvalidRequest


def fixed_numbers(problem: CurveProblem) -> dict[str, float]:
    """By their keys."""
    section = variational.read(problem.written or {}, keys={})
    section.part("interval").value("0")
    variational.curve_problem(section)
    return dict(section.scope.numbers)


def variant(problem: CurveProblem, key: str, change: float) -> CurveProblem | None:
    """None if such a problem is refused."""
    try:
        return variational.parse(_changed(problem.written, key.split(".")[1:], change))
    except InvalidRequest:
        return None


def _changed(part: Any, path: Sequence[str], change: float) -> Any:
    """A copy with an amount added to the field at this path."""
    if not path:
        return f"({part}) + {change!r}" if isinstance(part, str) else part + change
    if isinstance(part, list | tuple):
        return [
            _changed(item, path[1:], change) if str(at) == path[0] else item for at, item in enumerate(part)
        ]
    return {**part, path[0]: _changed(part[path[0]], path[1:], change)}
