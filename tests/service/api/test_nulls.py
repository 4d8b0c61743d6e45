"""A null leaves a condition out, and says so."""

import pytest

from tests.support.api import CART, LINE, WAIT

FREE_END = {**LINE, "functions": {"y": {"start": 1, "end": None}}}


@pytest.mark.parametrize(
    ("fields", "named"),
    [
        ({"states": {"x": {"initial": 0, "rate": "u", "final": None}}}, ["/problem/states/x/final is null"]),
        (
            {"controls": {"u": {"min": None, "max": None}}},
            ["/problem/controls/u/min, /problem/controls/u/max are null"],
        ),
        ({"constraints": [{"path": "x", "min": 0, "max": None}]}, ["/problem/constraints/0/max is null"]),
        ({"controls": {"u": {"max": []}}, "goal": None, "fit": {"t": [0, 1], "x": [None, 1]}}, []),
    ],
)
def test_validation_names_each_null_condition(api, fields, named):
    answer = api.post("/v1/jobs?validate_only=true", json={"problem": CART | fields}).json()
    assert [warning.partition(", so")[0] for warning in answer["warnings"]] == named


def test_a_result_keeps_the_meaning_and_warns(http):
    study = {
        "base": {"problem": FREE_END, "mesh": {"segments": 2}},
        "vary": {"problem.functions.y.end": [None, 2]},
    }
    free, fixed = (job["result"] for job in http.post("/v1/studies", json=study, headers=WAIT).json()["jobs"])
    assert (free["objective"], fixed["objective"]) == pytest.approx((0, 1), abs=1e-9)
    assert "/problem/functions/y/end is null" in free["warnings"][0]
    assert fixed["warnings"] == []


def test_a_job_without_a_result_warns_in_its_error(http):
    request = {"problem": FREE_END | {"lagrangian": "sqrt(-1 - y^2)"}, "mesh": {"segments": 2}}
    job = http.post("/v1/jobs", json=request, headers=WAIT).json()
    assert job["result"] is None
    assert "/problem/functions/y/end is null" in job["error"]["message"]
