"""The cost's curvature, learnt by BFGS updates from how the slopes change along each step.

The inverse Hessian is linear in its first guess, so the two parts are kept apart and the guess is revised at
every step. Early steps meet the steepest curvature; a guess fixed by them would shorten hundreds of later ones.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from solver.contracts import Vector
from solver.kernels.jit import Floats


class Curvature(NamedTuple):
    """The inverse Hessian is `guess` × `unexplored` + `learnt`."""

    guess: float
    unexplored: Floats
    learnt: Floats

    def hessian(self) -> Floats:
        """Raises `LinAlgError` if rounding has cost it its definiteness."""
        root = np.linalg.cholesky(self.guess * self.unexplored + self.learnt)
        inverse_root = lapack.dtrtri(root, lower=1)[0]
        return inverse_root.T @ inverse_root

    def updated(self, step: Vector, change: Vector, expected: Vector) -> "Curvature":
        """`change` is that of the slopes along the step, and `expected` what the Hessian foretold."""
        assumed, seen, guess = float(step @ expected), float(step @ change), self.guess
        if not assumed > 0:
            return self
        first = seen > 0 and not self.learnt.any()
        if seen > 0:
            least, most = (0.0, 100.0) if first else (0.3, 3.0)
            guess = min(max(float(step @ step) / seen, least * guess), most * guess)
        if seen < (0.002 if first else 0.2) * assumed:  # Powell's damping
            kept = 0.002 if first else 0.2
            share = (1 - kept) * assumed / (assumed - seen)
            change, seen = share * change + (1 - share) * expected, kept * assumed
        unexplored, learnt = (_projected(part, step / seen, change) for part in self[1:])
        return Curvature(guess, unexplored, learnt + np.outer(step, step / seen))


def guessed(gradient: Vector) -> Curvature:
    """One that makes the first step a tenth of the variables' scale."""
    size = gradient.size
    return Curvature(0.1 / (np.abs(gradient).max() or 1.0), np.eye(size), np.zeros((size, size)))


def _projected(matrix: Floats, a: Vector, b: Vector) -> Floats:
    """(I - a bᵀ) M (I - b aᵀ), for a symmetric M."""
    image = matrix @ b
    half = np.outer(a, image - 0.5 * (b @ image) * a)
    return matrix - (half + half.T)
