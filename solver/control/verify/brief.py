"""One step over a very short piece of time, on plain floats.

Between the rows of a long table, a low order is as exact as a high one, and NumPy's calls cost more than the work.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from solver.contracts import Vector
from solver.control.verify.steppers import PRECISION

Rates = Callable[[float, list[float]], Sequence[float]]


class BriefStep(NamedTuple):
    length: float
    first: list[float]
    last: list[float]
    first_rates: Sequence[float]
    last_rates: Sequence[float]

    def curve(self, times: Vector) -> Vector:
        """Hermite's cubic, with a row of states for each time."""
        s = (times / self.length)[:, None]
        change = np.subtract(self.last, self.first)
        leaving, arriving = self.length * np.array([self.first_rates, self.last_rates])
        return self.first + s * (change + (1 - s) * ((1 - s) * (leaving - change) + s * (change - arriving)))


def brief_step(rates: Rates, state: list[float], h: float, floor: list[float]) -> BriefStep | None:
    """By Kutta's 3/8 rule, if its embedded method of order 3 agrees (Hairer, Nørsett and Wanner, II.4)."""
    k1 = rates(0.0, state)
    k2 = rates(h / 3, [x + h / 3 * a for x, a in zip(state, k1, strict=True)])
    k3 = rates(2 * h / 3, [x + h * (b - a / 3) for x, a, b in zip(state, k1, k2, strict=True)])
    k4 = rates(h, [x + h * (a - b + c) for x, a, b, c in zip(state, k1, k2, k3, strict=True)])
    new = [x + h / 8 * (a + 3 * (b + c) + d) for x, a, b, c, d in zip(state, k1, k2, k3, k4, strict=True)]
    k5 = rates(h, new)
    for x, least, a, b, c, d, e in zip(new, floor, k1, k2, k3, k4, k5, strict=True):
        if not h / 24 * abs(a + 3 * (c + d - b) - 4 * e) <= least + PRECISION * abs(x) < 1e150:
            return None
    return BriefStep(h, state, new, k1, k5)
