"""`auto` on curves: the multilevel search, with better starts once its descents disagree.

Hats fall into the nearest optimum. Crossover then joins the best stretches of rival optima, or of many random
curves. If descents keep disagreeing, CMA also runs loosely: a large population sees the trend beneath many small
optima, but is slow to converge, so the multilevel search finishes from its best.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from solver.checkpoint import nested, part, scalars_from_array, scalars_to_array
from solver.contracts import Evidence, Score, State, Step, Strategy, Vector
from solver.curves.model.meshed import MeshedProblem
from solver.curves.model.rules import EFFORT, SCALE
from solver.curves.search.cma import CurveCma
from solver.curves.search.crossover import best_child, child_of_strangers, crossable, may_hide_a_basin
from solver.curves.search.multilevel import MultilevelSearch
from solver.curves.search.starts import scales_around
from solver.kernels.jit import Floats
from solver.optima import RUGGED, SAME, distinct_optima
from solver.request import Options

_MOST_VARIABLES = 120
_SCOUTS = 3
_SURVEYS = ((False, 2.0), (True, 1.0), (True, 2.0))  # whether it is fine, and its reach in the curve's scales
_SCOUT_EFFORT = 1e7


@dataclass
class Scouting:
    wanted: bool = False
    active: bool = False
    runs: int = 0
    effort: float = 0.0
    rivalled: bool = False  # descents have ended at different optima
    surveys: int = 0  # starts that were crossed from fresh curves
    survey_due: bool = False


class AutoSearch(MultilevelSearch):
    def __init__(self, problem: MeshedProblem, options: Options) -> None:
        super().__init__(problem, options)
        self.scouting = Scouting()
        self.heir: Floats | None = None  # a child of two optima that beats them both

    @cached_property
    def scout(self) -> CurveCma:
        return CurveCma(
            self.problem, replace(self.options, sigma=None, offspring=None), self.rng, precision=1e-3
        )

    def begin(self, number: int, start: Vector | None) -> None:
        scouting, heir, self.heir = self.scouting, self.heir, None
        scouting.active = scouting.wanted and scouting.runs < _SCOUTS and start is None and heir is None
        if scouting.active:
            scouting.runs, scouting.effort = scouting.runs + 1, 0.0
            self.scout.begin(1 + scouting.runs, None)
        elif start is not None:
            super().begin(number, start)
        elif heir is not None:
            self.descend_from(heir)
        elif self.champion is not None and (scouting.survey_due or (scouting.rivalled and number % 3 == 0)):
            self._begin_from_strangers(self.champion)
        else:
            super().begin(number, None)

    def advance(self, generations: int, target: float) -> Step:
        if not self.scouting.active:
            return super().advance(generations, target)
        before = self.problem.work[EFFORT]
        step = self.scout.advance(generations, target)
        self.scouting.effort += (self.problem.work[EFFORT] - before) * self.problem.weight
        if step.ended or self.scouting.effort > _SCOUT_EFFORT:
            self.scouting.active = False
            self.descend_from(self.scout.best())
            evaluations = step.evaluations + self.excursion.take_evaluations()
            return step._replace(evaluations=evaluations, score=self.excursion.score, ended=False)
        return step

    def best(self) -> Vector:
        return self.scout.best() if self.scouting.active else super().best()

    def enough(self, endings: Sequence[Score]) -> bool:
        problem, scouting = self.problem, self.scouting
        small = (
            problem.mesh.segments * (len(problem.problem.functions) + problem.mesh.free) <= _MOST_VARIABLES
        )
        scouting.wanted = small and len(distinct_optima(endings, self.resolution)) >= RUGGED
        untried = self.heir is not None or (scouting.wanted and scouting.runs < _SCOUTS)
        if untried or not super().enough(endings):
            return False
        unsurveyed = self.champion is not None and not scouting.surveys
        scouting.survey_due = unsurveyed and crossable(problem) and may_hide_a_basin(problem)
        return not scouting.survey_due

    def remarks(self) -> Evidence:
        evidence = super().remarks()
        if self.scouting.runs:
            evidence.checks["cma_starts"] = self.scouting.runs
        return evidence

    def save(self) -> State:
        scout = nested("scout", self.scout.save()) if self.scouting.runs else {}
        heir = {} if self.heir is None else {"heir": self.heir}
        return super().save() | scout | heir | {"scouting": scalars_to_array(self.scouting)}

    def load(self, state: State) -> None:
        super().load(state)
        scalars_from_array(self.scouting, state["scouting"])
        self.heir = state.get("heir")
        if self.scouting.runs:
            self.scout.load(part("scout", state))

    def _arrived(self, points: Floats, cost: float) -> None:
        rival, rival_cost = self.champion, self.champion_cost
        super()._arrived(points, cost)
        margin = SAME * abs(cost) + self.resolution
        if rival is None or not margin < abs(cost - rival_cost) < math.inf or not crossable(self.problem):
            return
        self.scouting.rivalled = True
        if not self.problem.mesh.free:
            child, child_cost = best_child(self.problem.scoring, np.array([rival, points]))
            self.heir = child if child_cost < self.champion_cost - margin else None

    def _begin_from_strangers(self, champion: Floats) -> None:
        problem, rules, before = self.problem, self.excursion.first_rules, self.problem.work.item(EFFORT)
        scales = scales_around(problem, rules, self.rng, champion)
        fine, width = _SURVEYS[self.scouting.surveys % len(_SURVEYS)]
        self.scouting.surveys, self.scouting.survey_due = self.scouting.surveys + 1, False
        reach = [width * max(s, k or 0) for s, k in zip(scales, problem.known_scales, strict=True)]
        points = child_of_strangers(problem, rules, self.rng, reach, fine)
        self.effort += (problem.work.item(EFFORT) - before) * problem.weight
        rules.shapes[1:, SCALE] = scales
        self.excursion.begin(points, 1.0, scales, champion)


STRATEGY = Strategy("auto", AutoSearch)
