"""What the control strategies share: a descent is a list of stages, each on a mesh of its own."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from solver.checkpoint import nested, part
from solver.contracts import UNDEFINED, Evidence, Score, State, Step, Vector, Work
from solver.control.model.discrete import Discretisation
from solver.control.model.joints import arrived, straight
from solver.control.model.sizes import trial
from solver.control.search.exploration import Exploration, Spread
from solver.control.search.hop import Hop
from solver.control.search.local.refinement import Refinement
from solver.control.search.scout import Scout
from solver.kernels.rng import seeded
from solver.request import Options

_SLICE_EFFORT = 10e6
_START_EFFORT = 150e6
_LEAPS = {"hop": Hop, "scout": Scout}
# Places in `ControlSearch.counts`.
NUMBER, WARM, STAGE, STAGE_GENERATIONS, STAGE_EFFORT, GENERATIONS, EFFORT, EVALUATIONS, PROJECTED = range(9)


class Stage(NamedTuple):
    """CMA if it has a `spread`; else the local model, unless its role is `hop`, `scout` or `project`."""

    role: str
    segments: int
    precision: float
    generations: float
    effort: float  # roughly nanoseconds, but counted and not timed
    spread: Spread | None = None
    jointed: bool = False
    reach: float = 1.0  # of the local model's steps


class Move(NamedTuple):
    """On to the next stage of this role, from a vector on a mesh of this size."""

    role: str
    vector: Vector
    segments: int


class Origin(NamedTuple):
    """How a cold descent draws its start; see `trial`."""

    amplitude: float
    steady: bool


class ControlSearch:
    name: str

    def __init__(self, model: Discretisation, options: Options) -> None:
        self.model, self.options = model, options
        self.counts = np.zeros(9)
        self.champion, self.score = model.layout.lower, UNDEFINED  # of this descent, on the requested mesh
        self._rng = seeded(options.seed)
        self._stages: list[Stage] = []
        self._pending: Work[tuple[int, float]] | None = None

    def plan(self, number: int, warm: bool) -> list[Stage]:
        raise NotImplementedError

    def origin(self, number: int) -> Origin:
        return Origin(1.0, steady=number % 2 == 0)

    def enough(self, endings: Sequence[Score]) -> bool:
        raise NotImplementedError

    def following(self, done: Stage, best: Vector, standing: Score) -> Move | None:
        """What comes after a stage that ended so; None ends the descent."""
        if self._place + 1 == len(self._stages):
            return None
        move = self.onward(best)
        return None if move.role == "project" and not self.needs_projection(done, standing) else move

    def onward(self, vector: Vector) -> Move:
        return Move(self._stages[self._place + 1].role, vector, self._stages[self._place].segments)

    def ahead(self, role: str) -> bool:
        return any(stage.role == role for stage in self._stages[self._place + 1 :])

    def needs_projection(self, done: Stage, standing: Score) -> bool:
        return done.role != "project" and not standing.feasible and math.isfinite(standing.cost)

    def conclude(self) -> None:
        """Called when a descent has ended."""

    def begin(self, number: int, start: Vector | None) -> None:
        self.counts[[NUMBER, WARM]] = number, start is not None
        self._rng, self._pending = seeded(self.options.seed, number), None
        self._stages = self.plan(number, start is not None)
        segments, self.score = self._stages[0].segments, UNDEFINED
        if start is None:
            vector = self.cold_start(number, self._stages[0])
        else:
            vector = self.model.moved(self.model.layout.clip(start), self.model.mesh.segments, segments)
        self.champion = self.model.moved(vector, segments, self.model.mesh.segments)
        self._enter(0, vector)

    def advance(self, generations: int, target: float) -> Step:
        done, effort, evaluations = 0, self.counts[EFFORT], self.counts[EVALUATIONS]
        # Undefined candidates are part of the search, and rank last.
        with np.errstate(all="ignore"):
            while done < generations and not self._ended and self._work():
                done += 1
                reached = self.score.feasible and self.score.cost <= target
                if reached or self.counts[EFFORT] - effort > _SLICE_EFFORT:
                    break
        return Step(done, self.counts[EVALUATIONS] - evaluations, self.score, self._worker.sigma, self._ended)

    def best(self) -> Vector:
        return self.champion.copy()

    def remarks(self) -> Evidence:
        return Evidence({"search": {"projected": bool(self.counts[PROJECTED])}})

    def save(self) -> State:
        own = {
            "counts": self.counts,
            "champion": self.champion,
            "score": np.array(self.score),
            "rng": self._rng,
        }
        place = {"place": np.array(self._place), "carried": self._worker.best()}
        return own | place | nested("worker", self._worker.save())

    def load(self, state: State) -> None:
        counts = state["counts"]
        self._stages, self._rng = self.plan(int(counts[NUMBER]), bool(counts[WARM])), state["rng"]
        self._enter(int(state["place"]), state["carried"])
        self._worker.load(part("worker", state))
        self.counts, self.champion, self.score = counts, state["champion"], as_score(state["score"])

    @property
    def stalled(self) -> bool:
        """The stage at hand is the local model's, and it did not converge."""
        return isinstance(self._worker, Refinement) and self._worker.progress.ending != "converged"

    @property
    def _ended(self) -> bool:
        return self.counts[STAGE] >= len(self._stages)

    def cold_start(self, number: int, stage: Stage) -> Vector:
        """The first with a finite trajectory, trying gentler and gentler controls."""
        simulator = self.model.simulator(stage.segments, stage.jointed)
        random = np.random.default_rng([self.options.seed, number])
        (amplitude, steady), before = self.origin(number), simulator.effort
        for attempt in range(200):
            vector = straight(simulator, trial(simulator.layout, random, amplitude, steady))
            finite = np.isfinite(simulator.outcome(vector, simulator.untuned(1e-4))[-1])
            if finite or simulator.effort - before > _START_EFFORT:
                break
            amplitude, steady = min(1.0, 10 ** random.uniform(-2 - attempt / 20, 2)), attempt % 3 > 0
        self.counts[EFFORT] += simulator.effort - before
        self.counts[EVALUATIONS] += attempt + 1
        return arrived(simulator, vector) if stage.jointed else vector

    def _enter(self, place: int, vector: Vector) -> None:
        stage, self._place = self._stages[place], place
        self.counts[[STAGE, STAGE_GENERATIONS, STAGE_EFFORT]] = place, 0, 0
        mesh = (self.model, stage.segments, stage.precision)
        self._worker: Exploration | Hop | Refinement
        if stage.spread is not None:
            self._worker = Exploration(*mesh, vector, stage.spread, self._rng)
        elif stage.role in _LEAPS:
            self._worker = _LEAPS[stage.role](self.model, stage.segments, vector, self._rng)
        else:
            self._worker = Refinement(*mesh, vector, stage.role == "project", stage.reach)

    def _work(self) -> bool:
        """False if the generation needs another call."""
        self._pending = self._pending or self._worker.generation()
        try:
            next(self._pending)
        except StopIteration as end:
            self._pending = None
            self._after_generation(*end.value)
        return self._pending is None

    def _after_generation(self, evaluations: int, effort: float) -> None:
        counts, stage, worker = self.counts, self._stages[self._place], self._worker
        counts[STAGE_GENERATIONS : EVALUATIONS + 1] += 1, effort, 1, effort, evaluations
        over = (
            worker.ended
            or counts[STAGE_GENERATIONS] >= stage.generations
            or counts[STAGE_EFFORT] >= stage.effort
        )
        due = (over and stage.role not in _LEAPS) or _report_due(counts[GENERATIONS])
        if worker.standing().beats(self.score) if self._is_final(stage) else due:
            self._offer(stage)
        if over:
            self._leave(stage)

    def _offer(self, stage: Stage) -> None:
        """Only a score on the requested mesh, at full precision, is ever reported."""
        model, before = self.model, self.model.scorer.effort
        vector = model.moved(self._worker.best(), stage.segments, model.mesh.segments)
        score = model.score(vector)
        self.counts[EFFORT] += 100e3 + model.scorer.effort - before
        self.counts[EVALUATIONS] += 1
        projecting = isinstance(self._worker, Refinement) and self._worker.progress.projecting
        if score.beats(self.score):
            self.champion, self.score = vector, score
            self.counts[PROJECTED] += projecting and bool(model.problem.limits)

    def _leave(self, stage: Stage) -> None:
        move = self.following(stage, self._worker.best(), self._worker.standing())
        if move is None:
            self.counts[STAGE] = len(self._stages)
            self.conclude()
            return
        places = [place for place, each in enumerate(self._stages) if each.role == move.role]
        place = next((place for place in places if place > self._place), places[0])
        onto = self._stages[place]
        self._enter(place, self.model.moved(move.vector, move.segments, onto.segments, onto.jointed))

    def _is_final(self, stage: Stage) -> bool:
        return stage.segments == self.model.mesh.segments and stage.precision == self.model.precision


def as_score(numbers: Vector) -> Score:
    return Score(float(numbers[0]), float(numbers[1]), bool(numbers[2]))


def _report_due(generations: float) -> bool:
    """At generations spaced for the trace's logarithmic axis."""
    return int(8 * math.log(generations + 1)) > int(8 * math.log(generations))
