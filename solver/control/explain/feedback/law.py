"""The law u = u*(t) - K(t) (x - x*(t)), clipped, as tables over short steps of time."""

from bisect import bisect
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from solver.contracts import Vector, Work
from solver.control.explain.course import CUBIC, Course
from solver.control.explain.feedback.riccati import Regulator, Step, Weights
from solver.control.explain.gradients import differentiated
from solver.control.explain.resolution import cut_into
from solver.control.problems.problem import TIME, Control, ControlProblem, Limit
from solver.formula import evaluate, variable
from solver.section import ABOVE, BELOW

# How far the gains may lie from a straight line over a step, as a share of their size, and how far the states
# may lie from a parabola. Where the tables would be too long, the next pair is tried.
_TOLERANCES = ((1e-3, 1e-6), (2e-3, 1e-5), (4e-3, 1e-4), (2e-2, 1e-3))
_MANY_STATES = (16, 64)  # a step then costs so much that the first pair is passed over, or the first two
_MOST_STEPS = 20_000
_MOST_NUMBERS = 1_000_000  # in the tables
_PARABOLA_ERROR = 0.048  # the most by which s³ misses the parabola through s = 0, 1/2 and 1
_AT_REST = 1e-4  # of a state's size, over the whole time: a slower drift counts as none
_NEWTON_STEPS = 20


class Hold(NamedTuple):
    """The controls that keep the final state at rest, and the gains that keep it there."""

    controls: Vector
    gains: Vector


@dataclass(frozen=True)
class Law:
    """Each array has a row for each step, and then an entry for both of its ends. All is linear between those,
    but the states are the parabola through `midpoints`.
    """

    positions: Vector
    times: Vector
    states: Vector
    midpoints: Vector
    controls: Vector
    lower: Vector
    upper: Vector
    gains: Vector  # [step, end, control, state]
    hold: Hold | None

    def demands(self, states: Vector) -> Vector:
        """The controls for these states at the steps' ends, before they are clipped."""
        return self.controls - np.einsum("secx,sex->sec", self.gains, states - self.states)

    def mean_over_time(self, values: np.ndarray) -> Vector:
        """The mean over time of values at the steps' ends. For flags, that is the share during which they hold."""
        return np.diff(self.times)[:, 0] @ values.mean(axis=1) / np.ptp(self.times)


def tracking_law(course: Course, weights: Weights) -> Work[Law | None]:
    """None if the gains or the states change too often for a table."""
    problem = course.problem
    most = min(_MOST_STEPS, _MOST_NUMBERS // (len(problem.states) * (len(problem.controls) + 2)))
    cubics = np.abs(course.columns(problem.state_names) @ CUBIC[3]) / course.sizes.states[:, None]
    for gain_tolerance, state_tolerance in _TOLERANCES[bisect(_MANY_STATES, len(problem.states)) :]:
        pieces = np.cbrt(_PARABOLA_ERROR * np.nan_to_num(cubics).max(axis=0) / state_tolerance)
        if pieces.sum() > most:
            continue
        finer = course.with_cuts(cut_into(course, pieces))
        regulator = Regulator(finer, weights)
        if steps := (yield from regulator.steps(gain_tolerance, most)):
            return _tabulated(finer, steps, _hold(finer, regulator))
    return None


def moving_bounds(problem: ControlProblem, control: Control) -> list[Limit]:
    """The control's `min` and `max` where those are formulas, which the problem holds among its path limits."""
    labels = (f"{control.name} <= ", f"{control.name} >= ")
    return [limit for limit in problem.path_limits if limit.label.startswith(labels)]


def _tabulated(course: Course, steps: Sequence[Step], hold: Hold | None) -> Law:
    problem, intervals = course.problem, np.array([step.interval for step in steps])
    shares = np.array([(step.shares[0], sum(step.shares) / 2, step.shares[1]) for step in steps])
    first, last = course.positions[intervals, :1], course.positions[intervals, -1:]
    positions = np.where(shares < 1, first + shares * (last - first), last)
    inputs = course.inputs_at(course.segments[intervals], positions)
    states, controls = (
        np.stack([inputs[name] for name in names], axis=-1)
        for names in (problem.state_names, problem.control_names)
    )
    lower, upper = (
        np.stack([_bound(problem, control, side, inputs) for control in problem.controls], axis=-1)
        for side in (BELOW, ABOVE)
    )
    gains = np.array([step.gains for step in steps])
    ends = np.s_[:, ::2]
    return Law(
        positions[ends],
        inputs[TIME][ends],
        states[ends],
        states[:, 1],
        controls[ends],
        lower[ends],
        upper[ends],
        gains,
        hold,
    )


def _bound(problem: ControlProblem, control: Control, side: int, inputs: dict[str, Any]) -> Vector:
    """A bound that is a formula is read along the solution, from just inside each step."""
    for limit in (limit for limit in moving_bounds(problem, control) if limit.side == side):
        times = inputs[TIME] + 1e-9 * (inputs[TIME][:, 1:2] - inputs[TIME])
        return evaluate(limit.bound, inputs | {TIME: times})
    return np.full(inputs[TIME].shape, control.lower if side == BELOW else control.upper)


def _hold(course: Course, regulator: Regulator) -> Hold | None:
    """Newton's method looks for controls with which the final state rests, at any time after the end."""
    problem, duration = course.problem, course.duration
    names, rates = (*problem.state_names, *problem.control_names), [x.rate for x in problem.states]
    point = {name: course.spread(values)[-1, -1] for name, values in course.inputs.items()}
    later = point[TIME] + duration * np.sqrt([1e-12, 0.02, 0.3, 0.7, 50])
    controls = np.array([point[name] for name in problem.control_names])
    lower, upper = (np.array([getattr(c, side) for c in problem.controls]) for side in ("lower", "upper"))
    scales = duration / course.sizes.states[:, None]
    for _ in range(_NEWTON_STEPS):
        point |= dict(zip(problem.control_names, controls, strict=True)) | {TIME: later}
        values, gradients = differentiated(rates, point, names)
        drifts = scales * [np.broadcast_to(value, later.shape) for value in values]
        jacobian = np.array([[np.ravel(each.get(variable(x), 0.0))[0] for x in names] for each in gradients])
        if not np.isfinite(drifts.sum() + jacobian.sum()):
            return None
        steering = scales * jacobian[:, len(rates) :] * course.sizes.controls
        change = np.linalg.lstsq(steering, -drifts[:, 0])[0]
        if np.abs(change).max() < 1e-12:
            break
        controls = (controls + change * course.sizes.controls).clip(lower, upper)
    gains = regulator.steady_gains(jacobian) if np.abs(drifts).max() <= _AT_REST else None
    return None if gains is None else Hold(controls, gains)
