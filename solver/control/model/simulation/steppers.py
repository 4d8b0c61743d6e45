"""One step of an explicit or a stiff method.

Both go from the row STATE, whose rates are in row 0, and fill the rows TRIAL, END_RATES and ERROR.
"""

import math

import numpy as np

from solver.control.model.simulation.field import (
    END_RATES,
    ERROR,
    FLOOR,
    PEAK,
    SCRATCH,
    STATE,
    TRIAL,
    System,
    back_substitute,
    factorise,
    is_sliding,
    rates,
    slide,
)
from solver.kernels.jit import call, inner

# Dormand and Prince's pair of orders 5 and 4.
_EXPLICIT = np.array(
    [
        [1 / 5, 0, 0, 0, 0, 0],
        [3 / 40, 9 / 40, 0, 0, 0, 0],
        [44 / 45, -56 / 15, 32 / 9, 0, 0, 0],
        [19372 / 6561, -25360 / 2187, 64448 / 6561, -212 / 729, 0, 0],
        [9017 / 3168, -355 / 33, 46732 / 5247, 49 / 176, -5103 / 18656, 0],
        [35 / 384, 0, 500 / 1113, 125 / 192, -2187 / 6784, 11 / 84],
    ]
)
_EXPLICIT_NODES = np.array([1 / 5, 3 / 10, 4 / 5, 8 / 9, 1, 1])
_EXPLICIT_ERROR = np.array([71 / 57600, 0, -71 / 16695, 71 / 1920, -17253 / 339200, 22 / 525, -1 / 40])

# Hairer and Wanner's RODAS, an L-stable Rosenbrock pair of orders 4 and 3.
_GAMMA = 0.25
_LAST = [1.221224509226641, 6.019134481288629, 12.53708332932087, -0.687886036105895]
_STIFF = np.array(
    [
        [1.544, 0, 0, 0, 0, 0],
        [0.9466785280815826, 0.2557011698983284, 0, 0, 0, 0],
        [3.314825187068521, 2.896124015972201, 0.9986419139977817, 0, 0, 0],
        [*_LAST, 0, 0],
        [*_LAST, 1, 0],
        [*_LAST, 1, 1],
    ]
)
_STIFF_COUPLING = np.array(
    [
        [0, 0, 0, 0, 0],
        [-5.6688, 0, 0, 0, 0],
        [-2.430093356833875, -0.2063599157091915, 0, 0, 0],
        [-0.1073529058151375, -9.594562251023355, -20.47028614809616, 0, 0],
        [7.496443313967647, -10.24680431464352, -33.99990352819905, 11.7089089320616, 0],
        [8.083246795921522, -7.981132988064893, -31.52159432874371, 16.31930543123136, -6.058818238834054],
    ]
)


@inner
def explicit_step(system: System, h: float) -> None:
    """Leaves in SCRATCH the sixth stage's point, from which `stiffness` is estimated."""
    work, point, clock = system.work, system.point, system.size - 1
    sliding = is_sliding(system.guards)
    for stage in range(6):
        for i in range(clock):
            total = 0.0
            for j in range(stage + 1):
                total += _EXPLICIT[stage, j] * work[j, i]
            work[SCRATCH, i] = point[i]
            point[i] = work[STATE, i] + h * total
        point[clock] = min(1.0, work[STATE, clock] + h * _EXPLICIT_NODES[stage])
        call(system.programs.rates, point, work[stage + 1])
        if sliding:
            slide(system, work[stage + 1])
    for i in range(clock + 1):
        total = 0.0
        for j in range(7):
            total += _EXPLICIT_ERROR[j] * work[j, i]
        work[TRIAL, i], work[ERROR, i] = point[i], h * total


@inner
def stiffness(system: System) -> float:
    """The size of the dominant eigenvalue, from the last two stages of an explicit step."""
    work, change, distance = system.work, 0.0, 0.0
    for i in range(system.size - 2):
        scale = work[PEAK, i] + 1e-150
        change = max(change, abs(work[END_RATES, i] - work[5, i]) / scale)
        distance = max(distance, abs(work[TRIAL, i] - work[SCRATCH, i]) / scale)
    return change / distance if distance > 0 else 0.0


@inner
def _jacobian_column(system: System, j: int) -> None:
    """Into SCRATCH. The blend on a surface has no formula, so there it is a difference quotient."""
    work, point, size = system.work, system.point, system.size
    if is_sliding(system.guards):
        shift = 1e-8 * max(work[PEAK, j], 1.0 if j == size - 1 else 1e-100)
        point[j] += shift
        rates(system, work[SCRATCH])
        point[j] = work[STATE, j]
        for i in range(size):
            work[SCRATCH, i] = (work[SCRATCH, i] - work[0, i]) / shift
    else:
        along = size + system.guards.shape[1] + 2 + 2 * system.controls + j
        point[along] = 1.0
        call(system.programs.directional, point, work[SCRATCH])
        point[along] = 0.0


@inner
def stiff_step(system: System, h: float) -> None:
    work, point, size, matrix = system.work, system.point, system.size, system.matrix
    for i in range(size):
        point[i], work[END_RATES, i] = work[STATE, i], work[0, i]
    for j in range(size):
        _jacobian_column(system, j)
        for i in range(size):
            matrix[i, j] = -work[SCRATCH, i] if math.isfinite(work[SCRATCH, i]) else 0.0
        matrix[j, j] += 1 / (_GAMMA * h)
    factorise(matrix, 0, size)
    for stage in range(6):
        row = stage + 1 if stage < 5 else ERROR  # the last increment is the error estimate
        for i in range(size):
            total = 0.0
            for j in range(stage):
                total += _STIFF_COUPLING[stage, j] * work[j + 1, i]
            work[row, i] = work[END_RATES, i] + total / h
        back_substitute(matrix, 0, size, work[row])
        for i in range(size):
            total = _STIFF[stage, stage] * work[row, i]
            for j in range(stage):
                total += _STIFF[stage, j] * work[j + 1, i]
            work[TRIAL, i] = point[i] = work[STATE, i] + total
        point[size - 1] = min(1.0, point[size - 1])
        rates(system, work[END_RATES])


@inner
def error_ratio(system: System, h: float, tolerance: float, memory: float) -> float:
    """Above 1 if the step was too long; infinite if it is undefined.

    Each state's error counts against its size plus the share `memory` of its largest size so far. A state
    that leaves 0 like a high power of time never has a small relative error, so it may do so in a tiny step.
    """
    work, worst = system.work, 0.0
    for i in range(system.size - 1):
        if not abs(work[TRIAL, i]) + abs(work[ERROR, i]) + abs(work[END_RATES, i]) < 1e150:
            return math.inf
        if work[ERROR, i] != 0 and (work[PEAK, i] > 0 or h > 1e-11):
            size = max(abs(work[STATE, i]), abs(work[TRIAL, i])) + memory * work[PEAK, i]
            worst = max(worst, abs(work[ERROR, i]) / (tolerance * size + work[FLOOR, i] + 1e-300))
    return worst
