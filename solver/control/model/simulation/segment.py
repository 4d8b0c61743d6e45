"""Integration over one piece of time: step-size control, the switch to a stiff method, and crossings."""

import math
from typing import NamedTuple

from solver.control.model.simulation.field import (
    AFTER,
    BEFORE,
    BUDGET,
    CROSSED,
    DUE,
    END_RATES,
    ERROR,
    LEVEL,
    LEVEL_STATE,
    OPENING,
    PATIENCE,
    PAUSE,
    PEAK,
    SLIDING,
    SPENT,
    STATE,
    STEERED,
    STIFF,
    TRIAL,
    WISH,
    WORKED,
    System,
    choose_modes,
    margin,
    rates,
)
from solver.control.model.simulation.past import (
    Past,
    extrapolate,
    is_full,
    keep,
    mark,
    next_stop,
    pass_marks,
    recall_now,
    recall_stages,
    record,
    shortest_lag,
)
from solver.control.model.simulation.sparse import Jacobian
from solver.control.model.simulation.steppers import error_ratio, explicit_step, stiff_step
from solver.kernels.jit import Floats
from solver.kernels.parts import part

# Why a simulation hands back to Python. It goes on from there unless it has finished.
FINISHED, PAUSED, NEEDS_JACOBIAN, NEEDS_ROOM = range(4)
_STIFF_STEPS = 3  # a stiff step counts as this many against a budget
_INSTANT = 1e-13  # crossings are located to this share of a segment
_LEAP = 1e-11
_STIFF_ROUNDING = 2e-12  # the stiff method's estimate of its error can be noise below this
_LONGER = 4.0  # times the explicit step: a stiff one that is this long and as accurate pays
_MOST_PASSES = 10  # of a step that is longer than a delay, and so reads its own curve
_WORTH_PASSES = 4.0  # times the delay: a shorter step gains less than those passes cost


class Accuracy(NamedTuple):
    tolerance: float
    memory: float  # see `error_ratio`
    budget: int  # of steps for one candidate
    allowance: int  # of further steps for each piece of time


@part
def _plain_step(system: System, jacobian: Jacobian, h: float, stiff: bool) -> None:
    system.progress[SPENT] += _STIFF_STEPS if stiff else 1
    system.progress[WORKED] += jacobian.work if stiff else 1
    if stiff:
        stiff_step(system, jacobian, h)
    else:
        explicit_step(system, h)


@part
def _delayed_step(system: System, jacobian: Jacobian, past: Past, h: float, stiff: bool) -> None:
    """A step that reads its own curve is repeated until that settles, and is undefined if it does not."""
    overlaps = h > shortest_lag(system, past) * (1 + 1e-9)
    extrapolate(system, past, h)
    for _ in range(_MOST_PASSES):
        recall_stages(system, past, h, stiff)
        _plain_step(system, jacobian, h, stiff)
        if record(system, past, h, stiff) or not overlaps:
            return
    system.work[ERROR, 0] = math.inf


@part
def _step(system: System, jacobian: Jacobian, past: Past, h: float, stiff: bool) -> None:
    if system.echoes:
        _delayed_step(system, jacobian, past, h, stiff)
    else:
        _plain_step(system, jacobian, h, stiff)


@part
def _error(system: System, accuracy: Accuracy, h: float, stiff: bool) -> float:
    tolerance = max(accuracy.tolerance, _STIFF_ROUNDING) if stiff else accuracy.tolerance
    return error_ratio(system, h, tolerance, accuracy.memory)


@part
def _crossed(system: System) -> bool:
    lowest = 0.0
    for j in range(system.guards.shape[1]):
        lowest = min(lowest, margin(system, system.work[END_RATES], j))
    return lowest < 0


@part
def _note_margins(system: System, row: int, place: int) -> None:
    for j in range(system.guards.shape[1]):
        system.guards[place, j] = margin(system, system.work[row], j)


@part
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


@part
def _locate(system: System, jacobian: Jacobian, past: Past, h: float, stiff: bool) -> float:
    """Shorten the step to just beyond its first crossing, by the Illinois method."""
    low, high, weight, beyond = 0.0, h, 1.0, True
    _note_margins(system, 0, BEFORE)
    _note_margins(system, END_RATES, AFTER)
    for attempt in range(100):
        if high - low <= _INSTANT:
            break
        share = 0.5 if attempt % 8 == 7 else _first_crossing(system, weight, low == 0)
        h = min(max(low + share * (high - low), low + 0.4 * _INSTANT), high - 0.4 * _INSTANT)
        _step(system, jacobian, past, h, stiff)
        was_beyond, beyond = beyond, _crossed(system)
        _note_margins(system, END_RATES, AFTER if beyond else BEFORE)
        low, high = (low, h) if beyond else (h, high)
        weight = 1.0 if beyond != was_beyond or attempt == 0 else weight * (2.0 if beyond else 0.5)
    if not beyond:
        _step(system, jacobian, past, high, stiff)
    return high


@part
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


@part
def _choose_rates(system: System) -> None:
    """Choose the modes and evaluate the rates at STATE. If they are undefined, so is the candidate."""
    total = 0.0
    for i in range(system.size):
        system.point[i] = system.work[STATE, i]
    if system.guards.shape[1]:
        choose_modes(system)
    rates(system, system.work[0])
    for i in range(system.size):
        total += system.work[0, i]
    if not math.isfinite(total):
        system.progress[WISH] = math.nan


@part
def restart(system: System, past: Past) -> None:
    if system.echoes:
        recall_now(system, past)
    _choose_rates(system)


@part
def release(guards: Floats) -> None:
    """Stop sliding on the surfaces that move when a control or a delayed value jumps."""
    for j in range(guards.shape[1]):
        if guards[STEERED, j]:
            guards[SLIDING, j] = 0.0


@part
def _accept(system: System) -> None:
    work = system.work
    for i in range(system.size):
        work[STATE, i] = work[TRIAL, i]
        work[PEAK, i] = max(work[PEAK, i], abs(work[TRIAL, i]))
    for i in range(work.shape[1]):
        work[0, i] = work[END_RATES, i]


@part
def _land(system: System) -> None:
    """Mark the surfaces just crossed, and put a state exactly on a plain one, so that `v == 0` can hold."""
    guards = system.guards
    for j in range(guards.shape[1]):
        if margin(system, system.work[0], j) < 0:
            guards[CROSSED, j] = 1.0
            if guards[LEVEL_STATE, j] >= 0 and system.point[system.size + j] != 0:
                system.work[STATE, int(guards[LEVEL_STATE, j])] = guards[LEVEL, j]


@part
def _leap(system: System, past: Past, h: float) -> None:
    """Euler's step, onto a surface beyond which the current branch is undefined, as sqrt(x) is below 0."""
    if system.echoes:
        extrapolate(system, past, h)
        keep(system)
    for i in range(system.size):
        system.work[STATE, i] += h * system.work[0, i]
    system.progress[WISH] = 100 * _LEAP
    restart(system, past)


@part
def _delayed_reach(system: System, past: Past) -> tuple[float, float]:
    """Take up the discontinuities that come back now. Returns the next one, and the longest step worth trying."""
    if pass_marks(system, past):
        system.progress[SPENT] -= 1  # the step that ends here is no sign of trouble
        release(system.guards)
        restart(system, past)
    wish, lag = system.progress[WISH], shortest_lag(system, past)
    return next_stop(system, past), lag if lag < wish < _WORTH_PASSES * lag else wish


@part
def _try_stiff(system: System, jacobian: Jacobian, past: Past, accuracy: Accuracy) -> None:
    """An estimate of the eigenvalues would miss a fast mode that is at rest, so try the other method."""
    progress, h = system.progress, _LONGER * system.progress[WISH]
    _step(system, jacobian, past, h, True)
    progress[PATIENCE] *= 2
    progress[DUE] = progress[SPENT] + progress[PATIENCE]
    if _error(system, accuracy, h, True) <= 1:
        progress[STIFF], progress[WISH] = 1.0, h


@part
def _attempt(
    system: System, jacobian: Jacobian, past: Past, accuracy: Accuracy, h: float, last: bool
) -> None:
    """Try one step, take it if it is accurate, and set the wish for the next."""
    progress, guarded, stiff = system.progress, system.guards.shape[1] > 0, system.progress[STIFF] > 0
    _step(system, jacobian, past, h, stiff)
    ratio = _error(system, accuracy, h, stiff)
    crossed = guarded and ratio < math.inf and _crossed(system)
    if crossed:
        h, last = _locate(system, jacobian, past, h, stiff), False
        ratio = _error(system, accuracy, h, stiff)
    if guarded and ratio <= 1 and h > 1 / 256 and _grazes(system, h):
        ratio = 20.0
    if guarded and ratio == math.inf and h < _LEAP:
        _leap(system, past, min(_LEAP, 1 - system.work[STATE, system.size - 1]))
        return
    if last and ratio < 0.5:  # a step that was cut short says little of the next
        progress[WISH] = max(progress[WISH], h * (4.0 if ratio < 1e-3 else 1.0))
    elif not (crossed and ratio <= 1):
        progress[WISH] = h * min(5.0, max(0.1, 0.85 * math.pow(ratio + 1e-30, -0.2)))
    if ratio > 1:
        return
    progress[OPENING] = progress[OPENING] if progress[OPENING] else progress[WISH]
    _accept(system)
    if system.echoes:
        keep(system)
    if crossed:
        _land(system)
        if system.echoes:
            mark(system, past, 1)
        restart(system, past)


@part
def integrate(system: System, jacobian: Jacobian, past: Past, accuracy: Accuracy) -> int:
    """Take STATE on to s = 1, or until it is undefined. Returns FINISHED, or why it stopped before.

    Steps divide what is left of the piece evenly. Candidates that differ slightly thus nearly always take
    the very same steps, and their difference is free of integration noise.
    """
    work, progress, clock = system.work, system.progress, system.size - 1
    # Where the controls jump, each piece starts with the explicit method, so the stiff one must pay within it.
    room = _LONGER * (6 if system.controls else 1)
    while work[STATE, clock] < 1 - 1e-15 and not math.isnan(progress[WISH]):
        if progress[WORKED] > progress[PAUSE]:
            return PAUSED
        if system.echoes and is_full(system, past):
            return NEEDS_ROOM
        s, stop, wish = work[STATE, clock], 1.0, progress[WISH]
        if system.echoes:
            stop, wish = _delayed_reach(system, past)
        if not wish >= 1e-18 or progress[SPENT] > progress[BUDGET] or s + wish == s:
            progress[WISH] = math.nan
            break
        if not progress[STIFF] and progress[SPENT] >= progress[DUE] and stop - s > room * progress[WISH]:
            if not jacobian.work:
                return NEEDS_JACOBIAN
            _try_stiff(system, jacobian, past, accuracy)
            continue
        count = max(1, math.ceil((stop - s) / wish - 1e-9))
        _attempt(system, jacobian, past, accuracy, (stop - s) / count, count == 1)
    return FINISHED
