"""A user's own optimal-control problem: states, controls and dynamics, written as formulas."""

import math
from collections.abc import Collection, Mapping
from itertools import pairwise
from typing import Any

from solver.contracts import ProblemType
from solver.control.problems.choices import Order
from solver.control.problems.declarations import Declarations, declarations
from solver.control.problems.delays import demand_lags, with_delays
from solver.control.problems.measurements import read_fit, with_fit_time
from solver.control.problems.problem import TIME, Control, ControlProblem, Event, StateVariable
from solver.control.problems.statement import Statement
from solver.fields import in_range
from solver.formula import Node, limits, variable
from solver.formula.arrays import grouped
from solver.formula.names import listing
from solver.outputs import read_outputs
from solver.section import ABOVE, BELOW, KEYS, Section, fixed_bound, span

MOST_CONSTRAINTS = 1_000
MOST_CONSTRAINED = 5_000  # scalars, and entries of vectors
MOST_EVENTS = 500
MOST_LEVELS = 100  # in a control's `values`


def parse(fields: Mapping[str, Any], keys: Mapping[str, str] | None = None) -> ControlProblem:
    """`keys` gives the fixed numbers at some pointers other keys than their paths."""
    written = Section.unread(fields)
    problem, declared = _with_scope(with_fit_time(written), keys or {})
    if not problem.has("running_cost") and not problem.has("fit"):
        detail = "Give a `running_cost`, a `final_cost` or a `fit`; a cost of 0 asks only for feasibility."
        problem.require("final_cost", detail)
    time = problem.part("time")
    statement = Statement(problem, TIME, "time range", (time, "start"), (time, "end"))
    states = _states(problem.part("states"), statement)
    controls = _controls(problem.part("controls"), statement)
    events = _events(time.parts("events", MOST_EVENTS), statement, [state.name for state in states])
    _constrain(problem.constraints(MOST_CONSTRAINTS), statement)
    fit, fit_times = read_fit(problem, statement)
    running_cost = problem.formula("running_cost")
    final_cost = statement.at_end(problem.formula("final_cost", sampled=True))
    demand_lags(problem, statement)
    free, samples = statement.close(final_cost)
    implied = {f"problem.time.{key}" for key in ("start", "end") if not written.part("time").has(key)}
    stated = ControlProblem(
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
        numbers={key: value for key, value in problem.scope.numbers.items() if key not in implied},
        ties=statement.ties | declared.ties,
        outputs=read_outputs(problem, statement.start, statement.end),
    )
    return with_delays(stated, problem)


def _with_scope(problem: Section, keys: Mapping[str, str]) -> tuple[Section, Declarations]:
    time = problem.part("time")
    time.require("end", 'Give the final time: a number, "free", or a range such as {"min": 1, "max": 10}.')
    events = time.parts("events", MOST_EVENTS)
    for event in events:
        event.require("name", "Give the event a name, by which formulas can use its time.")
        event.require("at", 'Give its time: a number, "free", or a range such as {"min": 1, "max": 9}.')
    declared = declarations(problem, keys)
    scoped = problem.with_scope(
        declared.variables, TIME, (time, "end"), events, keys, declared.shapes, limits.CONTROL
    )
    return scoped, declared


def _entries(group: Section, keys: Collection[str]) -> dict[str, Section]:
    """Each scalar of the group, and each entry of its vectors, in the order of their names and then their indices."""
    found: dict[str, Section] = {}
    for name in sorted(group.fields):
        entries = group.part(name).entries(group.scope.shape(name), keys)
        found |= {name + entry.subscript: entry for entry in entries}
    return found


def _states(group: Section, statement: Statement) -> tuple[StateVariable, ...]:
    for name in sorted(group.fields):
        state = group.part(name)
        state.require(
            "initial", f'Give the value of {name} at the start, or "free" for the search to choose.'
        )
        state.require("rate", f"Give the formula for d{name}/dt.")
    states = _entries(group, ("initial", "rate", "final", "min", "max"))
    initial = {
        name: statement.initial(state, "initial", name, state.bounds(sampled=True))
        for name, state in states.items()
    }
    statement.begin_at(initial)
    for name, state in states.items():
        bounds = state.bounds()
        statement.limit_path(variable(name), name, state, bounds)
        statement.end_value(state, "final", name, f"final {name}", bounds)
    return tuple(StateVariable(name, initial[name], state.formula("rate")) for name, state in states.items())


def _controls(group: Section, statement: Statement) -> tuple[Control, ...]:
    controls = _entries(group, ("min", "max", "slope"))
    return tuple(_control(name, control, statement) for name, control in controls.items())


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
    if control.entry and any(isinstance(item, list) for item in control.fields["values"]):
        control = control.narrowed(control.entry, ["values"])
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
    return Event(name, time, _jumps(jumps, states))


def _jumps(jumps: Section, states: list[str]) -> tuple[tuple[str, Node], ...]:
    """Each is of a state, of a whole vector, or of one entry such as x[1]."""
    found: dict[str, Node] = {}
    known = {*states, *grouped(states)} if jumps.fields else set()
    for key in sorted(jumps.fields):
        if key not in known:
            raise jumps.refuse(key, f"Only states can be given a jump. They are {listing(states)}.")
        for entry in jumps.only(key).entries(jumps.scope.shape(key), [key]):
            if key + entry.subscript in found:
                raise jumps.refuse(key, "This entry already has a jump, as part of its vector.")
            found[key + entry.subscript] = entry.formula(key)
    return tuple(found.items())


def _constrain(constraints: list[Section], statement: Statement) -> None:
    """A constraint on a vector holds for each entry."""
    count = 0
    for constraint in constraints:
        kind = constraint.kind(("path", "final", "integral"))
        shape = constraint.shape(kind, sampled=kind == "final")
        if not math.prod(shape):
            raise constraint.refuse(kind, "This vector is empty, so nothing would be constrained.")
        if (count := count + math.prod(shape)) > MOST_CONSTRAINED:
            detail = (
                f"At most {MOST_CONSTRAINED:,} values can be constrained, counting each entry of a vector."
            )
            raise constraint.refuse(kind, detail)
        for entry in constraint.entries(shape, (kind, *KEYS.values())):
            statement.constrain(entry, kind)


TYPE = ProblemType(
    name="control",
    title="Your own optimal-control problem",
    statement="Choose controls u(t) and free values that minimise or maximise ∫ running_cost dt + final_cost, "
    "subject to the ODE dx/dt = rate, with events, tables, measurements, and final, path and integral constraints.",
    parse=parse,
)
