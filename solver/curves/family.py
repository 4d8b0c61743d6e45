"""Curves as the driver sees them: their types, their model and their strategies."""

import math
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from solver.contracts import Evidence, Family, Refinement, Request, Vector, Verdict, Work
from solver.curves.evidence import perturbation
from solver.curves.evidence.accuracy.rivals import Race
from solver.curves.evidence.accuracy.stage import Stage
from solver.curves.explain.sensitivities import explain
from solver.curves.model.meshed import MeshedProblem
from solver.curves.model.rules import END, START, measure
from solver.curves.problems import brachistochrone, newton, newton_temperature, ramm, variational
from solver.curves.problems.problem import CurveProblem
from solver.curves.search import auto, cma, multilevel, plain
from solver.curves.verify import verification
from solver.request import Options, Table


class CurveModel(MeshedProblem):
    stage: Stage | None = None  # of the refinement that made this mesh

    def verify(self, vector: Vector) -> Work[Verdict]:
        if self.stage and self.stage.verdict and np.array_equal(vector, self.stage.optimum.points.ravel()):
            return self.stage.verdict
        return (yield from verification.verify(self, self.points(vector)))

    def examine(self, vector: Vector, seed: int) -> Work[Evidence]:
        return perturbation.examine(
            self, self.points(vector), seed, self.stage.mesh_error if self.stage else None
        )

    def explain(self, vector: Vector, verdict: Verdict, request: Request) -> Work[Evidence]:
        return explain(self, self.points(vector), verdict, request.mesh)

    def sampled_objective(self, curve: Callable[[Vector], Table], vector: Vector) -> float | None:
        knots = self.points(vector)[:, 0].copy()
        columns = curve(knots)
        if any(name not in columns for name in self.problem.columns):
            return None
        points = np.column_stack([knots, *(columns[name] for name in self.problem.columns)])
        # A rounding error at an end could take the curve out of the integrand's domain.
        ends = self.scoring.shapes[:, [START, END]].T
        near = np.abs(points[[0, -1]] - ends) <= 1e-12 * np.abs(points).max(axis=0)
        points[[0, -1]] = np.where(near, ends, points[[0, -1]])
        sampled = self.curve(points)
        return (
            self.problem.sign * float(sampled.totals[0])
            if measure(self.scoring, sampled)[0] < math.inf
            else None
        )


def refine(model: CurveModel, optima: Sequence[Vector], options: Options) -> Iterator[Refinement | None]:
    generations, evaluations = 0, 0.0
    race = Race(model, [model.points(vector) for vector in optima], options.seed)
    for stage in race.leaders():
        if stage is None:
            yield None
            continue
        refined, spent = model.on_knots(stage.optimum.points[:, 0]), race.budget
        refined.stage, refined.fineness = stage, stage.optimum.problem.fineness
        counts = spent.generations - generations, spent.evaluations - evaluations
        generations, evaluations = spent.generations, spent.evaluations
        vector, score = stage.optimum.points.ravel(), stage.optimum.score
        yield Refinement(refined, vector, score, *counts, stage.relative_error, stage.met, stage.reason)


FAMILY = Family(
    CurveProblem,
    types=(brachistochrone.TYPE, ramm.TYPE, newton.TYPE, newton_temperature.TYPE, variational.TYPE),
    model=CurveModel,
    strategies=(auto.STRATEGY, plain.STRATEGY, cma.STRATEGY, multilevel.STRATEGY),
    refine=refine,
)
