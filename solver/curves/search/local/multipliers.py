"""The augmented Lagrangian of a curve's integral constraints, which sets its own weights."""

import numpy as np

from solver.curves.model.meshed import MeshedProblem
from solver.curves.model.rules import HIGH, LOW, MULTIPLIER, WEIGHT, Curve
from solver.kernels.jit import Floats

_HEAVIEST = 1e14  # times the first weight


class Multipliers:
    """Works on a `Rules.penalty` in place. `table` is the rest of its state."""

    def __init__(self, penalty: Floats) -> None:
        self.penalty = penalty
        self.table = np.zeros((5, len(penalty)))
        self.sizes, self.limits, self.first_weights, self.last_misses, self.anchor_sizes = self.table

    def calibrate(self, problem: MeshedProblem, curve: Curve, stiffness: float) -> None:
        """Weigh each constraint so that missing it by its typical change costs `stiffness` typical changes."""
        self.rescale(problem, curve)
        responses = problem.responses(curve)
        changes = np.maximum(np.maximum(responses[1:], self.violations(curve)), 1e-6 * self.sizes)
        cost = responses[0] or np.abs(curve.parts[:, 0]).sum() or 1.0
        self.penalty[:, MULTIPLIER] = 0.0
        self.penalty[:, WEIGHT] = self.first_weights[:] = np.clip(
            stiffness * cost / changes / changes, 1e-280, 1e280
        )
        self.last_misses[:] = np.inf
        self.anchor_sizes[:] = np.abs(curve.parts[:, 1:]).sum(axis=0)

    def rescale(self, problem: MeshedProblem, curve: Curve) -> None:
        self.sizes[:] = problem.integral_sizes(curve)
        self.limits[:] = [problem.strict_limit(size) for size in self.sizes]

    def violations(self, curve: Curve) -> Floats:
        values = curve.totals[1:]
        return np.maximum(0.0, np.maximum(self.penalty[:, LOW] - values, values - self.penalty[:, HIGH]))

    def excesses(self, curve: Curve) -> Floats:
        """Zero when each constraint is met, and either active or without a multiplier."""
        shifted = curve.totals[1:] + self.penalty[:, MULTIPLIER] / self.penalty[:, WEIGHT]
        return curve.totals[1:] - np.minimum(np.maximum(shifted, self.penalty[:, LOW]), self.penalty[:, HIGH])

    def miss(self, curve: Curve) -> float:
        """The largest excess, as a multiple of what is allowed."""
        return float(np.max(np.abs(self.excesses(curve)) / self.limits))

    def overpowered(self, curve: Curve) -> bool:
        """Whether the cost has carried an integral far off, or down to 0, where it has no slope to return by."""
        violations, sizes = self.violations(curve), np.abs(curve.parts[:, 1:]).sum(axis=0)
        swollen = violations > 1e3 * np.maximum(self.sizes, self.anchor_sizes)
        if np.isfinite(self.last_misses).all():
            # It was not the cost if the constraints as a whole have come nearer.
            swollen &= self.penalty[:, WEIGHT] @ (violations**2 - self.last_misses**2) > 0
        return bool((swollen | (sizes < 1e-4 * np.minimum(violations, self.anchor_sizes))).any())

    def pull(self, curve: Curve) -> float:
        """The merit at stake in the next update."""
        return float(self.penalty[:, WEIGHT] @ self.excesses(curve) ** 2)

    def update(self, curve: Curve) -> bool:
        """Move the multipliers, and weigh more where progress is slow. False once that is hopeless."""
        excesses, weights = self.excesses(curve), self.penalty[:, WEIGHT]
        misses = np.abs(excesses)
        self.penalty[:, MULTIPLIER] += weights * excesses
        slow = (misses > 0.05 * self.last_misses) & (misses > self.limits)
        self.last_misses[:], self.anchor_sizes[:] = misses, np.abs(curve.parts[:, 1:]).sum(axis=0)
        return self.stiffen(np.where(slow, 10.0, 1.0))

    def stiffen(self, factors: Floats | float) -> bool:
        self.penalty[:, WEIGHT] *= factors
        return bool((self.penalty[:, WEIGHT] <= _HEAVIEST * self.first_weights).all())
