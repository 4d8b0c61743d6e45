"""A fit's measurements as flat arrays, against which a search compares many candidates at once."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from solver.contracts import Vector
from solver.control.problems.series import MEASURED, OFFSET, SIGMA, Series

_BASES = {"linear": 1.0, "log": 1.0, "log10": math.log(10)}


class Measurements:
    """The series stand one after the other. Arrays of fitted values and deviations have a row for each candidate."""

    def __init__(self, fit: Sequence[Series]) -> None:
        self._fit = fit
        self.likelihood = any(series.sigma is not None for series in fit)
        self.series = self._joined(range(len(fit)), int)
        self.rows = self._joined((series.rows for series in fit), int)
        self.times = self._joined(series.times for series in fit)
        self.given = self._joined(series.measured for series in fit)
        self.scaled = self._joined(series.data[MEASURED.name] for series in fit)
        self.weights = self._joined(series.weight for series in fit)
        self.logarithmic = self._joined((series.scale != "linear" for series in fit), bool)
        self._bases = self._joined(_BASES[series.scale] for series in fit)
        # The change of each measurement for a unit on its scale, and its size on that scale.
        self.units = np.where(self.logarithmic, self.given * self._bases, 1.0)
        self.sizes = np.where(self.logarithmic, 1.0, np.abs(self.given))
        self._any_logarithm = bool(self.logarithmic.any())
        self._offsets = self._joined(series.data[OFFSET.name] for series in fit)
        self._sigmas = self._joined(series.data[SIGMA.name] for series in fit)
        counts = np.array([len(series.formulas) for series in fit], int)
        self._columns = (counts.cumsum() - counts)[self.series]
        self._modelled = np.flatnonzero(counts[self.series] > 1)

    def picked(self, formulas: Vector, rows: NDArray[np.int64]) -> tuple[Vector, Vector]:
        """The fitted values and the deviations, from the series' `formulas` at the table's rows.

        `formulas` is indexed by candidate, row and formula, and `rows` holds the row of each measurement.
        """
        fitted = formulas[:, rows, self._columns]
        deviations = np.empty_like(fitted)
        deviations[:] = self._sigmas
        if self._modelled.size:
            deviations[:, self._modelled] = formulas[
                :, rows[self._modelled], self._columns[self._modelled] + 1
            ]
        return fitted, deviations

    def on_scale(self, fitted: Vector) -> Vector:
        return (
            np.where(self.logarithmic, np.log(fitted) / self._bases, fitted)
            if self._any_logarithm
            else fitted
        )

    def misses(self, fitted: Vector) -> Vector:
        """The fitted values less the measurements, each on its own scale."""
        return self.on_scale(fitted) - self.scaled

    def costs(self, fitted: Vector, deviations: Vector) -> Vector:
        """What each measurement adds to the objective."""
        misses = self.misses(fitted)
        if not self.likelihood:
            return self.weights * misses**2
        return self.weights * (0.5 * (misses / deviations) ** 2 + np.log(deviations) + self._offsets)

    def serial_correlation(self, residuals: Vector) -> float:
        """That of neighbours in time. Each series counts by its number of measurements, whatever its units."""
        order = np.lexsort((self.times, self.series))
        parts = np.split(residuals[order], np.flatnonzero(np.diff(self.series[order])) + 1)
        return float(sum(own.size * (own[1:] @ own[:-1]) / (own @ own or 1.0) for own in parts) / order.size)

    def _joined(self, parts: Iterable[Any], kind: type = float) -> NDArray[Any]:
        """One entry for each measurement, from a value or a list for each series."""
        columns = (np.broadcast_to(part, len(s.rows)) for part, s in zip(parts, self._fit, strict=True))
        return np.concatenate([np.zeros(0), *columns]).astype(kind)
