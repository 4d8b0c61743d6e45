"""Whole candidates, simulated in batches."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from solver.control.model.simulation.field import (
    BEGIN,
    BUDGET,
    CANDIDATE,
    CROSSED,
    DUE,
    END,
    FASTEST,
    FOLLOWING,
    OPENING,
    PATIENCE,
    PEAK,
    PIECES,
    ROW,
    SLIDING,
    SPENT,
    STATE,
    STIFF,
    WISH,
    System,
    piece_place,
    recalled_place,
)
from solver.control.model.simulation.past import LAG, PLACE, Past, forget, mark, pass_marks, recall_now
from solver.control.model.simulation.segment import FINISHED, Accuracy, integrate, release, restart
from solver.control.model.simulation.sparse import Jacobian
from solver.kernels.jit import Floats, Integers, call, lean
from solver.kernels.parts import part, whole

ORDINARY, PLAIN_JUMP = -2, -1  # in `Plan.kinds`; from 0 on, the number of an event with jumps
BORROWED = 100  # pieces, whose allowance of steps a candidate may spend before it reaches them
_FIRST_WISH = 0.25


class Plan(NamedTuple):
    """What a batch's candidates share."""

    kinds: Integers  # of the segments
    restarts: NDArray[
        np.bool_
    ]  # the segments that start from the given states, and not where the last arrived
    held: NDArray[np.bool_]
    breaks: Floats  # times at which to stop, ending in infinity
    separation: float  # a break this near a knot is on it
    sizes: Floats  # of the states and the integrals, as far as they are known
    jumped: Floats  # room for the states after each event with jumps
    patience: float  # the steps after which the stiff method is first tried


class Batch(NamedTuple):
    """One entry for each candidate."""

    times: Floats
    controls: Floats
    free: Floats
    states: Floats  # read at the rows that restart


@part
def _enter(
    system: System, plan: Plan, times: Floats, controls: Floats, row: int, begin: float, end: float
) -> None:
    """Set the inputs for a piece of the segment that starts at this row."""
    point, count = system.point, system.controls
    place, width = piece_place(system), times[row + 1] - times[row]
    point[place], point[place + 1] = begin, end
    for k in range(count):
        slope = 0.0 if plan.held[k] or width == 0 else (controls[row + 1, k] - controls[row, k]) / width
        point[place + 2 + k] = controls[row, k] + slope * (begin - times[row])
        whole = slope != 0 and end == times[row + 1]
        point[place + 2 + count + k] = (
            controls[row + 1, k] if whole else controls[row, k] + slope * (end - times[row])
        )
    for j in range(system.guards.shape[1]):
        system.guards[CROSSED, j] = 0.0
    release(system.guards)
    system.work[STATE, system.size - 1] = 0.0
    system.progress[BEGIN], system.progress[END] = begin - times[0], end - times[0]


@part
def _take_states(system: System, states: Floats, row: int) -> None:
    """A state that differs only by rounding stays on its surface."""
    moved = False
    for i in range(states.shape[1]):
        if not abs(system.work[STATE, i] - states[row, i]) <= 1e-14 * system.work[PEAK, i]:
            system.work[STATE, i], moved = states[row, i], True
    for j in range(system.guards.shape[1] if moved else 0):
        system.guards[SLIDING, j] = 0.0


@part
def _jump(system: System, jumped: Floats, event: int, count: int) -> None:
    for i in range(system.size):
        system.point[i] = system.work[STATE, i]
    call(system.programs.jumps, system.point, jumped)
    for i in range(count):
        system.work[STATE, i] = jumped[event * count + i]
    for j in range(system.guards.shape[1]):
        system.guards[SLIDING, j] = 0.0


@part
def _begin_candidate(
    system: System, past: Past, plan: Plan, accuracy: Accuracy, free: Floats, states: Floats
) -> None:
    work, point, progress = system.work, system.point, system.progress
    place = recalled_place(system) + 2 * system.echoes
    for i in range(free.size):
        point[place + i] = free[i]
    for i in range(system.size - 1):
        work[STATE, i] = states[0, i] if i < states.shape[1] else 0.0
        work[PEAK, i] = max(plan.sizes[i], abs(work[STATE, i]))
    for j in range(system.guards.shape[1]):
        point[system.size + j] = system.guards[SLIDING, j] = 0.0
    progress[ROW] = progress[PIECES] = progress[FOLLOWING] = progress[SPENT] = progress[OPENING] = 0.0
    progress[WISH], progress[BUDGET] = _FIRST_WISH, accuracy.budget
    if system.echoes:
        parts = point[place + free.size :]
        call(system.programs.prepare, point, parts)
        forget(system, past, parts)


@part
def _piece_end(system: System, past: Past, plan: Plan, times: Floats, row: int, begin: float) -> float:
    """The next break in time, the end of a history, or the segment's end."""
    following = int(system.progress[FOLLOWING])
    while plan.breaks[following] <= begin + plan.separation:
        following += 1
    system.progress[FOLLOWING], end = following, plan.breaks[following]
    for k in range(system.echoes):
        if begin + plan.separation < times[0] + past.echoes[k, LAG] < end:
            end = times[0] + past.echoes[k, LAG]
    return end if end < times[row + 1] - plan.separation else times[row + 1]


@part
def _choose_pace(progress: Floats, plan: Plan, afresh: bool, length: float) -> None:
    """The method and the first step for a piece. If nothing has jumped, they go on from the piece before."""
    if afresh:
        progress[WISH] = max(progress[OPENING], 1e-15) if progress[OPENING] else _FIRST_WISH
        progress[OPENING] = 0.0
    else:
        progress[WISH] = max(progress[WISH] * (progress[END] - progress[BEGIN]) / length, 1e-15)
    if afresh or (progress[STIFF] and progress[FASTEST] < 1):
        progress[STIFF], progress[PATIENCE] = 0.0, plan.patience
        progress[DUE] = progress[SPENT] + plan.patience


@part
def _begin_piece(
    system: System, past: Past, plan: Plan, accuracy: Accuracy, batch: Batch, k: int, begin: float
) -> None:
    progress, times = system.progress, batch.times[k]
    row, following = int(progress[ROW]), progress[FOLLOWING]
    after_jump = row == 0 or plan.kinds[row - 1] != ORDINARY or plan.restarts[row]
    afresh = progress[PIECES] == 0 or (begin == times[row] and (after_jump or system.controls > 0))
    end = _piece_end(system, past, plan, times, row, begin)
    _choose_pace(progress, plan, afresh, end - begin)
    _enter(system, plan, times, batch.controls[k], row, begin, end)
    parts = recalled_place(system) + 2 * system.echoes + batch.free.shape[1]
    call(system.programs.prepare, system.point, system.point[parts:])
    progress[PIECES] += 1
    if progress[PIECES] > BORROWED:
        progress[BUDGET] += accuracy.allowance
    if system.echoes:
        if afresh or progress[FOLLOWING] > following:
            mark(system, past, 0 if afresh else 1)
        pass_marks(system, past)
    restart(system, past)


@part
def _begin_segment(system: System, plan: Plan, batch: Batch, k: int) -> None:
    row, times, progress = int(system.progress[ROW]), batch.times[k], system.progress
    if plan.restarts[row]:
        _take_states(system, batch.states[k], row)
        if math.isnan(progress[WISH]) and not system.echoes:  # nothing mends a gap in the past
            progress[WISH], progress[OPENING] = _FIRST_WISH, 0.0
    if plan.kinds[row] >= 0:
        _enter(system, plan, times, batch.controls[k], row, times[row], times[row])
        _jump(system, plan.jumped, plan.kinds[row], batch.states.shape[2])
    if not times[row] <= times[row + 1]:
        progress[WISH] = math.nan
    system.point[piece_place(system) + 1] = times[row]
    system.work[STATE, system.size - 1] = 1.0  # as at the end of a piece


@part
def _arrive(system: System, past: Past, out: Floats) -> None:
    """Write the row reached. The delayed values are those just before any jump."""
    defined = not math.isnan(system.progress[WISH])
    if system.echoes and defined and system.progress[PIECES]:
        recall_now(system, past)
        for k in range(system.echoes):
            system.work[STATE, int(past.echoes[k, PLACE])] = system.point[recalled_place(system) + k]
    for i in range(system.size - 1):
        out[i] = system.work[STATE, i] if defined else math.nan


@whole
def simulate(
    system: System, jacobian: Jacobian, past: Past, plan: Plan, accuracy: Accuracy, batch: Batch, out: Floats
) -> int:
    """Go on from where `system.progress` stands. Returns FINISHED, or what it needs before it is called again.

    `out` gets the states and the integrals with which each candidate arrives at each row. An undefined segment
    arrives at NaN.
    """
    progress = system.progress
    while progress[CANDIDATE] < batch.times.shape[0]:
        k, row = int(progress[CANDIDATE]), int(progress[ROW])
        if row < 0:
            _begin_candidate(system, past, plan, accuracy, batch.free[k], batch.states[k])
        else:
            status = integrate(system, jacobian, past, accuracy)
            if status != FINISHED:
                return status
            reached = system.point[piece_place(system) + 1]
            if reached < batch.times[k, row + 1] and not math.isnan(progress[WISH]):
                _begin_piece(system, past, plan, accuracy, batch, k, reached)
                continue
        _arrive(system, past, out[k, row + 1])
        if row + 2 < batch.times.shape[1]:
            progress[ROW] = row + 1
            _begin_segment(system, plan, batch, k)
        else:
            progress[CANDIDATE], progress[ROW] = k + 1, -1
    return FINISHED


@lean
def evaluate_rows(program: int, inputs: Floats, point: Floats, outputs: Floats) -> None:
    """Each row of the inputs in turn is put at the start of `point`, the rest of which is the same for all."""
    for row in range(inputs.shape[0]):
        for i in range(inputs.shape[1]):
            point[i] = inputs[row, i]
        call(program, point, outputs[row])
