"""Candidates as plain vectors of variables, for the searches that only simulate."""

from dataclasses import replace

import numpy as np

from solver.contracts import Vector
from solver.control.model import meshes
from solver.control.model.candidate import Candidate
from solver.control.model.discrete import Discretisation
from solver.control.model.simulation.simulator import Precision
from solver.control.model.simulation.trajectory import Batch
from solver.control.model.sizes import control_bounds, free_bounds

_NARROWEST = 1e-6  # a free segment, as a share of the widest


class Genome:
    """The values of the controls, row by row; the relative widths of the segments if they are free; the free values."""

    def __init__(
        self, model: Discretisation, rows: Candidate, relaxed: bool = True, free_knots: bool = False
    ) -> None:
        """Unless `relaxed`, a control with a list of values takes the nearest of them."""
        self.model, self.rows, self._relaxed, problem = model, rows, relaxed, model.problem
        self.observer, self._spans = model.observer(rows), meshes.Spans.of(rows)
        width = len(problem.controls)
        self._owned, places = np.unique(
            meshes.control_rows(problem, rows) * width + np.arange(width), return_inverse=True
        )
        self._places = places.reshape(rows.controls.shape)
        self.row_of, self.control_of = np.divmod(self._owned, max(width, 1))
        free_knots = (free_knots or model.freedom.knots) and rows.jumps.size > 1
        self.loose = np.flatnonzero(~rows.jumps & free_knots)
        self._edges = np.cumsum([self._owned.size, self.loose.size])
        bounds = zip(control_bounds(problem), (_NARROWEST, 1.0), free_bounds(problem), strict=True)
        self.lower, self.upper = (self._joined(*each) for each in bounds)
        self.size = self.lower.size

    def encode(self, candidate: Candidate) -> Vector:
        widths = np.diff(candidate.times)[self.loose]
        parts = [
            candidate.controls.ravel()[self._owned],
            0.75 * widths / widths.max(initial=0),
            candidate.free,
        ]
        return np.concatenate(parts).clip(self.lower, self.upper)

    def scales(self, candidate: Candidate, share: float = 1.0) -> Vector:
        """The size that each variable has there, but at least this share of its usual one, within its range."""
        sizes = self.model.sizes
        controls = np.maximum(
            2 * np.abs(candidate.controls - sizes.rest).max(axis=0), share * sizes.amplitudes
        )
        free = np.maximum(np.abs(candidate.free), 0.1 * share * np.minimum(np.abs(sizes.free), 1))
        timed = [
            any(time.name == name for time in self.model.problem.named_times)
            for name in self.model.problem.free_names
        ]
        scales = self._joined(controls, 1.0, np.where(timed, np.ptp(candidate.times), free))
        return np.minimum(
            np.where(scales > 0, scales, 1.0), np.where(self.upper > self.lower, self.upper - self.lower, 1.0)
        )

    def batch(self, vectors: Vector) -> Batch:
        problem = self.model.problem
        values, widths, free = np.split(vectors, self._edges, axis=1)
        controls = values[:, self._places]
        for k, control in enumerate(() if self._relaxed else problem.controls):
            if control.values:
                controls[..., k] = nearest_listed(control.values, controls[..., k])
        spans = self._spans._replace(share=self._shares(widths)) if widths.size else self._spans
        moving = widths.size or meshes.times_move(problem)
        times = (
            spans.times(meshes.named_times(problem, free))
            if moving
            else np.tile(self.rows.times, (len(vectors), 1))
        )
        return Batch(times, controls, free, meshes.initial_states(problem, free)[:, None])

    def simulated(self, vectors: Vector, precision: Precision) -> tuple[Batch, Vector]:
        """The candidates, and the states and integrals with which they arrive at each row."""
        batch = self.batch(vectors)
        self.model.meter.spend(1e-4 + 5e-8 * batch.times.size * len(self.model.problem.formulas))
        return batch, self.model.simulator.batch(self.rows, batch, precision)

    def outcomes(self, vectors: Vector, precision: Precision) -> Vector:
        return self.observer.outcomes(*self.simulated(vectors, precision))

    def candidate(self, vector: Vector, precision: Precision) -> Candidate:
        """With the states of a simulation."""
        times, controls, free, _ = (part[0] for part in self.batch(vector[None]))
        return self.model.simulator.whole(
            replace(self.rows, times=times, controls=controls, free=free), precision
        )

    def _joined(self, controls: Vector, width: float, free: Vector) -> Vector:
        return np.concatenate([controls[self.control_of], np.full(self.loose.size, width), free])

    def _shares(self, widths: Vector) -> Vector:
        lengths = np.zeros((len(widths), self.rows.times.size))
        lengths[:, self.loose + 1] = widths
        reached = lengths.cumsum(axis=1)
        first, last = (
            reached[:, self.rows.marks[self._spans.left]],
            reached[:, self.rows.marks[self._spans.right]],
        )
        return (reached - first) / np.where(last > first, last - first, 1)


def nearest_listed(values: tuple[float, ...], wanted: Vector) -> Vector:
    listed = np.array(values)
    return listed[np.searchsorted((listed[1:] + listed[:-1]) / 2, wanted)]
