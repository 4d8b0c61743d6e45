"""The bounds on which a solution rests. Users often invent a bound, and should know when it decides the answer."""

from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from solver.contracts import Vector, Work
from solver.control.model.candidate import Candidate
from solver.control.problems.problem import ControlProblem, Limit
from solver.control.verify.reading import Reading
from solver.control.verify.sizes import peaks
from solver.formula import evaluate_all

_ON_BOUND = 1e-6  # of the bound's own size: an interior-point method stops about this short of it
_NEAR = 1e-4  # of the range, or of 1 if there is none: a value this near may be on the bound, or merely small
_MOST_TRIALS = 8  # simulations that are spent on telling those two apart
_PRESSED = 1e-3  # of its size: an infeasible solution is rough, and presses on a limit from this far


class Rest(NamedTuple):
    """A control, for the whole time, or a free value that is on a bound or near it."""

    warning: str
    certain: bool
    is_control: bool
    place: int
    bound: float


def on_bounds(
    problem: ControlProblem, candidate: Candidate, is_as_good: Callable[[Candidate], Work[bool]]
) -> Work[list[str]]:
    """A warning for each bound that the solution rests on.

    Beside a bound of 0 no size tells a value that is on it from one that is small in its units. So such a value is
    moved onto the bound, and rests there if the solution `is_as_good` as before.
    """
    rests = [*_control_rests(problem, candidate), *_free_rests(problem, candidate)]
    confirmed = {rest for rest in rests if rest.certain}
    groups = [[rest for rest in rests if not rest.certain]]
    for _ in range(_MOST_TRIALS):
        if not groups or not (group := groups.pop(0)):
            break
        if (yield from is_as_good(_moved(candidate, group))):
            confirmed.update(group)
        elif len(group) > 1:
            groups += [group[::2], group[1::2]]
    return [rest.warning for rest in rests if rest in confirmed]


def pressed(reading: Reading, broken: Collection[str]) -> list[str]:
    """The limits that an infeasible solution meets with nothing to spare, those on free values first."""
    problem, candidate, labels = reading.problem, reading.candidate, []
    idle, used, widths = problem.idle, _used(candidate), np.diff(candidate.times)
    slopes = np.diff(candidate.controls, axis=0)[widths > 0] / widths[widths > 0, None]
    for free, value in zip(problem.free, candidate.free, strict=True):
        lower, upper = free.stated or (free.lower, free.upper)
        words = _touched(np.array([value]), lower, upper) if free.name not in idle else ()
        labels += [f"{free.label}.{word} = {bound:g}" for word, bound in words]
    for place, control in enumerate(problem.controls):
        if control.name not in idle:
            words = _touched(used[:, place], control.lower, control.upper)
            labels += [f"the {word} of {control.name} ({bound:g})" for word, bound in words]
            if any(_touched(slopes[:, place], control.min_slope, control.max_slope)):
                labels.append(f"the slope of {control.name}")
    limits = [(limit, _rows(reading, limit)) for limit in problem.path_limits]
    limits += [(limit, reading.end) for limit in problem.final_limits]
    labels += [limit.label for limit, points in limits if limit.side and _is_tight(limit, points)]
    return [label for label in labels if label not in broken]


def _control_rests(problem: ControlProblem, candidate: Candidate) -> Iterator[Rest]:
    idle, used = problem.idle, _used(candidate)
    for place, control in enumerate(problem.controls):
        if control.values or control.name in idle:
            continue
        name = control.name if problem.order == "increasing" else f"The control {control.name}"
        for word, bound, certain in _nearby(used[:, place], control.lower, control.upper):
            warning = (
                f"{name} rests on its bound, {word} = {bound:g}, throughout. "
                "If that bound is not a real one, the answer is not either."
            )
            yield Rest(warning, certain, True, place, bound)


def _free_rests(problem: ControlProblem, candidate: Candidate) -> Iterator[Rest]:
    idle, duration = problem.idle, float(np.ptp(candidate.times))
    timed = {name for time in problem.named_times for name in time.variables}
    for place, free in enumerate(problem.free):
        if free.name in idle:
            continue
        value = candidate.free[place : place + 1]
        what = "The final time" if free.label == "time.end" else "A free value"
        for word, bound, certain in _nearby(value, *(free.stated or (free.lower, free.upper))):
            warning = f"{what} is at its limit, {free.label}.{word} = {bound:g}. A wider range may give a better value."
            if free.name not in timed:
                yield Rest(warning, certain, False, place, bound)
            elif abs(value[0] - bound) <= _ON_BOUND * duration:  # a time has a size to be measured against
                yield Rest(warning, True, False, place, bound)


def _nearby(values: Vector, lower: float, upper: float) -> Iterator[tuple[str, float, bool]]:
    """Each bound that all the values are near, and whether they are certainly on it."""
    for word, bound in _bounds(lower, upper):
        distance, width = np.abs(values - bound).max(), upper - lower
        if distance <= _NEAR * (width if width < np.inf else max(1.0, abs(bound))):
            yield word, bound, bool(distance <= _ON_BOUND * min(abs(bound), 10 * width))


def _bounds(lower: float, upper: float) -> list[tuple[str, float]]:
    return [pair for pair in (("min", lower), ("max", upper)) if np.isfinite(pair[1]) and lower < upper]


def _used(candidate: Candidate) -> Vector:
    """The controls at both ends of each segment that has a length."""
    segments = np.flatnonzero(np.diff(candidate.times) > 0)
    return np.vstack([candidate.controls[segments], candidate.arriving[segments + 1]])


def _moved(candidate: Candidate, rests: Sequence[Rest]) -> Candidate:
    controls, free = candidate.controls.copy(), candidate.free.copy()
    for rest in rests:
        (controls if rest.is_control else free)[..., rest.place] = rest.bound
    return replace(candidate, controls=controls, free=free)


def _touched(values: Vector, lower: float, upper: float) -> Iterator[tuple[str, float]]:
    for word, bound in _bounds(lower, upper):
        size = min(upper - lower, abs(bound) or max(np.abs(values).max(initial=0), _PRESSED))
        if (np.abs(values - bound) <= _PRESSED * size).any():
            yield word, bound


def _rows(reading: Reading, limit: Limit) -> dict[str, Any]:
    """Those at which a path limit holds, but for the first, which often no choice can change."""
    rows = reading.candidate.segments_during(reading.problem, limit.during) + 1
    return {name: column[rows] for name, column in reading.arriving.items()} | reading.constants


def _is_tight(limit: Limit, points: dict[str, Any]) -> bool:
    excess, *terms = map(np.atleast_1d, evaluate_all([limit.excess, *limit.terms], points))
    return bool(abs(excess.max(initial=-np.inf)) <= _PRESSED * peaks(np.concatenate(terms)))
