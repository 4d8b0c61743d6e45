"""The stiff method's linear equations, (shift - J) x = b, for a Jacobian J whose pattern is known in advance.

The pivots are the diagonal, in an order that keeps the factors sparse. A step that is short enough makes the
diagonal dominate, so the control of the step size stands in for pivoting.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from solver.kernels.jit import Floats
from solver.kernels.parts import part

Places = NDArray[np.uint32]  # unsigned, so that kernels do not look for a negative index
# Columns of `Jacobian.pivots`: an equation, and where its row of the factors starts, has its diagonal, and ends.
EQUATION, FIRST, DIAGONAL, LAST = range(4)


class Jacobian(NamedTuple):
    """The entries of J, column by column, and the factors L and U, row by row."""

    program: int  # the address of code that fills `slopes`; 0 if they must be found by differences
    work: float  # of a stiff step, in explicit ones; 0 until the rest is known
    slopes: Floats
    rows: Places  # of the slopes
    starts: Places  # of each column among the slopes
    places: Places  # of the slopes among the factors
    pivots: Places  # a row for each equation, in the order of elimination
    factors: Floats
    columns: Places  # of the factors
    turns: Places  # of the factors' columns, in the order of elimination


@part
def factorise(jacobian: Jacobian, shift: float, row: Floats) -> float:
    """Returns the largest size on J's diagonal. An infinite slope counts as 0. `row` is overwritten."""
    factors, columns, pivots, largest = jacobian.factors, jacobian.columns, jacobian.pivots, 0.0
    for place in range(factors.size):
        factors[place] = 0.0
    for entry in range(jacobian.slopes.size):
        if math.isfinite(jacobian.slopes[entry]):
            factors[jacobian.places[entry]] = -jacobian.slopes[entry]
    for turn in range(pivots.shape[0]):
        first, diagonal, last = pivots[turn, FIRST], pivots[turn, DIAGONAL], pivots[turn, LAST]
        largest = max(largest, abs(factors[diagonal]))
        factors[diagonal] += shift
        for place in range(first, last):
            row[columns[place]] = factors[place]
        for place in range(first, diagonal):
            above = jacobian.turns[place]
            factor = factors[place] = row[columns[place]] * factors[pivots[above, DIAGONAL]]
            for other in range(np.uint32(pivots[above, DIAGONAL] + 1), pivots[above, LAST]):
                row[columns[other]] -= factor * factors[other]
        for place in range(diagonal, last):
            factors[place] = row[columns[place]]
        factors[diagonal] = 1 / factors[diagonal]
    return largest


@part
def back_substitute(jacobian: Jacobian, x: Floats) -> None:
    """Turn the right-hand side into the solution."""
    factors, columns, pivots = jacobian.factors, jacobian.columns, jacobian.pivots
    for turn in range(pivots.shape[0]):
        total = x[pivots[turn, EQUATION]]
        for place in range(pivots[turn, FIRST], pivots[turn, DIAGONAL]):
            total -= factors[place] * x[columns[place]]
        x[pivots[turn, EQUATION]] = total
    for turn in range(pivots.shape[0] - 1, -1, -1):
        total = x[pivots[turn, EQUATION]]
        for place in range(np.uint32(pivots[turn, DIAGONAL] + 1), pivots[turn, LAST]):
            total -= factors[place] * x[columns[place]]
        x[pivots[turn, EQUATION]] = total * factors[pivots[turn, DIAGONAL]]
