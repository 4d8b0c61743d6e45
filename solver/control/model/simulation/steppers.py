"""One step of an explicit or a stiff method.

Both go from the row STATE, whose rates are in row 0, and fill the rows TRIAL, END_RATES and ERROR.
"""

import math

import numpy as np

from solver.control.model.simulation.field import (
    END_RATES,
    ERROR,
    FIRST_INCREMENT,
    FLOOR,
    PEAK,
    SCRATCH,
    STATE,
    STIFF_STAGES,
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

# Steinebach's Rodas5P, an L-stable Rosenbrock pair of orders 5 and 4 that keeps its order under a moving force.
_GAMMA = 0.21193756319429014
_LAST = [
    -7.502846399306121,
    2.561846144803919,
    -11.627539656261098,
    -0.18268767659942256,
    0.030198172008377946,
]


def _triangle(*rows: list[float]) -> np.ndarray:
    return np.array([row + [0.0] * (STIFF_STAGES - len(row)) for row in rows])


_STIFF = _triangle(
    [3.0],
    [2.849394379747939, 0.45842242204463923],
    [-6.954028509809101, 2.489845061869568, -10.358996098473584],
    [2.8029986275628964, 0.5072464736228206, -0.3988312541770524, -0.04721187230404641],
    *(_LAST + [1.0] * ones for ones in range(4)),
)
# fmt: off
_STIFF_COUPLING = _triangle(
    [],
    [-14.155112264123755],
    [-17.97296035885952, -2.859693295451294],
    [147.12150275711716, -1.41221402718213, 71.68940251302358],
    [165.43517024871676, -0.4592823456491126, 42.90938336958603, -5.961986721573306],
    [24.854864614690072, -3.0009227002832186, 47.4931110020768, 5.5814197821558125, -0.6610691825249471],
    [30.91273214028599, -3.1208243349937974, 77.79954646070892, 34.28646028294783, -19.097331116725623,
     -28.087943162872662],
    [37.80277123390563, -3.2571969029072276, 112.26918849496327, 66.9347231244047, -40.06618937091002,
     -54.66780262877968, -9.48861652309627],
)
# fmt: on


@inner
def explicit_step(system: System, h: float) -> None:
    work, point, clock = system.work, system.point, system.size - 1
    sliding = is_sliding(system.guards)
    for stage in range(6):
        for i in range(clock):
            total = 0.0
            for j in range(stage + 1):
                total += _EXPLICIT[stage, j] * work[j, i]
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
def _jacobian_column(system: System, j: int) -> None:
    """Into SCRATCH. The blend on a surface has no formula, so there it is a central difference."""
    work, point, size = system.work, system.point, system.size
    if is_sliding(system.guards):
        shift = 1e-5 * max(work[PEAK, j], 1.0 if j == size - 1 else 1e-100)
        point[j] = work[STATE, j] - shift
        rates(system, work[FIRST_INCREMENT])
        point[j] = work[STATE, j] + shift
        rates(system, work[SCRATCH])
        point[j] = work[STATE, j]
        for i in range(size):
            work[SCRATCH, i] = (work[SCRATCH, i] - work[FIRST_INCREMENT, i]) / (2 * shift)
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
    for stage in range(STIFF_STAGES):
        row = FIRST_INCREMENT + stage
        for i in range(size):
            total = 0.0
            for j in range(stage):
                total += _STIFF_COUPLING[stage, j] * work[FIRST_INCREMENT + j, i]
            work[row, i] = work[END_RATES, i] + total / h
        back_substitute(matrix, 0, size, work[row])
        for i in range(size):
            total = 0.0
            for j in range(stage + 1):
                total += _STIFF[stage, j] * work[FIRST_INCREMENT + j, i]
            work[TRIAL, i] = point[i] = work[STATE, i] + total
            work[ERROR, i] = work[row, i]  # the last increment is the estimate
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
