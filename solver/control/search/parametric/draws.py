"""Free values at random: at every scale around their magnitudes, across their ranges, and across the time."""

import math

import numpy as np

from solver.contracts import Vector
from solver.control.model.parametric.objective import Objective, Part
from solver.control.model.parametric.roles import Threshold, thresholds
from solver.control.model.sizes import free_bounds
from solver.control.problems.algebra import ONE, derivatives
from solver.control.problems.problem import TIME
from solver.formula import evaluate_all

_DECADES = (0.3, 0.6, 1.0, 1.0, 2.0, 3.0)  # the spreads of a value's logarithm, of which a batch takes one
_NEGATIVE = (0.0, 0.15, 0.5, 0.5)  # likewise, the chances that a signed value is negative
_ACROSS = (0.0, 0.0, 0.5, 1.0)  # and that a value is drawn from its whole range
_PLACED = 0.85  # the chance that a threshold is put where the trajectory passes it
_FINEST_TIME = 30.0  # times shorter than the whole: the shortest time scale where no measurements show one
_DRAW_EFFORT = 250e-6


class Draws:
    """The scenarios' own values of one name are drawn alike, since they are likely to be of one size."""

    def __init__(self, objective: Objective) -> None:
        self._objective = objective
        self._lower, self._upper = free_bounds(objective.problem)
        self._thresholds = [thresholds(part.experiment.problem) for part in objective.parts]
        self.twins = _twins(objective)
        counts = [np.unique(part.experiment.measurements.times).size for part in objective.parts]
        self._shortest = -math.log(math.pi * max(counts) if max(counts) > 1 else _FINEST_TIME)
        self._signs = np.where(self._upper <= 0, -1.0, 1.0)

    def middle(self) -> Vector:
        """Each value at its magnitude, with any events in order."""
        inside = self._inside(self._signs * self._objective.magnitudes[None], 0.5)
        return self._ordered(inside)[0]

    def drawn(self, random: np.random.Generator, count: int, reference: Vector) -> Vector:
        """A batch of one kind. Thresholds on the states are spread over the trajectory of `reference`."""
        objective, shape = self._objective, (count, self._lower.size)

        def uniform() -> Vector:
            return random.random(shape)[:, self.twins]

        spread = math.log(10) * random.choice(_DECADES) * random.normal(size=shape)[:, self.twins]
        # The time scale lies between the spacing of the measurements and the whole time, for all values or for each.
        pace = self._shortest * (uniform() if random.random() < 0.5 else random.random((count, 1)))
        negative = objective.signed & (uniform() < random.choice(_NEGATIVE))
        points = (
            np.where(negative, -1.0, self._signs)
            * objective.magnitudes
            * np.exp(spread + objective.paces * pace)
        )
        across = (uniform() < random.choice(_ACROSS)) & np.isfinite(self._upper - self._lower)
        points = self._inside(np.where(across, np.inf, points), uniform())
        placed: set[int] = set()
        for part, found in zip(objective.parts, self._thresholds, strict=True):
            for threshold in found:
                place = part.places[part.experiment.problem.free_names.index(threshold.name)]
                if place not in placed:
                    placed.add(place)
                    points[:, place] = self._placed(part, threshold, place, points, reference, random)
        objective.meter.spend(_DRAW_EFFORT * (1 + len(placed)) + 1e-7 * points.size)
        return self._ordered(points)

    def _inside(self, points: Vector, shares: Vector | float) -> Vector:
        """A value outside its range is put at this share of it, on a logarithmic scale if the range excludes 0."""
        lower, upper = self._lower, self._upper
        across = np.where(
            lower * upper > 0, lower * (upper / lower) ** shares, lower + shares * (upper - lower)
        )
        beyond = np.where(np.isfinite(lower), lower + np.abs(points), upper - np.abs(points))
        replaced = np.where(np.isfinite(upper - lower), across, beyond)
        inside = np.where((lower < points) & (points < upper), points, replaced)
        return inside.clip(self._objective.lower, self._objective.upper)

    def _placed(
        self,
        part: Part,
        threshold: Threshold,
        place: int,
        points: Vector,
        reference: Vector,
        random: np.random.Generator,
    ) -> Vector:
        """The threshold's values, most of them moved so that its gap is 0 at a random time."""
        problem, count = part.experiment.problem, len(points)
        values = dict(zip(problem.free_names, points[:, part.places].T, strict=True))
        start, end = evaluate_all([problem.start, problem.end], values)
        shares = random.random(count)
        values[TIME] = start + shares * (end - start)
        if not threshold.gap.variables.isdisjoint(problem.state_names):
            seen = part.experiment.candidate(reference[part.places], self._objective.rough)
            times = seen.times[0] + shares * np.ptp(seen.times)
            columns = zip(problem.state_names, seen.states.T, strict=True)
            values |= {name: np.interp(times, seen.times, column) for name, column in columns}
        gaps, slopes = evaluate_all(
            [threshold.gap, *derivatives([threshold.gap], {threshold.name: ONE})], values
        )
        moved = points[:, place] - gaps / slopes
        usable = (self._lower[place] <= moved) & (moved <= self._upper[place]) & np.isfinite(moved)
        return np.where(usable & (random.random(count) < _PLACED), moved, points[:, place])

    def _ordered(self, points: Vector) -> Vector:
        """With the free times of the events, and then the end, in rising order as far as their ranges allow."""
        for part in self._objective.parts:
            problem = part.experiment.problem
            names = [
                time.name for time in (*(event.time for event in problem.events), problem.end) if time.name
            ]
            places = part.places[[problem.free_names.index(name) for name in names]]
            points[:, places] = np.sort(points[:, places], axis=1)
        return points.clip(self._objective.lower, self._objective.upper)


def _twins(objective: Objective) -> np.ndarray:
    """For each free value, the first that a scenario calls by the same name."""
    twins = np.arange(objective.lower.size)
    first: dict[str, int] = {}
    for scenario in objective.scenarios:
        for name, place in zip(scenario.problem.free_names, scenario.places, strict=True):
            twins[place] = first.setdefault(name, place)
    return twins
