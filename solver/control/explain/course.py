"""A solution at the Radau points of intervals on which it is smooth, with the slopes of its dynamics there."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from solver.contracts import Vector
from solver.control.explain.echoes import Lookback
from solver.control.explain.gradients import MIDDLE_POINT, Differentiated, Gradient, differentiated
from solver.control.explain.solved import Sizes
from solver.control.explain.surfaces import JUMP, ROOT, Surface
from solver.control.model.candidate import Candidate
from solver.control.model.collocation.grid import POINTS, SLOPES
from solver.control.model.simulation.simulator import Simulator
from solver.control.problems.problem import TIME, ControlProblem
from solver.formula import Node, variable

SHARES = np.append(0.0, POINTS)  # of an interval: its start, then its Radau points
CUBIC = np.linalg.inv(SHARES[:, None] ** np.arange(4))  # from values at those to a cubic's coefficients
RESTING = 1e-5  # of an argument's size: an interior-point method stops about this short of a kink
_TOLERANCE = 1e-10  # of the simulation
_INWARD = 1e-4  # of the way to the next point: an interval's end is judged from here


class Passage(NamedTuple):
    """How a solution passes one surface. Arrays have a row for each interval."""

    surface: Surface
    values: Vector  # of the argument
    gradient: Gradient
    size: float  # of the argument
    distances: Vector  # from the nearest level, as shares of the size
    resting: NDArray[np.bool_]  # on a level, throughout the interval
    cells: Vector  # the ends' are those just inside the interval


class Crossing(NamedTuple):
    """The ends of intervals at which a solution crosses one surface of jumps."""

    passage: Passage
    before: NDArray[np.int64]  # the intervals that end there
    speeds: Vector  # of the argument, on arrival


@dataclass(frozen=True)
class Course:
    """`cuts` are the positions at which intervals end. Every row is one; a jump's segment is no interval."""

    problem: ControlProblem
    candidate: Candidate
    simulator: Simulator
    sizes: Sizes
    surfaces: Sequence[Surface]  # of the integrands
    cuts: Vector

    def with_cuts(self, cuts: Vector) -> "Course":
        return replace(self, cuts=cuts)

    @cached_property
    def intervals(self) -> NDArray[np.int64]:
        """The place of each interval's start among the cuts."""
        return np.flatnonzero(~self.candidate.jumps[self.cuts[:-1].astype(int)])

    @cached_property
    def positions(self) -> Vector:
        first, last = self.cuts[self.intervals, None], self.cuts[self.intervals + 1, None]
        return np.where(SHARES < 1, first + SHARES * (last - first), last)

    @cached_property
    def segments(self) -> NDArray[np.int64]:
        return self.positions[:, 0].astype(int)

    @cached_property
    def inputs(self) -> dict[str, Any]:
        """Every variable at the four points of each interval."""
        inputs = self.inputs_at(self.segments, self.positions)
        for place, echo in self.problem.echoes.items():
            back = Lookback.of(inputs[TIME], echo.lag.value)
            values = np.sum(cubic_weights(back.shares) * inputs[echo.source.name][back.intervals], axis=-1)
            inputs[self.problem.states[place].name] = values
        return inputs

    def inputs_at(self, segments: NDArray[np.int64], positions: Vector) -> dict[str, Any]:
        """Every variable at a row of positions within each of these segments."""
        problem, candidate = self.problem, self.candidate
        shares = positions - segments[:, None]

        def between(column: Vector) -> Vector:
            first, last = column[segments, None], column[segments + 1, None]
            return np.where(shares < 1, first + shares * (last - first), last)

        inputs = {
            TIME: between(candidate.times),
            **dict(zip(problem.free_names, candidate.free, strict=True)),
        }
        if problem.states:
            states = self.simulator.states_at(candidate, positions.ravel(), _TOLERANCE)
            inputs |= zip(problem.state_names, states.T.reshape(-1, *positions.shape), strict=True)
        for name, column, held in zip(
            problem.control_names, candidate.controls.T, candidate.held, strict=True
        ):
            inputs[name] = np.repeat(column[segments, None], shares.shape[1], 1) if held else between(column)
        return inputs

    @cached_property
    def lengths(self) -> Vector:
        return np.diff(self.candidate.times)[self.segments] * np.diff(self.cuts)[self.intervals]

    @property
    def duration(self) -> float:
        return float(np.ptp(self.candidate.times))

    @cached_property
    def variable_sizes(self) -> dict[str, float]:
        names = (TIME, *self.problem.state_names, *self.problem.control_names, *self.problem.free_names)
        return dict(zip(names, np.concatenate([[self.duration], *self.sizes]).tolist(), strict=True))

    def columns(self, names: Sequence[str]) -> Vector:
        """These variables, as [variable, interval, point]."""
        return np.array([self.inputs[name] for name in names]).reshape(len(names), *self.positions.shape)

    def spread(self, value: Any) -> Vector:
        """A value or a slope at every point."""
        return np.broadcast_to(value, self.positions.shape)

    @cached_property
    def _differentiated(self) -> Differentiated:
        roots = [*self.problem.integrands, *(surface.argument for surface in self.surfaces)]
        return differentiated(roots, self.inputs, self.inputs.keys(), numbers=True)

    @cached_property
    def integrands(self) -> Vector:
        """The rates, the running cost and the other integrands, as [integrand, interval, point]."""
        return np.array([self.spread(each) for each in self._differentiated.values[: len(self.gradients)]])

    @cached_property
    def gradients(self) -> list[Gradient]:
        """The gradient of each of the `integrands`."""
        return self._differentiated.gradients[: len(self.problem.integrands)]

    @cached_property
    def passages(self) -> list[Passage]:
        values, gradients = (part[len(self.gradients) :] for part in self._differentiated)
        return list(map(self._passage, self.surfaces, map(self.spread, values), gradients))

    def _passage(self, surface: Surface, values: Vector, gradient: Gradient) -> Passage:
        size = argument_size(gradient, self.variable_sizes)
        distances = np.abs(surface.offsets(values)) / size
        steered = not surface.variables <= {TIME, *self.problem.free_names}
        resting = np.asarray(distances.max(axis=1) <= RESTING) & (steered or TIME not in surface.variables)
        inside = values.copy()
        inside[:, [0, -1]] += _INWARD * (values[:, [1, -2]] - values[:, [0, -1]])
        cells = np.zeros(values.shape) if surface.kind == ROOT else surface.cells(inside)
        return Passage(surface, values, gradient, size, distances, resting, cells)

    def crossings(self) -> Iterator[Crossing]:
        """Where the argument itself leaps over a level, as a held control does, there is no crossing."""
        for passage in self.passages:
            cells, close = passage.cells[:, MIDDLE_POINT], passage.distances <= RESTING
            changes = (cells[:-1] != cells[1:]) & close[:-1, -1] & close[1:, 0]
            before = np.flatnonzero(changes & ~(passage.resting[:-1] & passage.resting[1:]))
            speeds = passage.values[before] @ SLOPES[-1] / self.lengths[before]
            moving = np.abs(speeds) * self.duration > RESTING * passage.size
            if passage.surface.kind == JUMP and moving.any():
                yield Crossing(passage, before[moving], speeds[moving])

    def matrices(self, gradients: Sequence[Gradient], by: Sequence[str], where: Any) -> Vector:
        """Dense slopes at the points that `where` indexes, as [..., formula, variable]."""
        places = {name: place for place, name in enumerate(by)}
        found = np.zeros((*self.positions[where].shape, len(gradients), len(by)))
        for row, gradient in enumerate(gradients):
            for leaf, slope in gradient.items():
                if leaf.name in places:
                    found[..., row, places[leaf.name]] = self.spread(slope)[where]
        return found


def cubic_weights(shares: Vector) -> Vector:
    """The weights of an interval's four points in the value at each of these shares of it."""
    return shares[..., None] ** np.arange(4) @ CUBIC


def argument_size(gradient: Gradient, sizes: dict[str, float]) -> float:
    """The most that a formula changes when each variable does by its size, or 1 if it does not."""
    changes = sum(np.abs(slope) * sizes.get(leaf.name, 0.0) for leaf, slope in gradient.items())
    return float(np.max(np.nan_to_num(changes, posinf=0), initial=0.0)) or 1.0


def jump_formulas(problem: ControlProblem, candidate: Candidate) -> dict[int, list[Node]]:
    """For each row from which states jump, the formula for every state's new value."""
    found = {}
    for event in (event for event in problem.events if event.jumps):
        jumps = dict(event.jumps)
        found[candidate.row_of(problem, event.time)] = [
            jumps.get(name) or variable(name) for name in problem.state_names
        ]
    return found
