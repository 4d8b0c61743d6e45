"""The search's benchmark: its generated references are right, and it tells one kind of miss from another."""

import math

import pytest

from benchmarks.problems.detours import KINDS, generate
from benchmarks.problems.detours.crossings import quickest
from benchmarks.verdicts import Ending, judge
from solver.parsing import parse_request


@pytest.mark.parametrize("seed", range(len(KINDS)))
def test_each_kind_is_a_valid_request_whose_obvious_optimum_is_a_miss(seed):
    case = generate(seed)
    parse_request(case["request"])
    obvious = {"objective": case["obvious"], "feasible": True, "warnings": []}
    assert judge(case, obvious, None)[0] is Ending.SILENT_MISS


@pytest.mark.parametrize(
    ("distance", "flowing", "time"),
    [
        (0.2, False, 1 / 3 + 0.4 * math.sqrt(1 - 1 / 9)),
        (0.2, True, 1 / 3 + 0.4 * math.sqrt(1 - 1 / 9)),
        (0.4, False, 1.0),
    ],
)
def test_a_lane_with_a_sharp_edge_has_the_time_of_a_head_wave(distance, flowing, time):
    assert quickest(lambda y: 2.0 * (y > distance), flowing) == pytest.approx(time, rel=1e-3)


@pytest.mark.parametrize(
    ("more", "objective", "warning", "ending"),
    [
        ({}, 10.05, None, Ending.RIGHT),
        ({}, 12, None, Ending.RIGHT),
        ({"proved": True}, 12, None, Ending.FALSE_CLAIM),
        ({"within": 2}, 9, None, Ending.RIGHT),
        ({}, 9, "Only one descent reached this value, so a better optimum may exist.", Ending.WARNED_MISS),
        ({}, 9, "A free value is at its limit. A wider range may give a better value.", Ending.SILENT_MISS),
        ({"quiet": True}, 10, "A free value is at its limit.", Ending.FALSE_WARNING),
        ({"warns": True}, 10, None, Ending.MISSING_WARNING),
        ({"fails": "infeasible"}, 10, None, Ending.FALSE_CLAIM),
    ],
)
def test_a_result_is_judged_in_the_sense_of_its_goal(more, objective, warning, ending):
    case = {"request": {"problem": {"goal": "maximize"}}, "best": 10, "tolerance": 0.01, **more}
    result = {"objective": objective, "feasible": True, "warnings": [warning] if warning else []}
    assert judge(case, result, None)[0] is ending
