"""The right-hand side of the ODE, with its modes, and motion along a surface where it jumps.

Where the dynamics on both sides push towards a surface, as under dry friction, the motion is Filippov's:
the blend of the two sides that stays on it. Nothing chatters and nothing is smoothed.
"""

import math
from typing import NamedTuple

from solver.kernels.jit import Floats, call, inner

# Rows of `System.guards`.
SLIDING, CROSSED, SLACK, LEVEL_STATE, LEVEL, STEERED, BEFORE, AFTER = range(8)
# Rows of `System.work`: seven explicit stages, named vectors, the stiff method's stages, and one row for each guard.
END_RATES, STATE, TRIAL, ERROR, PEAK, FLOOR, SCRATCH, BLEND, FIRST_INCREMENT = range(6, 15)
STIFF_STAGES = 8
FIRST_JUMP = FIRST_INCREMENT + STIFF_STAGES


class Programs(NamedTuple):
    """Addresses. A row of `rates` holds the rates, the guards, and the guards' rates."""

    prepare: int
    rates: int
    directional: int
    jumps: int = 0


class System(NamedTuple):
    programs: Programs
    size: int  # the states, the integrals and s
    controls: int
    point: Floats  # the programs' inputs
    work: Floats
    guards: Floats
    matrix: Floats  # `size` rows for the stiff method, then one for each guard; one spare column


@inner
def factorise(matrix: Floats, first: int, n: int) -> None:
    """LU with row pivoting, in place, of the n rows from `first`. The last column records the pivots."""
    for k in range(n):
        row = pivot = first + k
        for i in range(row + 1, first + n):
            if abs(matrix[i, k]) > abs(matrix[pivot, k]):
                pivot = i
        matrix[row, matrix.shape[1] - 1] = pivot - first
        for j in range(n):
            matrix[row, j], matrix[pivot, j] = matrix[pivot, j], matrix[row, j]
        matrix[row, k] = 1 / matrix[row, k]
        for i in range(row + 1, first + n):
            factor = matrix[i, k] = matrix[i, k] * matrix[row, k]
            if factor != 0:
                for j in range(k + 1, n):
                    matrix[i, j] -= factor * matrix[row, j]


@inner
def back_substitute(matrix: Floats, first: int, n: int, x: Floats) -> None:
    for i in range(n):
        pivot = int(matrix[first + i, matrix.shape[1] - 1])
        total, x[pivot] = x[pivot], x[i]
        for j in range(i):
            total -= matrix[first + i, j] * x[j]
        x[i] = total
    for i in range(n - 1, -1, -1):
        total = x[i]
        for j in range(i + 1, n):
            total -= matrix[first + i, j] * x[j]
        x[i] = total * matrix[first + i, i]


@inner
def is_sliding(guards: Floats) -> bool:
    total = 0.0
    for j in range(guards.shape[1]):
        total += guards[SLIDING, j]
    return total > 0


@inner
def _measure_jumps(system: System, out: Floats) -> int:
    """Rows of `work`: what changes when each sliding mode goes from -1, where it is kept, to 1."""
    count = 0
    for j in range(system.guards.shape[1]):
        if system.guards[SLIDING, j]:
            jump = system.work[FIRST_JUMP + count]
            system.point[system.size + j] = 1.0
            call(system.programs.rates, system.point, jump)
            system.point[system.size + j] = -1.0
            for i in range(out.size):
                jump[i] -= out[i]
            count += 1
    return count


@inner
def slide(system: System, out: Floats) -> None:
    """Blend the sides so that no sliding guard changes. Its value becomes how far its share is from 0, 1."""
    size, guards, shares = system.size, system.guards, system.work[BLEND]
    count, row = _measure_jumps(system, out), 0
    for j in range(guards.shape[1]):
        if guards[SLIDING, j]:
            speed = size + guards.shape[1] + j
            shares[row] = -out[speed]
            for k in range(count):
                system.matrix[size + row, k] = system.work[FIRST_JUMP + k, speed]
            row += 1
    factorise(system.matrix, size, count)
    back_substitute(system.matrix, size, count, shares)
    for k in range(count):
        for i in range(out.size):
            out[i] += shares[k] * system.work[FIRST_JUMP + k, i]
    row = 0
    for j in range(guards.shape[1]):
        if guards[SLIDING, j]:
            out[size + j], row = min(shares[row], 1 - shares[row]), row + 1
            if guards[LEVEL_STATE, j] >= 0:
                out[int(guards[LEVEL_STATE, j])] = 0.0


@inner
def rates(system: System, out: Floats) -> None:
    """At `system.point`."""
    call(system.programs.rates, system.point, out)
    if is_sliding(system.guards):
        slide(system, out)


@inner
def margin(system: System, row: Floats, j: int) -> float:
    """Negative once guard j's mode no longer holds."""
    value, mode = row[system.size + j], system.point[system.size + j]
    if system.guards[SLIDING, j]:
        return value
    if math.isnan(value) or math.isnan(mode):
        return 0.0 if math.isnan(value) and math.isnan(mode) else -1.0
    return mode * value + system.guards[SLACK, j] if mode else -abs(value)


@inner
def _sign(value: float) -> float:
    return 1.0 if value > 0 else -1.0 if value < 0 else value


@inner
def _speed(system: System, j: int, mode: float) -> float:
    system.point[system.size + j] = mode
    rates(system, system.work[SCRATCH])
    speed = system.work[SCRATCH, system.size + system.guards.shape[1] + j]
    return 0.0 if math.isnan(speed) else speed


@inner
def _choose_on_surface(system: System, j: int, value: float) -> None:
    system.guards[SLIDING, j] = 0.0
    below, on, above = _speed(system, j, -1.0), _speed(system, j, 0.0), _speed(system, j, 1.0)
    if value == 0 and on == 0:
        mode = 0.0
    elif below > 0 > above:
        system.guards[SLIDING, j], mode = 1.0, -1.0
    elif below < 0 < above or below + above == 0:
        mode = _sign(value if value else on)
    else:
        mode = _sign(below + above)
    system.point[system.size + j] = mode
    system.guards[SLACK, j] = max(0.0, -mode * value)  # rounding may have left it just on the other side


@inner
def choose_modes(system: System) -> None:
    """At `system.point`, which is on the surfaces marked as crossed or sliding. Modes affect each other."""
    size, guards, raw = system.size, system.guards, system.work[END_RATES]
    for _ in range(4):
        changed = False
        call(system.programs.rates, system.point, raw)
        for j in range(guards.shape[1]):
            value, mode, sliding = raw[size + j], system.point[size + j], guards[SLIDING, j]
            if (value == 0 or guards[CROSSED, j] or sliding) and not math.isnan(value):
                _choose_on_surface(system, j, value)
            else:
                system.point[size + j], guards[SLACK, j], guards[SLIDING, j] = _sign(value), 0.0, 0.0
            if system.point[size + j] != mode or guards[SLIDING, j] != sliding:
                changed = True
                call(system.programs.rates, system.point, raw)
        if not changed or guards.shape[1] == 1:
            break
    for j in range(guards.shape[1]):
        guards[CROSSED, j] = 0.0
