"""A user's own curve problem, with one of its fixed numbers changed."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeVar

from solver.curves.problems import variational
from solver.curves.problems.problem import CurveProblem, Function, Integral
from solver.errors import InvalidRequest
from solver.formula import Node, apply, number
from solver.formula.scope import END

Part = TypeVar("Part", Function, Integral)
_FIELDS = {
    "start": "start",
    "end": "end",
    "min": "lower",
    "max": "upper",
}  # of a request, and of a `Function`


def fixed_numbers(problem: CurveProblem) -> dict[str, float]:
    """By their keys."""
    section = variational.read(_written(problem), keys={})
    section.part("interval").value("0")
    variational.curve_problem(section)
    return dict(section.scope.numbers)


def variant(problem: CurveProblem, key: str, change: float) -> CurveProblem | None:
    """None if such a problem is refused. Reading is slow, so a number that no formula can use is changed in place."""
    path = key.split(".")[1:]
    match path:
        case ["functions", name, field] if field in _FIELDS:
            functions = (
                _moved(f, _FIELDS[field], change) if f.name == name else f for f in problem.functions
            )
            return replace(problem, functions=tuple(functions))
        case ["constraints", place, "equals"] if len(problem.integrals) == len(
            _written(problem)["constraints"]
        ):
            integrals = list(problem.integrals)
            integrals[int(place)] = _moved(_moved(integrals[int(place)], "low", change), "high", change)
            return replace(problem, integrals=tuple(integrals))
        case ["interval", place] if place == "0" or END not in str({**_written(problem), "tables": None}):
            first, last = problem.interval
            return replace(
                problem, interval=(first + change, last) if place == "0" else (first, last + change)
            )
    try:
        return variational.parse(_changed(problem.written, path, float(change)))
    except InvalidRequest:
        return None


def _written(problem: CurveProblem) -> Mapping[str, Any]:
    return problem.written or {}


def _moved(holder: Part, field: str, change: float) -> Part:
    old = getattr(holder, field)
    new: Any = apply("+", old, number(change)) if isinstance(old, Node) else old + change
    return replace(holder, **{field: new})


def _changed(part: Any, path: Sequence[str], change: float) -> Any:
    """A copy with an amount added to the field at this path."""
    if not path:
        return f"({part}) + {change!r}" if isinstance(part, str) else part + change
    if isinstance(part, list | tuple):
        return [
            _changed(item, path[1:], change) if str(at) == path[0] else item for at, item in enumerate(part)
        ]
    return {**part, path[0]: _changed(part[path[0]], path[1:], change)}
