"""One scenario of a problem with no controls, simulated and observed at given free values."""

from collections import defaultdict
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from solver.contracts import Vector
from solver.control.model import meshes
from solver.control.model.candidate import Candidate
from solver.control.model.measurements import Measurements
from solver.control.model.meter import Meter
from solver.control.model.parametric.magnitudes import Magnitudes, balanced
from solver.control.model.parametric.roles import simulated_names
from solver.control.model.simulation.equations import evaluation_effort
from solver.control.model.simulation.outcomes import Observation, Observer
from solver.control.model.simulation.simulator import Precision, Simulator, batch_of
from solver.control.model.simulation.trajectory import Batch, evaluate_rows
from solver.control.model.sizes import limit_sizes
from solver.control.problems.algebra import ZERO
from solver.control.problems.constants import templates
from solver.control.problems.problem import ControlProblem
from solver.formula import Program, compile_program
from solver.request import Mesh

_SEARCH_SEGMENTS = 20  # where no limit needs the knots, this many keep a step from leaping over a pulse
_NEGLIGIBLE = 1e-5  # of a state's magnitude: below this its error counts absolutely
_MOST_NUMBERS = 1_000_000  # in the table of one batch, which bounds its memory
_KEPT = 8  # layouts, and observers
_CALL_EFFORT = 140e-6
_LAYOUT_EFFORT = 400e-6
_RUN_EFFORT = 8e-6
_NUMBER_EFFORT = 4e-9


class Run(NamedTuple):
    """A simulation: its rows, and the states and integrals with which it arrives at each."""

    rows: Candidate
    arrived: Vector


class Experiment:
    """Arrays of free values have a row for each candidate. They are the scenario's own, in its order."""

    def __init__(self, problem: ControlProblem, mesh: Mesh, meter: Meter) -> None:
        self.problem = problem
        self.magnitudes: Magnitudes = balanced(problem)
        self.thorough = (
            False  # whether to simulate on the table's own knots, and each state to its last digits
        )
        self.measurements = Measurements(problem.fit)
        self.used = ~np.isin(problem.free_names, problem.idle)  # which free values some formula uses
        self._meter = meter
        self._mesh = replace(mesh, knots="uniform")
        self._moving = meshes.times_move(problem)
        self._timed = np.isin(
            problem.free_names, [name for time in problem.named_times for name in time.variables]
        )
        self._integrated = bool(problem.states or problem.integrals) or problem.running_cost is not ZERO
        self._simulated = np.isin(problem.free_names, list(simulated_names(problem)))
        self._width = 2 + len(problem.states) + len(problem.free) + len(problem.limits) + 2 * len(problem.fit)
        observed = [formula for series in problem.fit for formula in series.formulas]
        observed += [problem.final_cost, *(limit.excess for limit in problem.limits)]
        self._row_effort = evaluation_effort(observed) + _NUMBER_EFFORT * self._width
        # Times that move change the number of rows, so each path limit has room for the most that there can be.
        self._most_rows = mesh.segments + 3 * len(problem.named_times)
        self._layouts: dict[tuple[int, bytes], Candidate] = {}
        self._observers: dict[bytes, Observer] = {}
        self._latest: dict[tuple[float, bytes], Run] = {}

    @cached_property
    def owners(self) -> meshes.Indices:
        """The place among the problem's limits of each excess that `observe` gives."""
        observer = self._observer(self.rows(self.magnitudes.free, self._segments))
        return observer.owners[self._padded(observer)]

    def observe(self, free: Vector, tolerance: float) -> Observation:
        """What is undefined comes back as NaN."""
        size = max(1, _MOST_NUMBERS // (self._most_rows * self._width))
        parts = [self._observe(free[first : first + size], tolerance) for first in range(0, len(free), size)]
        return parts[0] if len(parts) == 1 else Observation(*map(np.concatenate, zip(*parts, strict=True)))

    def candidate(self, free: Vector, tolerance: float) -> Candidate:
        """The table on the requested mesh. Its states are NaN from where they are undefined."""
        rows = self.rows(free, self._mesh.segments)
        (arrived,) = self._simulate([rows], free[None], tolerance)
        return replace(rows, free=free, states=arrived[:, : len(self.problem.states)])

    def limit_sizes(self, free: Vector, tolerance: float) -> Vector:
        """The largest of each limit's terms along the trajectory."""
        if not self.problem.limits:
            return np.zeros(0)
        ((rows, arrived),) = self._runs(free[None], tolerance)
        observer = self._observer(rows)
        points = observer.points(batch_of(replace(rows, free=free)), arrived[None])
        return limit_sizes(self.problem, observer.named(points[0]))

    def rows(self, free: Vector, segments: int) -> Candidate:
        """A candidate without values. A curve fit has rows only at the times that it names."""
        segments = segments if self.problem.states else 1
        key = (segments, free[self._timed].tobytes())
        if key not in self._layouts:
            self._meter.spend(_LAYOUT_EFFORT * self._moving)
            rows = meshes.blank(self.problem, replace(self._mesh, segments=segments), free)
            self._layouts = dict(list(self._layouts.items())[-_KEPT:]) | {key: rows}
        return self._layouts[key]

    def forget(self) -> None:
        """Drop the latest simulations and layouts, so that the effort of what follows does not depend on them."""
        self._latest = {}
        if self._moving:
            self._layouts = {}

    @property
    def _segments(self) -> int:
        if self.problem.path_limits or self.thorough:
            return self._mesh.segments
        return 1 if self.problem.fit else _SEARCH_SEGMENTS

    def _observe(self, free: Vector, tolerance: float) -> Observation:
        if not self._integrated and not self._moving:
            rows = self.rows(free[0], 1)
            self._meter.spend(0.0, evaluations=len(free))
            return self._observe_alike([rows], free, np.zeros((len(free), rows.times.size, 1)))
        runs = self._runs(free, tolerance)
        groups = self._alike([run.rows for run in runs])
        parts = [
            self._observe_alike(
                [runs[k].rows for k in group], free[group], np.array([runs[k].arrived for k in group])
            )
            for group in groups
        ]
        if len(parts) == 1:
            return parts[0]
        order = np.argsort(np.concatenate(groups))
        return Observation(*(np.concatenate(field)[order] for field in zip(*parts, strict=True)))

    def _observe_alike(self, layouts: list[Candidate], free: Vector, arrived: Vector) -> Observation:
        observer = self._observer(layouts[0])
        found = observer.observe(self._batch(layouts, free), arrived)
        self._meter.spend(_CALL_EFFORT + self._row_effort * len(free) * layouts[0].times.size)
        if self._integrated and self.problem.states:
            found.objective[~np.isfinite(arrived[:, -1].sum(axis=1))] = np.nan
        return found._replace(excesses=found.excesses[:, self._padded(observer)]) if self._moving else found

    def _runs(self, free: Vector, tolerance: float) -> list[Run]:
        """Candidates share a simulation, also with the call before, if they differ only in values that it ignores."""
        keys = [(tolerance, values.tobytes()) for values in free[:, self._simulated]]
        runs = {key: self._latest[key] for key in keys if key in self._latest}
        wanted = {key: k for k, key in enumerate(keys) if key not in runs}
        if wanted:
            points = free[list(wanted.values())]
            layouts = [self.rows(point, self._segments) for point in points]
            runs |= zip(wanted, map(Run, layouts, self._simulate(layouts, points, tolerance)), strict=True)
        self._latest = runs
        return [runs[key] for key in keys]

    def _simulate(self, layouts: list[Candidate], free: Vector, tolerance: float) -> list[Vector]:
        if not self._integrated:
            return [np.zeros((rows.times.size, 1)) for rows in layouts]
        sizes = np.append(self.magnitudes.states, np.zeros(1 + len(self.problem.integrals)))
        precision = Precision(tolerance, sizes * (0.0 if self.thorough else _NEGLIGIBLE))
        initial = self._initial_states(free)
        found: dict[int, Vector] = {}
        for group in self._alike(layouts):
            batch = self._batch([layouts[k] for k in group], free[group])._replace(
                states=initial[group, None]
            )
            found |= zip(group, self.simulator.batch(layouts[group[0]], batch, precision), strict=True)
            self._meter.spend(2 * _CALL_EFFORT + _RUN_EFFORT * len(group))
        return [found[k] for k in range(len(layouts))]

    @cached_property
    def simulator(self) -> Simulator:
        return Simulator(self.problem, False, self._meter)

    def _initial_states(self, free: Vector) -> Vector:
        program, inputs = self._initial
        initial = np.empty((len(free), len(self.problem.states)))
        evaluate_rows(program.address, np.ascontiguousarray(free), inputs, initial)
        return initial

    @cached_property
    def _initial(self) -> tuple[Program, Vector]:
        """The initial values as machine code, and its inputs: room for the free values, then the fixed numbers."""
        shape = templates([state.initial for state in self.problem.states])
        program = compile_program([*self.problem.free_names, *shape.numbers], shape.roots)
        return program, np.append(np.zeros(len(self.problem.free)), shape.values)

    def _batch(self, layouts: list[Candidate], free: Vector) -> Batch:
        times = np.empty((len(free), layouts[0].times.size))
        times[:] = [rows.times for rows in layouts] if self._moving else layouts[0].times
        nothing = np.empty((*times.shape, 0))
        return Batch(times, nothing, free, nothing)

    def _alike(self, layouts: list[Candidate]) -> list[list[int]]:
        """The places of the layouts, in groups that have their named times in the same rows."""
        if not self._moving:
            return [list(range(len(layouts)))]
        groups = defaultdict(list)
        for place, rows in enumerate(layouts):
            groups[_structure(rows)].append(place)
        return list(groups.values())

    def _observer(self, rows: Candidate) -> Observer:
        key = _structure(rows)
        if key not in self._observers:
            kept = list(self._observers.items())[-_KEPT:]
            self._observers = dict(kept) | {key: Observer(self.problem, rows)}
        return self._observers[key]

    def _padded(self, observer: Observer) -> meshes.Indices:
        """The observer's excesses, with each path limit's last one repeated so that their number never changes."""
        problem = self.problem
        if not self._moving or len(problem.named_times) == 2 or not problem.limits:
            return np.arange(observer.owners.size)
        room = [self._most_rows] * len(problem.path_limits) + [1] * len(problem.final_limits)
        edges = np.searchsorted(observer.owners, np.arange(len(room) + 1))
        return np.concatenate(
            [np.minimum(edges[k] + np.arange(n), edges[k + 1] - 1) for k, n in enumerate(room)]
        )


def _structure(rows: Candidate) -> bytes:
    return rows.marks.tobytes() + rows.jumps.tobytes()
