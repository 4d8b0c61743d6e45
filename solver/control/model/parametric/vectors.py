"""The driver's vectors for a problem with no controls.

One that the simulation found holds only the free values. One from collocation, or from a user, holds a table too.
"""

import numpy as np

from solver.contracts import Vector
from solver.control.model.candidate import Candidate


def vector_of(point: Vector) -> Vector:
    nothing = np.zeros((1, 0))
    return Candidate(
        np.zeros(1), nothing, nothing, point, np.zeros(0, int), np.zeros(0, bool), np.zeros(0, bool)
    ).vector()


def has_table(vector: Vector) -> bool:
    return Candidate.of(vector).times.size > 1


def point_of(vector: Vector, count: int) -> Vector:
    """The problem's `count` free values. Collocation may have added one for the worst scenario's cost."""
    return Candidate.of(vector).free[:count]
