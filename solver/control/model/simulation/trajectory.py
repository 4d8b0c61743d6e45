"""Whole candidates, simulated in batches."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from solver.control.model.simulation.field import CROSSED, PEAK, SLIDING, STATE, STEERED, System
from solver.control.model.simulation.segment import Accuracy, integrate
from solver.kernels.jit import Floats, Integers, call, inner, lean

ORDINARY, PLAIN_JUMP = -2, -1  # in `Plan.kinds`; from 0 on, the number of an event with jumps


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


class Batch(NamedTuple):
    """One entry for each candidate."""

    times: Floats
    controls: Floats
    free: Floats
    states: Floats  # read at the rows that restart


@inner
def _enter(
    system: System, plan: Plan, times: Floats, controls: Floats, row: int, begin: float, end: float
) -> None:
    """Set the inputs for a piece of the segment that starts at this row."""
    point, guards, count = system.point, system.guards, system.controls
    place, width = system.size + guards.shape[1], times[row + 1] - times[row]
    point[place], point[place + 1] = begin, end
    for k in range(count):
        slope = 0.0 if plan.held[k] or width == 0 else (controls[row + 1, k] - controls[row, k]) / width
        point[place + 2 + k] = controls[row, k] + slope * (begin - times[row])
        whole = slope != 0 and end == times[row + 1]
        point[place + 2 + count + k] = (
            controls[row + 1, k] if whole else controls[row, k] + slope * (end - times[row])
        )
    for j in range(guards.shape[1]):
        guards[CROSSED, j] = 0.0
        if guards[STEERED, j]:  # a jump of a control moves this surface
            guards[SLIDING, j] = 0.0
    system.work[STATE, system.size - 1] = 0.0


@inner
def _restart(system: System, states: Floats, row: int) -> None:
    """A state that differs only by rounding stays on its surface."""
    for i in range(states.shape[1]):
        if not abs(system.work[STATE, i] - states[row, i]) <= 1e-14 * system.work[PEAK, i]:
            system.work[STATE, i] = states[row, i]
            for j in range(system.guards.shape[1]):
                system.guards[SLIDING, j] = 0.0


@inner
def _jump(system: System, plan: Plan, event: int, count: int) -> None:
    for i in range(system.size):
        system.point[i] = system.work[STATE, i]
    call(system.programs.jumps, system.point, plan.jumped)
    for i in range(count):
        system.work[STATE, i] = plan.jumped[event * count + i]
    for j in range(system.guards.shape[1]):
        system.guards[SLIDING, j] = 0.0


@inner
def _simulate(system: System, plan: Plan, accuracy: Accuracy, batch: Batch, k: int, out: Floats) -> int:
    """Returns the effort. An undefined segment arrives at NaN."""
    times, states, work, size = batch.times[k], batch.states[k], system.work, system.size
    free = 2 * size + system.guards.shape[1] + 2 + 2 * system.controls
    for i in range(batch.free.shape[1]):
        system.point[free + i] = batch.free[k, i]
    for i in range(size - 1):
        out[0, i] = work[STATE, i] = states[0, i] if i < states.shape[1] else 0.0
        work[PEAK, i] = max(plan.sizes[i], abs(work[STATE, i]))
    for j in range(system.guards.shape[1]):
        system.point[size + j] = system.guards[SLIDING, j] = 0.0
    effort, wish, following = 0, 0.25, 0
    for row in range(times.size - 1):
        if plan.restarts[row]:
            _restart(system, states, row)
            wish = 0.25 if math.isnan(wish) else wish
        begin = times[row]
        if plan.kinds[row] >= 0:
            _enter(system, plan, times, batch.controls[k], row, begin, begin)
            _jump(system, plan, plan.kinds[row], states.shape[1])
        while begin < times[row + 1] and not math.isnan(wish):
            while plan.breaks[following] <= begin + plan.separation:
                following += 1
            end = plan.breaks[following]
            end = end if end < times[row + 1] - plan.separation else times[row + 1]
            _enter(system, plan, times, batch.controls[k], row, begin, end)
            call(system.programs.prepare, system.point, system.point[free + batch.free.shape[1] :])
            wish, spent = integrate(system, accuracy, wish, accuracy.budget - effort)
            effort, begin = effort + spent, end
        if not times[row] <= times[row + 1]:
            wish = math.nan
        for i in range(size - 1):
            out[row + 1, i] = math.nan if math.isnan(wish) else work[STATE, i]
    return effort


@lean
def simulate(
    system: System, plan: Plan, accuracy: Accuracy, batch: Batch, first: int, out: Floats, most: int
) -> tuple[int, int]:
    """From candidate `first` until the effort passes `most`. Returns the next candidate, and the effort.

    `out` gets the states and the integrals with which each candidate arrives at each row.
    """
    effort = 0
    for k in range(first, batch.times.shape[0]):
        effort += _simulate(system, plan, accuracy, batch, k, out[k])
        if effort > most:
            return k + 1, effort
    return batch.times.shape[0], effort


@lean
def evaluate_rows(program: int, inputs: Floats, outputs: Floats) -> None:
    for row in range(inputs.shape[0]):
        call(program, inputs[row], outputs[row])
