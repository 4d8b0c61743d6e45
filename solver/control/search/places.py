"""Where a trajectory goes. Starts and optima count as different by this, and not by their costs."""

import numpy as np

from solver.contracts import Vector
from solver.control.model import meshes
from solver.control.model.candidate import Candidate
from solver.control.model.discrete import Discretisation

DIFFERENT = 0.15  # the least distance between two places that differ
_SHARES = np.linspace(0, 1, 9)  # of the whole time
_FLOOR = 0.1  # of a value's usual size: a range below this does not make its differences count for more


def place(candidate: Candidate) -> Vector:
    """The states and the free values at even times, with a row for each time."""
    times = candidate.times
    positions = np.interp(times[0] + _SHARES * np.ptp(times), times, np.arange(times.size))
    states = meshes.interpolated(candidate.states, np.nan_to_num(positions))
    return np.nan_to_num(np.hstack([states, np.tile(candidate.free, (_SHARES.size, 1))]))


def distance(model: Discretisation, one: Vector, other: Vector) -> float:
    """The largest difference of any state or free value, as a root mean square and a share of its range."""
    both, count = np.vstack([one, other]), len(model.problem.states)
    floors = np.append(_FLOOR * model.sizes.states[:count], np.abs(both[:, count:]).max(axis=0))
    ranges = np.maximum(np.ptp(both, axis=0), floors) + 1e-300
    return float(np.sqrt((((one - other) / ranges) ** 2).mean(axis=0)).max())
