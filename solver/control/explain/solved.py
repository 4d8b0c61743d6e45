"""A verified solution, with what can simulate it and the sizes of its variables."""

from typing import NamedTuple

import numpy as np

from solver.contracts import Vector
from solver.control.explain.gradients import differentiated
from solver.control.model.candidate import Candidate
from solver.control.model.simulation.simulator import Simulator
from solver.control.problems.problem import TIME, ControlProblem

_ALL_BUT_ZERO = 1e-5  # of a typical size
_OFFSET = 1e-2  # of a state that hardly varies: the least that counts as its size
_PUSH = 0.25  # of the whole time: a resting state's size is how far the others could move it in this long
_LONGEST_CHAIN = 8  # of resting states that move one another


class Sizes(NamedTuple):
    """The size of a change that matters in each variable."""

    states: Vector
    controls: Vector
    free: Vector


class Solved(NamedTuple):
    problem: ControlProblem
    candidate: Candidate
    simulator: Simulator
    sizes: Sizes  # none is 0

    @classmethod
    def of(
        cls, problem: ControlProblem, candidate: Candidate, simulator: Simulator, typical: Sizes
    ) -> "Solved":
        """Sizes come from the solution. The `typical` ones serve for what stays at 0."""
        timed = np.isin(problem.free_names, [time.name for time in problem.named_times])
        free = _or_typical(np.where(timed, np.ptp(candidate.times), np.abs(candidate.free)), typical.free)
        controls = _or_typical(_extent(candidate.controls, 1.0), typical.controls)
        states, usual = _extent(candidate.states, _OFFSET), typical.states
        if (resting := states <= _ALL_BUT_ZERO * usual).any():
            # Trials of unstable dynamics run away, so their sizes may be far too large.
            reach = _reach(problem, candidate, Sizes(np.where(resting, 0.0, states), controls, free))
            usual = np.fmin(np.where(usual > 0, usual, np.nan), np.where(reach > 0, reach, 1.0))
        return cls(problem, candidate, simulator, Sizes(_or_typical(states, usual), controls, free))


def _extent(rows: Vector, offset: float) -> Vector:
    return np.maximum(np.ptp(rows, axis=0), offset * np.abs(rows).max(axis=0))


def _or_typical(found: Vector, typical: Vector) -> Vector:
    return np.where(found > _ALL_BUT_ZERO * typical, found, np.where(typical > 0, typical, 1.0))


def _reach(problem: ControlProblem, candidate: Candidate, known: Sizes) -> Vector:
    """How far each state without a size would move if the other variables changed by theirs."""
    names = (*problem.state_names, *problem.control_names, *problem.free_names)
    sizes = dict(zip(names, np.concatenate(known).tolist(), strict=True))
    point = candidate.table(problem) | dict(zip(problem.free_names, candidate.free, strict=True))
    resting = [state for state in problem.states if not sizes[state.name]]
    gradients = differentiated([state.rate for state in resting], point, point.keys() - {TIME}).gradients
    slopes = {
        state.name: {
            leaf.name: float(np.median(np.abs(np.nan_to_num(slope)))) for leaf, slope in gradient.items()
        }
        for state, gradient in zip(resting, gradients, strict=True)
    }
    for _ in range(_LONGEST_CHAIN):
        for name, by in slopes.items():
            forgetting = 1 / (_PUSH * np.ptp(candidate.times)) + by.get(name, 0.0)
            sizes[name] = sizes[name] or sum(slope * sizes[other] for other, slope in by.items()) / forgetting
    return np.array([sizes[name] for name in problem.state_names])
