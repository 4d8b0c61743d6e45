"""A control problem's cost and constraints at a solution, to first order in its unknowns and its fixed numbers."""

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from solver.contracts import Vector, Work
from solver.control.explain.course import RESTING, argument_size, jump_formulas
from solver.control.explain.dynamics import Dynamics
from solver.control.explain.gradients import differentiated
from solver.control.explain.ledger import Inputs, Ledger
from solver.control.explain.surfaces import surfaces
from solver.control.explain.unknowns import Unknowns
from solver.control.model import meshes
from solver.control.model.collocation.programme import Affine
from solver.control.problems.problem import Control, FreeValue, Limit
from solver.formula import Node, number
from solver.sensitivity.conditions import BETWEEN, EQUALITY, INEQUALITY, PIN
from solver.sensitivity.envelope import BINDING

_NEAR = 5 * BINDING[-1]  # of an inequality's size: one with more room than this is left out at once


class Linearisation:
    """`between` is whether path limits hold between the knots too, as under `mesh.accuracy`."""

    def __init__(self, unknowns: Unknowns, between: bool) -> None:
        self._unknowns, self._between = unknowns, between
        self._course, self._ledger = unknowns.course, unknowns.ledger
        self._problem, self._candidate = self._course.problem, self._course.candidate
        self._sizes = dict(self._course.variable_sizes)

    def require(self) -> Work[Affine]:
        """Adds the constraints to the ledger, but for the ranges of the free values. Returns the objective."""
        running, *integrals = yield from Dynamics(self._unknowns).require()
        self._links()
        for count, limit in enumerate(self._problem.path_limits, 1):
            self._path_limit(limit)
            if count % 50 == 0:
                yield
        wrapping = self._candidate.held * self._problem.periods > 0
        for control, wraps in zip(self._problem.controls, wrapping, strict=True):
            self._control_limits(control, wraps)
        self._order_of_rows()
        end = self._at_end(integrals)
        for limit in self._problem.final_limits:
            if self._binding(limit, end).size:
                self._impose(limit, end)
        return sum((*self._applied([self._problem.final_cost], end), *self._misfits()), running)

    def _applied(self, formulas: Sequence[Node], inputs: Inputs) -> list[Affine]:
        """The formulas at the inputs' points. A point that lies on a kink of theirs is pinned to it."""
        edges = surfaces(formulas)
        roots = [*formulas, *(edge.argument for edge in edges)]
        values = _values(roots, inputs)
        count = max(map(np.size, values.values()), default=1)
        results, gradients = differentiated(roots, values, values.keys(), numbers=True)
        found = [
            self._ledger.chained(np.broadcast_to(value, count), gradient, inputs, np.asarray)
            for value, gradient in zip(results, gradients, strict=True)
        ]
        for edge, argument, gradient in zip(
            edges, found[len(formulas) :], gradients[len(formulas) :], strict=True
        ):
            close = np.abs(edge.offsets(argument.offset)) <= RESTING * argument_size(gradient, self._sizes)
            self._ledger.require(argument[close], PIN)
        return found[: len(formulas)]

    def _impose(self, limit: Limit, inputs: Inputs, kind: int = INEQUALITY) -> None:
        self._ledger.require(self._applied([limit.excess], inputs)[0], kind if limit.side else EQUALITY)

    def _binding(self, limit: Limit, inputs: Inputs) -> NDArray[np.int64]:
        """The points at which a limit may bind."""
        values = _values([limit.excess], inputs)
        (excess,), (gradient,) = differentiated([limit.excess], values, values.keys())
        room = _NEAR * argument_size(gradient, self._sizes) if limit.side else np.inf
        return np.flatnonzero(excess >= -room)

    def _links(self) -> None:
        """The states at the start, and on the far side of each jump."""
        unknowns, names = self._unknowns, self._problem.state_names
        jumps = jump_formulas(self._problem, self._candidate)
        plain = np.setdiff1d(unknowns.fresh[1:] - 1, list(jumps))
        sources = [(np.array([0]), [unknowns.constant(state.initial) for state in self._problem.states])]
        sources += [(plain + 1, list(map(unknowns.at_rows(plain), names)))] if plain.size else []
        sources += [
            (np.array([row + 1]), self._applied(formulas, unknowns.at_rows(np.array([row]))))
            for row, formulas in jumps.items()
        ]
        for rows, values in sources:
            nodes = unknowns.row_nodes[rows]
            for name, value in zip(names, values, strict=True):
                own = unknowns.states[name][nodes]
                self._ledger.settle(value - own, own.places, unknowns.stages[nodes])

    def _path_limit(self, limit: Limit) -> None:
        unknowns, course = self._unknowns, self._course
        rows, arriving = meshes.limit_points(self._problem, self._candidate, limit)
        if rows.size and (near := self._binding(limit, unknowns.at_rows(rows, arriving))).size:
            near = near if limit.excess.variables - unknowns.free.keys() else near[:1]
            inputs = unknowns.at_rows(rows[near], arriving[near])
            self._impose(limit, inputs)
        if self._between and limit.side and not limit.excess.variables.isdisjoint(unknowns.states):
            during = np.isin(course.segments, self._candidate.segments_during(self._problem, limit.during))
            intervals, points = np.nonzero(during[:, None] & (course.positions % 1 != 0) & (np.arange(4) > 0))
            near = self._binding(limit, unknowns.at_points((intervals, points))) if points.size else points
            if near.size:
                self._impose(limit, unknowns.at_points((intervals[near], points[near])), BETWEEN)

    def _control_limits(self, control: Control, wraps: bool) -> None:
        """An angle that wraps round has no bounds that could bind."""
        values, times = self._unknowns.controls[control.name], self._unknowns.times
        if not wraps:
            require_range(self._ledger, control, values, self._sizes[control.name])
        slopes = (
            (-1, control.min_slope, control.min_slope_node),
            (1, control.max_slope, control.max_slope_node),
        )
        for side, bound, node in (each for each in slopes if np.isfinite(each[1])):
            lengths = times[1:] - times[:-1]
            shift = (self._ledger.number(node or number(bound)) - bound).spread(len(lengths))
            excess = values[1:] - values[:-1] - lengths * bound - shift * lengths.offset
            self._ledger.require(excess[np.diff(values.places) != 0] * side, INEQUALITY)

    def _order_of_rows(self) -> None:
        """A segment that has shrunk to nothing cannot shrink further."""
        lengths = self._unknowns.times[1:] - self._unknowns.times[:-1]
        short = (lengths.offset <= BINDING[0] * self._course.duration) & ~self._candidate.jumps
        self._ledger.require(lengths[short] * -1.0, INEQUALITY)

    def _at_end(self, integrals: Sequence[Affine]) -> Inputs:
        """What final formulas see: the last row, the integrals and the samples."""
        problem, candidate = self._problem, self._candidate
        named = {each.name: total for each, total in zip(problem.integrals, integrals, strict=True)}
        for sample in problem.samples:
            row = self._unknowns.at_rows(np.array([candidate.row_of(problem, sample.time)]))
            (named[sample.name],) = self._applied([sample.value], row)
        self._sizes |= {name: self._ledger.size_of(value) for name, value in named.items()}
        return _with(named, self._unknowns.at_rows(np.array([candidate.jumps.size])))

    def _misfits(self) -> list[Affine]:
        found = []
        for series in (series for series in self._problem.fit if series.times):
            rows = self._unknowns.at_rows(meshes.rows_at(self._problem, self._candidate, series.times))
            data = {name: Affine.of(values) for name, values in series.data.items()}
            found.append(self._applied([series.cost], _with(data, rows))[0].sums(1))
        return found


def require_range(ledger: Ledger, ranged: Control | FreeValue, values: Affine, size: float) -> None:
    for side, bound, node in ((-1, ranged.lower, ranged.lower_node), (1, ranged.upper, ranged.upper_node)):
        near = side * (values.offset - bound) >= -_NEAR * size
        if near.any():
            ledger.require((values[near] - ledger.number(node or number(bound))) * side, INEQUALITY)


def _values(formulas: Sequence[Node], inputs: Inputs) -> dict[str, Vector]:
    return {name: inputs(name).offset for formula in formulas for name in formula.variables}


def _with(named: Mapping[str, Affine], others: Inputs) -> Inputs:
    return lambda name: named[name] if name in named else others(name)
