"""One problem, solved once."""

import sys
import warnings
from collections.abc import Iterator
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from extremal.connection import Connection, Json
from extremal.errors import Refused, SolutionWarning, Unsolved
from extremal.results import displays, plots
from extremal.results.trajectories import Trajectory, Vector, arrays
from extremal.results.work import Work
from extremal.text import safe

_TIMES_PER_REQUEST = 250  # so that the address stays within the 8 KB that proxies allow


class Job(Work):
    """Only a job whose `status` is succeeded holds an answer. `solve` returns no other."""

    def __init__(self, connection: Connection, json: Json, *, brief: bool = False) -> None:
        super().__init__(connection, json)
        self._brief = json if brief else None
        self._fetched: dict[str, Json] = {}
        connection.jobs.add(self)

    @property
    def request(self) -> Json:
        """With its defaults and its seed."""
        return self._whole()["request"]

    @property
    def varied(self) -> Json:
        """Its own values in its study."""
        return self.json["varied"] or {}

    @property
    def result(self) -> Json:
        if self.json["result"] is None:
            raise self._unsolved()
        return self.json["result"]

    @property
    def objective(self) -> float:
        return np.nan if self.result["objective"] is None else float(self.result["objective"])

    @property
    def parameters(self) -> dict[str, float]:
        """The parameters and event times that the search chose."""
        return dict(self.result.get("parameters") or {})

    @property
    def warnings(self) -> list[str]:
        return list(self.result["warnings"])

    @property
    def solution(self) -> dict[str, Vector]:
        """A row for each knot."""
        self._whole()
        return arrays(self.result["solution"])

    def __getitem__(self, name: str) -> Vector:
        """A column of the solution, or a definition at its rows."""
        table, defined = self.solution, self.request["problem"].get("definitions") or {}
        if name in table:
            return table[name]
        if name not in defined:
            hint = f" It is job.parameters[{name!r}]." if name in self.parameters else ""
            raise KeyError(f"There is no column {name!r}; there are {', '.join([*table, *defined])}.{hint}")
        fine = self.trajectory()
        knots, places = table[fine.axis], fine[fine.axis]
        before_jump = np.append(np.diff(knots) == 0, False)
        return fine[name][np.searchsorted(places, knots, side="right") - 1 - before_jump]

    def __iter__(self) -> Iterator[str]:
        return iter(self.solution)

    def trajectory(self, points: ArrayLike | None = None) -> Trajectory:
        """The true solution at the knots and at so many even points, by default 501.

        Given a list of times instead, it has a row for each, in that order. At a jump that is the value after it.
        """
        if points is None:
            return Trajectory(self._kept("trajectory"))
        if np.ndim(points) == 0:
            return Trajectory(self._fetch("trajectory", {"points": points}))
        return Trajectory.joined([self._fetch("trajectory", {"at": part}) for part in _in_parts(points)])

    def dataframe(self, points: ArrayLike | None = None) -> Any:
        """The trajectory, for pandas."""
        return self.trajectory(points).dataframe()

    def trace(self) -> dict[str, Vector]:
        """How the search converged."""
        return arrays(self._connection.get(f"jobs/{self.id}/trace"))

    def plot(self, *names: str, against: str | None = None) -> Any:
        """A Matplotlib figure with a panel for each column named, or else for each state and control.

        `against` takes the place of the axis, as in `plot("y", against="x")` for a path in the plane.
        """
        return plots.job_figure(self._whole(), self.trajectory(), self._kept("limits"), names, against)

    def load(self) -> Self:
        """Fetches all that its columns, its default trajectory and its plots need, so they outlive the service."""
        self._whole()
        for part in ("trajectory", "limits"):
            self._kept(part)
        return self

    def check(self) -> Self:
        """Raises `Unsolved` unless it has succeeded, and issues its warnings as `SolutionWarning`."""
        if self.status != "succeeded":
            raise self._unsolved()
        for warning in self.warnings:
            warnings.warn(safe(warning), SolutionWarning, stacklevel=_callers_level())
        return self

    def _whole(self) -> Json:
        """A list or a study leaves a job's solution and data out."""
        return self.refresh().json if self.json is self._brief else self.json

    def _fetch(self, part: str, query: Json | None = None) -> Json:
        if self.json["result"] is None:
            raise self._unsolved()
        return self._connection.get(f"jobs/{self.id}/{part}", query)

    def _kept(self, part: str) -> Json:
        """A result never changes, so what follows from it is fetched once."""
        if part not in self._fetched:
            self._fetched[part] = self._fetch(part)
        return self._fetched[part]

    def _unsolved(self) -> Unsolved:
        if error := self.json["error"]:
            return Unsolved(
                f"Job {self.id} failed ({error['code']}): {safe(error['message'])}", error["code"], self
            )
        advice = "" if self.ended else " `job.wait()` waits for it."
        return Unsolved(f"Job {self.id} is {self.status}, and has no answer.{advice}", self.status, self)

    def __repr__(self) -> str:
        return f"<extremal.Job {self.id[:8]} {displays.headline(self.json)}>"

    def __str__(self) -> str:
        return displays.job_text(self.json)

    def _repr_html_(self) -> str:
        return displays.job_html(self.json, self.url)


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


def _callers_level() -> int:
    """So that a warning names the user's line, through however many of our calls it came."""
    frame, level = sys._getframe(1), 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith("extremal."):
        frame, level = frame.f_back, level + 1
    return level
