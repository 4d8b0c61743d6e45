"""A control problem on a mesh, as a search sees it: its simulator, its programmes, and what counts as feasible."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from solver.contracts import UNDEFINED, Score, Vector
from solver.control.model import meshes, tables
from solver.control.model.candidate import Candidate
from solver.control.model.collocation.settings import Freedom
from solver.control.model.cost_size import cost_size
from solver.control.model.meter import Meter
from solver.control.model.simulation.outcomes import Observer
from solver.control.model.simulation.piecemeal import simulator_for
from solver.control.model.simulation.simulator import ROUGH, Precision, batch_of
from solver.control.model.sizes import control_bounds, free_bounds, limit_sizes, measure
from solver.control.problems.angles import wrapped
from solver.control.problems.problem import ControlProblem
from solver.request import Mesh, Table

if TYPE_CHECKING:
    from solver.control.model.collocation.discretised import Collocation

# The search keeps well within what verification allows, since two integrations differ.
_SHARE_OF_TOLERANCE = 0.3
_ROUNDING = 3e-10  # of a limit's size
_GAP = 3e-9  # of a state's size, between the end of one segment and the start of the next
_RESOLUTION = 1e-9
_KEPT = 6  # programmes, and observers
_KEPT_SYMBOLS = 80_000  # of those programmes together: with their solvers, about 150 MB


class Discretisation:
    finest = 2

    def __init__(self, problem: ControlProblem, mesh: Mesh, tolerance: float) -> None:
        self.problem, self.mesh, self.tolerance, self.fineness = problem, mesh, tolerance, 0
        self.meter = Meter()
        self.simulator = simulator_for(problem, mesh.interpolation != "constant", self.meter)
        with np.errstate(all="ignore"):
            self.sizes = measure(problem, mesh, self.simulator)
        self.simulator.floors = 1e-3 * self.sizes.states
        self._assessed: tuple[tuple[int, bytes], Vector, float] | None = (
            None  # with its arrivals and their effort
        )
        self._observers: dict[bytes, Observer] = {}
        self._programmes: dict[tuple[object, ...], Collocation] = {}

    @property
    def freedom(self) -> Freedom:
        """Knots that the request leaves free are variables, unless `mesh.accuracy` places them."""
        return Freedom(knots=self.mesh.free and self.mesh.accuracy is None)

    def precision(self, candidate: Candidate, tolerance: float | None = None) -> Precision:
        """By default that of the last word: large units need more digits to meet an absolute tolerance."""
        needed = np.clip(0.01 * self.tolerance / self.sizes.limits.max(initial=1.0), 1e-13, 1e-11)
        tolerance = tolerance or max(needed * 0.03**self.fineness, 1e-14)
        peaks = np.abs(np.nan_to_num(candidate.states)).max(axis=0) * (self.fineness == 0)
        return Precision(float(tolerance), np.append(peaks, np.zeros(1 + len(self.problem.integrals))))

    def cost_size(self, candidate: Candidate) -> float:
        return cost_size(self.problem, self.sizes, self.observer(candidate), candidate)

    def resolution(self, candidate: Candidate) -> float:
        """Near this candidate, costs that are closer count as equal."""
        return _RESOLUTION * self.cost_size(candidate)

    def observer(self, rows: Candidate) -> Observer:
        key = _structure(rows)
        if key not in self._observers:
            self._observers = dict(list(self._observers.items())[-_KEPT:]) | {
                key: Observer(self.problem, rows)
            }
        return self._observers[key]

    def collocation(self, rows: Candidate, cuts: Vector, freedom: Freedom) -> "Collocation":
        """Building a programme costs as much as several iterations, so starts with the same rows share one."""
        from solver.control.model.collocation.discretised import (
            Collocation,  # CasADi is for solver processes only
        )

        if self.problem.echoes:  # the past is read with fixed weights
            freedom = freedom._replace(knots=False)
        moving = meshes.times_move(self.problem)
        times = b"" if freedom.knots else (meshes.Spans.of(rows).share if moving else rows.times).tobytes()
        times = rows.times.tobytes() if freedom.pinned else times
        kept = (
            b""
            if freedom.listed
            else rows.controls[:, [bool(c.values) for c in self.problem.controls]].tobytes()
        )
        key = (_structure(rows), times, cuts.tobytes(), freedom, kept)
        found = self._programmes.pop(key, None) or Collocation(self.problem, rows, cuts, freedom, self.meter)
        self._programmes[key] = found
        sizes = [each.programme.kinds.size for each in self._programmes.values()]
        for place, oldest in enumerate(list(self._programmes)[:-1]):
            if len(sizes) - place > 1 + _KEPT or sum(sizes[place:]) > _KEPT_SYMBOLS:
                del self._programmes[oldest]
        return found

    def allowances(self, candidate: Candidate, values: dict[str, Vector]) -> Vector:
        """The excess that counts as feasible, for each limit and then each control's slope."""
        own = np.append(limit_sizes(self.problem, values), np.abs(candidate.controls).max(axis=0))
        sizes = np.maximum(own, np.append(self.sizes.limits, self.sizes.amplitudes))
        return np.maximum(_SHARE_OF_TOLERANCE * self.tolerance * np.minimum(1, sizes), _ROUNDING * own)

    def assess(self, candidate: Candidate, relaxed: bool = False) -> Score:
        """By a simulation of each segment from its own first row, which unstable dynamics cannot carry away."""
        with np.errstate(all="ignore"):
            arrived = self._arrivals(candidate)
            observer, batch = self.observer(candidate), batch_of(candidate)
            (outcome,) = observer.outcomes(batch, arrived[None])
        if not (np.isfinite(outcome[-1]) and np.isfinite(arrived).all()):
            return UNDEFINED
        excess, values = observer.excess(outcome), observer.named(observer.points(batch, arrived[None])[0])
        arrived[0, : len(self.problem.states)] = meshes.initial_states(self.problem, candidate.free)
        gaps = np.abs(arrived[:, : len(self.problem.states)] - candidate.states).max(axis=0)
        sizes = np.maximum(np.abs(candidate.states).max(axis=0), self.simulator.floors[: gaps.size])
        broken = max(self.outside(candidate, relaxed), gaps[gaps > _GAP * sizes].max(initial=0))
        feasible = not broken and (excess <= self.allowances(candidate, values)[observer.owners]).all()
        return Score(float(outcome[-1]), float(max(excess.max(initial=0), broken)), bool(feasible))

    def _arrivals(self, candidate: Candidate) -> Vector:
        """An answer is assessed by several checks in turn. Each is counted, so that this memory changes no search."""
        key, meter = (self.fineness, candidate.vector().tobytes()), self.meter
        if self._assessed and self._assessed[0] == key:
            meter.spend(self._assessed[2], evaluations=1)
        else:
            before = meter.effort
            arrived = self.simulator.arrivals(candidate, self.precision(candidate), True)
            self._assessed = key, arrived, meter.effort - before
        return self._assessed[1].copy()

    def rough_miss(self, candidate: Candidate) -> float:
        """About how far one run from the start breaks the limits. A wild candidate is dear to simulate precisely."""
        observer, arrived = self.observer(candidate), self.simulator.arrivals(candidate, ROUGH, False)
        (outcome,) = observer.outcomes(batch_of(candidate), arrived[None])
        return float(observer.excess(outcome).max(initial=0)) if np.isfinite(outcome[-1]) else np.inf

    def outside(self, candidate: Candidate, relaxed: bool = False) -> float:
        """How far the controls and the free values are from those allowed."""
        distances = [
            np.abs(candidate.controls - candidate.controls.clip(*control_bounds(self.problem))),
            np.abs(candidate.free - candidate.free.clip(*free_bounds(self.problem))),
        ]
        for control, values in zip(self.problem.controls, candidate.controls.T, strict=True):
            if control.values and not relaxed:
                distances.append(np.abs(values[:, None] - control.values).min(axis=1))
        return max(float(each.max(initial=0)) for each in distances)

    def simulated(self, candidate: Candidate) -> Candidate:
        """With the states of one precise run from the start."""
        with np.errstate(all="ignore"):
            return self.simulator.whole(candidate, self.precision(candidate))

    def remeshed(self, candidate: Candidate, segments: int, knots: Vector | None = None) -> Candidate:
        """The nearest candidate on even segments or on these knots. Free knots keep their places as far as they can."""
        problem = self.problem
        if knots is None and self.mesh.free and self.mesh.accuracy is None:
            knots = tables.fitted_knots(candidate.times, candidate.controls, candidate.held, segments)
        rows = meshes.blank(problem, replace(self.mesh, segments=segments), candidate.free, knots)
        if np.array_equal(rows.times, candidate.times):
            return replace(candidate, marks=rows.marks)
        given, angles = candidate.controls.copy(), np.flatnonzero(candidate.held * problem.periods)
        for k in angles:  # without leaps across the seam, so that neighbours can be averaged
            given[:, k] = np.unwrap(given[:, k], period=problem.periods[k])
        controls = meshes.resampled_controls(candidate.times, given, candidate.held, rows)
        for k in angles:
            control = problem.controls[k]
            controls[:, k] = wrapped(controls[:, k], control.lower, control.upper, problem.periods[k])
        states = self.simulator.states_at(candidate, meshes.positions_in(candidate.times, rows))
        return replace(rows, states=states, controls=controls.clip(*control_bounds(problem)))

    def score(self, vector: Vector) -> Score:
        return self.assess(Candidate.of(vector))

    def encode(self, table: Table) -> Vector:
        """The table's own states are kept where a simulation runs away from them, as with unstable dynamics."""
        given = tables.candidate_from(self.problem, self.mesh, table, self.sizes)
        simulated = self.simulated(given)
        with np.errstate(all="ignore"):
            drift = np.abs(simulated.states - given.states).max(axis=0)
            near = (drift <= np.abs(given.states).max(axis=0)).all()
        if np.isfinite(given.states).all() and (not near or self.assess(given).feasible):
            return given.vector()
        return simulated.vector()

    def table(self, vector: Vector) -> Table:
        return self.problem.present(Candidate.of(vector).table(self.problem))


def _structure(rows: Candidate) -> bytes:
    return b"".join(part.tobytes() for part in (rows.marks, rows.jumps, rows.held))
