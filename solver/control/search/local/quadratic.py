"""The minimum of a convex quadratic within a box and linear limits."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from solver.contracts import Work
from solver.control.search.local.active_set import Dual, pivot
from solver.kernels.jit import Floats, Integers

_SLICE_EFFORT = 30_000_000
_BLOCK = 256  # rows of a large product between two chances to cancel


class Step(NamedTuple):
    change: Floats
    multipliers: Floats  # of the rows
    sides: Integers  # of the variables, then the rows


class Quadratic:
    """Minimises g·d + ½ d·B d with rows·d between limits. A row yields `softness` × its multiplier."""

    def __init__(self, hessian: Floats, rows: Floats, softness: float = 0.0) -> None:
        self._n, self._hessian, self._rows, self._softness = len(hessian), hessian, rows, softness
        self.effort = 0.0

    def _prepare(self) -> Work[None]:
        """The coupling of each pair of limits through the inverse Hessian, scaled to a unit diagonal."""
        n, large = self._n, self._n > _BLOCK
        inverse_root = lapack.dtrtri(np.linalg.cholesky(self._hessian), lower=1)[0].T
        if large:
            yield
        root = np.vstack([inverse_root, self._rows @ inverse_root])
        squares = np.einsum("ij,ij->i", root, root)
        squares[n:] = squares[n:] * (1 + 1e-13) + self._softness
        self._norms = np.sqrt(np.maximum(squares, 1e-200))
        root /= self._norms[:, None]
        self._coupling = np.empty((len(root), len(root)))
        for first in range(0, len(root), _BLOCK):
            if large:
                yield
            np.matmul(root[first : first + _BLOCK], root.T, out=self._coupling[first : first + _BLOCK])
        np.fill_diagonal(self._coupling, 1.0)
        self._inverse = self._coupling[:, :n] * self._norms[:n] * self._norms[:, None]
        self.effort = 60e3 + 0.06 * len(root) ** 2 * (n + 100)

    def solve(self, gradient: Floats, lower: Floats, upper: Floats, sides: Integers) -> Work[Step]:
        """The limits are those of the variables, then of the rows. `sides` is a guess at which hold.

        Raises `LinAlgError` unless the Hessian is positive definite.
        """
        if not self.effort:
            yield from self._prepare()
        size, norms = len(lower), self._norms
        free = -self._inverse @ gradient
        guess = np.where(lower == upper, 1, sides * np.isfinite(np.where(sides > 0, upper, lower)))
        limits = (free / norms, lower / norms, upper / norms)
        work = (np.zeros(size + 1, np.int64), np.empty((size, size)), np.empty(size))
        dual = Dual(self._coupling, *limits, np.zeros(size), guess, *work)
        allowed, made = max(4, _SLICE_EFFORT // (size * size)), 0
        while made < 4 * size + 20:
            wanted = min(allowed, 4 * size + 20)
            made += (changes := pivot(dual, wanted))
            if changes < wanted:
                break
            yield
        held = float(dual.active[-1])
        self.effort += 40e3 + 0.15 * held**3 + (made + 1) * held * (held + 0.3 * size)
        multipliers = dual.multipliers / norms
        change = np.clip(free[: self._n] - multipliers @ self._inverse, lower[: self._n], upper[: self._n])
        held_at = np.where(dual.sides > 0, upper, lower)[: self._n]
        return Step(np.where(dual.sides[: self._n] != 0, held_at, change), multipliers[self._n :], dual.sides)
