"""The compiled simulation of one problem on one mesh, as Python sees it."""

from typing import NamedTuple

import numpy as np

from solver.contracts import Vector, Work
from solver.control.model import field
from solver.control.model.equations import Equations
from solver.control.model.layout import Layout
from solver.control.model.segment import Accuracy
from solver.control.model.trajectory import Course, simulate
from solver.control.problems.problem import TIME, ControlProblem
from solver.kernels.jit import Floats, Integers
from solver.request import Mesh

_AFRESH, _RECORDING = np.array([-1]), np.array([-2])
_SLICE_EFFORT = 20e6
_CALL_EFFORT = 10e3
_CANDIDATE_EFFORT = 100e6


class Tuning(NamedTuple):
    """How candidates near a known one are integrated."""

    settings: Floats  # the tolerance, and the budget of steps
    sizes: Floats  # of the states and the cost, on the known one


class Simulator:
    """An outcome is a row of the jumps at the joints, each limit's excess at each knot, then the cost."""

    def __init__(
        self, problem: ControlProblem, mesh: Mesh, equations: Equations, floors: Floats, jointed: bool
    ) -> None:
        self.layout, self._equations = Layout(problem, mesh, jointed), equations
        self.effort = 0.0  # roughly in nanoseconds; callers take differences
        self._system = _system(problem, equations)
        self._size = self._system.size
        self._system.work[field.FLOOR, : floors.size] = floors
        self._course = self._new_course(problem, mesh)
        self.row_limits = self._row_limits(problem)  # each row's place in the limits, then the states
        self.equality = np.array(
            [*(limit.side == 0 for limit in problem.limits), *[True] * len(problem.states)]
        )[self.row_limits]
        self._most_steps = int(min(_CANDIDATE_EFFORT / equations.step_effort, 100_000)) + 20 * mesh.segments
        self._steps = 0

    def untuned(self, tolerance: float) -> Tuning:
        return Tuning(np.array([tolerance, self._most_steps]), np.zeros(self._size))

    def tuned(self, vector: Vector, tolerance: float) -> Tuning:
        """The states' sizes save steps, and the steps needed let hopeless candidates be cut short."""
        if not np.isfinite(self.record(vector, self.untuned(1e-4))[-1]):
            return self.untuned(tolerance)
        steps = 2000 + 30 * self._steps * (1e-4 / tolerance) ** 0.25
        return Tuning(np.array([tolerance, min(steps, self._most_steps)]), self.peaks())

    def peaks(self) -> Vector:
        """The largest size of each state, the cost and s on the recorded trajectory."""
        return self._course.trail[-1, self._size : 2 * self._size].copy()

    def outcome(self, vector: Vector, tuning: Tuning) -> Vector:
        return self._one(vector, tuning, _AFRESH)

    def record(self, vector: Vector, tuning: Tuning) -> Vector:
        """As `outcome`, but it keeps the trajectory, for `table` and `mutants`."""
        self._course.trail[1:] = np.nan
        return self._one(vector, tuning, _RECORDING)

    def table(self, vector: Vector, tuning: Tuning) -> dict[str, Vector]:
        """The states are NaN from where they are undefined."""
        self.record(vector, tuning)
        self._course.trail[0] = self._course.initial
        states = zip(self.layout.problem.state_names, self._course.trail.T.copy(), strict=False)
        schedule = self.layout.schedule(vector)
        return {TIME: schedule[TIME], **dict(states), **schedule}

    def outcomes(self, vectors: Floats, tuning: Tuning) -> Work[Floats]:
        out = np.empty((len(vectors), self.row_limits.size + 1))
        firsts, done = np.full(len(vectors), -1), 0
        while (done := done + self._run(vectors[done:], firsts[done:], out[done:], tuning)) < len(out):
            yield
        return out

    def mutants(self, parent: Vector, places: Integers, values: Floats, tuning: Tuning) -> Work[Floats]:
        """The outcomes of copies of the parent with one variable changed, simulated from the change on."""
        vectors = np.tile(parent, (places.size, 1))
        vectors[np.arange(places.size), places] = values
        out = np.tile(self.record(parent, tuning), (places.size, 1))
        firsts, done = self.layout.first_segments()[places], 0
        while (done := done + self._run(vectors[done:], firsts[done:], out[done:], tuning)) < len(out):
            yield
        return out

    def excess(self, outcomes: Floats) -> Floats:
        """By how much each limit is broken."""
        values = outcomes[..., :-1]
        return np.where(self.equality, np.abs(values), np.maximum(values, 0))

    def _one(self, vector: Vector, tuning: Tuning, first: Integers) -> Vector:
        out = np.empty((1, self.row_limits.size + 1))
        self._run(vector[None], first, out, tuning)
        return out[0]

    def _run(self, vectors: Floats, firsts: Integers, out: Floats, tuning: Tuning) -> int:
        tolerance, budget = tuning.settings.tolist()
        # At the tightest tolerances a state that has decayed is still followed in its own digits.
        accuracy = Accuracy(tolerance, min(0.1, (tolerance / 3e-9) ** 2), int(budget))
        initial, size, per_step = self._course.initial, self._size, self._equations.step_effort
        initial[size : 2 * size] = np.maximum(np.abs(initial[:size]), tuning.sizes)
        most = int(_SLICE_EFFORT / per_step)
        count, self._steps = simulate(self._system, self._course, accuracy, vectors, firsts, out, most)
        self.effort += _CALL_EFFORT + per_step * self._steps
        return count

    def _new_course(self, problem: ControlProblem, mesh: Mesh) -> Course:
        initial = np.zeros(2 * self._size + 2 * len(self._equations.guards) + 1)
        initial[: len(problem.states)] = [state.initial for state in problem.states]
        initial[-1] = 0.25
        paths, knots = len(problem.path_limits), mesh.segments + 1
        steered = sum(map(problem.steered, problem.path_limits))
        trail = np.zeros((knots, initial.size))
        return Course(
            self.layout.grid,
            self.layout.stride,
            steered,
            paths,
            initial,
            np.zeros(knots),
            np.zeros(paths),
            trail,
        )

    def _row_limits(self, problem: ControlProblem) -> Integers:
        after = [problem.path_limits.index(limit) for limit in self._equations.path_order]
        before = after[: self._course.steered]
        later = after if self.layout.linear else before + after
        final = range(len(after), len(problem.limits))
        jumps = [len(problem.limits) + k for k in range(len(problem.states))] * self.layout.joint_knots.size
        return np.array([*jumps, *before, *after, *later * (self.layout.segments - 1), *final], np.int64)


def _system(problem: ControlProblem, equations: Equations) -> field.System:
    size, count = len(problem.states) + 2, len(equations.guards)
    guards = np.zeros((field.AFTER + 1, count))
    guards[field.LEVEL_STATE] = -1
    for j, guard in enumerate(equations.guards):
        guards[field.STEERED, j] = any(name.startswith("#first") for name in guard.value.variables)
        if guard.level and guard.level[0] in problem.state_names:
            guards[[field.LEVEL_STATE, field.LEVEL], j] = (
                problem.state_names.index(guard.level[0]),
                guard.level[1],
            )
    work = np.zeros((field.FIRST_JUMP + count, size + 2 * count))
    matrix = np.zeros((size + count, max(size, count) + 1))
    point = np.zeros(equations.inputs)
    return field.System(equations.programs, size, len(problem.controls), point, work, guards, matrix)
