"""Keeping a solve in the basin where it began. Left free, IPOPT's first steps can leave it, and the dynamics too."""

import math
from collections.abc import Callable

from solver.control.local.mechanisms import enabled
from solver.control.local.optimum import Optimum
from solver.control.local.schedule import Schedule, Stage
from solver.control.local.step import Guess, step
from solver.control.model.collocation.settings import HOT, WARM
from solver.control.model.discrete import Discretisation

Solver = Callable[[Discretisation, Guess, Stage, Schedule], Optimum]
_STEPS, _ITERATIONS = 14, 30
_INFEASIBLE_STEPS = 4  # after which a free solve is as likely to find the constraints
_TOLERANCE = 1e-4  # of the solves on the way
_WIDER = (
    1.7  # the factor by which a trust region grows after a success. After a failure it shrinks by its square
)
_LEAST_RADIUS, _LARGEST_RADIUS = 0.005, 2.0
_RETRY_RADIUS = 0.04
_STRAYED = (
    0.02  # of the cost: a solve that loses more than this, beside what was expected, has left its basin
)


def in_basin(
    solver: Solver, model: Discretisation, guess: Guess, stage: Stage, schedule: Schedule
) -> Optimum:
    """Solves within the schedule's trust region or, if it has none, uses one only after a free solve has strayed."""
    if not enabled("trust"):
        return solver(model, guess, stage, schedule._replace(radius=math.inf))
    if schedule.radius < math.inf:
        return _followed(solver, model, guess, stage, schedule)
    found, source = solver(model, guess, stage, schedule), guess.source
    expected = source.cost if source and source.feasible and not source.stage.relaxed else schedule.expected
    if expected == math.inf or (found is not source and not _strayed(found, expected)):
        return found
    other = _followed(solver, model, guess, stage, schedule._replace(radius=_RETRY_RADIUS, barrier=WARM))
    return (
        other if other.beats(found) or (other.feasible and (found is source or not found.feasible)) else found
    )


def _followed(
    solver: Solver, model: Discretisation, guess: Guess, stage: Stage, schedule: Schedule
) -> Optimum:
    """The trust region follows the optimum until that lies inside it. The last solve is free."""
    rough = schedule._replace(tolerance=_TOLERANCE, iterations=_ITERATIONS)
    best = step(model, guess, stage, rough)
    radius = _WIDER * schedule.radius
    for count in range(_STEPS):
        if not best.feasible and count == _INFEASIBLE_STEPS:
            break
        if (best.feasible and not best.solution.confined) or not _LEAST_RADIUS < radius < _LARGEST_RADIUS:
            break
        found = step(model, Guess.at(best), stage, rough._replace(radius=radius, barrier=WARM))
        if found.beats(best) or not best.feasible:
            best, radius = found, _WIDER * radius
        else:
            radius /= _WIDER**2
    arrived = best.feasible and not best.solution.confined
    last = solver(
        model, Guess.at(best), stage, schedule._replace(radius=math.inf, barrier=HOT if arrived else WARM)
    )
    return best if best.feasible and _strayed(last, best.cost) else last


def _strayed(found: Optimum, expected: float) -> bool:
    """A smooth problem's cost may rise on a finer mesh. Its basins are wider than those between kinks, too."""
    lost = found.cost > expected + _STRAYED * (abs(expected) + 0.01 * found.scale)
    return not found.feasible or (lost and found.collocation.edges.rounds)
