"""Which descents ended at the same optimum."""

from collections.abc import Sequence

import numpy as np

from solver.contracts import Score, State, Vector

SAME = 1e-6
COARSE = 0.02  # of the objective: a mesh error that deserves a warning
RUGGED = 6  # distinct optima
_ARCHIVED = 6


def distinct_optima(endings: Sequence[Score], floor: float = 0.0) -> list[tuple[float, int]]:
    """The feasible costs reached, best first, with their counts. Differences under `floor` are rounding."""
    optima: list[tuple[float, int]] = []
    for cost in sorted(ending.cost for ending in endings if ending.feasible):
        if optima and cost - optima[-1][0] <= SAME * abs(cost) + floor:
            optima[-1] = (optima[-1][0], optima[-1][1] + 1)
        else:
            optima.append((cost, 1))
    return optima


def is_doubtful(reached: int, others: int) -> bool:
    """Whether too few descents reached the best value to trust it, beside so many other optima."""
    return (reached == 1 and others > 0) or (reached == 2 and others >= RUGGED)


class Archive:
    """The best few distinct feasible optima, best first."""

    def __init__(self) -> None:
        self.entries: list[tuple[float, Vector]] = []

    def add(self, score: Score, vector: Vector) -> None:
        if not score.feasible or any(_same(score.cost, cost) for cost, _ in self.entries):
            return
        entries = sorted([*self.entries, (score.cost, vector)], key=lambda entry: entry[0])
        # Costs near 0 differ by any factor. Beside a real rival they are one optimum, if their solutions agree.
        floor, self.entries = 1e-9 * max(abs(cost) for cost, _ in entries), []
        for cost, each in entries:
            if not any(cost - better <= floor and _coincide(each, other) for better, other in self.entries):
                self.entries.append((cost, each))
        del self.entries[_ARCHIVED:]

    def rivals(self, best: Score) -> list[Vector]:
        return [vector for cost, vector in self.entries if not _same(cost, best.cost)]

    def save(self) -> State:
        return {str(place): np.append(cost, vector) for place, (cost, vector) in enumerate(self.entries)}

    def load(self, state: State) -> None:
        self.entries = [(float(state[place][0]), state[place][1:]) for place in sorted(state)]


def _coincide(vector: Vector, other: Vector) -> bool:
    return vector.shape == other.shape and bool(np.abs(vector - other).max() <= 1e-4 * np.abs(other).max())


def _same(cost: float, other: float) -> bool:
    return abs(cost - other) <= SAME * abs(other)
