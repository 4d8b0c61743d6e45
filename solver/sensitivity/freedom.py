"""How far multipliers that are not unique can move, and with them the slopes that they give.

The slope for a little more of a number is the greatest that any admissible multipliers give, and the slope for a
little less is the least (Gauvin and Tolle's theorem). Where the two differ, the optimal value has a kink.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import linprog
from scipy.sparse import csr_array, eye_array, kron
from scipy.sparse.csgraph import connected_components

from solver.contracts import Vector

_MOST_AIMS = 40  # of one block; with more, its directions count as unlimited
_MAGNIFIED = 1e3  # steps are scaled up, since the linear programmes' tolerance is absolute


@dataclass(frozen=True)
class Block:
    """Open directions that depend on each other through the multipliers that must not be negative."""

    directions: Vector  # a row for each multiplier
    signed: NDArray[np.int64]  # the rows of the inequalities that they move

    def lift(self, multipliers: Vector) -> Vector:
        """For a single direction, the shortest step along it that leaves no multiplier negative, if one does."""
        if self.directions.shape[1] > 1:
            return np.zeros(multipliers.size)
        least, most = self._steps(multipliers[self.signed])
        return self.directions[:, 0] * np.clip(0.0, least, most)

    def _steps(self, room: Vector) -> tuple[float, float]:
        """The range of steps along a single direction."""
        slopes = self.directions[self.signed, 0]
        steps = -room / slopes
        return steps[slopes > 0].max(initial=-np.inf), steps[slopes < 0].min(initial=np.inf)

    def extents(self, multipliers: Vector, slopes: Vector, aims: Vector, far: float) -> tuple[Vector, Vector]:
        """The least and the greatest change of each probe, whose `slopes` are by the directions.

        They are exact for the `aims`, and for the others those met on the way. No step goes beyond `far`.
        """
        limits, room = self.directions[self.signed], np.maximum(multipliers[self.signed], 0) / far
        if limits.shape[1] == 1:
            corners = np.clip([self._steps(room)], -1, 1)
        elif self.signed.size and len(aims := _distinct(aims)) <= _MOST_AIMS:
            aims = np.vstack([aims, np.random.default_rng(0).standard_normal((2, limits.shape[1]))])
            corners = _corners(limits, room, np.vstack([aims, -aims]))
        else:
            reach = far * np.abs(slopes).sum(axis=1)
            return -reach, reach
        changes = far * slopes @ corners
        return changes.min(axis=1), changes.max(axis=1)


def blocks(directions: Vector, inequalities: NDArray[np.bool_]) -> Iterator[Block]:
    if not directions.size:
        return
    touched = csr_array((directions[inequalities] != 0).astype(float))
    count, labels = connected_components(touched.T @ touched, directed=False)
    for label in range(count):
        own = directions[:, labels == label]
        yield Block(own, np.flatnonzero(inequalities & own.any(axis=1)))


def _corners(limits: Vector, room: Vector, aims: Vector) -> Vector:
    """For each aim, a column with the steps of at most 1 that minimise it. One programme holds them all."""
    matrix = kron(eye_array(len(aims)), -limits)
    found = linprog(
        aims.ravel(), matrix, np.tile(_MAGNIFIED * room, len(aims)), bounds=(-_MAGNIFIED, _MAGNIFIED)
    )
    return (found.x.reshape(aims.shape) / _MAGNIFIED if found.success else -np.sign(aims)).T


def _distinct(aims: Vector) -> Vector:
    """Each direction once, whatever its length and its sign."""
    aims = aims[aims.any(axis=1)]
    largest = np.take_along_axis(aims, np.abs(aims).argmax(axis=1)[:, None], axis=1)
    return np.unique((aims / largest).round(6), axis=0)
