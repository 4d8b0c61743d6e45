"""What the scenarios of a problem have in common: their free values, their controls and their times."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any, NamedTuple, TypeVar

from solver.contracts import Vector
from solver.control.problems.constants import parting
from solver.control.problems.problem import TIME, Control, ControlProblem, FreeValue, Scenario
from solver.errors import InvalidRequest, pointer
from solver.formula import Node, apply, literal
from solver.request import Table

MOST_FREE = 1_000  # shared and the scenarios' own together
Ranged = TypeVar("Ranged", Control, FreeValue)


class Member(NamedTuple):
    """A scenario as it was read by itself. `own` names the free values that it does not share."""

    name: str
    weight: float
    problem: ControlProblem
    own: tuple[str, ...]


class Unused(NamedTuple):
    """The parameters of a problem that every scenario replaces."""

    free: tuple[FreeValue, ...]
    numbers: dict[str, float]  # the fixed ones, by their keys


@dataclass(frozen=True)
class ScenarioProblem(ControlProblem):
    """It has the free values and the controls' limits of all its scenarios, and is otherwise the first of them."""

    shared: int = 0  # of the free values, which come before the scenarios' own

    @property
    def chosen(self) -> tuple[str, ...]:
        shared = (name for name in self.free_names[: self.shared] if name[0] != "#")
        own = (f"{each.name}.{name}" for each in self.scenarios for name in each.own if name[0] != "#")
        return (*shared, *own, *(event.name for event in self.scenarios[0].problem.events))

    @property
    def idle(self) -> tuple[str, ...]:
        names, used = self.free_names, set()
        for scenario in self.scenarios:
            problem = scenario.problem
            overall = dict(zip(problem.free_names, (names[place] for place in scenario.places), strict=True))
            unknowns = {*problem.control_names, *problem.free_names} - {*problem.idle}
            used |= {overall.get(name, name) for name in unknowns}
        count = self.shared + sum(len(scenario.own) for scenario in self.scenarios)
        return tuple(name for name in (*self.control_names, *names[:count]) if name not in used)


@dataclass(frozen=True)
class Stack(ScenarioProblem):
    """All the scenarios as one ordinary problem. Its tables show the first, whose states keep their names."""

    # For each scenario, what its states and free values are called here.
    names: Mapping[str, Mapping[str, str]] = field(default_factory=dict, compare=False)
    parts: tuple[ControlProblem, ...] = field(default=(), compare=False)  # the scenarios in those names

    @property
    def columns(self) -> tuple[str, ...]:
        return self.scenarios[0].problem.columns

    def present(self, table: Table) -> Table:
        return {name: table[name] for name in (TIME, *self.columns)}

    def internal(self, table: Table) -> Table:
        """A plain column `x` stands in for each `scenario.x` that the table lacks."""
        given = {
            self.names[scenario.name][state]: table.get(f"{scenario.name}.{state}", table.get(state))
            for scenario in reversed(self.scenarios)
            for state in scenario.problem.state_names
        }
        return {**table, **{name: column for name, column in given.items() if column is not None}}

    def parameters(self, free: Vector) -> dict[str, float]:
        values = dict(zip(self.free_names, free.tolist(), strict=True))
        return {name: values[name] for name in self.chosen if name in values}


def named(scenario: str) -> str:
    """A scenario as messages call it."""
    return f"scenario '{scenario}'"


def joined(members: Sequence[Member], combine: str, unused: Unused) -> ScenarioProblem:
    first = members[0].problem
    if first.controls:
        check_stackable(members)
    shared = _shared_free(members) | {value.name: value for value in unused.free}
    free, order, scenarios = list(shared.values()), {name: k for k, name in enumerate(shared)}, []
    for member in members:
        own = [value for value in member.problem.free if value.name in member.own]
        places = order | {value.name: len(free) + k for k, value in enumerate(own)}
        free += (_as_own(value, member.name) for value in own)
        mine = tuple(places[name] for name in member.problem.free_names)
        scenarios.append(Scenario(member.name, member.weight, member.problem, mine, member.own))
    if len(free) > MOST_FREE:
        detail = f"Together the scenarios have at most {MOST_FREE:,} free values, not {len(free):,}."
        raise InvalidRequest.at("/problem/scenarios", detail)
    whole = replace(
        first,
        free=tuple(free),
        controls=_controls(members),
        scenarios=tuple(scenarios),
        combine=combine,
        numbers=unused.numbers
        | {key: value for each in members for key, value in each.problem.numbers.items()},
        ties=frozenset().union(*(member.problem.tied for member in members), _tied_times(members)),
    )
    return ScenarioProblem(**contents(whole), shared=len(shared))


def contents(problem: ControlProblem) -> dict[str, Any]:
    """Its fields, from which a subclass can be made."""
    return {each.name: getattr(problem, each.name) for each in fields(problem) if each.init}


def check_stackable(scenarios: Sequence[Member] | Sequence[Scenario]) -> None:
    """Refuses scenarios that cannot have one table: their columns differ, or the order of their rows is not known."""
    first = scenarios[0]
    for scenario in scenarios[1:]:
        if scenario.problem.columns != first.problem.columns:
            detail = f"A vector has another size in {named(scenario.name)} than in {named(first.name)}."
            place = pointer("problem", "scenarios", scenario.name)
            raise InvalidRequest.at(
                place, f"{detail} With controls, sizes must be the same in all scenarios."
            )
        for (place, usual), (_, time) in zip(_times(first.problem), _times(scenario.problem), strict=True):
            fixed = time.op == usual.op == "number"
            if literal(time) is literal(usual) and time.variables.isdisjoint((*first.own, *scenario.own)):
                continue
            differs = f"This time differs between {named(first.name)} and {named(scenario.name)}"
            if first.problem.controls and "events" not in place:
                advice = "They share their controls, so give them one `time`."
                raise InvalidRequest.at(place, f"{differs}. {advice}")
            if not fixed:
                detail = f"{differs}. With controls, a time that the search chooses must be the same in all."
                raise InvalidRequest.at(place, detail)


def _tied_times(members: Sequence[Member]) -> Iterator[str]:
    """The keys that would give one scenario a time of its own where all must have the same."""
    first = members[0].problem
    for member in members[1:] if first.controls else ():
        for (_, usual), (_, time) in zip(_times(first), _times(member.problem), strict=True):
            yield from parting(usual, time) if literal(usual) is literal(time) else ()


def _times(problem: ControlProblem) -> Iterator[tuple[str, Node]]:
    yield "/problem/time/start", problem.start
    yield "/problem/time/end", problem.end
    yield from ((f"/problem/time/events/{k}/at", event.time) for k, event in enumerate(problem.events))


def _as_own(value: FreeValue, scenario: str) -> FreeValue:
    name = f"{value.name} of {scenario}" if value.name[0] == "#" else f"{scenario}.{value.name}"
    return replace(value, name=name, label=f"scenarios.{scenario}.{value.label}")


def _shared_free(members: Sequence[Member]) -> dict[str, FreeValue]:
    """Each keeps to the range that every scenario allows it."""
    found: dict[str, FreeValue] = {}
    for member in members:
        for value in (value for value in member.problem.free if value.name not in member.own):
            found[value.name] = both = _narrowest(found.get(value.name, value), value, "lower", "upper")
            if both.lower > both.upper:
                raise _no_common_range(pointer("problem", *value.label.split(".")), member)
    return found


def _controls(members: Sequence[Member]) -> tuple[Control, ...]:
    controls = members[0].problem.controls
    for member in members[1:]:
        controls = tuple(
            _in_both(*pair, member) for pair in zip(controls, member.problem.controls, strict=True)
        )
    return controls


def _in_both(control: Control, other: Control, member: Member) -> Control:
    place = pointer("problem", "controls", control.name)
    if control.values != other.values:
        detail = f"The scenarios share their controls, but in {named(member.name)} this list is another."
        raise InvalidRequest.at(f"{place}/values", detail)
    both = _narrowest(_narrowest(control, other, "lower", "upper"), other, "min_slope", "max_slope")
    if both.lower >= both.upper or both.min_slope > both.max_slope:
        raise _no_common_range(place, member)
    return both


def _narrowest(one: Ranged, other: Ranged, low: str, high: str) -> Ranged:
    """`one` with the tighter of the two's limits in each of these fields. Two equal ones make a kink."""
    changes: dict[str, Any] = {}
    for key, side, tighter in ((low, 1, "max"), (high, -1, "min")):
        mine, theirs = getattr(one, f"{key}_node"), getattr(other, f"{key}_node")
        gain = side * getattr(other, key) - side * getattr(one, key)
        if gain > 0:
            changes |= {key: getattr(other, key), f"{key}_node": theirs}
        elif gain == 0 and mine and theirs and mine is not theirs:
            changes[f"{key}_node"] = apply(tighter, mine, theirs)
    return replace(one, **changes)


def _no_common_range(place: str, member: Member) -> InvalidRequest:
    detail = f"The scenarios share this, but its range in {named(member.name)} leaves no room within theirs."
    return InvalidRequest.at(place, detail)
