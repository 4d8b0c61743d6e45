"""Reading a request's `feedback`: the weights that it gives, and the plants on which to try the controller."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from solver.control.problems import control, scenarios
from solver.control.problems.problem import ControlProblem
from solver.errors import NEEDS_CONTROLS, InvalidRequest, pointer
from solver.formula import literal, number
from solver.formula.names import listing

Fields = Mapping[str, Any]

# The Riccati equation has a term for each pair of states, and the result a column for each gain.
MOST_STATES = 500
MOST_GAINS = 5_000
MOST_TRIALS = 20
_LARGEST_WEIGHT = 1e100


@dataclass(frozen=True)
class Trial:
    name: str
    plant: ControlProblem
    parameters: Fields  # as they were given
    initial: Mapping[str, float]

    @classmethod
    def of(
        cls, name: str, plant: ControlProblem, parameters: Fields, initial: Mapping[str, float]
    ) -> "Trial":
        states = (
            replace(x, initial=number(initial[x.name])) if x.name in initial else x for x in plant.states
        )
        return cls(name, replace(plant, states=tuple(states)), parameters, initial)


@dataclass(frozen=True)
class Feedback:
    """Weights and trials that are left out are chosen from the solution."""

    states: tuple[str, ...]  # in the order written, like the controls
    controls: tuple[str, ...]
    weights: Mapping[str, float]
    final_weights: Mapping[str, float]
    trials: tuple[Trial, ...]


def read(problem: ControlProblem, fields: Fields, asked: Fields) -> Feedback:
    """`fields` are the problem's own. With scenarios, the controller tracks the first."""
    problem = problem.scenarios[0].problem if problem.scenarios else problem
    if reason := _refusal(problem, fields):
        raise InvalidRequest.at("/feedback", reason)
    states = _as_written(problem.state_names, fields["states"])
    controls = _as_written(problem.control_names, fields["controls"])
    trials = asked.get("trials") or {}
    if len(trials) > MOST_TRIALS:
        raise InvalidRequest.at("/feedback/trials", f"At most {MOST_TRIALS} trials, not {len(trials):,}.")
    return Feedback(
        states,
        controls,
        _weights(asked, "weights", states, controls),
        _weights(asked, "final_weights", states, ()),
        tuple(_trial(name, given or {}, problem, fields) for name, given in trials.items()),
    )


def _refusal(problem: ControlProblem, fields: Fields) -> str | None:
    if fields["type"] != "control":
        return NEEDS_CONTROLS
    if not problem.controls:
        return "This problem has no controls, so feedback has nothing to act with."
    if problem.echoes:
        return (
            "Feedback is not designed for a problem with delays, whose state includes its whole past. "
            "Write the controller as a definition with free gains instead, and let the search tune those."
        )
    if listed := [each.name for each in problem.controls if each.values]:
        return (
            f"{listed[0]} takes only its listed `values`, but feedback corrects a control by any amount. "
            "Give it a `min` and a `max` instead."
        )
    if len(problem.states) > MOST_STATES or len(problem.states) * len(problem.controls) > MOST_GAINS:
        return (
            f"Feedback takes at most {MOST_STATES} states, and {MOST_GAINS:,} pairs of a state and a control."
        )
    return None


def _entries(name: str, names: Iterable[str]) -> list[str]:
    """The name itself, or the entries of the vector of that name."""
    return [each for each in names if name in (each, each.partition("[")[0])]


def _as_written(names: Sequence[str], written: Iterable[str]) -> tuple[str, ...]:
    return tuple(entry for name in written for entry in _entries(name, names))


def _by_entry(given: Fields, place: str, names: Sequence[str], what: str) -> dict[str, float]:
    """A vector takes one number or a list. An entry that is named by itself has the last word."""
    found: dict[str, float] = {}
    for name in sorted(given, key=lambda each: "[" in each):
        entries, values = _entries(name, names), np.ravel(given[name]).tolist()
        if not entries:
            known = listing(list(dict.fromkeys(each.partition("[")[0] for each in names)))
            raise InvalidRequest.at(place + pointer(name), f"'{name}' is not among the {what}: {known}.")
        if len(values) not in (1, len(entries)):
            choice = f", or one for each of its {len(entries)} entries" if len(entries) > 1 else ""
            raise InvalidRequest.at(place + pointer(name), f"Give {name} one number{choice}.")
        found |= zip(entries, map(float, np.broadcast_to(values, len(entries))), strict=True)
    return found


def _weights(asked: Fields, key: str, states: Sequence[str], controls: Sequence[str]) -> dict[str, float]:
    given, place = asked.get(key) or {}, pointer("feedback", key)
    weights = _by_entry(given, place, (*states, *controls), "states and controls" if controls else "states")
    for name, weight in weights.items():
        at = place + pointer(name if name in given else name.partition("[")[0])
        if name in controls and not weight >= 1 / _LARGEST_WEIGHT:
            raise InvalidRequest.at(at, "A control's weight must be above 0, or its gains would be infinite.")
        if not 0 <= weight <= _LARGEST_WEIGHT:
            raise InvalidRequest.at(at, f"A weight must be from 0 to {_LARGEST_WEIGHT:g}.")
    return weights


def _trial(name: str, given: Fields, problem: ControlProblem, fields: Fields) -> Trial:
    place, parameters = pointer("feedback", "trials", name), given.get("parameters") or {}
    if not name.strip() or len(name) > scenarios.LONGEST_NAME or not name.isprintable():
        detail = f"A trial's name is one line of 1 to {scenarios.LONGEST_NAME} printable characters."
        raise InvalidRequest.at(place, detail)
    initial = _by_entry(given.get("initial") or {}, f"{place}/initial", problem.state_names, "states")
    plant = _plant(problem, fields, parameters, f"{place}/parameters") if parameters else problem
    return Trial.of(name, plant, parameters, initial)


def _plant(problem: ControlProblem, fields: Fields, parameters: Fields, place: str) -> ControlProblem:
    known = fields.get("parameters") or {}
    for name in (name for name in parameters if name not in known):
        has = f"They are {listing(known)}." if known else "It has none."
        raise InvalidRequest.at(
            place + pointer(name), f"'{name}' is not among the problem's parameters. {has}"
        )
    try:
        plant = _parsed(fields, parameters)
    except InvalidRequest as error:
        fault = error.faults[0]
        detail = f"With these parameters the problem is refused at {fault.pointer}: {fault.detail}"
        raise InvalidRequest.at(place, detail) from None
    if plant.columns != problem.columns:
        raise InvalidRequest.at(place, "A trial's parameters cannot change the size of a state or a control.")
    if [*map(literal, plant.named_times)] != [*map(literal, problem.named_times)]:
        detail = (
            "These parameters move a time that the problem names, but a trial keeps to the solution's times."
        )
        raise InvalidRequest.at(place, detail)
    return plant


def _parsed(fields: Fields, parameters: Fields) -> ControlProblem:
    first: Fields = next(iter((fields.get("scenarios") or {}).values()), {})
    return control.parse(
        scenarios.in_scenario(scenarios.in_scenario(fields, first), {"parameters": parameters})
    )
