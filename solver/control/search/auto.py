"""`auto` for control problems: an evolution strategy proposes starts, and collocation descends from each.

A generation is one start and its descent. A restart is a fresh start and then, once several optima have shown up,
basin hopping from the best.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from solver.checkpoint import nested, part, scalars_from_array, scalars_to_array
from solver.contracts import UNDEFINED, Evidence, Score, State, Strategy
from solver.control.model.candidate import Candidate
from solver.control.model.discrete import Discretisation
from solver.control.problems.algebra import is_affine
from solver.control.search import shooting
from solver.control.search.finishing import Answer
from solver.control.search.funnel import COARSE, Funnel
from solver.control.search.manners import Manner, Turns, cautious
from solver.control.search.mutations import hop
from solver.control.search.resumable import AGREEING, Resumable, score_from
from solver.control.search.starts import Starts
from solver.optima import SAME, distinct_optima
from solver.request import Options

_LEAST_RESTARTS = 6
_RESTARTS_PER_OPTIMUM = 5
_MOST_RESTARTS = 60
_TRIES = 6  # starts that a restart makes while nothing is feasible
_LEAST_TRIES, _MOST_TRIES = 18, 45  # starts that fail before a problem is called infeasible
_HOPS = 2
_HOP_SHARE = 0.2  # of the effort, that may go on hops that gain nothing
_UNCONFIRMED = 3e-5  # of the cost, by which the simulation may fall short of collocation without a warning
_EFFORT = 1.6  # roughly seconds; twice that while few descents agree
_HOPELESS = 12  # times that effort, after which a large problem is given up with fewer starts


@dataclass
class Progress:
    generations: int = 0
    starts: int = 0
    effort: float = 0.0
    relaxed: float = math.inf
    promised: float = math.inf  # the least of the answers'
    warm_cost: float = math.nan
    failures: int = 0  # descents that found nothing feasible
    idle: float = 0.0  # the effort of hops that gained nothing
    # Of the restart at hand:
    warm: bool = False
    tries: int = 0
    hops: int = -1  # still to come; -1 before its start has been descended


class Auto:
    name, sigma = "cma", math.nan

    def __init__(self, model: Discretisation, options: Options) -> None:
        self.model, self._options = model, options
        self._progress, self._funnel, self._turns = Progress(), Funnel(model), Turns(model)
        # A curved limit on the states is often an obstacle, with an optimum on each side.
        self._obstructed = not all(
            is_affine(limit.value, model.problem.state_names) for limit in model.problem.path_limits
        )
        straight = Starts(model, model.mesh.segments, options, self._random(), None).straight()
        self._best = Answer(straight, UNDEFINED)
        self.champion, self.score = straight, UNDEFINED

    def begin(self, number: int, start: Candidate | None) -> None:
        progress = self._progress
        progress.warm, progress.tries, progress.hops = start is not None, 0, -1
        if start is not None:
            # If not the user's, it follows finer integration, and earlier values do not compare.
            self._funnel.forget()
            self._best = Answer(start, UNDEFINED)
        self.champion, self.score = self._best.candidate, UNDEFINED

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
        progress, model = self._progress, self.model
        if progress.warm and not progress.tries and np.isfinite(self.champion.states).all():
            found = self._descend(self.champion, model.mesh.segments, Manner(), random)
            progress.warm_cost = found.score.cost if found.score.feasible else math.nan
        else:
            found = self._start_afresh(random)
        self._offer(found)
        progress.tries += 1
        if self._best.score.feasible or progress.tries == _TRIES or self._given_up():
            affordable = progress.idle < _HOP_SHARE * max(progress.effort, _EFFORT)
            progress.hops = _HOPS * (self._funnel.basins > 1 and affordable)

    def _start_afresh(self, random: np.random.Generator) -> Answer:
        progress, model, feasible = self._progress, self.model, self._best.score.feasible
        # What a coarse mesh cannot meet, the requested one may.
        stuck = not feasible and progress.starts % 4 == 0 and progress.starts
        segments = min(model.mesh.segments, 8 * COARSE) if stuck else self._funnel.segments
        starts = Starts(model, segments, self._options, random, self._best.candidate if feasible else None)
        failures, start = progress.failures, starts.number(progress.starts)
        found = self._descend(start, segments, self._turns.next(random, feasible), random)
        self._turns.ended(failed=progress.failures > failures)
        progress.starts += 1
        return found

    def _hop(self, random: np.random.Generator) -> None:
        """A hop that only finds its way back is no agreement, so it counts only if it gains."""
        best, fine = self._best, random.random() < 0.3 and self.model.mesh.segments <= 8 * COARSE
        segments = self.model.mesh.segments if fine else self._funnel.segments
        start = hop(self.model, self.model.remeshed(best.candidate, segments), random)
        manner = Manner() if random.random() < 0.7 else cautious(random, True)
        found = self._descend(start, segments, manner, random)
        if found.score.feasible and found.score.cost < best.score.cost - SAME * abs(best.score.cost):
            self._offer(found)
        else:
            self._progress.idle += self.model.meter.effort

    def _descend(
        self, start: Candidate, segments: int, manner: Manner, random: np.random.Generator
    ) -> Answer:
        progress, found = (
            self._progress,
            self._funnel.ending(start, segments, manner, self._best.score, random),
        )
        if isinstance(found, Candidate):
            progress.failures += 1
            return self._nearest_miss((found, start), random)
        progress.relaxed = min(progress.relaxed, found.relaxed)
        progress.promised = min(progress.promised, found.promised)
        return found

    def _nearest_miss(self, misses: Sequence[Candidate], random: np.random.Generator) -> Answer:
        """Until something is feasible, it is kept, and the simulation is searched now and then."""
        model, progress, nearest = self.model, self._progress, Answer(self._best.candidate, UNDEFINED)
        if self._best.score.feasible:
            return nearest
        for each in misses:
            if (np.diff(each.times) >= 0).all() and np.isfinite(each.vector()).all():
                moved = model.remeshed(each, model.mesh.segments)
                if model.rough_miss(moved) < 0.9 * min(self._best.score.violation, nearest.score.violation):
                    found = model.simulated(moved)
                    nearest = min(
                        nearest, Answer(found, model.assess(found)), key=lambda one: one.score.violation
                    )
        if nearest.score.feasible and progress.failures < self._turns.count:
            return nearest._replace(score=UNDEFINED)  # feasible by chance, while a descent may yet succeed
        if nearest.score.feasible or progress.starts % 9 == 8:
            return Answer(*shooting.polished(model, nearest.candidate, random, 0.3))
        return nearest

    def _offer(self, found: Answer) -> None:
        if found.score.beats(self._best.score):
            self._best = found
        if found.score.beats(self.score):
            self.champion, self.score = found.candidate, found.score

    def enough(self, endings: Sequence[Score]) -> bool:
        progress, optima = (
            self._progress,
            distinct_optima(endings, self.model.resolution(self._best.candidate)),
        )
        if not optima:
            return self._given_up()
        if len(endings) >= AGREEING and progress.warm_cost <= optima[0][0] + SAME * abs(optima[0][0]):
            return True
        agreed, failures = optima[0][1] >= AGREEING, sum(not ending.feasible for ending in endings)
        wanted = (
            _LEAST_RESTARTS * (1 + self._obstructed)
            + _RESTARTS_PER_OPTIMUM * (self._funnel.basins - 1)
            + failures
        )
        patience = 1 if agreed else 2 if progress.starts >= _LEAST_RESTARTS else 3
        spent = progress.effort > _EFFORT * patience
        return (agreed and len(endings) >= wanted) or spent or len(endings) >= _MOST_RESTARTS

    def _given_up(self) -> bool:
        starts, effort = self._progress.starts, self._progress.effort / _EFFORT
        return (
            starts >= _MOST_TRIES
            or (starts >= _LEAST_TRIES and effort > 2)
            or (starts >= 3 and effort > _HOPELESS)
        )

    def remarks(self) -> Evidence:
        checks = {
            "local_model": True,
            "projected": False,
            "local_solver": "ipopt",
            "starts": self._progress.generations,
        }
        fields = {}
        if self._best.score.feasible and math.isfinite(self._progress.relaxed):
            relaxed = min(self._progress.relaxed, self._best.score.cost)
            fields["relaxed"] = {
                "objective": self.model.problem.sign * relaxed,
                "gap": self._best.score.cost - relaxed,
            }
        # Where most descents fail, those that do not may all have taken the one easy way.
        agreeing = AGREEING * (2 if 2 * self._progress.failures > self._progress.starts else 1)
        return Evidence({"search": checks}, self._unconfirmed(), fields=fields, agreeing=agreeing)

    def _unconfirmed(self) -> list[str]:
        best, promised = self._best.score, self._progress.promised
        if promised == math.inf or (best.feasible and best.cost - promised <= _UNCONFIRMED * abs(promised)):
            return []
        doubt = "A better optimum may exist." if best.feasible else "The problem may be only just feasible."
        return [
            f"Collocation met the constraints at an objective of {self.model.problem.sign * promised:.6g}, "
            f"but no simulation confirmed that. {doubt}"
        ]

    def save(self) -> State:
        state = {
            "progress": scalars_to_array(self._progress),
            "champion": self.champion.vector(),
            "score": np.array(self.score),
        }
        state |= {"best": self._best.candidate.vector(), "best_score": np.array(self._best.score)}
        return state | {"turns": self._turns.loads} | nested("funnel", self._funnel.save())

    def load(self, state: State) -> None:
        scalars_from_array(self._progress, state["progress"])
        self.champion, self.score = Candidate.of(state["champion"]), score_from(state["score"])
        self._best = Answer(Candidate.of(state["best"]), score_from(state["best_score"]))
        self._turns.loads = np.array(state["turns"])
        self._funnel.load(part("funnel", state))

    def _random(self) -> np.random.Generator:
        return np.random.default_rng([self._options.seed, self._progress.generations])


STRATEGY = Strategy("auto", lambda model, options: Resumable(Auto(model, options)))
