"""From a start to its ending, with no more work than its basin deserves.

A descent scouts on a coarse mesh, is ranked on the requested one, and is finished. It drops out as soon as its
optimum is one that is known, or cannot beat the best.
"""

import math
from dataclasses import replace

import numpy as np

from solver.contracts import Score, State
from solver.control.model import meshes
from solver.control.model.candidate import Candidate
from solver.control.model.discrete import Discretisation
from solver.control.search.basins import Basins
from solver.control.search.descent import RANKING, SCOUTING, Descent
from solver.control.search.finishing import Answer, finished
from solver.control.search.manners import Manner, descended

COARSE = 14  # segments
_LONGEST_LEAP = 30  # times the segments
_MISLEADING = 0.05  # a coarse mesh that changes the cost by this share is too coarse to rank basins


class Funnel:
    def __init__(self, model: Discretisation) -> None:
        self._model, self._basins = model, Basins()
        self.segments = self._coarse(COARSE)  # on which to scout
        self._intervals = 0  # that collocation needed there

    @property
    def basins(self) -> int:
        return self._basins.count

    def forget(self) -> None:
        self._basins = Basins()

    def ending(
        self, start: Candidate, segments: int, manner: Manner, best: Score, random: np.random.Generator
    ) -> Answer | Candidate:
        """Or, if the descent finds nothing feasible, where it stopped."""
        model, basins = self._model, self._basins
        rivalled = best.feasible and not model.problem.listed
        goal = replace(SCOUTING, ceiling=basins.ceiling(segments, best.cost)) if rivalled else SCOUTING
        coarse = fine = descended(model, start, segments, goal, manner._replace(intervals=self._intervals))
        if not coarse.feasible:
            return coarse.candidate
        first = coarse.cost
        if rivalled and (cost := self._foreseen(coarse, segments, best)) is not None:
            return _unfinished(coarse, cost, best)
        if segments != model.mesh.segments:
            fine = self._ranked(coarse, segments)
        if not fine.feasible or (fine is coarse and not fine.reach(RANKING)):
            return fine.candidate
        if best.feasible and (cost := self._outranked(fine, best)) is not None:
            return _unfinished(fine, basins.add(segments, first, cost), best)
        ranked, answer = fine.cost, finished(model, fine, random, again=best.feasible)
        if answer.score.feasible:
            basins.add(segments, first, answer.score.cost)
            basins.add(0, ranked, answer.score.cost)
            if answer.score.beats(best) and fine is not coarse:
                self._learn(coarse, fine)
        return answer

    def _ranked(self, coarse: Descent, segments: int) -> Descent:
        """On the requested mesh. A far finer one is reached by way of one in between, where iterations cost less."""
        model, requested = self._model, self._model.mesh.segments
        if requested > _LONGEST_LEAP * segments:
            between = math.isqrt(segments * requested)
            step = descended(model, coarse.candidate, between, SCOUTING, Manner(True, coarse.intervals))
            coarse = step if step.feasible else coarse
        return descended(model, coarse.candidate, requested, RANKING, Manner(True, coarse.intervals))

    def _foreseen(self, coarse: Descent, segments: int, best: Score) -> float | None:
        """The cost at which a scout would end, if its basin is known or hopeless."""
        basins, first = self._basins, coarse.cost
        if (known := basins.ending(segments, first, coarse.scale, coarse.looseness)) is not None:
            return known
        likely = basins.hopeless(segments, first, coarse.scale, best.cost)
        return None if likely is None else basins.add(segments, first, likely, finished=False)

    def _outranked(self, fine: Descent, best: Score) -> float | None:
        """Likewise, on the requested mesh."""
        problem = self._model.problem
        if fine.blurs_a_jump:
            return None
        if problem.listed:  # rounding can only add to the cost
            return fine.cost if fine.cost > best.cost else None
        if (known := self._basins.ending(0, fine.cost, fine.scale, 2e-6)) is not None:
            return known
        margin = (1e-3 if meshes.times_move(problem) else 1e-4) * fine.scale
        return fine.cost if fine.cost > best.cost + margin else None

    def _learn(self, coarse: Descent, fine: Descent) -> None:
        """Later descents begin with the intervals that this one needed, on a finer mesh if its own was misleading."""
        self._intervals = coarse.intervals
        misleading = abs(coarse.cost - fine.cost) > _MISLEADING * min(abs(fine.cost), fine.scale)
        if misleading and self.segments < 4 * COARSE:
            self.segments = self._coarse(2 * self.segments)

    def _coarse(self, segments: int) -> int:
        """A mesh that is hardly finer, or whose size the breaks in time decide, is searched as it is."""
        model = self._model
        start, end = meshes.named_times(model.problem, model.sizes.free)[:2]
        breaks = model.problem.timing.breaks(float(start), float(end))
        fixed = np.count_nonzero(breaks < end) + len(model.problem.named_times)
        return model.mesh.segments if 1.5 * max(segments, int(fixed)) >= model.mesh.segments else segments

    def save(self) -> State:
        return self._basins.save() | {"mesh": np.array([self.segments, self._intervals])}

    def load(self, state: State) -> None:
        self._basins.load(state)
        self.segments, self._intervals = map(int, state["mesh"])


def _unfinished(descent: Descent, cost: float, best: Score) -> Answer:
    """An ending that cannot beat the best. Its candidate serves only as a rival under `mesh.accuracy`."""
    return Answer(descent.candidate, best._replace(cost=max(cost, best.cost)))
