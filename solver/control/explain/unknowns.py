"""The times, the states and the controls of a solution, as columns of its first-order conditions."""

from collections.abc import Mapping
from functools import cache

import numpy as np
from numpy.typing import NDArray

from solver.control.explain.course import Course
from solver.control.explain.gradients import differentiated
from solver.control.explain.ledger import Inputs, Ledger
from solver.control.model import meshes
from solver.control.model.collocation.grid import WEIGHTS
from solver.control.model.collocation.programme import Affine, stacked
from solver.control.problems.problem import TIME
from solver.formula import Node
from solver.request import Mesh
from solver.sensitivity.conditions import LEAST_SHARE, knot_role


class Unknowns:
    """Each state has a column at each Radau point, and at each row that no interval leads to."""

    def __init__(self, course: Course, mesh: Mesh, ledger: Ledger, free: Mapping[str, Affine]) -> None:
        self.course, self.ledger, self.free = course, ledger, free
        candidate, count = course.candidate, course.lengths.size
        self._spans = np.maximum(np.diff(candidate.times) / course.duration, LEAST_SHARE)
        self.fresh = np.flatnonzero(np.append(True, candidate.jumps))
        # A row that a segment leaves has the costate just after it, and any other row that just before.
        self.left = np.append(~candidate.jumps, False)
        ends = course.positions[:, -1]
        self.row_nodes = np.zeros(candidate.times.size, int)
        self.row_nodes[ends[ends % 1 == 0].astype(int)] = 3 * np.flatnonzero(ends % 1 == 0) + 2
        self.row_nodes[self.fresh] = 3 * count + np.arange(self.fresh.size)
        self.nodes = np.arange(-1, 3) + 3 * np.arange(count)[:, None]
        self.first = np.flatnonzero(course.positions[:, 0] % 1 == 0)  # the intervals that begin at a row
        self.nodes[self.first, 0] = self.row_nodes[course.segments[self.first]]
        # The nodes of one interval, or of one row, are a stage. Stages are numbered in order of time.
        _, self.stages = np.unique(np.append(np.repeat(ends, 3), self.fresh), return_inverse=True)
        self.times = self._times(mesh)
        self.states = self._states()
        self.controls = self._controls()
        # A push is an amount added to a state at a row, so the cost's slope by it is the costate.
        pushed = zip(course.problem.state_names, course.sizes.states, strict=True)
        self.pushes = {x: ledger.probes(np.full(self.left.size, size)) for x, size in pushed if self.controls}

    def constant(self, formula: Node) -> Affine:
        """A formula in the free values."""
        if formula.op == "number":
            return self.ledger.number(formula)
        values = {name: self.free[name].offset for name in formula.variables}
        (value,), (gradient,) = differentiated([formula], values, values.keys(), numbers=True)
        return self.ledger.chained(value, gradient, self.free.__getitem__, np.asarray)

    def at_rows(self, rows: NDArray[np.int64], arriving: NDArray[np.bool_] | bool = True) -> Inputs:
        """With the held controls that arrive at each row, or else with those that leave it."""
        held = dict(zip(self.course.problem.control_names, self.course.candidate.held, strict=True))

        @cache
        def inputs(name: str) -> Affine:
            if name in self.states:
                reached = self.states[name][self.row_nodes[rows]]
                return reached + self.pushes[name][rows] * ~self.left[rows] if self.pushes else reached
            if name in self.controls:
                return self.controls[name][np.maximum(rows - arriving, 0) if held[name] else rows]
            return self.times[rows] if name == TIME else self.free[name]

        return inputs

    def at_points(self, where: tuple[NDArray[np.int64], ...]) -> Inputs:
        """`where` holds the intervals, and a point of each."""
        segments = self.course.segments[where[0]]
        shares = self.course.positions[where] - segments
        held = dict(zip(self.course.problem.control_names, self.course.candidate.held, strict=True))

        @cache
        def inputs(name: str) -> Affine:
            if name in self.states:
                return self.states[name][self.nodes[where]]
            if name in self.free:
                return self.free[name]
            rows = self.times if name == TIME else self.controls[name]
            return (
                rows[segments]
                if held.get(name)
                else rows[segments] * (1 - shares) + rows[segments + 1] * shares
            )

        return inputs

    def _times(self, mesh: Mesh) -> Affine:
        """Of the rows, which follow the named times as they do when the problem is solved again."""
        problem, candidate = self.course.problem, self.course.candidate
        moving = [(k, time) for k, time in enumerate(problem.named_times) if time.origin or time.variables]
        places = np.zeros(len(problem.named_times), int)
        places[[k for k, _ in moving]] = 1 + np.arange(len(moving))
        named = stacked([Affine.of(0.0), *(self.constant(time) for _, time in moving)])[places]
        left, right, share = meshes.Spans.of(candidate)
        loose = ~np.isin(candidate.times, candidate.times[candidate.marks])
        if not meshes.times_move(problem):
            evenly = (candidate.times - candidate.times[0]) / self.course.duration
            left, right, share = (
                np.where(loose, 0, left),
                np.where(loose, 1, right),
                np.where(loose, evenly, share),
            )
        times = named[left] * (1 - share) + named[right] * share
        if problem.controls and loose.any():
            times += self._knots(mesh, loose)
        return Affine(times.symbols, times.weights, candidate.times)

    def _knots(self, mesh: Mesh, loose: NDArray[np.bool_]) -> Affine:
        """The shift of each row that is no named time. The two sides of a jump shift together."""
        times = self.course.candidate.times
        knots, places = np.unique(times[loose], return_inverse=True)
        every = np.unique(times)
        at = np.searchsorted(every, knots)
        shares = np.maximum((every[at + 1] - every[at - 1]) / (2 * self.course.duration), LEAST_SHARE)
        kind, weight = knot_role(mesh)
        shifts = self.ledger.variables(0 * knots, shares * self.course.duration, weight * shares, kind)
        rows = np.zeros(times.size, int)
        rows[loose] = places
        return shifts[rows] * loose

    def _states(self) -> dict[str, Affine]:
        course = self.course
        shares = np.outer(course.lengths / course.duration, WEIGHTS).ravel()
        shares = np.maximum(np.append(shares, np.full(self.fresh.size, shares.mean())), LEAST_SHARE)
        columns = zip(course.problem.state_names, course.candidate.states.T, course.sizes.states, strict=True)
        return {
            name: self.ledger.variables(np.append(course.inputs[name][:, 1:], rows[self.fresh]), size, shares)
            for name, rows, size in columns
        }

    def _controls(self) -> dict[str, Affine]:
        problem, candidate = self.course.problem, self.course.candidate
        found = {}
        for k, owners in enumerate(meshes.control_rows(problem, candidate).T):
            own, places = np.unique(owners, return_inverse=True)
            spans = np.append(self._spans, 0)
            shares = np.bincount(places, spans if candidate.held[k] else (spans + np.roll(spans, 1)) / 2)
            values = self.ledger.variables(candidate.controls[own, k], self.course.sizes.controls[k], shares)
            found[problem.control_names[k]] = values[places]
        return found
