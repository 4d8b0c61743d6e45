"""A user's own optimal-control problem: states, controls and dynamics, written as formulas."""

import math
from collections.abc import Mapping
from itertools import pairwise
from typing import Any

from solver.contracts import ProblemType
from solver.control.problems.choices import Order
from solver.control.problems.measurements import read_fit, with_fit_time
from solver.control.problems.problem import TIME, Control, ControlProblem, Event, StateVariable
from solver.control.problems.statement import Statement
from solver.errors import InvalidRequest, pointer
from solver.fields import in_range
from solver.formula import check_name, variable
from solver.formula.names import listing
from solver.outputs import read_outputs
from solver.section import ABOVE, BELOW, Section, fixed_bound, span

MOST_STATES, MOST_CONTROLS = 50, 20
MOST_EVENTS = 500
MOST_LEVELS = 100  # in a control's `values`


def parse(fields: Mapping[str, Any], keys: Mapping[str, str] | None = None) -> ControlProblem:
    """`keys` gives the fixed numbers at some pointers other keys than their paths."""
    problem = _with_scope(with_fit_time(Section.unread(fields)), keys or {})
    if not problem.has("running_cost") and not problem.has("fit"):
        detail = "Give a `running_cost`, a `final_cost` or a `fit`; a cost of 0 asks only for feasibility."
        problem.require("final_cost", detail)
    time = problem.part("time")
    statement = Statement(problem, TIME, "time range", (time, "start"), (time, "end"))
    states = _states(problem.part("states"), statement)
    controls = _controls(problem.part("controls"), statement)
    events = _events(time.parts("events", MOST_EVENTS), statement, [state.name for state in states])
    for constraint in problem.constraints():
        statement.constrain(constraint, constraint.kind(("path", "final", "integral")))
    fit, fit_times = read_fit(problem, statement)
    running_cost = problem.formula("running_cost")
    final_cost = statement.at_end(problem.formula("final_cost", sampled=True))
    free, samples = statement.close(final_cost)
    return ControlProblem(
        problem.scope,
        problem.sign(),
        statement.start,
        statement.end,
        states,
        controls,
        running_cost,
        final_cost,
        path_limits=tuple(statement.path_limits),
        final_limits=tuple(statement.final_limits),
        free=free,
        events=events,
        samples=samples,
        integrals=tuple(statement.integrals),
        fit=fit,
        fit_times=fit_times,
        numbers=dict(problem.scope.numbers),
        ties=statement.ties,
        outputs=read_outputs(problem, statement.start, statement.end),
    )


def _with_scope(problem: Section, keys: Mapping[str, str]) -> Section:
    time = problem.part("time")
    time.require("end", 'Give the final time: a number, "free", or a range such as {"min": 1, "max": 10}.')
    events = time.parts("events", MOST_EVENTS)
    for event in events:
        event.require("name", "Give the event a name, by which formulas can use its time.")
        event.require("at", 'Give its time: a number, "free", or a range such as {"min": 1, "max": 9}.')
    return problem.with_scope(_variables(problem), TIME, (time, "end"), events, keys)


def _variables(problem: Section) -> dict[str, str]:
    curve_fit = problem.has("fit") and not problem.part("controls").fields
    if not (0 if curve_fit else 1) <= len(problem.part("states").fields) <= MOST_STATES:
        example = '{"x": {"initial": 0, "rate": "u"}}'
        detail = (
            f"Give 1 to {MOST_STATES} states, such as {example}. Only a fit with no controls may have none."
        )
        raise problem.refuse("states", detail)
    if len(problem.part("controls").fields) > MOST_CONTROLS:
        raise problem.refuse("controls", f"Give at most {MOST_CONTROLS} controls.")
    declared = {TIME: "/problem/time"}
    for group in ("states", "controls"):
        for name in sorted(problem.part(group).fields):
            place = pointer("problem", group, name)
            check_name(name, place)
            if name in declared:
                owner = "the time" if name == TIME else "a state"
                raise InvalidRequest.at(place, f"'{name}' is already the name of {owner}. Choose another.")
            declared[name] = place
    return declared


def _states(group: Section, statement: Statement) -> tuple[StateVariable, ...]:
    states = {name: group.part(name) for name in sorted(group.fields)}
    initial = {}
    for name, state in states.items():
        state.require(
            "initial", f'Give the value of {name} at the start, or "free" for the search to choose.'
        )
        state.require("rate", f"Give the formula for d{name}/dt.")
        initial[name] = statement.initial(state, "initial", name, state.bounds(sampled=True))
    statement.begin_at(initial)
    for name, state in states.items():
        bounds = state.bounds()
        statement.limit_path(variable(name), name, state, bounds)
        statement.end_value(state, "final", name, f"final {name}", bounds)
    return tuple(StateVariable(name, initial[name], state.formula("rate")) for name, state in states.items())


def _controls(group: Section, statement: Statement) -> tuple[Control, ...]:
    return tuple(_control(name, group.part(name), statement) for name in sorted(group.fields))


def _control(name: str, control: Section, statement: Statement) -> Control:
    bounds = control.bounds()
    moving = {side: bound for side, bound in bounds.items() if bound.op != "number"}
    statement.limit_path(variable(name), name, control, moving)
    lower, upper = span(bounds)
    if control.has("values"):
        values = _levels(control, lower, upper)
        return Control(name, values[0], values[-1], values)
    if lower == upper:
        raise control.refuse("max", f"Give {name} a `max` above its `min`, or make it a parameter.")
    if math.isfinite(lower) and math.isfinite(upper):
        in_range(upper - lower, control.place, "control's range")
    slopes = control.part("slope").bounds()
    if any(bound.op != "number" for bound in slopes.values()):
        detail = (
            f"A slope's limits must be numbers. For others, make {name} a state with a free initial value, "
            "and its rate a control with those limits."
        )
        raise control.refuse("slope", detail)
    return Control(
        name,
        lower,
        upper,
        (),
        *span(slopes),
        lower_node=fixed_bound(bounds, BELOW),
        upper_node=fixed_bound(bounds, ABOVE),
        min_slope_node=fixed_bound(slopes, BELOW),
        max_slope_node=fixed_bound(slopes, ABOVE),
    )


def _levels(control: Section, lower: float, upper: float) -> tuple[float, ...]:
    if control.has("slope"):
        raise control.refuse(
            "slope", "A control with `values` jumps between them, so it has no slope to limit."
        )
    listed = control.part("values")
    if not 2 <= len(listed.fields) <= MOST_LEVELS:
        raise control.refuse("values", f"Give 2 to {MOST_LEVELS} values, such as [0, 1].")
    values: list[float] = []
    for index in listed.fields:
        value = listed.number(index)
        if value in values:
            raise listed.refuse(index, f"The value {value:g} is listed twice.")
        if not lower <= value <= upper:
            raise listed.refuse(index, f"The value {value:g} lies outside the control's `min` and `max`.")
        values.append(value)
    return tuple(sorted(values))


def _events(given: list[Section], statement: Statement, states: list[str]) -> tuple[Event, ...]:
    events = [_event(event, statement, states) for event in given]
    for (first, second), event in zip(pairwise(events), given[1:], strict=True):
        detail = f"'{second.name}' must come after '{first.name}'. List events in order, and join those that coincide."
        label = f"{first.name} <= {second.name}"
        statement.choices.demand(
            Order(first.time, second.time, label, event.refuse("at", detail), strict=True)
        )
    return tuple(events)


def _event(event: Section, statement: Statement, states: list[str]) -> Event:
    name, jumps = event.fields["name"], event.part("jumps")
    time = statement.choices.read(event, "at", name)
    detail = (
        "An event must lie strictly inside the time range. "
        "Put a jump at the start into `initial`, and one at the end into the final formulas."
    )
    statement.within(time, name, event.refuse("at", detail), strict=True)
    for state in jumps.fields:
        if state not in states:
            raise jumps.refuse(state, f"Only states can be given a jump. They are {listing(states)}.")
    return Event(name, time, tuple((state, jumps.formula(state)) for state in sorted(jumps.fields)))


TYPE = ProblemType(
    name="control",
    title="Your own optimal-control problem",
    statement="Choose controls u(t) and free values that minimise or maximise ∫ running_cost dt + final_cost, "
    "subject to the ODE dx/dt = rate, with events, tables, measurements, and final, path and integral constraints.",
    parse=parse,
)
