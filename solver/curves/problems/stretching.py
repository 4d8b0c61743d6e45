"""The sensitivities of built-in problems, whose admissible curves stay so when they are stretched.

By the envelope theorem, the optimal value then changes as the cost of the stretched optimum does.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from solver.formula import Node, evaluate
from solver.request import Table

_STEP = 1e-5  # of the stretch
_KINK = 1e-3  # of the segments' costs: one-sided slopes that differ by more do so at a kink


class Slope(NamedTuple):
    """A field's value, and the optimal value's slope by it, which is NaN if there is none."""

    value: float
    slope: float


def stretch_rate(cost: Callable[[float], Node], table: Table, *columns: str) -> float:
    """The cost's change for a relative stretch of these columns from their first values.

    `cost` gives a segment's closed form for each factor of stretch.
    """

    def parts(factor: float) -> np.ndarray:
        ends: dict[str, np.ndarray] = {}
        for name, values in table.items():
            values = (values - values[0]) * factor if name in columns else values
            ends |= {f"{name}0": values[:-1], f"{name}1": values[1:]}
        return evaluate(cost(factor), ends)

    below, middle, above = (parts(1 + step) for step in (-_STEP, 0.0, _STEP))
    smooth = abs((above - 2 * middle + below).sum()) <= _KINK * _STEP * np.abs(middle).sum()
    return float((above - below).sum() / (2 * _STEP)) if smooth else math.nan
