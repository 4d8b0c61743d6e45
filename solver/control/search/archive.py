"""The record of a search: how each descent ended, and the best candidate among them."""

from dataclasses import dataclass, replace
from enum import IntEnum
from typing import Self

import numpy as np

from solver.checkpoint import nested, part
from solver.contracts import Score, State, Vector
from solver.optima import distinct_optima

_NOTHING = np.zeros(0)
_ESTIMATED = 1e-3  # of the cost: the estimates of dropped descents that are this close belong to one optimum


class Status(IntEnum):
    FINISHED = 0  # it reached a local optimum
    DROPPED = 1  # it was left early, because it could not beat the best; its cost is an estimate
    FAILED = 2  # it found no optimum, and as a rule nothing feasible
    DIVERGED = 3  # it ran off through a pole, to values that no simulation confirms


@dataclass(frozen=True)
class Ending:
    """How one descent ended. `origin` and `place` describe its start and its end in the landscape's own terms."""

    status: Status
    score: Score
    vector: Vector  # the candidate, as the driver keeps it
    origin: Vector
    place: Vector
    independent: bool  # its start differs from the earlier ones, and owes nothing to the best optimum

    def save(self) -> State:
        numbers = np.array([self.status, *self.score, self.independent], float)
        return {"numbers": numbers, "vector": self.vector, "origin": self.origin, "place": self.place}

    @classmethod
    def load(cls, state: State) -> Self:
        status, cost, violation, feasible, independent = state["numbers"].tolist()
        score = Score(cost, violation, bool(feasible))
        return cls(Status(status), score, state["vector"], state["origin"], state["place"], bool(independent))


class Archive:
    """Every ending, in order. Only the best one keeps its candidate, which may be large."""

    def __init__(self) -> None:
        self.endings: list[Ending] = []
        self.best: Ending | None = None
        self.effort = 0.0
        self.effort_to_best = 0.0

    @property
    def solved(self) -> bool:
        return self.best is not None and self.best.score.feasible

    def add(self, ending: Ending, effort: float) -> None:
        self.endings.append(replace(ending, vector=_NOTHING))
        self.effort += effort
        if ending.status != Status.DROPPED and (self.best is None or ending.score.beats(self.best.score)):
            self.best = ending
            self.effort_to_best = self.effort

    def having(self, *statuses: Status) -> list[Ending]:
        return [ending for ending in self.endings if ending.status in statuses]

    def agreeing(self, resolution: float) -> int:
        """How many finished descents reached the best value, from starts that differ. The first counts in any case."""
        finished = self.having(Status.FINISHED)
        optima = distinct_optima([ending.score for ending in finished], resolution)
        best = sorted(finished, key=lambda ending: ending.score.cost)[: optima[0][1] if optima else 0]
        return len(best[:1]) + sum(ending.independent for ending in best[1:])

    def optima(self, resolution: float) -> int:
        """How many distinct local optima have been seen, those of dropped descents included."""
        finished = distinct_optima([ending.score for ending in self.having(Status.FINISHED)], resolution)
        costs = [cost for cost, _ in finished]
        for ending in self.having(Status.DROPPED):
            if not np.isclose(costs, ending.score.cost, _ESTIMATED, resolution).any():
                costs.append(ending.score.cost)
        return len(costs)

    def save(self) -> State:
        state = {"count": np.array([len(self.endings), self.effort, self.effort_to_best])}
        for number, ending in enumerate(self.endings):
            state |= nested(str(number), ending.save())
        return state | (nested("best", self.best.save()) if self.best else {})

    def load(self, state: State) -> None:
        count, self.effort, self.effort_to_best = state["count"].tolist()
        self.endings = [Ending.load(part(str(number), state)) for number in range(int(count))]
        self.best = Ending.load(best) if (best := part("best", state)) else None
