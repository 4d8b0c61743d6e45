"""A motion's Jacobian by differences, and the linear equations of the implicit method."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.linalg.lapack import zgbtrf, zgbtrs
from scipy.sparse import csc_array, csr_array
from scipy.sparse.csgraph import reverse_cuthill_mckee
from scipy.sparse.linalg import splu

from solver.contracts import Vector
from solver.control.problems.sparsity import colours
from solver.control.verify.motion import Motion

Complex = NDArray[np.complex128]
# From a row of right-hand sides for each of several equations (1 - shift J) x = b, their solutions.
Solver = Callable[[Complex], Complex]

_MOST_DENSE = 16  # states and integrals, up to which the pattern is not worth finding
_WIDEST_BAND = 40  # beyond which a general sparse factorisation is quicker
_CHEAP_COLOURS = 12  # differencing so few costs no more than an iteration of Newton's method
_RITZ_VALUES = 8


class DenseSlopes:
    cheap = True  # to find again at every step

    def __init__(self, motion: Motion) -> None:
        self._motion = motion

    def update(self, time: float, state: Vector, rates: Vector, shifts: Vector) -> None:
        """The `rates` are those at this state, and the `shifts` are small for each of its entries."""
        moved = state + np.diag(shifts)
        slopes = (self._motion.many(np.full(state.size, time), moved) - rates).T / (moved.diagonal() - state)
        self._matrix = np.where(np.isfinite(slopes), slopes, 0.0)
        self.diagonal: Vector = self._matrix.diagonal()

    def eigenvalues(self, time: float, state: Vector, rates: Vector, shifts: Vector) -> Complex:
        self.update(time, state, rates, shifts)
        return np.linalg.eigvals(self._matrix).astype(complex)

    def solver(self, shifts: Complex) -> Solver | None:
        """None if one of the equations is singular."""
        size = self.diagonal.size
        self._motion.operations += 2000 + 20 * size**2 + size**3
        try:
            inverses = np.linalg.inv(np.eye(size) - shifts[:, None, None] * self._matrix)
        except np.linalg.LinAlgError:
            return None
        return lambda right: (inverses @ right[:, :, None])[:, :, 0]


class SparseSlopes:
    """As `DenseSlopes`, but without the integrals' rows, which are dense. Newton's method does without them."""

    def __init__(self, motion: Motion) -> None:
        self._motion = motion

    @property
    def cheap(self) -> bool:
        return bool(self._colours.max() < _CHEAP_COLOURS)

    def update(self, time: float, state: Vector, rates: Vector, shifts: Vector) -> None:
        rows, columns = self._places
        moved = state + shifts * (self._colours == np.arange(self._colours.max() + 1)[:, None])
        changes = self._motion.many(np.full(len(moved), time), moved) - rates
        slopes = changes[self._colours[columns], rows] / (state + shifts - state)[columns]
        self._slopes = np.where(np.isfinite(slopes), slopes, 0.0)
        self.diagonal: Vector = self._slopes[rows == columns]

    def eigenvalues(self, time: float, state: Vector, rates: Vector, shifts: Vector) -> Complex:
        """The outermost ones, roughly, by Arnoldi's method. It needs no Jacobian, which may be dense."""
        basis, images = np.zeros((2, _RITZ_VALUES, state.size))
        vector = np.random.default_rng(0).normal(size=state.size)
        for k in range(_RITZ_VALUES):
            basis[k] = vector / (np.linalg.norm(vector) or 1.0)
            change = self._motion.many(np.array([time]), (state + shifts * basis[k])[None])[0] - rates
            images[k] = np.nan_to_num(change / shifts, posinf=0, neginf=0).clip(-1e100, 1e100)
            vector = images[k] - basis.T @ (basis @ images[k])
            vector -= basis.T @ (basis @ vector)
        return np.linalg.eigvals(basis @ images.T).astype(complex)

    def solver(self, shifts: Complex) -> Solver | None:
        rows, columns = self._places
        entries = (rows == columns) - shifts[:, None] * self._slopes
        self._motion.operations += 2000 + 10 * entries.size
        return self._banded(entries) if self._band[1] <= _WIDEST_BAND else self._general(entries)

    def _banded(self, entries: Complex) -> Solver | None:
        """The equations stand one after the other in a single band."""
        (order, width), count = self._band, len(entries)
        turns = np.argsort(order)
        rows, columns = (turns[each] for each in self._places)
        band = np.zeros((count, order.size, 3 * width + 1), complex)
        band[:, columns, 2 * width + rows - columns] = entries
        factors, pivots, singular = zgbtrf(band.reshape(-1, 3 * width + 1).T, width, width, overwrite_ab=True)

        def solve(right: Complex) -> Complex:
            solution, _ = zgbtrs(factors, width, width, right[:, order].ravel(), pivots)
            return np.asarray(solution.reshape(count, -1)[:, turns])

        return None if singular else solve

    def _general(self, entries: Complex) -> Solver | None:
        pattern = self._pattern
        try:
            factors = [
                splu(csc_array((row, pattern.indices, pattern.indptr)), "MMD_AT_PLUS_A", 0.01)
                for row in entries
            ]
        except RuntimeError:  # SuperLU's word for singular
            return None
        return lambda right: np.array([each.solve(row) for each, row in zip(factors, right, strict=True)])

    @cached_property
    def _pattern(self) -> csc_array:
        return self._motion.pattern()

    @cached_property
    def _places(self) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
        """The row and the column of each entry."""
        pattern = self._pattern
        return pattern.indices.astype(int), np.repeat(np.arange(pattern.shape[1]), np.diff(pattern.indptr))

    @cached_property
    def _colours(self) -> NDArray[np.int64]:
        return colours(self._pattern)

    @cached_property
    def _band(self) -> tuple[NDArray[np.int64], int]:
        """An order of the states that keeps the entries near the diagonal, and the furthest that one then lies."""
        order = reverse_cuthill_mckee(csr_array(self._pattern + self._pattern.T), symmetric_mode=True)
        rows, columns = (np.argsort(order)[each] for each in self._places)
        return order.astype(int), int(np.abs(rows - columns).max())


Slopes = DenseSlopes | SparseSlopes


def slopes_of(motion: Motion, size: int) -> Slopes:
    return DenseSlopes(motion) if size <= _MOST_DENSE else SparseSlopes(motion)
