"""The covariance of a fit's estimates, from the Fisher information at its optimum."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import linalg

from solver.contracts import Vector
from solver.control.model.parametric.differences import Block, differences
from solver.control.model.parametric.objective import Objective

Flags = NDArray[np.bool_]
# A direction that changes the model by less than this share of its size is lost in the errors of the differences.
_LOST_INTEGRATED, _LOST_EVALUATED = 3e-7, 1e-8
_INVOLVED = 1e-3  # of a lost direction: a value with a larger part in it is not determined
_SIZING_ROUNDS = 4
_BINDING = 1e-6  # of its size: a limit this nearly reached binds


class Covariance(NamedTuple):
    """For all the free values. Those that are held have rows of 0, and those in a lost direction have no meaning."""

    matrix: Vector
    lost: Vector  # directions that the data do not see, one in each row, in the values' own units
    rank: int  # how many combinations of the values, other than those of the noise, the data determine

    @property
    def confounded(self) -> Flags:
        return np.linalg.norm(self.lost, axis=0) > _INVOLVED


class Information:
    """The derivatives at an optimum. The scenarios' weights count only in their ratios."""

    def __init__(self, objective: Objective, point: Vector) -> None:
        self.objective = objective
        self.point = point
        self.tolerance = max(1e-4 * objective.rough, objective.precise)
        measurements = objective.measurements
        self.found = objective.evaluate(point[None], self.tolerance)
        self.weights = measurements.weights / measurements.weights.mean()
        self._scales = np.sqrt(self.weights) / self.found.deviations[0]
        self.residuals = measurements.misses(self.found.fitted[0]) * self._scales
        self.signal = (
            math.hypot(np.linalg.norm(self._scales * measurements.sizes), np.linalg.norm(self.residuals))
            or 1.0
        )
        self.iteration_effort = 0.0  # about that of one iteration of a fit
        self.units = self._units()
        self._blocks = differences(objective, point, self.units, self.tolerance, central=True)
        in_noise = np.zeros(point.size, bool)
        for block in self._blocks:
            in_noise[block.places] |= block.log_deviations.any(axis=1)
        self.noise = in_noise & (self._influence(self._blocks) == 0)  # the values that shape only the noise
        self.binding = self._binding()

    def covariance(self, held: Flags) -> Covariance:
        """For squared misses it is that of noise of size 1. It keeps to the limits that bind."""
        varied = np.flatnonzero(~held)
        within = np.eye(varied.size)
        if self.binding.size and varied.size:
            within = linalg.null_space(self.binding[:, varied], rcond=1e-6)
        if not within.size:
            return Covariance(np.zeros((held.size, held.size)), np.zeros((0, held.size)), 0)
        root = self._root(np.ones(self.weights.size))[:, varied] @ within
        root = np.vstack([root, np.zeros((max(0, root.shape[1] - len(root)), root.shape[1]))])
        _, sizes, axes = np.linalg.svd(root, full_matrices=False)
        directions = np.zeros((len(axes), held.size))
        directions[:, varied] = axes @ within.T
        seen = sizes > self.signal * (_LOST_INTEGRATED if self.objective.problem.states else _LOST_EVALUATED)
        matrix = directions[seen].T / sizes[seen] ** 2 @ directions[seen]
        if self.objective.measurements.likelihood and np.ptp(self.weights):
            # Weights do not make a measurement more precise than its sigma says, so the covariance is the sandwich.
            spread = self._root(self.weights) @ matrix
            matrix = spread.T @ spread
        rank = max(0, int(seen.sum()) - int((self.noise & ~held).sum()))
        return Covariance(matrix * self.units * self.units[:, None], directions[~seen], rank)

    def _root(self, factors: Vector) -> Vector:
        """A matrix R of few rows for which RᵀR is the information, with each measurement's times its factor."""
        roots = []
        for block in self._blocks:
            own = block.part.measurements
            slopes = (block.misses * self._scales[own] * np.sqrt(factors[own])).T
            if block.log_deviations.size:
                slopes = np.vstack(
                    [slopes, (block.log_deviations * np.sqrt(2 * (self.weights * factors)[own])).T]
                )
            triangle = (
                np.linalg.qr(slopes * self.units[block.places], mode="r") if slopes.size else slopes[:0]
            )
            roots.append(np.zeros((len(triangle), self.point.size)))
            roots[-1][:, block.places] = triangle
        return np.vstack(roots)

    def _units(self) -> Vector:
        """For each value, a change that alters the model by at most about its size. Each round corrects the last."""
        objective, own = self.objective, np.abs(self.point)
        largest = np.minimum(np.maximum(own, objective.magnitudes), objective.upper - objective.lower)
        units = np.minimum(np.maximum(own, 1e-3 * objective.magnitudes), largest)
        for _ in range(_SIZING_ROUNDS):
            began = objective.meter.effort
            influence = self._influence(differences(objective, self.point, units, objective.rough))
            self.iteration_effort = 2 * (objective.meter.effort - began)
            # A value that does not move the model may be one of the noise, whose logarithm matters.
            unmoved = np.where(own > 0, np.minimum(own, largest), largest)
            before, units = (
                units,
                np.where(influence > 0, np.minimum(self.signal / influence, largest), unmoved),
            )
            if (units >= 0.1 * before).all():
                break
        return units

    def _influence(self, blocks: list[Block]) -> Vector:
        """The length of the residuals' change for a unit more of each value."""
        squares = np.zeros(self.point.size)
        for block in blocks:
            squares[block.places] += block.misses**2 @ self._scales[block.part.measurements] ** 2
        return np.sqrt(squares)

    def _binding(self) -> Vector:
        """The unit gradients of the limits that bind, one in each row."""
        objective = self.objective
        sizes = np.maximum(objective.limit_sizes(self.point, self.tolerance), objective.usual_limit_sizes)
        slopes = np.zeros((sizes.size, self.point.size))
        for block in self._blocks:
            slopes[block.part.excesses, block.places] = block.excesses.T * self.units[block.places]
        lengths = np.linalg.norm(slopes, axis=1)
        # A state that decays towards its bound is near it, but no change of the values would carry it across.
        binds = (lengths > 1e-4 * sizes) & (
            objective.equality | (self.found.excesses[0] > -_BINDING * lengths)
        )
        return slopes[binds] / lengths[binds, None]
