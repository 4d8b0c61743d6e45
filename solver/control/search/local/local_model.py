"""A model of the cost and the limits near one parent, fitted to offspring that each mutate one variable."""

from typing import NamedTuple

import numpy as np

from solver.contracts import Vector, Work
from solver.control.model.simulator import Simulator, Tuning
from solver.control.search.local.quadratic import Quadratic, Step
from solver.kernels.jit import Floats, Integers


class Box(NamedTuple):
    lower: Vector
    upper: Vector


def fit_slopes(
    simulator: Simulator, tuning: Tuning, parent: Vector, scale: Vector, box: Box, mirrored: bool
) -> Work[tuple[Vector, Floats]]:
    """The parent's outcome, and its slopes per unit of `scale`, one column a variable.

    Mirrored pairs cost twice as much, but cancel the curvature and stand more noise. All stay in the box.
    """
    above, below = box.upper - parent, parent - box.lower
    size = np.maximum((1e-5 if mirrored else 1e-7) * scale, 64 * np.spacing(np.abs(parent)))
    size = np.minimum(size, np.maximum(above, below) / 2)
    moves = [np.where(above >= below, size, -size)]
    if mirrored:
        moves.append(np.where(np.minimum(above, below) >= size, -moves[0], 2 * moves[0]))
    values = parent + np.array(moves)
    places = np.tile(np.arange(parent.size), len(moves))
    outcomes = yield from simulator.mutants(parent, places, values.ravel(), tuning)
    outcome, offsets = simulator.outcome(parent, tuning), ((values - parent) / scale)[:, :, None]
    with np.errstate(all="ignore"):
        secants = (outcomes - outcome).reshape(len(moves), parent.size, -1) / offsets
        slopes = secants[0]
        if mirrored:
            both = (secants[0] * offsets[1] - secants[1] * offsets[0]) / (offsets[1] - offsets[0])
            slopes = np.where(np.isfinite(both), both, np.where(np.isfinite(slopes), slopes, secants[1]))
    return outcome, np.where(np.isfinite(slopes), slopes, 0.0).T


class LocalModel:
    """Linear in the limits and quadratic in the cost. Steps are in scaled variables, within `room`."""

    def __init__(
        self,
        gradient: Vector,
        hessian: Floats,
        values: Vector,
        slopes: Floats,
        equality: np.ndarray,
        room: Box,
    ) -> None:
        self._gradient, self._values, self._room = gradient, values, room
        reach = np.maximum(slopes * room.lower, slopes * room.upper).sum(axis=1)
        near = np.flatnonzero(
            (equality | (values + reach > 0)) & (np.abs(slopes).max(axis=1, initial=0) > 1e-12)
        )
        # Beyond a few rows for each variable, the furthest can wait for a later step.
        urgency = np.where(equality, np.inf, values / (reach + 1e-300))[near]
        self._near = np.sort(near[np.argsort(-urgency, kind="stable")[: 300 + gradient.size]])
        self._rows, self._equality = slopes[self._near], equality[self._near]
        self._places = np.concatenate([np.arange(gradient.size), gradient.size + self._near])
        self._quadratic = Quadratic(hessian, self._rows)
        self._relief = np.zeros(self._near.size)
        self._restoring_effort = 0.0
        self.consistent = True

    @property
    def effort(self) -> float:
        return self._quadratic.effort + self._restoring_effort

    def propose(self, sides: Integers) -> Work[Step]:
        """If the limits cannot be met within the room, the step comes nearly as close to them as any can."""
        values = self._values[self._near]
        step = yield from self._solve(self._quadratic, self._gradient, values, sides[self._places])
        before, after = self._breach(values), self._breach(values + self._rows @ step.change)
        if np.linalg.norm(after) > 1e-3 * np.linalg.norm(before) + 1e-7 * np.abs(step.change).max():
            self.consistent = False
            softness = 1e-7 + 1e-3 * min(1.0, float(before @ before))
            nearest = Quadratic(np.eye(self._gradient.size), self._rows, softness)
            restoring = yield from self._solve(nearest, 0 * self._gradient, values, 0 * step.sides)
            self._restoring_effort = nearest.effort
            self._relief = self._breach(values + 0.9 * self._rows @ restoring.change)
            step = yield from self._solve(
                self._quadratic, self._gradient, values - self._relief, restoring.sides
            )
        return self._on_all_rows(step)

    def correct(self, step: Step, found: Vector) -> Work[Step]:
        """The step again, allowing for the limits' curvature, which showed in the values `found` after it."""
        values = found[self._near] - self._rows @ step.change - self._relief
        corrected = yield from self._solve(self._quadratic, self._gradient, values, step.sides[self._places])
        return self._on_all_rows(corrected)

    def _breach(self, values: Vector) -> Vector:
        return np.where(self._equality, values, np.maximum(values, 0))

    def _solve(self, quadratic: Quadratic, gradient: Vector, values: Vector, sides: Integers) -> Work[Step]:
        lower = np.concatenate([self._room.lower, np.where(self._equality, -values, -np.inf)])
        return quadratic.solve(gradient, lower, np.concatenate([self._room.upper, -values]), sides)

    def _on_all_rows(self, step: Step) -> Step:
        multipliers, sides = (
            np.zeros(self._values.size),
            np.zeros(step.change.size + self._values.size, np.int64),
        )
        multipliers[self._near], sides[self._places] = step.multipliers, step.sides
        return Step(step.change, multipliers, sides)
