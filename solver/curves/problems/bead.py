"""A bead that slides from rest without friction: its time on a straight segment, and the cycloid."""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, Self

import numpy as np

from solver.contracts import Vector
from solver.curves.problems.roots import rising_root
from solver.formula import Node, Scope

Point = tuple[float, float]
# (θ − sin θ) / θ³ as a polynomial in θ², highest power first; good to rounding for θ < 1.
_SERIES = [(-1) ** k / math.factorial(2 * k + 3) for k in reversed(range(9))]


@lru_cache(maxsize=64)
def segment_time(top: float, g: float) -> Node:
    """2ℓ / (v₀ + v₁), with v = √(2g (top − y)): undefined above `top`, and infinite along it."""
    # (√a + √b)² = a + b + 2√(ab) saves one of three roots, which are most of a segment's running time.
    depths = {"a": "top - y0", "b": "top - y1"}
    scope = Scope(["x0", "x1", "y0", "y1"], {"top": top, "g": g}, depths)
    return scope.parse("sqrt(2/g * ((x1 - x0)^2 + (y1 - y0)^2) / (a + b + 2*sqrt(a*b)))", "")


def _advance(angle: Any) -> Any:
    """θ − sin θ, without its cancellation at small θ."""
    square = angle * angle
    series = _SERIES[0] * square + _SERIES[1]
    for coefficient in _SERIES[2:]:
        series *= square
        series += coefficient
    return np.where(angle < 1, angle * square * series, angle - np.sin(angle))


def _fall(angle: Any) -> Any:
    """1 − cos θ, likewise."""
    return 2 * np.sin(angle / 2) ** 2


def _angle_at(advance: Vector) -> Vector:
    """The inverse of `_advance` on [0, π], by Newton's method from its cubic approximation."""
    angle = np.cbrt(6 * advance)
    for _ in range(5):
        angle -= (_advance(angle) - advance) / np.where(angle > 0, _fall(angle), 1)
    return angle


@dataclass(frozen=True)
class Cycloid:
    """x = x₀ + r (θ − sin θ), y = y₀ − r (1 − cos θ), for θ from 0 to `angle`."""

    start: Point
    end: Point
    radius: float
    angle: float

    @classmethod
    def through(cls, start: Point, end: Point) -> Self:
        width = end[0] - start[0]
        steepness = (start[1] - end[1]) / width
        # (θ − sin θ) / (1 − cos θ) is at least θ/3, and nearly that for small θ.
        most = 3 / steepness if 2 * math.pi * steepness > 3 else 2 * math.pi
        angle = rising_root(lambda angle: float(steepness - _fall(angle) / _advance(angle)), most / 4, most)
        return cls(start, end, width / float(_advance(angle)), angle)

    def time(self, g: float) -> float:
        return self.angle * math.sqrt(self.radius) / math.sqrt(g)

    def height(self, x: Vector) -> Vector:
        """y at each x, and the end's height beyond the end."""
        x = np.clip(x, self.start[0], self.end[0])
        # The arch is symmetric, and measuring from its nearer cusp keeps the digits.
        from_start = (x - self.start[0]) / self.radius
        from_finish = (self.end[0] - x) / self.radius + _advance(2 * math.pi - self.angle)
        y = self.start[1] - self.radius * _fall(_angle_at(np.minimum(from_start, from_finish)))
        return np.where(x == self.end[0], self.end[1], y)
