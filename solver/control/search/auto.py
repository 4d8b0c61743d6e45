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
from solver.control.problems.algebra import is_affine
from solver.control.search import shooting
from solver.control.search.basins import Basins
from solver.control.search.descent import RANKING, SCOUTING, Descent
from solver.control.search.finishing import Answer, Manner, descended, finished
from solver.control.search.mutations import hop
from solver.control.search.resumable import AGREEING, Resumable, score_from
from solver.control.search.starts import Starts
from solver.optima import SAME, distinct_optima
from solver.request import Options

_COARSE = 14  # segments
_LEAST_RESTARTS = 6
_RESTARTS_PER_OPTIMUM = 5
_MOST_RESTARTS = 60
_TRIES = 6  # starts that a restart makes while nothing is feasible
_LEAST_TRIES, _MOST_TRIES = 18, 30  # starts that fail before a problem is called infeasible
_HOPS = 2
_MOST_CAUTION = 300.0
_EFFORT = 1.6  # roughly seconds; twice that while few descents agree
_HOPELESS = 12  # times that effort, after which a large problem is given up with fewer starts
_MISLEADING = 0.05  # a coarse mesh that changes the cost by this share is too coarse to rank basins


@dataclass
class Progress:
    segments: int  # of the coarse mesh
    intervals: int = 0  # that collocation needed there
    generations: int = 0
    starts: int = 0
    effort: float = 0.0
    relaxed: float = math.inf
    unconfirmed: float = math.inf  # the best cost by collocation that no simulation bore out
    warm_cost: float = math.nan
    failures: int = 0  # descents that found nothing feasible
    # Of the restart at hand:
    warm: bool = False
    tries: int = 0
    hops: int = -1  # still to come; -1 before its start has been descended


class Auto:
    name, sigma = "cma", math.nan

    def __init__(self, model: Discretisation, options: Options) -> None:
        self.model, self._options = model, options
        self._progress, self._basins = Progress(self._coarse_segments()), Basins()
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
        if (
            start is not None
        ):  # if not the user's, it follows finer integration, and earlier values do not compare
            self._basins, self._best = Basins(), Answer(start, UNDEFINED)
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
        progress, feasible = self._progress, self._best.score.feasible
        if progress.warm and not progress.tries and np.isfinite(self.champion.states).all():
            found = self._descend(self.champion, self.model.mesh.segments, random, warm=True)
            progress.warm_cost = found.score.cost if found.score.feasible else math.nan
        else:
            # What a coarse mesh cannot meet, the requested one may.
            stuck = not feasible and progress.starts % 4 == 0 and progress.starts
            segments = min(self.model.mesh.segments, 8 * _COARSE) if stuck else progress.segments
            starts = Starts(
                self.model, segments, self._options, random, self._best.candidate if feasible else None
            )
            found = self._descend(starts.number(progress.starts), segments, random)
            progress.starts += 1
        self._offer(found)
        progress.tries += 1
        if self._best.score.feasible or progress.tries == _TRIES or self._given_up():
            progress.hops = _HOPS * (self._basins.count > 1)

    def _hop(self, random: np.random.Generator) -> None:
        """A hop that only finds its way back is no agreement, so it counts only if it gains."""
        best, fine = self._best, random.random() < 0.3 and self.model.mesh.segments <= 8 * _COARSE
        segments = self.model.mesh.segments if fine else self._progress.segments
        start = hop(self.model, self.model.remeshed(best.candidate, segments), random)
        found = self._descend(start, segments, random, warm=random.random() < 0.7)
        if found.score.feasible and found.score.cost < best.score.cost - SAME * abs(best.score.cost):
            self._offer(found)

    def _descend(
        self, start: Candidate, segments: int, random: np.random.Generator, warm: bool = False
    ) -> Answer:
        model, basins, best = self.model, self._basins, self._best.score
        gently = (
            self._progress.failures > 0
            and self._progress.starts % 3 == 2
            and not warm
            and bool(model.problem.limits)
        )
        manner = Manner(
            warm,
            self._progress.intervals,
            _MOST_CAUTION ** random.uniform(0.3 * (not best.feasible), 1),
            gently,
        )
        coarse = fine = descended(model, start, segments, SCOUTING, manner)
        first = coarse.cost
        if not coarse.feasible:
            return self._failed(start, coarse, random)
        if best.feasible and not model.problem.listed:
            if (known := basins.ending(segments, first, coarse.scale, coarse.looseness)) is not None:
                return self._no_better(coarse, known)
            if (likely := basins.hopeless(segments, first, coarse.scale, best.cost)) is not None:
                return self._no_better(coarse, basins.add(segments, first, likely, finished=False))
        if segments != model.mesh.segments:
            fine = descended(
                model, coarse.candidate, model.mesh.segments, RANKING, Manner(intervals=coarse.intervals)
            )
        if not fine.feasible or (fine is coarse and not fine.reach(RANKING)):
            return self._failed(start, fine, random)
        if best.feasible and not fine.blurs_a_jump and not model.problem.listed:
            if (known := basins.ending(0, fine.cost, fine.scale, 2e-6)) is not None:
                return self._no_better(fine, basins.add(segments, first, known))
            if fine.cost > best.cost + (1e-3 if meshes.times_move(model.problem) else 1e-4) * fine.scale:
                return self._no_better(fine, basins.add(segments, first, fine.cost))
        elif best.feasible and not fine.blurs_a_jump and fine.cost > best.cost:  # rounding can only add to it
            return self._no_better(fine, basins.add(segments, first, fine.cost))
        ranked = fine.cost
        answer = finished(model, fine, random, again=best.feasible)
        self._progress.relaxed = min(self._progress.relaxed, answer.relaxed)
        if not answer.score.feasible or answer.score.cost > fine.cost + _MISLEADING * fine.scale:
            plain = not fine.blurs_a_jump and not model.problem.listed
            self._progress.unconfirmed = min(self._progress.unconfirmed, fine.cost if plain else math.inf)
        if answer.score.feasible:
            basins.add(segments, first, answer.score.cost)
            basins.add(0, ranked, answer.score.cost)
        if answer.score.feasible and answer.score.beats(best) and fine is not coarse:
            self._learn(coarse, fine)
        return answer

    def _learn(self, coarse: Descent, fine: Descent) -> None:
        """Later descents begin with the intervals that this one needed, on a finer mesh if its own was misleading."""
        progress = self._progress
        progress.intervals = coarse.intervals
        misleading = abs(coarse.cost - fine.cost) > _MISLEADING * min(abs(fine.cost), fine.scale)
        if misleading and progress.segments < 4 * _COARSE:
            progress.segments = self._coarse_segments(2 * progress.segments)

    def _no_better(self, descent: Descent, cost: float) -> Answer:
        """An ending that cannot beat the best is left unfinished. It serves only as a rival under `mesh.accuracy`."""
        return Answer(descent.candidate, self._best.score._replace(cost=max(cost, self._best.score.cost)))

    def _failed(self, start: Candidate, descent: Descent, random: np.random.Generator) -> Answer:
        """Until something is feasible, the nearest miss is kept, and the simulation is searched now and then."""
        model, nearest = self.model, Answer(self._best.candidate, UNDEFINED)
        self._progress.failures += 1
        if self._best.score.feasible:
            return nearest
        for each in (descent.candidate, start):
            if (np.diff(each.times) >= 0).all() and np.isfinite(each.vector()).all():
                moved = model.remeshed(each, model.mesh.segments)
                if model.rough_miss(moved) < 0.9 * min(self._best.score.violation, nearest.score.violation):
                    found = model.simulated(moved)
                    nearest = min(
                        nearest, Answer(found, model.assess(found)), key=lambda one: one.score.violation
                    )
        if nearest.score.feasible or self._progress.starts % 9 == 8:
            return Answer(*shooting.polished(model, nearest.candidate, random, 0.3))
        return nearest

    def _offer(self, found: Answer) -> None:
        if found.score.beats(self._best.score):
            self._best = found
        if found.score.beats(self.score):
            self.champion, self.score = found.candidate, found.score

    def enough(self, endings: Sequence[Score]) -> bool:
        progress, optima = self._progress, distinct_optima(endings, self.model.resolution)
        if not optima:
            return self._given_up()
        if len(endings) >= AGREEING and progress.warm_cost <= optima[0][0] + SAME * abs(optima[0][0]):
            return True
        agreed, failures = optima[0][1] >= AGREEING, sum(not ending.feasible for ending in endings)
        wanted = (
            _LEAST_RESTARTS * (1 + self._obstructed)
            + _RESTARTS_PER_OPTIMUM * (self._basins.count - 1)
            + failures
        )
        spent = progress.effort > _EFFORT * (1 if agreed else 2)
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
        warnings, unconfirmed = [], self._progress.unconfirmed
        if self._best.score.feasible and unconfirmed < self._best.score.cost - 1e-3 * abs(unconfirmed):
            warnings.append(
                f"Collocation reached {self.model.problem.sign * unconfirmed:.6g} with other controls, but no "
                "simulation confirmed them. A better optimum may exist."
            )
        return Evidence({"search": checks}, warnings, fields=fields, agreeing=agreeing)

    def save(self) -> State:
        state = {
            "progress": scalars_to_array(self._progress),
            "champion": self.champion.vector(),
            "score": np.array(self.score),
        }
        state |= {"best": self._best.candidate.vector(), "best_score": np.array(self._best.score)}
        return state | nested("basins", self._basins.save())

    def load(self, state: State) -> None:
        scalars_from_array(self._progress, state["progress"])
        self.champion, self.score = Candidate.of(state["champion"]), score_from(state["score"])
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
        return model.mesh.segments if 1.5 * max(segments, int(fixed)) >= model.mesh.segments else segments


STRATEGY = Strategy("auto", lambda model, options: Resumable(Auto(model, options)))
