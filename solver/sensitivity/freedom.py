"""How far multipliers that are not unique can move, and with them the slopes that they give.

The slope for a little more of a number is the greatest that any admissible multipliers give, and the slope for a
little less is the least (Gauvin and Tolle's theorem). Where the two differ, the optimal value has a kink.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import linprog
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from solver.contracts import Vector

_MOST_AIMS = 12  # of one block, each of which costs two linear programmes


@dataclass(frozen=True)
class Block:
    """Open directions that depend on each other through the multipliers that must not be negative."""

    directions: Vector  # a row for each multiplier
    signed: NDArray[np.int64]  # the rows of the inequalities that they move

    def least_negative(self, multipliers: Vector) -> Vector:
        """The change that leaves the least sum of negative multipliers."""
        slopes, values = self.directions[self.signed], multipliers[self.signed]
        count, size = slopes.shape
        if (values >= 0).all():
            return np.zeros(multipliers.size)
        if size == 1:  # the sum is piecewise linear, and least where one of the multipliers is 0
            steps = -values / slopes[:, 0]
            shortfalls = [np.minimum(values + step * slopes[:, 0], 0).sum() for step in steps]
            return self.directions[:, 0] * steps[np.argmax(shortfalls)]
        scale = np.abs(values).max()
        costs, bounds = np.repeat([0, 1], [size, count]), [(None, None)] * size + [(0, None)] * count
        found = linprog(costs, -np.hstack([slopes, np.eye(count)]), values / scale, bounds=bounds)
        return self.directions @ found.x[:size] * scale if found.success else np.zeros(multipliers.size)

    def extents(self, multipliers: Vector, slopes: Vector, aims: Vector, far: float) -> tuple[Vector, Vector]:
        """The least and the greatest change of each probe, whose `slopes` are by the directions.

        They are exact for the `aims`, and for the others those met on the way. No step goes beyond `far`.
        """
        limits, room = self.directions[self.signed], np.maximum(multipliers[self.signed], 0) / far
        if limits.shape[1] == 1:
            steps, rising = -room / limits[:, 0], limits[:, 0] > 0
            corners = np.array([[steps[rising].max(initial=-1), steps[~rising].min(initial=1)]])
        elif self.signed.size and len(aims := _distinct(aims)) <= _MOST_AIMS:
            aims = np.vstack([aims, np.random.default_rng(0).standard_normal((2, limits.shape[1]))])
            found = [linprog(aim, -limits, room * 1e3, bounds=(-1e3, 1e3)) for aim in (*aims, *-aims)]
            corners = np.array(
                [each.x / 1e3 if each.success else np.ones(limits.shape[1]) for each in found]
            ).T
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


def _distinct(aims: Vector) -> Vector:
    """Each direction once, whatever its length and its sign."""
    aims = aims[aims.any(axis=1)]
    largest = np.take_along_axis(aims, np.abs(aims).argmax(axis=1)[:, None], axis=1)
    return np.unique((aims / largest).round(6), axis=0)
