"""Query parameters, which arrive as text."""

import math
import re
from typing import Any

from service.api.schemas.objects import form
from service.api.schemas.requests import LONGEST_NAME, LONGEST_TAG
from service.api.schemas.values import Choice, JsonSchema, Refer, Text, Value, Whole
from solver.registry import PROBLEMS
from store.records import STATUSES

PAGE, LARGEST_PAGE = 50, 500
POINTS, MOST_POINTS = 501, 100_000
MOST_COMPARED = 20
MOST_PLACES = 1000


class Digits(Whole):
    def read(self, value: Any) -> int:
        if not re.fullmatch(r"[0-9]{1,18}", value):
            raise self.refusal(value)
        return super().read(int(value))


class Switch(Value):
    expected = "true or false"

    def read(self, value: Any) -> bool:
        if value.lower() not in ("true", "false", "1", "0"):
            raise self.refusal(value)
        return value.lower() in ("true", "1")

    def json_schema(self, refer: Refer) -> JsonSchema:
        return {"type": "boolean"}


class Ids(Value):
    expected = f"the ids of 1 to {MOST_COMPARED} jobs, separated by commas"

    def read(self, value: Any) -> list[str]:
        ids = [part.strip() for part in value.split(",")]
        if not all(ids) or len(ids) > MOST_COMPARED:
            raise self.refusal(value)
        return list(dict.fromkeys(ids))

    def json_schema(self, refer: Refer) -> JsonSchema:
        return {
            "type": "array",
            "items": {"type": "string", "minLength": 1},
            "minItems": 1,
            "maxItems": MOST_COMPARED,
        }


class Places(Value):
    expected = f"1 to {MOST_PLACES} numbers, separated by commas"

    def read(self, value: Any) -> list[float]:
        try:
            places = [float(part) for part in value.split(",")]
        except ValueError:
            raise self.refusal(value) from None
        if len(places) > MOST_PLACES or not all(map(math.isfinite, places)):
            raise self.refusal(value)
        return places

    def json_schema(self, refer: Refer) -> JsonSchema:
        return {"type": "array", "items": {"type": "number"}, "minItems": 1, "maxItems": MOST_PLACES}


def _paging() -> dict[str, Value]:
    return {
        "limit": Digits(f"Default: {PAGE}.", 1, LARGEST_PAGE),
        "cursor": Text("The `next` of the page before.", least=1, most=100),
    }


def _scenario() -> Value:
    return Text("The name of one of the problem's scenarios. Default: the first.", least=1, most=1000)


SUBMISSION = form("Submission", validate_only=Switch("Check the request and store nothing."))
JOB_LIST = form(
    "JobList",
    status=Choice("", STATUSES),
    type=Choice("The problem's type.", PROBLEMS),
    tag=Text(least=1, most=LONGEST_TAG),
    ignore_case=Switch("Match `tag` in any letter case."),
    name=Text("A part of the name, in any letter case.", least=1, most=LONGEST_NAME),
    study=Text("A study's id.", least=1, most=64),
    ids=Ids("Only those of these jobs that exist."),
    **_paging(),
)
STUDY_LIST = form("StudyList", **_paging())
RESAMPLING = form(
    "Resampling",
    points=Digits("Resample on this many evenly spaced points.", 2, MOST_POINTS),
    order=Choice(
        "`written` orders the columns as the request does. Default: as in the result.", ["result", "written"]
    ),
    scenario=_scenario(),
)
SAMPLING = form(
    "Sampling",
    points=Digits(f"Evenly spaced points, besides the knots. Default: {POINTS}.", 2, MOST_POINTS),
    at=Places("In place of `points`: a row at each of these values of the axis, and no others."),
    scenario=_scenario(),
)
ONE_SCENARIO = form("OneScenario", scenario=_scenario())
COMPARISON = form("ComparisonQuery", jobs=Ids("Separated by commas.", required=True))
