"""Trying neighbours of an optimum that no gradient leads to, and keeping those that are better."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from itertools import pairwise
from typing import Protocol, Self, TypeVar

import numpy as np

from solver.contracts import Vector
from solver.control.local.mechanisms import enabled
from solver.control.model import meshes
from solver.control.model.candidate import Candidate
from solver.control.model.discrete import Discretisation
from solver.control.model.meter import Meter
from solver.control.model.sizes import control_bounds, free_bounds

_MOST_MOVES = 40


class _Ranked(Protocol):
    def beats(self, other: Self) -> bool: ...


Ranked = TypeVar("Ranked", bound=_Ranked)


def improved(
    best: Ranked, neighbours: Callable[[Ranked], Iterable[Ranked]], meter: Meter, effort: float = math.inf
) -> Ranked:
    """Moves to the first neighbour that is better, and on from there, until none is or the effort is spent."""
    most = meter.effort + effort
    for _ in range(_MOST_MOVES):
        before = best
        for neighbour in neighbours(best):
            best = neighbour if neighbour.beats(best) else best
            if best is not before or meter.effort > most:
                break
        if best is before or meter.effort > most:
            break
    return best


def shifted_switches(model: Discretisation, parent: Candidate) -> Iterator[Candidate]:
    """Copies in which one switch from bound to bound comes a segment earlier or later.

    When even knots move with a free time, each choice of knots for the switches is a local optimum of its own.
    """
    controls, (lower, upper) = parent.controls, control_bounds(model.problem)
    bounded = np.minimum(controls - lower, upper - controls) < 1e-3 * (upper - lower)
    sides = np.sign(controls - (lower + upper) / 2) * bounded * np.isfinite(upper - lower)
    for k, side in enumerate(np.nan_to_num(sides).T if enabled("shifts") else ()):
        for before, after in pairwise(np.flatnonzero(side)):
            if side[before] != side[after] and after - before <= 3:
                for source, changed in ((before, slice(before, after + 1)), (after, slice(before, after))):
                    copy = controls.copy()
                    copy[changed, k] = controls[source, k]
                    yield replace(parent, controls=meshes.tidied(parent, copy))


def with_free(model: Discretisation, parent: Candidate, free: Vector) -> Candidate | None:
    """The candidate with other free values and its rows stretched to suit, unless that puts the rows out of order."""
    free = free.clip(*free_bounds(model.problem))
    if not meshes.times_move(model.problem):
        return replace(parent, free=free)
    times = meshes.Spans.of(parent).times(meshes.named_times(model.problem, free))
    return replace(parent, free=free, times=times) if (np.diff(times)[~parent.jumps] > 0).all() else None


def onward(model: Discretisation, origin: Candidate, end: Candidate, share: float) -> Iterator[Candidate]:
    """The candidate with its times further on their way from the origin, by this share of the whole time.

    A programme keeps its rows in order, so a free time stops at a fixed one or at a step in time. This puts it past.
    """
    named = meshes.named_times(model.problem, origin.free)
    moves = end.times - origin.times if end.times.size == origin.times.size else np.zeros(end.times.size)
    furthest = max(np.abs(moves).max(), np.abs(end.times[end.marks] - named).max())
    if furthest > 0 and enabled("passing"):
        further = share * np.ptp(end.times) / furthest
        free = (end.free + further * (end.free - origin.free)).clip(*free_bounds(model.problem))
        yield replace(end, times=np.maximum.accumulate(end.times + further * moves), free=free)
