"""`multilevel`: local mutations at every scale, restarted from varied curves until the best value recurs."""

import math
from collections.abc import Sequence

import numpy as np

from solver.checkpoint import nested, part
from solver.contracts import Evidence, Score, State, Step, Strategy, Vector
from solver.curves.model.meshed import MeshedProblem
from solver.curves.model.rules import EFFORT, SCALE
from solver.curves.search.local.runaway import refuse_endless_slope, refuse_pole
from solver.curves.search.restart import NEAR, Excursion
from solver.curves.search.starts import (
    first_amplitudes,
    random_curve,
    random_points,
    varied_amplitudes,
    warped_knots,
)
from solver.kernels.jit import Floats
from solver.kernels.rng import seeded
from solver.optima import distinct_optima, is_doubtful
from solver.request import Options

# Effort is counted in evaluations of a formula, about 10 ns each, plus this much for a generation's bookkeeping.
_GENERATION_EFFORT = 12_000
_CHEAP, _DEAR = 1e6, 5e7
_MOST_DESCENTS = 60


class MultilevelSearch:
    name = "multilevel"

    def __init__(self, problem: MeshedProblem, options: Options) -> None:
        self.problem, self.options = problem, options
        self.rng = seeded(options.seed)
        self.excursion = Excursion(problem, self.rng)
        # The best curve of the finished descents, which scales later starts.
        self.champion: Floats | None = None
        self.champion_cost, self.resolution, self.effort = math.inf, 0.0, 0.0

    def begin(self, number: int, start: Vector | None) -> None:
        problem, rules = self.problem, self.excursion.first_rules
        if start is not None:
            self.champion_cost = math.inf  # it may rest on integration that has since been made finer
            self.descend_from(start)
            return
        if number == 0:
            scales = first_amplitudes(problem, rules, self.rng)
            amplitudes = [
                (-0.05 if known else 1) * s for s, known in zip(scales, problem.known_scales, strict=True)
            ]
        else:
            amplitudes = varied_amplitudes(problem, rules, self.rng, self.champion, number)
            scales = [abs(amplitude) for amplitude in amplitudes]
        points = self._start_points(number, amplitudes)
        for column, scale in enumerate(scales, 1):
            rules.shapes[column, SCALE] = (
                self.options.sigma / 0.3 if self.options.sigma else scale * (1 if number else 0.5)
            )
        self.excursion.begin(points, 1.0, scales, self.champion)

    def descend_from(self, start: Vector) -> None:
        points = self.problem.points(start).copy()
        self.excursion.begin(points, NEAR, self.problem.scales(points), None)

    def advance(self, generations: int, target: float) -> Step:
        excursion, before = self.excursion, self.problem.work.item(EFFORT)
        completed = excursion.advance(generations, target)
        self.effort += (self.problem.work.item(EFFORT) - before) * self.problem.weight + _GENERATION_EFFORT
        if self._has_rejoined(excursion.score):
            excursion.end()
        if excursion.ended and excursion.score.feasible:
            self._arrived(excursion.best, excursion.score.cost)
        sigma = excursion.descent.sigma
        return Step(completed, excursion.take_evaluations(), excursion.score, sigma, excursion.ended)

    def best(self) -> Vector:
        return self.excursion.best.flatten()

    def enough(self, endings: Sequence[Score]) -> bool:
        """Cheap problems get more descents, and so do those whose descents disagree."""
        runs, optima = len(endings), distinct_optima(endings, self.resolution)
        doubtful = bool(optima) and is_doubtful(optima[0][1], len(optima) - 1)
        if runs >= _MOST_DESCENTS or (runs >= 2 and self.effort > _DEAR * (6 if doubtful else 1)):
            return True
        if not optima:
            defined = any(math.isfinite(ending.cost) for ending in endings)
            return runs >= (2 if not defined else 9 if self.effort < _DEAR / 2 else 4)
        # A user's formula deserves a longer look than a built-in problem, whose landscape is tame. On a fine mesh
        # that look is dear and shows little more, since the starts are smooth.
        segments, tame = self.problem.mesh.segments, self.problem.problem.closed_form
        agreeing = 3 if tame or segments > 300 else 5 if segments > 64 else 9
        allowance = _CHEAP if tame else _DEAR / 2
        # With sorted segments only the corners can be misplaced, and each descent has tried those already.
        fewest = 2 if self.problem.problem.sortable else 3
        if len(optima) == 1:
            return optima[0][1] >= (agreeing if self.effort < allowance else fewest)
        wanted = (4 if self.effort < allowance else 2) * min(len(optima) + 1, 10)
        return optima[0][1] >= (3 if runs >= wanted else 12)

    def remarks(self) -> Evidence:
        ignored = "solver.offspring has no effect on the multilevel search, which tries three for each hat."
        return Evidence(warnings=[ignored] if self.options.offspring else [])

    def save(self) -> State:
        state = {"rng": self.rng, "scalars": np.array([self.champion_cost, self.resolution, self.effort])}
        if self.champion is not None:
            state["champion"] = self.champion
        return state | nested("excursion", self.excursion.save())

    def load(self, state: State) -> None:
        self.rng[:], self.champion = state["rng"], state.get("champion")
        self.champion_cost, self.resolution, self.effort = state["scalars"].tolist()
        self.excursion.load(part("excursion", state))

    def _start_points(self, number: int, amplitudes: list[float]) -> Floats:
        """Every other restart on free knots crowds them somewhere, if the rules allow a curve on such knots."""
        problem, rules = self.problem, self.excursion.first_rules
        if problem.mesh.free and number % 2 and not problem.problem.sortable:
            points = random_curve(
                problem, rules, self.rng, warped_knots(problem, self.rng), amplitudes
            ).points
            if problem.admits(points):
                return points
        return random_points(rules, self.rng, problem.knots, amplitudes)

    def _has_rejoined(self, score: Score) -> bool:
        """A restart that has come to the best cost would only repeat its last digits and its hops.

        That is not so on kinks or free knots, where a second try can get past a point that stopped the first.
        """
        smooth = not (self.problem.kinked or self.problem.mesh.free)
        return smooth and score.feasible and abs(score.cost - self.champion_cost) <= self.resolution

    def _arrived(self, points: Floats, cost: float) -> None:
        """A descent has ended at this feasible curve."""
        if self.champion_cost - cost > self.resolution:
            refuse_endless_slope(self.problem, points)
            refuse_pole(self.problem, points)
            self.resolution = self.problem.resolution(points)
        if cost < self.champion_cost:
            self.champion, self.champion_cost = points, float(cost)


STRATEGY = Strategy("multilevel", MultilevelSearch)
