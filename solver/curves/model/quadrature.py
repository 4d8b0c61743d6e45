"""The search's own integration over one segment, compiled with the same signature as a closed-form cost.

Seven points, the ends among them, settle a smooth segment. Otherwise it is cut where a branch of the formula
switches, and each piece is integrated adaptively from both ends in u, with offset u², which removes a 1/√
singularity at the end. An undefined integral comes out as NaN, a divergent one as infinity.
"""

import math
from functools import cache
from typing import Any

import numba

from solver.curves.model.panels import (
    ALLOWED,
    COARSE,
    FAILURE,
    FINE,
    FINENESS,
    FUNCTIONS,
    INTEGRAND,
    MOST_FUNCTIONS,
    NEARER,
    NUDGE,
    OUTPUTS,
    POINT,
    SIZE,
    STACK,
    TOLERANCE,
    VALUES,
    WORK_SIZE,
    closed_rule,
    find_switch,
    keep,
    open_rule,
    sample,
    settled,
)
from solver.curves.model.rules import ROUNDING
from solver.kernels.jit import Floats, call, inline, inner

_DEEPEST = 2.0**-30
_POLE_SHARE = 1e-4  # of the whole integral, in one panel of the smallest width


@inner
def _allow_for_noise(ends: Floats, work: Floats, low: float, high: float) -> None:
    """Raise the allowed error to what rounding the inputs does to the integrand, which no rule can beat."""
    outputs = int(work[OUTPUTS])
    for attempt in range(2):
        sample(ends, work, low + (high - low) * (0.29 + 0.38 * attempt))
        for q in range(outputs):
            work[STACK + q] = work[VALUES + q]
        for column in range(1, int(work[FUNCTIONS]) + 1):
            work[POINT + column] *= 1 + 16 * column * ROUNDING
        call(int(work[INTEGRAND]), work[POINT:], work[VALUES:])
        for q in range(outputs):
            noise = abs(work[VALUES + q] - work[STACK + q]) * (high - low)
            work[NEARER + q] = min(noise, work[NEARER + q]) if attempt else noise
    for q in range(outputs):
        floor = work[NEARER + q] if work[NEARER + q] < math.inf else 0.0
        work[ALLOWED + q] = max(work[ALLOWED + q], floor)


@inner
def _singular_tail(ends: Floats, work: Floats, end: float, reach: float, width: float) -> bool:
    """Sum u in [0, width] as the geometric series that a power law gives on halving. False if it diverges."""
    outputs = int(work[OUTPUTS])
    for doubling in range(2):
        if not open_rule(ends, work, end, reach, width * (1 + doubling), 2 * width * (1 + doubling)):
            return False
        for q in range(outputs):
            if doubling == 0:
                work[NEARER + q] = work[FINE + q]
            elif work[NEARER + q] != 0:
                ratio = work[NEARER + q] / work[FINE + q]
                if not abs(ratio) < 0.99:
                    work[FAILURE] = math.inf
                    return False
                work[q] += work[NEARER + q] * ratio / (1 - ratio)
    return True


@inner
def _adapt(ends: Floats, work: Floats, end: float, reach: float, tolerance: float) -> bool:
    """Add the integral from `end` to `end + reach`, halving panels depth first. False if it has none."""
    fineness, outputs = int(work[FINENESS]), int(work[OUTPUTS])
    narrowest_at_end = 2.0 ** -(12 + 2 * fineness)
    low, depth, panels = 0.0, 1, 0
    work[STACK] = 1.0
    while depth:
        high = work[STACK + depth - 1]
        if not open_rule(ends, work, end, reach, low, high):
            return False
        for q in range(outputs * (panels == 0)):
            work[ALLOWED + q] = max(work[ALLOWED + q], tolerance * work[SIZE + q])
        panels += 1
        if settled(work) or panels > 200 << fineness:
            keep(work, 1.0)
        elif high <= narrowest_at_end:
            if not _singular_tail(ends, work, end, reach, high):
                return False
        elif high - low > _DEEPEST:
            work[STACK + depth] = 0.5 * (low + high)
            depth += 1
            continue
        else:
            for q in range(outputs):
                if work[SIZE + q] * tolerance > _POLE_SHARE * work[ALLOWED + q]:
                    work[FAILURE] = math.inf
                    return False
            keep(work, 1.0)
        low, depth = high, depth - 1
    return True


@inner
def _defined_at_ends(ends: Floats, work: Floats, low: float, high: float) -> bool:
    """Whether the integrand is a number at the nearest points to the ends that rounding can tell from them."""
    columns, nudge = int(work[FUNCTIONS]) + 1, NUDGE
    for column in range(columns):
        change = abs(ends[columns + column] - ends[column]) * (high - low)
        if change:
            nudge = max(nudge, 2 * ROUNDING * max(abs(ends[column]), abs(ends[columns + column])) / change)
    nudge = min(nudge, 1e-8) * (high - low)
    for side in range(2):
        sample(ends, work, high - nudge if side else low + nudge)
        for q in range(int(work[OUTPUTS])):
            if math.isnan(work[VALUES + q]):
                return False
    return True


@inner
def _pole_at(ends: Floats, work: Floats, end: float, reach: float) -> bool:
    """Whether an output grows like 1 / distance or faster towards an end, however large the rest of it is."""
    outputs = int(work[OUTPUTS])
    for step in range(4):
        sample(ends, work, end + reach * 1e-4 * 0.01**step)
        for q in range(outputs):
            # These areas hold the last value, the last growth, and how many times running the growth kept status.
            growth = work[VALUES + q] - work[FINE + q]
            work[SIZE + q] = work[SIZE + q] + (growth / work[COARSE + q] > 95) if step > 1 else 0.0
            work[FINE + q], work[COARSE + q] = work[VALUES + q], growth
    for q in range(outputs):
        if work[SIZE + q] == 2 and abs(work[COARSE + q]) > 1e-6 * abs(work[FINE + q]):
            work[FAILURE] = math.inf
            return True
    return False


@inner
def _rough_piece(ends: Floats, work: Floats, low: float, high: float, tolerance: float) -> bool:
    """Add a piece on which the closed rule, whose sums are still in `work`, did not settle."""
    suspect = steep = False
    for q in range(int(work[OUTPUTS])):
        suspect |= math.isnan(work[FINE + q])
        steep |= not abs(work[FINE + q] - work[COARSE + q]) <= 1e-3 * work[SIZE + q]
        work[ALLOWED + q] = 0.0
    if suspect and not _defined_at_ends(ends, work, low, high):
        return False
    _allow_for_noise(ends, work, low, high)
    for side in range(2):
        end, reach = (high, 0.5 * (low - high)) if side else (low, 0.5 * (high - low))
        if (steep and _pole_at(ends, work, end, reach)) or not _adapt(ends, work, end, reach, tolerance):
            return False
    return True


@inline
def _panel(ends: Floats, work: Floats, low: float, last: float, tolerance: float) -> bool:
    """Add the integral from share `low` to `last`, piece by piece. False if it has none."""
    high, resume, cuts = last, last, 0
    while low < last:
        before, after = closed_rule(ends, work, low, high)
        if before < after and cuts < 48 << int(work[FINENESS]):
            high, resume = find_switch(ends, work, before, after)
            cuts += 1
            continue
        for q in range(int(work[OUTPUTS])):
            work[ALLOWED + q] = tolerance * work[SIZE + q] if work[SIZE + q] < math.inf else -1.0
        if before == after and settled(work):
            keep(work, 1.0)
        elif high - low > 1e-12 and not _rough_piece(ends, work, low, high, tolerance):
            return False
        low, high, resume = resume, last, last
    return True


def _integrate(ends_pointer: Any, work_pointer: Any) -> None:
    ends, work = numba.carray(ends_pointer, 2 * MOST_FUNCTIONS + 2), numba.carray(work_pointer, WORK_SIZE)
    columns, outputs, fineness = int(work[FUNCTIONS]) + 1, int(work[OUTPUTS]), int(work[FINENESS])
    width = ends[columns] - ends[0]
    for column in range(1, columns):
        work[POINT + columns - 1 + column] = (ends[columns + column] - ends[column]) / width
    for q in range(outputs):
        work[q] = 0.0
    panels, work[FAILURE] = 1 << 2 * fineness, math.nan
    for panel in range(panels):
        if not _panel(ends, work, panel / panels, (panel + 1) / panels, work[TOLERANCE] / panels):
            for q in range(outputs):
                work[q] = work[FAILURE]
            return
    for q in range(outputs):
        work[q] *= width


@cache
def integrator() -> Any:
    """The compiled integrator, whose `address` is a `Rules.segment`."""
    pointer = numba.types.CPointer(numba.float64)
    return numba.cfunc(numba.void(pointer, pointer), cache=True, error_model="numpy")(_integrate)
