"""A control problem on a mesh, as a search sees it: its simulators, and what counts as feasible."""

from dataclasses import replace

import numpy as np

from solver.contracts import UNDEFINED, Score, Vector
from solver.control.model import angles, joints
from solver.control.model.equations import Equations
from solver.control.model.layout import Layout
from solver.control.model.simulator import Simulator
from solver.control.model.sizes import measure
from solver.control.problems.guards import break_points
from solver.control.problems.problem import TIME, ControlProblem
from solver.formula import switches, walk
from solver.request import Mesh, Table

# The search keeps well within the tolerance: the independent integration must agree, and no optimum should
# owe its value to the slack.
_SHARE_OF_TOLERANCE = 0.02


class Discretisation:
    finest = 2

    def __init__(self, problem: ControlProblem, mesh: Mesh, tolerance: float) -> None:
        self.problem, self.mesh, self.tolerance, self.fineness = problem, mesh, tolerance, 0
        self._equations = Equations(problem, mesh.interpolation == "linear")
        self._floors = np.zeros(0)
        self.sizes = measure(self._new_simulator(min(mesh.segments, 8)), self._new_simulator(12, True))
        self._floors = 1e-15 * self.sizes.least_states
        self._simulators: dict[tuple[int, bool], Simulator] = {}
        # Progress reports come at any moment, so they must not touch a simulator that a search is using.
        self.scorer = self._new_simulator(mesh.segments)
        self.layout = self.scorer.layout
        allowed = _SHARE_OF_TOLERANCE * tolerance * np.minimum(1, self.sizes.limits)
        rounding = self.sizes.least_limits * 1e-13
        allowed = np.maximum(allowed, np.clip(0.5 * tolerance, 0.04 * rounding, rounding))
        states = self.sizes.least_states[:-1]
        self._allowances = np.append(allowed, 1e-8 * np.where(states > 0, states, 1.0))
        self.resolution = 1e-9 * self.sizes.least_cost
        formulas = [*problem.integrands, problem.final_cost, *(limit.value for limit in problem.limits)]
        self.smooth = not switches(formulas, [*problem.columns, *[TIME] * (problem.free_end or mesh.free)])
        self.jumps = not self.smooth and any(
            node.op in ("where", "sign", "floor", "ceil") for node in walk(formulas)
        )
        self.breaks = [break_points(formulas, name) for name in problem.unknowns]
        self.periods = [angles.period(problem, formulas, control) for control in problem.controls]

    @property
    def precision(self) -> float:
        """The search's relative tolerance of integration. Large units and instability need more digits."""
        needed = 0.0 if self.sizes.unstable else 0.1 * self.tolerance / self.sizes.limits.max(initial=1.0)
        return max(min(max(needed, 1e-12), 1e-9) * 0.01**self.fineness, 1e-14)

    def simulator(self, segments: int, jointed: bool = False) -> Simulator:
        if (segments, jointed) not in self._simulators:
            self._simulators[segments, jointed] = self._new_simulator(segments, jointed)
        return self._simulators[segments, jointed]

    def simulator_of(self, vector: Vector, segments: int) -> Simulator:
        """A candidate's size tells whether it has joints."""
        return self.simulator(segments, vector.size > self.simulator(segments).layout.size)

    def moved(self, vector: Vector, segments: int, onto: int, jointed: bool = False) -> Vector:
        """The nearest candidate on a mesh of another size, or with or without joints."""
        source, layout = self.simulator_of(vector, segments), self.simulator(onto, jointed).layout
        if source.layout is layout:
            return vector
        if segments == onto:
            moved = layout.pack(source.layout.controls(vector), source.layout.widths(vector), vector[-1])
        else:
            moved = self._resampled(source.layout.schedule(vector), layout)
        if jointed:
            table, times = source.table(vector, source.untuned(self.precision)), layout.knots(moved)
            for column, state in zip(layout.joints(moved).T, self.problem.states, strict=True):
                values = np.nan_to_num(table[state.name], nan=state.initial)
                column[:] = np.interp(times[layout.joint_knots], table[TIME], values)
        return layout.clip(moved)

    def unstable(self, vector: Vector, segments: int, growth: float = joints.UNSTABLE) -> bool:
        """Whether a disturbance of this candidate grows so much that a search near it needs joints."""
        jointed = self.moved(vector, segments, segments, jointed=True)
        return joints.growth(self.simulator(segments, jointed=True), jointed) > growth

    def allowances(self, simulator: Simulator) -> Vector:
        """The excess that counts as feasible, for each row of an outcome."""
        return self._allowances[simulator.row_limits]

    def row_scales(self, simulator: Simulator, slopes: Vector) -> Vector:
        """One for all the rows of a limit: an early knot, hard to reach, weighs no more for that."""
        scales = np.append(1e-6 * self.sizes.least_limits, np.zeros(len(self.problem.states)))
        np.maximum.at(scales, simulator.row_limits, np.linalg.norm(slopes, axis=1))
        return np.where(scales > 0, scales, 1.0)[simulator.row_limits]

    def standing(self, simulator: Simulator, outcome: Vector) -> Score:
        if not np.isfinite(outcome[-1]):
            return UNDEFINED
        excess = simulator.excess(outcome)
        feasible = (excess <= self.allowances(simulator)).all()
        return Score(float(outcome[-1]), float(excess.max(initial=0)), bool(feasible))

    def score(self, vector: Vector) -> Score:
        outcome = self.scorer.outcome(vector, self.scorer.tuned(vector, self.precision))
        score, outside = self.standing(self.scorer, outcome), self.outside(vector)
        return Score(score.cost, max(score.violation, outside), False) if outside else score

    def outside(self, vector: Vector) -> float:
        """How far a user's start breaks the bounds of the controls and the final time."""
        distances = np.abs(vector - self.layout.clip(vector))
        final = distances[-1] if self.problem.free_end else 0.0
        return float(max(self.layout.controls(distances).max(), final))

    def encode(self, table: Table) -> Vector:
        return self.layout.encode(table)

    def table(self, vector: Vector) -> Table:
        return self.scorer.table(vector, self.scorer.tuned(vector, 1e-6))

    def _resampled(self, schedule: dict[str, Vector], layout: Layout) -> Vector:
        for name, turn in zip(self.problem.unknowns, self.periods, strict=True):
            schedule[name] = angles.unwound(schedule[name], turn)
        vector = layout.encode(schedule)
        angles.rewind(layout, self.periods, vector)
        return vector

    def _new_simulator(self, segments: int, jointed: bool = False) -> Simulator:
        mesh = replace(self.mesh, segments=segments)
        return Simulator(self.problem, mesh, self._equations, self._floors, jointed)
