"""One transcription with its solver: from candidates to points of the programme, and back."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from solver.contracts import Vector
from solver.control.model import meshes
from solver.control.model.candidate import Candidate
from solver.control.model.collocation.grid import POINTS, SLOPES
from solver.control.model.collocation.ipopt import Nlp
from solver.control.model.collocation.settings import Floors, Freedom, Solution
from solver.control.model.collocation.transcription import Transcription
from solver.control.model.meter import Meter
from solver.control.model.simulation.simulator import Precision, Simulator
from solver.control.problems.problem import ControlProblem
from solver.formula import Node, evaluate_all


class Defects(NamedTuple):
    """What a simulation of each interval arrives at, less what collocation does. With delays, only the size."""

    states: Vector
    integrals: Vector  # the running cost's comes first
    totals: Vector  # the integrals of the absolute values


class Collocation(Transcription):
    def __init__(
        self, problem: ControlProblem, rows: Candidate, cuts: Vector, freedom: Freedom, meter: Meter
    ) -> None:
        super().__init__(problem, rows, cuts, freedom)
        self.nlp = Nlp(self.programme, max(rows.jumps.size, 10), meter)

    def point(self, candidate: Candidate, node_states: Vector) -> Vector:
        point = np.zeros(self.programme.kinds.size)
        named = candidate.times[candidate.marks]
        given = [
            *zip(self.states, node_states.T, strict=True),
            *zip(self.controls, candidate.controls.T, strict=True),
        ]
        given += [(self.named[k], named[k]) for k, time in enumerate(self.problem.named_times) if time.args]
        given += zip(self.free.values(), candidate.free, strict=True)
        if self.freedom.knots:
            given.append((self.knots[1], candidate.times[self.knots[0]]))
        for symbols, values in given:
            if symbols.symbols.size:
                point[symbols.places] = values
        for k in self.problem.echoes:
            places = self.states[k][self.grid.point_nodes].places
            point[places] = self.recalled[self.problem.state_names[k]].at(point)
        return point

    def sizes(self, point: Vector, floors: Floors) -> Vector:
        """Each variable's scale: how much it varies along the trajectory, or a part of its size."""
        sizes, rooms = np.ones(point.size), self.programme.upper - self.programme.lower
        for group, least in zip((self.states, self.controls, self.free.values()), floors, strict=True):
            for symbols, floor in zip(group, least, strict=True):
                values = symbols.at(point)
                if symbols.symbols.size:
                    share = 0.1 if group is self.states else 1.0
                    room = rooms[symbols.places].max()
                    sizes[symbols.places] = min(
                        max(np.ptp(values), share * np.abs(values).max(), floor), room or 1.0
                    )
        duration = abs(np.ptp(self.times.at(point))) or 1.0
        for k, time in enumerate(self.problem.named_times):
            if time.variables:
                sizes[self.named[k].places] = duration
        if self.freedom.knots:
            sizes[self.knots[1].places] = duration
        return sizes

    def place_totals(self, point: Vector, sizes: Vector, afresh: bool) -> None:
        """The integrals' variables. The edges must be placed first."""
        if self.totals:
            integrands = self.smooth_integrands[-len(self.totals) :]
            parts, moved = (
                self._quadrature(each, integrands) for each in (point, self._nudged(point, sizes))
            )
            scales = np.nan_to_num(
                np.abs(parts).sum(axis=0) + 0.1 * np.abs(moved - parts).sum(axis=0), posinf=0
            )
            for total, value, scale in zip(self.totals, parts.sum(axis=0), scales, strict=True):
                sizes[total.places] = scale or 1.0
                if afresh:
                    point[total.places] = np.nan_to_num(value, posinf=0, neginf=0)

    def price_pushes(self, point: Vector, sizes: Vector, price: float) -> None:
        """`price` is that of pushing a state steadily through its whole size."""
        for state, (push, datum) in zip(self.states, self.pushes, strict=False):
            size = sizes[state.places[-1]]
            sizes[push.places], point[datum.places] = size, price * len(push) / size**2

    def cuts(self, point: Vector) -> Vector:
        """The positions of the intervals' ends, which move within their segments if some are pinned."""
        cuts = self.grid.cuts
        if not self.freedom.pinned:
            return cuts
        knots, segment = self.times.at(point), meshes.split(cuts, self.rows.jumps.size)[0]
        share = (self.cut_times.at(point) - knots[segment]) / np.where(self.rows.jumps, 1, np.diff(knots))[
            segment
        ]
        return np.where(cuts % 1 == 0, cuts, segment + share.clip(1e-12, 1 - 1e-12))

    def dense(self, point: Vector) -> Candidate:
        """With a row at the end of every interval."""
        states = np.column_stack([state[self.grid.cut_nodes].at(point) for state in self.states])
        return replace(meshes.subdivided(self.candidate(point), self.cuts(point)), states=states)

    def defects(self, point: Vector, simulator: Simulator, precision: Precision) -> Defects:
        """Without the part that comes from rounding off a kink, which no shorter interval would mend."""
        dense, count, intervals = self.dense(point), len(self.states), self.grid.intervals
        arrived = simulator.arrivals(dense, precision, True)
        parts = self._quadrature(point, self.smooth_integrands)
        found = np.hstack(
            [
                (arrived[1:, :count] - dense.states[1:])[intervals],
                np.diff(arrived[:, count:], axis=0)[intervals] - parts[:, count:],
            ]
        )
        if self.smooth_integrands != self.exact_integrands:
            rest = found - (self._quadrature(point, self.exact_integrands) - parts)
            found = np.where(np.abs(rest) < np.abs(found), rest, found)  # a stiff state forgets that part
        for recall in self.recalls.values():
            found[:, :count] = recall.blamed(found[:, :count])
        return Defects(found[:, :count], found[:, count:], np.abs(parts[:, count:]).sum(axis=0))

    def cost_errors(
        self, solution: Solution, simulator: Simulator, precision: Precision
    ) -> tuple[Vector, float]:
        """To first order, what each interval's defects add to the optimal cost.

        Also returns the part of their sum that the integrals' shifts have already put into the cost.
        """
        found = self.defects(solution.point, simulator, precision)
        weights, count = np.array(self.costates(solution)), len(self.states)
        values = {name: value.at(solution.point) for name, value in self.inputs.items()}
        before = np.array(evaluate_all(self.smooth_integrands, values))
        # The change of the Lagrangian when each interval's end is shifted by its defect.
        shifts = np.kron(found.states.T, np.arange(POINTS.size) == POINTS.size - 1)
        values |= {
            name: values[name] - shift for name, shift in zip(self.problem.state_names, shifts, strict=True)
        }
        changes = np.array(evaluate_all(self.smooth_integrands, values)) - before
        changes[:count] += np.kron(found.states.T, SLOPES[:, -1])
        terms = (weights * changes).sum(axis=0).reshape(-1, POINTS.size).sum(axis=1)
        prices = weights[count:, 0] / self.grid.weights[0]
        return terms + found.integrals @ prices, float(prices[1:] @ self.total_shifts.at(solution.point))

    def shifted(
        self, solution: Solution, simulator: Simulator, precision: Precision
    ) -> tuple[Vector, Vector]:
        """With each segment's gap to its simulation in the programme's data, so that the next solution closes it.

        Also returns each segment's gap, as a share of the states' sizes.
        """
        point, found, count = solution.point.copy(), self.candidate(solution.point), len(self.states)
        arrived, segments = simulator.arrivals(found, precision, True), ~found.jumps
        gaps = (arrived[1:, :count] - found.states[1:])[segments]
        last = np.flatnonzero(self.grid.cuts[self.grid.intervals + 1] % 1 == 0)
        for shift, gap in zip(self.shifts, gaps.T, strict=True):
            point[shift.places[last]] += gap
        sizes = np.maximum(np.abs(found.states).max(axis=0), simulator.floors[:count])
        shares = np.zeros(segments.size)
        shares[segments] = (np.abs(gaps) / sizes).max(axis=1)
        for k, total in enumerate(self.totals):
            gap = arrived[-1, count + 1 + k] - point[total.places[0]]
            point[self.total_shifts.places[k]] += gap
            shares += abs(gap) / solution.scaling.symbols[total.places[0]] / shares.size
        return point, shares

    def costates(self, solution: Solution) -> list[Vector]:
        """The weight of each of the `exact_integrands` in the Lagrangian, at each point."""
        rates = [-self.nlp.multipliers(solution, row) for row in self.rate_rows]
        totals = [self.nlp.multipliers(solution, row) * self.grid.weights for row in self.total_rows]
        return [*rates, self.problem.sign * self.grid.weights, *totals]

    def _nudged(self, point: Vector, sizes: Vector) -> Vector:
        moved = point.copy()
        for symbols in (*self.states, *self.controls):
            if symbols.symbols.size:
                moved[symbols.places] += sizes[symbols.places]
        return moved

    def _quadrature(self, point: Vector, integrands: list[Node]) -> Vector:
        """Each integral over each interval."""
        values = {name: value.at(point) for name, value in self.inputs.items()}
        parts = np.array(evaluate_all(integrands, values)) * self.grid.weights
        return parts.reshape(len(parts), -1, POINTS.size).sum(axis=2).T
