"""Angles that pass through the seam of their bounds, where the mesh is the solver's to choose.

A linear control cannot leap from one bound to the other. So it is searched within wider bounds, and the answer
gets a jump of a whole turn wherever it crosses the seam.
"""

from dataclasses import replace

import numpy as np

from solver.control.model import meshes
from solver.control.model.candidate import Candidate
from solver.control.model.simulation.simulator import Simulator
from solver.control.problems.problem import ControlProblem

_TURNS = 2  # that the wider bounds span
_ON_SEAM = 1e-8  # of a turn: a control this near the seam rests on it, and does not cross


def widened(problem: ControlProblem) -> ControlProblem:
    """The problem with room for its angles to wrap round. It is the very problem if none needs that."""
    controls = []
    for control, turn in zip(problem.controls, problem.periods, strict=True):
        margin = (
            max(_TURNS * turn - (control.upper - control.lower), 0) / 2 if turn and not control.held else 0
        )
        controls.append(replace(control, lower=control.lower - margin, upper=control.upper + margin))
    return problem if tuple(controls) == problem.controls else replace(problem, controls=tuple(controls))


def within_bounds(problem: ControlProblem, candidate: Candidate, simulator: Simulator) -> Candidate:
    """The same motion, with each angle within the problem's own bounds."""
    for k, (control, turn) in enumerate(zip(problem.controls, problem.periods, strict=True)):
        angles = candidate.controls[:, k]
        if turn and np.isfinite(angles).all() and (angles != angles.clip(control.lower, control.upper)).any():
            candidate = _wrapped(candidate, k, control.lower, turn, simulator)
    return candidate


def _wrapped(candidate: Candidate, k: int, lower: float, turn: float, simulator: Simulator) -> Candidate:
    turns = (candidate.controls[:, k] - lower) / turn
    turns = np.where(np.abs(turns - turns.round()) < _ON_SEAM, turns.round(), turns)
    sloping = np.flatnonzero(~candidate.jumps & (np.diff(turns) != 0) & ~candidate.held[k])
    seams = np.arange(np.ceil(turns.min()), turns.max() + 1)[:, None]
    shares = (seams - turns[sloping]) / np.diff(turns)[sloping]
    positions = np.union1d(np.arange(turns.size), (sloping + shares)[(shares > 0) & (shares < 1)])
    turns = meshes.interpolated(turns, positions)
    whole = np.floor(turns[:-1] if candidate.held[k] else (turns[1:] + turns[:-1]) / 2)
    jumps = candidate.jumps[positions[:-1].astype(int)]
    # A row between segments in different turns is doubled, unless it is one side of a jump already.
    doubled = np.pad((np.diff(whole) != 0) & ~jumps[1:] & ~jumps[:-1] & ~candidate.held[k], 1)
    rows = np.repeat(np.arange(positions.size), 1 + doubled)
    found = meshes.subdivided(candidate, positions[rows])
    found = replace(found, jumps=found.jumps | (np.diff(rows) == 0))
    segments = rows - np.append(
        found.jumps, True
    )  # the first side of a jump belongs to the segment before it
    controls = found.controls.copy()
    controls[:, k] = lower + turn * (turns[rows] - whole[segments]).clip(0, 1)
    states = simulator.states_at(candidate, positions, 1e-12)[rows]
    return replace(found, states=states, controls=meshes.tidied(found, controls))
