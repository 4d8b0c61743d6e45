"""`plain`: the (1, λ)-ES of Cruz and Torres, with one constant step size and no test of convergence."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from solver.contracts import UNDEFINED, Evidence, Score, State, Step, Strategy, Vector
from solver.curves.model.meshed import MeshedProblem
from solver.curves.model.repair import repair
from solver.curves.model.rules import CONVEX, EFFORT, END, START, Rules, is_admissible
from solver.curves.model.sizes import SLICE_EFFORT
from solver.curves.problems.problem import CurveProblem
from solver.curves.search.paper_repair import reorder
from solver.curves.search.starts import defined_start
from solver.kernels.jit import Floats, call, inline, kernel
from solver.kernels.rng import Rng, fill_normal, seeded
from solver.request import Mesh, Options

_OFFSPRING = 10
_GENERATIONS = 100_000
_SORT_EVERY = 5000
_SIGMA = 1e-3  # of the curve's scale, which gives the paper's 0.01 and 0.001 for its descents
# Rows of the population, each a curve's points. The selected child is the best of this generation so far.
_PARENT, _SELECTED, _BEST, _CHILD, _LOWER, _UPPER = range(6)


class Settings(NamedTuple):
    sigma: float
    offspring: int
    shaped: bool  # there is more to repair than bounds
    sorting_helps: bool


@inline
def _copy(source: Floats, target: Floats) -> None:
    for i in range(source.shape[0]):
        for column in range(source.shape[1]):
            target[i, column] = source[i, column]


@inline
def _mutate(rules: Rules, population: Floats, sigma: float, rng: Rng, noise: Floats) -> None:
    """Add noise to every knot that may move, and clip it to its bounds."""
    for column in range(1, population.shape[2]):
        first = 0 if math.isnan(rules.shapes[column, START]) else 1
        count = population.shape[1] - first - (0 if math.isnan(rules.shapes[column, END]) else 1)
        fill_normal(rng, noise[:count])
        for i in range(first, first + count):
            value = population[_PARENT, i, column] + sigma * noise[i - first]
            population[_CHILD, i, column] = min(
                max(value, population[_LOWER, i, column]), population[_UPPER, i, column]
            )
        for i in range(first):
            population[_CHILD, i, column] = population[_PARENT, i, column]
        for i in range(first + count, population.shape[1]):
            population[_CHILD, i, column] = population[_PARENT, i, column]


@inline
def _cost(rules: Rules, points: Floats) -> float:
    total = 0.0
    for i in range(points.shape[0] - 1):
        call(rules.segment, points[i], rules.work)
        total += rules.work[0]
    rules.work[EFFORT] += points.shape[0]
    return total if math.isfinite(total) else math.inf


@kernel
def _evolve(
    rules: Rules, population: Floats, settings: Settings, rng: Rng, tally: Floats, limits: Floats
) -> int:
    """Breed until the generations, target or effort in `limits` is reached. Returns the offspring made.

    `tally` holds the best cost ever, the best of this generation so far, and the offspring it has had.
    """
    scratch, child = np.empty((3, population.shape[1])), population[_CHILD]
    made, generations, effort = 0, 0, rules.work[EFFORT] + limits[2]
    while generations < limits[0] and rules.work[EFFORT] < effort:
        _mutate(rules, population, settings.sigma, rng, scratch[0])
        if settings.shaped:
            reorder(rules, child, settings.sorting_helps, scratch)
            if not (math.isnan(rules.total_end) and is_admissible(rules, child)):
                repair(rules, child)
            rules.work[EFFORT] += 2 * child.shape[0]
        cost, made = _cost(rules, child), made + 1
        if cost < tally[1] and (not settings.shaped or is_admissible(rules, child)):
            tally[1] = cost
            _copy(child, population[_SELECTED])
        tally[2] += 1
        if tally[2] == settings.offspring:
            # The best child replaces its parent even when it is worse, so the best ever is kept apart.
            _copy(population[_SELECTED], population[_PARENT])
            if tally[1] < tally[0]:
                tally[0] = tally[1]
                _copy(population[_SELECTED], population[_BEST])
            tally[1], tally[2], generations = math.inf, 0, generations + 1
            if tally[0] <= limits[1]:
                break
    return made


class PlainSearch:
    name = "plain"

    def __init__(self, problem: MeshedProblem, options: Options) -> None:
        self.problem, self.rng, self.rules = problem, seeded(options.seed), problem.rules()
        if problem.problem.sortable:
            self.rules.shapes[:, CONVEX] = 0  # offspring that are all made convex get stuck
        sigma = options.sigma or _SIGMA * max(scale or problem.length for scale in problem.known_scales)
        offspring = options.offspring or _OFFSPRING
        self.settings = Settings(float(sigma), offspring, problem.shaped, problem.problem.sorting_helps)
        self.population = np.zeros((6, len(problem.knots), len(self.rules.shapes)))
        self.tally = np.array([math.inf, math.inf, 0.0, 0.0])  # as `_evolve` has it, then the generations

    def begin(self, number: int, start: Vector | None) -> None:
        points = defined_start(self.problem, self.rules, self.rng, start, 0.01)
        score = self.problem.score(self._sorted(points))
        self.population[:_LOWER], self.population[_LOWER:] = (
            points,
            self.problem.bounds_at(self.problem.knots),
        )
        self.tally[:] = score.cost if score.feasible else math.inf, math.inf, 0, 0

    def advance(self, generations: int, target: float) -> Step:
        settings, before = self.settings, int(self.tally[2])
        if self.tally[0] == math.inf:
            score = self.problem.score(self.best())
            return Step(0, 1, score if not score.feasible else UNDEFINED, settings.sigma, True)
        generations = min(generations, _SORT_EVERY - int(self.tally[3]) % _SORT_EVERY)
        limits = np.array([generations, target, SLICE_EFFORT / self.problem.weight])
        made = _evolve(self.rules, self.population, settings, self.rng, self.tally, limits)
        generations = (before + made) // settings.offspring
        self.tally[3] += generations
        if generations and self.tally[3] % _SORT_EVERY == 0:
            # Sorting gathers the flat segments, whose noise the isotonic regression then averages out.
            self.population[_PARENT].flat = self._sorted(self.population[_PARENT])
        return Step(generations, made, Score(self.tally[0], 0.0, True), settings.sigma, False)

    def best(self) -> Vector:
        return self._sorted(self.population[_BEST])

    def enough(self, endings: Sequence[Score]) -> bool:
        """A descent ends only if it found no curve to start from."""
        return True

    def remarks(self) -> Evidence:
        return Evidence()

    def save(self) -> State:
        return {"rng": self.rng, "population": self.population, "tally": self.tally}

    def load(self, state: State) -> None:
        self.rng[:], self.population[:], self.tally[:] = state["rng"], state["population"], state["tally"]

    def _sorted(self, points: Floats) -> Vector:
        points = points.copy()
        if self.problem.problem.sortable:
            repair(self.problem.rules(sort=True), points)
        return points.ravel()


def _refusal(problem: CurveProblem, mesh: Mesh, options: Options) -> str | None:
    if mesh.accuracy is not None:
        return (
            "'plain' cannot reach mesh.accuracy: it keeps to one even mesh. Use auto, or give only segments."
        )
    if mesh.free:
        return "'plain' is the paper's method, which keeps its knots evenly spaced. Use auto for free knots."
    if problem.integrals:
        return "'plain' has no way to meet an integral constraint. Use auto, multilevel or cma."
    if options.restarts:
        return "'plain' never converges, so it cannot restart. Leave solver.restarts out, or use auto."
    return None


STRATEGY = Strategy("plain", PlainSearch, _refusal, _GENERATIONS)
