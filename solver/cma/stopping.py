"""Why a descent should end."""

import math

from solver.cma.state import (
    AXIS_RATIO,
    GENERATION,
    SIGMA,
    STEP_TOLERANCE,
    UNDEFINED_RUN,
    VALUE_FLOOR,
    VALUE_RANGE,
    VALUE_TOLERANCE,
    Cma,
)
from solver.kernels.jit import inner, lean

STOP_REASONS = (None, "flat_values", "small_steps", "stagnation", "ill_conditioned", "diverging", "undefined")
RUNNING, FLAT_VALUES, SMALL_STEPS, STAGNATION, ILL_CONDITIONED, DIVERGING, UNDEFINED = range(7)


@lean
def spread(cma: Cma) -> float:
    """The largest standard deviation of a variable, as a share of its initial one."""
    largest = 0.0
    for i in range(cma.mean.size):
        if cma.box[0, i] < cma.box[1, i]:
            largest = max(largest, cma.scales[i] / cma.box[3, i])
    return cma.scalars[SIGMA] * largest


@inner
def _extremes(cma: Cma, row: int, newest: int, count: int) -> tuple[float, float]:
    """Of `count` generations of the history, going back from generation `newest`."""
    low, high = math.inf, -math.inf
    for generation in range(newest - count, newest):
        value = cma.history[row, generation % cma.history.shape[1]]
        low, high = min(low, value), max(high, value)
    return low, high


@inner
def _flat(cma: Cma, generation: int) -> bool:
    count = 10 + 10 * cma.mean.size // cma.order.size
    latest = cma.history[0, (generation - 1) % cma.history.shape[1]]
    limit = cma.scalars[VALUE_TOLERANCE] * abs(latest) + cma.scalars[VALUE_FLOOR]
    if generation < count or not cma.scalars[VALUE_RANGE] <= limit:
        return False
    low, high = _extremes(cma, 0, generation, count)
    return high - low <= limit


@inner
def _stagnant(cma: Cma, generation: int) -> bool:
    """Neither the best nor the median values have fallen or drawn together, as under noise."""
    half = cma.history.shape[1] // 2
    if generation < 4 * half or generation % half:
        return False
    for row in range(2):
        low, high = _extremes(cma, row, generation, half)
        old_low, old_high = _extremes(cma, row, generation - half, half)
        if low < old_low or low > old_high or high - low < 0.9 * (old_high - old_low):
            return False
    return True


@lean
def stop_code(cma: Cma) -> int:
    """0 to go on, else a place in `STOP_REASONS`."""
    generation, size = int(cma.scalars[GENERATION]), spread(cma)
    if cma.scalars[UNDEFINED_RUN] >= 50:
        return UNDEFINED
    if not size < 1e20:
        return DIVERGING
    if size < cma.scalars[STEP_TOLERANCE]:
        return SMALL_STEPS
    if cma.scalars[AXIS_RATIO] > 1e7:
        return ILL_CONDITIONED
    if _flat(cma, generation):
        return FLAT_VALUES
    return STAGNATION if _stagnant(cma, generation) else RUNNING
