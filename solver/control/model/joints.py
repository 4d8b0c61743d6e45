"""Multiple shooting: the states at a few knots, the joints, become variables, and their jumps constraints.

Under unstable dynamics an early control swamps all later ones, and no local model of the whole trajectory
holds. Between two joints little can grow.
"""

import numpy as np

from solver.contracts import Vector
from solver.control.model.simulator import Simulator

UNSTABLE = 300.0  # the growth of a disturbance above which a search needs joints
_PRECISION = 1e-6


def straight(simulator: Simulator, vector: Vector) -> Vector:
    """The candidate with its joints on a line to the final values; a state with none stays where it is."""
    layout, problem = simulator.layout, simulator.layout.problem
    goals = {limit.value.name: limit.bound for limit in problem.final_limits if limit.side == 0}
    first = np.array([state.initial for state in problem.states])
    last = np.array([goals.get(state.name, state.initial) for state in problem.states])
    line = vector.copy()
    layout.joints(line)[:] = first + np.outer(layout.joint_knots / layout.segments, last - first)
    return line


def arrived(simulator: Simulator, vector: Vector) -> Vector:
    """Each joint moved to where the leg before it ends, which gives a size to states that were guessed as 0."""
    moved, jumps = vector.copy(), simulator.outcome(vector, simulator.untuned(_PRECISION))
    joints = simulator.layout.joints(moved)
    if np.isfinite(jumps[-1]):
        joints += jumps[: joints.size].reshape(joints.shape)
    return moved


def growth(simulator: Simulator, vector: Vector) -> float:
    """The most that a disturbance grows between any two joints. An eigenvalue, so that units do not matter."""
    legs = _legs(simulator, vector)
    if not np.isfinite(legs).all():
        return 1.0
    largest, products = 1.0, legs
    while len(products) and largest < 1e50:
        largest = max(largest, float(np.abs(np.linalg.eigvals(products)).max()))
        products = legs[len(legs) - len(products) + 1 :] @ products[:-1]
    return largest


def _legs(simulator: Simulator, vector: Vector) -> np.ndarray:
    """How the end of each leg between two joints depends on its start. One run disturbs all the legs."""
    layout, tuning = simulator.layout, simulator.untuned(_PRECISION)
    joints, shifts = layout.joints(vector), 1e-6 * layout.joints(layout.scales(vector))
    count, size = joints.shape
    legs = np.zeros((max(count - 1, 0), size, size))

    def ends(candidate: Vector) -> Vector:
        jumps = simulator.outcome(candidate, tuning)[: joints.size].reshape(joints.shape)
        return (jumps + layout.joints(candidate))[1:]

    undisturbed = ends(vector)
    for k in range(size if count > 1 else 0):
        disturbed = vector.copy()
        layout.joints(disturbed)[:, k] += shifts[:, k]
        with np.errstate(all="ignore"):
            legs[:, :, k] = (ends(disturbed) - undisturbed) / shifts[0, k]
    return legs
