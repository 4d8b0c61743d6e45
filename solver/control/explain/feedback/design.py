"""`result.feedback`: the weights, the law, its trials, and what the user should know about them."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from solver.contracts import Evidence, Vector, Work
from solver.control.explain.course import Course
from solver.control.explain.feedback.law import Law, moving_bounds, tracking_law
from solver.control.explain.feedback.request import Feedback, Trial
from solver.control.explain.feedback.riccati import Weights
from solver.control.explain.feedback.trials import Flight
from solver.control.explain.resolution import resolved
from solver.control.explain.solved import Solved
from solver.control.problems.problem import ControlProblem
from solver.sensitivity.fields import LATE

# Bryson's rule: by default, a deviation of this share of a state's size is worth a control's whole size.
_TOLERATED = 0.1
_FINAL_SHARE = 0.1  # of the whole time: a final deviation weighs as much as one that lasts this long
_DISTURBANCE = 0.02  # of each state's size, in the default trials
_HELPFUL = 0.9  # feedback helps if it leaves at most this share of the error
_NEGLIGIBLE = 1e-4  # of a state's size: feedback need not lessen a deviation this small
_ON_BOUND = 1e-4  # of a control's size
_SATURATED = 0.25  # of the time: a control that is on a bound for longer gets a warning
_SAME = 1e-9  # of a column's size: the two sides of a step's end are one row if they differ by less
_NO_GAINS = (
    "The feedback gains grow without limit, or change too often for a table. "
    "Give no weight to an unstable state that the controls cannot reach, or shorten the time."
)


class Design:
    """If its work is cut short, its evidence holds what was done by then."""

    def __init__(self, solved: Solved, asked: Feedback) -> None:
        self._solved, self._asked = solved, asked
        self._feedback: dict[str, Any] | None = None
        self._shortfall: str | None = LATE.format("the feedback")

    def work(self) -> Work[None]:
        course = yield from resolved(self._solved)
        weights = _weights(course, self._asked)
        try:
            law = yield from tracking_law(course, weights)
        except (OverflowError, np.linalg.LinAlgError):
            law = None
        if law is None:
            self._shortfall = _NO_GAINS
            return
        trials: dict[str, Any] = {}
        self._feedback = _described(course, law, weights, self._asked) | {"trials": trials}
        for trial in self._asked.trials or _disturbed_starts(course):
            self._shortfall = LATE.format(f"the feedback's trial '{trial.name}', nor for any after it")
            trials[trial.name] = yield from _tried(trial, course, law, weights, self._asked)
        self._shortfall = None

    def add_to(self, evidence: Evidence) -> None:
        evidence.fields["feedback"] = self._feedback
        if self._feedback:
            evidence.warnings += _warnings(self._solved.problem, self._feedback)
        else:
            evidence.fields["unexplained"]["feedback"] = self._shortfall
        evidence.warnings += filter(None, [self._shortfall])


def _described(course: Course, law: Law, weights: Weights, asked: Feedback) -> dict[str, Any]:
    problem = course.problem
    room = np.minimum(law.upper - law.controls, law.controls - law.lower)
    saturated = law.mean_over_time(room <= _ON_BOUND * course.sizes.controls)
    return {
        **_tables(problem, law, asked),
        "weights": _named(weights.states, problem.state_names, asked.states)
        | _named(weights.controls, problem.control_names, asked.controls),
        "final_weights": _named(weights.final, problem.state_names, asked.states),
        "saturated": _named(saturated, problem.control_names, asked.controls),
    }


def _weights(course: Course, asked: Feedback) -> Weights:
    def chosen(given: Mapping[str, float], names: Sequence[str], defaults: Vector) -> Vector:
        return np.array([given.get(name, default) for name, default in zip(names, defaults, strict=True)])

    problem, sizes = course.problem, course.sizes
    states = chosen(asked.weights, problem.state_names, (_TOLERATED * sizes.states) ** -2)
    return Weights(
        states,
        chosen(asked.weights, problem.control_names, sizes.controls**-2),
        chosen(asked.final_weights, problem.state_names, states * _FINAL_SHARE * course.duration),
    )


def _disturbed_starts(course: Course) -> Iterator[Trial]:
    """The default trials, which start every state a little off, though within its bounds."""
    problem, states = course.problem, course.candidate.states
    least, most = _state_bounds(problem)
    ones = np.ones(len(problem.states))
    patterns = {"above": ones, "below": -ones, "alternating": (-ones) ** np.arange(ones.size)}
    for name, signs in list(patterns.items())[: 2 + (ones.size > 1)]:
        start = (states[0] + _DISTURBANCE * signs * course.sizes.states).clip(least, most)
        yield Trial.of(name, problem, {}, dict(zip(problem.state_names, start.tolist(), strict=True)))


def _state_bounds(problem: ControlProblem) -> tuple[Vector, Vector]:
    plain = (limit for limit in problem.path_limits if limit.bound.op == "number" and not limit.during)
    bounds = {(limit.value.name, limit.side): limit.bound.value for limit in plain}
    least, most = (
        [bounds.get((name, side), side * np.inf) for name in problem.state_names] for side in (-1, 1)
    )
    return np.array(least), np.array(most)


def _tried(trial: Trial, course: Course, law: Law, weights: Weights, asked: Feedback) -> Work[dict[str, Any]]:
    chosen = dict(zip(course.problem.free_names, course.candidate.free, strict=True))
    solution = replace(course.candidate, free=np.array([chosen[name] for name in trial.plant.free_names]))
    closed = yield from Flight(trial.plant, solution, law).report(weights, asked)
    opened = yield from Flight(trial.plant, solution, replace(law, gains=0 * law.gains)).report(
        weights, asked
    )
    negligible = _NEGLIGIBLE * np.sqrt(weights.states @ course.sizes.states**2)
    helps = not closed["failure"] and bool(
        opened["failure"] or closed["error"] <= max(_HELPFUL * opened["error"], negligible)
    )
    return {
        "parameters": dict(trial.parameters),
        "initial": {name: trial.initial[name] for name in asked.states if name in trial.initial},
        "helps": helps,
        "with": closed,
        "without": opened,
    }


def _named(values: Any, names: Sequence[str], order: Sequence[str]) -> dict[str, Any]:
    """The entries along the last axis, by name and in the order written."""
    entries = dict(zip(names, np.moveaxis(values, -1, 0), strict=True))
    return {name: entries[name] for name in order}


def _tables(problem: ControlProblem, law: Law, asked: Feedback) -> dict[str, Any]:
    """One row for each end of a step, and two where something jumps."""

    def by_state(values: Vector) -> dict[str, Any]:
        return _named(values, problem.state_names, asked.states)

    def by_control(values: Vector) -> dict[str, Any]:
        return _named(values, problem.control_names, asked.controls)

    def gains(values: Vector) -> dict[str, Any]:
        return {name: by_state(each) for name, each in by_control(np.swapaxes(values, -1, -2)).items()}

    kept = _distinct_rows(law)
    states, lower, upper = law.states[kept], by_control(law.lower[kept]), by_control(law.upper[kept])
    # A row that ends a step is followed by the next step's midpoint, unless that step has a first row of its own.
    following = np.stack([law.midpoints, np.roll(law.midpoints, -1, axis=0)], axis=1)
    following[:-1, 1][kept[1:, 0]] = law.states[:-1, 1][kept[1:, 0]]
    return {
        "t": law.times[kept],
        "states": asked.states,
        "controls": asked.controls,
        "gains": gains(law.gains[kept]),
        "reference": by_state(states) | by_control(law.controls[kept]),
        "midpoints": by_state(following[kept][:-1]),
        "bounds": {
            name: {"min": _finite(lower[name]), "max": _finite(upper[name])} for name in asked.controls
        },
        "hold": law.hold and {"controls": by_control(law.hold.controls), "gains": gains(law.hold.gains)},
    }


def _distinct_rows(law: Law) -> np.ndarray:
    """For both ends of each step, whether the tables need that row. A start may repeat the end before it."""
    parts = (law.states, law.controls, law.lower, law.upper, law.gains)
    values = np.nan_to_num(
        np.dstack([part.reshape(*law.times.shape, -1) for part in parts]), posinf=0, neginf=0
    )
    kept = np.ones(law.times.shape, bool)
    kept[1:, 0] = (np.abs(values[1:, 0] - values[:-1, 1]) > _SAME * np.abs(values).max(axis=(0, 1))).any(
        axis=1
    )
    return kept


def _finite(bound: Vector) -> Vector | None:
    return bound if np.isfinite(bound).all() else None


def _warnings(problem: ControlProblem, feedback: Mapping[str, Any]) -> Iterator[str]:
    for control in problem.controls:
        if (share := feedback["saturated"][control.name]) > _SATURATED:
            yield (
                f"{control.name} is on a bound for {share:.0%} of the time, where feedback can move it only one "
                "way. To leave it room, plan with tighter bounds than the plant has."
            )
        if control.sloped:
            yield f"Feedback does not keep to the limits on the slope of {control.name}."
        if any(
            not each.bound.variables.isdisjoint(problem.columns) for each in moving_bounds(problem, control)
        ):
            yield (
                f"A bound of {control.name} depends on states or controls. "
                "Feedback clips it to the value that the bound has along the solution."
            )
    if useless := [name for name, trial in feedback["trials"].items() if not trial["helps"]]:
        closed, opened = (feedback["trials"][useless[0]][run] for run in ("with", "without"))
        outcome = (
            f"the run with it fails. {closed['failure']}"
            if closed["failure"]
            else f"the weighted deviation is {closed['error']:.3g} with it, and {opened['error']:.3g} without."
        )
        others = f" Nor does it help in {len(useless) - 1} more of the trials." if useless[1:] else ""
        yield f"Feedback does not help in the trial '{useless[0]}': {outcome}{others}"
