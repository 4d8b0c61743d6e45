"""Delays in collocation. A fixed lag on a fixed mesh reads an earlier interval's polynomial with constant weights."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from solver.contracts import Vector
from solver.control.model import meshes
from solver.control.model.candidate import Candidate
from solver.control.model.collocation.grid import PARABOLA, POINTS, Grid
from solver.control.model.collocation.programme import Affine
from solver.control.problems.timing import separation

_NODES = np.append(0, POINTS)
# From the powers of a share of an interval, the weights of its cubic's values at 0 and at the points.
_BASIS = np.linalg.inv(_NODES[:, None] ** np.arange(_NODES.size))


class Recall(NamedTuple):
    """Where each collocation point lies a lag earlier. On the end of an interval, it counts as within that one."""

    grid: Grid
    interval: NDArray[np.int64]  # a place among the grid's `intervals`
    share: Vector

    @classmethod
    def of(cls, rows: Candidate, grid: Grid, lag: float) -> "Recall":
        cuts = meshes.interpolated(rows.times, grid.cuts)
        begins, ends = cuts[grid.intervals], cuts[grid.intervals + 1]
        times = (begins[:, None] + (ends - begins)[:, None] * POINTS).ravel() - lag
        interval = np.searchsorted(ends, times - separation(cuts[0], cuts[-1])).clip(max=ends.size - 1)
        return cls(grid, interval, ((times - begins[interval]) / (ends - begins)[interval]).clip(0, 1))

    def state(self, nodes: Affine, points: Affine) -> Affine:
        """From a state's values at the nodes, and at the collocation points."""
        weights = self.share[:, None] ** np.arange(_NODES.size) @ _BASIS
        # A lag that is a whole number of intervals reads single points, and rounding must not hide that.
        weights = np.where(np.abs(weights) < 1e-12, 0.0, weights)
        found = nodes[self.grid.first_nodes[self.interval]] * weights[:, 0]
        for k in range(POINTS.size):
            found += points[POINTS.size * self.interval + k] * weights[:, k + 1]
        return found

    def control(self, rows: Affine, held: bool) -> Affine:
        """From a control's values at the rows."""
        grid, last = self.grid, POINTS.size * self.interval + POINTS.size - 1
        if held:
            return rows[grid.segment[last]]
        share = grid.share[last] - grid.length[last] * (1 - self.share)
        return rows[grid.segment[last]] * (1 - share) + rows[grid.segment[last] + 1] * share

    def between(self, values: Vector) -> Vector:
        """From values at the collocation points alone, such as costates, by each interval's parabola."""
        weights = self.share[:, None] ** np.arange(POINTS.size) @ PARABOLA
        return (values.reshape(-1, POINTS.size)[self.interval] * weights).sum(axis=1)

    def blamed(self, errors: Vector) -> Vector:
        """Each interval's errors, raised to those of the intervals that read it, since they may be its doing."""
        found = np.abs(errors)
        np.maximum.at(found, self.interval, np.repeat(found, POINTS.size, axis=0))
        return found
