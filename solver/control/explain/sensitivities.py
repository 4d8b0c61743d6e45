"""`result.sensitivities` and `result.costates`, from the first-order conditions at a verified solution."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from solver.contracts import Vector, Verdict, Work
from solver.control.explain.dynamics import slides
from solver.control.explain.echoes import times_are_fixed, timing_keys
from solver.control.explain.ledger import Ledger
from solver.control.explain.linearisation import Linearisation, require_range
from solver.control.explain.resolution import MANY_STATES, resolved
from solver.control.explain.solved import Solved
from solver.control.explain.unknowns import Unknowns
from solver.control.model.collocation.programme import Affine, stacked
from solver.control.problems.problem import TIME, ControlProblem, Scenario
from solver.control.problems.sharing import Stack
from solver.formula import literal, variable
from solver.request import Mesh
from solver.sensitivity import fields
from solver.sensitivity.conditions import INEQUALITY, Conditions
from solver.sensitivity.elimination import without_states
from solver.sensitivity.envelope import Slopes, optimal_slopes

_DELAYED = "With delays, this is not computed where a time or a delay would move. A study shows the effect."
_LISTED = "A control takes only listed values, so the optimum changes in steps, and has no slopes."
_SLIDING = (
    "The solution stays on a surface where a rate jumps, as under dry friction or in a dry tank, "
    "so that its response to a small change is not linear."
)
_OPEN_COSTATES = (
    "At the rows without a value, adding to the state and taking from it have different effects: the optimum "
    "rests on a kink there, or constraints that bind together leave their multipliers open."
)
_MOST_PIECES = 25_000  # each is an interval, and more would take seconds that cannot be interrupted
_MOST_FILL = 1_000_000  # states times equations: about a second for the factors of the whole system


class Explained(NamedTuple):
    """The outcome for each of the problem's fixed numbers, and each state's costates or why there are none."""

    outcomes: Mapping[str, fields.Outcome]
    costates: Mapping[str, Vector] | str

    @classmethod
    def refused(cls, problem: ControlProblem, reason: str) -> "Explained":
        return cls(dict.fromkeys(problem.numbers, reason), reason)


def explained(
    problem: ControlProblem, parts: Sequence[Solved], free: Vector, mesh: Mesh, resolution: float
) -> Work[Explained]:
    """`free` holds the free values of all the `parts`."""
    if reason := _obstacle(problem, parts):
        return Explained.refused(problem, reason)
    if not problem.numbers and not problem.controls:
        return Explained({}, {})
    ledger, objectives = Ledger(problem.numbers), []
    chosen: dict[int, Affine] = {}
    owned: list[Sequence[int]] = [scenario.places for scenario in _apart(problem)]
    for places, solved in zip(owned or [range(free.size)], parts, strict=True):
        course = yield from resolved(solved)
        if slides(course):
            return Explained.refused(problem, _SLIDING)
        for place, size in zip(places, course.sizes.free, strict=True):
            if place not in chosen:
                chosen[place] = ledger.variables(free[place], size)
                require_range(ledger, problem.free[place], chosen[place], size)
        own = dict(zip(course.problem.free_names, (chosen[place] for place in places), strict=True))
        unknowns = Unknowns(course, mesh, ledger, own)
        objectives.append((yield from Linearisation(unknowns, mesh.accuracy is not None).require()))
        pushed = list(unknowns.pushes)
    conditions = ledger.conditions(_combined(problem, objectives, ledger) * problem.sign)
    slopes = yield from _slopes(conditions, ledger, len(parts[0].problem.states), resolution)
    if slopes is None:
        return Explained.refused(problem, fields.NOT_STATIONARY)
    delayed = {key: _DELAYED for part in parts for key in timing_keys(part.problem)}
    return Explained(_outcomes(problem, slopes) | delayed, _costates(problem, slopes, pushed))


def _obstacle(problem: ControlProblem, parts: Sequence[Solved]) -> str | None:
    """Why nothing can be said, if the problem itself shows that."""
    if problem.listed:
        return _LISTED
    if any(part.problem.echoes and not times_are_fixed(part.problem) for part in parts):
        return _DELAYED
    if any(part.problem.timing.pieces(part.candidate.times)[0].size > _MOST_PIECES for part in parts):
        return f"This is not computed where rows and breaks in the data cut the time into over {_MOST_PIECES:,} pieces."
    return None


def _slopes(conditions: Conditions, ledger: Ledger, states: int, resolution: float) -> Work[Slopes | None]:
    """Many states are eliminated first. Unstable dynamics can spoil that, and the whole system then has a try."""
    if states >= MANY_STATES:
        slopes = yield from optimal_slopes(
            (yield from without_states(conditions, *ledger.stages())), resolution
        )
        if slopes or states * conditions.values.size > _MOST_FILL:
            return slopes
    return (yield from optimal_slopes(conditions, resolution))


def _apart(problem: ControlProblem) -> Sequence[Scenario]:
    """The scenarios, unless they are stacked into one problem."""
    return () if isinstance(problem, Stack) else problem.scenarios


def _combined(problem: ControlProblem, objectives: Sequence[Affine], ledger: Ledger) -> Affine:
    """The worst of several objectives is a variable that bounds them all."""
    if not _apart(problem):
        return objectives[0]
    if problem.combine != "worst":
        symbols, weights = zip(
            *(
                (each.symbols, share * each.weights)
                for each, share in zip(objectives, problem.shares, strict=True)
            ),
            strict=True,
        )
        return Affine(np.hstack(symbols), np.hstack(weights), np.zeros(1))
    value = problem.combined([each.offset[0] for each in objectives])
    worst = ledger.variables(value, abs(value) or 1.0)
    ledger.require((stacked(objectives) - worst) * problem.sign, INEQUALITY)
    return worst


def _outcomes(problem: ControlProblem, slopes: Slopes) -> dict[str, fields.Outcome]:
    return {
        key: fields.TIED if key in problem.tied else fields.outcome(slopes, place, problem.sign)
        for place, key in enumerate(problem.numbers)
    }


def _costates(problem: ControlProblem, slopes: Slopes, names: Sequence[str]) -> dict[str, Vector]:
    if not names:
        return {}
    columns = problem.sign * slopes.values[len(problem.numbers) :].reshape(len(names), -1) + 0.0
    found = dict(zip(names, columns, strict=True))
    return {name: found[name] for name in _shown(problem)}


def result_fields(problem: ControlProblem, found: Explained, verdict: Verdict) -> dict[str, Any]:
    """A variational problem has controls only inside, and shows no costates."""
    result = fields.sensitivity_fields(_values(problem), found.outcomes, verdict, _wording(problem))
    if not problem.controls or problem.order == "increasing":
        return result
    if isinstance(found.costates, str) or all(np.isnan(each).all() for each in found.costates.values()):
        result["unexplained"]["costates"] = found.costates if isinstance(found.costates, str) else fields.KINK
        return result | {"costates": None}
    if any(np.isnan(each).any() for each in found.costates.values()):
        result["unexplained"]["costates"] = _OPEN_COSTATES
    return result | _by_scenario(problem, found.costates, verdict)


def _values(problem: ControlProblem) -> dict[str, float]:
    """The fixed numbers. One whose formula gives the scenarios different values has no single 1%, and counts as 0."""
    own = (pair for scenario in problem.scenarios for pair in scenario.problem.numbers.items())
    return {**problem.numbers, **{key: 0.0 for key, value in own if value != problem.numbers[key]}}


def _by_scenario(problem: ControlProblem, costates: Mapping[str, Vector], verdict: Verdict) -> dict[str, Any]:
    if not isinstance(problem, Stack):
        return {"costates": costates}
    names = problem.names
    entries = {
        each.name: verdict.fields["scenarios"][each.name]
        | {"costates": {state: costates[names[each.name][state]] for state in _shown(each.problem)}}
        for each in problem.scenarios
    }
    return {"costates": entries[problem.scenarios[0].name]["costates"], "scenarios": entries}


def _shown(problem: ControlProblem) -> list[str]:
    return [state.name for state in problem.states if not state.echo]


def _wording(problem: ControlProblem) -> fields.Wording:
    """The objective is the time if it is the end, from a start of 0, or the integral of 1."""
    running, final = literal(problem.running_cost), literal(problem.final_cost)
    at_end = final in (variable(TIME), literal(problem.end)) and problem.start.op == "number"
    timed = (running.op, running.value) == ("number", 0) and at_end and problem.start.value == 0
    timed |= (running.op, running.value, final.op, final.value) == ("number", 1, "number", 0)
    return fields.TIME if timed and problem.order == "jumps" and not problem.fit else fields.Wording()
