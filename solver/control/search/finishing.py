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
from solver.control.search.mutations import switch_shifts

_POLISH_EFFORT, _SHIFTING_EFFORT = 0.6, 0.15
_SHIFT_ITERATIONS = 60  # that a few shifts take
_MOST_REMESHES = 12
_PASSING = 1e-6  # of the whole time: how far a knot is put beyond a break that stopped it


class Answer(NamedTuple):
    candidate: Candidate
    score: Score
    relaxed: float = math.inf  # the cost without the lists of values


def freedom_of(model: Discretisation) -> Freedom:
    return Freedom(knots=model.mesh.free and model.mesh.accuracy is None)


class Manner(NamedTuple):
    """How a descent sets out."""

    warm: bool = True  # from near an optimum
    intervals: int = 0  # of collocation, at least
    caution: float = 1.0  # see `Descent.caution`
    gently: bool = False  # by way of the optimum without the limits


def descended(model: Discretisation, start: Candidate, segments: int, goal: Goal, manner: Manner) -> Descent:
    """Where named times move, the optimum may call for other rows than the start had, or for another order."""
    descent = Descent(
        model, model.remeshed(start, segments), freedom_of(model), manner.warm, manner.intervals
    )
    descent.caution = manner.caution
    if manner.gently:
        descent.approach(goal)
    if not descent.reach(goal) or len(model.problem.named_times) == 2 or not meshes.times_move(model.problem):
        return descent
    for attempt in range(_MOST_REMESHES):
        passed = _passed(model, start, descent.candidate)
        start, moved = descent.candidate, model.remeshed(passed or descent.candidate, segments)
        if np.array_equal(moved.marks, start.marks) or (passed is None and attempt > 1):
            break
        other = Descent(model, moved, freedom_of(model), True, manner.intervals)
        if not other.reach(goal) or (passed is not None and other.cost >= descent.cost):
            break
        descent = other
    return descent


def _passed(model: Discretisation, start: Candidate, end: Candidate) -> Candidate | None:
    """A little further on the same way, if a free time has come up against a named one that it may pass."""
    named, required = end.times[end.marks], set(meshes.required_order(model.problem))
    order = np.argsort(end.marks, kind="stable")
    touching = (np.diff(named[order]) < 1e-5 * np.ptp(named)) & (np.diff(end.marks[order]) > 0)
    if all((a, b) in required for a, b in zip(order[:-1][touching], order[1:][touching], strict=True)):
        return None
    way = end.free - start.free
    step = 1e-3 * np.ptp(named) / (np.abs(meshes.named_times(model.problem, start.free) - named).max() or 1.0)
    return replace(end, free=(end.free + step * way).clip(*free_bounds(model.problem)))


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
    problem, start, best = model.problem, descent.candidate, None
    frozen = [problem.timing.frozen(problem.integrands, named_only) for named_only in (True, False)]
    if frozen[0] == frozen[1] or not (freedom.knots or meshes.times_move(problem)):
        return descent
    for _ in range(_MOST_REMESHES):
        other = Descent(model, start, freedom._replace(pinned=True), True)
        if not other.reach(goal) or (best is not None and other.cost > best.cost - 1e-9 * other.scale):
            break
        best, end = other, other.candidate
        step = _PASSING * np.ptp(end.times) / (np.abs(end.times - start.times).max() or np.inf)
        free = (end.free + step * (end.free - start.free)).clip(*free_bounds(problem))
        start = replace(end, times=end.times + step * (end.times - start.times), free=free)
    return best or descent


def finished(
    model: Discretisation, descent: Descent, random: np.random.Generator, again: bool = False
) -> Answer:
    """`again` asks for another rounding than the nearest."""
    descent = pinned(model, _shifted(model, descent, random), freedom_of(model), RANKING)
    if descent.reach(FINISHING):
        descent.correct()
    found = descent.candidate
    if model.problem.listed:
        relaxed = model.assess(found, relaxed=True)
        offset = random.uniform(-0.5, 0.5) * again
        return Answer(
            *listed.switched(model, found, freedom_of(model), random, offset),
            relaxed.cost if relaxed.feasible else math.inf,
        )
    found, score = model.confirmed(found)
    if score.feasible and not descent.blurs_a_jump:
        return Answer(found, score)
    return Answer(*shooting.polished(model, found, random, _POLISH_EFFORT))
