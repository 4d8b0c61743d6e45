"""What a simulation with delays remembers: a quartic for each step, and a mark at each discontinuity.

A mark comes back one lag later, a derivative smoother. Steps end there, so each reads one smooth stretch of the past.
Times count from the candidate's start.
"""

import math
from typing import NamedTuple

from solver.control.model.simulation.field import (
    BEGIN,
    END,
    ERROR,
    FIRST_RECALLED,
    FLOOR,
    MARKED,
    RECORDED,
    STATE,
    TRIAL,
    System,
    load_recalled,
    piece_place,
)
from solver.control.model.simulation.steppers import EXPLICIT_NODES, STIFF_NODES, bends
from solver.kernels.jit import Floats
from solver.kernels.parts import part

# Columns of `Past.echoes`: the hidden state's place; its source's, where controls follow the `size` others; its lag;
# how many marks have come back; and the step that was last read.
PLACE, SOURCE, LAG, PASSED, LATEST = range(5)
# Columns of `Past.marks`: the time, the lowest derivative that jumps, and the first step after it.
_TIME, _ORDER, _STEP = range(3)
# Columns of `Past.steps`: its start and its length, then for each echo the first value, the change and the `bends`.
_START, _LENGTH, HEAD = range(3)
TERMS = 5
_UNSEEN_ERROR = 1e-3  # of a stiff curve's highest coefficient: its error between the step's ends


class Past(NamedTuple):
    echoes: Floats
    steps: Floats  # the row after those recorded holds the step under way
    marks: Floats
    depth: int  # discontinuities in higher derivatives are left to the control of the step size
    separation: float  # times closer than this are the same
    tolerance: float


@part
def _length(system: System) -> float:
    return system.progress[END] - system.progress[BEGIN]


@part
def _now(system: System) -> float:
    return system.progress[BEGIN] + system.work[STATE, system.size - 1] * _length(system)


@part
def forget(system: System, past: Past, lags: Floats) -> None:
    system.progress[RECORDED] = system.progress[MARKED] = 0.0
    for k in range(system.echoes):
        past.echoes[k, LAG] = lags[k] if lags[k] > 0 else 0.0
        past.echoes[k, PASSED] = past.echoes[k, LATEST] = 0.0
    for i in range(system.size):
        system.work[0, i] = 0.0


@part
def is_full(system: System, past: Past) -> bool:
    """Whether the next step might find no room. Each mark has a step of its own, so those fit too."""
    return system.progress[RECORDED] + 4 > past.steps.shape[0]


@part
def keep(system: System) -> None:
    """The step under way becomes part of the past."""
    system.progress[RECORDED] += 1


@part
def shortest_lag(system: System, past: Past) -> float:
    """As a share of the piece."""
    shortest = math.inf
    for k in range(system.echoes):
        shortest = min(shortest, past.echoes[k, LAG])
    return shortest / _length(system)


@part
def mark(system: System, past: Past, order: float) -> None:
    """Note that this derivative may jump now."""
    count, marks = int(system.progress[MARKED]), past.marks
    if count and _now(system) <= marks[count - 1, _TIME] + past.separation:
        marks[count - 1, _ORDER] = min(order, marks[count - 1, _ORDER])
        marks[count - 1, _STEP] = system.progress[RECORDED]
    elif order < past.depth and count < marks.shape[0]:
        marks[count, _TIME] = _now(system)
        marks[count, _ORDER] = order
        marks[count, _STEP] = system.progress[RECORDED]
        system.progress[MARKED] += 1


@part
def _return_time(system: System, past: Past, k: int) -> float:
    """When echo k next meets a mark."""
    passed = int(past.echoes[k, PASSED])
    return past.marks[passed, _TIME] + past.echoes[k, LAG] if passed < system.progress[MARKED] else math.inf


@part
def pass_marks(system: System, past: Past) -> bool:
    """Move the echoes beyond the marks that come back now, and say whether there were any."""
    lowest = math.inf
    for k in range(system.echoes):
        while _return_time(system, past, k) <= _now(system) + past.separation:
            lowest = min(lowest, past.marks[int(past.echoes[k, PASSED]), _ORDER])
            past.echoes[k, PASSED] += 1
    if lowest < math.inf:
        mark(system, past, lowest + 1)
    return lowest < math.inf


@part
def next_stop(system: System, past: Past) -> float:
    """The share of the piece at which a mark next comes back, or 1."""
    soonest = math.inf
    for k in range(system.echoes):
        soonest = min(soonest, _return_time(system, past, k))
    if soonest >= system.progress[END] - past.separation:
        return 1.0
    return (soonest - system.progress[BEGIN]) / _length(system)


@part
def extrapolate(system: System, past: Past, h: float) -> None:
    """Take the step under way to be straight. For a control that is exact."""
    step, work = past.steps[int(system.progress[RECORDED])], system.work
    step[_START], step[_LENGTH] = _now(system), h * _length(system)
    for k in range(system.echoes):
        source, first = int(past.echoes[k, SOURCE]), HEAD + TERMS * k
        if source < system.size:
            value, slope = work[STATE, source], work[0, source]
        else:
            control = piece_place(system) + 2 + source - system.size
            slope = system.point[control + system.controls] - system.point[control]
            value = system.point[control] + work[STATE, system.size - 1] * slope
        step[first], step[first + 1] = value, h * slope if math.isfinite(slope) else 0.0
        step[first + 2] = step[first + 3] = step[first + 4] = 0.0


@part
def record(system: System, past: Past, h: float, stiff: bool) -> bool:
    """Write the curves of the step just tried, and say whether they agree with those that it replaced."""
    step, work, settled = past.steps[int(system.progress[RECORDED])], system.work, True
    for k in range(system.echoes):
        i, first = int(past.echoes[k, SOURCE]), HEAD + TERMS * k
        if i >= system.size:
            continue
        change, (a, b, c) = work[TRIAL, i] - work[STATE, i], bends(system, i, h, stiff)
        bent = abs(a + (b + c / 2) / 2 - step[first + 2] - (step[first + 3] + step[first + 4] / 2) / 2) / 4
        allowed = past.tolerance * max(abs(work[STATE, i]), abs(work[TRIAL, i])) + work[FLOOR, i]
        settled = settled and abs(change - step[first + 1]) + bent <= allowed
        step[first + 1], step[first + 2], step[first + 3], step[first + 4] = change, a, b, c
        if stiff:
            work[ERROR, i] = abs(work[ERROR, i]) + _UNSEEN_ERROR * abs(c)
    return settled


@part
def _find(system: System, past: Past, k: int, time: float) -> int:
    """The step that holds this time, within the smooth stretch that echo k is reading."""
    passed = int(past.echoes[k, PASSED])
    first, last = int(past.marks[passed - 1, _STEP]), int(system.progress[RECORDED])
    if passed < system.progress[MARKED]:
        last = int(past.marks[passed, _STEP]) - 1
    step = max(first, min(int(past.echoes[k, LATEST]), last))
    while step < last and past.steps[step + 1, _START] < time:
        step += 1
    while step > first and past.steps[step, _START] >= time:
        step -= 1
    past.echoes[k, LATEST] = step
    return step


@part
def _recall(system: System, past: Past, time: float, out: Floats) -> None:
    """The echoes at this time, and then their slopes by s."""
    for k in range(system.echoes):
        first, then = HEAD + TERMS * k, time - past.echoes[k, LAG]
        if not past.echoes[k, PASSED]:
            out[k], out[system.echoes + k] = past.steps[0, first], 0.0
            continue
        step = past.steps[_find(system, past, k, then)]
        inverse = 1 / max(step[_LENGTH], 1e-300)
        r = min(1.0, max(0.0, (then - step[_START]) * inverse))
        change, a, b, c = step[first + 1], step[first + 2], step[first + 3], step[first + 4]
        bend = a + r * (b + r * c)
        out[k] = step[first] + r * (change + (1 - r) * bend)
        slope = change + (1 - 2 * r) * bend + r * (1 - r) * (b + 2 * r * c)
        out[system.echoes + k] = slope * inverse * _length(system)


@part
def recall_stages(system: System, past: Past, h: float, stiff: bool) -> None:
    """The echoes at the start of a step and at each of its stages."""
    now, length = _now(system), h * _length(system)
    for stage in range(0 if stiff else 1, 1 + (STIFF_NODES.size if stiff else EXPLICIT_NODES.size)):
        node = 0.0 if stage == 0 else STIFF_NODES[stage - 1] if stiff else EXPLICIT_NODES[stage - 1]
        _recall(system, past, now + node * length, system.work[FIRST_RECALLED + stage])


@part
def recall_now(system: System, past: Past) -> None:
    """Put the echoes at STATE among the inputs."""
    extrapolate(system, past, 1.0)
    _recall(system, past, _now(system), system.work[FIRST_RECALLED])
    load_recalled(system, 0)
