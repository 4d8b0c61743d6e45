"""A user's own problem: minimise or maximise ∫ L(x, y, y') dx, written as formulas."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

from solver.contracts import ProblemType
from solver.curves.problems.problem import CurveProblem, Function, Integral
from solver.errors import InvalidRequest
from solver.fields import check_resolved, in_range
from solver.formula import Node, check_name, number
from solver.outputs import Output, read_outputs
from solver.section import ABOVE, BELOW, Bounds, Section, span

MOST_FUNCTIONS = 50
SHAPES = ("increasing", "decreasing", "convex", "concave")


def parse(fields: Mapping[str, Any]) -> CurveProblem:
    return curve_problem(read(fields))


def read(fields: Mapping[str, Any], keys: Mapping[str, str] | None = None) -> Section:
    """The problem with its names declared, before anything decides how to solve it. See `Scope` for `keys`."""
    problem = Section.unread(fields)
    for key in ("interval", "lagrangian"):
        problem.require(key)
    if len(fields["interval"]) != 2:
        raise problem.refuse("interval", f"Give the first and the last {axis_of(problem)}, such as [0, 1].")
    problem.part("interval").check_end("0")
    return problem.with_scope(
        _variables(problem), axis_of(problem), (problem.part("interval"), "1"), keys=keys
    )


def curve_problem(problem: Section) -> CurveProblem:
    axis = axis_of(problem)
    first, last = _interval(problem.part("interval"), axis)
    return CurveProblem(
        interval=(first, last),
        functions=tuple(_function(name, function, axis) for name, function in functions(problem).items()),
        cost=problem.formula("lagrangian"),
        scope=problem.scope,
        sign=problem.sign(),
        integrals=tuple(map(_integral, problem.constraints())),
        axis=axis,
        written=problem.fields,
        outputs=outputs(problem, number(first), number(last)),
    )


def outputs(problem: Section, start: Node, end: Node, smooth: Collection[str] = ()) -> tuple[Output, ...]:
    """Only the `smooth` functions have second derivatives."""
    found, bends = (
        read_outputs(problem, start, end),
        {f"{name}''" for name in functions(problem) if name not in smooth},
    )
    for output in found:
        formulas = (output.formula, *(value for _, value, _ in output.samples))
        if used := sorted(bends.intersection(name for formula in formulas for name in formula.variables)):
            detail = f"The problem itself does not use {used[0]}, so its curve is straight between knots."
            raise problem.part("outputs").part(output.name).refuse(output.kind, detail)
    return found


def axis_of(problem: Section) -> str:
    return problem.fields.get("variable") or "x"


def functions(problem: Section) -> dict[str, Section]:
    group = problem.part("functions")
    return {name: group.part(name) for name in sorted(group.fields)}


def value_bounds(function: Section, axis: str) -> Bounds:
    return function.bounds(allowed=[axis, *function.scope.free])


def shapes(function: Section) -> Sequence[str]:
    given = function.fields.get("shape") or []
    listed = [given] if isinstance(given, str) else given
    for shape in listed:
        if shape not in SHAPES:
            raise function.refuse("shape", f"Unknown shape {shape!r}. The shapes are {', '.join(SHAPES)}.")
    return listed


def _variables(problem: Section) -> dict[str, str]:
    """Each variable, and where it was declared."""
    axis, given = axis_of(problem), functions(problem)
    if not 1 <= len(given) <= MOST_FUNCTIONS:
        detail = f'Give 1 to {MOST_FUNCTIONS} functions, such as {{"y": {{"start": 0, "end": 1}}}}.'
        raise problem.refuse("functions", detail)
    variables = {axis: "/problem/variable"}
    check_name(axis, variables[axis])
    for name, function in given.items():
        check_name(name, function.place)
        if name == axis:
            other = "s" if axis == "t" else "t"
            detail = (
                f'{axis} is the independent variable. Rename the function, or write "variable": "{other}".'
            )
            raise InvalidRequest.at(function.place, detail)
        variables |= dict.fromkeys((name, f"{name}'", f"{name}''"), function.place)
    return variables


def _interval(ends: Section, axis: str) -> tuple[float, float]:
    first, last = ends.number("0"), ends.number("1")
    if not first < last:
        detail = f"The interval [{first:g}, {last:g}] is empty: put the smaller {axis} first."
        raise InvalidRequest.at(ends.place, detail)
    check_resolved(in_range(last - first, ends.place, "interval's length"), first, ends.place)
    return first, last


def _function(name: str, function: Section, axis: str) -> Function:
    shape, bounds = shapes(function), value_bounds(function, axis)
    least, most = span(function.part("slope").bounds(allowed=()))
    start, end = (
        function.value(key).value if function.has(key) and not function.is_free(key) else None
        for key in ("start", "end")
    )
    return Function(
        name,
        start=start,
        end=end,
        lower=bounds.get(BELOW),
        upper=bounds.get(ABOVE),
        min_slope=max(least, 0.0) if "increasing" in shape else least,
        max_slope=min(most, 0.0) if "decreasing" in shape else most,
        convex="convex" in shape,
        concave="concave" in shape,
    )


def _integral(constraint: Section) -> Integral:
    integrand, bounds = constraint.constraint(constraint.kind(("integral", "final", "path")))
    return Integral(integrand, *span(bounds))


TYPE = ProblemType(
    name="variational",
    title="Your own variational problem",
    statement="Minimise or maximise ∫ L(x, y, y', y'') dx over one or more functions, with L as a formula. "
    "Ends and parameters may be fixed or free, with bounds, slope limits, shapes and integral constraints.",
    parse=parse,
)
