"""What descents on a coarse mesh have led to, so that later ones get no more work than their basins deserve."""

import numpy as np

from solver.contracts import State, Vector
from solver.control.local.mechanisms import enabled
from solver.control.local.optimum import Optimum
from solver.control.model import meshes
from solver.control.model.discrete import Discretisation

COARSE = 14  # segments
_MISLEADING = 0.05  # a coarse mesh that changes the cost by this share is too coarse to rank basins
_MARGIN = 3.0  # times the most that a finer mesh has changed a cost
_LEAST_MARGIN = 0.1  # of the cost: one basin can lose far more by a coarse mesh than another
# Of the scale, by which two scouts of one optimum may differ; and where they see a jump rounded off.
_SAME, _SAME_BLURRED = 5e-5, 1e-3


class Scouting:
    """For each finished descent: the segments of its scout, the scout's cost, and the cost in the end.

    That is infinite if no simulation confirmed the optimum.
    """

    def __init__(self, model: Discretisation) -> None:
        self._model = model
        self._records = np.zeros((0, 3))
        self.segments = self._mesh(COARSE)  # on which to scout
        self.intervals = 0  # that collocation needed there

    def add(self, segments: int, scout: Optimum, cost: float) -> None:
        self._records = np.vstack([self._records, (segments, scout.cost, cost)])

    def learn(self, scout: Optimum, ranked: Optimum) -> None:
        """Later scouts begin with the intervals that this one needed, on a finer mesh if its own was misleading."""
        self.intervals = scout.cuts.size - 1
        misleading = abs(scout.cost - ranked.cost) > _MISLEADING * min(abs(ranked.cost), ranked.scale)
        if misleading and self.segments < 4 * COARSE:
            self.segments = self._mesh(2 * self.segments)

    def known(self, segments: int, scout: Optimum) -> float | None:
        """The cost in the end, if an earlier descent went on from this very optimum."""
        first, last = self._on(segments)
        distances = np.abs(first - scout.cost)
        size = min(scout.scale, abs(scout.cost) + 0.01 * scout.scale)
        same = (_SAME_BLURRED if scout.blurs_a_jump else _SAME) * size
        return float(last[distances.argmin()]) if (distances <= same).any() else None

    def ceiling(self, segments: int, best: float, size: float) -> float:
        """The cost of a scout above which no finer mesh can be expected to beat the best, for costs of this size."""
        first, last = self._on(segments)
        changes = np.abs(last - first)[np.isfinite(last)]
        return best + max(_MARGIN * changes.max(), _LEAST_MARGIN * size) if changes.size else np.inf

    def _on(self, segments: int) -> Vector:
        return self._records[self._records[:, 0] == segments, 1:].T

    def _mesh(self, segments: int) -> int:
        """A mesh that is hardly finer, or whose size the breaks in time decide, is searched as it is."""
        model, problem = self._model, self._model.problem
        start, end = meshes.named_times(problem, model.sizes.free)[:2]
        fixed = np.count_nonzero(problem.timing.breaks(float(start), float(end)) < end) + len(
            problem.named_times
        )
        worthwhile = enabled("scouting") and 1.5 * max(segments, int(fixed)) < model.mesh.segments
        return segments if worthwhile else model.mesh.segments

    def save(self) -> State:
        return {"records": self._records, "mesh": np.array([self.segments, self.intervals])}

    def load(self, state: State) -> None:
        self._records = state["records"]
        self.segments, self.intervals = map(int, state["mesh"])
