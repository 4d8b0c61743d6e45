"""The dual of a convex quadratic programme, solved by an active-set method."""

import math
from typing import NamedTuple

from solver.kernels.jit import Floats, Integers, inner, lean


class Dual(NamedTuple):
    """Find λ such that s = free - coupling λ is within limits, and at a limit where λ is not 0."""

    coupling: Floats
    free: Floats
    lower: Floats
    upper: Floats
    multipliers: Floats
    sides: Integers  # 1 or -1 for a row held at its upper or lower limit
    active: Integers  # those rows, in the order of `factor`; the last entry is their number
    factor: Floats  # Cholesky's, of their coupling
    scratch: Floats


@inner
def _forward(dual: Dual, count: int, x: Floats) -> None:
    for i in range(count):
        total = x[i]
        for j in range(i):
            total -= dual.factor[i, j] * x[j]
        x[i] = total / dual.factor[i, i]


@inner
def _add(dual: Dual, row: int) -> None:
    count = dual.active[dual.free.size]
    new, remainder = dual.factor[count], dual.coupling[row, row]
    for i in range(count):
        new[i] = dual.coupling[row, dual.active[i]]
    _forward(dual, count, new)
    for i in range(count):
        remainder -= new[i] * new[i]
    new[count] = math.sqrt(max(remainder, 1e-15))
    dual.active[count], dual.active[dual.free.size] = row, count + 1


@inner
def _drop(dual: Dual, place: int) -> None:
    """Givens rotations make the factor triangular again."""
    count, factor = dual.active[dual.free.size] - 1, dual.factor
    dual.sides[dual.active[place]], dual.multipliers[dual.active[place]] = 0, 0.0
    for i in range(place, count):
        dual.active[i] = dual.active[i + 1]
        for j in range(i + 2):
            factor[i, j] = factor[i + 1, j]
    for j in range(place, count):
        length = math.hypot(factor[j, j], factor[j, j + 1])
        cosine, sine = factor[j, j] / length, factor[j, j + 1] / length
        for i in range(j, count):
            a, b = factor[i, j], factor[i, j + 1]
            factor[i, j], factor[i, j + 1] = cosine * a + sine * b, cosine * b - sine * a
    dual.active[dual.free.size] = count


@inner
def _move(dual: Dual) -> int:
    """Towards the multipliers that hold the active rows, until one changes sign. Returns its place, or -1."""
    count, wanted = dual.active[dual.free.size], dual.scratch
    for i in range(count):
        row = dual.active[i]
        wanted[i] = dual.free[row] - (dual.upper[row] if dual.sides[row] > 0 else dual.lower[row])
    _forward(dual, count, wanted)
    for i in range(count - 1, -1, -1):
        value = wanted[i] = wanted[i] / dual.factor[i, i]
        for j in range(i):
            wanted[j] -= dual.factor[i, j] * value
    share, blocking = 1.0, -1
    for i in range(count):
        row = dual.active[i]
        if wanted[i] * dual.sides[row] < 0 and dual.lower[row] < dual.upper[row]:
            reach = dual.multipliers[row] / (dual.multipliers[row] - wanted[i])
            if reach <= share:
                share, blocking = reach, i
    for i in range(count):
        dual.multipliers[dual.active[i]] += share * (wanted[i] - dual.multipliers[dual.active[i]])
    return blocking


@inner
def _most_broken(dual: Dual) -> int:
    """The row, now given its side; -1 if all hold as far as rounding can tell."""
    values, worst, chosen = dual.scratch, 0.0, -1
    for j in range(values.size):
        values[j] = dual.free[j]
    for i in range(dual.active[values.size]):
        row = dual.active[i]
        multiplier = dual.multipliers[row]
        worst += 2e-16 * abs(multiplier)
        for j in range(values.size):
            values[j] -= multiplier * dual.coupling[row, j]
    for j in range(values.size):
        excess = max(values[j] - dual.upper[j], dual.lower[j] - values[j])
        if dual.sides[j] == 0 and excess > worst:
            worst, chosen = excess, j
    if chosen >= 0:
        dual.sides[chosen] = 1 if values[chosen] > dual.upper[chosen] else -1
    return chosen


@lean
def pivot(dual: Dual, changes: int) -> int:
    """Returns how many of the changes allowed were made; fewer than all means solved."""
    if dual.active[dual.free.size] == 0:
        for row in range(dual.free.size):
            if dual.sides[row] and dual.active[dual.free.size] < dual.factor.shape[0]:
                _add(dual, row)
            else:
                dual.sides[row] = 0
    for change in range(changes):
        blocking = _move(dual)
        if blocking >= 0:
            _drop(dual, blocking)
            continue
        row = _most_broken(dual)
        if row < 0:
            return change
        _add(dual, row)
    return changes
