"""Integration over one segment: step-size control, the switch to a stiff method, and crossings."""

import math
from typing import NamedTuple

from solver.control.model.simulation.field import (
    AFTER,
    BEFORE,
    CROSSED,
    END_RATES,
    LEVEL,
    LEVEL_STATE,
    PEAK,
    SLIDING,
    STATE,
    TRIAL,
    System,
    choose_modes,
    margin,
    rates,
)
from solver.control.model.simulation.steppers import error_ratio, explicit_step, stiff_step
from solver.kernels.jit import inner

STIFF_EFFORT = 3  # a stiff step costs about this many explicit ones
_INSTANT = 1e-13  # crossings are located to this share of a segment
_LEAP = 1e-11
_STIFF_ROUNDING = 2e-12  # the stiff method's estimate of its error can be noise below this
_LONGER = 4.0  # times the explicit step: a stiff one that is this long and as accurate pays


class Accuracy(NamedTuple):
    tolerance: float
    memory: float  # see `error_ratio`
    budget: int  # of steps for one candidate


@inner
def _step(system: System, h: float, stiff: bool) -> int:
    if stiff:
        stiff_step(system, h)
        return STIFF_EFFORT
    explicit_step(system, h)
    return 1


@inner
def _error(system: System, accuracy: Accuracy, h: float, stiff: bool) -> float:
    tolerance = max(accuracy.tolerance, _STIFF_ROUNDING) if stiff else accuracy.tolerance
    return error_ratio(system, h, tolerance, accuracy.memory)


@inner
def _crossed(system: System) -> bool:
    lowest = 0.0
    for j in range(system.guards.shape[1]):
        lowest = min(lowest, margin(system, system.work[END_RATES], j))
    return lowest < 0


@inner
def _note_margins(system: System, row: int, place: int) -> None:
    for j in range(system.guards.shape[1]):
        system.guards[place, j] = margin(system, system.work[row], j)


@inner
def _first_crossing(system: System, weight: float, at_start: bool) -> float:
    """Its share of the bracket, by the secant rule with the far margins weighted."""
    share = 1.0
    for j in range(system.guards.shape[1]):
        before, after = system.guards[BEFORE, j], system.guards[AFTER, j]
        if after < 0 < before:
            share = min(share, before / (before - weight * after))
        elif after < 0:
            share = min(share, 0.03 if at_start else 0.5)
    return share


@inner
def _locate(system: System, h: float, stiff: bool) -> tuple[float, int]:
    """Shorten the step to just past its first crossing (the Illinois method). Returns it and the effort."""
    low, high, weight, effort, past = 0.0, h, 1.0, 0, True
    _note_margins(system, 0, BEFORE)
    _note_margins(system, END_RATES, AFTER)
    for attempt in range(100):
        if high - low <= _INSTANT:
            break
        share = 0.5 if attempt % 8 == 7 else _first_crossing(system, weight, low == 0)
        h = min(max(low + share * (high - low), low + 0.4 * _INSTANT), high - 0.4 * _INSTANT)
        effort += _step(system, h, stiff)
        was_past, past = past, _crossed(system)
        _note_margins(system, END_RATES, AFTER if past else BEFORE)
        low, high = (low, h) if past else (h, high)
        weight = 1.0 if past != was_past or attempt == 0 else weight * (2.0 if past else 0.5)
    return high, effort if past else effort + _step(system, high, stiff)


@inner
def _grazes(system: System, h: float) -> bool:
    """Whether a guard's cubic through the step's two ends crosses and comes back in between."""
    size, count, work = system.size, system.guards.shape[1], system.work
    for j in range(count):
        mode = system.point[size + j]
        first, last = mode * work[0, size + j], mode * work[END_RATES, size + j]
        leaving, arriving = h * mode * work[0, size + count + j], h * mode * work[END_RATES, size + count + j]
        if leaving < 0 < arriving and not system.guards[SLIDING, j]:
            for eighth in range(1, 8):
                s = eighth / 8
                bend = (1 - s) * (leaving - last + first) + s * (last - first - arriving)
                if first + s * (last - first) + s * (1 - s) * bend < 0:
                    return True
    return False


@inner
def _restart(system: System) -> bool:
    """Choose the modes and evaluate the rates at STATE. False if they are undefined."""
    total = 0.0
    for i in range(system.size):
        system.point[i] = system.work[STATE, i]
    if system.guards.shape[1]:
        choose_modes(system)
    rates(system, system.work[0])
    for i in range(system.size):
        total += system.work[0, i]
    return math.isfinite(total)


@inner
def _accept(system: System) -> None:
    work = system.work
    for i in range(system.size):
        work[STATE, i] = work[TRIAL, i]
        work[PEAK, i] = max(work[PEAK, i], abs(work[TRIAL, i]))
    for i in range(work.shape[1]):
        work[0, i] = work[END_RATES, i]


@inner
def _land(system: System) -> None:
    """Mark the surfaces just crossed, and put a state exactly on a plain one, so that `v == 0` can hold."""
    guards = system.guards
    for j in range(guards.shape[1]):
        if margin(system, system.work[0], j) < 0:
            guards[CROSSED, j] = 1.0
            if guards[LEVEL_STATE, j] >= 0 and system.point[system.size + j] != 0:
                system.work[STATE, int(guards[LEVEL_STATE, j])] = guards[LEVEL, j]


@inner
def _leap(system: System, h: float) -> None:
    """Euler's step, onto a surface beyond which the current branch is undefined, as sqrt(x) is below 0."""
    for i in range(system.size):
        system.work[STATE, i] += h * system.work[0, i]


@inner
def integrate(system: System, accuracy: Accuracy, wish: float, budget: int) -> tuple[float, int]:
    """Take STATE from s = 0 to 1, trying `wish` first. Returns the next wish, or NaN, and the effort.

    Steps divide what is left of the segment evenly. Candidates that differ slightly thus nearly always take
    the very same steps, and their difference is free of integration noise.
    """
    work, clock, guarded = system.work, system.size - 1, system.guards.shape[1] > 0
    effort, due, stiff, opening, defined = 0, 4, False, 0.0, _restart(system)
    while work[STATE, clock] < 1 - 1e-15:
        s = work[STATE, clock]
        h = (1 - s) / max(1, math.ceil((1 - s) / max(wish, 1e-18) - 1e-9))
        if not defined or effort > budget or s + h == s or wish < 1e-18:
            return math.nan, effort
        effort += _step(system, h, stiff)
        ratio = _error(system, accuracy, h, stiff)
        crossed = guarded and ratio < math.inf and _crossed(system)
        if crossed:
            h, more = _locate(system, h, stiff)
            effort, ratio = effort + more, _error(system, accuracy, h, stiff)
        if guarded and ratio <= 1 and h > 1 / 256 and _grazes(system, h):
            ratio = 20.0
        if guarded and ratio == math.inf and h < _LEAP:
            _leap(system, min(_LEAP, 1 - s))
            defined, wish = _restart(system), 100 * _LEAP
            continue
        if not (crossed and ratio <= 1):
            wish = h * _growth(ratio, h == 1 - s)
        if ratio > 1:
            continue
        opening = opening if opening else wish
        _accept(system)
        if crossed:
            _land(system)
            defined = _restart(system)
        elif not stiff and effort >= due and 1 - s > 6 * _LONGER * wish:
            # An estimate of the eigenvalues would miss a fast mode that is at rest, so try the other method.
            effort, due = effort + _step(system, _LONGER * wish, True), 2 * effort
            stiff = _error(system, accuracy, _LONGER * wish, True) <= 1
            wish *= _LONGER if stiff else 1.0
    return max(opening, 1e-15), effort


@inner
def _growth(ratio: float, last: bool) -> float:
    if last and ratio < 0.5:  # spares the power where one step covers a segment
        return 4.0 if ratio < 1e-3 else 1.0
    return min(5.0, max(0.1, 0.85 * math.pow(ratio + 1e-30, -0.2)))
