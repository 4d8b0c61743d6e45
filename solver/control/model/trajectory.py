"""Whole candidates, simulated in batches.

A candidate holds the controls, one row a segment or, if they are linear, a knot; then the states at its joints,
if it has any; then the segments' relative widths if the knots are free; then the final time if that is free.
"""

import math
from typing import NamedTuple

from solver.control.model.field import CROSSED, PEAK, SLIDING, STATE, STEERED, System
from solver.control.model.segment import Accuracy, integrate
from solver.kernels.jit import Floats, Integers, call, inner, lean


class Grid(NamedTuple):
    segments: int
    linear: bool
    free_knots: bool
    free_end: bool
    start: float
    end: float


class Course(NamedTuple):
    grid: Grid
    stride: int  # segments from one joint to the next
    steered: int  # path limits that a control enters
    paths: int
    initial: Floats  # the first row of a trail
    knots: Floats
    scratch: Floats
    trail: Floats  # at each knot of the last recorded candidate: states, peaks, modes, sliding, next step


@lean
def fill_knots(grid: Grid, vector: Floats, knots: Floats) -> None:
    end = vector[vector.size - 1] if grid.free_end else grid.end
    widths = vector.size - grid.free_end - grid.segments
    knots[0] = 0.0
    for i in range(grid.segments):
        knots[i + 1] = knots[i] + (vector[widths + i] if grid.free_knots else 1.0)
    for i in range(grid.segments):
        knots[i] = grid.start + (end - grid.start) * knots[i] / knots[grid.segments]
    knots[grid.segments] = end


@inner
def _resume(system: System, row: Floats) -> float:
    size, count = system.size, system.guards.shape[1]
    for i in range(size):
        system.work[STATE, i], system.work[PEAK, i] = row[i], row[size + i]
    for j in range(count):
        system.point[size + j], system.guards[SLIDING, j] = row[2 * size + j], row[2 * size + count + j]
    return row[row.size - 1]


@inner
def _record(system: System, wish: float, row: Floats) -> None:
    size, count = system.size, system.guards.shape[1]
    for i in range(size):
        row[i], row[size + i] = system.work[STATE, i], system.work[PEAK, i]
    for j in range(count):
        row[2 * size + j], row[2 * size + count + j] = system.point[size + j], system.guards[SLIDING, j]
    row[row.size - 1] = wish


@inner
def _enter(system: System, course: Course, vector: Floats, segment: int) -> None:
    point, guards, controls = system.point, system.guards, system.controls
    times = system.size + guards.shape[1]
    point[times], point[times + 1] = course.knots[segment], course.knots[segment + 1]
    for k in range(controls):
        point[times + 2 + k] = vector[segment * controls + k]
        point[times + 2 + controls + k] = vector[(segment + course.grid.linear) * controls + k]
    call(system.programs.prepare, point, point[times + 2 + 2 * controls + system.size :])
    for j in range(guards.shape[1]):
        guards[CROSSED, j] = 0.0
        if guards[STEERED, j]:  # the control's jump moves this surface
            guards[SLIDING, j] = 0.0


@inner
def _join(system: System, course: Course, vector: Floats, joint: int, jumps: Floats) -> None:
    """Go on from the candidate's own states, and note how far the trajectory arrived from them."""
    count = system.size - 2
    first = (course.grid.segments + course.grid.linear) * system.controls + joint * count
    for i in range(count):
        jumps[joint * count + i] = system.work[STATE, i] - vector[first + i]
        system.work[STATE, i] = vector[first + i]
    for j in range(system.guards.shape[1]):
        system.guards[SLIDING, j] = 0.0


@inner
def _measure(system: System, program: int, fraction: float, out: Floats) -> None:
    system.work[STATE, system.size - 1] = fraction
    for i in range(system.size):
        system.point[i] = system.work[STATE, i]
    call(program, system.point, out)


@inner
def _simulate(
    system: System, course: Course, accuracy: Accuracy, vector: Floats, first: int, out: Floats
) -> int:
    """From segment `first` of the trail; -1 starts afresh, and -2 also records. Returns the effort."""
    fill_knots(course.grid, vector, course.knots)
    wish = _resume(system, course.trail[first] if first > 0 else course.initial)
    effort, jumps = 0, 0 if course.grid.linear else course.steered
    recorded, out[out.size - 1] = out[out.size - 1], math.inf
    joined = (course.grid.segments - 1) // course.stride * (system.size - 2)
    for segment in range(max(first, 0), course.grid.segments):
        place = joined + course.steered + segment * (course.paths + jumps)
        if joined and segment and segment % course.stride == 0:
            _join(system, course, vector, segment // course.stride - 1, out)
            if 0 < first < segment - course.grid.linear:  # a mutation reaches no further than the next joint
                cost = system.size - 2
                out[out.size - 1] = recorded + (system.work[STATE, cost] - course.trail[segment, cost])
                return effort
        _enter(system, course, vector, segment)
        system.work[STATE, system.size - 1] = 0.0
        if jumps or (segment == 0 and course.steered):
            _measure(system, system.programs.path, 0.0, course.scratch)
            for k in range(course.steered):
                out[place - course.steered + k] = course.scratch[k]
        wish, spent = integrate(system, accuracy, wish, accuracy.budget - effort)
        effort += spent
        if math.isnan(wish):
            return effort
        if course.paths:
            _measure(system, system.programs.path, 1.0, out[place:])
        if first == -2:
            _record(system, wish, course.trail[segment + 1])
    _measure(system, system.programs.final, 1.0, out[place + course.paths :])
    out[out.size - 1] += system.work[STATE, system.size - 2]
    return effort


@lean
def simulate(
    system: System,
    course: Course,
    accuracy: Accuracy,
    vectors: Floats,
    firsts: Integers,
    out: Floats,
    most: int,
) -> tuple[int, int]:
    """Fill rows of `out` until the effort passes `most`. Returns how many, and the effort.

    A row holds the jumps at the joints, each limit's excess in order of time, then the cost. An undefined one
    is infinite throughout.
    """
    effort = 0
    for k in range(vectors.shape[0]):
        effort += _simulate(system, course, accuracy, vectors[k], firsts[k], out[k])
        total = 0.0
        for j in range(out.shape[1]):
            total += abs(out[k, j])
        if not total < 1e150:
            for j in range(out.shape[1]):
                out[k, j] = math.inf
        if effort > most:
            return k + 1, effort
    return vectors.shape[0], effort
