"""How a descent sets out. From the same start, each manner reaches optima that the others miss."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from solver.control.model import meshes
from solver.control.model.candidate import Candidate
from solver.control.model.collocation.settings import Freedom
from solver.control.model.discrete import Discretisation
from solver.control.model.sizes import free_bounds
from solver.control.search.descent import Descent, Goal

MOST_REMESHES = 12
_MOST_CAUTION = 300.0
_PLAIN, _LOOSE, _GENTLE = range(3)
_PENALTY = 2  # turns that a manner misses when it fails


class Manner(NamedTuple):
    warm: bool = True  # from near an optimum
    intervals: int = 0  # of collocation, at least
    caution: float = 1.0  # see `Descent.caution`
    gently: bool = False  # by way of the optimum without the limits
    price: float = math.inf  # if finite, by way of loose dynamics: see `Descent.tighten`
    held: bool = False  # likewise


def cautious(random: np.random.Generator, feasible: bool) -> Manner:
    """A plain cold start, the more cautious while nothing is `feasible`."""
    return Manner(False, caution=_MOST_CAUTION ** random.uniform(0.3 * (not feasible), 1))


class Turns:
    """The manners of cold starts take turns, and one that fails gets fewer."""

    def __init__(self, model: Discretisation) -> None:
        self.count = 2 + bool(model.problem.limits)
        self.loads = np.zeros(self.count)

    def next(self, random: np.random.Generator, feasible: bool) -> Manner:
        turn = self.loads.argmin()
        if turn == _LOOSE:
            return Manner(False, price=10 ** random.uniform(-1.3, 1.5), held=random.random() < 0.5)
        return cautious(random, feasible)._replace(gently=bool(turn == _GENTLE))

    def ended(self, failed: bool) -> None:
        self.loads[self.loads.argmin()] += 1 + _PENALTY * failed


def freedom_of(model: Discretisation) -> Freedom:
    return Freedom(knots=model.mesh.free and model.mesh.accuracy is None)


def descended(model: Discretisation, start: Candidate, segments: int, goal: Goal, manner: Manner) -> Descent:
    """Where named times move, the optimum may call for other rows than the start had, or for another order."""
    descent = Descent(
        model, model.remeshed(start, segments), freedom_of(model), manner.warm, manner.intervals
    )
    descent.caution = manner.caution
    if manner.gently:
        descent.approach(goal)
    elif manner.price < math.inf:
        descent.tighten(manner.price, manner.held)
    if not descent.reach(goal) or len(model.problem.named_times) == 2 or not meshes.times_move(model.problem):
        return descent
    for attempt in range(MOST_REMESHES):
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
