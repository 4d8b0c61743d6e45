"""What a mesh costs, from the optimum on another; and whether finer meshes gain without end."""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from solver.contracts import Vector
from solver.control.local import listed
from solver.control.local.continuation import solve
from solver.control.local.finishing import finished, refuted
from solver.control.local.meshing import on_mesh
from solver.control.local.optimum import Optimum, Stop
from solver.control.local.schedule import RANKING, SCOUTING, Schedule
from solver.control.model.candidate import Candidate
from solver.control.model.collocation.settings import Freedom
from solver.control.model.collocation.smoothing import SPLIT
from solver.control.model.discrete import Discretisation
from solver.control.model.sizes import control_bounds
from solver.control.problems.convexity import is_convex
from solver.control.problems.problem import unbounded
from solver.optima import COARSE

_DOUBLED_UP_TO = 24  # segments; larger meshes are compared with a coarser one
_MOST_SEGMENTS = 4000
_CONFIRMING = RANKING._replace(iterations=40)  # a solve that takes more is leaving the basin
_NOTICEABLE = 1e-4  # of the cost: a lesser gain may be the error of collocation
_DOUBLINGS = 3
_STEEPENING = 1.3  # the factor by which a zigzag's controls grow at least, with each doubling


class Comparison(NamedTuple):
    """The optimum on another mesh. With listed values, `relaxed` is its cost without them."""

    candidate: Candidate
    segments: int
    cost: float
    relaxed: float


def compared(model: Discretisation, optimum: Candidate, cost: float) -> Comparison | None:
    """The optimum on a mesh twice or half as fine, if one is found."""
    segments, problem = model.mesh.segments, model.problem
    other = 2 * segments if segments <= _DOUBLED_UP_TO else (segments + 1) // 2
    # A coarser mesh can lose what a finer one would not gain, as when prices step at the knots.
    stepped = problem.timing.pieces(optimum.times[[0, -1]])[0].size > other
    skipped = segments > _MOST_SEGMENTS or (stepped and other < segments)
    found = None if skipped else _on(model, optimum, other, RANKING)
    if other < segments <= _MOST_SEGMENTS // 8 and (not found or abs(cost - found.cost) > COARSE * abs(cost)):
        return _on(model, optimum, 2 * segments, _CONFIRMING if found else RANKING) or found
    return found


def mesh_error(model: Discretisation, cost: float, other: Comparison | None) -> dict[str, Any]:
    """`checks.mesh_error`. It takes the objective's error to fall as the segments' width squared.

    Listed values do not gain so steadily. But they come ever nearer to the relaxed optimum, so that bounds the error.
    """
    segments = model.mesh.segments
    if other is None:
        return {"estimate": None, "segments": 2 * segments, "objective": None}
    estimate = cost - other.relaxed
    if math.isfinite(other.cost):
        estimate = max(estimate, abs(cost - other.cost) / abs(1 - (segments / other.segments) ** 2))
    return {
        "estimate": abs(estimate),
        "segments": other.segments,
        "objective": model.problem.sign * other.cost,
    }


def follow_up(model: Discretisation, cost: float, other: Comparison | None) -> Vector | None:
    """A better candidate on the requested mesh, if the other mesh has led into a better basin."""
    expected = (
        COARSE * abs(cost) if other and other.segments > model.mesh.segments else _NOTICEABLE * abs(cost)
    )
    if other is None or other.cost > cost - expected - 1e3 * model.resolution(other.candidate):
        return None
    found = on_mesh(model, other.candidate, model.mesh.segments, RANKING)
    goal = cost - _NOTICEABLE * abs(cost)
    if not found.feasible or model.problem.listed or found.cost >= goal:
        return None
    # A ranking's few intervals may promise a gain that is only their own error.
    return found.candidate.vector() if finished(model, found).cost < goal else None


def _on(model: Discretisation, optimum: Candidate, segments: int, schedule: Schedule) -> Comparison | None:
    found = on_mesh(model, optimum, segments, schedule)
    if found.feasible and model.problem.listed:
        rounded, score = listed.settled(model, listed.rounded(model, found.candidate), model.freedom)
        return Comparison(rounded, segments, score.cost if score.feasible else math.inf, found.cost)
    if found.status != Stop.CONVERGED or _cheats(model, found):
        return None
    return Comparison(found.candidate, segments, found.cost, found.cost)


def _cheats(model: Discretisation, found: Optimum) -> bool:
    """The parts of a split kink may overlap and so do a control's work, as in a dead zone. A simulation shows that."""
    if not found.collocation.edges.blurs(found.solution, (SPLIT,)):
        return False
    return refuted(model, model.assess(found.candidate, relaxed=True))


def check_zigzags(model: Discretisation, optimum: Candidate) -> None:
    """Raises `Unsolvable` if ever finer meshes gain ever more, as by zigzags of a control without bounds.

    Only the changes of the cost count, so an added constant hides nothing.
    """
    lower, upper = control_bounds(model.problem)
    if np.isfinite(upper - lower).all() or optimum.jumps.size > _MOST_SEGMENTS // 2**_DOUBLINGS:
        return
    if is_convex(model.problem):  # by Jensen's inequality, a zigzag gains nothing over its mean
        return
    gain, cost = 0.0, model.assess(optimum).cost
    for _ in range(_DOUBLINGS):
        knots = np.unique(optimum.times)
        peaks, usual = np.abs(optimum.controls).max(axis=0), model.sizes.amplitudes
        peaks = np.where(peaks > 1e-3 * usual, peaks, usual)
        finer = model.remeshed(optimum, 0, np.union1d(knots, (knots[1:] + knots[:-1]) / 2))
        swing = 2 * peaks * (-1.0) ** np.arange(finer.times.size)[:, None]
        start = replace(finer, controls=swing.clip(lower, upper))
        simulated = model.simulator.whole(start)
        found = solve(model, simulated if np.isfinite(simulated.states).all() else start, SCOUTING, Freedom())
        if not found.feasible or cost - found.cost <= max(gain, 1e-3 * found.scale):
            return
        controls = found.candidate.controls
        zigzags = np.abs(np.diff(controls, axis=0)).mean(axis=0) > 0.2 * peaks
        if not (zigzags & (np.abs(controls).max(axis=0) > _STEEPENING * peaks)).any():
            return
        optimum, gain, cost = found.candidate, cost - found.cost, found.cost
    raise unbounded(model.problem, "ever finer zigzags gain ever more")
