"""The random choices that all kinds of detour share: numbers, units, and the ways to write a bump or a plane."""

import math
import random
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np
from scipy.integrate import cumulative_trapezoid

from solver.contracts import Vector

Document = dict[str, Any]
Curve = Callable[[Any], Any]
Option = TypeVar("Option")

EXACT = 0.005  # the tolerance for a reference that the mesh holds exactly
_CORNERS = ((-1.0, -0.4, 0.4, 1.0), (0.0, 1.0, 1.0, 0.0))
_TABLE_REACH = 200.0  # half-widths, so that no solution leaves the table
# Each rises to 1 at z = 0, and is 0, or nearly so, beyond z = ±1.
_SHAPES: dict[str, tuple[str, Curve]] = {
    "step": ("where(abs({z}) <= 1, 1, 0)", lambda z: 1.0 * (np.abs(z) <= 1)),
    "where": ("where(-1 < {z} < 1, (1 - {z}^2)^2, 0)", lambda z: np.maximum(0, 1 - z**2) ** 2),
    "max": ("max(0, 1 - {z}^2)", lambda z: np.maximum(0, 1 - z**2)),
    "bell": ("exp(-3*{z}^2)", lambda z: np.exp(-3 * z**2)),
    "tanh": ("(1 + tanh(6*(0.7 - {z}^2)))/2", lambda z: (1 + np.tanh(6 * (0.7 - z**2))) / 2),
    "table": ("", lambda z: np.interp(z, *_CORNERS)),
}


class Detour(NamedTuple):
    problem: Document
    mesh: Document
    best: float
    obvious: float  # the value of the optimum that a local method reaches from the obvious start
    tolerance: float  # what a right answer may miss by, as a share of the best value


class Bump(NamedTuple):
    shape: str
    centre: float
    width: float  # from the centre to either foot

    def __call__(self, place: Any) -> Any:
        return _SHAPES[self.shape][1]((place - self.centre) / self.width)

    def antiderivative(self) -> Curve:
        places = self.centre + self.width * np.linspace(-3, 3, 60_001)
        areas = cumulative_trapezoid(self(places), places, initial=0)
        return lambda place: np.interp(place, places, areas)


class Plane(NamedTuple):
    """Coordinates x and y in which a trip sets out from `origin` in the direction `angle`."""

    origin: tuple[float, float]
    angle: float

    @property
    def along(self) -> tuple[float, float]:
        return math.cos(self.angle), math.sin(self.angle)

    def reached(self, distance: float) -> list[float]:
        return [start + distance * share for start, share in zip(self.origin, self.along, strict=True)]

    def across(self) -> str:
        """The formula for the distance to the left of the trip."""
        weights = (-self.along[1], self.along[0])
        terms = zip("xy", weights, self.origin, strict=True)
        return " + ".join(
            f"{text(weight)}*({name} - {text(start)})" for name, weight, start in terms if abs(weight) > 1e-9
        )


class Draws:
    """Random numbers of three digits. It also collects the tables and the traits of the problem being drawn."""

    def __init__(self, seed: int) -> None:
        self._random = random.Random(seed)
        self.forget()

    def forget(self) -> None:
        self.tables: Document = {}
        self.traits: list[str] = []

    def between(self, low: float, high: float) -> float:
        return float(f"{self._random.uniform(low, high):.3g}")

    def one_of(self, options: Sequence[Option]) -> Option:
        return self._random.choice(options)

    def trait(self, *options: str) -> str:
        self.traits.append(self.one_of(options))
        return self.traits[-1]

    def noise(self, count: int) -> Vector:
        return np.array([self._random.gauss(0, 1) for _ in range(count)])

    def unit(self) -> float:
        return self.one_of([1.0, float(f"{10 ** self._random.uniform(-2, 4):.2g}")])

    def offset(self, unit: float) -> float:
        return unit * self.one_of([0.0, self.between(-3, 3), self.between(5, 40)])

    def shape(self) -> str:
        return self.trait(*_SHAPES)

    def plane(self, unit: float) -> Plane:
        angle = self.one_of([0.0, math.pi / 2, self.between(-3.1, 3.1), self.between(-3.1, 3.1)])
        return Plane((self.offset(unit), self.offset(unit)), angle)

    def mesh(self) -> Document:
        return {"segments": self.one_of([20, 20, 24, 30, 40, 60])}

    def written(self, bump: Bump, argument: str, unit: float, offset: float = 0.0) -> str:
        """The formula for a bump in an argument that is `offset` plus `unit` times the pure number."""
        centre, width = offset + unit * bump.centre, unit * bump.width
        if bump.shape != "table":
            return _SHAPES[bump.shape][0].format(z=f"(({argument} - {text(centre)})/{text(width)})")
        name = f"profile{len(self.tables) + 1}"
        self.tables[name] = {
            "points": [centre + width * z for z in (-_TABLE_REACH, *_CORNERS[0], _TABLE_REACH)],
            "values": [0.0, *_CORNERS[1], 0.0],
        }
        return f"{name}({argument})"


def text(value: float) -> str:
    return f"({value:.12g})" if value < 0 else f"{value:.12g}"


def least(function: Curve, low: float, high: float, points: int = 4001) -> tuple[float, float]:
    """Where a function of one variable is least, and its value there, by a dense grid and two finer ones."""
    for _ in range(3):
        places = np.linspace(low, high, points)
        values = function(places)
        best = int(np.argmin(values))
        low, high = places[max(best - 1, 0)], places[min(best + 1, points - 1)]
    return float(places[best]), float(values[best])
