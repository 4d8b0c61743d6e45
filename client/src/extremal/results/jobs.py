"""One problem, solved once."""

import sys
import warnings
from collections.abc import Iterator
from typing import Any, Self

import numpy as np

from extremal.connection import Json
from extremal.errors import SolutionWarning, Unsolved
from extremal.results import displays, plots
from extremal.results.trajectories import Trajectory, Vector, arrays
from extremal.results.work import Work
from extremal.text import safe

_PLOT_POINTS = 1001


class Job(Work):
    """Only a job whose `status` is succeeded holds an answer. `solve` returns no other."""

    @property
    def request(self) -> Json:
        """With its defaults and its seed."""
        return self.json["request"]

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
        if "solution" not in self.result:  # a list or a study leaves it out
            self.refresh()
        return arrays(self.result["solution"])

    def __getitem__(self, name: str) -> Vector:
        """A column of the solution, or a definition at its rows."""
        table, defined = self.solution, self.request["problem"].get("definitions") or {}
        if name in table:
            return table[name]
        if name not in defined:
            hint = f" It is job.parameters[{name!r}]." if name in self.parameters else ""
            raise KeyError(f"There is no column {name!r}; there are {', '.join([*table, *defined])}.{hint}")
        fine = self.trajectory(2)
        knots, places = table[fine.axis], fine[fine.axis]
        before_jump = np.append(np.diff(knots) == 0, False)
        return fine[name][np.searchsorted(places, knots, side="right") - 1 - before_jump]

    def __iter__(self) -> Iterator[str]:
        return iter(self.solution)

    def trajectory(self, points: int | None = None) -> Trajectory:
        """The true solution at the knots and at so many even points, by default 501."""
        if self.json["result"] is None:
            raise self._unsolved()
        return Trajectory(self._connection.get(f"jobs/{self.id}/trajectory", {"points": points}))

    def dataframe(self, points: int | None = None) -> Any:
        """The trajectory, for pandas."""
        return self.trajectory(points).dataframe()

    def trace(self) -> dict[str, Vector]:
        """How the search converged."""
        return arrays(self._connection.get(f"jobs/{self.id}/trace"))

    def plot(self, *names: str, against: str | None = None) -> Any:
        """A Matplotlib figure with a panel for each column named, or else for each state and control.

        `against` takes the place of the axis, as in `plot("y", against="x")` for a path in the plane.
        """
        trajectory = self.trajectory(_PLOT_POINTS)
        limits = self._connection.get(f"jobs/{self.id}/limits")
        return plots.job_figure(self.refresh().json, trajectory, limits, names, against)

    def check(self) -> Self:
        """Raises `Unsolved` unless it has succeeded, and issues its warnings as `SolutionWarning`."""
        if self.status != "succeeded":
            raise self._unsolved()
        for warning in self.warnings:
            warnings.warn(safe(warning), SolutionWarning, stacklevel=_callers_level())
        return self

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


def _callers_level() -> int:
    """So that a warning names the user's line, through however many of our calls it came."""
    frame, level = sys._getframe(1), 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith("extremal."):
        frame, level = frame.f_back, level + 1
    return level
