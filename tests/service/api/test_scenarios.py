"""Jobs with scenarios, through the whole service."""

import csv

import numpy as np
import pytest

from tests.service.api.test_exports import read_csv, read_mat
from tests.support.api import CART, WAIT, faults

ODD = "=1/2 & #2.b"  # a name that a path, a query, a dotted key and a spreadsheet could each misread
# With a steady u the miss is gain*u - 1, so the sum is least at u = (1 + 2) / (1 + 1 + 4 + 1) = 3/7.
PLANTS = {
    **CART,
    "parameters": {"gain": 1},
    "definitions": {"push": "gain*u"},
    "states": {"x": {"initial": 0, "rate": "push"}},
    "final_cost": "(x - 1)^2",
    "scenarios": {"7": {}, ODD: {"parameters": {"gain": 2}}},
}
REQUEST = {"problem": PLANTS, "mesh": {"segments": 4}, "solver": {"seed": 1, "restarts": 0}}


def posted(http, request, path="/v1/jobs"):
    answer = http.post(path, json=request, headers=WAIT).json()
    assert answer["status"] == "succeeded", answer
    return answer


@pytest.fixture(scope="module")
def job(http):
    return posted(http, REQUEST)


def test_the_result_has_each_scenario_and_a_list_only_their_figures(http, job):
    result = job["result"]
    assert list(result["scenarios"]) == ["7", ODD]
    assert result["scenarios"][ODD]["objective"] == pytest.approx(10 / 49)
    assert (result["objective"], result["worst_scenario"]) == (pytest.approx(35 / 49), "7")
    assert result["solution"] == result["scenarios"]["7"]["solution"]
    (item,) = http.get("/v1/jobs", params={"ids": job["id"]}).json()["items"]
    assert set(item["result"]["scenarios"][ODD]) == {"objective", "violation", "feasible", "weight"}


def test_downloads_take_a_scenario(http, job):
    path, chosen = f"/v1/jobs/{job['id']}", {"scenario": ODD}
    solution = job["result"]["scenarios"][ODD]["solution"]
    assert read_csv(http.get(f"{path}/solution.csv", params=chosen)) == solution
    assert read_mat(http.get(f"{path}/solution.mat", params=chosen))["x"] == solution["x"]
    values = http.get(f"{path}/trajectory", params=chosen | {"at": "0.1,0.9"}).json()["values"]
    assert values["x"] == pytest.approx(6 / 7 * np.array([0.1, 0.9]), rel=1e-5)
    assert values["push"] == pytest.approx([6 / 7] * 2, rel=1e-5)
    assert http.get(f"{path}/trajectory?at=0.1").json()["values"]["push"] == pytest.approx([3 / 7], rel=1e-5)
    assert ODD in faults(http.get(f"{path}/trajectory.csv?scenario=other"), 422)["scenario"]


def test_a_job_starts_from_one_with_scenarios_and_is_compared_with_it(http, job):
    problem = PLANTS | {"scenarios": dict(reversed(PLANTS["scenarios"].items())), "combine": "worst"}
    again = posted(http, {"problem": problem, "solver": {"start": {"job": job["id"]}, "max_generations": 0}})
    assert again["result"]["objective"] == pytest.approx(25 / 49, rel=1e-6)
    comparison = http.get("/v1/comparisons", params={"jobs": f"{job['id']},{again['id']}"}).json()
    assert comparison["jobs"][1]["scenarios"] == pytest.approx({"7": 25 / 49, ODD: 10 / 49}, rel=1e-5)
    assert comparison["pairs"][0]["differences"]["x"]["largest"] < 1e-9
    assert "those of '7'" in comparison["notes"][-1]


def test_a_study_varies_a_scenarios_own_fields(http):
    vary = {f"problem.scenarios.{ODD}.parameters.gain": [1, 2], "problem.scenarios.7.weight": [1]}
    study = posted(http, {"base": REQUEST, "vary": vary}, "/v1/studies")
    assert [group["best"] for group in study["summary"]["groups"]] == pytest.approx([1, 5 / 7])
    assert study["summary"]["groups"][1]["worst_scenario"] == "7"


@pytest.mark.parametrize(
    ("problem", "vary", "said"),
    [
        (PLANTS, "problem.scenarios.8.weight", "no such scenario"),
        (PLANTS | {"scenarios": {"a": {"parameters": {"gain": 3}}}}, "problem.parameters.gain", "replaces"),
    ],
)
def test_a_study_that_would_not_vary_what_it_names_is_refused(api, problem, vary, said):
    answer = api.post("/v1/studies", json={"base": {"problem": problem}, "vary": {vary: [1, 2]}})
    assert said in faults(answer)[f"/vary/{vary}"]


@pytest.mark.parametrize(
    ("scenarios", "place", "said"),
    [
        ({"a": {"definitions": {}}}, "/a/definitions", "parameters, tables, fit, time, weight"),
        ({"a/b": {"parameters": {"mass": 1}}}, "/a~1b/parameters/mass", "scenario 'a/b' sets 'mass'"),
        ({f"s{k}": {} for k in range(201)}, "", "at most 200"),
    ],
)
def test_faults_point_into_the_scenario(api, scenarios, place, said):
    answer = api.post("/v1/jobs", json={"problem": PLANTS | {"scenarios": scenarios}})
    assert said in faults(answer)[f"/problem/scenarios{place}"]


def test_outputs_reach_a_studys_table_and_a_comparison(http):
    outputs = {ODD: {"integral": "u^2"}, "peak": {"largest": "x"}}
    base = REQUEST | {"problem": PLANTS | {"outputs": outputs}}
    study = posted(http, {"base": base, "vary": {"problem.combine": ["sum", "worst"]}}, "/v1/studies")
    expected = pytest.approx({ODD: 9 / 49, "peak": 3 / 7}, rel=1e-5)
    assert study["summary"]["groups"][0]["outputs"] == expected
    assert study["jobs"][0]["result"]["scenarios"][ODD]["outputs"]["peak"] == pytest.approx(6 / 7, rel=1e-5)
    rows = list(csv.DictReader(http.get(f"/v1/studies/{study['id']}/summary.csv").text.splitlines()))
    assert [float(row[f"outputs.{ODD}"]) for row in rows] == pytest.approx([9 / 49, 1 / 4], rel=1e-4)
    comparison = http.get("/v1/comparisons", params={"jobs": study["jobs"][0]["id"]}).json()
    assert comparison["jobs"][0]["outputs"] == expected


def test_a_study_with_too_many_scenarios_to_read_is_refused_at_once(api):
    base = {"problem": PLANTS | {"scenarios": {f"s{k}": {} for k in range(200)}}}
    answer = api.post("/v1/studies", json={"base": base, "vary": {"mesh.segments": list(range(2, 28))}})
    assert "5,200 scenarios in all" in faults(answer)[""]
