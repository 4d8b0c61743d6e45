"""A control problem on given rows, written as a programme by three-point Radau collocation."""

from collections import ChainMap
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from solver.contracts import Vector
from solver.control.model import meshes
from solver.control.model.candidate import Candidate
from solver.control.model.collocation.averaging import averaged, is_crowded
from solver.control.model.collocation.drains import continued
from solver.control.model.collocation.edges import Edges
from solver.control.model.collocation.grid import LENGTH, POINTS, SLOPES, Grid
from solver.control.model.collocation.programme import DATUM, Affine, Programme, stacked
from solver.control.model.collocation.recall import Recall
from solver.control.model.collocation.settings import Freedom
from solver.control.model.collocation.smoothing import crossed_kinks
from solver.control.model.poles import kept_ranges
from solver.control.problems.algebra import ZERO, rebuilt, times
from solver.control.problems.angles import wrapped
from solver.control.problems.echoes import fixed_lags
from solver.control.problems.problem import TIME, ControlProblem, Echo, Limit
from solver.control.problems.timing import MIDDLE
from solver.formula import Node, substitute, variable

_LENGTH = variable(LENGTH)
_PUSH_COST = times(variable("#price"), times(variable("#push"), variable("#push")))
_NARROWEST_FREE = 1e-6  # a segment between free knots, as a share of the mean


class Transcription:
    """Only the structure of `rows` counts: its marks and jumps, its times' shares, and any controls that are kept."""

    def __init__(self, problem: ControlProblem, rows: Candidate, cuts: Vector, freedom: Freedom) -> None:
        self.problem, self.rows, self.freedom, self.grid = problem, rows, freedom, Grid(rows, cuts)
        self.programme = programme = Programme()
        self._moving = freedom.knots or meshes.times_move(problem)
        self._drains = continued(problem)
        rates = self._frozen([state.rate for state in problem.states], freedom.pinned)
        self.edges = Edges(programme, crossed_kinks(rates, (*problem.state_names, TIME)))
        self.free = {value.name: programme.symbols(1, value.lower, value.upper) for value in problem.free}
        self.states, self.controls = self._states(), self._controls()
        self.named = self._named_times()
        self.times = self._times()
        self.cut_times = self._cut_times()
        self.totals = [programme.symbols(1) for _ in problem.integrals]
        # Data that shift each interval's end, and each integral, by what a simulation shows them to lack.
        self.shifts = [programme.symbols(self.grid.intervals.size, kind=DATUM) for _ in problem.states]
        self.total_shifts = programme.symbols(len(problem.integrals), kind=DATUM)
        self.rate_rows: list[int] = []  # places among the constraints
        self.total_rows: list[int] = []
        self.pushes: list[tuple[Affine, Affine]] = []  # each state's, with their price
        self.recalls = {lag: Recall.of(rows, self.grid, lag) for lag in fixed_lags(problem).tolist()}
        self._start()
        self._path_limits()
        self._finish()
        self._collocate()
        self._jump()
        self._fit()
        self._slope_limits()

    def candidate(self, point: Vector) -> Candidate:
        def columns(values: Sequence[Affine], rows: np.ndarray) -> Vector:
            return np.array([value[rows].at(point) for value in values]).reshape(-1, rows.size).T

        free = np.array([value.at(point)[0] for value in self.free.values()])
        times = self.times.at(point)
        times[self.rows.marks] = np.where(
            self._exact, meshes.named_times(self.problem, free), times[self.rows.marks]
        )
        times[1:][self.rows.jumps] = times[:-1][self.rows.jumps]
        states, controls = (
            columns(self.states, self.grid.row_nodes),
            columns(self.controls, np.arange(times.size)),
        )
        for k in np.flatnonzero(self.rows.held * self.problem.periods):
            control = self.problem.controls[k]
            controls[:, k] = wrapped(controls[:, k], control.lower, control.upper, self.problem.periods[k])
        return replace(self.rows, times=times, states=states, controls=controls, free=free)

    def _states(self) -> list[Affine]:
        """At each node. Both sides of a jump share their variables unless an event changes the states there."""
        shared = self.rows.jumps.copy()
        shared[
            [self.rows.row_of(self.problem, event.time) for event in self.problem.events if event.jumps]
        ] = False
        new = np.ones(self.grid.positions.size, bool)
        new[self.grid.row_nodes[1:][shared]] = False
        kept = kept_ranges(self.problem)
        ranges = (kept.get(name, (-np.inf, np.inf)) for name in self.problem.state_names)
        return [self.programme.symbols(int(new.sum()), *each)[new.cumsum() - 1] for each in ranges]

    def _controls(self) -> list[Affine]:
        """At each row."""
        found, owners = [], meshes.control_rows(self.problem, self.rows)
        for k, control in enumerate(self.problem.controls):
            own, places = np.unique(owners[:, k], return_inverse=True)
            if control.values and not self.freedom.listed:
                found.append(Affine.of(self.rows.controls[:, k]))
            elif (
                self.rows.held[k] and self.problem.periods[k]
            ):  # `candidate` brings it back within its bounds
                found.append(self.programme.symbols(own.size)[places])
            else:
                found.append(self.programme.symbols(own.size, control.lower, control.upper)[places])
        return found

    def _named_times(self) -> Affine:
        found = []
        for time in self.problem.named_times:
            if time.args:
                found.append(self.programme.symbols(1))
                self.programme.require(found[-1] - self.edges.apply([time], self.free)[0])
            else:
                found.append(self.free[time.name] if time.name else Affine.of(time.value))
        self._exact = np.array([not time.args for time in self.problem.named_times])
        return stacked(found)

    def _times(self) -> Affine:
        """Of each row. Rows keep their order, so the named times do too."""
        rows, spans = self.rows, meshes.Spans.of(self.rows)
        if not self._moving:
            return Affine.of(rows.times)
        found = self.named[spans.left] * (1 - spans.share) + self.named[spans.right] * spans.share
        ordered, least = np.unique(rows.marks), meshes.NARROWEST
        if self.freedom.knots:
            ordered, least = np.flatnonzero(np.append(True, ~rows.jumps)), _NARROWEST_FREE / rows.jumps.size
            loose = np.setdiff1d(ordered, rows.marks)
            self.knots = loose, self.programme.symbols(loose.size)
            places = np.arange(rows.times.size)
            places[loose] = places.size + np.arange(loose.size)
            places[1:][rows.jumps] = places[:-1][rows.jumps]
            found = stacked([found, self.knots[1]])[places]
        widths = found[ordered[1:]] - found[ordered[:-1]] - (found[-1] - found[0]) * least
        self.programme.require(widths[self.programme.varies(widths)], 0.0, np.inf)
        return found

    def _cut_times(self) -> Affine:
        """Of the ends of the intervals."""
        cuts, rows = self.grid.cuts, self.rows
        segment, share = meshes.split(cuts, rows.jumps.size)
        found = self.times[segment] * (1 - share) + self.times[segment + 1] * share
        if not self.freedom.pinned:
            return found
        times, breaks = meshes.interpolated(rows.times, cuts), self.problem.timing.pieces(rows.times)[0]
        pinned = np.zeros(cuts.size, bool)
        pinned[meshes.nearest(times, np.setdiff1d(breaks, rows.times))] = True
        pinned &= cuts % 1 != 0
        anchors = np.flatnonzero(pinned | (cuts % 1 == 0))
        fixed = (found * ~pinned + times * pinned)[anchors]
        lengths = fixed[1:] - fixed[:-1] - (found[-1] - found[0]) * meshes.NARROWEST
        self.programme.require(lengths[pinned[anchors][1:] != pinned[anchors][:-1]], 0.0, np.inf)
        piece, share = meshes.split(np.interp(cuts, cuts[anchors], np.arange(anchors.size)), anchors.size - 1)
        return fixed[piece] * (1 - share) + fixed[piece + 1] * share

    def _frozen(self, formulas: Sequence[Node], pinned: bool = False) -> list[Node]:
        """Jumps in time that fall on the ends of intervals, however the rows move, become given numbers."""
        named = self.problem.named_times
        values = {time: self.rows.times[self.rows.marks[k]] for time, k in named.items() if time.variables}
        formulas = rebuilt(formulas, self._drains.roots)
        return self.problem.timing.frozen(formulas, self._moving and not pinned, values)

    def _apply(self, formulas: Sequence[Node], inputs: dict[str, Affine]) -> list[Affine]:
        frozen = self._frozen(formulas)
        return self.edges.apply(frozen, _read_by(frozen, ChainMap(self.free, inputs)))

    def _at_rows(
        self, rows: np.ndarray, arriving: np.ndarray | bool = True, formula: Node | None = None
    ) -> dict[str, Affine]:
        """The formulas' inputs there. Given one `formula`, the states and controls are only those that it reads."""
        problem, before = self.problem, np.maximum(rows - arriving, 0)
        inputs = {TIME: self.times[rows], MIDDLE: Affine.of(self.rows.times[rows])}
        inputs |= {
            name: x[self.grid.row_nodes[rows]]
            for name, x in zip(problem.state_names, self.states, strict=True)
            if formula is None or name in formula.variables
        }
        for name, control, held in zip(problem.control_names, self.controls, self.rows.held, strict=True):
            if formula is None or name in formula.variables:
                inputs[name] = control[before if held else rows]
        return inputs

    def _at_points(self) -> dict[str, Affine]:
        grid, problem = self.grid, self.problem

        def between(values: Affine) -> Affine:
            return values[grid.segment] * (1 - grid.share) + values[grid.segment + 1] * grid.share

        middle = meshes.interpolated(self.rows.times, grid.middle)
        first, last = (self.cut_times[np.repeat(grid.intervals + k, POINTS.size)] for k in (0, 1))
        share = np.tile(POINTS, grid.intervals.size)
        inputs = {
            TIME: first * (1 - share) + last * share,
            _LENGTH.name: last - first,
            MIDDLE: Affine.of(middle),
        }
        inputs |= {
            name: x[grid.point_nodes] for name, x in zip(problem.state_names, self.states, strict=True)
        }
        for name, control, held in zip(problem.control_names, self.controls, self.rows.held, strict=True):
            inputs[name] = control[grid.segment] if held else between(control)
        return inputs

    def _start(self) -> None:
        for state, values in zip(self.problem.states, self.states, strict=True):
            if state.initial.variables:
                self.programme.require(values[0] - self.edges.apply([state.initial], self.free)[0])
            else:
                self.programme.lower[values.places[0]] = self.programme.upper[values.places[0]] = (
                    state.initial.value
                )

    def _collocate(self) -> None:
        problem, grid, inputs = self.problem, self.grid, self._at_points()
        interval, point = np.divmod(np.arange(grid.point_nodes.size), POINTS.size)
        for name, shift in zip(problem.state_names, self.shifts, strict=True):
            inputs[name] -= shift[interval] * (point == POINTS.size - 1)
        self.recalled = {
            problem.state_names[k]: self._recalled(echo, inputs) for k, echo in problem.echoes.items()
        }
        integrands = problem.integrands
        if is_crowded(problem, self.rows, self.freedom):
            integrands, means = averaged(problem, self.rows, grid)
            inputs |= {name: Affine.of(values) for name, values in means.items()}
        formulas = self._frozen([times(_LENGTH, each) for each in integrands], self.freedom.pinned)
        smooth, self.inputs = self.edges.prepared(formulas, inputs | self.free, corrected=True)
        # The objective's gradient need not wait for the rates.
        count = len(problem.states)
        self.integrands = [
            *self.programme.apply(smooth[:count], self.inputs),
            *self.programme.apply(smooth[count:], self.inputs),
        ]
        self.smooth_integrands, self.exact_integrands = smooth, formulas
        for name, nodes, rate in zip(problem.state_names, self.states, self.integrands, strict=False):
            slope = nodes[grid.first_nodes[interval]] * SLOPES[point, 0]
            for k in range(POINTS.size):
                slope += inputs[name][POINTS.size * interval + k] * SLOPES[point, k + 1]
            if name in self.recalled:  # an echo does not move: it equals what it repeats
                slope, rate = inputs[name], self.recalled[name]
            self.rate_rows.append(len(self.programme.constraints))
            if self.freedom.loose:
                push, price = (
                    self.programme.symbols(grid.intervals.size),
                    self.programme.symbols(1, kind=DATUM),
                )
                self.pushes.append((push, price))
                self.programme.minimise(
                    self.programme.apply([_PUSH_COST], {"#push": push, "#price": price})[0]
                )
                slope += push[interval]
            self.programme.require(slope - rate)
        self.programme.minimise(self.integrands[count] * (problem.sign * grid.weights))
        for k, (total, integrand) in enumerate(zip(self.totals, self.integrands[count + 1 :], strict=True)):
            self.total_rows.append(len(self.programme.constraints))
            self.programme.require((integrand * grid.weights).sums(1) + self.total_shifts[k] - total)

    def _recalled(self, echo: Echo, points: dict[str, Affine]) -> Affine:
        """At each collocation point, the echo's source a lag earlier."""
        problem, recall, name = self.problem, self.recalls[echo.lag.value], echo.source.name
        if name in problem.control_names:
            k = problem.control_names.index(name)
            return recall.control(self.controls[k], self.rows.held[k])
        return recall.state(self.states[problem.state_names.index(name)], points[name])

    def _jump(self) -> None:
        for event in (event for event in self.problem.events if event.jumps):
            row, jumps = self.rows.row_of(self.problem, event.time), dict(event.jumps)
            formulas = [jumps.get(name, variable(name)) for name in self.problem.state_names]
            for values, new in zip(
                self.states, self._apply(formulas, self._at_rows(np.array([row]))), strict=True
            ):
                self.programme.require(values[self.grid.row_nodes[row + 1]] - new)

    def _path_limits(self) -> None:
        at_points = self._at_points()
        for level in self._drains.levels:
            self._impose(Limit(level, -1, ZERO, ""), at_points)
        for limit in self.problem.path_limits:
            rows, arriving = meshes.limit_points(self.problem, self.rows, limit)
            self._impose(limit, self._at_rows(rows, arriving, limit.excess))
            if self.freedom.between and limit.side:
                during = np.isin(self.grid.segment, self.rows.segments_during(self.problem, limit.during))
                during &= (self.grid.share < 1 - 1e-9) | (self._frozen([limit.excess]) != [limit.excess])
                inputs = _read_by([limit.excess], at_points)
                self._impose(limit, {name: value[during] for name, value in inputs.items()})

    def _impose(self, limit: Limit, inputs: dict[str, Affine]) -> None:
        """A plain limit on a state becomes its variable's bound. One that no variable can affect is left out."""
        programme, affected = self.programme, np.zeros(len(inputs[TIME]), bool)
        inputs = _read_by([limit.excess], inputs)
        for name in limit.excess.variables:
            affected |= programme.varies(self.free[name] if name in self.free else inputs[name])
        inputs = {name: value[affected] for name, value in inputs.items()}
        if not affected.any():
            return
        if limit.value.name in self.problem.state_names and limit.bound.op == "number":
            places = inputs[limit.value.name].places
            bound = np.clip(limit.bound.value, programme.lower[places], programme.upper[places])
            if (bound == limit.bound.value).all() and limit.side:
                (programme.lower if limit.side < 0 else programme.upper)[places] = bound
                return
        programme.require(
            self._apply([limit.excess], inputs)[0], -np.inf if limit.side else 0.0, optional=True
        )

    def _finish(self) -> None:
        """The final cost and limits, with each sample written out in the inputs of its own row."""
        problem, inputs = self.problem, self._at_rows(np.array([self.rows.jumps.size]))
        inputs |= {
            integral.name: total for integral, total in zip(problem.integrals, self.totals, strict=True)
        }
        samples = {}
        for sample in problem.samples:
            row = self._at_rows(np.array([self.rows.row_of(problem, sample.time)]), formula=sample.value)
            inputs |= {f"{name} of {sample.name}": value for name, value in row.items()}
            samples[sample.name] = substitute(
                sample.value, {name: variable(f"{name} of {sample.name}") for name in row}
            )
        for limit in problem.final_limits:
            if limit.value.name in problem.state_names and limit.bound.op == "number" and not limit.side:
                # Bounds that the final value meets would only leave IPOPT without room.
                place = inputs[limit.value.name].places
                if self.programme.lower[place] <= limit.bound.value <= self.programme.upper[place]:
                    self.programme.lower[place], self.programme.upper[place] = -np.inf, np.inf
            self._impose(
                replace(
                    limit, value=substitute(limit.value, samples), bound=substitute(limit.bound, samples)
                ),
                inputs,
            )
        self.programme.minimise(
            self._apply([substitute(problem.final_cost, samples)], inputs)[0] * problem.sign
        )

    def _fit(self) -> None:
        for series in (series for series in self.problem.fit if series.times):
            inputs = self._at_rows(meshes.rows_at(self.problem, self.rows, series.times), formula=series.cost)
            data = {name: Affine.of(values) for name, values in series.data.items()}
            (costs,) = self._apply([series.cost], inputs | data)
            self.programme.minimise(costs * self.problem.sign)

    def _slope_limits(self) -> None:
        for control, values in zip(self.problem.controls, self.controls, strict=True):
            for side, bound in ((-1, control.min_slope), (1, control.max_slope)):
                if np.isfinite(bound):
                    excess = (values[1:] - values[:-1] - (self.times[1:] - self.times[:-1]) * bound) * side
                    distinct = (values.symbols[1:] != values.symbols[:-1]).any(axis=1)
                    self.programme.require(excess[distinct], -np.inf, 0.0)


def _read_by(formulas: Sequence[Node], inputs: Mapping[str, Affine]) -> dict[str, Affine]:
    """The times, and the inputs that the formulas read. Handling all for each of many limits would be quadratic."""
    names = {TIME, MIDDLE}.union(*(formula.variables for formula in formulas))
    return {name: inputs[name] for name in sorted(names) if name in inputs}
