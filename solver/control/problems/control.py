"""A user's own optimal-control problem: states, controls and dynamics, written as formulas."""

from collections.abc import Iterator, Mapping
from typing import Any

from solver.contracts import ProblemType
from solver.control.problems.problem import TIME, Control, ControlProblem, Limit, StateVariable
from solver.errors import InvalidRequest, pointer
from solver.fields import check_resolved, in_range
from solver.formula import Node, Scope, check_name, variable
from solver.section import ABOVE, BELOW, EXACTLY, Section

MOST = {"states": 50, "controls": 20}
_WORDS = {BELOW: ">=", EXACTLY: "=", ABOVE: "<="}
_EXAMPLES = {"states": '{"x": {"initial": 0, "rate": "u"}}', "controls": '{"u": {"min": -1, "max": 1}}'}


def parse(fields: Mapping[str, Any]) -> ControlProblem:
    scope = Scope(_variables(fields), fields.get("parameters"), fields.get("definitions"))
    problem = Section(fields, "/problem", scope)
    states = {name: problem.part("states").part(name) for name in sorted(fields["states"])}
    if not problem.has("running_cost"):
        problem.require(
            "final_cost", "Give a `running_cost`, a `final_cost` or both; 0 asks only for feasibility."
        )
    limits = [pair for name, state in states.items() for pair in _state_limits(name, state)]
    limits += _constraints(problem)
    return ControlProblem(
        scope,
        problem.sign(),
        *_times(problem.part("time")),
        states=tuple(_state(name, state) for name, state in states.items()),
        controls=tuple(
            _control(name, problem.part("controls").part(name)) for name in sorted(fields["controls"])
        ),
        running_cost=problem.formula("running_cost"),
        final_cost=problem.formula("final_cost"),
        path_limits=tuple(limit for kind, limit in limits if kind == "path"),
        final_limits=tuple(limit for kind, limit in limits if kind == "final"),
    )


def _variables(fields: Mapping[str, Any]) -> dict[str, str]:
    declared = {TIME: "/problem/time"}
    for group, example in _EXAMPLES.items():
        names = sorted(fields.get(group) or {})
        if not 1 <= len(names) <= MOST[group]:
            raise InvalidRequest.at(
                f"/problem/{group}", f"Give 1 to {MOST[group]} {group}, such as {example}."
            )
        for name in names:
            place = pointer("problem", group, name)
            check_name(name, place)
            if name in declared:
                owner = "the time" if name == TIME else "a state"
                raise InvalidRequest.at(place, f"'{name}' is already the name of {owner}. Choose another.")
            declared[name] = place
    return declared


def _times(time: Section) -> tuple[float, float, float]:
    """The start, and the earliest and latest end."""
    time.require("end", 'Give the final time: a number, or a range such as {"min": 0.1, "max": 10}.')
    start = time.number("start") if time.has("start") else 0.0
    if isinstance(time.fields["end"], Mapping):
        holder, key = time.part("end"), "min"
        for side in ("min", "max"):
            holder.require(side, "A free final time needs both `min` and `max`; a wide range will do.")
        earliest, latest = holder.bounds()[BELOW], holder.bounds()[ABOVE]
    else:
        holder, key = time, "end"
        earliest = latest = time.number("end")
    if not earliest > start:
        detail = f"The time range needs a positive length: give a value above the start, {start:g}."
        raise holder.refuse(key, detail)
    for end in (earliest, latest):
        check_resolved(
            in_range(end - start, f"{time.place}/end", "time range's length"), start, f"{time.place}/end"
        )
    return start, earliest, latest


def _state(name: str, state: Section) -> StateVariable:
    state.require("initial", f"Give the value of {name} at the start.")
    state.require("rate", f"Give the formula for d{name}/dt.")
    return StateVariable(name, state.number("initial"), state.formula("rate"))


def _control(name: str, control: Section) -> Control:
    for key in ("min", "max"):
        control.require(key, f"The control {name} needs bounds, `min` and `max`; wide ones will do.")
    bounds = control.bounds()
    if bounds[BELOW] == bounds[ABOVE]:
        raise control.refuse("max", f"Give {name} a `max` above its `min`, or make it a parameter.")
    in_range(bounds[ABOVE] - bounds[BELOW], control.place, "control's range")
    return Control(name, bounds[BELOW], bounds[ABOVE])


def _limits(value: Node, text: str, bounds: dict[int, float]) -> list[Limit]:
    if BELOW in bounds and bounds[BELOW] == bounds.get(ABOVE):
        bounds = {EXACTLY: bounds[ABOVE]}
    return [Limit(value, side, bound, f"{text} {_WORDS[side]} {bound:g}") for side, bound in bounds.items()]


def _state_limits(name: str, state: Section) -> Iterator[tuple[str, Limit]]:
    bounds = state.bounds()
    yield from (("path", limit) for limit in _limits(variable(name), name, bounds))
    if state.has("final"):
        final = state.number("final")
        if any(side * (final - bound) > 0 for side, bound in bounds.items()):
            raise state.refuse("final", f"The final value {final:g} lies outside the bounds of {name}.")
        yield "final", Limit(variable(name), EXACTLY, final, f"final {name} = {final:g}")


def _constraints(problem: Section) -> Iterator[tuple[str, Limit]]:
    for constraint in problem.constraints():
        kinds = [kind for kind in ("path", "final") if constraint.has(kind)]
        if len(kinds) != 1:
            raise InvalidRequest.at(constraint.place, "Give a formula as either `path` or `final`.")
        (kind,) = kinds
        value, bounds = constraint.constraint(kind)
        text = f"{kind} {str(constraint.fields[kind])[:60]}"
        yield from ((kind, limit) for limit in _limits(value, text, bounds))


TYPE = ProblemType(
    name="control",
    title="Your own optimal-control problem",
    statement="Choose bounded controls u(t) that minimise or maximise ∫ running_cost dt + final_cost, "
    "subject to the ODE dx/dt = rate. The final time may be free, with final, state and path constraints.",
    parse=parse,
)
