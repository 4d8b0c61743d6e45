"""Where a run stands: its model, its best candidate, and what it has counted. Searching and concluding share it."""

import math
from collections.abc import Mapping
from functools import cached_property
from typing import Any

from solver import checkpoint as checkpoints
from solver.contracts import UNDEFINED, Reference, Refinement, Request, Score, Search, Step, Strategy, Vector
from solver.optima import Archive
from solver.registry import model_for
from solver.report import Tally
from solver.trace import Trace

_TIMINGS = ("setup_seconds", "solve_seconds", "verify_seconds", "cpu_seconds")


class Standing:
    def __init__(self, request: Request) -> None:
        self.request = request
        self.timings = dict.fromkeys(_TIMINGS, 0.0)
        self.tally = Tally()
        self.trace = Trace()
        self.best: Vector | None = None
        self.score = UNDEFINED
        self.start: Vector | None = None  # of the next descent, if it is not the search's to choose
        self.rivals = Archive()  # kept only for `mesh.accuracy`
        self.refinement: Refinement | None = None

    def set_up(self, strategy: Strategy) -> None:
        """Raises `Unsolvable` for a problem that is plainly without an answer."""
        self.model = model_for(self.request)
        self.search: Search = strategy.search(self.model, self.request.options)

    @property
    def seconds(self) -> float:
        """What counts against the time limit. Waiting for a turn does not."""
        return self.timings["solve_seconds"] + self.timings["verify_seconds"]

    @property
    def most_seconds(self) -> float:
        limit = self.request.options.max_seconds
        return math.inf if limit is None else limit

    @cached_property
    def reference(self) -> Reference | None:
        return self.request.supplied or self.request.problem.reference()

    def go_on_from(self, vector: Vector) -> None:
        """Make this the best candidate, and the start of the next descent."""
        self.best = self.start = vector
        self.score = self.model.score(vector)
        self.tally.evaluations += 1

    def count(self, step: Step) -> None:
        tally = self.tally
        tally.generations += int(step.generations)
        tally.evaluations += float(step.evaluations)
        tally.sigma = float(step.sigma)
        score = Score(float(step.score.cost), float(step.score.violation), bool(step.score.feasible))
        if not step.dropped and score.beats(self.score):
            self.best, self.score = self.search.best(), score
        if not step.ended:
            return
        tally.descending = False
        if step.dropped:
            tally.dropped += 1
        else:
            tally.endings.append(score)
        if self.request.mesh.accuracy is not None:
            self.rivals.add(score, self.search.best())

    def adopt(self, found: Refinement) -> None:
        """Move to a finer mesh."""
        self.refinement = found
        self.model = found.model
        self.best, self.score = found.vector, found.score
        self.tally.generations += max(found.generations, 1)
        self.tally.evaluations += found.evaluations
        self.record(self.timings["solve_seconds"])

    def record(self, seconds: float) -> None:
        """Add a row to the trace."""
        self.trace.add(self.tally.generations, self.tally.evaluations, seconds, self.score, self.tally.sigma)

    def checkpoint(self) -> bytes | None:
        """None if the state is too large to store."""
        values = {
            "tally": vars(self.tally),
            "timings": self.timings,
            "trace": self.trace.rows,
            "score": self.score,
            "fineness": self.model.fineness,
        }
        vectors = {"best": self.best, "start": self.start}
        arrays = {name: vector for name, vector in vectors.items() if vector is not None}
        arrays |= checkpoints.nested("rivals", self.rivals.save())
        if self.tally.descents:
            arrays |= checkpoints.nested("search", self.search.save())
        return checkpoints.pack(values, arrays)

    def resume(self, checkpoint: bytes) -> None:
        values, arrays = checkpoints.unpack(checkpoint)
        self._restore(values)
        self.best, self.start = arrays.get("best"), arrays.get("start")
        self.rivals.load(checkpoints.part("rivals", arrays))
        if self.tally.descents:
            self.search.load(checkpoints.part("search", arrays))

    def _restore(self, values: Mapping[str, Any]) -> None:
        self.tally = Tally(**values["tally"])
        self.tally.endings = [Score(*ending) for ending in self.tally.endings]
        self.timings = values["timings"]
        self.trace = Trace(values["trace"])
        self.score = Score(*values["score"])
        self.model.fineness = values["fineness"]
