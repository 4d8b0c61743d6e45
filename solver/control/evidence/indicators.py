"""Where a mesh is too coarse, by the Hamiltonian at an optimum's collocation points, and by simulation between them."""

from typing import NamedTuple

import numpy as np

from solver.contracts import Vector
from solver.control.local.optimum import Optimum
from solver.control.model import meshes
from solver.control.model.candidate import Candidate
from solver.control.model.collocation.grid import LENGTH, divided
from solver.control.model.collocation.recall import Recall
from solver.control.model.discrete import Discretisation
from solver.control.model.sizes import control_bounds
from solver.control.problems.echoes import control_lags
from solver.control.problems.problem import TIME
from solver.control.problems.timing import MIDDLE, separation
from solver.formula import evaluate, evaluate_all

_STEPS = np.concatenate(
    [-(2.0 ** -np.arange(0, 22, 0.5)), 2.0 ** -np.arange(21.5, -0.5, -0.5)]
)  # of a control's scale
_SAMPLES = 8  # in each interval of collocation


class _Later(NamedTuple):
    """The inputs and the costates one lag after each point, and the control that each echo then repeats."""

    values: dict[str, Vector]
    weights: list[Vector]
    sources: dict[str, str]


class Hamiltonian:
    """With the states and the costates of an optimum held, what other controls would add to the cost at each point."""

    def __init__(self, model: Discretisation, optimum: Optimum) -> None:
        self._problem, self._candidate, collocation = model.problem, optimum.candidate, optimum.collocation
        point = optimum.solution.point
        self._grid, self._values = (
            collocation.grid,
            {name: value.at(point) for name, value in collocation.inputs.items()},
        )
        self._formulas, self._weights = collocation.exact_integrands, collocation.costates(optimum.solution)
        self._later = [self._after(collocation.rows, lag) for lag in control_lags(model.problem).tolist()]
        self._own = self._with({})
        self._scales = [
            optimum.solution.scaling.symbols[u.symbols].max(initial=0) for u in collocation.controls
        ]

    def gains(self, other: Candidate) -> Vector:
        """For each segment, to first order, what another candidate's controls would gain."""
        grid, own = self._grid, self._candidate
        times = np.interp(grid.segment + grid.share * (1 - 1e-9), np.arange(own.times.size), own.times)
        times = other.times[0] + (times - own.times[0]) * (np.ptp(other.times) / np.ptp(own.times))
        controls = meshes.controls_at(other, np.interp(times, other.times, np.arange(other.times.size)))
        changes = self._own - self._with(dict(zip(self._problem.control_names, controls.T, strict=True)))
        return np.abs(self._by_segment(changes))

    def residuals(self) -> Vector:
        """For each segment, what the best control at each point would gain: Pontryagin's condition.

        Two meshes that both miss a thin layer agree with each other, but not with this. It counts only where the best
        control lies at a minimum of its own, and no limit holds it back: elsewhere it is far above the true error.
        """
        problem, total = self._problem, np.zeros(self._own.size)
        limited = {name for limit in problem.path_limits for name in limit.excess.variables}
        limited |= {source.name for echo, source in problem.repeated.items() if echo in limited}
        for control, scale, lower, upper in zip(
            problem.controls, self._scales, *control_bounds(problem), strict=True
        ):
            if control.name not in limited and not control.sloped:
                reach = max(4 * scale, 1e-300) * _STEPS[:, None]
                trials = (self._values[control.name] + reach).clip(lower, upper)
                gains = np.nan_to_num(self._own - self._with({control.name: trials}), nan=-np.inf)
                best = trials[gains.argmax(axis=0), np.arange(total.size)]
                inside = (trials.min(axis=0) < best) & (best < trials.max(axis=0))
                total += np.where(inside, gains.max(axis=0).clip(0), 0)
        return self._by_segment(total)

    def _with(self, controls: dict[str, Vector]) -> Vector:
        now = self._values | controls
        total = self._weighted(now, self._weights)
        for values, weights, sources in self._later:
            total = total + self._weighted(
                values | {echo: now[name] for echo, name in sources.items()}, weights
            )
        return total

    def _weighted(self, values: dict[str, Vector], weights: list[Vector]) -> Vector:
        found = evaluate_all(self._formulas, values)
        return np.sum([weight * value for weight, value in zip(weights, found, strict=True)], axis=0)

    def _after(self, rows: Candidate, lag: float) -> _Later:
        """A delayed control also enters the Hamiltonian one lag later, unless that is beyond the end."""
        problem, grid = self._problem, self._grid
        later, points = Recall.of(rows, grid, -lag), grid.weights.size
        values = {name: later.between(np.broadcast_to(each, points)) for name, each in self._values.items()}
        values[LENGTH] = self._values[LENGTH]
        within = self._values[TIME] + lag <= rows.times[-1] + separation(rows.times[0], rows.times[-1])
        weights = [within * grid.weights * later.between(each / grid.weights) for each in self._weights]
        echoes = (
            (problem.state_names[k], echo) for k, echo in problem.echoes.items() if echo.lag.value == lag
        )
        return _Later(
            values, weights, {name: e.source.name for name, e in echoes if problem.steered(e.source)}
        )

    def _by_segment(self, values: Vector) -> Vector:
        return np.bincount(self._grid.segment, np.nan_to_num(values), self._candidate.jumps.size).astype(
            float
        )


def breaches(model: Discretisation, optimum: Optimum) -> Vector:
    """For each interval of collocation, the most by which a path limit is broken in it, as a share of its size."""
    problem, found, cuts = model.problem, optimum.candidate, optimum.cuts
    worst = np.zeros(cuts.size - 1)
    if not problem.path_limits:
        return worst
    positions = divided(found, cuts, np.full(worst.size, _SAMPLES))
    positions = (positions[1:] + positions[:-1]) / 2
    places = np.interp(positions, cuts, np.arange(cuts.size))
    states = model.simulator.states_at(optimum.dense, places, 1e-10)
    columns = (*states.T, *meshes.controls_at(found, positions).T, *found.free)
    values = dict(
        zip((*problem.state_names, *problem.control_names, *problem.free_names), columns, strict=True)
    )
    values[TIME] = values[MIDDLE] = meshes.interpolated(found.times, positions)
    for limit, typical in zip(problem.path_limits, model.sizes.limits, strict=False):
        during = np.isin(positions.astype(int), found.segments_during(problem, limit.during))
        if during.any():
            excess = np.nan_to_num(evaluate(limit.excess, values))
            size = np.abs(np.nan_to_num(evaluate_all([limit.value, limit.bound], values)))[:, during].max()
            size = max(size, 1e-3 * np.abs(np.nan_to_num(evaluate_all(limit.terms, values))).max()) or typical
            np.maximum.at(
                worst, places[during].astype(int), (excess if limit.side else np.abs(excess))[during] / size
            )
    return worst
