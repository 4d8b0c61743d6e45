"""The multipliers that make the Lagrangian's gradient least, and the directions in which they are left open."""

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.linalg import qr
from scipy.sparse.linalg import splu

from solver.contracts import Vector

# Rows of unit length count as dependent if a combination of them is shorter than this. Integration is no more exact.
_DEPENDENT = 1e-7
_DENSE = 100  # entries in a row, beyond several times the mean
_MOST_DIRECTIONS = 512
_SPARE = 3  # random vectors beyond the number of directions, which show that none was missed
_SHORT = 0.03  # a projection of those that is shorter than this is only what the regularisation leaves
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
        row, column = (
            np.concatenate([row, entries.col, diagonal]),
            np.concatenate([entries.col, row, diagonal]),
        )
        values = np.concatenate([values, values, signs])
        # A pivot in a dense row, such as a free parameter's, would fill the factors. Scaled down, it comes last.
        counts = np.bincount(row, minlength=diagonal.size)
        self._damping = np.where(
            counts > _DENSE + 5 * counts.sum() / max(counts.size, 1), _DEPENDENT**2, 1.0
        )[:, None]
        self._matrix = sparse.csc_array((values * self._damping[row, 0], (row, column)))
        self._factors = splu(self._matrix)

    def multipliers(self, gradients: Vector) -> Vector:
        """A column of multipliers for each column of gradients."""
        top = -gradients * self._weights[:, None]
        first = self._solved(top, np.zeros((self._lengths.size, top.shape[1])))[self._count :]
        # Solving once more takes back what the regularisation has held back.
        return self._solved(top, -_DEPENDENT * first)[self._count :] / self._lengths[:, None]

    def remainders(self, gradients: Vector) -> Vector:
        """What the best multipliers leave of each column of gradients, weighted so that its length is its size."""
        bottom = np.zeros((self._lengths.size, gradients.shape[1]))
        return _DEPENDENT * self._solved(gradients * self._weights[:, None], bottom)[: self._count]

    def open_directions(self) -> tuple[Vector, bool]:
        """A sparse basis of the y with Jᵀy = 0, and whether it is complete.

        A random vector's projection on them has their number for its mean squared length.
        """
        random, rows = np.random.default_rng(0), self._lengths.size
        most = min(_MOST_DIRECTIONS, max(_MOST_ENTRIES // max(rows, 1), 2 * _SPARE))
        projected = self._projected(random.standard_normal((rows, 2)))
        if np.sum(projected**2) < _SHORT**4:
            return np.zeros((rows, 0)), True
        count = min(int(0.7 * np.sum(projected**2)) + 2 * _SPARE, most)
        while True:
            projected = self._projected(self._projected(random.standard_normal((rows, count))))
            squares, mixtures = np.linalg.eigh(projected.T @ projected)
            basis = projected @ mixtures[:, squares > _SHORT**2]
            if (complete := basis.shape[1] + _SPARE <= count) or count == most:
                return _echelon(basis / self._lengths[:, None]), complete
            count = min(2 * count, most)

    def _projected(self, multipliers: Vector) -> Vector:
        return (
            -_DEPENDENT
            * self._solved(np.zeros((self._count, multipliers.shape[1])), multipliers)[self._count :]
        )

    def _solved(self, top: Vector, bottom: Vector) -> Vector:
        """Pivots that were passed over cost digits, which a step of refinement wins back."""
        right = np.vstack([top, bottom]) * self._damping
        found = self._factors.solve(right)
        if self._damping.min() < 1:
            found += self._factors.solve(right - self._matrix @ found)
        return found


def _echelon(basis: Vector) -> Vector:
    """The same span, with each direction 1 in a row where the others are 0. That parts unrelated ones."""
    if not basis.size:
        return basis
    pivots: NDArray[np.int32] = qr(basis.T, mode="r", pivoting=True)[1][: basis.shape[1]]
    reduced = np.linalg.solve(basis[pivots].T, basis.T).T
    return np.where(np.abs(reduced) > _NOISE, reduced, 0.0)
