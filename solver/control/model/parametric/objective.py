"""The objective and the limits of a problem with no controls, over all its scenarios."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from solver.contracts import UNDEFINED, Score, Vector
from solver.control.model.measurements import Measurements
from solver.control.model.meshes import Indices
from solver.control.model.meter import Meter
from solver.control.model.parametric.experiment import Experiment
from solver.control.model.simulation.outcomes import Observation
from solver.control.model.sizes import free_bounds, limit_sizes
from solver.control.problems.problem import TIME, ControlProblem, Scenario
from solver.request import Mesh

ROUGH = 1e-6  # the tolerance of the simulations that explore
FARTHEST = 1e15  # times its magnitude: a value that has no bound goes no further
_PRECISE = 1e-11
_SHARE_OF_TOLERANCE = 0.3  # the search keeps well within what verification allows
_ROUNDING = 3e-10  # of a limit's size
_TRIALS = 12
_LARGEST_COST = 1e150
_SMALLEST_LIMIT = 1e-3  # of the size that the magnitudes give a limit


class Part(NamedTuple):
    """A scenario's experiment, and its places in the arrays of the whole problem."""

    experiment: Experiment
    places: Indices  # among the free values
    measurements: slice
    excesses: slice


class Evaluation(NamedTuple):
    """Each field has a row for each candidate. The scenarios stand one after the other."""

    points: Vector  # the free values
    excesses: Vector
    unfitted: Vector  # each scenario's cost, without its fit
    fitted: Vector
    deviations: Vector

    def row(self, place: int) -> "Evaluation":
        """That of one candidate, still as a batch."""
        return Evaluation(*(field[place : place + 1] for field in self))


class Objective:
    """Costs are to be minimised, and are infinite where they are undefined."""

    def __init__(self, problem: ControlProblem, mesh: Mesh, tolerance: float, meter: Meter) -> None:
        self.problem = problem
        self.meter = meter
        self.fineness = 0
        self.tolerance = tolerance
        whole = Scenario("", 1.0, problem, tuple(range(len(problem.free))), ())
        self.scenarios = problem.scenarios or (whole,)
        self.shares = np.array(problem.shares or [1.0])
        self.worst = len(self.scenarios) > 1 and problem.combine == "worst"
        self.parts = list(self._parts(mesh))
        self.measurements = Measurements(
            [
                replace(series, weight=share)
                for scenario, share in zip(self.scenarios, self.shares, strict=True)
                for series in scenario.problem.fit
            ]
        )
        self.magnitudes, self.paces = self._magnitudes()
        lower, upper = free_bounds(problem)
        reach = FARTHEST * self.magnitudes
        self.lower = np.where(np.isfinite(lower), lower, np.minimum(upper, 0) - reach)
        self.upper = np.where(np.isfinite(upper), upper, np.maximum(lower, 0) + reach)
        self.signed = (self.lower < 0) & (self.upper > 0)
        self.has_path_limits = any(each.problem.path_limits for each in self.scenarios)
        self.only_fit = not self.worst and all(_is_only_fit(each.problem) for each in self.scenarios)
        self.equality = np.array(
            [
                not part.experiment.problem.limits[k].side
                for part in self.parts
                for k in part.experiment.owners
            ],
            bool,
        )

        self.trial_costs = np.zeros(0) if self.only_fit else self._trial_costs()

    @property
    def precise(self) -> float:
        """The tolerance of the simulations that have the last word."""
        needed = np.clip(0.01 * self.tolerance / self.usual_limit_sizes.max(initial=1.0), 1e-13, _PRECISE)
        return float(max(needed * 0.03**self.fineness, 1e-14))

    @property
    def rough(self) -> float:
        """The tolerance of the simulations that explore. Logarithms of small values need more digits."""
        return ROUGH * 0.01**self.fineness * (0.1 if self.measurements.logarithmic.any() else 1.0)

    @property
    def rounding(self) -> float:
        """Costs this close are equal, which matters only where the optimum is near 0."""
        least = float(self.trial_costs.min()) if self.trial_costs.size else 0.0
        return 1e-7 * float(self.shares.mean()) if self.measurements.likelihood else 1e-9 * least

    def refine(self, fineness: int) -> None:
        """Integrate more finely from now on."""
        self.fineness = fineness
        for part in self.parts:
            part.experiment.thorough = fineness > 0
        self.forget()

    def forget(self) -> None:
        """Drop what earlier calls left behind, so that the effort of later ones does not depend on them."""
        for part in self.parts:
            part.experiment.forget()

    def evaluate(self, points: Vector, tolerance: float) -> Evaluation:
        return self.joined(points, [p.experiment.observe(points[:, p.places], tolerance) for p in self.parts])

    def joined(self, points: Vector, found: list[Observation]) -> Evaluation:
        """The evaluation that consists of an observation of each scenario."""
        if len(found) == 1:
            excesses, objective, fitted, deviations = found[0]
            return Evaluation(points, excesses, self.problem.sign * objective[:, None], fitted, deviations)
        excesses, objectives, fitted, deviations = map(np.column_stack, zip(*found, strict=True))
        return Evaluation(points, excesses, self.problem.sign * objectives, fitted, deviations)

    def each_cost(self, found: Evaluation) -> Vector:
        """For each candidate and scenario."""
        costs = found.unfitted.copy()
        if found.fitted.size:
            terms = self.measurements.costs(found.fitted, found.deviations) / self.measurements.weights
            for k, part in enumerate(self.parts):
                costs[:, k] += terms[:, part.measurements].sum(axis=1)
        return np.where(np.abs(costs) < _LARGEST_COST, costs, np.inf)

    def costs(self, found: Evaluation) -> Vector:
        each = self.each_cost(found)
        costs = each.max(axis=1) if self.worst else each @ self.shares
        return np.where(np.isfinite(found.excesses).all(axis=1), costs, np.inf)

    def violations(self, found: Evaluation) -> Vector:
        """By how much each candidate breaks each limit at each of its points."""
        return np.where(self.equality, np.abs(found.excesses), np.maximum(found.excesses, 0))

    def limit_sizes(self, point: Vector, tolerance: float) -> Vector:
        """The size of the limit behind each excess, along this candidate's trajectory."""
        sizes = [
            p.experiment.limit_sizes(point[p.places], tolerance)[p.experiment.owners] for p in self.parts
        ]
        return np.concatenate(sizes)

    def score(self, point: Vector, tolerance: float) -> Score:
        """A rough simulation is allowed to break the limits by as much as it may be wrong."""
        found = self.evaluate(point[None], tolerance)
        (cost,), (violations,) = self.costs(found), self.violations(found)
        if not np.isfinite(cost):
            return UNDEFINED
        own = self.limit_sizes(point, tolerance)
        asked = _SHARE_OF_TOLERANCE * self.tolerance * np.minimum(1, np.maximum(own, self.usual_limit_sizes))
        allowed = np.maximum(asked, max(_ROUNDING, 10 * tolerance) * own)
        outside = np.abs(point - point.clip(*free_bounds(self.problem))).max(initial=0)
        feasible = not outside and (violations <= allowed).all()
        return Score(float(cost), float(max(violations.max(initial=0), outside)), bool(feasible))

    @cached_property
    def usual_limit_sizes(self) -> Vector:
        """The least size that the limit behind each excess counts as having."""
        return np.concatenate([least_limit_sizes(p.experiment)[p.experiment.owners] for p in self.parts])

    @cached_property
    def used(self) -> NDArray[np.bool_]:
        """Which free values some formula uses."""
        return ~np.isin(self.problem.free_names, self.problem.idle)

    def _parts(self, mesh: Mesh) -> Iterator[Part]:
        measurements = excesses = slice(0, 0)
        for scenario in self.scenarios:
            experiment = Experiment(scenario.problem, mesh, self.meter)
            count = sum(len(series.rows) for series in scenario.problem.fit)
            measurements = slice(measurements.stop, measurements.stop + count)
            excesses = slice(excesses.stop, excesses.stop + experiment.owners.size)
            yield Part(experiment, np.array(scenario.places, int), measurements, excesses)

    def _trial_costs(self) -> Vector:
        """The sizes of the cost, other than 0, with each value within a factor of 10 of its magnitude."""
        random, shape = np.random.default_rng(0), (_TRIALS, self.lower.size)
        signs = np.where(self.signed, random.choice([-1, 1], shape), np.where(self.upper > 0, 1, -1))
        points = (signs * self.magnitudes * 10 ** random.uniform(-1, 1, shape)).clip(self.lower, self.upper)
        costs = np.abs(self.costs(self.evaluate(points, self.rough)))
        return costs[(costs > 0) & (costs < np.inf)]

    def _magnitudes(self) -> tuple[Vector, Vector]:
        """The mean over the scenarios that use a value, in logarithms, brought within the value's range."""
        totals = np.zeros((3, len(self.problem.free)))
        for experiment, places, _, _ in self.parts:
            sizes, paces = experiment.magnitudes[:2]
            totals[:, places] += experiment.used * np.array([np.ones(sizes.size), np.log(sizes), paces])
        logarithms, paces = totals[1:] / np.maximum(totals[0], 1)
        lower, upper = free_bounds(self.problem)
        farthest = np.maximum(np.abs(lower), np.abs(upper))
        nearest = np.abs(np.clip(0, lower, upper))
        return np.exp(logarithms).clip(nearest, np.where(farthest > 0, farthest, 1.0)), paces


def _is_only_fit(problem: ControlProblem) -> bool:
    """Whether the measurements are all that the cost depends on."""
    return bool(problem.fit) and not (problem.running_cost.variables or problem.final_cost.variables)


def least_limit_sizes(experiment: Experiment) -> Vector:
    """A size for each limit that does not vanish with its terms, as they do where a value must be 0."""
    if not experiment.problem.limits:
        return np.zeros(0)
    values = {name: np.array([size]) for name, size in experiment.magnitudes.named.items()}
    return _SMALLEST_LIMIT * limit_sizes(experiment.problem, values | {TIME: np.zeros(1)})
