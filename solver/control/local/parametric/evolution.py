"""Choosing among many candidates without derivatives: the best of a batch, and the best that CMA-ES reaches."""

from typing import NamedTuple

import numpy as np

from solver import cma as es
from solver.contracts import Vector
from solver.control.local.parametric.sqp import local_coordinates
from solver.control.model.meshes import Indices
from solver.control.model.parametric.elimination import Elimination
from solver.control.model.parametric.objective import Evaluation, Objective
from solver.kernels.rng import Rng

_CONVERGED = 1e-9  # the steps' size, in the values' logarithms
_RANKING_EFFORT = 250e-6


class Schedule(NamedTuple):
    step: float  # the first, in the values' logarithms
    generations: int
    offspring: int = 0  # at least


class Selection:
    """Candidates are simulated at `tolerance`, with those of their values that have a closed form put in."""

    def __init__(self, objective: Objective, elimination: Elimination, tolerance: float) -> None:
        self._objective = objective
        self._elimination = elimination
        self._tolerance = tolerance

    def fittest(self, points: Vector) -> tuple[Vector, bool]:
        """The best of these points, and whether it has a cost."""
        found = self._evaluated(points)
        best = found.row(self._order(found)[0])
        return best.points[0], bool(np.isfinite(self._objective.costs(best)[0]))

    def evolved(self, centre: Vector, schedule: Schedule, rng: Rng) -> Vector:
        objective = self._objective
        places = np.flatnonzero(
            objective.used & (objective.lower < objective.upper) & ~self._elimination.guessed
        )
        if not places.size:
            return centre
        coordinates = local_coordinates(objective, centre)
        origin, lower, upper = (coordinates.of(each) for each in (centre, objective.lower, objective.upper))
        steps = schedule.step * np.minimum(1.0, (upper - lower) / 4)
        offspring = max(es.default_offspring(places.size), schedule.offspring)
        cma = es.create(origin[places], steps[places], lower[places], upper[places], offspring=offspring)
        winners: list[Vector] = []
        while len(winners) < schedule.generations and schedule.step * es.spread(cma) > _CONVERGED:
            es.ask(cma, rng)
            population = np.tile(origin, (offspring, 1))
            population[:, places] = cma.points
            found = self._evaluated(coordinates.values(population))
            order = self._order(found)
            es.tell(cma, order.argsort().astype(float))
            winners.append(found.points[order[0]])
        return self.fittest(np.array(winners))[0]

    def _evaluated(self, points: Vector) -> Evaluation:
        objective = self._objective
        objective.meter.spend(_RANKING_EFFORT + 1e-8 * len(points) * objective.measurements.rows.size)
        return self._elimination.started(points, self._tolerance, objective.measurements.weights)

    def _order(self, found: Evaluation) -> Indices:
        """Best first: by how far the limits are broken, each beside its usual miss in the batch, and then by cost."""
        costs = self._objective.costs(found)
        broken = np.zeros(costs.size)
        if found.excesses.size:
            usual = np.median(np.abs(np.nan_to_num(found.excesses)), axis=0)
            broken = (np.nan_to_num(self._objective.violations(found)) / np.where(usual > 0, usual, 1.0)).sum(
                axis=1
            )
        return np.lexsort((costs, broken, np.isinf(costs)))
