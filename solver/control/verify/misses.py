"""By how much a solution misses each limit and bound, and which misses count."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from solver.contracts import Vector
from solver.control.model.candidate import Candidate
from solver.control.problems.problem import Control, ControlProblem
from solver.formula import evaluate_all

ROUNDING = 1e-9  # of a limit's own size: as closely as a search and a long integration can be asked to agree
_SLIGHT = 1e-4  # by this much a mesh or a search can miss a solution that only just exists


@dataclass(frozen=True)
class Miss:
    label: str
    excess: float
    size: float  # below 1 it tightens the tolerance, or a limit in tiny units would hold whatever the controls do
    own: float  # the size against which a miss may be rounding
    peak: float = 0.0  # of a limit's terms along the table

    @property
    def share(self) -> float:
        """The excess beside the limit's own values, by which misses in different units compare."""
        return self.excess / (max(self.own, self.peak) or self.size or 1.0)

    def asked(self, tolerance: float) -> float:
        return tolerance * min(1.0, self.size or 1.0)

    def allowed(self, tolerance: float) -> float:
        return max(self.asked(tolerance), ROUNDING * self.own)

    def slight(self, tolerance: float) -> bool:
        return self.excess <= max(self.asked(max(tolerance, _SLIGHT)), _SLIGHT * self.own)

    def reason(self, tolerance: float) -> str:
        reason = f"{self.label} is broken by {self.excess:.3g}."
        if self.excess <= tolerance:
            reason += f" Its values are only about {self.size:.2g}, so the tolerance counts relative to that."
        return reason

    def excuse(self, tolerance: float) -> str:
        return (
            f"{self.label} holds to {self.excess:.2g}, not to the tolerance of {tolerance:g}. "
            f"Beside values of {self.own:.2g} that is rounding, so it counts as met."
        )


def bound_misses(problem: ControlProblem, candidate: Candidate) -> Iterator[Miss]:
    """Of all that a search keeps by itself, and that a table given for evaluation may not."""
    for control, values in zip(problem.controls, candidate.controls.T, strict=True):
        yield from _outside(control.name, values, control.lower, control.upper)
        if control.values:
            yield _off_the_list(control, values)
        if control.sloped:
            yield from _too_steep(control, values, np.diff(candidate.times))
    for free, value in zip(problem.free, candidate.free, strict=True):
        yield from _outside(free.label, np.array([value]), free.lower, free.upper)
    yield from _misplaced_times(problem, candidate)


def _outside(name: str, values: Vector, lower: float, upper: float) -> Iterator[Miss]:
    largest = float(np.abs(values).max())
    for bound, word, excess in ((lower, ">=", lower - values.min()), (upper, "<=", values.max() - upper)):
        if excess > 0:
            size = upper - lower if upper - lower < np.inf else max(abs(bound), largest if bound else 1.0)
            yield Miss(f"{name} {word} {bound:g}", float(excess), size, abs(bound))


def _off_the_list(control: Control, values: Vector) -> Miss:
    excess = float(np.abs(values[:, None] - control.values).min(axis=1).max())
    listed = ", ".join(f"{value:g}" for value in control.values[:6]) + ", ..." * (len(control.values) > 6)
    return Miss(f"{control.name} in [{listed}]", excess, control.upper - control.lower, 0.0)


def _too_steep(control: Control, values: Vector, widths: Vector) -> Iterator[Miss]:
    """On a segment shorter than the mean, and so at a jump, the surplus change counts over the mean."""
    for bound, word, side in ((control.min_slope, ">=", -1), (control.max_slope, "<=", 1)):
        if np.isfinite(bound):
            surplus = side * (np.diff(values) - bound * widths) / np.maximum(widths, widths.mean())
            label = f"slope of {control.name} {word} {bound:g}"
            if control.held:  # the slope of a curve, which may only rise or only fall
                label = f"The {'convex' if side < 0 else 'concave'} shape of {control.name[:-1]}"
            yield Miss(label, max(0.0, float(surplus.max())), abs(bound), abs(bound))


def _misplaced_times(problem: ControlProblem, candidate: Candidate) -> Iterator[Miss]:
    free = dict(zip(problem.free_names, candidate.free.tolist(), strict=True))
    named = np.array([time.value for time in problem.named_times])
    moving = [time for time in problem.named_times if time.op != "number"]
    named[[problem.named_times[time] for time in moving]] = evaluate_all(moving, free)
    times, span = candidate.times, float(np.ptp(candidate.times))
    order = [
        ("the start", problem.start),
        *((e.name, e.time) for e in problem.events),
        ("the end", problem.end),
    ]
    for (earlier, first), (later, second) in pairwise(order):
        excess = float(named[problem.named_times[first]] - named[problem.named_times[second]])
        yield Miss(f"The order of {earlier} before {later}", max(0.0, excess), span, span)
    offsets = np.abs(times[candidate.marks] - named)
    row = f"The need for a row at {problem.axis} = {named[offsets.argmax()]:g}"
    yield Miss(row, float(offsets.max()), span, span)
    yield Miss("The order of the rows", max(0.0, float(-np.diff(times).min())), span, span)
