import csv
import math

import pytest

from service.api.analysis.convergence import fit_sweep
from tests.support.api import ENDLESS, LINE, SMALL, WAIT, faults
from tests.support.curves import typed
from tests.support.waiting import eventually

# y = sinh x / sinh 1, with the value coth 1; straight segments reach it with order 2.
SMOOTH = {**LINE, "lagrangian": "y'^2 + y^2", "functions": {"y": {"start": 0, "end": 1}}}


def ran(http, study):
    answer = http.post("/v1/studies", json=study, headers=WAIT)
    assert answer.status_code == 201, answer.text
    return answer.json()


def example(http, name):
    return next(one["request"] for one in http.get("/v1/problems").json()["studies"] if one["id"] == name)


def test_a_mesh_sweep_finds_the_order_and_the_limit(http):
    vary = {"mesh.segments": [12, 3, 30, 7], "solver.seed": [0, 1]}
    study = ran(http, {"base": {"problem": SMOOTH}, "vary": vary})
    assert (study["status"], study["counts"]["succeeded"], study["vary"]) == ("succeeded", 8, vary)
    assert study["jobs"][1]["varied"] == {"mesh.segments": 12, "solver.seed": 1}
    assert [group["values"] for group in study["summary"]["groups"]] == [
        {"mesh.segments": n} for n in (12, 3, 30, 7)
    ]
    assert [job["request"]["solver"]["seed"] for job in study["jobs"]] == [0, 1] * 4
    assert study["jobs"][1]["name"] == "mesh.segments = 12, solver.seed = 1"
    (sweep,) = study["summary"]["convergence"]
    assert sweep["segments"] == [3, 7, 12, 30]
    assert sweep["order"] == pytest.approx(2, abs=0.01)
    finest, extrapolated = (
        abs(value - 1 / math.tanh(1)) for value in (sweep["objectives"][-1], sweep["extrapolated"])
    )
    assert extrapolated < min(sweep["uncertainty"], finest / 100)


@pytest.mark.parametrize(("goal", "sign"), [("minimize", 1), ("maximize", -1)])
def test_a_groups_statistics_respect_the_goal(http, goal, sign):
    problem = {**SMOOTH, "goal": goal, "lagrangian": f"{sign} * (y'^2 + y^2)"}
    base = {"problem": problem, "solver": {"strategy": "plain", "max_generations": 20}}
    study = ran(http, {"base": base, "vary": {"solver.seed": [1, 2, 3], "mesh.segments": [4, 8, 16]}})
    group = study["summary"]["groups"][0]
    results = {job["result"]["objective"]: job["id"] for job in study["jobs"] if job["id"] in group["jobs"]}
    best, middle, worst = sorted(results, reverse=sign < 0)
    assert (group["best"], group["median"], group["worst"]) == (best, middle, worst)
    assert (group["spread"], group["best_job"], group["success_rate"]) == (
        abs(worst - best),
        results[best],
        1,
    )
    assert study["summary"]["convergence"][0]["order"] is None
    assert "budget" in study["summary"]["convergence"][0]["note"]


def test_failures_count_against_a_group_and_not_in_its_statistics(http):
    problem = {**LINE, "constraints": [{"integral": "y", "min": 0}]}
    solver = {"start": {"table": {"x": [0, 1], "y": [0, 1]}}, "max_generations": 0}
    base = {"name": "=1+1", "problem": problem, "solver": solver}
    study = ran(http, {"base": base, "vary": {"problem.constraints.0.min": [0, 9]}})
    assert study["status"] == "failed"
    assert [(group["success_rate"], group["best"]) for group in study["summary"]["groups"]] == [
        (1, pytest.approx(1)),
        (0, None),
    ]


def test_the_summary_as_csv(http):
    study = ran(http, {"jobs": [{**SMALL, "name": "=1+1"}, {"problem": {"type": "ramm"}}]})
    rows = list(csv.DictReader(http.get(f"/v1/studies/{study['id']}/summary.csv").text.splitlines()))
    assert [row["label"] for row in rows] == ["'=1+1", "problem.type = ramm"]
    assert [float(row["best"]) for row in rows] == [job["result"]["objective"] for job in study["jobs"]]


def test_the_paper_example_matches_the_paper_and_auto_reaches_each_mesh_optimum(http):
    study = ran(http, {**example(http, "paper"), "vary": {"solver.seed": [1]}})
    best = [group["best"] for group in study["summary"]["groups"]]
    printed = [1.850135, 0.81075, 0.08095, 0.6855]  # each with half of its last digit
    assert all(ours <= theirs for ours, theirs in zip(best[::2], printed, strict=True))
    assert best[1::2] == pytest.approx([1.849784244, 0.810478767, 0.080379871, 0.680890324], rel=1e-6)


def test_the_ramm_example_approaches_the_conjectured_time_from_above(http):
    request = example(http, "ramm-conjecture")
    assert (min(request["vary"]["problem.b"]), max(request["vary"]["problem.b"])) == (0.5, 10)
    study = ran(http, {**request, "vary": {**request["vary"], "problem.b": [3]}})
    (sweep,) = study["summary"]["convergence"]
    conjectured = (math.pi / 2 + 3) / math.sqrt(2 * 9.8)
    assert min(sweep["objectives"]) > conjectured
    assert sweep["extrapolated"] == pytest.approx(conjectured, rel=2e-6)


def test_a_study_is_cancelled_and_deleted_together(http):
    path = http.post("/v1/studies", json={"base": ENDLESS, "vary": {"solver.seed": [1, 2, 3, 4]}}).headers[
        "Location"
    ]
    eventually(lambda: any((job["progress"] or {}).get("objective") for job in http.get(path).json()["jobs"]))
    study = http.post(f"{path}/cancel", headers=WAIT).json()
    assert (study["status"], study["counts"]["cancelled"]) == ("cancelled", 4)
    (group,) = study["summary"]["groups"]
    assert group["success_rate"] is group["best"] is None
    kept = {job["result"]["objective"]: job["id"] for job in study["jobs"] if job["result"]}
    assert (group["best_cancelled"], group["best_cancelled_job"]) == min(kept.items())
    assert http.delete(path).status_code == 204
    assert {http.get(one).status_code for one in (path, f"/v1/jobs/{study['jobs'][0]['id']}")} == {404}


@pytest.mark.parametrize(
    ("study", "pointer", "words"),
    [
        ({"base": SMALL, "vary": {"mesh.segments": [5, 1.9]}}, "/vary/mesh.segments/1", "not 1.9"),
        ({"base": SMALL, "vary": {"mesh": {"segments": [5, 0]}}}, "/vary/mesh/segments/1", "not 0"),
        ({"base": SMALL, "vary": {"mesh.segmnts": [5, 6]}}, "/vary/mesh.segmnts", "Did you mean 'segments'?"),
        ({"base": SMALL, "vary": {"msh.segments": [5]}}, "/vary/msh.segments", "Did you mean 'mesh'?"),
        (
            {
                "base": typed("y'^2 + k*y", fields={"parameters": {"k": 1}}),
                "vary": {"problem.parameters.K": [2]},
            },
            "/vary/problem.parameters.K",
            "Did you mean 'k'?",
        ),
        ({"base": SMALL, "vary": {"solver.seed": []}}, "/vary/solver.seed", "at least one"),
        ({"base": SMALL, "vary": {"mesh": [{}], "mesh.knots": ["free"]}}, "/vary/mesh.knots", "also set"),
        ({"base": SMALL, "vary": {"mesh.segments.a": [1]}}, "/vary/mesh.segments.a", "has no field"),
        ({"base": SMALL, "vary": {"problem.end.0": [1]}}, "/vary/problem.end.0", "as a list"),
        (
            {"base": SMALL, "vary": {"problem.start": [[0, 1], [0, -1]]}},
            "/base/problem/end",
            "start = [0, -1]",
        ),
        ({"base": {**SMALL, "name": 1}, "vary": {"solver.seed": [1, 2]}}, "/base/name", "text"),
        ({"jobs": [SMALL, {"problem": {"type": "ramm", "b": 0}}]}, "/jobs/1/problem/b", "above 0"),
        ({"base": SMALL, "jobs": [SMALL]}, "", "either"),
        ({"jobs": []}, "", "either"),
    ],
)
def test_one_bad_job_refuses_the_study_and_is_traced_to_its_source(api, study, pointer, words):
    found = faults(api.post("/v1/studies", json=study))
    assert list(found) == [pointer]
    assert words in found[pointer]
    assert api.get("/v1/jobs").json()["items"] == api.get("/v1/studies").json()["items"] == []


def test_the_order_of_the_varied_fields_changes_nothing(api):
    vary = [("solver.seed", [1, 2]), ("mesh.segments", [3, 4]), ("problem.g", [5, 6])]
    first, second = (
        api.post("/v1/studies?validate_only=true", json={"base": SMALL, "vary": dict(order)}).json()["jobs"]
        for order in (vary, vary[::-1])
    )
    assert first == second
    assert len({(job["problem"]["g"], job["mesh"]["segments"], job["solver"]["seed"]) for job in first}) == 8


def test_studies_are_listed_and_repeats_make_no_more(start_api, database_url):
    api, study = start_api(database_url=database_url), {"base": SMALL, "vary": {"solver": {"seed": [1, 2]}}}
    assert len(api.post("/v1/studies?validate_only=true", json=study).json()["jobs"]) == 2
    ids = [
        api.post("/v1/studies", json=study, headers={"Idempotency-Key": key}).json()["id"] for key in "abca"
    ]
    assert ids[3] == ids[0]
    api.post(f"/v1/studies/{ids[1]}/cancel")
    first = api.get("/v1/studies?limit=2").json()
    second = api.get("/v1/studies", params={"limit": 2, "cursor": first["next"]}).json()
    listed = [
        (item["id"], item["status"], item["counts"]["total"]) for item in first["items"] + second["items"]
    ]
    assert listed == [(ids[2], "queued", 2), (ids[1], "cancelled", 2), (ids[0], "queued", 2)]
    assert second["next"] is None


@pytest.mark.parametrize("order", [0.5, 1, 2, 4])
@pytest.mark.parametrize("segments", [[10, 20, 40], [3, 7, 11, 50]])
@pytest.mark.parametrize("scale", [1e-20, -1, 1e20])
def test_a_power_law_is_recovered_on_any_meshes_in_any_units(order, segments, scale):
    fit = fit_sweep(segments, [scale * (3 + 5 * count**-order) for count in segments])
    assert (fit.order, fit.extrapolated / scale) == pytest.approx((order, 3), rel=1e-8)


@pytest.mark.parametrize(
    ("objectives", "words"),
    [
        ([2, 1], "at least three"),
        ([2, 1, 1.5], "steadily"),
        ([0, 0, 0], "agree"),
        ([1 + 4e-12, 1 + 1e-12, 1], "agree"),
        ([-1, -2, -4], "no limit"),
        ([2, 1.0001, 1], "faster"),
        ([1.5, 1.2, 1.04, 1], "not settled"),
        ([1.1, 1.2, 1.04, 1], "no such law"),
    ],
)
def test_no_order_is_given_when_the_data_do_not_support_one(objectives, words):
    fit = fit_sweep([10, 20, 40, 80][: len(objectives)], objectives)
    assert (fit.order, fit.extrapolated) == (None, None)
    assert words in fit.note
