"""A `Search` made from a method whose generations are plain code that may run for seconds."""

from collections.abc import Sequence
from typing import Protocol

import numpy as np

from solver.contracts import Evidence, Score, State, Step, Vector, Work
from solver.control.model.meter import Meter, sliced

_EFFORT_BETWEEN_SAVES = 0.05


class Method(Protocol):
    name: str
    meter: Meter
    champion: Vector  # of the descent at hand
    score: Score
    dropped: bool  # the descent that has just ended says nothing of where starts lead

    @property
    def sigma(self) -> float: ...

    def begin(self, number: int, start: Vector | None) -> None: ...

    def generation(self) -> bool:
        """Returns whether the descent has ended."""

    def enough(self, endings: Sequence[Score]) -> bool: ...

    def remarks(self) -> Evidence: ...

    def save(self) -> State: ...

    def load(self, state: State) -> None: ...


class Resumable:
    """Generations pause wherever their meter does. A checkpoint holds the state before them, so they are repeated."""

    def __init__(self, method: Method) -> None:
        self._method, self.name = method, method.name
        self._work: Work[Step] | None = None
        self._saved: State = {}

    def begin(self, number: int, start: Vector | None) -> None:
        self.close()
        with np.errstate(all="ignore"):
            self._method.begin(number, start)

    def advance(self, generations: int, target: float) -> Step:
        if self._work is None:
            self._saved = {name: np.array(array) for name, array in self._method.save().items()}
            self._work = sliced(_generations, self._method, generations, target)
        try:
            next(self._work)
        except StopIteration as end:
            self._work = None
            return end.value
        return Step(0, 0, self._method.score, self._method.sigma, False)

    def best(self) -> Vector:
        return self._method.champion.copy()

    def enough(self, endings: Sequence[Score]) -> bool:
        with np.errstate(all="ignore"):
            return self._method.enough(endings)

    def remarks(self) -> Evidence:
        return self._method.remarks()

    def save(self) -> State:
        return self._method.save() if self._work is None else self._saved

    def load(self, state: State) -> None:
        self._method.load(state)

    def close(self) -> None:
        if self._work is not None:
            self._work.close()
            self._work = None


def _generations(method: Method, most: int, target: float) -> Step:
    meter, done, ended, effort = method.meter, 0, False, 0.0
    evaluations = meter.evaluations
    # Undefined candidates are part of the search, and rank last.
    with np.errstate(all="ignore"):
        while done < most and not ended and effort < _EFFORT_BETWEEN_SAVES:
            meter.effort = 0.0  # a generation's budgets must not depend on the rounding of what went before
            ended, done, effort = method.generation(), done + 1, effort + meter.effort
            if method.score.feasible and method.score.cost <= target:
                break
    return Step(done, meter.evaluations - evaluations, method.score, method.sigma, ended, method.dropped)


def score_from(numbers: Vector) -> Score:
    return Score(float(numbers[0]), float(numbers[1]), bool(numbers[2]))
