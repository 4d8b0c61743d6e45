"""The compiled simulation of one problem, as Python sees it."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from solver.contracts import Vector
from solver.control.model import meshes
from solver.control.model.candidate import Candidate
from solver.control.model.meter import Meter
from solver.control.model.simulation.equations import Equations
from solver.control.model.simulation.segment import Accuracy
from solver.control.model.simulation.trajectory import BORROWED, ORDINARY, PLAIN_JUMP, Batch, Plan
from solver.control.model.simulation.workspace import Workspace
from solver.control.problems.problem import ControlProblem
from solver.control.problems.timing import separation

_CALL_EFFORT = 60e-6
_CANDIDATE_EFFORT = 0.1  # seconds, within which a candidate gets all its steps
_LEAST_SHARE = 0.2  # of them, which it gets however large the problem is
_FLOOR = 1e-15  # of a state's size: an error that never matters


class Precision(NamedTuple):
    tolerance: float
    sizes: Vector | None = None  # of the states and the integrals; knowing them saves steps


ROUGH = Precision(1e-4)


class Simulator:
    def __init__(self, problem: ControlProblem, linear: bool, meter: Meter) -> None:
        self.problem, self._meter, self._equations = problem, meter, Equations(problem, linear)
        self._idle: list[Workspace] = []  # a batch that is paused holds on to its own
        self.floors = np.zeros(
            self._equations.code.size - 1
        )  # the least sizes of the states and the integrals

    def batch(
        self, rows: Candidate, batch: Batch, precision: Precision, restarts: NDArray[np.bool_] | None = None
    ) -> Vector:
        """The states and the integrals with which candidates with these rows arrive at each of them."""
        code, tolerance = self._equations.code, precision.tolerance
        plan = self._plan(rows, batch, precision, restarts)
        # A cost that is 0 along the trajectory consists of the states' errors, and has no digits of its own.
        floors = np.maximum(_FLOOR * plan.sizes, max(_FLOOR, 1e-3 * tolerance) * self.floors)
        given = np.abs(batch.states[0])
        given = np.where(given < np.inf, given, 0.0).max(axis=0)
        workspace = self._idle.pop() if self._idle else Workspace(self.problem, self._equations)
        workspace.prepare(
            floors, np.maximum(given, np.maximum(plan.sizes, self.floors)[: given.size]), tolerance
        )
        out = np.empty((*batch.times.shape, code.size - 1))
        batch = Batch(*(np.array(part, float, order="C") for part in batch))
        accuracy = self._accuracy(tolerance, rows.times.size + plan.breaks.size)
        for _ in workspace.run(plan, accuracy, batch, out):
            self._meter.spend(0.0)
        effort = _CALL_EFFORT + code.step_effort * workspace.worked
        self._idle.append(workspace)
        self._meter.spend(effort, evaluations=len(out))
        return out

    def arrivals(
        self, candidate: Candidate, precision: Precision, restarts: NDArray[np.bool_] | bool
    ) -> Vector:
        restarts = np.broadcast_to(restarts, candidate.jumps.shape).copy()
        return self.batch(candidate, batch_of(candidate), precision, restarts)[0]

    def whole(self, candidate: Candidate, precision: Precision = ROUGH) -> Candidate:
        """With the states of one run from its initial values. They are NaN from where they are undefined."""
        states = candidate.states.copy()
        states[0] = meshes.initial_states(self.problem, candidate.free)
        arrived = self.arrivals(replace(candidate, states=states), precision, False)
        return replace(candidate, states=arrived[:, : states.shape[1]])

    def states_at(self, candidate: Candidate, positions: Vector, tolerance: float = 1e-6) -> Vector:
        """Simulated from each row, and bent so as to reach the next. Straight where the two are far apart."""
        places = np.union1d(positions, np.arange(candidate.times.size))
        dense, rows = meshes.subdivided(candidate, places), places % 1 == 0
        sizes = np.abs(candidate.states).max(axis=0)
        precision = Precision(tolerance, np.append(sizes, np.zeros(self.floors.size - sizes.size)))
        arrived = self.arrivals(dense, precision, rows[:-1])[:, : sizes.size]
        gaps = candidate.states[1:] - arrived[rows][1:]
        segment, share = meshes.split(places, len(gaps))
        # An echo starts nothing, so only the run tells its value.
        gaps[:, list(self.problem.echoes)] = 0.0
        usable = (np.abs(gaps) <= 0.3 * sizes + 1e-300).all(axis=1)[segment] & ~rows
        states = np.where(usable[:, None], arrived + share[:, None] * gaps[segment], dense.states)
        return states[np.searchsorted(places, positions)]

    def _accuracy(self, tolerance: float, pieces: int) -> Accuracy:
        """Rough runs are of wild candidates, which must not take long to be found hopeless."""
        steps = 3000 * (1e-4 / tolerance) ** 0.25
        steps = max(min(steps, _CANDIDATE_EFFORT / self._equations.code.step_effort), _LEAST_SHARE * steps)
        allowance = 20 if tolerance > 1e-6 else 300
        # At the tightest tolerances a state that has decayed is still followed in its own digits.
        memory = min(0.1, (tolerance / 3e-9) ** 2)
        return Accuracy(tolerance, memory, int(steps + allowance * min(pieces, BORROWED)), allowance)

    def _plan(
        self, rows: Candidate, batch: Batch, precision: Precision, restarts: NDArray[np.bool_] | None
    ) -> Plan:
        problem, kinds = self.problem, np.where(rows.jumps, PLAIN_JUMP, ORDINARY)
        events = [event for event in problem.events if event.jumps]
        kinds[[rows.row_of(problem, event.time) for event in events]] = np.arange(len(events))
        ends = batch.times[:, [0, -1]]
        ends = ends[np.isfinite(ends).all(axis=1)]
        start, end = (float(ends.min()), float(ends.max())) if ends.size else (0.0, 0.0)
        breaks = problem.timing.breaks(start, end)
        return Plan(
            kinds,
            np.zeros(kinds.size, bool) if restarts is None else restarts,
            rows.held.copy(),
            np.append(breaks[breaks < end], np.inf),
            separation(start, end),
            np.zeros(self.floors.size) if precision.sizes is None else np.nan_to_num(precision.sizes),
            np.zeros(len(events) * len(problem.states)),
            self._equations.code.patience,
        )


def batch_of(candidate: Candidate) -> Batch:
    return Batch(
        candidate.times[None], candidate.controls[None], candidate.free[None], candidate.states[None]
    )
