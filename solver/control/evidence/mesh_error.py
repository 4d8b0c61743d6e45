"""What a mesh costs, from the optimum on another; and whether finer meshes gain without end."""

from dataclasses import replace
from typing import Any

import numpy as np

from solver.control.model.candidate import Candidate
from solver.control.model.collocation.settings import Freedom
from solver.control.model.collocation.smoothing import SPLIT
from solver.control.model.discrete import Discretisation
from solver.control.model.sizes import control_bounds
from solver.control.problems.problem import unbounded
from solver.control.search import listed
from solver.control.search.descent import RANKING, SCOUTING, Descent, Goal
from solver.control.search.finishing import refuted
from solver.control.search.manners import Manner, descended, freedom_of
from solver.optima import COARSE

_DOUBLED_UP_TO = 24  # segments; larger meshes are compared with a coarser one
_MOST_SEGMENTS = 4000
_CONFIRMING = replace(RANKING, iterations=40)  # a solve that takes more is leaving the basin
_DOUBLINGS = 3
_STEEPENING = 1.3  # the factor by which a zigzag's controls grow at least, with each doubling


def mesh_error(model: Discretisation, optimum: Candidate, cost: float) -> dict[str, Any]:
    """Extrapolates, taking the objective's error to fall as the width squared."""
    segments, problem = model.mesh.segments, model.problem
    other = 2 * segments if segments <= _DOUBLED_UP_TO else (segments + 1) // 2
    # A coarser mesh can lose what a finer one would not gain, as when prices step at the knots.
    stepped = problem.timing.pieces(optimum.times[[0, -1]])[0].size > other
    value = (
        None
        if segments > _MOST_SEGMENTS or (stepped and other < segments)
        else _cost_on(model, optimum, other)
    )
    if other < segments <= _MOST_SEGMENTS // 8 and (value is None or abs(cost - value) > COARSE * abs(cost)):
        finer = _cost_on(model, optimum, 2 * segments, RANKING if value is None else _CONFIRMING)
        other, value = (other, value) if finer is None else (2 * segments, finer)
    if value is None:
        return {"estimate": None, "segments": other, "objective": None}
    estimate = abs(cost - value) / abs(1 - (segments / other) ** 2)
    return {"estimate": estimate, "segments": other, "objective": problem.sign * value}


def _cost_on(model: Discretisation, optimum: Candidate, segments: int, goal: Goal = RANKING) -> float | None:
    descent = descended(model, optimum, segments, goal, Manner())
    if descent.feasible and model.problem.listed:
        score = listed.settled(model, listed.rounded(model, descent.candidate), freedom_of(model))[1]
        return score.cost if score.feasible else None
    sound = descent.feasible and descent.solution.converged and not _cheats(model, descent)
    return descent.cost if sound else None


def _cheats(model: Discretisation, descent: Descent) -> bool:
    """The parts of a split kink may overlap and so do a control's work, as in a dead zone. A simulation shows that."""
    if not descent.collocation.edges.blurs(descent.solution, (SPLIT,)):
        return False
    return refuted(model, model.assess(descent.candidate, relaxed=True))


def check_zigzags(model: Discretisation, optimum: Candidate) -> None:
    """Raises `Unsolvable` if ever finer meshes gain ever more, as by zigzags of a control without bounds.

    Only the changes of the cost count, so an added constant hides nothing.
    """
    lower, upper = control_bounds(model.problem)
    if np.isfinite(upper - lower).all() or optimum.jumps.size > _MOST_SEGMENTS // 2**_DOUBLINGS:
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
        descent = Descent(
            model, simulated if np.isfinite(simulated.states).all() else start, Freedom(), warm=True
        )
        if not descent.reach(SCOUTING) or cost - descent.cost <= max(gain, 1e-3 * descent.scale):
            return
        controls = descent.candidate.controls
        zigzags = np.abs(np.diff(controls, axis=0)).mean(axis=0) > 0.2 * peaks
        if not (zigzags & (np.abs(controls).max(axis=0) > _STEEPENING * peaks)).any():
            return
        optimum, gain, cost = descent.candidate, cost - descent.cost, descent.cost
    raise unbounded(model.problem, "ever finer zigzags gain ever more")
