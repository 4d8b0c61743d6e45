"""Whether the best candidate of a problem with no controls shows that the cost has no floor."""

import numpy as np

from solver.contracts import Vector
from solver.control.model.parametric.objective import Objective
from solver.control.model.sizes import free_bounds
from solver.control.problems.problem import unbounded

_FAR = 1e9  # times its magnitude, or its magnitude over this: a value beyond has run away
_FURTHER = 1e3  # the factor by which such a value is moved each way
_STEADY = 0.9  # of the last gain: gains that shrink more slowly than this add up to no limit
_LARGE = 1e3  # times the usual cost of a trial: only beyond this is a pole suspected
_NUDGE = 1e-6  # of a value: near a pole, so small a change alters the cost by more than:
_SHARP = 1e-2


def check_bounded(objective: Objective, point: Vector, cost: float) -> None:
    """Raises `Unsolvable` if the cost keeps falling as a value runs to infinity or to 0, or falls into a pole."""
    if objective.only_fit:
        return
    problem, sizes = objective.problem, np.abs(point) / objective.magnitudes
    for place in np.flatnonzero((sizes > _FAR) | ((sizes > 0) & (sizes < 1 / _FAR))):
        factor = _FURTHER if sizes[place] > 1 else 1 / _FURTHER
        before, beyond = _admissible_costs(
            objective, point, np.eye(point.size)[[place]], [1 / factor, factor]
        )
        if cost - beyond > _STEADY * (before - cost) > _SHARP * abs(cost):
            way = "grows" if sizes[place] > 1 else "nears 0"
            raise unbounded(problem, f"it keeps improving as {problem.free[place].label} {way}")
    if objective.trial_costs.size and cost < -_LARGE * np.median(objective.trial_costs):
        nudged = _admissible_costs(objective, point, np.eye(point.size), [1 - _NUDGE, 1 + _NUDGE])
        rises = (nudged.reshape(2, -1) - cost) / abs(cost)
        sharp = (np.isfinite(rises) & (np.abs(rises) > _SHARP)).any(axis=0)
        narrow_minimum = ((rises >= 0) & (rises <= 1)).all(axis=0)
        if (sharp & ~narrow_minimum).any():
            raise unbounded(problem, f"it reached {problem.sign * cost:.3g} near a singularity")


def _admissible_costs(objective: Objective, point: Vector, changed: Vector, factors: list[float]) -> Vector:
    """The costs with the values that each row of `changed` marks multiplied by each factor in turn.

    They are infinite where a range or a limit is broken.
    """
    points = np.vstack([point * factor**changed for factor in factors])
    found = objective.evaluate(points, objective.rough)
    lower, upper = free_bounds(objective.problem)
    broken = objective.violations(found).any(axis=1) | (points != points.clip(lower, upper)).any(axis=1)
    return np.where(broken, np.inf, objective.costs(found))
