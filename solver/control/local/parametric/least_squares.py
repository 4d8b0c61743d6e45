"""A fit's descent: Gauss-Newton steps in a trust region, which with a noise model is Fisher's scoring.

Steps are taken in coordinates that are logarithmic wherever a value is far from 0, so they do not depend on the
units. A step that gains less than it should gets a second-order correction, which follows a curved valley.
"""

import math
from typing import NamedTuple

import numpy as np

from solver.contracts import Vector
from solver.control.local.parametric.trust_region import Quadratic, Step, bounded_step
from solver.control.model.parametric.coordinates import Coordinates
from solver.control.model.parametric.differences import Block, differences
from solver.control.model.parametric.elimination import Elimination
from solver.control.model.parametric.objective import Evaluation, Objective

_FIRST_RADIUS = 1.0
_LARGEST_RADIUS = 4.0
_SMALLEST_RADIUS = 1e-9
_POOR, _GOOD = 0.25, 0.75  # shares of the predicted gain, at which the radius shrinks and grows
_WINDOW = 8  # iterations over which progress is judged
_HOPELESS = 15  # windows: a descent that would need more than this at its present pace is given up
_KNEE = 0.01  # a value of one sign is all but 0 below this share of the change that would double the misfit
_KNEE_GROWTH = 100.0  # in one iteration
_ROUNDING = 1e-9  # of a fitted value that needs no integration: what the closed forms may leave of it
_ITERATION_EFFORT = 400e-6
_STEP_EFFORT = 300e-6


class Goal(NamedTuple):
    """When a descent stops. Gains are in units of log-likelihood, for squared misses too."""

    tolerance: float  # of the simulations
    least_gain: float  # of one step
    least_progress: float  # of the last few steps together
    iterations: int
    central: bool = False  # whether the differences are
    rival: float = math.inf  # a cost which the descent must have a prospect of reaching


class Fitted(NamedTuple):
    point: Vector
    cost: float
    converged: bool


class LeastSquares:
    """It keeps to the free values' ranges, ignores the limits, and sums the scenarios.

    `weights`, one for each measurement, say which of them count and how much.
    """

    def __init__(self, objective: Objective, elimination: Elimination, weights: Vector, goal: Goal) -> None:
        self._objective = objective
        self._elimination = elimination
        self._measurements = objective.measurements
        self._weights = weights
        self._counted = weights > 0
        self._goal = goal
        self._radius = _FIRST_RADIUS
        self._lower, self._upper = objective.lower, objective.upper

    def hold(self, place: int, value: float) -> None:
        """Keep one value fixed."""
        self._elimination = self._elimination.without(place)
        self._lower, self._upper = self._lower.copy(), self._upper.copy()
        self._lower[place] = self._upper[place] = value

    def descend(self, start: Vector) -> Fitted:
        objective, goal = self._objective, self._goal
        here, cost = self._tried(start.clip(self._lower, self._upper))
        least = np.where(objective.signed | (here.points[0] == 0), 1e-3, 0.0) * objective.magnitudes
        sizes = np.maximum(np.abs(here.points[0]), least)
        self._coordinates = Coordinates(
            np.where(objective.signed, 1.0, 1e-3) * sizes, self._lower, self._upper
        )
        self._highest_knees = np.maximum(objective.magnitudes, objective.signed * sizes)
        self._units = sizes
        costs, converged = [cost], False
        while math.isfinite(cost) and not converged and len(costs) <= goal.iterations:
            scale = likelihood_unit(objective, here, self._weights, goal.tolerance)
            better = self._iterate(here, cost, goal.least_gain * scale)
            here, cost = better or (here, cost)
            costs.append(cost)
            recent = costs[-_WINDOW - 1] - cost if len(costs) > _WINDOW else math.inf
            converged = better is None or recent < goal.least_progress * scale
            if len(costs) > _WINDOW and self._is_hopeless(costs):
                break
        return Fitted(here.points[0], cost, converged)

    def _is_hopeless(self, costs: list[float]) -> bool:
        before, now, rival = costs[-_WINDOW - 1], costs[-1], self._goal.rival
        if not self._measurements.likelihood and min(now, rival) > 0:
            before, now, rival = math.log(before), math.log(now), math.log(rival)
        return now - rival > _HOPELESS * (before - now)

    def _iterate(self, here: Evaluation, cost: float, least_gain: float) -> tuple[Evaluation, float] | None:
        """A better point and its cost, or None if no step gains enough."""
        point = here.points[0]
        model, blocks = self._linearised(here)
        if not np.isfinite(model.curvature.sum() + model.gradient.sum()):
            return None
        origin = self._coordinates.of(point)
        lower, upper = self._coordinates.of(self._lower) - origin, self._coordinates.of(self._upper) - origin
        while self._radius > _SMALLEST_RADIUS:
            step = bounded_step(model, self._radius, 0.1 * least_gain, lower, upper)
            promised, length = model.gain(step.change), model.length(step.change)
            self._objective.meter.spend(_STEP_EFFORT + 3e-10 * point.size**3)
            if promised < 0 and length > 0:  # the bounds bent the step uphill
                self._radius = 0.25 * min(length, self._radius)
                continue
            if not promised > least_gain:
                return None
            found, reached = self._tried(self._coordinates.values(origin + step.change))
            if math.isfinite(reached) and cost - reached < _GOOD * promised:
                correction = self._correction(here, found, blocks, step)
                if model.length(correction) < length:
                    corrected = self._tried(self._coordinates.values(origin + step.change + correction))
                    found, reached = corrected if corrected[1] < reached else (found, reached)
            self._resize(length, (cost - reached) / promised)
            if reached < cost:
                return found, reached
        return None

    def _resize(self, length: float, share: float) -> None:
        if share < _POOR:
            self._radius = min(length, self._radius) * (0.5 if share > 0 else 0.3)
        elif share > _GOOD:
            self._radius = min(max(self._radius, 2 * length), _LARGEST_RADIUS)

    def _tried(self, point: Vector) -> tuple[Evaluation, float]:
        found = self._elimination.completed(point[None], self._goal.tolerance, self._weights)
        return found, float(weighted_costs(self._objective, found, self._weights)[0])

    def _linearised(self, here: Evaluation) -> tuple[Quadratic, list[Block]]:
        """The quadratic model in coordinates that suit this point, and the derivatives by the values themselves."""
        objective, point = self._objective, here.points[0]
        units = np.where(self._lower < self._upper, self._units, 0.0)
        blocks = differences(objective, point, units, self._goal.tolerance, self._goal.central)
        precisions, misses = self._precisions(here), self._misses(here)
        gradient, curvature = np.zeros(point.size), np.zeros((point.size, point.size))
        influence = np.zeros(point.size)
        for block, share in zip(blocks, objective.shares, strict=True):
            own, places = block.part.measurements, block.places
            weighted = block.misses * precisions[own]
            pull, bend = weighted @ misses[own] + share * block.unfitted, weighted @ block.misses.T
            influence[places] += bend.diagonal()
            if self._measurements.likelihood:
                weights, squares = self._weights[own], precisions[own] * misses[own] ** 2
                pull += block.log_deviations @ (weights - squares)
                bend += (
                    _noise_curvature(squares, weights)
                    * (block.log_deviations * weights)
                    @ block.log_deviations.T
                )
            gradient[places] += pull
            curvature[places[:, None], places] += bend
            objective.meter.spend(_ITERATION_EFFORT / 2 + 3e-10 * block.misses.size * (places.size + 30))
        signal = float(precisions @ self._measurements.sizes**2)
        metric = self._adapt(point, influence, float(precisions @ misses**2), signal)
        slopes = self._coordinates.slopes(point)
        objective.meter.spend(_ITERATION_EFFORT)
        return Quadratic(gradient * slopes, curvature * slopes * slopes[:, None], metric), blocks

    def _adapt(self, point: Vector, influence: Vector, misfit: float, signal: float) -> Vector:
        """Chooses the coordinates and the units of the differences, and returns the metric of the trust region.

        A step of length 1 changes no value by more than a factor e or its range, nor the model by more than its size.
        """
        objective, solved = self._objective, self._elimination.solved
        reach = np.sqrt((misfit + signal) / influence)
        knees = np.where(objective.signed, reach, _KNEE * np.sqrt(misfit / influence))
        knees = np.fmin(knees, np.minimum(self._highest_knees, _KNEE_GROWTH * self._coordinates.knees))
        knees = np.where((influence == 0) & solved, self._coordinates.knees, knees)
        self._coordinates = self._coordinates._replace(knees=np.maximum(knees, 1e-30 * objective.magnitudes))
        slopes = self._coordinates.slopes(point)
        self._units = np.fmin(np.minimum(slopes, objective.upper - objective.lower), reach)
        return np.where(solved | (self._units == 0), 0.0, slopes / self._units)

    def _correction(self, here: Evaluation, found: Evaluation, blocks: list[Block], step: Step) -> Vector:
        """The change that undoes what the step did to the misses beyond their linear model."""
        point, coordinates = here.points[0], self._coordinates
        slopes = coordinates.slopes(point)
        taken = np.where(self._elimination.solved, found.points[0] - point, step.change * slopes)
        surplus, precisions = self._misses(found) - self._misses(here), self._precisions(here)
        gradient = np.zeros(point.size)
        for block in blocks:
            own = block.part.measurements
            beyond = surplus[own] - taken[block.places] @ block.misses
            gradient[block.places] += block.misses @ (precisions[own] * beyond)
        return step.correction(gradient * slopes)

    def _misses(self, found: Evaluation) -> Vector:
        return np.where(self._counted, self._measurements.misses(found.fitted[0]), 0.0)

    def _precisions(self, found: Evaluation) -> Vector:
        """The cost's second derivative by each miss."""
        if not self._measurements.likelihood:
            return 2 * self._weights
        return np.where(self._counted, self._weights / found.deviations[0] ** 2, 0.0)


def weighted_costs(objective: Objective, found: Evaluation, weights: Vector) -> Vector:
    """The costs with these weights for the measurements. One of weight 0 may be undefined."""
    measurements = objective.measurements
    terms = measurements.costs(found.fitted, found.deviations)
    if weights is measurements.weights:
        costs = terms.sum(axis=1) + found.unfitted @ objective.shares
    else:
        costs = np.where(weights > 0, terms * weights / measurements.weights, 0.0).sum(axis=1)
    return np.where(np.abs(costs) < 1e150, costs, np.inf)


def likelihood_unit(objective: Objective, found: Evaluation, weights: Vector, tolerance: float) -> float:
    """The change of a fit's cost that changes its log-likelihood by 1. Squared misses estimate their own noise."""
    measurements, counted = objective.measurements, weights > 0
    if measurements.likelihood:
        return float(weights[counted].mean())
    errors = (tolerance if objective.problem.states else _ROUNDING) * measurements.sizes
    return float(2 * np.mean((weights * (measurements.misses(found.fitted[0]) ** 2 + errors**2))[counted]))


def _noise_curvature(squares: Vector, weights: Vector) -> float:
    """The expected curvature in log σ is 2. Where σ is far too small, a larger one keeps the step short."""
    mean = squares.sum() / (weights.sum() or 1.0)
    return 2 * (mean - 1) / math.log(mean) if mean > 1.001 else 2.0
