"""The multipliers that bring a Lagrangian nearest to stationary, with none negative for an inequality."""

from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import nnls

from solver.contracts import Vector, Work
from solver.sensitivity.conditions import BETWEEN
from solver.sensitivity.freedom import Block, blocks
from solver.sensitivity.multipliers import LeastSquares
from solver.sensitivity.scaling import Scaled

Indices = NDArray[np.int64]

_NEGATIVE = 1e-4  # of the largest effect: a multiplier that is less far below 0 is 0 but for its error
_MOST_DENSE = 3_000_000  # entries of the dense problem whose unknowns must not be negative
_MOST_SUSPECTS = 400  # the unknowns of that problem
_MOST_ROUNDS = 6


class Multipliers:
    """Those of some rows. Unless `values` are given, they are the least-squares ones."""

    def __init__(
        self, scaled: Scaled, rows: Indices, least_effect: float, values: Vector | None = None
    ) -> None:
        self.scaled, self.rows, self.least_effect = scaled, rows, least_effect
        self._jacobian = scaled.jacobian[rows]
        self.transposed = self._jacobian.T
        self.values = self._least_squares() if values is None else values

    @cached_property
    def system(self) -> LeastSquares:
        return LeastSquares(self._jacobian[:, self.scaled.variables], self.scaled.shares)

    @cached_property
    def freedom(self) -> tuple[list[Block], bool]:
        """The directions in which they are open, and whether those are all."""
        directions, complete = self.system.open_directions()
        return list(blocks(directions, self.scaled.signed[self.rows])), complete

    @cached_property
    def lagrangian(self) -> Vector:
        """Its gradient by every column."""
        return self.scaled.gradient + self.transposed @ self.values

    @cached_property
    def effect(self) -> float:
        """The most that the cost changes when a probe changes by its size."""
        return float(np.abs(self.lagrangian[self.scaled.probes]).max(initial=self.least_effect))

    @property
    def negative(self) -> NDArray[np.bool_]:
        return self.scaled.signed[self.rows] & (self.values < -_NEGATIVE * self.effect)

    @cached_property
    def residual(self) -> float:
        """The root mean square over time of the Lagrangian's gradient. Negative multipliers add to it."""
        gradient = self.lagrangian[self.scaled.variables] / np.sqrt(self.scaled.shares)
        return float(np.linalg.norm(gradient) - self.values[self.negative].sum())

    def _least_squares(self) -> Vector:
        values = self.system.multipliers(self.scaled.gradient[self.scaled.variables, None])[:, 0]
        if (values[self.scaled.signed[self.rows]] < 0).any():
            for block in self.freedom[0]:
                values += block.lift(values)
        return values


def admissible(scaled: Scaled, rows: Indices, least_effect: float) -> Work[tuple[Multipliers, Multipliers]]:
    """The multipliers of these rows, and the same without the inequalities that carry no load.

    Mostly the least-squares ones will do. If not, the signs of suspect rows are enforced, and any row that then
    turns negative joins those.
    """
    found = loaded = Multipliers(scaled, rows, least_effect)
    most = min(_MOST_SUSPECTS, _MOST_DENSE // scaled.shares.size)
    suspects = rows[scaled.signed[rows]] if np.count_nonzero(scaled.signed[rows]) <= most else rows[:0]
    for _ in range(_MOST_ROUNDS):
        yield
        if not loaded.negative.any():
            break
        suspects = np.union1d(suspects, loaded.rows[loaded.negative])
        others = np.setdiff1d(rows, suspects)
        # With too many suspects to sort out, all are released, and the residual shows whether that was right.
        needed = _needed(scaled, others, suspects) if suspects.size <= most else rows[:0]
        yield
        loaded = Multipliers(scaled, np.union1d(others, needed), least_effect)
    if loaded is not found:
        rows = np.union1d(rows[scaled.kinds[rows] != BETWEEN], loaded.rows)
        values = np.zeros(rows.size)
        values[np.searchsorted(rows, loaded.rows)] = loaded.values
        found = Multipliers(scaled, rows, least_effect, values)
    return found, loaded


def _needed(scaled: Scaled, others: Indices, suspects: Indices) -> Indices:
    """The suspects whose multipliers are above 0 when none may be below, and the others' are free."""
    system = LeastSquares(scaled.jacobian[others][:, scaled.variables], scaled.shares)
    gradients = np.vstack(
        [scaled.jacobian[suspects][:, scaled.variables].toarray(), scaled.gradient[scaled.variables]]
    )
    triangle = np.asarray(np.linalg.qr(system.remainders(gradients.T), mode="r"))
    try:
        values, _ = nnls(triangle[:, :-1], -triangle[:, -1], maxiter=30 * suspects.size)
    except RuntimeError:
        return suspects[:0]
    return suspects[values > 0]
