"""The cost and the limits of simulated candidates."""

from typing import NamedTuple

import numpy as np

from solver.contracts import Vector
from solver.control.model import meshes
from solver.control.model.candidate import Candidate
from solver.control.model.measurements import Measurements
from solver.control.model.simulation.trajectory import Batch, evaluate_rows
from solver.control.problems.constants import templates
from solver.control.problems.problem import TIME, ControlProblem
from solver.formula import compile_program


class Observation(NamedTuple):
    """Each field has a row for each candidate. The fit's series stand one after the other."""

    excesses: Vector  # of each limit at each of its points
    objective: Vector  # without the fit
    fitted: Vector  # the model's value for each measurement
    deviations: Vector  # each measurement's sigma, or 1 without a noise model


class Observer:
    """For candidates with the same rows. An outcome is the excess of each limit at each of its points, then the cost.

    `owners` gives each excess's place in the problem's limits. Slopes follow them, one place for each control.
    """

    def __init__(self, problem: ControlProblem, rows: Candidate) -> None:
        problem = problem.as_scored
        self._problem, self._rows = problem, rows
        self._totals = [*(s.name for s in problem.samples), *(i.name for i in problem.integrals)]
        fitted = [formula for series in problem.fit for formula in series.formulas]
        observed = [*(sample.value for sample in problem.samples), *fitted, problem.final_cost]
        self._inputs = [
            TIME,
            *problem.state_names,
            *problem.control_names,
            *problem.free_names,
            *self._totals,
        ]
        shared = templates([*(limit.excess for limit in problem.limits), *observed])
        self._program = compile_program([*self._inputs, *shared.numbers], shared.roots)
        self._point = np.append(np.zeros(len(self._inputs)), shared.values)
        points = [meshes.limit_points(problem, rows, limit) for limit in problem.path_limits]
        # Each row is seen with the controls that arrive and then, if a limit needs it, with those that leave.
        self._two_sided = (
            any(problem.steered(limit.excess) for limit in problem.path_limits) and rows.held.any()
        )
        places = [at + self._two_sided * rows.times.size * ~arriving for at, arriving in points]
        places += [np.array([rows.times.size - 1])] * len(problem.final_limits)
        self._places = np.concatenate([np.zeros(0, int), *places])
        self._limits = np.repeat(np.arange(len(places)), [each.size for each in places]).astype(int)
        self._slopes = [
            (k, side, bound)
            for k, control in enumerate(problem.controls)
            for side, bound in ((-1, control.min_slope), (1, control.max_slope))
            if np.isfinite(bound)
        ]
        slopes = np.repeat([len(places) + k for k, _, _ in self._slopes], rows.jumps.size)
        self.owners = np.append(self._limits, slopes).astype(int)
        sides = np.array([*(limit.side for limit in problem.limits), *[1] * len(problem.controls)])
        self.equality = sides[self.owners] == 0
        self._sampled = [rows.row_of(problem, sample.time) for sample in problem.samples]
        self.measurements = Measurements(problem.fit)
        self._measured = meshes.rows_at(problem, rows, problem.fit_times)[self.measurements.rows]

    def points(self, batch: Batch, arrived: Vector) -> Vector:
        """The inputs of the problem's formulas at each row: time, states, controls, free values, samples, integrals."""
        count, controls = len(self._problem.states), batch.controls
        before = np.where(
            self._rows.held, np.concatenate([controls[:, :1], controls[:, :-1]], axis=1), controls
        )
        points = np.zeros((*batch.times.shape, len(self._inputs)))
        edges = np.cumsum([1, count, controls.shape[2], batch.free.shape[1], len(self._sampled)])
        points[..., 0], points[..., 1 : edges[1]] = batch.times, arrived[..., :count]
        points[..., edges[1] : edges[2]], points[..., edges[2] : edges[3]] = before, batch.free[:, None]
        points[..., edges[4] :] = arrived[:, -1:, count + 1 :]
        if self._sampled:
            order = np.arange(len(self._sampled))
            values = self._evaluate(points[:, self._sampled])[:, order, len(self._problem.limits) + order]
            points[..., edges[3] : edges[4]] = values[:, None]
        if self._two_sided:
            points = np.concatenate([points, points], axis=1)
            points[:, controls.shape[1] :, edges[1] : edges[2]] = controls
        return points

    def observe(self, batch: Batch, arrived: Vector) -> Observation:
        problem, values = self._problem, self._evaluate(self.points(batch, arrived))
        objective = arrived[:, -1, len(problem.states)] + values[:, batch.times.shape[1] - 1, -1]
        slopes = [
            side * (np.diff(batch.controls[..., k]) - bound * np.diff(batch.times))
            for k, side, bound in self._slopes
        ]
        excesses = np.column_stack([values[:, self._places, self._limits], *slopes])
        formulas = values[..., len(problem.limits) + len(problem.samples) :]
        return Observation(excesses, objective, *self.measurements.picked(formulas, self._measured))

    def outcomes(self, batch: Batch, arrived: Vector) -> Vector:
        """A row for each candidate. An undefined one is infinite throughout."""
        excesses, objective, fitted, deviations = self.observe(batch, arrived)
        if self._problem.fit:
            objective = objective + self.measurements.costs(fitted, deviations).sum(axis=1)
        out = np.column_stack([excesses, self._problem.sign * objective])
        out[~(np.abs(out).sum(axis=1) + np.abs(arrived[:, -1]).sum(axis=1) < 1e150)] = np.inf
        return out

    def excess(self, outcomes: Vector) -> Vector:
        """By how much each limit is broken at each of its points."""
        values = outcomes[..., :-1]
        return np.where(self.equality, np.abs(values), np.maximum(values, 0))

    def named(self, points: Vector) -> dict[str, Vector]:
        return dict(zip(self._inputs, np.moveaxis(points, -1, 0), strict=True))

    def _evaluate(self, points: Vector) -> Vector:
        out = np.empty((*points.shape[:2], len(self._program.outputs)))
        inputs = np.ascontiguousarray(points).reshape(-1, points.shape[2])
        evaluate_rows(self._program.address, inputs, self._point, out.reshape(-1, out.shape[2]))
        return out
