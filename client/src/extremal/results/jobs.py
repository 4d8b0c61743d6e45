"""One problem, solved once, and its scenarios."""

import sys
import warnings
from collections.abc import Mapping
from functools import cached_property
from typing import Any, Self

from extremal import findings
from extremal.connection import Connection, Json
from extremal.errors import Refused, SolutionWarning, Unsolved
from extremal.facts import without_controller
from extremal.results import arrays, displays, plots
from extremal.results.answers import Answer
from extremal.results.arrays import Vector
from extremal.results.controllers import LANGUAGES, Controller
from extremal.results.uncertainties import Uncertainty
from extremal.results.work import Work
from extremal.scenarios import in_scenario, selection
from extremal.text import number, safe

_MOST_LOADED = 20  # scenarios, each of which takes two requests


class Job(Work, Answer):
    """Only a job whose `status` is succeeded holds an answer. `solve` returns no other."""

    def __init__(self, connection: Connection, json: Json, *, brief: bool = False) -> None:
        super().__init__(connection, json)
        self._brief = json if brief else None
        self._sources: dict[str, bytes] = {}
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
    def warnings(self) -> list[str]:
        return list(self.result["warnings"])

    @property
    def sensitivities(self) -> dict[str, float | None]:
        """The objective's change for a unit more of each fixed number, keyed as a study's `vary` is."""
        return dict(self._in_full("sensitivities") or {})

    @property
    def effects(self) -> list[Json]:
        """What limits the result: the largest effects of 1% more of a number, each with its `sentence`."""
        return list(self._in_full("effects") or ())

    @property
    def unexplained(self) -> dict[str, str]:
        """The reason for each sensitivity that is None, and for missing `costates` or `feedback`."""
        return dict(self._in_full("unexplained") or {})

    @property
    def uncertainty(self) -> Uncertainty | None:
        """A fit's standard errors, intervals, correlations and alternatives."""
        return Uncertainty(found) if (found := self._in_full("uncertainty")) else None

    @property
    def scenarios(self) -> dict[str, "Scenario"]:
        """Each by its name, in the order written."""
        return dict(self._scenarios)

    @property
    def worst_scenario(self) -> str | None:
        """The name of the one with the worst objective."""
        return self.result.get("worst_scenario")

    @property
    def feedback(self) -> Json | None:
        """The gains, the weights and the trials, as in `result.feedback`."""
        return self._in_full("feedback")

    def controller(self) -> Controller:
        """The feedback law, as a function of the time and the states. The request must ask for `feedback`."""
        if not (feedback := self.feedback):
            raise Refused(f"This job has no controller. {safe(without_controller(self.json))}")
        return Controller(feedback, self._source)

    def report(self, view: str) -> str:
        """One view in full, as text: fit, scenarios, sensitivities, costates, gains or trials."""
        return displays.tables_text(findings.view_of(self._whole(), view))

    def trace(self) -> dict[str, Vector]:
        """How the search converged."""
        return arrays.columns(self._connection.get(f"jobs/{self.id}/trace"))

    def load(self) -> Self:
        """Fetches all that its columns, trajectories, plots and controller need, so they outlive the service.

        Of many scenarios, only the 20 worst keep their trajectories. All keep their columns.
        """
        names = selection(self._whole(), _MOST_LOADED) if self.scenarios else []
        answers: list[Answer] = [self, *(self._scenarios[name] for name in names)]
        for answer in answers:
            answer._case  # noqa: B018
        for language in LANGUAGES if self.feedback else ():
            self._source(language)
        return self

    def check(self) -> Self:
        """Raises `Unsolved` unless it has succeeded, and issues its warnings as `SolutionWarning`."""
        if self.status != "succeeded":
            raise self._unsolved()
        for warning in self.warnings:
            warnings.warn(safe(warning), SolutionWarning, stacklevel=_callers_level())
        return self

    @cached_property
    def _scenarios(self) -> dict[str, "Scenario"]:
        return {name: Scenario(self, name) for name in self.result.get("scenarios") or ()}

    def _cases(self) -> list[plots.Case]:
        if not self._scenarios:
            return super()._cases()
        return [self._scenarios[name]._case for name in selection(self._whole(), plots.MOST_CASES)]

    def _whole(self) -> Json:
        """A list or a study leaves a job's solution and data out."""
        return self.refresh().json if self.json is self._brief else self.json

    def _fetch(self, part: str, query: Mapping[str, Any] | None = None) -> Json:
        return self._connection.get(self._path(part), query)

    def _download(self, part: str, query: Mapping[str, Any]) -> bytes:
        return self._connection.download(self._path(part), query)

    def _path(self, part: str) -> str:
        if self.json["result"] is None:
            raise self._unsolved()
        return f"jobs/{self.id}/{part}"

    def _source(self, language: str) -> bytes:
        if language not in self._sources:
            self._sources[language] = self._download(f"controller.{language}", {})
        return self._sources[language]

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


class Scenario(Answer):
    """One scenario of a job. Its `parameters` are the shared ones and its own, and its `objective` has no weight."""

    def __init__(self, job: Job, name: str) -> None:
        self.name = name
        self._job = job

    @property
    def result(self) -> Json:
        """The job's result, with this scenario's fields in the place of the whole's."""
        return in_scenario(self._job.json, self.name)["result"]

    @property
    def weight(self) -> float:
        return self.result["weight"]

    @property
    def feasible(self) -> bool:
        return self.result["feasible"]

    @property
    def violation(self) -> float:
        return self.result["violation"]

    def __getitem__(self, name: str) -> Any:
        """A column, as a job gives it, or else a field of `result.scenarios.NAME`, such as `objective`."""
        try:
            return super().__getitem__(name)
        except KeyError:
            if name not in (own := self._job.result["scenarios"][self.name]):
                raise
            return own[name]

    def _whole(self) -> Json:
        return in_scenario(self._job._whole(), self.name)

    def _fetch(self, part: str, query: Mapping[str, Any] | None = None) -> Json:
        return self._job._fetch(part, {**(query or {}), "scenario": self.name})

    def _download(self, part: str, query: Mapping[str, Any]) -> bytes:
        return self._job._download(part, {**query, "scenario": self.name})

    def __repr__(self) -> str:
        return f"<extremal.Scenario {self.name!r} of {self._job.id[:8]}, objective {number(self.result['objective'])}>"


def _callers_level() -> int:
    """So that a warning names the user's line, through however many of our calls it came."""
    frame, level = sys._getframe(1), 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith("extremal."):
        frame, level = frame.f_back, level + 1
    return level
