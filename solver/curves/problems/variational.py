"""A user's own problem: minimise or maximise ∫ L(x, y, y') dx, written as formulas."""

from collections.abc import Mapping, Sequence
from typing import Any

from solver.contracts import ProblemType
from solver.curves.problems.problem import CurveProblem, Function, Integral
from solver.errors import InvalidRequest, pointer
from solver.fields import check_resolved, in_range
from solver.formula import Scope, check_name
from solver.section import ABOVE, BELOW, Section, span

MOST_FUNCTIONS = 50
SHAPES = ("increasing", "decreasing", "convex", "concave")


def parse(fields: Mapping[str, Any]) -> CurveProblem:
    names = sorted(fields.get("functions") or {})
    problem = Section.unread(fields)
    for key in ("interval", "lagrangian"):
        problem.require(key)
    problem = problem.with_scope(_variables(names), "x", (problem.part("interval"), "1"))
    scope = problem.scope
    return CurveProblem(
        interval=_interval(fields["interval"], scope),
        functions=tuple(_function(name, problem.part("functions").part(name)) for name in names),
        cost=problem.formula("lagrangian"),
        scope=scope,
        sign=problem.sign(),
        integrals=tuple(map(_integral, problem.constraints())),
    )


def _variables(names: Sequence[str]) -> dict[str, str]:
    """Each variable, and where it was declared."""
    if not 1 <= len(names) <= MOST_FUNCTIONS:
        detail = f'Give 1 to {MOST_FUNCTIONS} functions, such as {{"y": {{"start": 0, "end": 1}}}}.'
        raise InvalidRequest.at("/problem/functions", detail)
    variables = {"x": "/problem/interval"}
    for name in names:
        place = pointer("problem", "functions", name)
        check_name(name, place)
        if name == "x":
            raise InvalidRequest.at(place, "x is the independent variable. Give the function another name.")
        variables[name] = variables[f"{name}'"] = place
    return variables


def _interval(ends: Sequence[Any], scope: Scope) -> tuple[float, float]:
    place = "/problem/interval"
    if len(ends) != 2:
        raise InvalidRequest.at(place, "Give the first and the last x, such as [0, 1].")
    first, last = (scope.constant(end, f"{place}/{index}") for index, end in enumerate(ends))
    if not first < last:
        raise InvalidRequest.at(
            place, f"The interval [{first:g}, {last:g}] is empty: put the smaller x first."
        )
    check_resolved(in_range(last - first, place, "interval's length"), first, place)
    return first, last


def _function(name: str, function: Section) -> Function:
    shapes, slopes = _shapes(function), function.part("slope").bounds(allowed=())
    least, most = span(slopes)
    bounds = function.bounds(allowed=["x"])
    lower, upper = bounds.get(BELOW), bounds.get(ABOVE)
    start, end = (function.number(key) if function.has(key) else None for key in ("start", "end"))
    return Function(
        name,
        start=start,
        end=end,
        lower=lower,
        upper=upper,
        min_slope=max(least, 0.0) if "increasing" in shapes else least,
        max_slope=min(most, 0.0) if "decreasing" in shapes else most,
        convex="convex" in shapes,
        concave="concave" in shapes,
    )


def _shapes(function: Section) -> Sequence[str]:
    given = function.fields.get("shape") or []
    shapes = [given] if isinstance(given, str) else given
    for shape in shapes:
        if shape not in SHAPES:
            raise function.refuse("shape", f"Unknown shape {shape!r}. The shapes are {', '.join(SHAPES)}.")
    return shapes


def _integral(constraint: Section) -> Integral:
    constraint.require("integral")
    integrand, bounds = constraint.constraint("integral")
    return Integral(integrand, *span(bounds))


TYPE = ProblemType(
    name="variational",
    title="Your own variational problem",
    statement="Minimise or maximise ∫ L(x, y, y') dx over one or more functions, with L as a formula. "
    "Ends may be fixed or free, with bounds, slope limits, shapes and integral constraints.",
    parse=parse,
)
