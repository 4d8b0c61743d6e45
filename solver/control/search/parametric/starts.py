"""The starts of a problem with no controls: the best of a batch, of an evolution strategy, or of mutations."""

from typing import NamedTuple

import numpy as np

from solver.contracts import Vector
from solver.control.local.parametric.evolution import Schedule, Selection
from solver.control.local.parametric.solve import LocalSolver
from solver.control.local.parametric.sqp import local_coordinates
from solver.control.search.parametric.draws import Draws
from solver.kernels.rng import seeded

_BATCH_PER_VALUE = 8  # candidates for each value that is searched, which is about a third of a descent's work
_CHEAP_EFFORT = 3e-3  # that a batch may take however small the descents are
_LARGEST_BATCH = 400
_REDRAWS = 4  # batches, while nothing in them is defined
_HORIZONS = (0.125, 0.25, 0.5)
_GROWING = 0.4  # the share of the fresh starts that follow those
_LEAST_EARLY = 2  # measurements for each free value, within a horizon
_STEPS = (0.1, 0.3, 1.0, 2.0)  # of a mutation that changes all values, in their logarithms
_GENERATIONS = 12
_COARSER = 30  # times the rough tolerance, which suffices to rank candidates


class Start(NamedTuple):
    point: Vector
    independent: bool = True  # it owes nothing to an optimum that was found
    horizons: tuple[float, ...] = ()  # see `LocalSolver.solve`
    table: Vector | None = None  # a given candidate that has states of its own
    collocated: bool = False  # collocation chooses the start, and descends it


class Starts:
    def __init__(self, solver: LocalSolver) -> None:
        objective = self._objective = solver.objective
        self._elimination = solver.elimination
        self.draws = Draws(objective)
        movable = objective.used & (objective.lower < objective.upper)
        self._searched = movable & ~solver.elimination.guessed
        self._own = movable & (np.bincount(self.draws.twins, minlength=movable.size)[self.draws.twins] > 1)
        self.dimension = np.unique(self.draws.twins[self._searched]).size
        self.middle = self.draws.middle()
        trials = self.draws.drawn(np.random.default_rng(0), 8, self.middle)
        before = objective.meter.effort
        self._selection.fittest(trials)
        price = (objective.meter.effort - before) / len(trials)
        self._batch = int(
            min(_BATCH_PER_VALUE * (self.dimension + 1) + _CHEAP_EFFORT / price, _LARGEST_BATCH)
        )

    def fresh(self, random: np.random.Generator, reference: Vector, widely: bool = False) -> Start:
        """The best of a batch of draws. Small batches keep the starts varied, and large ones find narrow basins."""
        count = self._batch if widely else self._count(random)
        for _ in range(_REDRAWS):
            point, defined = self._selection.fittest(self.draws.drawn(random, count, reference))
            if defined:
                break
            count = self._batch
        return Start(point, horizons=self._horizons(random))

    def evolved(self, random: np.random.Generator, reference: Vector) -> Start:
        """The best candidate of a short run of CMA-ES from a fresh start, which looks past small bumps."""
        return Start(self._evolution(self.fresh(random, reference).point, 1.0, random))

    def hop(self, random: np.random.Generator, parent: Vector) -> Start:
        """A mutation of an optimum."""
        kind = random.random()
        if self._own.any() and kind < 0.3:
            return Start(self._recombined(random, parent), False)
        if kind > 0.7 and not self._objective.only_fit:
            return Start(self._evolution(parent, random.choice([0.01, 0.1, 0.5]), random), False)
        mutation = (self._redrawn, self._shaken, self._swapped)[random.choice(3, p=[0.55, 0.35, 0.1])]
        count = self._count(random)
        return Start(self._selection.fittest(mutation(random, parent, count))[0], False)

    def _count(self, random: np.random.Generator) -> int:
        """The candidates that come nearest to meeting an equality are often trivial ones, so fewer are compared."""
        if self._objective.equality.any() and random.random() < 0.5:
            return 1
        return int(random.choice([2, np.sqrt(2 * self._batch), self._batch]))

    def _horizons(self, random: np.random.Generator) -> tuple[float, ...]:
        """A fit to oscillating or growing data has few optima over a short time, and more as the time grows."""
        objective = self._objective
        enough = _LEAST_EARLY * objective.used.sum() / max(objective.measurements.rows.size, 1)
        wanted = objective.problem.states and objective.measurements.rows.size and random.random() < _GROWING
        return tuple(share for share in _HORIZONS if share >= enough) if wanted else ()

    def _redrawn(self, random: np.random.Generator, parent: Vector, count: int) -> Vector:
        """With a few values drawn again. One that has strayed far from its magnitude is likelier to be among them."""
        strays = np.abs(np.log10(np.abs(parent) / self._objective.magnitudes)).clip(0, 4)
        keys = random.exponential(size=(count, parent.size)) / (1 + strays)
        keys = np.where(self._searched, keys[:, self.draws.twins], np.inf)
        changed = 1 + random.integers(max(1, (self.dimension + 1) // 2))
        firsts = np.sort(keys[:, np.unique(self.draws.twins)], axis=1)[:, changed - 1 : changed]
        return np.where(self._searched & (keys <= firsts), self.draws.drawn(random, count, parent), parent)

    def _shaken(self, random: np.random.Generator, parent: Vector, count: int) -> Vector:
        coordinates = local_coordinates(self._objective, parent)
        spans = np.minimum(1.0, (coordinates.of(coordinates.upper) - coordinates.of(coordinates.lower)) / 4)
        steps = random.choice(_STEPS) * spans * random.normal(size=(count, parent.size))[:, self.draws.twins]
        return coordinates.values(coordinates.of(parent) + self._searched * steps)

    def _swapped(self, random: np.random.Generator, parent: Vector, count: int) -> Vector:
        """With two values exchanged, as two rates in a chain often can be."""
        if self._searched.sum() < 2:
            return self._redrawn(random, parent, count)
        points = np.tile(parent, (min(count, self.dimension), 1))
        for point in points:
            pair = random.choice(np.flatnonzero(self._searched), 2, replace=False)
            point[pair] = point[pair[::-1]]
        return points.clip(self._objective.lower, self._objective.upper)

    def _recombined(self, random: np.random.Generator, parent: Vector) -> Vector:
        """Each scenario takes the own values that suit it best: its present ones, another scenario's, or new ones."""
        objective, twins = self._objective, self.draws.twins
        points = np.where(self._own, self.draws.drawn(random, self._batch, parent), parent)
        for point in points[: self._batch // 2]:
            donor = objective.parts[random.integers(len(objective.parts))].places
            given = parent.copy()
            given[twins[donor]] = parent[donor]
            point[self._own] = given[twins[self._own]]
        points[0] = parent
        points = points.clip(objective.lower, objective.upper)
        costs = objective.each_cost(objective.evaluate(points, objective.rough))
        child = parent.copy()
        for part, winner in zip(objective.parts, costs.argmin(axis=0), strict=True):
            child[part.places] = points[winner, part.places]
        return child

    def _evolution(self, centre: Vector, step: float, random: np.random.Generator) -> Vector:
        schedule = Schedule(step, _GENERATIONS, self._batch // 4)
        return self._selection.evolved(centre, schedule, seeded(int(random.integers(2**62))))

    @property
    def _selection(self) -> Selection:
        return Selection(self._objective, self._elimination, _COARSER * self._objective.rough)
