"""How a job's outcome compares with what a case says is right.

A case is a mapping with a `name`, a `request`, and the `best` value known within a `tolerance` (relative) or `within`
(absolute). It may add `proved` if that value cannot be beaten, `warns` or `quiet` if the result must or must not
carry a warning, and `fails` with an error code in place of a value.
"""

import re
from collections.abc import Mapping
from enum import StrEnum
from typing import Any

Case = Mapping[str, Any]
Result = Mapping[str, Any]

# Only a warning that doubts the value itself excuses a miss. One on a bound or on a table's range does not.
_DOUBT = re.compile(
    r"better (\w+ )?(optimum|solution|value|fit)s? (may|might|could) exist"
    r"|may not be (the |an? )?(global|best|optim)"
    r"|accuracy of \S+ was not reached",
    re.IGNORECASE,
)


class Ending(StrEnum):
    RIGHT = "right"
    WARNED_MISS = "warned miss"
    SILENT_MISS = "silent miss"
    FALSE_FAILURE = "false failure"
    FALSE_WARNING = "false warning"
    MISSING_WARNING = "missing warning"
    FALSE_CLAIM = "false claim"  # it beats a proved value, or does not fail as it should
    CRASH = "crash"


def doubts(result: Result) -> bool:
    """Whether a warning says that the value may not be the best."""
    return any(_DOUBT.search(warning) for warning in result["warnings"])


def judge(case: Case, result: Result | None, error: Mapping[str, str] | None) -> tuple[Ending, str]:
    """The kind of ending, and what was found in a few words."""
    code = error["code"] if error else "succeeded"
    if "fails" in case:
        return (Ending.RIGHT if code == case["fails"] else Ending.FALSE_CLAIM), code
    if error or result is None:
        return Ending.FALSE_FAILURE, f"{code}: {error['message']}" if error else code
    if not result["feasible"] or result["objective"] is None:
        return Ending.FALSE_CLAIM, "it succeeded without a feasible solution"
    return _judge_solution(case, result)


def _judge_solution(case: Case, result: Result) -> tuple[Ending, str]:
    sign = -1 if case["request"]["problem"].get("goal") == "maximize" else 1
    shortfall = sign * (result["objective"] - case["best"])
    allowed = case["within"] if "within" in case else case["tolerance"] * abs(case["best"])
    found = f"{result['objective']:.8g} for {case['best']:.8g}"
    if shortfall > allowed:
        return (Ending.WARNED_MISS if doubts(result) else Ending.SILENT_MISS), found
    if case.get("proved") and shortfall < -allowed:
        return Ending.FALSE_CLAIM, found
    if case.get("quiet") and result["warnings"]:
        return Ending.FALSE_WARNING, result["warnings"][0]
    if case.get("warns") and not result["warnings"]:
        return Ending.MISSING_WARNING, found
    return Ending.RIGHT, found
