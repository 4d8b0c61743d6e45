"""The local solve on another mesh than the start's. The search, the mesh's error and `mesh.accuracy` all use it."""

import math
from collections.abc import Iterator

import numpy as np

from solver.control.local.continuation import solve
from solver.control.local.neighbours import improved, onward
from solver.control.local.optimum import Optimum
from solver.control.local.schedule import SCOUTING, Schedule, Stage
from solver.control.model import meshes
from solver.control.model.candidate import Candidate
from solver.control.model.collocation.settings import WARM, Freedom
from solver.control.model.discrete import Discretisation

_REMESHES = 2  # to even out the segments again after the named times have moved
_MOST_GROWTH = 30  # of the segments from one mesh to the next, since iterations far from an optimum are many
# Of the whole time: how far a free time is put past a named one, and a knot past a step in time.
_PAST_NAMED, _PAST_STEP = 1e-3, 1e-6


def on_mesh(model: Discretisation, start: Candidate, segments: int, schedule: Schedule) -> Optimum:
    """The optimum on this many segments. Where named times move, it may need other rows than the start's."""
    optimum = solve(model, model.remeshed(start, segments), schedule, model.freedom)
    if not optimum.feasible or len(model.problem.named_times) == 2 or not meshes.times_move(model.problem):
        return optimum
    schedule = schedule._replace(barrier=WARM, stage=Stage(), radius=math.inf)

    def passed(best: Optimum) -> Iterator[Optimum]:
        for each in onward(model, start, best.candidate, _PAST_NAMED) if _is_blocked(best) else ():
            yield solve(model, model.remeshed(each, segments), schedule, model.freedom)

    optimum = improved(optimum, passed, model.meter)
    for _ in range(_REMESHES):
        moved = model.remeshed(optimum.candidate, segments)
        if np.array_equal(moved.marks, optimum.candidate.marks):
            break
        if (other := solve(model, moved, schedule, model.freedom)).feasible:
            optimum = other
    return optimum


def refined(model: Discretisation, coarse: Optimum, segments: int, schedule: Schedule) -> Optimum:
    """The optimum on a finer mesh, which is reached by way of meshes in between if it is far finer."""
    own = coarse.candidate.jumps.size
    count = max(1, math.ceil(math.log(segments / own, _MOST_GROWTH)))
    for between in np.geomspace(own, segments, count + 1)[1:-1].astype(int).tolist():
        found = on_mesh(model, coarse.candidate, between, _from(coarse, SCOUTING))
        coarse = found if found.feasible else coarse
    return on_mesh(model, coarse.candidate, segments, _from(coarse, schedule))


def pinned(model: Discretisation, optimum: Optimum, schedule: Schedule, freedom: Freedom) -> Optimum:
    """Where knots move, steps in time were rounded off. This puts them back, and lets knots pass them one by one."""
    problem, origin = model.problem, optimum.candidate
    frozen = [problem.timing.frozen(problem.integrands, named_only) for named_only in (True, False)]
    if frozen[0] == frozen[1] or not (freedom.knots or meshes.times_move(problem)):
        return optimum
    freedom = freedom._replace(pinned=True)

    def passed(best: Optimum) -> Iterator[Optimum]:
        return (
            solve(model, each, schedule, freedom)
            for each in onward(model, origin, best.candidate, _PAST_STEP)
        )

    first = solve(model, origin, schedule, freedom)
    return improved(first, passed, model.meter) if first.feasible else optimum


def _from(coarse: Optimum, schedule: Schedule) -> Schedule:
    return schedule._replace(intervals=coarse.cuts.size - 1, expected=coarse.cost)


def _is_blocked(optimum: Optimum) -> bool:
    """Whether two named times have met that the problem allows to change places."""
    rows = optimum.candidate
    order = np.argsort(rows.marks, kind="stable")
    named = rows.times[rows.marks[order]]
    touching = (np.diff(named) < 1e-5 * np.ptp(named)) & (np.diff(rows.marks[order]) > 0)
    required = set(meshes.required_order(optimum.collocation.problem))
    return any(pair not in required for pair in zip(order[:-1][touching], order[1:][touching], strict=True))
