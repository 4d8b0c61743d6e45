"""Coordinates for free values that are linear near 0 and logarithmic far from it."""

from typing import NamedTuple

import numpy as np

from solver.contracts import Vector


class Coordinates(NamedTuple):
    """The coordinate of a value x is asinh(x / knee), so a step changes a large value by a factor."""

    knees: Vector
    lower: Vector
    upper: Vector

    def of(self, values: Vector) -> Vector:
        return np.arcsinh(values / self.knees)

    def values(self, coordinates: Vector) -> Vector:
        """Those at the bounds' coordinates or beyond are exactly the bounds."""
        inside = (self.knees * np.sinh(coordinates)).clip(self.lower, self.upper)
        inside = np.where(coordinates <= self.of(self.lower), self.lower, inside)
        return np.where(coordinates >= self.of(self.upper), self.upper, inside)

    def slopes(self, values: Vector) -> Vector:
        """The change of each value for a unit of its coordinate."""
        return np.hypot(values, self.knees)
