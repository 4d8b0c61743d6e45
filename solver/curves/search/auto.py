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
from solver.curves.search.crossover import best_child, child_of_random_parents, crossable, may_hide_a_basin
from solver.curves.search.multilevel import MultilevelSearch
from solver.curves.search.starts import scales_around
from solver.kernels.jit import Floats
from solver.optima import RUGGED, SAME, distinct_optima
from solver.request import Options

_MOST_VARIABLES = 120
_CMA_STARTS = 3
# Whether each is fine, and its reach in the curve's scales.
_CROSSOVER_STARTS = ((False, 2.0), (True, 1.0), (True, 2.0))
_CMA_EFFORT = 1e7


@dataclass
class Exploration:
    wanted: bool = False
    active: bool = False
    runs: int = 0
    effort: float = 0.0
    multimodal: bool = False  # descents have ended at different optima
    crossovers: int = 0  # starts that were crossed from fresh curves
    crossover_due: bool = False


class AutoSearch(MultilevelSearch):
    def __init__(self, problem: MeshedProblem, options: Options) -> None:
        super().__init__(problem, options)
        self.exploration = Exploration()
        self.child: Floats | None = None  # a child of two optima that beats them both

    @cached_property
    def cma(self) -> CurveCma:
        return CurveCma(
            self.problem, replace(self.options, sigma=None, offspring=None), self.rng, precision=1e-3
        )

    def begin(self, number: int, start: Vector | None) -> None:
        exploration, child, self.child = self.exploration, self.child, None
        exploration.active = (
            exploration.wanted and exploration.runs < _CMA_STARTS and start is None and child is None
        )
        if exploration.active:
            exploration.runs, exploration.effort = exploration.runs + 1, 0.0
            self.cma.begin(1 + exploration.runs, None)
        elif start is not None:
            super().begin(number, start)
        elif child is not None:
            self.descend_from(child)
        elif self.elite is not None and (
            exploration.crossover_due or (exploration.multimodal and number % 3 == 0)
        ):
            self._begin_from_crossover(self.elite)
        else:
            super().begin(number, None)

    def advance(self, generations: int, target: float) -> Step:
        if not self.exploration.active:
            return super().advance(generations, target)
        before = self.problem.work[EFFORT]
        step = self.cma.advance(generations, target)
        self.exploration.effort += (self.problem.work[EFFORT] - before) * self.problem.weight
        if step.ended or self.exploration.effort > _CMA_EFFORT:
            self.exploration.active = False
            self.descend_from(self.cma.best())
            evaluations = step.evaluations + self.hopping.take_evaluations()
            return step._replace(evaluations=evaluations, score=self.hopping.score, ended=False)
        return step

    def best(self) -> Vector:
        return self.cma.best() if self.exploration.active else super().best()

    def enough(self, endings: Sequence[Score]) -> bool:
        problem, exploration = self.problem, self.exploration
        small = (
            problem.mesh.segments * (len(problem.problem.functions) + problem.mesh.free) <= _MOST_VARIABLES
        )
        exploration.wanted = small and len(distinct_optima(endings, self.resolution)) >= RUGGED
        untried = self.child is not None or (exploration.wanted and exploration.runs < _CMA_STARTS)
        if untried or not super().enough(endings):
            return False
        uncrossed = self.elite is not None and not exploration.crossovers
        exploration.crossover_due = uncrossed and crossable(problem) and may_hide_a_basin(problem)
        return not exploration.crossover_due

    def remarks(self) -> Evidence:
        evidence = super().remarks()
        if self.exploration.runs:
            evidence.checks["cma_starts"] = self.exploration.runs
        return evidence

    def save(self) -> State:
        cma = nested("cma", self.cma.save()) if self.exploration.runs else {}
        child = {} if self.child is None else {"child": self.child}
        return super().save() | cma | child | {"exploration": scalars_to_array(self.exploration)}

    def load(self, state: State) -> None:
        super().load(state)
        scalars_from_array(self.exploration, state["exploration"])
        self.child = state.get("child")
        if self.exploration.runs:
            self.cma.load(part("cma", state))

    def _record_optimum(self, points: Floats, cost: float) -> None:
        rival, rival_cost = self.elite, self.elite_cost
        super()._record_optimum(points, cost)
        margin = SAME * abs(cost) + self.resolution
        if rival is None or not margin < abs(cost - rival_cost) < math.inf or not crossable(self.problem):
            return
        self.exploration.multimodal = True
        if not self.problem.mesh.free:
            crossed, crossed_cost = best_child(self.problem.scoring, np.array([rival, points]))
            self.child = crossed if crossed_cost < self.elite_cost - margin else None

    def _begin_from_crossover(self, elite: Floats) -> None:
        problem, rules, before = self.problem, self.hopping.first_rules, self.problem.work.item(EFFORT)
        scales = scales_around(problem, rules, self.rng, elite)
        fine, width = _CROSSOVER_STARTS[self.exploration.crossovers % len(_CROSSOVER_STARTS)]
        self.exploration.crossovers, self.exploration.crossover_due = self.exploration.crossovers + 1, False
        reach = [width * max(s, k or 0) for s, k in zip(scales, problem.known_scales, strict=True)]
        points = child_of_random_parents(problem, rules, self.rng, reach, fine)
        self.effort += (problem.work.item(EFFORT) - before) * problem.weight
        rules.shapes[1:, SCALE] = scales
        self.hopping.begin(points, 1.0, scales, elite)


STRATEGY = Strategy("auto", AutoSearch)
