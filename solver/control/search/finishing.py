"""From a promising optimum to an answer on the requested mesh, which the simulation confirms."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from solver.contracts import Score
from solver.control.model import meshes
from solver.control.model.candidate import Candidate
from solver.control.model.collocation.settings import Freedom
from solver.control.model.discrete import Discretisation
from solver.control.model.sizes import free_bounds
from solver.control.search import listed, shooting
from solver.control.search.descent import FINISHING, RANKING, Descent, Goal
from solver.control.search.manners import MOST_REMESHES, freedom_of
from solver.control.search.mutations import realigned, switch_shifts

_POLISH_EFFORT, _SHIFTING_EFFORT = 0.6, 0.15
_SHIFT_ITERATIONS = 60  # that a few shifts take
_REFUTED = 1e-3  # of the limits' size, or the cost's: a miss that shows collocation to have been wrong
_PASSING = 1e-6  # of the whole time: how far a knot is put beyond a break that stopped it


class Answer(NamedTuple):
    candidate: Candidate
    score: Score
    relaxed: float = math.inf  # the cost without the lists of values
    promised: float = math.inf  # the cost by collocation, where a simulation should bear that out


def _shifted(model: Discretisation, descent: Descent, random: np.random.Generator) -> Descent:
    """When the knots move with a free time, each choice of knots for the switches is a local optimum of its own."""
    if not meshes.times_move(model.problem) or model.mesh.free or model.mesh.accuracy is not None:
        return descent
    if _SHIFT_ITERATIONS * descent.collocation.nlp.effort > _SHIFTING_EFFORT:
        return descent  # hops may find them instead, and the effort is better spent on other basins
    most = model.meter.effort + _SHIFTING_EFFORT
    pending = switch_shifts(model, descent.candidate, random)
    while pending and model.meter.effort < most:
        other = Descent(model, pending.pop(), freedom_of(model), True, descent.intervals)
        if other.reach(RANKING) and other.cost < descent.cost - 1e-5 * descent.scale:
            descent, pending = other, switch_shifts(model, other.candidate, random)
    return descent


def pinned(model: Discretisation, descent: Descent, freedom: Freedom, goal: Goal) -> Descent:
    """Where knots move, jumps in time were rounded off. This puts them back, and lets knots pass them one by one."""
    problem = model.problem
    frozen = [problem.timing.frozen(problem.integrands, named_only) for named_only in (True, False)]
    if frozen[0] == frozen[1] or not (freedom.knots or meshes.times_move(problem)):
        return descent
    best = _passing(model, descent.candidate, freedom._replace(pinned=True), goal)
    if best is None:
        return descent
    pending = [] if model.mesh.free or model.mesh.accuracy is not None else [-1, 1]
    while pending and (start := realigned(model, best.candidate, way := pending.pop())):
        other = _passing(model, start, freedom._replace(pinned=True), goal)
        if other is not None and other.cost < best.cost - 1e-6 * other.scale:
            best, pending = other, [way]
    return best


def _passing(model: Discretisation, start: Candidate, freedom: Freedom, goal: Goal) -> Descent | None:
    best = None
    for _ in range(MOST_REMESHES):
        other = Descent(model, start, freedom, True)
        if not other.reach(goal) or (best is not None and other.cost > best.cost - 1e-9 * other.scale):
            break
        best, end = other, other.candidate
        step = _PASSING * np.ptp(end.times) / (np.abs(end.times - start.times).max() or np.inf)
        free = (end.free + step * (end.free - start.free)).clip(*free_bounds(model.problem))
        start = replace(end, times=end.times + step * (end.times - start.times), free=free)
    return best


def refuted(model: Discretisation, score: Score) -> bool:
    return bool(score.violation > _REFUTED * model.sizes.limits.max(initial=1.0))


def _misjudged(model: Discretisation, found: Candidate, simulated: float, promised: float) -> bool:
    """Collocation does not follow a state far below its peak, on which the cost may still depend, as by a logarithm."""
    gap = abs(simulated - promised)
    return gap > _REFUTED * abs(simulated) and gap > _REFUTED * model.cost_size(found)


def finished(
    model: Discretisation, descent: Descent, random: np.random.Generator, again: bool = False
) -> Answer:
    """`again` asks for another rounding than the nearest."""
    descent = pinned(model, _shifted(model, descent, random), freedom_of(model), RANKING)
    promised = descent.cost
    if descent.reach(FINISHING):
        descent.correct()
        promised = descent.cost
    found = descent.candidate
    if model.problem.listed:
        relaxed = model.assess(found, relaxed=True)
        offset = random.uniform(-0.5, 0.5) * again
        return Answer(
            *listed.switched(model, found, freedom_of(model), random, offset),
            relaxed.cost if relaxed.feasible else math.inf,
        )
    found, score = shooting.confirmed(model, found)
    if not score.feasible or descent.blurs_a_jump or _misjudged(model, found, score.cost, promised):
        # Sharpening can lead astray where the trajectory sticks, so the simulation chooses among its stages.
        for blunter in descent.blunter.values():
            other, its = shooting.projected(model, model.simulated(blunter), 0.1 * _POLISH_EFFORT)
            if its.feasible and its.beats(score):
                found, score = other, its
        found, score = shooting.polished(model, found, random, _POLISH_EFFORT)
    credible = not (descent.blurs_a_jump or refuted(model, score))
    return Answer(found, score, promised=promised + 1e-5 * descent.scale if credible else math.inf)
