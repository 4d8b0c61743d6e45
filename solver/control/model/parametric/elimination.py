"""Free values of a fit whose best values follow from the others in closed form.

Those that enter the fitted formulas linearly come from linear least squares, which is the variable projection of
Golub and Pereyra. A factor of the noise makes the mean of its squared residuals 1.
"""

from typing import Self

import numpy as np

from solver.contracts import Vector
from solver.control.model.meshes import Indices
from solver.control.model.parametric.objective import Evaluation, Objective, Part
from solver.control.model.parametric.roles import linear_places, noise_factors
from solver.control.model.simulation.outcomes import Observation

_RIDGE = 1e-13  # keeps the equations solvable where two linear values do the same
_LEAST_NOISE = 1e-7  # of the data's size: below this the misses are the errors of integration
_BOUND_PASSES = 3
_SOLVE_EFFORT = 250e-6


class Elimination:
    """`weights`, one for each measurement, say which of them count and how much."""

    def __init__(self, objective: Objective, linear: Indices, factors: Indices) -> None:
        """`factors` holds the place of each measurement's factor of the noise, or -1."""
        self._objective = objective
        self._linear = linear
        self._factors = factors
        self._noise = np.unique(factors[factors >= 0])
        self._exact = linear.size > 0 and not any(map(self._is_approximate, objective.parts))
        self._columns = [np.flatnonzero(np.isin(part.places, linear)) for part in objective.parts]
        places = np.arange(objective.lower.size)
        self.guessed = np.isin(places, linear) | np.isin(places, self._noise)
        self.solved = self.guessed if self._exact else np.isin(places, self._noise)

    @classmethod
    def of(cls, objective: Objective) -> Self:
        factors = np.array(noise_factors(objective.scenarios), int)[objective.measurements.series]
        return cls(objective, np.array(linear_places(objective.scenarios), int), factors)

    def without(self, place: int) -> "Elimination":
        """The same, but leaving one value as it is given."""
        if not self.guessed[place]:
            return self
        factors = np.where(self._factors == place, -1, self._factors)
        return Elimination(self._objective, self._linear[self._linear != place], factors)

    def completed(self, points: Vector, tolerance: float, weights: Vector) -> Evaluation:
        """The evaluation of these points with the `solved` values at their best."""
        if self._exact:
            return self._with_noise(self._with_linear(points, tolerance, weights), weights)
        return self._with_noise(self._objective.evaluate(points, tolerance), weights)

    def started(self, points: Vector, tolerance: float, weights: Vector) -> Evaluation:
        """As `completed`, with a good guess at the linear values where logarithms or the noise rule out more."""
        if self._linear.size and not self._exact:
            guesses = self._with_linear(points, tolerance, weights)
            usable = np.isfinite(
                self._objective.measurements.misses(guesses.fitted).sum(axis=1, keepdims=True)
            )
            points = np.where(usable, guesses.points, points)
        return self.completed(points, tolerance, weights)

    def _is_approximate(self, part: Part) -> bool:
        problem = part.experiment.problem
        names = {problem.free_names[k] for k in np.flatnonzero(np.isin(part.places, self._linear))}
        return any(
            series.deviation.variables & names
            or (series.scale != "linear" and series.value.variables & names)
            for series in problem.fit
        )

    def _with_linear(self, points: Vector, tolerance: float, weights: Vector) -> Evaluation:
        objective, linear, count = self._objective, self._linear, len(points)
        normal, right = np.zeros((count, linear.size, linear.size)), np.zeros((count, linear.size))
        expansions = []
        for part, columns in zip(objective.parts, self._columns, strict=True):
            found, basis = self._expanded(part, columns, points, tolerance)
            own, at = part.experiment.measurements, np.searchsorted(linear, part.places[columns])
            scales = np.sqrt(weights[part.measurements]) / (found.deviations * own.units)
            design = np.where(scales[:, None] > 0, basis * scales[:, None], 0.0)
            wanted = np.where(scales > 0, (own.given - found.fitted) * scales, 0.0)
            normal[:, at[:, None], at] += design @ design.transpose(0, 2, 1)
            right[:, at] += (design @ wanted[..., None])[..., 0]
            expansions.append((found, basis, at))
        values = _bounded_solution(normal, right, objective.lower[linear], objective.upper[linear])
        objective.meter.spend(
            _SOLVE_EFFORT + 2e-9 * count * linear.size * (linear.size**2 / 20 + 8 * weights.size)
        )
        points = points.copy()
        points[:, linear] = values
        return objective.joined(
            points,
            [
                f._replace(fitted=f.fitted + (values[:, None, at] @ basis)[:, 0])
                for f, basis, at in expansions
            ],
        )

    def _expanded(
        self, part: Part, columns: Indices, points: Vector, tolerance: float
    ) -> tuple[Observation, Vector]:
        """The observation with the fitted values that remain without the linear ones, and those ones' slopes."""
        units = self._objective.magnitudes[part.places[columns]]
        variants = np.repeat(points[:, None, part.places], columns.size + 1 + (not self._exact), axis=1)
        variants[:, : columns.size + 1, columns] = np.eye(columns.size + 1, columns.size, -1) * units
        found = part.experiment.observe(variants.reshape(-1, part.places.size), tolerance)
        excesses, cost, fitted, deviations = (f.reshape(*variants.shape[:2], *f.shape[1:]) for f in found)
        basis = (fitted[:, 1 : columns.size + 1] - fitted[:, :1]) / units[:, None]
        return Observation(excesses[:, 0], cost[:, 0], fitted[:, 0], deviations[:, -1]), basis

    def _with_noise(self, found: Evaluation, weights: Vector) -> Evaluation:
        if not self._noise.size:
            return found
        objective, measurements = self._objective, self._objective.measurements
        misses = np.maximum(np.abs(measurements.misses(found.fitted)), _LEAST_NOISE * measurements.sizes)
        squares = np.where(weights > 0, weights * (misses / found.deviations) ** 2, 0.0)
        points, deviations = found.points.copy(), found.deviations.copy()
        for place in self._noise:
            own = self._factors == place
            if total := weights[own].sum():
                best = np.abs(points[:, place]) * np.sqrt(squares[:, own].sum(axis=1) / total)
                best = np.where(np.isfinite(best), best, points[:, place]).clip(
                    objective.lower[place], objective.upper[place]
                )
                deviations[:, own] *= (best / points[:, place])[:, None]
                points[:, place] = best
        objective.meter.spend(30e-6 * (1 + self._noise.size))
        return found._replace(points=points, deviations=deviations)


def _bounded_solution(normal: Vector, right: Vector, lower: Vector, upper: Vector) -> Vector:
    """Solves each candidate's normal equations. A value that leaves its range is held on its bound from then on."""
    sizes = np.sqrt(np.einsum("kii->ki", normal))
    sizes[~((sizes > 0) & (sizes < np.inf))] = 1.0
    identity = np.eye(lower.size)
    normal = normal / sizes[:, None] / sizes[..., None] + _RIDGE * identity
    right = right / sizes
    undefined = ~np.isfinite(normal.sum(axis=(1, 2)) + right.sum(axis=1))
    normal[undefined], right[undefined] = identity, 0.0
    held, inside = np.zeros(right.shape, bool), right
    for _ in range(_BOUND_PASSES):
        values = np.where(held, inside, np.linalg.solve(normal, right[..., None])[..., 0] / sizes)
        inside = values.clip(lower, upper)
        if (inside == values).all():
            break
        held |= inside != values
        normal, right = np.where(held[..., None], identity, normal), np.where(held, inside * sizes, right)
    return inside
