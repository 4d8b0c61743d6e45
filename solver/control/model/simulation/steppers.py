"""One step of an explicit or a stiff method.

Both go from the row STATE, whose rates are in row 0, and fill the rows TRIAL, END_RATES and ERROR.
"""

import math

import numpy as np

from solver.control.model.simulation.field import (
    END_RATES,
    ERROR,
    FASTEST,
    FIRST_INCREMENT,
    FLOOR,
    PEAK,
    SCRATCH,
    STATE,
    STIFF_STAGES,
    TRIAL,
    System,
    is_sliding,
    load_recalled,
    rates,
    recalled_place,
    slide,
)
from solver.control.model.simulation.sparse import Jacobian, back_substitute, factorise
from solver.kernels.jit import call
from solver.kernels.parts import part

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
EXPLICIT_NODES = np.array([1 / 5, 3 / 10, 4 / 5, 8 / 9, 1, 1])
_EXPLICIT_ERROR = np.array([71 / 57600, 0, -71 / 16695, 71 / 1920, -17253 / 339200, 22 / 525, -1 / 40])
# The highest coefficient of the quartic through a step (Hairer, Nørsett and Wanner, II.6).
_EXPLICIT_CURVE = np.array(
    [
        -12715105075 / 11282082432,
        0,
        87487479700 / 32700410799,
        -10690763975 / 1880347072,
        701980252875 / 199316789632,
        -1453857185 / 822651844,
        69997945 / 29380423,
    ]
)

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
_STIFF_CURVE = _triangle(
    [25.948786856663858, -2.5579724845846235, 10.433815404888879, -2.3679251022685204, 0.524948541321073,
     1.1241088310450404, 0.4272876194431874, -0.17202221070155493],
    [-9.91568850695171, -0.9689944594115154, 3.0438037242978453, -24.495224566215796, 20.176138334709044,
     15.98066361424651, -6.789040303419874, -6.710236069923372],
    [11.419903575922262, 2.8879645146136994, 72.92137995996029, 80.12511834622643, -52.072871366152654,
     -59.78993625266729, -0.15582684282751913, 4.883087185713722],
)
# fmt: on
STIFF_NODES = np.array([3 * _GAMMA, 0.4095798393397535, 0.9769306725060716, 0.4288403609558664, 1, 1, 1, 1])


@part
def explicit_step(system: System, h: float) -> None:
    work, point, clock = system.work, system.point, system.size - 1
    sliding = is_sliding(system.guards)
    for stage in range(6):
        for i in range(clock):
            total = 0.0
            for j in range(stage + 1):
                total += _EXPLICIT[stage, j] * work[j, i]
            point[i] = work[STATE, i] + h * total
        point[clock] = min(1.0, work[STATE, clock] + h * EXPLICIT_NODES[stage])
        load_recalled(system, stage + 1)
        call(system.programs.rates, point, work[stage + 1])
        if sliding:
            slide(system, work[stage + 1])
    for i in range(clock + 1):
        total = 0.0
        for j in range(7):
            total += _EXPLICIT_ERROR[j] * work[j, i]
        work[TRIAL, i], work[ERROR, i] = point[i], h * total


@part
def _shift(system: System, j: int, amount: float) -> None:
    """Move input j from STATE by this amount. The delayed values move with the time."""
    system.point[j] = system.work[STATE, j] + amount
    if j == system.size - 1:
        load_recalled(system, 0)
        place = recalled_place(system)
        for k in range(place, place + system.echoes):
            system.point[k] += amount * system.point[k + system.echoes]


@part
def _difference(system: System, jacobian: Jacobian) -> None:
    """The Jacobian by central differences, since the blend on a surface has no formula."""
    work = system.work
    for j in range(system.size):
        shift = 1e-5 * max(work[PEAK, j], 1.0 if j == system.size - 1 else 1e-100)
        _shift(system, j, -shift)
        rates(system, work[FIRST_INCREMENT])
        _shift(system, j, shift)
        rates(system, work[SCRATCH])
        _shift(system, j, 0.0)
        for entry in range(jacobian.starts[j], jacobian.starts[j + 1]):
            i = jacobian.rows[entry]
            jacobian.slopes[entry] = (work[SCRATCH, i] - work[FIRST_INCREMENT, i]) / (2 * shift)


@part
def stiff_step(system: System, jacobian: Jacobian, h: float) -> None:
    work, point, size = system.work, system.point, system.size
    for i in range(size):
        point[i], work[END_RATES, i] = work[STATE, i], work[0, i]
    load_recalled(system, 0)
    if jacobian.program and not is_sliding(system.guards):
        call(jacobian.program, point, jacobian.slopes)
    else:
        _difference(system, jacobian)
    system.progress[FASTEST] = h * factorise(jacobian, 1 / (_GAMMA * h), work[SCRATCH])
    for stage in range(STIFF_STAGES):
        increment = work[FIRST_INCREMENT + stage]
        for i in range(size):
            increment[i] = work[END_RATES, i]
        for j in range(stage):
            weight, earlier = _STIFF_COUPLING[stage, j] / h, work[FIRST_INCREMENT + j]
            for i in range(size):
                increment[i] += weight * earlier[i]
        back_substitute(jacobian, increment)
        for i in range(size):
            point[i] = 0.0
        for j in range(stage + 1):
            weight, earlier = _STIFF[stage, j], work[FIRST_INCREMENT + j]
            for i in range(size):
                point[i] += weight * earlier[i]
        for i in range(size):
            point[i] += work[STATE, i]
        point[size - 1] = min(1.0, work[STATE, size - 1] + h * STIFF_NODES[stage])
        load_recalled(system, stage + 1)
        rates(system, work[END_RATES])
    for i in range(size):
        work[TRIAL, i] = point[i]
        work[ERROR, i] = work[FIRST_INCREMENT + STIFF_STAGES - 1, i]  # the last increment is the estimate


@part
def bends(system: System, i: int, h: float, stiff: bool) -> tuple[float, float, float]:
    """At the share r of the last step, state i lies r (1 - r) (a + b r + c r²) above its chord. Returns a, b, c."""
    work, a, b, c = system.work, 0.0, 0.0, 0.0
    if stiff:
        for j in range(STIFF_STAGES):
            a += _STIFF_CURVE[0, j] * work[FIRST_INCREMENT + j, i]
            b += _STIFF_CURVE[1, j] * work[FIRST_INCREMENT + j, i]
            c += _STIFF_CURVE[2, j] * work[FIRST_INCREMENT + j, i]
        return a, b, c
    for j in range(7):
        c -= h * _EXPLICIT_CURVE[j] * work[j, i]
    change = work[TRIAL, i] - work[STATE, i]
    a = h * work[0, i] - change
    return a, change - h * work[END_RATES, i] - a - c, c


@part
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
