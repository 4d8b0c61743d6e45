"""Reading a problem with scenarios: each is the ordinary problem with some of its data replaced."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

from solver.control.problems import control
from solver.control.problems.problem import ControlProblem, FreeValue
from solver.control.problems.sharing import Member, Unused, joined, named
from solver.control.problems.stack import stacked
from solver.data import read_tables
from solver.errors import Fault, InvalidRequest, pointer
from solver.formula import walk
from solver.formula.names import listing
from solver.section import Section

Fields = Mapping[str, Any]

MOST_SCENARIOS = 200
LONGEST_NAME = 100
COMBINATIONS = ("sum", "mean", "worst")
# Over all scenarios together. These keep the reading within seconds, and a worker within its memory.
_MOST_IN_ALL = {"operations in their formulas": 200_000, "states": 10_000, "measurements": 200_000}
_BY_ENTRY = ("parameters", "tables", "time")  # replaced entry by entry; a `fit` is replaced whole


def parse(fields: Fields) -> ControlProblem:
    """A control problem. If it has scenarios and controls, this is their stack."""
    if not fields.get("scenarios"):
        return control.parse(fields)
    problem = Section.unread(fields)
    combine, sections = fields.get("combine") or "sum", _sections(problem)
    if combine not in COMBINATIONS:
        raise problem.refuse("combine", f"Must be one of {', '.join(COMBINATIONS)}.")
    shared = _with_tables_read(fields)
    members = list(_members(shared, sections))
    if not any(member.weight for member in members):
        raise problem.refuse("scenarios", "Give at least one scenario a weight above 0.")
    _check_noise(members)
    whole = joined(members, combine, _unused(problem, shared, sections))
    return stacked(whole) if whole.controls else whole


def in_scenario(fields: Fields, scenario: Fields) -> dict[str, Any]:
    """The fields of the ordinary problem that a scenario stands for."""
    shared = {key: value for key, value in fields.items() if key not in ("scenarios", "combine")}
    merged = {key: {**(fields.get(key) or {}), **scenario[key]} for key in _BY_ENTRY if scenario.get(key)}
    return shared | merged | ({} if scenario.get("fit") is None else {"fit": scenario["fit"]})


def _with_tables_read(fields: Fields) -> Fields:
    """The problem's own tables are read once, however many scenarios use them."""
    return {**fields, "tables": {table.name: table for table in read_tables(fields.get("tables") or {})}}


def _sections(problem: Section) -> dict[str, Section]:
    scenarios = problem.part("scenarios")
    if (count := len(scenarios.fields)) > MOST_SCENARIOS:
        raise problem.refuse("scenarios", f"At most {MOST_SCENARIOS} scenarios, not {count:,}.")
    for name in scenarios.fields:
        if not name.strip() or len(name) > LONGEST_NAME or not name.isprintable():
            detail = f"A scenario's name is one line of 1 to {LONGEST_NAME} printable characters."
            raise scenarios.refuse(name, detail)
        _check_replacements(problem, name, scenarios.part(name))
    return {name: scenarios.part(name) for name in scenarios.fields}


def _check_replacements(problem: Section, name: str, scenario: Section) -> None:
    for group in ("parameters", "tables"):
        known = problem.part(group).fields
        for key in (key for key in scenario.part(group).fields if key not in known):
            has = f"It has {listing(known)}." if known else f"It has no {group}."
            advice = f"Give '{key}' a value under the problem's own `{group}` too."
            if key in problem.part("states").fields:
                advice = f'To vary where it starts, make its `initial` a parameter, such as "{key}0".'
            detail = (
                f"The {named(name)} sets '{key}', which is not among the problem's {group}. {has} {advice}"
            )
            raise scenario.part(group).refuse(key, detail)
    if scenario.part("time").has("end") and problem.has("controls") and problem.fields["controls"]:
        detail = f"The scenarios share their controls, so the {named(name)} cannot have an end of its own."
        raise scenario.part("time").refuse("end", detail)


def _members(shared: Fields, sections: Mapping[str, Section]) -> Iterator[Member]:
    totals = dict.fromkeys(_MOST_IN_ALL, 0)
    for count, (name, section) in enumerate(sections.items(), 1):
        problem = _read(shared, name, sections)
        for what, amount in zip(_MOST_IN_ALL, _size(problem), strict=True):
            totals[what] += amount
            # Formulas are alike in all scenarios, so the first few tell whether the rest would fit.
            expected = totals[what] if what == "measurements" else totals[what] * len(sections) // count
            if expected > _MOST_IN_ALL[what]:
                detail = (
                    f"Together the scenarios have at most {_MOST_IN_ALL[what]:,} {what}, not {expected:,}."
                )
                raise InvalidRequest.at("/problem/scenarios", detail)
        yield Member(name, _weight(name, section), problem, _own(section, problem))


def _size(problem: ControlProblem) -> tuple[int, int, int]:
    operations = sum(bool(node.args) for node in walk(problem.formulas))
    return operations, len(problem.states), sum(len(series.times) for series in problem.fit)


def _weight(name: str, scenario: Section) -> float:
    weight = scenario.fields["weight"] if scenario.has("weight") else 1.0
    if not 0 <= weight < 1e100:
        raise scenario.refuse("weight", f"The weight of the {named(name)} must be from 0 to 1e100.")
    return float(weight)


def _own(scenario: Section, problem: ControlProblem) -> tuple[str, ...]:
    """The variables of the values that the scenario itself leaves free."""
    replaced = {*scenario.part("parameters").fields, *(["#tf"] if scenario.part("time").has("end") else [])}
    return tuple(value.name for value in problem.free if _parameter_of(value) in replaced)


def _read(shared: Fields, name: str, sections: Mapping[str, Section]) -> ControlProblem:
    """A fault that the first scenario and the last both have is the problem's own, and names neither."""
    scenario, names = sections[name], list(sections)
    try:
        return _parse(shared, name, scenario.fields)
    except InvalidRequest as error:
        common = name == names[0] and _faults(shared, sections[names[-1]].fields) == error.faults
        raise InvalidRequest(*(_located(fault, name, scenario, common) for fault in error.faults)) from None


def _faults(shared: Fields, scenario: Fields) -> Sequence[Fault]:
    try:
        _parse(shared, "", scenario)
    except InvalidRequest as error:
        return error.faults
    return ()


def _parse(shared: Fields, name: str, scenario: Fields) -> ControlProblem:
    """The numbers that the scenario replaces are keyed by its own fields, as in a study's `vary`."""
    places = (place + end for place in _replaced(scenario) for end in ("", "/min", "/max"))
    keys = {f"/problem{place}": f"problem.scenarios.{name}{place.replace('/', '.')}" for place in places}
    return control.parse(in_scenario(shared, scenario), keys)


def _replaced(scenario: Fields) -> Iterator[str]:
    """The pointers, from the problem or from the scenario, of the fields that the scenario replaces."""
    yield from (pointer(group, key) for group in _BY_ENTRY for key in scenario.get(group) or ())
    if scenario.get("fit") is not None:
        yield pointer("fit")


def _located(fault: Fault, name: str, scenario: Section, common: bool) -> Fault:
    place = fault.pointer.removeprefix("/problem")
    if any(f"{place}/".startswith(f"{field}/") for field in _replaced(scenario.fields)):
        fault = replace(fault, pointer=scenario.place + place)
    elif common:
        return fault
    return replace(fault, detail=f"In {named(name)}: {fault.detail}")


def _check_noise(members: Sequence[Member]) -> None:
    """Squared misses and log-likelihoods have no common unit."""
    kinds = {
        member.problem.fit[0].sigma is None: member.name for member in members[::-1] if member.problem.fit
    }
    if len(kinds) > 1:
        detail = f"The fit of {named(kinds[False])} has a `sigma`, and that of {named(kinds[True])} has none."
        place = pointer("problem", "scenarios", kinds[True], "fit")
        raise InvalidRequest.at(place, f"{detail} Give every series one, or none of them.")


def _unused(problem: Section, shared: Fields, sections: Mapping[str, Section]) -> Unused:
    parameters = problem.part("parameters")
    replaced = set(parameters.fields).intersection(
        *(each.part("parameters").fields for each in sections.values())
    )
    numbers = {
        f"problem.parameters.{name}": float(value)
        for name, value in parameters.fields.items()
        if name in replaced and isinstance(value, int | float)
    }
    if not (free := set(filter(parameters.is_free, replaced))):
        return Unused((), numbers)
    first = next(iter(sections.values()))
    kept = {name: value for name, value in first.part("parameters").fields.items() if name not in free}
    values = _parse(shared, "", {**first.fields, "parameters": kept}).free
    return Unused(tuple(value for value in values if _parameter_of(value) in free), numbers)


def _parameter_of(value: FreeValue) -> str:
    """The name under which a free value, or the vector that holds it, is declared."""
    return value.name.partition("[")[0]


TYPE = replace(control.TYPE, parse=parse)
