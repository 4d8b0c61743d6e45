"""What a job and each of its scenarios have alike: a solution, with its tables, downloads and plots."""

import os
from collections.abc import Iterator, Mapping
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from extremal.connection import Json
from extremal.entries import whole_groups
from extremal.errors import Refused
from extremal.results import arrays, plots
from extremal.results.arrays import Vector
from extremal.results.saving import extension_of, save
from extremal.results.trajectories import Trajectory
from extremal.text import listed

_TIMES_PER_REQUEST = 250  # so that the address stays within the 8 KB that proxies allow


class Answer:
    """A job with scenarios gives the columns, costates, fit and outputs of its first."""

    @property
    def result(self) -> Json:
        raise NotImplementedError

    @property
    def objective(self) -> float:
        return np.nan if self.result["objective"] is None else float(self.result["objective"])

    @property
    def parameters(self) -> dict[str, Any]:
        """The parameters and event times that the search chose. A vector or a matrix is an array."""
        return arrays.values(self.result.get("parameters"))

    @property
    def outputs(self) -> dict[str, Any]:
        """The figures that the problem's `outputs` name. One that is undefined is None."""
        return arrays.values(self.result.get("outputs"))

    @property
    def solution(self) -> dict[str, Vector]:
        """A row for each knot."""
        return arrays.columns(self._in_full("solution"))

    @property
    def costates(self) -> dict[str, Vector] | None:
        """For each state, at the solution's rows, the objective's change for a unit added to it."""
        return arrays.columns(found) if (found := self._in_full("costates")) else None

    @property
    def fit(self) -> Json | None:
        """The times `t`, and for each series the `measured` and `fitted` values and the `residuals`."""
        if not (fit := self._in_full("fit")):
            return None
        tables = {part: arrays.columns(fit[part]) for part in fit if part not in ("t", "scales")}
        return fit | tables | {"t": np.array(fit["t"], float)}

    def __getitem__(self, name: str) -> Vector:
        """A column of the solution, or a definition at its rows. A vector is an array of rows × size."""
        table, defined = self._table, self._whole()["request"]["problem"].get("definitions") or {}
        if name in table:
            return table[name].copy()
        if name.partition("[")[0] not in defined:
            homes = [home for home in ("parameters", "outputs") if name in getattr(self, home)]
            hint = f" It is job.{homes[0]}[{name!r}]." if homes else ""
            known = listed(dict.fromkeys([*whole_groups(table), *defined]))
            raise KeyError(f"There is no column {name!r}; there are {known}.{hint}")
        fine = self.trajectory()
        knots, places = table[fine.axis], fine[fine.axis]
        before_jump = np.append(np.diff(knots) == 0, False)
        return fine[name][np.searchsorted(places, knots, side="right") - 1 - before_jump]

    def __iter__(self) -> Iterator[str]:
        return iter(self._table)

    def __contains__(self, name: object) -> bool:
        return name in self._table

    def trajectory(self, points: ArrayLike | None = None) -> Trajectory:
        """The true solution at the knots and at so many even points, by default 501.

        Given a list of times instead, it has a row for each, in that order. At a jump that is the value after it.
        """
        if points is None:
            return Trajectory(self._default_trajectory)
        if np.ndim(points) == 0:
            return Trajectory(self._fetch("trajectory", {"points": points}))
        return Trajectory.joined([self._fetch("trajectory", {"at": part}) for part in _in_parts(points)])

    def dataframe(self, points: ArrayLike | None = None) -> Any:
        """The trajectory, for pandas."""
        return self.trajectory(points).dataframe()

    def save(
        self, path: str | os.PathLike[str], *, trajectory: bool = False, points: int | None = None
    ) -> Path:
        """Writes the solution or the trajectory as a .csv or a .mat file. `points` resamples it evenly."""
        part = f"{'trajectory' if trajectory else 'solution'}.{extension_of(path, ('csv', 'mat'))}"
        return save(self._download(part, {"points": points}), path)

    def plot(self, *names: str, against: str | None = None, view: str | None = None) -> Any:
        """A Matplotlib figure with a panel for each column named, or else for each state and control.

        `against` takes the place of the axis, as in `plot("y", against="x")` for a path in the plane. A fit
        shows its measurements, residuals and estimates instead. `view` asks for another figure: solution, fit,
        scenarios, sensitivities, costates, gains or trials.
        """
        return plots.job_figure(self._whole(), self._cases, names, against, view)

    def _whole(self) -> Json:
        """The job with its request's data and its result's tables."""
        raise NotImplementedError

    def _fetch(self, part: str, query: Mapping[str, Any] | None = None) -> Json:
        raise NotImplementedError

    def _download(self, part: str, query: Mapping[str, Any]) -> bytes:
        raise NotImplementedError

    def _cases(self) -> list[plots.Case]:
        """What its plots draw."""
        return [self._case]

    def _in_full(self, field: str) -> Any:
        self._whole()
        return self.result.get(field)

    # A result never changes, so what follows from it is fetched once.
    @cached_property
    def _table(self) -> dict[str, Vector]:
        return self.solution

    @cached_property
    def _default_trajectory(self) -> Json:
        return self._fetch("trajectory")

    @cached_property
    def _case(self) -> plots.Case:
        trajectory, limits, job = self.trajectory(), self._fetch("limits"), self._whole()
        places = plots.logarithmic_places(job)
        return plots.Case(job, trajectory, limits, None if places is None else self.trajectory(places))


def _in_parts(times: ArrayLike) -> list[str]:
    """The times as lists for the query `at`."""
    try:
        written = [repr(time) for time in np.asarray(times, float).ravel().tolist()]
    except (TypeError, ValueError):
        written = []
    if not written:
        raise Refused("Give a number of even points, or a list of one or more times as numbers.")
    starts = range(0, len(written), _TIMES_PER_REQUEST)
    return [",".join(written[start : start + _TIMES_PER_REQUEST]) for start in starts]
