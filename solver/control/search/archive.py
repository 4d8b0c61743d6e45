"""What earlier descents of a control search found, so that later ones need not repeat their work."""

import math

import numpy as np

from solver.contracts import State, Vector

_MOST_ENDS = 200
_PENDING = -1


class Atlas:
    def __init__(self, resolution: float) -> None:
        self._resolution = resolution
        self._ends: list[Vector] = []  # the score and then the vector that a descent ended with
        self._waypoints: list[Vector] = []  # a mesh, an optimum's cost on it, and the end that it led to
        self._optima: list[float] = []  # clearly different costs on the mesh where descents meet

    @property
    def leader(self) -> float:
        """The best feasible cost that a descent ended with."""
        return min((end[0] for end in self._ends if end[2]), default=math.inf)

    @property
    def leading_vector(self) -> Vector | None:
        return next((end[3:] for end in self._ends if end[2] and end[0] == self.leader), None)

    @property
    def optima(self) -> int:
        return len(self._optima)

    @property
    def rugged(self) -> bool:
        """Many optima lie far apart, so that one more could be much better."""
        costs = np.sort(self._optima)
        return bool((np.diff(costs) > 0.01 * np.abs(costs[1:])).sum() >= 4)

    def place(self, cost: float, converged: bool) -> None:
        """Note an optimum on the meeting mesh. A descent that stalled may only have stopped short of another."""
        gap = self._gap(cost) if converged else 300 * self._gap(cost)
        if all(abs(cost - known) > gap for known in self._optima):
            self._optima.append(cost)

    def ahead_of(self, cost: float) -> int:
        """How many optima are clearly better."""
        return sum(known < cost - self._gap(cost) for known in self._optima)

    def forget_optima(self) -> None:
        """For when descents meet on another mesh."""
        self._optima = []

    def end_after(self, segments: int, cost: float) -> Vector | None:
        """Where a descent went from this optimum. If none has been here, this one's end will be noted."""
        for mesh, known, end in self._waypoints:
            if (
                mesh == segments
                and end != _PENDING
                and abs(cost - known) <= 2e-6 * abs(cost) + self._resolution
            ):
                return self._ends[int(end)]
        self._waypoints.append(np.array([segments, cost, _PENDING]))
        return None

    def trails(self, segments: int, cost: float) -> bool:
        """Whether a cost is behind the best on its mesh by much more than that one went on to gain."""
        best = min((known for mesh, known, _ in self._waypoints if mesh == segments), default=cost)
        return cost - best > 2 * abs(best - self.leader) + 1e-4 * abs(best)

    def note_end(self, end: Vector) -> None:
        pending = [point for point in self._waypoints if point[2] == _PENDING]
        leads = bool(end[2]) and end[0] < self.leader
        if leads or (pending and len(self._ends) < _MOST_ENDS):
            for point in pending:
                point[2] = len(self._ends)
            self._ends.append(end)
        self._waypoints = [point for point in self._waypoints if point[2] != _PENDING]

    def _gap(self, cost: float) -> float:
        return 1e-4 * abs(cost) + 100 * self._resolution

    def save(self) -> State:
        lists = {"ends": self._ends, "waypoints": self._waypoints, "optima": self._optima}
        return {name: np.array(rows, float) for name, rows in lists.items()}

    def load(self, state: State) -> None:
        self._ends, self._waypoints = list(state["ends"]), list(state["waypoints"])
        self._optima = state["optima"].tolist()
