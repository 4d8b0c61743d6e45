"""`multilevel`: local mutations at every scale, restarted from varied curves until the best value recurs."""

import math
from collections.abc import Sequence

import numpy as np

from solver.checkpoint import nested, part
from solver.contracts import Evidence, Score, State, Step, Strategy, Vector
from solver.curves.model.meshed import MeshedProblem
from solver.curves.model.rules import EFFORT, SCALE
from solver.curves.search.basin_hopping import NEAR, BasinHopping
from solver.curves.search.local.unboundedness import refuse_endless_slope, refuse_pole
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
_CHEAP, _COSTLY = 1e6, 5e7
_MOST_DESCENTS = 60


class MultilevelSearch:
    name = "multilevel"

    def __init__(self, problem: MeshedProblem, options: Options) -> None:
        self.problem, self.options = problem, options
        self.rng = seeded(options.seed)
        self.hopping = BasinHopping(problem, self.rng)
        # The best curve of the finished descents, which scales later starts.
        self.elite: Floats | None = None
        self.elite_cost, self.resolution, self.effort = math.inf, 0.0, 0.0

    def begin(self, number: int, start: Vector | None) -> None:
        problem, rules = self.problem, self.hopping.first_rules
        if start is not None:
            self.elite_cost = math.inf  # it may rest on integration that has since been made finer
            self.descend_from(start)
            return
        if number == 0:
            scales = first_amplitudes(problem, rules, self.rng)
            amplitudes = [
                (-0.05 if known else 1) * s for s, known in zip(scales, problem.known_scales, strict=True)
            ]
        else:
            amplitudes = varied_amplitudes(problem, rules, self.rng, self.elite, number)
            scales = [abs(amplitude) for amplitude in amplitudes]
        points = self._start_points(number, amplitudes)
        for column, scale in enumerate(scales, 1):
            rules.shapes[column, SCALE] = (
                self.options.sigma / 0.3 if self.options.sigma else scale * (1 if number else 0.5)
            )
        self.hopping.begin(points, 1.0, scales, self.elite)

    def descend_from(self, start: Vector) -> None:
        points = self.problem.points(start).copy()
        self.hopping.begin(points, NEAR, self.problem.scales(points), None)

    def advance(self, generations: int, target: float) -> Step:
        hopping, before = self.hopping, self.problem.work.item(EFFORT)
        completed = hopping.advance(generations, target)
        self.effort += (self.problem.work.item(EFFORT) - before) * self.problem.weight + _GENERATION_EFFORT
        if self._repeats_elite(hopping.score):
            hopping.end()
        if hopping.ended and hopping.score.feasible:
            self._record_optimum(hopping.best, hopping.score.cost)
        sigma = hopping.descent.sigma
        return Step(completed, hopping.take_evaluations(), hopping.score, sigma, hopping.ended)

    def best(self) -> Vector:
        return self.hopping.best.flatten()

    def enough(self, endings: Sequence[Score]) -> bool:
        """Cheap problems get more descents, and so do those whose descents disagree."""
        runs, optima = len(endings), distinct_optima(endings, self.resolution)
        doubtful = bool(optima) and is_doubtful(optima[0][1], len(optima) - 1)
        if runs >= _MOST_DESCENTS or (runs >= 2 and self.effort > _COSTLY * (6 if doubtful else 1)):
            return True
        if not optima:
            defined = any(math.isfinite(ending.cost) for ending in endings)
            return runs >= (2 if not defined else 9 if self.effort < _COSTLY / 2 else 4)
        # A user's formula deserves a longer look than a built-in problem, which has few optima. On a fine mesh
        # that look is costly and shows little more, since the starts are smooth.
        segments, built_in = self.problem.mesh.segments, self.problem.problem.closed_form
        agreeing = 3 if built_in or segments > 300 else 5 if segments > 64 else 9
        allowance = _CHEAP if built_in else _COSTLY / 2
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
        state = {"rng": self.rng, "scalars": np.array([self.elite_cost, self.resolution, self.effort])}
        if self.elite is not None:
            state["elite"] = self.elite
        return state | nested("hopping", self.hopping.save())

    def load(self, state: State) -> None:
        self.rng[:], self.elite = state["rng"], state.get("elite")
        self.elite_cost, self.resolution, self.effort = state["scalars"].tolist()
        self.hopping.load(part("hopping", state))

    def _start_points(self, number: int, amplitudes: list[float]) -> Floats:
        """Every other restart on free knots crowds them somewhere, if the rules allow a curve on such knots."""
        problem, rules = self.problem, self.hopping.first_rules
        if problem.mesh.free and number % 2 and not problem.problem.sortable:
            points = random_curve(
                problem, rules, self.rng, warped_knots(problem, self.rng), amplitudes
            ).points
            if problem.admits(points):
                return points
        return random_points(rules, self.rng, problem.knots, amplitudes)

    def _repeats_elite(self, score: Score) -> bool:
        """A restart that has come to the best cost would only repeat its last digits and its hops.

        That is not so on kinks or free knots, where a second try can get past a point that stopped the first.
        """
        smooth = not (self.problem.kinked or self.problem.mesh.free)
        return smooth and score.feasible and abs(score.cost - self.elite_cost) <= self.resolution

    def _record_optimum(self, points: Floats, cost: float) -> None:
        """A descent has ended at this feasible curve."""
        if self.elite_cost - cost > self.resolution:
            refuse_endless_slope(self.problem, points)
            refuse_pole(self.problem, points)
            self.resolution = self.problem.resolution(points)
        if cost < self.elite_cost:
            self.elite, self.elite_cost = points, float(cost)


STRATEGY = Strategy("multilevel", MultilevelSearch)
