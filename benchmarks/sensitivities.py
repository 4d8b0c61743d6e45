"""How well each sensitivity agrees with solving the problem again on both sides, and what explaining costs.

Run: python -m benchmarks.sensitivities [FILE ...] [--only NAME,...] [--step 1e-3]

Each file is a JSON list of cases with a `name` and a `request`. With none, the published problems are run.
Every fixed number is moved up and down by a share of its size, and the problem is solved again from the optimum.
A number's size is its own or, if it is 0, the range of the column that it belongs to. An error is the difference in
slope times that size, as a share of the problem's largest effect. Curvature, or a jump to another optimum, can spoil
a difference. So where a number is over 1% off, or its two sides are that far apart, the step is made 30 times
shorter, at most twice, and that is counted. With `--step 0` the jobs are only timed.
"""

import argparse
import copy
import json
import statistics
from collections.abc import Mapping
from contextlib import closing
from pathlib import Path
from time import process_time
from typing import Any, NamedTuple
from unittest.mock import patch

import numpy as np

from benchmarks.control_search import PUBLISHED
from benchmarks.reporting import duration, table
from solver.contracts import Work
from solver.driver import Run, solve
from solver.errors import InvalidRequest
from solver.parsing import completed, parse_request
from solver.registry import model_for
from solver.scenarios import starting_table

Json = Mapping[str, Any]
AGREED = 0.01


class Check(NamedTuple):
    key: str
    size: float
    reported: float | None
    slopes: list[float]  # below and above, without a side that has no solution
    shortened: bool = False

    def error(self, largest: float) -> float:
        """Against the mean of the two sides."""
        if self.reported is None or not self.slopes:
            return 0.0
        return abs(self.reported - statistics.mean(self.slopes)) * self.size / largest

    def kink(self, largest: float) -> float:
        return float(np.ptp(self.slopes)) * self.size / largest / 2 if self.slopes else 0.0


def _holder(request: Json, key: str) -> tuple[Any, Any]:
    *path, last = (int(part) if part.isdigit() else part for part in key.split("."))
    for part in path:
        request = request[part]
    return request, last


def _value(request: Json, key: str) -> float:
    holder, last = _holder(request, key)
    if not isinstance(holder[last], str):
        return holder[last]
    return parse_request(request).problem.scope.constant(holder[last], "")


def _size(request: Json, result: Json, key: str) -> float:
    axis, *names = solution = result["solution"]
    owners = [name for name in names if name in key.split(".")]
    owners += [axis] if key.startswith(("problem.time.", "problem.interval.")) else []
    return abs(_value(request, key)) or (owners and float(np.ptp(solution[owners[0]]))) or 1.0


def _objective_with(request: Json, result: Json, key: str, change: float) -> float | None:
    """The verified optimum near the old one. The checks that follow verification are left out."""
    request = copy.deepcopy(request)
    holder, last = _holder(request, key)
    holder[last] = (
        f"({holder[last]}) + {change!r}" if isinstance(holder[last], str) else holder[last] + change
    )
    request["solver"] |= {"restarts": 0}
    try:
        run = Run(parse_request(request, starting_table(result)))
    except InvalidRequest:
        return None
    with closing(run):
        while not run.done:
            if run.finishing and "accuracy" not in request["mesh"]:
                run.stop()
            run.advance(0)
        found = run.outcome().result
    return found["objective"] if found and found["feasible"] else None


def _check(request: Json, result: Json, key: str, step: float) -> Check:
    size, slopes = _size(request, result, key), []
    for change in (-step * size, step * size):
        if (found := _objective_with(request, result, key, change)) is not None:
            slopes.append((found - result["objective"]) / change)
    return Check(key, size, result["sensitivities"][key], slopes)


def checks(request: Json, result: Json, step: float) -> tuple[list[Check], float]:
    """One for each number, and the largest effect."""
    found = [_check(request, result, key, step) for key in result["sensitivities"]]
    largest = max((abs(statistics.mean(each.slopes or [0])) * each.size for each in found), default=0) or 1.0
    for shorter in (step / 30, step / 900):
        for place, each in enumerate(found):
            if each.reported is not None and max(each.error(largest), each.kink(largest)) > AGREED:
                found[place] = _check(request, result, each.key, shorter)._replace(shortened=True)
    return found, largest


def timed(request: Json) -> tuple[Json | None, float, float]:
    """The result, the job's processor time, and the part of that which went into explaining it."""
    kind, spent = type(model_for(parse_request(request))), [0.0]
    explain = kind.explain

    def counted(*arguments: Any) -> Work[Any]:
        began = process_time()
        evidence = yield from explain(*arguments)
        spent[0] += process_time() - began
        return evidence

    began = process_time()
    with patch.object(kind, "explain", counted):
        outcome = solve(request)
    return None if outcome.error else outcome.result, process_time() - began, spent[0]


def _line(name: str, found: list[Check], largest: float) -> str:
    worst = max(found, key=lambda check: check.error(largest))
    parts = [f"- {name}: {len(found)} numbers, worst error {worst.error(largest):.1e}"]
    if keys := [check.key for check in found if check.shortened]:
        parts.append(f"a shorter step for {', '.join(keys)}")
    for check in found:
        if check.reported is None or max(check.error(largest), check.kink(largest)) > AGREED:
            word = "null" if check.reported is None else f"{check.reported:.5g}"
            mark = " DISAGREES" if check.error(largest) > AGREED else ""
            parts.append(
                f"{check.key} is {word}{mark}, again {' and '.join(f'{s:.5g}' for s in check.slopes)}"
            )
    return "; ".join(parts)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("files", nargs="*", type=Path, metavar="FILE", default=[PUBLISHED])
    parser.add_argument(
        "--only", default="", metavar="TEXT,...", help="the cases whose name has one of these"
    )
    parser.add_argument("--step", type=float, default=1e-3, help="as a share of each number's size")
    options = parser.parse_args()
    cases = [case for path in options.files for case in json.loads(path.read_bytes())]
    errors, times = [], []
    nulls = shortened = 0
    for case in (case for case in cases if any(text in case["name"] for text in options.only.split(","))):
        request = case["request"] | {
            "solver": {"max_seconds": 60, **case["request"].get("solver", {}), "seed": 0}
        }
        request = completed(request, parse_request(request))
        result, whole, explaining = timed(request)
        if result is None:
            continue
        times.append((whole, explaining, explaining / (whole - explaining)))
        found, largest = checks(request, result, options.step) if options.step else ([], 1.0)
        errors += [check.error(largest) for check in found if check.reported is not None]
        nulls += sum(check.reported is None for check in found)
        shortened += sum(check.shortened for check in found)
        timing = f"{case['name']}, {duration(explaining)} of {duration(whole)}"
        print(_line(timing, found, largest) if found else f"- {timing}", flush=True)
    whole, explaining, share = np.median(times, axis=0)
    print()
    columns = {
        "Problems": str(len(times)),
        "Slopes": str(len(errors)),
        "Within 1%": str(sum(error <= AGREED for error in errors)),
        "At a shorter step": str(shortened),
        "Null": str(nulls),
        "Median job": duration(whole),
        "Median explaining": duration(explaining),
        "Median share added": f"{share:.1%}",
    }
    table(list(columns), list(columns.values()))


if __name__ == "__main__":
    main()
