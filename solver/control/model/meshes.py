"""Where a candidate's rows lie, and how its controls move to other rows.

A position counts segments from the start: 2.5 is the middle of the third. Unlike a time, it tells the two sides of
a jump apart, and stays put when free times change.
"""

from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from solver.contracts import Vector
from solver.control.model.candidate import Candidate
from solver.control.problems.problem import ControlProblem, Limit
from solver.control.problems.timing import separation
from solver.formula import Node, evaluate_all, number
from solver.request import Mesh

Indices = NDArray[np.int64]
NARROWEST = 1e-8  # a segment that can shrink, as a share of the whole time
_GRAIN = 2.0**-45  # of a share: the same mesh over another length of time has the very same shares
_MERGED = 1e-6  # of a uniform segment: a knot this near a named time gives way to it


class Spans(NamedTuple):
    """For each row, the named times on both sides of it, and its share of the way between them."""

    left: Indices
    right: Indices
    share: Vector

    @classmethod
    def of(cls, candidate: Candidate) -> "Spans":
        rows, names = np.unique(candidate.marks, return_index=True)
        span = np.searchsorted(rows, np.arange(candidate.times.size), "right") - 1
        following = np.minimum(span + 1, rows.size - 1)
        first, last = candidate.times[rows[span]], candidate.times[rows[following]]
        share = (candidate.times - first) / np.where(last > first, last - first, 1)
        return cls(names[span], names[following], np.round(share / _GRAIN) * _GRAIN)

    def times(self, named: Vector) -> Vector:
        first = named[..., self.left]
        return first + self.share * (named[..., self.right] - first)


def constants(problem: ControlProblem, formulas: list[Node], free: Vector) -> Vector:
    """Formulas in the free values, along the last axis. `free` may hold a row for each of many candidates."""
    found = np.empty((*free.shape[:-1], len(formulas)))
    found[:] = [node.value for node in formulas]
    if varying := [i for i, node in enumerate(formulas) if node.variables]:
        values = dict(zip(problem.free_names, free.T, strict=True))
        found[..., varying] = np.array(evaluate_all([formulas[i] for i in varying], values)).T
    return found


def named_times(problem: ControlProblem, free: Vector) -> Vector:
    return constants(problem, list(problem.named_times), free)


def initial_states(problem: ControlProblem, free: Vector) -> Vector:
    return constants(problem, [state.initial for state in problem.states], free)


def rows_at(problem: ControlProblem, candidate: Candidate, times: tuple[float, ...]) -> Indices:
    """Of fixed named times."""
    return candidate.marks[[problem.named_times[number(time)] for time in times]]


def times_move(problem: ControlProblem) -> bool:
    return any(time.variables for time in problem.named_times)


def required_order(problem: ControlProblem) -> list[tuple[int, int]]:
    """Pairs of named times, of which the first cannot come after the second."""
    place = problem.named_times
    events = [place[event.time] for event in problem.events]
    phases = [
        (place[limit.during[0]], place[limit.during[1]]) for limit in problem.path_limits if limit.during
    ]
    inner = range(2, len(place))
    pairs = [(0, 1), *((0, k) for k in inner), *pairwise(events), *phases]
    return [(a, b) for a, b in (*pairs, *((k, 1) for k in inner)) if a != b]


def _ordered_times(problem: ControlProblem, free: Vector) -> Vector:
    """Free values may put the named times out of order. They are then moved apart, and a descent mends the rest."""
    named = np.nan_to_num(named_times(problem, free))
    if times_move(problem):
        gap = NARROWEST * (np.ptp(named) or 1.0)
        for first, second in required_order(problem) * 2:
            named[second] = max(named[second], named[first] + gap)
    return named


def blank(problem: ControlProblem, mesh: Mesh, free: Vector, knots: Vector | None = None) -> Candidate:
    """A candidate without values, on even segments or on these knots. A knot given twice is a jump."""
    named = _ordered_times(problem, free)
    start, end = named[:2]
    anchors = np.unique(named)
    anchors = anchors[np.diff(anchors, prepend=-np.inf) > separation(start, end)]
    if knots is None:
        knots = _even_knots(problem, anchors, mesh.segments)
    closest = anchors[nearest(anchors, knots)]
    close = np.abs(closest - knots) <= max(_MERGED * np.diff(np.unique(knots)).min(), separation(start, end))
    knots = np.where(close, closest, knots).clip(anchors[0], anchors[-1])
    times = np.union1d(knots, anchors)
    linear = mesh.interpolation in ("linear", "broken")
    held = np.array(
        [not linear or control.held or bool(control.values) for control in problem.controls], bool
    )
    may_jump = any(not h and not c.sloped for h, c in zip(held, problem.controls, strict=True))
    doubled = np.isin(times, knots[1:][np.diff(knots) == 0]) | (mesh.interpolation == "broken")
    doubled &= may_jump
    doubled[[0, -1]] = False
    for event in problem.events:
        doubled[nearest(times, named[problem.named_times[event.time]])] |= may_jump or bool(event.jumps)
    rows = np.repeat(times, 1 + doubled)
    marks = np.searchsorted(rows, times[nearest(times, named)])
    states, controls = (np.zeros((rows.size, len(each))) for each in (problem.states, problem.controls))
    return Candidate(rows, states, controls, free, marks, np.diff(rows) == 0, held)


def _even_knots(problem: ControlProblem, anchors: Vector, segments: int) -> Vector:
    """Between times that move, each span is divided on its own. A short one gets more than its share."""
    if anchors.size == 2 or not times_move(problem):
        return anchors[0] + (anchors[-1] - anchors[0]) * np.arange(segments + 1) / segments
    lengths = np.diff(anchors)
    counts = np.maximum(1, np.round(segments * (lengths / lengths.sum() + 1 / lengths.size) / 2)).astype(int)
    return np.interp(np.arange(counts.sum() + 1), np.append(0, counts.cumsum()), anchors)


def nearest(ascending: Vector, values: Vector) -> Indices:
    return np.searchsorted((ascending[1:] + ascending[:-1]) / 2, values)


def split(positions: Vector, segments: int) -> tuple[Indices, Vector]:
    """The segment of each position, and the share of it."""
    segment = np.minimum(positions.astype(int), segments - 1)
    return segment, positions - segment


def interpolated(values: Vector, positions: Vector) -> Vector:
    """Rows, at positions between them."""
    segment, share = split(positions, len(values) - 1)
    share = share.reshape(-1, *[1] * (values.ndim - 1))
    between = values[segment] + share * (values[segment + 1] - values[segment])
    return np.where(share == 1, values[segment + 1], between)


def controls_at(candidate: Candidate, positions: Vector) -> Vector:
    held = candidate.controls[split(positions, candidate.jumps.size)[0]]
    return np.where(candidate.held, held, interpolated(candidate.controls, positions))


def positions_in(times: Vector, onto: Candidate) -> Vector:
    """Of another candidate's rows. Only the first row of its jumps comes before a jump at the same time."""
    wanted = onto.times.clip(times[0], times[-1])
    apart = np.where(np.append(onto.jumps, True), -1, 1) * separation(times[0], times[-1])
    segment = (np.searchsorted(times, wanted + apart) - 1).clip(0, times.size - 2)
    widths = np.diff(times)[segment]
    return segment + ((wanted - times[segment]) / np.where(widths > 0, widths, 1)).clip(0, 1)


def resampled_controls(times: Vector, controls: Vector, held: NDArray[np.bool_], onto: Candidate) -> Vector:
    """Held controls take their mean over each segment. Beyond the given times, the last values hold."""
    lengths, widths = np.diff(times)[:, None], np.diff(onto.times)[:, None]
    positions = positions_in(times, onto)
    segment, share = split(positions, lengths.size)
    last = np.where(held, controls[:-1], controls[1:])
    values = controls[segment] + share[:, None] * (last - controls[:-1])[segment]
    areas = np.vstack([0 * controls[0], np.cumsum((controls[:-1] + last) / 2 * lengths, axis=0)])
    areas = areas[segment] + (onto.times - times[segment])[:, None] * (controls[segment] + values) / 2
    means = (np.diff(areas, axis=0) / np.where(widths > 0, widths, 1)).clip(controls.min(0), controls.max(0))
    # Within one step, the mean is that step's very value.
    within = (np.diff(segment) == 0) | (np.ceil(positions[1:] - 1e-9) <= segment[:-1] + 1)
    means = np.where(within[:, None] & held, values[:-1], means)
    return tidied(onto, np.where(onto.held, np.vstack([means, means[-1:]]), values))


def control_rows(problem: ControlProblem, candidate: Candidate) -> Indices:
    """For each row and control, the row that owns the value: some rows only repeat the one before."""
    sloped = np.array([control.sloped for control in problem.controls], bool) & ~candidate.held
    repeats = np.append(candidate.jumps, True)[:, None] & candidate.held
    repeats |= np.append(False, candidate.jumps)[:, None] & sloped
    return np.maximum.accumulate(np.where(repeats, 0, np.arange(candidate.times.size)[:, None]), axis=0)


def tidied(candidate: Candidate, controls: Vector) -> Vector:
    """Where no segment starts, a held control repeats the row before."""
    idle = np.append(candidate.jumps, True)[:, None] & candidate.held
    return np.where(idle, np.concatenate([controls[:1], controls[:-1]]), controls)


def limit_points(
    problem: ControlProblem, candidate: Candidate, limit: Limit
) -> tuple[Indices, NDArray[np.bool_]]:
    """The rows at which a path limit holds, and whether with the controls that arrive there."""
    segments = candidate.segments_during(problem, limit.during)
    held = {name for name, flag in zip(problem.control_names, candidate.held, strict=True) if flag}
    if limit.excess.variables.isdisjoint(held):
        rows = np.union1d(segments, segments + 1)
        return rows, np.zeros(rows.size, bool)
    ends = segments[:0] if limit.excess.variables <= {*held, *problem.free_names} else segments + 1
    return np.append(segments, ends), np.arange(segments.size + ends.size) >= segments.size


def subdivided(candidate: Candidate, positions: Vector) -> Candidate:
    """The same controls with a row at each position, among which are the present rows. States are joined straight."""
    return replace(
        candidate,
        times=interpolated(candidate.times, positions),
        states=interpolated(candidate.states, positions),
        controls=controls_at(candidate, positions),
        marks=np.searchsorted(positions, candidate.marks),
        jumps=candidate.jumps[positions[:-1].astype(int)],
    )
