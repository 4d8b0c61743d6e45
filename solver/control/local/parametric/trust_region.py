"""The step that minimises a quadratic model within a trust region and a box."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import lapack

from solver.contracts import Vector

_RIDGE = 1e-14  # of the curvature's diagonal, which keeps its factorisation defined
_SLACK = 1.2  # a step may be this much longer than the radius
_NEWTON_STEPS = 12
_BOUND_PASSES = 5


class Quadratic(NamedTuple):
    """The model g·s + s·H·s / 2 of the cost's change. A step's length is that of `metric` times the step."""

    gradient: Vector
    curvature: Vector
    metric: Vector

    def gain(self, step: Vector) -> float:
        return float(-step @ (self.gradient + 0.5 * (self.curvature @ step)))

    def length(self, step: Vector) -> float:
        scaled = self.metric * step
        return float(np.sqrt(scaled @ scaled))


class Step(NamedTuple):
    change: Vector
    inside: NDArray[np.int64]  # the variables that no bound holds
    factor: Vector  # the Cholesky factor of their damped curvature

    def correction(self, gradient: Vector) -> Vector:
        """The step that the same damped model takes for another gradient."""
        change = np.zeros(gradient.size)
        if self.inside.size:
            change[self.inside] = -lapack.dpotrs(self.factor, gradient[self.inside])[0]
        return change


def bounded_step(model: Quadratic, radius: float, least_damping: float, lower: Vector, upper: Vector) -> Step:
    """A variable that would pass a bound of the step is held on it, and the rest are solved again."""
    gradient, curvature, metric = model
    held = ((lower >= 0) & (gradient > 0)) | ((upper <= 0) & (gradient < 0)) | (lower >= upper)
    held |= (gradient == 0) & (curvature.diagonal() == 0)
    change = np.zeros(gradient.size)
    factor = np.zeros((0, 0))
    for _ in range(_BOUND_PASSES):
        inside = np.flatnonzero(~held)
        if not inside.size:
            break
        change[inside] = 0.0
        rest = Quadratic(
            (gradient + curvature @ change)[inside], curvature[inside][:, inside], metric[inside]
        )
        change[inside], factor = _damped_step(rest, radius, least_damping)
        beyond = (change < lower) | (change > upper)
        if not beyond.any():
            break
        # Those that start on a bound are held first, since the others may only have been following them.
        blocked = beyond & (np.where(change < lower, lower, upper) == 0)
        held |= blocked if blocked.any() else beyond
        change = change.clip(lower, upper)
    return Step(change, inside, factor)


def _damped_step(model: Quadratic, radius: float, damping: float) -> tuple[Vector, Vector]:
    """Raises the Levenberg-Marquardt damping by Hebden's Newton iteration until the step fits the radius."""
    gradient, curvature, metric = model
    weights, ridge = metric**2, _RIDGE * curvature.diagonal() + 1e-300
    step = np.zeros(gradient.size)
    for _ in range(_NEWTON_STEPS):
        factor, found, fault = lapack.dposv(curvature + np.diag(ridge + damping * weights), -gradient)
        if fault:
            ridge = 100 * ridge
            continue
        step, length = found, model.length(found)
        if not length > _SLACK * radius:
            return step, factor
        slope = lapack.dtrtrs(factor, weights * step / length, trans=1)[0]
        damping += (length / radius - 1) / (slope @ slope)
    return step * min(1.0, radius / (model.length(step) or radius)), factor
