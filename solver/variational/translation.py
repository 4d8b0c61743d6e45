"""A variational problem as a control problem: each function is a state, and its highest derivative a control."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import fields, is_dataclass, replace
from typing import Any

from solver.control.problems.algebra import ZERO
from solver.control.problems.problem import TIME, Control, StateVariable
from solver.control.problems.statement import Statement
from solver.curves.problems import variational
from solver.formula import Node, apply, substitute, variable
from solver.section import ABOVE, BELOW, Bounds, Section, fixed_bound, span
from solver.variational.problem import TranslatedProblem, swapped
from solver.variational.singular import with_regular_start


def translate(problem: Section, smooth: Collection[str]) -> TranslatedProblem:
    """The `smooth` functions have second derivatives."""
    axis, interval, functions = (
        variational.axis_of(problem),
        problem.part("interval"),
        variational.functions(problem),
    )
    statement = Statement(problem, axis, "interval", (interval, "0"), (interval, "1"))
    initial: dict[str, Node] = {}
    for name, function in functions.items():
        initial[name] = statement.initial(function, "start", name, variational.value_bounds(function, axis))
        if name in smooth:
            initial[f"{name}'"] = statement.initial(function, "start_slope", f"{name}'", _slopes(function))
    statement.begin_at(initial)
    controls = [_function(name, function, name in smooth, statement) for name, function in functions.items()]
    for constraint in problem.constraints():
        statement.constrain(constraint, constraint.kind(("integral", "final", "path")))
    running_cost = problem.formula("lagrangian")
    final_cost = statement.at_end(problem.formula("final_cost", sampled=True))
    free, samples = statement.close(final_cost)
    states = [
        StateVariable(swapped(name, axis), value, variable(f"{name}'")) for name, value in initial.items()
    ]
    translated = TranslatedProblem(
        problem.scope,
        problem.sign(),
        statement.start,
        statement.end,
        tuple(states),
        tuple(controls),
        running_cost,
        final_cost,
        path_limits=tuple(statement.path_limits),
        final_limits=tuple(statement.final_limits),
        free=tuple(replace(value, name=swapped(value.name, axis)) for value in free),
        samples=samples,
        integrals=tuple(statement.integrals),
        axis=axis,
        order="increasing",
        numbers=dict(problem.scope.numbers),
        ties=statement.ties,
        outputs=variational.outputs(problem, statement.start, statement.end, smooth),
        functions=tuple(functions),
        smooth=frozenset(smooth),
    )
    return with_regular_start(_substituted(translated, {axis: variable(TIME), TIME: variable(axis)}))


def _slopes(function: Section) -> Bounds:
    return function.part("slope").bounds(function.scope.free)


def _shape_limits(function: Section, low: str, high: str) -> Iterator[tuple[int, Node]]:
    shapes = variational.shapes(function)
    return ((side, ZERO) for side, shape in ((BELOW, low), (ABOVE, high)) if shape in shapes)


def _function(name: str, function: Section, smooth: bool, statement: Statement) -> Control:
    """Its control. What that cannot hold becomes a limit."""
    values, slope = variational.value_bounds(function, statement.axis), f"{name}'"
    statement.limit_path(variable(name), name, function, values)
    statement.end_value(function, "end", name, f"{name} at the end", values)
    slopes = [_slopes(function), dict(_shape_limits(function, "increasing", "decreasing"))]
    bends = dict(_shape_limits(function, "convex", "concave"))
    if not smooth:
        least, most = span(bends)
        return replace(
            _control(slope, function, slopes, statement),
            min_slope=least,
            max_slope=most,
            held=True,
            min_slope_node=bends.get(BELOW),
            max_slope_node=bends.get(ABOVE),
        )
    for bounds in slopes:
        statement.limit_path(variable(slope), slope, function.part("slope"), bounds)
    statement.end_value(function, "end_slope", slope, f"{slope} at the end", slopes[0])
    # A cubic's slope could pass its limits between two knots that meet them; a parabola's cannot.
    return replace(_control(f"{name}''", function, [bends], statement), held=any(slopes))


def _control(name: str, function: Section, demands: list[Bounds], statement: Statement) -> Control:
    lows, highs = zip(*map(span, demands), strict=True)
    roomy = max(lows) < min(highs)  # a control's own bounds must leave it a range
    for bounds in demands:
        rest = {side: bound for side, bound in bounds.items() if bound.op != "number" or not roomy}
        statement.limit_path(variable(name), name, function.part("slope"), rest)
    if not roomy:
        return Control(name)
    lower, upper = _tightest(demands, BELOW), _tightest(demands, ABOVE)
    return Control(name, max(lows), min(highs), lower_node=lower, upper_node=upper)


def _tightest(demands: list[Bounds], side: int) -> Node | None:
    numbers = [node for bounds in demands if (node := fixed_bound(bounds, side))]
    return apply("max" if side == BELOW else "min", *numbers) if numbers else None


def _substituted(part: Any, replacements: Mapping[str, Node]) -> Any:
    """A copy with the variables replaced in every formula that it holds."""
    if isinstance(part, Node):
        return substitute(part, replacements)
    if isinstance(part, tuple):
        return tuple(_substituted(item, replacements) for item in part)
    if is_dataclass(part) and not isinstance(part, type):
        return replace(
            part, **{f.name: _substituted(getattr(part, f.name), replacements) for f in fields(part)}
        )
    return part
