"""`cma` on curves: CMA-ES over all knots at once, restarted with a growing population."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from solver import cma
from solver.checkpoint import nested, part, scalars_from_array, scalars_to_array
from solver.contracts import UNDEFINED, Evidence, Score, State, Step, Strategy, Vector
from solver.curves.model.meshed import MeshedProblem
from solver.curves.model.rules import HIGH, LOW, SCALE, measure
from solver.curves.problems.problem import CurveProblem
from solver.curves.search.genome import encode, express, genome_of, steps_and_box
from solver.curves.search.local.unboundedness import refuse_endless_slope, refuse_pole, unbounded
from solver.curves.search.starts import defined_start
from solver.kernels.jit import Floats
from solver.kernels.rng import Rng, seeded
from solver.optima import distinct_optima
from solver.request import Mesh, Options

_MOST_DESCENTS = 7
_MOST_NUMBERS = 2e7  # in one generation's curves
_SAMPLES = ("points", "normals", "steps")  # drawn afresh in each generation, and nearly all of the state


@dataclass
class CmaStatus:
    cost: float = math.inf
    violation: float = math.inf
    feasible: bool = False
    repair_penalty: float = 1.0  # what the search pays for a repair of the curve's own size
    resolution: float = 0.0
    hopeless: bool = False  # there is no start, or nothing to vary


class CurveCma:
    name = "cma"

    def __init__(
        self, problem: MeshedProblem, options: Options, rng: Rng | None = None, precision: float = 1e-12
    ) -> None:
        self.problem, self.options, self.precision = problem, options, precision
        self.rng = seeded(options.seed) if rng is None else rng
        self.rules, self.genome = problem.rules(sort=not problem.mesh.free), genome_of(problem)
        self.variables = self.genome.widths + len(self.genome.genes)
        low, high = self.rules.penalty[:, LOW], self.rules.penalty[:, HIGH]
        sides = [(q, 1, high[q]) for q in np.flatnonzero(high < math.inf)]
        sides += [(q, -1, low[q]) for q in np.flatnonzero((low > -math.inf) & (low < high))]
        self._outputs = np.array([q + 1 for q, _, _ in sides], int)
        self._signs, self._levels = np.array([side[1:] for side in sides]).reshape(-1, 2).T
        self._equality = (low == high)[self._outputs - 1]
        self.status, self._best, self._limits = CmaStatus(), self.genome.base, np.zeros(len(sides))

    def begin(self, number: int, start: Vector | None) -> None:
        problem, options = self.problem, self.options
        curve = problem.curve(
            defined_start(problem, self.rules, self.rng, start, 0.3 * min(number, 2) + 0.05)
        )
        self._best, score = curve.points, problem.score(curve.points.ravel())
        hopeless = not (self.variables and score.cost < math.inf and problem.admits(curve.points))
        self.status = CmaStatus(*score, resolution=self.status.resolution, hopeless=hopeless)
        if hopeless:
            return
        measure(self.rules, curve)
        scales = [
            max(a, b or a) for a, b in zip(problem.scales(curve.points), problem.known_scales, strict=True)
        ]
        self.rules.shapes[1:, SCALE] = scales
        self.status.repair_penalty = float(problem.responses(curve)[0]) or 1.0
        self._rescale_limits()
        steps, lower, upper = steps_and_box(problem, self.genome, scales)
        size = options.sigma / max(scales) if options.sigma else 0.3 if start is None else 0.01
        wanted = options.offspring or cma.restart_offspring(self.variables, number, 3)
        offspring = min(wanted, max(4, int(_MOST_NUMBERS / curve.points.size)))
        variables = np.clip(encode(self.genome, curve.points), lower, upper)
        self.cma = cma.create(
            variables, size * steps, lower, upper, offspring=offspring, value_tolerance=self.precision
        )
        self.lagrangian = cma.create_lagrangian(self._equality)

    @property
    def score(self) -> Score:
        return Score(self.status.cost, self.status.violation, self.status.feasible)

    def advance(self, generations: int, target: float) -> Step:
        if self.status.hopeless:
            return Step(0, 1, self.score, math.nan, True)
        count = len(self.cma.points)
        curves, totals = np.empty((count, *self._best.shape)), np.zeros((count, len(self.problem.outputs)))
        repairs, values = np.empty((2, count))
        cma.ask(self.cma, self.rng)
        express(self.rules, self.genome, self.cma.points, curves, totals, repairs)
        costs = totals[:, 0] + self.status.repair_penalty * repairs
        constraints = np.ascontiguousarray(self._signs * (totals[:, self._outputs] - self._levels))
        cma.penalise(self.lagrangian, self.cma, costs, constraints, values)
        cma.tell(self.cma, values)
        cma.adapt(self.lagrangian, self.cma, costs, constraints)
        self._keep_best(curves, totals[:, 0], constraints)
        ended = bool(cma.stop_code(self.cma)) or np.abs(self._best).max() > 1e100
        if ended and self.status.feasible:
            self._refuse_unbounded()
        return Step(1, count, self.score, cma.spread(self.cma) * self.rules.shapes[1, SCALE], ended)

    def best(self) -> Vector:
        return self._best.flatten()

    def enough(self, endings: Sequence[Score]) -> bool:
        optima = distinct_optima(endings, self.status.resolution)
        agreed = bool(optima) and optima[0][1] >= 2
        return agreed or len(endings) >= (
            2 if self.status.hopeless or self.variables > 100 else _MOST_DESCENTS
        )

    def remarks(self) -> Evidence:
        return Evidence()

    def save(self) -> State:
        state = {"rng": self.rng, "best": self._best, "limits": self._limits, "shapes": self.rules.shapes}
        if not self.status.hopeless:
            kept = {name: array for name, array in self.cma._asdict().items() if name not in _SAMPLES}
            state |= nested("cma", kept) | nested("lagrangian", self.lagrangian._asdict())
        return state | {"status": scalars_to_array(self.status)}

    def load(self, state: State) -> None:
        self.rng[:], self.rules.shapes[:] = state["rng"], state["shapes"]
        self._best, self._limits = state["best"], state["limits"]
        scalars_from_array(self.status, state["status"])
        if not self.status.hopeless:
            kept = part("cma", state)
            shape = len(kept["order"]), len(kept["mean"])
            kept |= {name: np.zeros(shape) for name in _SAMPLES}
            self.cma = cma.Cma(**kept)
            self.lagrangian = cma.Lagrangian(**part("lagrangian", state))

    def _keep_best(self, curves: Floats, costs: Floats, constraints: Floats) -> None:
        row, score = int(costs.argmin()), UNDEFINED
        if not len(self._limits):
            score = Score(float(costs[row]), 0.0, True) if costs[row] < math.inf else score
        elif (defined := np.flatnonzero(costs < math.inf)).size:
            misses = np.where(self._equality, np.abs(constraints), np.maximum(constraints, 0.0))[defined]
            feasible = (misses / self._limits).max(axis=1) <= 1
            index = (
                np.where(feasible, costs[defined], math.inf).argmin()
                if feasible.any()
                else misses.max(axis=1).argmin()
            )
            row, score = (
                defined[index],
                Score(float(costs[defined[index]]), float(misses[index].max()), bool(feasible[index])),
            )
        if score.beats(self.score):
            self._best = curves[row].copy()
            if score.feasible and len(self._limits):
                # The limits were made for another curve, so the verdict is this curve's own.
                score = self.problem.score(self._best.ravel())
                self._rescale_limits()
            self.status.cost, self.status.violation, self.status.feasible = score

    def _rescale_limits(self) -> None:
        if len(self._limits):
            curve = self.problem.curve(self._best)
            measure(self.rules, curve)
            sizes = self.problem.integral_sizes(curve)[self._outputs - 1]
            self._limits = np.array([self.problem.strict_limit(size) for size in sizes])

    def _refuse_unbounded(self) -> None:
        if self.status.cost < -1e200 or np.abs(self._best).max() > 1e100:
            raise unbounded(self.problem, attainable=self.status.cost > -1e30)
        refuse_endless_slope(self.problem, self._best)
        refuse_pole(self.problem, self._best)
        self.status.resolution = self.problem.resolution(self._best)


def _refusal(problem: CurveProblem, mesh: Mesh, options: Options) -> str | None:
    if mesh.accuracy is not None:
        return "'cma' cannot reach mesh.accuracy, which takes hundreds of knots. Use auto, or give only segments."
    if options.offspring is not None and options.offspring < 2:
        return "'cma' learns by ranking its offspring, so solver.offspring must be at least 2."
    return None


STRATEGY = Strategy("cma", CurveCma, _refusal)
