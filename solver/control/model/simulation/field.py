"""The right-hand side of the ODE, with its modes, and motion along a surface where it jumps.

Where the dynamics on both sides push towards a surface, as under dry friction, the motion is Filippov's:
the blend of the two sides that stays on it. Nothing chatters and nothing is smoothed.
"""

import math
from typing import NamedTuple

from solver.kernels.jit import Floats, call
from solver.kernels.parts import part

# Rows of `System.guards`.
SLIDING, CROSSED, SLACK, LEVEL_STATE, LEVEL, STEERED, BEFORE, AFTER = range(8)
# Rows of `System.work`: seven explicit stages, named vectors, the stiff method's stages, the delayed values at a
# step's start and at each of its stages, and one row for each guard.
END_RATES, STATE, TRIAL, ERROR, PEAK, FLOOR, SCRATCH, BLEND, FIRST_INCREMENT = range(6, 15)
STIFF_STAGES = 8
FIRST_RECALLED = FIRST_INCREMENT + STIFF_STAGES
FIRST_JUMP = FIRST_RECALLED + 1 + STIFF_STAGES

# Entries of `System.progress`, which holds all that a paused simulation needs to go on.
CANDIDATE = 0  # its place in the batch
ROW = 1  # the first of the segment under way, or -1 before the candidate has begun
PIECES = 2  # how many it has entered
FOLLOWING = 3  # the place of the next break in time
BEGIN, END = 4, 5  # of the piece, counted from the candidate's start
WISH = 6  # the next step, as a share of the piece; NaN once the candidate is undefined
OPENING = 7  # the wish after the first step since the controls last jumped
STIFF = 8  # whether the stiff method is in use
FASTEST = 9  # the largest entry on the Jacobian's diagonal, times the last stiff step
SPENT = 10  # the candidate's steps so far
BUDGET = 11  # the most that it may have spent by the end of this piece
DUE = 12  # the steps spent at which the stiff method is next tried
PATIENCE = 13  # the steps between that trial and the one before
WORKED = 14  # the batch's work so far, in explicit steps
PAUSE = 15  # the work at which to hand back to Python
RECORDED = 16  # the steps in the past
MARKED = 17  # the discontinuities in the past
PROGRESS_SIZE = 18

_EVALUATION = 0.125  # of the work of an explicit step


class Programs(NamedTuple):
    """Addresses. A row of `rates` holds the rates, the guards, and the guards' rates."""

    prepare: int
    rates: int
    jumps: int = 0


class System(NamedTuple):
    programs: Programs
    size: int  # the states, the integrals and s
    controls: int
    echoes: int
    point: Floats  # the programs' inputs
    work: Floats
    guards: Floats
    matrix: Floats  # a row and a column for each guard
    progress: Floats


@part
def piece_place(system: System) -> int:
    """Where the inputs hold the piece's two times, and then the controls at each of them."""
    return system.size + system.guards.shape[1]


@part
def recalled_place(system: System) -> int:
    """Where the inputs hold the delayed values, and then their slopes."""
    return piece_place(system) + 2 + 2 * system.controls


@part
def load_recalled(system: System, stage: int) -> None:
    """Put the delayed values of a step's start, stage 0, or of a later stage among the inputs."""
    for i in range(2 * system.echoes):
        system.point[recalled_place(system) + i] = system.work[FIRST_RECALLED + stage, i]


@part
def _eliminate(matrix: Floats, n: int, x: Floats) -> None:
    """Solve the first n equations in place, by Gaussian elimination with row pivoting."""
    for k in range(n):
        pivot = k
        for i in range(k + 1, n):
            if abs(matrix[i, k]) > abs(matrix[pivot, k]):
                pivot = i
        x[k], x[pivot] = x[pivot], x[k]
        for j in range(k, n):
            matrix[k, j], matrix[pivot, j] = matrix[pivot, j], matrix[k, j]
        for i in range(k + 1, n):
            if matrix[i, k] != 0:
                factor = matrix[i, k] / matrix[k, k]
                x[i] -= factor * x[k]
                for j in range(k + 1, n):
                    matrix[i, j] -= factor * matrix[k, j]
    for i in range(n - 1, -1, -1):
        for j in range(i + 1, n):
            x[i] -= matrix[i, j] * x[j]
        x[i] /= matrix[i, i]


@part
def is_sliding(guards: Floats) -> bool:
    total = 0.0
    for j in range(guards.shape[1]):
        total += guards[SLIDING, j]
    return total > 0


@part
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
    system.progress[WORKED] += count * _EVALUATION
    return count


@part
def slide(system: System, out: Floats) -> None:
    """Blend the sides so that no sliding guard changes. Its value becomes how far its share is from 0, 1."""
    size, guards, shares = system.size, system.guards, system.work[BLEND]
    count, row = _measure_jumps(system, out), 0
    for j in range(guards.shape[1]):
        if guards[SLIDING, j]:
            speed = size + guards.shape[1] + j
            shares[row] = -out[speed]
            for k in range(count):
                system.matrix[row, k] = system.work[FIRST_JUMP + k, speed]
            row += 1
    _eliminate(system.matrix, count, shares)
    for k in range(count):
        for i in range(out.size):
            out[i] += shares[k] * system.work[FIRST_JUMP + k, i]
    row = 0
    for j in range(guards.shape[1]):
        if guards[SLIDING, j]:
            out[size + j], row = min(shares[row], 1 - shares[row]), row + 1
            if guards[LEVEL_STATE, j] >= 0:
                out[int(guards[LEVEL_STATE, j])] = 0.0


@part
def rates(system: System, out: Floats) -> None:
    """At `system.point`."""
    call(system.programs.rates, system.point, out)
    if is_sliding(system.guards):
        slide(system, out)


@part
def margin(system: System, row: Floats, j: int) -> float:
    """Negative once guard j's mode no longer holds."""
    value, mode = row[system.size + j], system.point[system.size + j]
    if system.guards[SLIDING, j]:
        return value
    if math.isnan(value) or math.isnan(mode):
        return 0.0 if math.isnan(value) and math.isnan(mode) else -1.0
    return mode * value + system.guards[SLACK, j] if mode else -abs(value)


@part
def _sign(value: float) -> float:
    return 1.0 if value > 0 else -1.0 if value < 0 else value


@part
def _speed(system: System, j: int, mode: float) -> float:
    system.point[system.size + j] = mode
    system.progress[WORKED] += _EVALUATION
    rates(system, system.work[SCRATCH])
    speed = system.work[SCRATCH, system.size + system.guards.shape[1] + j]
    return 0.0 if math.isnan(speed) else speed


@part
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


@part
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
