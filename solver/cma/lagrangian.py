"""Constraints g ≤ 0 and g = 0 for CMA: an augmented Lagrangian that finds its own scale.

    ask(cma, rng); fill costs and constraints, one row a candidate
    penalise(lagrangian, cma, costs, constraints, values); tell(cma, values)
    adapt(lagrangian, cma, costs, constraints)

A penalty weight grows while the mean misses its constraint by more than the population's spread, and shrinks
slowly otherwise. Its first value comes from the spread of the first population, so neither the cost's units
nor the constraints' matter. The mean's constraints are estimated from the parents, which saves evaluating it.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from solver.cma.state import FULL, Cma
from solver.kernels.jit import Floats, inner, lean

# Breaking a constraint must not pay at first, or the search settles where it is hopelessly broken.
_FIRST_STIFFNESS = 30.0


class Lagrangian(NamedTuple):
    equality: NDArray[np.bool_]
    multipliers: Floats
    penalties: Floats  # 0 until a population has shown the constraint's scale


def create_lagrangian(equality: ArrayLike) -> Lagrangian:
    """One flag for each constraint: true for g = 0, false for g ≤ 0."""
    flags = np.array(equality, bool)
    return Lagrangian(flags, np.zeros(flags.size), np.zeros(flags.size))


@inner
def _term(lagrangian: Lagrangian, j: int, g: float) -> float:
    multiplier, penalty = lagrangian.multipliers[j], lagrangian.penalties[j]
    if lagrangian.equality[j] or not multiplier + penalty * g < 0:
        return g * (multiplier + 0.5 * penalty * g)
    return -0.5 * multiplier * multiplier / penalty


@inner
def _deviation(values: Floats) -> float:
    """The geometric mean of neighbours' differences: a spread that a few huge values do not dominate."""
    total, count = 0.0, 0
    for k in range(1, values.size):
        difference = abs(values[k] - values[k - 1])
        if 0 < difference < math.inf:
            total, count = total + math.log(difference), count + 1
    return math.exp(total / count) if count else 0.0


@lean
def penalise(lagrangian: Lagrangian, cma: Cma, costs: Floats, constraints: Floats, out: Floats) -> None:
    """The values to tell. They are not finite where the cost or a constraint is undefined."""
    m = lagrangian.equality.size
    for j in range(m):
        width = _deviation(constraints[:, j]) if lagrangian.penalties[j] == 0 else 0.0
        if width > 0:
            scale = _deviation(costs)
            lagrangian.penalties[j] = (
                _FIRST_STIFFNESS * (scale if scale > 0 else 1.0) / (width * width * math.sqrt(m))
            )
    for k in range(cma.order.size):
        out[k] = costs[k]
        for j in range(m):
            out[k] += _term(lagrangian, j, constraints[k, j])


@inner
def _at_mean(cma: Cma, values: Floats) -> float:
    total = 0.0
    for rank in range(cma.order.size // 2):
        total += cma.weights[FULL, rank] * values[cma.order[rank]]
    return total


@lean
def adapt(lagrangian: Lagrangian, cma: Cma, costs: Floats, constraints: Floats) -> None:
    """Update the multipliers and penalty weights, after `tell`.

    CMA needs about n generations to follow a change. Quicker updates overshoot, and then oscillate for ever.
    """
    pace = 1 / max(cma.mean.size, 4)
    if not math.isfinite(costs[cma.order[cma.order.size // 2 - 1]]):
        return
    for j in range(lagrangian.equality.size):
        g, penalty = _at_mean(cma, constraints[:, j]), lagrangian.penalties[j]
        multiplier = lagrangian.multipliers[j] + 0.4 * pace * penalty * g
        if not math.isfinite(multiplier):
            continue
        active = lagrangian.equality[j] or multiplier > 0
        lagrangian.multipliers[j] = multiplier if active else 0.0
        if active:
            weak = abs(g) > 1.25 * _deviation(constraints[:, j])
            lagrangian.penalties[j] = min(penalty * math.exp(pace * (0.5 if weak else -0.1)), 1e200)
