"""Whether the best candidate of a problem with no controls shows that the cost has no floor."""

import numpy as np

from solver.contracts import Vector
from solver.control.model.parametric.objective import Objective
from solver.control.problems.problem import unbounded

_FAR = 1e9  # times its magnitude, or its magnitude over this: a value beyond has run away
_FURTHER = 1e3
_STILL_GAINING = 1e-3  # of the cost, over that further factor
_POLE = 1e9  # times the largest cost of any trial


def check_bounded(objective: Objective, point: Vector, cost: float) -> None:
    """Raises `Unsolvable` if the cost keeps falling as a value runs to infinity or to 0, or falls into a pole."""
    if objective.only_fit:
        return
    problem, sizes = objective.problem, np.abs(point) / objective.magnitudes
    for place in np.flatnonzero((sizes > _FAR) | ((sizes > 0) & (sizes < 1 / _FAR))):
        value, further = problem.free[place], point.copy()
        further[place] *= _FURTHER if sizes[place] > 1 else 1 / _FURTHER
        (reached,) = objective.costs(found := objective.evaluate(further[None], objective.rough))
        allowed = value.lower <= further[place] <= value.upper and not objective.violations(found).any()
        if allowed and reached < cost - _STILL_GAINING * abs(cost):
            way = "grows" if sizes[place] > 1 else "nears 0"
            raise unbounded(problem, f"it keeps improving as {value.label} {way}")
    if cost < -_POLE * objective.trial_costs.max(initial=0) < 0 and not _is_settled(objective, point, cost):
        raise unbounded(problem, f"it reached {problem.sign * cost:.3g} near a singularity")


def _is_settled(objective: Objective, point: Vector, cost: float) -> bool:
    """Whether a change in the free values' seventh digits leaves the cost's first two as they are."""
    points = (point * (1 + 1e-7 * np.array([[-1], [1]]))).clip(objective.lower, objective.upper)
    changes = objective.costs(objective.evaluate(points, objective.rough)) - cost
    return bool((np.abs(changes) < 1e-2 * abs(cost)).all())
