"""A law, flown on the nonlinear model by the verifier's integrators."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from solver.contracts import Vector, Work
from solver.control.explain.feedback.law import Law
from solver.control.explain.feedback.request import Feedback
from solver.control.explain.feedback.riccati import Weights
from solver.control.model.candidate import Candidate
from solver.control.model.sizes import control_bounds
from solver.control.problems.algebra import ONE, ZERO, minus, times
from solver.control.problems.problem import Control, ControlProblem
from solver.control.verify.reading import Reading
from solver.control.verify.simulation import Simulation, Trajectory
from solver.formula import Node, apply, number, substitute_all, variable

_PLOT_POINTS = 101
_FIGURES = ("objective", "violation", "error", "deviations", "final_deviations", "clipped")


@dataclass(frozen=True)
class Flight:
    """One run of a plant under a law. `solution` is the candidate that the law tracks, with the plant's free values."""

    plant: ControlProblem
    solution: Candidate
    law: Law

    def report(self, weights: Weights, asked: Feedback) -> Work[dict[str, Any]]:
        """The run's figures, and its course at a few times. If it fails, the figures are None."""
        trajectory = yield from Simulation(*self._closed_loop(), watches=()).run()
        law, plant = self.law, self.plant
        states = trajectory.arrivals.reshape(law.states.shape)
        demands = law.demands(states)
        controls = demands.clip(*self._bounds)
        rows = self._rows(states, controls)
        shown = np.unique(
            np.searchsorted(rows.times, np.linspace(rows.times[0], rows.times[-1], _PLOT_POINTS))
        )
        table = rows.table(plant)
        plot = {
            "t": rows.times[shown],
            "states": {name: table[name][shown] for name in asked.states},
            "controls": {name: table[name][shown] for name in asked.controls},
        }
        if trajectory.failure:
            cause = trajectory.failure.message.removeprefix("With the best solution found, ")
            return dict.fromkeys(_FIGURES) | {"failure": cause[0].upper() + cause[1:]} | plot
        clipped = np.abs(demands - controls) > 1e-6 * np.abs(law.controls).max(axis=(0, 1))
        return {
            **self._outcome(rows, trajectory),
            **self._deviations(states - law.states, weights, asked),
            "clipped": law.mean_over_time(clipped.any(axis=2)),
            "failure": None,
            **plot,
        }

    def _outcome(self, rows: Candidate, trajectory: Trajectory) -> dict[str, float]:
        reading = Reading(self.plant, rows, trajectory)
        return {"objective": reading.objective, "violation": reading.excesses()[0].max(initial=0.0)}

    def _deviations(self, deviations: Vector, weights: Weights, asked: Feedback) -> dict[str, Any]:
        places = {name: self.plant.state_names.index(name) for name in asked.states}
        largest, final = np.abs(deviations).max(axis=(0, 1)), deviations[-1, -1]
        mean = self.law.mean_over_time(deviations**2) @ weights.states
        return {
            "error": np.sqrt(mean + final**2 @ weights.final / np.ptp(self.law.times)),
            "deviations": {name: largest[place] for name, place in places.items()},
            "final_deviations": {name: final[place] for name, place in places.items()},
        }

    @cached_property
    def _bounds(self) -> tuple[Vector, Vector]:
        """The law's, within those of the plant, whose parameters may give it less room."""
        own = control_bounds(self.plant)
        return self.law.lower.clip(*own), self.law.upper.clip(*own)

    def _rows(self, states: Vector, controls: Vector) -> Candidate:
        """A candidate in which each step is a segment with two rows of its own."""
        law, count = self.law, self.law.times.size
        return Candidate(
            law.times.ravel(),
            states.reshape(count, -1),
            controls.reshape(count, -1),
            self.solution.free,
            np.searchsorted(law.positions.ravel(), self.solution.marks).clip(max=count - 1),
            np.arange(count - 1) % 2 == 1,
            np.zeros(controls.shape[-1], bool),
        )

    def _closed_loop(self) -> tuple[ControlProblem, Candidate]:
        """The plant with the law in place of its controls. The law's tables are that problem's linear controls."""
        tables = _Tables()
        plant, laws = self.plant, dict(zip(self.plant.control_names, self._formulas(tables), strict=True))
        integrands = iter(substitute_all(plant.integrands, laws))
        jumps = iter(substitute_all([value for event in plant.events for _, value in event.jumps], laws))
        closed = replace(
            plant,
            states=tuple(replace(state, rate=next(integrands)) for state in plant.states),
            running_cost=next(integrands),
            integrals=tuple(replace(each, integrand=next(integrands)) for each in plant.integrals),
            events=tuple(replace(e, jumps=tuple((x, next(jumps)) for x, _ in e.jumps)) for e in plant.events),
            controls=tuple(map(Control, tables.columns)),
        )
        return closed, self._rows(self.law.states, np.stack(list(tables.columns.values()), axis=-1))

    def _formulas(self, tables: "_Tables") -> list[Node]:
        law = self.law
        share = tables.node(np.broadcast_to([0.0, 1.0], law.times.shape))
        arch = times(share, minus(ONE, share))
        bulges = np.broadcast_to(4 * (law.midpoints - law.states.mean(axis=1))[:, None], law.states.shape)
        deviations = {
            k: minus(
                minus(variable(name), tables.node(law.states[..., k])),
                times(arch, tables.node(bulges[..., k])),
            )
            for k, name in enumerate(self.plant.state_names)
            if law.gains[..., k].any()
        }
        formulas = []
        for j in range(len(self.plant.controls)):
            terms = [times(tables.node(law.gains[..., j, k]), each) for k, each in deviations.items()]
            demand = minus(tables.node(law.controls[..., j]), apply("+", ZERO, *terms))
            for op, bound in zip(("max", "min"), self._bounds, strict=True):
                if np.isfinite(bound[..., j]).all():
                    demand = apply(op, demand, tables.node(bound[..., j]))
            formulas.append(demand)
        return formulas


class _Tables:
    """Gives each column of a law a variable, or a number if it is constant."""

    def __init__(self) -> None:
        self.columns: dict[str, Vector] = {}

    def node(self, column: Vector) -> Node:
        if not np.ptp(column):
            return number(column.flat[0])
        name = f"#law {len(self.columns)}"
        self.columns[name] = column
        return variable(name)
