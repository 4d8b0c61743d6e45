"""How far solutions lie from each other, whatever their meshes."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from solver.contracts import Vector
from solver.errors import Unsolvable
from solver.trajectory import Solution

# Simulated states are compared at so many even points, and at up to so many of all the jobs' knots.
_EVEN_POINTS = 1001
_SHARED_KNOTS = 2000


@dataclass(frozen=True)
class Polyline:
    """A solution at enough points to be straight between them. A jump has two."""

    axis: str
    rounding: float
    columns: dict[str, Vector]

    @property
    def places(self) -> Vector:
        return self.columns[self.axis]

    def ends(self, name: str, left: Vector, right: Vector) -> Vector:
        """The values just inside both ends of intervals that hold none of its points."""
        rows = np.tile(np.searchsorted(self.places, (left + right) / 2, side="right") - 1, 2)
        shares = (np.concatenate([left, right]) - self.places[rows]) / np.diff(self.places)[rows]
        return self.columns[name][rows] + shares * np.diff(self.columns[name])[rows]


def polylines(solutions: Mapping[str, Solution]) -> dict[str, Polyline]:
    """Of those that are functions of their axis and can be simulated: once each, at points that all share."""
    curves = {job: one for job, one in solutions.items() if not one.is_wall}
    simulated = [one.knots for one in curves.values() if not one.is_straight]
    shared = np.empty(0)
    if simulated:
        knots = np.unique(np.concatenate(simulated))
        shared = np.union1d(
            knots[:: 1 + len(knots) // _SHARED_KNOTS], np.linspace(knots[0], knots[-1], _EVEN_POINTS)
        )
    lines = {}
    for job, one in curves.items():
        with suppress(Unsolvable):
            lines[job] = Polyline(
                one.axis, one.rounding, one.through(shared[:0] if one.is_straight else shared)
            )
    return lines


def largest_differences(a: Polyline, b: Polyline) -> dict[str, dict[str, float | None]]:
    """Between neighbouring points of the two a − b is linear, so it is largest at one of them."""
    if a.axis != b.axis:
        return {}
    knots = np.union1d(a.places, b.places)
    knots = knots[(knots >= max(a.places[0], b.places[0])) & (knots <= min(a.places[-1], b.places[-1]))]
    wide = np.diff(knots) > max(a.rounding, b.rounding)
    left, right = knots[:-1][wide], knots[1:][wide]
    if not wide.any():
        return {}
    places = np.concatenate([left, right])
    differences: dict[str, dict[str, float | None]] = {}
    for name in (name for name in a.columns if name in b.columns and name != a.axis):
        gaps = np.abs(a.ends(name, left, right) - b.ends(name, left, right))
        worst = int(np.argmax(gaps))
        largest = float(gaps[worst]) if np.isfinite(gaps[worst]) else None
        differences[name] = {"largest": largest, "at": float(places[worst])}
    return differences
