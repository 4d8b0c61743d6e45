"""How a verified trajectory compares with the measurements."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from solver.contracts import Vector
from solver.control.model.candidate import Candidate
from solver.control.problems.problem import ControlProblem
from solver.control.problems.series import MEASURED, Series
from solver.formula import Node, evaluate, number

# The share of a fitted value to which two integrations can be asked to agree, and that of two plain evaluations.
_INTEGRATED = 1e-9
_EVALUATED = 1e-14


class Comparison:
    """`values` holds the time, the states and the controls as each row is reached, and the constants."""

    def __init__(self, problem: ControlProblem, candidate: Candidate, values: Mapping[str, Any]) -> None:
        self._problem = problem
        rows = [candidate.row_of(problem, number(time)) for time in problem.fit_times]
        self._values = {name: each[rows] if np.ndim(each) else each for name, each in values.items()}
        self.misfit = sum(float(self._along(series, series.cost).sum()) for series in problem.fit)

    def blur(self) -> float:
        """How far the errors of the fitted values may move the misfit."""
        total = 0.0
        for series in self._problem.fit:
            deviations = self._along(series, series.deviation)
            sizes = np.abs(series.data[MEASURED.name]) + (series.scale != "linear")
            error = (_INTEGRATED if self._problem.states else _EVALUATED) * np.linalg.norm(sizes / deviations)
            misses = np.linalg.norm(self._along(series, series.miss) / deviations)
            total += series.weight * float(error * (error + misses))
        return total

    def report(self) -> dict[str, Any]:
        """`result.fit`, with the rows in the order given."""
        fit = self._problem.fit
        report = {
            "t": list(self._problem.fit_times),
            "measured": {series.name: self._spread(series, np.array(series.measured)) for series in fit},
            "fitted": {series.name: _plain(evaluate(series.value, self._values)) for series in fit},
            "residuals": {
                series.name: self._spread(series, 0.0 - self._along(series, series.miss)) for series in fit
            },
            "scales": {series.name: series.scale for series in fit},
        }
        if any(series.sigma is not None for series in fit):
            report["sigma"] = {
                series.name: self._spread(series, self._along(series, series.deviation)) for series in fit
            }
        return report

    def _along(self, series: Series, formula: Node) -> Vector:
        """The formula's value at each of the series' measurements."""
        rows = list(series.rows)
        needed = ((name, each) for name, each in self._values.items() if name in formula.variables)
        return evaluate(
            formula, {name: each[rows] if np.ndim(each) else each for name, each in needed} | series.data
        )

    def _spread(self, series: Series, values: Vector) -> list[float | None]:
        """Values at the series' measurements, as a column of all the rows with gaps between them."""
        column = np.full(len(self._problem.fit_times), np.nan)
        column[list(series.rows)] = values
        return _plain(column)


def _plain(column: Vector) -> list[float | None]:
    return [value if np.isfinite(value) else None for value in column.tolist()]
