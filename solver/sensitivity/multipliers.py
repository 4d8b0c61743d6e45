"""The multipliers that make the Lagrangian's gradient least, and the directions in which they are left open."""

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.linalg import qr
from scipy.sparse.linalg import splu

from solver.contracts import Vector

# Rows of unit length count as dependent if a combination of them is shorter than this. Integration is no more exact.
_DEPENDENT = 1e-7
_MOST_DIRECTIONS = 256
_MOST_ENTRIES = 4_000_000  # of the directions together
_NOISE = 1e-7  # of a direction's largest entry


class LeastSquares:
    """Minimises the mean square over time of g + Jᵀy, by a sparse factorisation of the augmented system.

    Its states and their equations stay in the system, so unstable dynamics lose it no digits.
    """

    def __init__(self, jacobian: sparse.csr_array, shares: Vector) -> None:
        self._weights = shares**-0.5
        rows, self._count = jacobian.shape
        entries = jacobian.tocoo()
        values = entries.data * self._weights[entries.col]
        self._lengths = np.sqrt(np.bincount(entries.row, values**2, rows))
        self._lengths[self._lengths == 0] = 1.0
        values /= self._lengths[entries.row]
        diagonal, row = np.arange(self._count + rows), entries.row + self._count
        signs = np.where(diagonal < self._count, _DEPENDENT, -_DEPENDENT)
        places = np.concatenate([row, entries.col, diagonal]), np.concatenate([entries.col, row, diagonal])
        self._factors = splu(sparse.csc_array((np.concatenate([values, values, signs]), places)))

    def multipliers(self, gradients: Vector) -> Vector:
        """A column of multipliers for each column of gradients."""
        right = np.zeros((self._count + self._lengths.size, gradients.shape[1]))
        right[: self._count] = -gradients * self._weights[:, None]
        first = self._factors.solve(right)[self._count :]
        # Solving once more takes back what the regularisation has held back.
        right[self._count :] = -_DEPENDENT * first
        return self._factors.solve(right)[self._count :] / self._lengths[:, None]

    def open_directions(self) -> tuple[Vector, bool]:
        """A sparse basis of the y with Jᵀy = 0, and whether it is complete."""
        random, rows, count = np.random.default_rng(0), self._lengths.size, 2
        most = min(_MOST_DIRECTIONS, _MOST_ENTRIES // max(rows, 1))
        while True:
            projected = self._projected(random.standard_normal((rows, count)))
            if np.abs(projected).max(initial=0) < 1e-3 / np.sqrt(max(rows, 1)):
                return np.zeros((rows, 0)), True
            basis, lengths, _ = np.linalg.svd(self._projected(projected), full_matrices=False)
            basis = basis[:, lengths > 0.03]
            if (complete := 2 * basis.shape[1] <= count) or count >= most:
                return _echelon(basis / self._lengths[:, None]), complete
            count *= 4

    def _projected(self, multipliers: Vector) -> Vector:
        right = np.vstack([np.zeros((self._count, multipliers.shape[1])), multipliers])
        return -_DEPENDENT * self._factors.solve(right)[self._count :]


def _echelon(basis: Vector) -> Vector:
    """The same span, with each direction 1 in a row where the others are 0. That parts unrelated ones."""
    if not basis.size:
        return basis
    pivots: NDArray[np.int32] = qr(basis.T, mode="r", pivoting=True)[1][: basis.shape[1]]
    reduced = np.linalg.solve(basis[pivots].T, basis.T).T
    return np.where(np.abs(reduced) > _NOISE, reduced, 0.0)
