"""The optima that descents have reached, so that later ones need not repeat their work."""

import numpy as np

from solver.contracts import State, Vector

_MARGIN = 3.0  # times the most that a finer mesh has changed a cost
_LEAST_MARGIN = 0.1  # of the cost: one basin can lose far more by a coarse mesh than another
_SEGMENTS, _FIRST, _ENDING, _FINISHED = range(4)


class Basins:
    """For each: the segments on which it was found, its cost there and in the end, and whether that is known."""

    def __init__(self) -> None:
        self._rows = np.zeros((0, 4))

    @property
    def count(self) -> int:
        endings = np.sort(self._rows[:, _ENDING])
        return int(endings.size and 1 + np.count_nonzero(np.diff(endings) > 1e-6 * np.abs(endings[1:])))

    def add(self, segments: int, first: float, ending: float, finished: bool = True) -> float:
        self._rows = np.vstack([self._rows, (segments, first, ending, finished)])
        return ending

    def ending(self, segments: int, first: float, scale: float, looseness: float) -> float | None:
        """Of an earlier descent through the same optimum. Segments of 0 stand for the ranking on the requested mesh."""
        rows = self._rows[self._rows[:, _SEGMENTS] == segments]
        distances = np.abs(rows[:, _FIRST] - first)
        if not rows.size or distances.min() > looseness * min(scale, abs(first) + 0.03 * scale):
            return None
        return float(rows[distances.argmin(), _ENDING])

    def ceiling(self, segments: int, best: float) -> float:
        """A cost above which a descent is `hopeless` by far, even before its own mesh is resolved."""
        changes = self._changes(segments)
        return (
            best + max(_MARGIN * np.abs(changes).max(), 3 * _LEAST_MARGIN * abs(best))
            if changes.size
            else np.inf
        )

    def hopeless(self, segments: int, first: float, scale: float, best: float) -> float | None:
        """The likely ending, if no finer mesh can be expected to make up for this optimum's lag."""
        if not (changes := self._changes(segments)).size:
            return None
        margin = max(_MARGIN * np.abs(changes).max(), _LEAST_MARGIN * min(abs(first), scale))
        return float(first + changes[0]) if first - margin > best else None

    def _changes(self, segments: int) -> Vector:
        """That finishing made to costs found on these segments, the best ending's first."""
        rows = self._rows[(self._rows[:, _SEGMENTS] == segments) & (self._rows[:, _FINISHED] > 0)]
        return (rows[:, _ENDING] - rows[:, _FIRST])[np.argsort(rows[:, _ENDING], kind="stable")]

    def save(self) -> State:
        return {"rows": self._rows}

    def load(self, state: State) -> None:
        self._rows = state["rows"]
