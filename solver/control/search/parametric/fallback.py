"""Collocation's turns in the search of a problem with no controls.

Unstable dynamics carry a simulation away from any solution, while collocation holds the states near it. So it takes
turns for as long as nothing is feasible, the best simulation cannot be trusted, or measured states fit badly.
"""

from collections.abc import Callable
from dataclasses import replace
from enum import IntEnum
from functools import cached_property

import numpy as np

from solver.checkpoint import nested, part
from solver.contracts import State, Vector
from solver.control.model.discrete import Discretisation
from solver.control.model.parametric.objective import Objective
from solver.control.model.parametric.vectors import point_of
from solver.control.search.archive import Archive, Ending
from solver.control.search.collocated import Collocated
from solver.request import Options

_APART = 0.05  # of a state's size: two simulations that differ by more cannot guide a search
_UNEXPLAINED = 0.1  # of the variance of a measured state: a fit that leaves more may have missed the solution
_FIRST_TURN = 3  # starts on the simulation come before it
_MOST_DOUBTFUL_TURNS = 4


class Need(IntEnum):
    NONE = 0
    DOUBTFUL = 1  # the best fit is poor, perhaps only because the data are noisy
    PRESSING = 2


class Fallback:
    def __init__(self, objective: Objective, model: Callable[[], Discretisation], options: Options) -> None:
        self._objective = objective
        self._model = model
        self._options = options
        self._archive = Archive()
        self._need = Need.PRESSING

    def is_due(self, archive: Archive) -> bool:
        count, turns = len(archive.endings), len(self._archive.endings)
        if self._need == Need.DOUBTFUL:
            affordable = turns < _MOST_DOUBTFUL_TURNS and 4 * self._archive.effort < archive.effort
            return affordable and count >= 3 * _FIRST_TURN * (turns + 1)
        affordable = (3 if archive.solved else 2) * self._archive.effort < archive.effort
        return self._need == Need.PRESSING and affordable and count >= _FIRST_TURN and count % 2 == 1

    def is_needed(self, table: Vector | None) -> bool:
        """Whether a given start holds states that a simulation could not follow."""
        return table is not None and self.is_unstable(point_of(table, self._objective.lower.size))

    def judge(self, best: Ending) -> None:
        """Decide on further turns from a new best candidate."""
        if not best.score.feasible or self.is_unstable(best.place):
            self._need = Need.PRESSING
        else:
            self._need = Need.DOUBTFUL if self._fits_badly(best.place) else Need.NONE

    def ending(self, table: Vector | None, random: np.random.Generator) -> Ending:
        """That of a descent by collocation from this table, or from a start of its own."""
        landscape, archive = self._landscape, self._archive
        landscape.meter.effort, evaluations = 0.0, landscape.meter.evaluations
        start = landscape.propose(archive, random) if table is None else landscape.given(table)
        ending = landscape.descend(start, archive, random)
        archive.add(ending, landscape.meter.effort)
        self._objective.meter.spend(landscape.meter.effort, landscape.meter.evaluations - evaluations)
        point = np.nan_to_num(point_of(ending.vector, self._objective.lower.size))
        return replace(ending, origin=point, place=point.clip(self._objective.lower, self._objective.upper))

    def is_unstable(self, point: Vector) -> bool:
        """Whether a rough and a precise simulation part ways, or either fails."""
        objective = self._objective
        for experiment, places, _, _ in objective.parts:
            rough = experiment.candidate(point[places], objective.rough).states
            precise = experiment.candidate(point[places], 0.01 * objective.rough).states
            sizes = np.maximum(np.abs(precise).max(axis=0), 1e-3 * experiment.magnitudes.states)
            if not (np.abs(rough - precise) <= _APART * sizes).all():
                return True
        return False

    def save(self) -> State:
        state = {"need": np.array([self._need])} | nested("archive", self._archive.save())
        return state | (nested("landscape", self._landscape.save()) if self._archive.endings else {})

    def load(self, state: State) -> None:
        self._need = Need(int(state["need"][0]))
        self._archive.load(part("archive", state))
        if self._archive.endings:
            self._landscape.load(part("landscape", state))

    @cached_property
    def _landscape(self) -> Collocated:
        return Collocated(self._model(), self._options)

    def _fits_badly(self, point: Vector) -> bool:
        """Only measurements of the states themselves give collocation a start that the simulation lacks."""
        objective, measurements = self._objective, self._objective.measurements
        (misses,) = measurements.misses(objective.evaluate(point[None], objective.rough).fitted)
        measured = [
            series.value.op == "variable" for each in objective.scenarios for series in each.problem.fit
        ]
        rows = [measurements.series == k for k in np.flatnonzero(measured)]
        shares = [np.mean(misses[own] ** 2) / measurements.scaled[own].var() for own in rows if own.sum() > 2]
        return bool(shares) and bool(np.median(shares) > _UNEXPLAINED)
