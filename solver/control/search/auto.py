"""`auto` for control problems: an evolution strategy proposes starts, and collocation descends from each.

A generation is one start and its descent. A restart is a fresh start and then, once several optima have shown up,
basin hopping from the best. Descents run on a coarse mesh, and only the promising ones go on to the requested one.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from solver.checkpoint import nested, part, scalars_from_array, scalars_to_array
from solver.contracts import UNDEFINED, Evidence, Score, State, Strategy
from solver.control.model import meshes
from solver.control.model.candidate import Candidate
from solver.control.model.discrete import Discretisation
from solver.control.search import shooting
from solver.control.search.basins import Basins
from solver.control.search.descent import RANKING, SCOUTING, Descent
from solver.control.search.finishing import Answer, descended, finished
from solver.control.search.mutations import hop
from solver.control.search.resumable import Resumable, score_from
from solver.control.search.starts import Starts
from solver.optima import SAME, distinct_optima
from solver.request import Options

AGREEING = 3  # descents from different starts, below which the result warns
_COARSE = 14  # segments
_LEAST_RESTARTS = 6
_RESTARTS_PER_OPTIMUM = 5
_MOST_RESTARTS = 60
_TRIES = 6  # starts that a restart makes while nothing is feasible
_HOPS = 2
_EFFORT = 1.6  # roughly seconds; twice that while few descents agree, and more while nothing is feasible
_MISLEADING = 0.05  # a coarse mesh that changes the cost by this share is too coarse to rank basins


@dataclass
class Progress:
    segments: int  # of the coarse mesh
    intervals: int = 0  # that collocation needed there
    generations: int = 0
    starts: int = 0
    effort: float = 0.0
    relaxed: float = math.inf
    warm_cost: float = math.nan
    # Of the restart at hand:
    warm: bool = False
    tries: int = 0
    hops: int = -1  # still to come; -1 before its start has been descended


class Auto:
    name, sigma = "cma", math.nan

    def __init__(self, model: Discretisation, options: Options) -> None:
        self.model, self._options, self.score = model, options, UNDEFINED
        self._progress, self._basins = Progress(self._coarse_segments()), Basins()
        self._best: Answer | None = None

    def begin(self, number: int, start: Candidate | None) -> None:
        progress = self._progress
        progress.warm, progress.tries, progress.hops = start is not None, 0, -1
        if start is not None and number:  # integration is finer now, and earlier values do not compare
            self._basins, self._best = Basins(), None
        if start is None and self._best is None:
            start = Starts(self.model, self.model.mesh.segments, self._options, self._random(), None).straight()
        self.champion, self.score = start or self._best.candidate, UNDEFINED

    def generation(self) -> bool:
        progress, random = self._progress, self._random()
        if progress.hops > 0:
            self._hop(random)
            progress.hops -= 1
        else:
            self._restart(random)
        progress.generations += 1
        progress.effort += self.model.meter.effort
        return progress.hops == 0

    def _restart(self, random: np.random.Generator) -> None:
        progress, feasible = self._progress, self._best is not None and self._best.score.feasible
        if progress.warm and not progress.tries and np.isfinite(self.champion.states).all():
            found = self._descend(self.champion, self.model.mesh.segments, random, warm=True)
            progress.warm_cost = found.score.cost if found.score.feasible else math.nan
        else:
            # What a coarse mesh cannot meet, the requested one may.
            stuck = not feasible and progress.starts > 2 and progress.starts % 2
            segments = min(self.model.mesh.segments, 8 * _COARSE) if stuck else progress.segments
            best = self._best.candidate if feasible else None
            start = Starts(self.model, segments, self._options, random, best).number(progress.starts)
            found, progress.starts = self._descend(start, segments, random), progress.starts + 1
        self._offer(found)
        progress.tries += 1
        if self._best.score.feasible or progress.tries == _TRIES or progress.effort > 3 * _EFFORT:
            progress.hops = _HOPS * (self._basins.count > 1)

    def _hop(self, random: np.random.Generator) -> None:
        """A hop that only finds its way back is no agreement, so it counts only if it gains."""
        best, fine = self._best, random.random() < 0.3 and self.model.mesh.segments <= 8 * _COARSE
        segments = self.model.mesh.segments if fine else self._progress.segments
        start = hop(self.model, self.model.remeshed(best.candidate, segments), random)
        found = self._descend(start, segments, random, warm=random.random() < 0.7)
        if found.score.feasible and found.score.cost < best.score.cost - SAME * abs(best.score.cost):
            self._offer(found)

    def _descend(self, start: Candidate, segments: int, random: np.random.Generator, warm: bool = False) -> Answer:
        model, progress, basins = self.model, self._progress, self._basins
        coarse = descended(model, start, segments, SCOUTING, warm, progress.intervals)
        if not coarse.feasible:
            return self._failed(start, coarse, random)
        if (known := basins.ending(segments, coarse.cost, coarse.scale)) is not None and not self._rounds():
            return self._worse(known)
        leader = self._best.score if self._best is not None and self._best.score.feasible else None
        if leader is not None and (estimate := basins.hopeless(segments, coarse.cost, leader.cost)) is not None:
            return self._worse(basins.add(segments, coarse.cost, estimate, finished=False))
        first, fine = coarse.cost, coarse
        if segments != model.mesh.segments:
            fine = descended(model, coarse.candidate, model.mesh.segments, RANKING, True, coarse.intervals)
        if not fine.feasible or not fine.reach(RANKING):
            return self._failed(start, fine, random)
        if leader is not None and fine.cost > leader.cost + 1e-4 * fine.scale and not fine.blurs_a_jump:
            return self._worse(basins.add(segments, first, fine.cost))
        answer = finished(model, fine, random, again=leader is not None)
        progress.relaxed = min(progress.relaxed, answer.relaxed)
        if answer.score.feasible:
            basins.add(segments, first, answer.score.cost)
            if leader is None or answer.score.beats(leader):
                progress.intervals = coarse.intervals if segments == progress.segments != model.mesh.segments else progress.intervals
                if abs(first - fine.cost) > _MISLEADING * min(abs(fine.cost), fine.scale) and segments == progress.segments:
                    progress.segments = self._coarse_segments(2 * segments) if segments < 4 * _COARSE else segments
        return answer

    def _rounds(self) -> bool:
        return any(control.values for control in self.model.problem.controls)

    def _worse(self, cost: float) -> Answer:
        """An ending that is known to be no better than the best, and so needs no candidate of its own."""
        return Answer(self._best.candidate, Score(max(cost, self._best.score.cost), self._best.score.violation, True))

    def _failed(self, start: Candidate, descent: Descent, random: np.random.Generator) -> Answer:
        """Until something is feasible, the nearest miss is kept, and the simulation is searched now and then."""
        model = self.model
        if self._best is not None and self._best.score.feasible:
            return Answer(self._best.candidate, UNDEFINED)
        usable = [each for each in (descent.candidate, start) if (np.diff(each.times) >= 0).all() and np.isfinite(each.vector()).all()]
        tries = [model.simulated(model.remeshed(each, model.mesh.segments)) for each in usable]
        answers = [Answer(each, model.assess(each)) for each in tries] or [Answer(self.champion, UNDEFINED)]
        nearest = min(answers, key=lambda answer: (not answer.score.feasible, answer.score.violation))
        if nearest.score.feasible or self._progress.starts % 5 == 3:
            return Answer(*shooting.polished(model, nearest.candidate, random, 0.3))
        return nearest

    def _offer(self, found: Answer) -> None:
        if self._best is None or found.score.beats(self._best.score):
            self._best = found
        if found.score.beats(self.score) or not math.isfinite(self.score.cost):
            self.champion, self.score = found.candidate, found.score

    def enough(self, endings: Sequence[Score]) -> bool:
        progress, optima = self._progress, distinct_optima(endings, self.model.resolution)
        if not optima:
            return progress.starts >= 5 * _TRIES or progress.effort > 3 * _EFFORT
        if len(endings) >= AGREEING and progress.warm_cost <= optima[0][0] + SAME * abs(optima[0][0]):
            return True
        agreed, failures = optima[0][1] >= AGREEING, sum(not ending.feasible for ending in endings)
        wanted = _LEAST_RESTARTS + _RESTARTS_PER_OPTIMUM * (self._basins.count - 1) + failures
        spent = progress.effort > _EFFORT * (1 if agreed else 2)
        return (agreed and len(endings) >= wanted) or spent or len(endings) >= _MOST_RESTARTS

    def remarks(self) -> Evidence:
        checks = {"local_model": True, "projected": False, "local_solver": "ipopt", "starts": self._progress.generations}
        fields = {}
        if self._best is not None and self._best.score.feasible and math.isfinite(self._progress.relaxed):
            relaxed = min(self._progress.relaxed, self._best.score.cost)
            fields["relaxed"] = {"objective": self.model.problem.sign * relaxed, "gap": self._best.score.cost - relaxed}
        return Evidence({"search": checks}, fields=fields, agreeing=AGREEING)

    def save(self) -> State:
        state = {"progress": scalars_to_array(self._progress), "champion": self.champion.vector(), "score": np.array(self.score)}
        if self._best is not None:
            state |= {"best": self._best.candidate.vector(), "best_score": np.array(self._best.score)}
        return state | nested("basins", self._basins.save())

    def load(self, state: State) -> None:
        scalars_from_array(self._progress, state["progress"])
        self.champion, self.score = Candidate.of(state["champion"]), score_from(state["score"])
        if "best" in state:
            self._best = Answer(Candidate.of(state["best"]), score_from(state["best_score"]))
        self._basins.load(part("basins", state))

    def _random(self) -> np.random.Generator:
        return np.random.default_rng([self._options.seed, self._progress.generations])

    def _coarse_segments(self, segments: int = _COARSE) -> int:
        """A mesh that is hardly finer, or whose size the breaks in time decide, is searched as it is."""
        model = self.model
        start, end = meshes.named_times(model.problem, model.sizes.free)[:2]
        breaks = model.problem.timing.breaks(float(start), float(end))
        fixed = np.count_nonzero(breaks < end) + len(model.problem.named_times)
        return model.mesh.segments if 1.5 * max(segments, fixed) >= model.mesh.segments else segments


STRATEGY = Strategy("auto", lambda model, options: Resumable(Auto(model, options)))
