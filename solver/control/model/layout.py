"""Candidates as flat vectors on one mesh, and their way to and from tables."""

import numpy as np

from solver.contracts import Vector
from solver.control.model.trajectory import Grid, fill_knots
from solver.control.problems.problem import TIME, ControlProblem
from solver.request import Mesh, Table

_NARROWEST = 1e-6  # a free segment, as a share of the widest
_MOST_THINNED = 2500  # knots; a larger table is first thinned evenly
_MOST_LEGS, _MOST_JOINED = 12, 150  # the second counts variables


class Layout:
    def __init__(self, problem: ControlProblem, mesh: Mesh, jointed: bool = False) -> None:
        self.problem, self.segments, self.linear = problem, mesh.segments, mesh.interpolation == "linear"
        self.free_knots = mesh.free and mesh.segments > 1
        self.grid = Grid(
            mesh.segments, self.linear, self.free_knots, problem.free_end, problem.start, problem.latest_end
        )
        self.rows = mesh.segments + self.linear
        self.control_count = self.rows * len(problem.controls)
        legs = min(_MOST_LEGS, 1 + _MOST_JOINED // len(problem.states)) if jointed else 1
        self.stride = -(-mesh.segments // legs)
        self.joint_knots = np.arange(self.stride, mesh.segments, self.stride)
        self._widths_from = self.control_count + self.joint_knots.size * len(problem.states)
        # Knots must stay apart in floating point, also when time is counted from a distant origin.
        grain = np.spacing(max(abs(problem.start), abs(problem.earliest_end)))
        narrowest = min(
            0.1, max(_NARROWEST, 8 * mesh.segments * grain / (problem.earliest_end - problem.start))
        )
        self.lower = self.pack(
            [control.lower for control in problem.controls], narrowest, problem.earliest_end, -1e100
        )
        self.upper = self.pack(
            [control.upper for control in problem.controls], 1.0, problem.latest_end, 1e100
        )
        self.size = self.lower.size

    def pack(
        self, controls: Vector | list[float], widths: Vector | float, end: float, joints: Vector | float = 0.0
    ) -> Vector:
        vector = np.full(
            self._widths_from + self.segments * self.free_knots + self.problem.free_end, float(end)
        )
        self.controls(vector)[:], self.joints(vector)[:] = controls, joints
        if self.free_knots:
            self.widths(vector)[:] = widths
        return vector

    def controls(self, vector: Vector) -> Vector:
        """A view, one column a control."""
        return vector[: self.control_count].reshape(self.rows, -1)

    def joints(self, vector: Vector) -> Vector:
        """A view, one row a joint and one column a state."""
        return vector[self.control_count : self._widths_from].reshape(-1, len(self.problem.states))

    def widths(self, vector: Vector) -> Vector:
        """A view of the free segments' relative widths."""
        return vector[self._widths_from : self._widths_from + self.segments * self.free_knots]

    def knots(self, vector: Vector) -> Vector:
        knots = np.empty(self.segments + 1)
        fill_knots(self.grid, vector, knots)
        return knots

    def clip(self, vector: Vector) -> Vector:
        return np.minimum(np.maximum(vector, self.lower), self.upper)

    def scales(self, vector: Vector) -> Vector:
        """Each variable's range or, if that is far wider than what the vector uses, about the size it has."""
        problem, lower, upper = self.problem, self.controls(self.lower)[0], self.controls(self.upper)[0]
        floor = np.where((lower < 0) & (upper > 0), 1e-7, 1e-3) * (upper - lower)
        used = 4 * np.abs(self.controls(vector)).max(axis=0)
        controls = np.where(used > 1e-3 * floor, np.clip(used, floor, upper - lower), upper - lower)
        duration = min(problem.latest_end - problem.earliest_end, vector[-1] - problem.start)
        states = np.abs([[state.initial for state in problem.states], *self.joints(vector)]).max(axis=0)
        return self.pack(controls, 1.0, duration, np.where(states > 0, 2 * states, 1.0))

    def first_segments(self) -> np.ndarray:
        """The first segment that each variable affects."""
        rows = np.maximum(np.arange(self.rows) - self.linear, 0)
        return self.pack(rows[:, None], 0.0, 0.0, self.joint_knots[:, None].astype(float)).astype(np.int64)

    def schedule(self, vector: Vector) -> dict[str, Vector]:
        """The table's time and controls."""
        controls = self.controls(vector)
        rows = controls if self.linear else np.vstack([controls, controls[-1]])
        return {TIME: self.knots(vector), **dict(zip(self.problem.unknowns, rows.T.copy(), strict=True))}

    def encode(self, table: Table) -> Vector:
        """A table that begins before this problem does, as on a receding horizon, is read at the same times.

        Its last values are held beyond its end. Any other table is shifted, and stretched to fit a fixed end.
        """
        problem, given = self.problem, table[TIME]
        receding = given[0] < problem.start < given[-1] - 1e-9 * (given[-1] - given[0])
        if not receding:
            given = given + (problem.start - given[0])
        end = float(given[-1]) if problem.free_end else problem.latest_end
        if not receding and end != given[-1]:
            given = problem.start + (given - problem.start) * (
                (end - problem.start) / (given[-1] - problem.start)
            )
        widths = self._fitted_widths(table, given, end)
        knots = self.knots(self.pack([0.0], widths, end))
        resample = np.interp if self.linear else _averages
        columns = [resample(knots, given, table[name]) for name in problem.unknowns]
        return self.pack(np.column_stack(columns), widths, end)

    def _fitted_widths(self, table: Table, given: Vector, end: float) -> Vector | float:
        """Free knots keep the table's own, which may be switching times, as far as their number allows."""
        if not self.free_knots:
            return 1.0
        knots = np.unique(np.clip([self.problem.start, *given[1:-1], end], self.problem.start, end))
        if knots.size - 1 > self.segments:
            knots = np.append(knots[: -1 : 1 + knots.size // _MOST_THINNED], end)
            resample = np.interp if self.linear else _averages
            columns = [
                resample(knots, given, table[c.name]) / (c.upper - c.lower) for c in self.problem.controls
            ]
            knots = _thinned(knots, np.column_stack(columns), self.segments)
        widths = np.diff(knots)
        pieces = np.ones(widths.size, int)
        for _ in range(self.segments - widths.size):
            pieces[np.argmax(widths / pieces)] += 1
        widths = np.repeat(widths / pieces, pieces)
        return widths * (0.75 / widths.max())


def _thinned(knots: Vector, values: Vector, segments: int) -> Vector:
    """Drop in turn the knot that matters least. `values` has a row for each knot, or for each segment."""
    while knots.size - 1 > segments:
        left, right = np.diff(knots)[:-1, None], np.diff(knots)[1:, None]
        if len(values) == knots.size:
            chords = (right * values[:-2] + left * values[2:]) / (left + right)
            i = 1 + int(np.argmin(((values[1:-1] - chords) ** 2 * (left + right)).sum(axis=1)))
        else:
            i = 1 + int(np.argmin((np.diff(values, axis=0) ** 2 * left * right / (left + right)).sum(axis=1)))
            values[i - 1] += (values[i] - values[i - 1]) * right[i - 1] / (left + right)[i - 1]
        knots, values = np.delete(knots, i), np.delete(values, i, axis=0)
    return knots


def _averages(knots: Vector, given: Vector, values: Vector) -> Vector:
    """The mean of a step function over each segment, and its very value where it has no step inside."""
    steps, widths = values[:-1], np.diff(knots)
    first, last = (
        np.clip(np.searchsorted(given, times) - 1, 0, steps.size - 1)
        for times in (knots[:-1] + 1e-8 * widths, knots[1:] - 1e-8 * widths)
    )
    area = np.interp(knots, given, np.concatenate([[0], np.cumsum(steps * np.diff(given))]))
    area += steps[-1] * np.maximum(knots - given[-1], 0)
    means = np.clip(np.diff(area) / widths, steps.min(), steps.max())
    return np.where(first == last, steps[first], means)
