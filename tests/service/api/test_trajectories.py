import json
from pathlib import Path

import numpy as np
import pytest

from solver.trajectory import Solution
from tests.service.api.test_exports import read_csv, read_mat, solved
from tests.store.make_release import RELEASES
from tests.support.api import CART, LINE, SMALL, evaluation, faults

FALL = {
    **CART,
    "states": {"x": {"initial": 0, "rate": "v"}, "v": {"initial": 0, "rate": "u"}},
    "definitions": {"work": "u*x", "energy": "v^2/2"},
}
PUSH_AND_BRAKE = {"t": [0, 0.25, 0.5, 0.75, 1], "u": [2, 2, -2, -2, -2]}


def trajectory(http, request, points):
    path, _ = solved(http, request)
    return http.get(f"{path}/trajectory", params={"points": points}).json()


def test_columns_stand_as_written_and_the_files_hold_the_same(http):
    path, solution = solved(http, evaluation(FALL, PUSH_AND_BRAKE))
    answer = http.get(f"{path}/trajectory").json()
    assert answer["columns"] == list(answer["values"]) == ["t", "x", "v", "u", "work", "energy"]
    assert (answer["states"], answer["controls"]) == (["x", "v"], ["u"])
    assert list(read_csv(http.get(f"{path}/trajectory.csv")).items()) == list(answer["values"].items())
    assert read_mat(http.get(f"{path}/trajectory.mat")) == answer["values"]
    assert list(read_csv(http.get(f"{path}/solution.csv?points=9"))) == list(solution) == ["t", "v", "x", "u"]


def test_the_knots_and_both_sides_of_a_jump_are_rows(http):
    values = trajectory(http, evaluation(FALL, PUSH_AND_BRAKE), 4)["values"]
    assert values["t"] == pytest.approx([0, 0.25, 1 / 3, 0.5, 0.5, 2 / 3, 0.75, 1])
    assert values["u"] == [2] * 4 + [-2] * 4
    assert values["work"][3:5] == pytest.approx([0.5, -0.5])
    assert values["energy"] == pytest.approx(np.square(values["v"]) / 2)


def test_a_definition_with_a_slope_jumps_at_a_corner_and_is_null_where_undefined(http):
    problem = {**LINE, "definitions": {"rise": "y'", "root": "sqrt(y - 2)"}}
    values = trajectory(http, evaluation(problem, {"x": [0, 0.25, 1], "y": [0, 3, 0]}), 2)["values"]
    assert values["x"] == [0, 0.25, 0.25, 1]
    assert values["rise"] == pytest.approx([12, 12, -4, -4])
    assert values["root"] == [None, pytest.approx(1), pytest.approx(1), None]


def test_the_work_is_bounded(http, api):
    problem = {**LINE, "definitions": {f"d{power}": f"y^{power}" for power in range(40)}}
    path, _ = solved(http, evaluation(problem, {"x": [0, 1], "y": [0, 1]}))
    assert "at most 47619" in faults(http.get(f"{path}/trajectory?points=50000"))["points"]
    assert api.get(api.post("/v1/jobs", json=SMALL).headers["Location"] + "/trajectory").status_code == 409


def test_a_cavitys_wall_is_followed_along_its_arcs_and_has_no_distances(http):
    wall = {"x": [-0.5, 0.5], "y": [0, 0], "cx": [0, 0.5], "cy": [1, 0]}
    paths = [solved(http, evaluation({"type": "cavity"}, wall))[0] for _ in range(2)]
    values = http.get(f"{paths[0]}/trajectory?points=9").json()["values"]
    assert list(values) == ["x", "y"]
    assert values["y"] == pytest.approx(0.5 - 2 * np.linspace(-0.5, 0.5, 9) ** 2)
    assert read_csv(http.get(f"{paths[0]}/solution.csv?points=9")) == values
    comparison = http.get(
        "/v1/comparisons", params={"jobs": [path.rpartition("/")[2] for path in paths]}
    ).json()
    assert (comparison["pairs"][0]["differences"], len(comparison["notes"])) == ({}, 2)


def test_the_moon_landing_is_soft_between_its_knots(http):
    request = json.loads((Path(__file__).parents[3] / "examples" / "control-moon-landing.json").read_text())
    path, _ = solved(http, request)
    for values in (
        http.get(f"{path}/trajectory").json()["values"],
        read_csv(http.get(f"{path}/solution.csv?points=501")),
    ):
        assert np.interp(2.783, values["t"], values["h"]) == pytest.approx(1.43, abs=0.005)


def test_one_motion_on_two_meshes_does_not_differ(http):
    tables = (PUSH_AND_BRAKE, {"t": [0, 0.5, 1], "u": [2, -2, -2]})
    ids = [solved(http, evaluation(FALL, table))[0].rpartition("/")[2] for table in tables]
    [pair] = http.get("/v1/comparisons", params={"jobs": ids}).json()["pairs"]
    assert [pair["differences"][name]["largest"] for name in "xvu"] == pytest.approx([0, 0, 0], abs=1e-8)


def test_a_states_jump_and_the_chosen_values_reach_the_definitions(http):
    problem = {
        "type": "control",
        "time": {"end": 2, "events": [{"name": "kick", "at": 1, "jumps": {"x": "x + 1"}}]},
        "states": {"x": {"initial": 1, "rate": "-k*x"}},
        "parameters": {"k": {"min": 0}},
        "definitions": {"late": "where(t < kick, 0, k*tf)", "loss": "x(0) - x"},
        "fit": {"t": [0.5], "x": [np.exp(-1)]},
    }
    values = trajectory(http, {"problem": problem, "mesh": {"segments": 2}}, 9)["values"]
    t, after = np.array(values["t"]), np.arange(10) > 4
    assert t == pytest.approx(np.insert(np.linspace(0, 2, 9), 4, 1))
    x = np.exp(-2 * t) + after * np.exp(-2 * (t - 1))
    assert (values["x"], values["loss"]) == (pytest.approx(x, abs=1e-4), pytest.approx(1 - x, abs=1e-4))
    assert values["late"] == pytest.approx(4 * after, abs=1e-3)


def test_a_beam_is_a_cubic_between_its_rows(http):
    problem = {**LINE, "variable": "s", "lagrangian": "moment^2", "definitions": {"moment": "y''"}}
    path, _ = solved(http, evaluation(problem, {"s": [0, 0.5, 1], "y": [0, 0.125, 1], "y'": [0, 0.75, 3]}))
    values = read_mat(http.get(f"{path}/trajectory.mat?points=8"))
    s = np.array(values["s"])
    assert list(values) == ["s", "y", "y_prime", "moment"]
    assert np.array(list(values.values())) == pytest.approx(np.array([s, s**3, 3 * s**2, 6 * s]), abs=1e-8)


def test_the_jobs_of_the_first_release_have_trajectories_through_their_knots():
    answers = json.loads((RELEASES / "0.1.0.json").read_text())["answers"].values()
    jobs = [job for job in answers if "solution" in (job.get("result") or {})]
    assert {"control", "brachistochrone"} <= {job["type"] for job in jobs}
    for job in jobs:
        solution = Solution.of(job["request"], job["result"])
        fine = solution.trajectory(50)
        for name in solution.states:
            assert np.interp(solution.knots, fine[solution.axis], fine[name]) == pytest.approx(
                solution.table[name]
            )


def test_every_database_keeps_the_order_of_the_states(start_api, new_database_url):
    api, state = start_api(database_url=new_database_url()), {"initial": 1, "rate": "u"}
    path = api.post("/v1/jobs", json={"problem": CART | {"states": dict.fromkeys("SIR", state)}}).headers[
        "Location"
    ]
    assert list(api.get(path).json()["request"]["problem"]["states"]) == ["S", "I", "R"]


def test_a_solution_can_be_had_in_the_written_order(http):
    path, solution = solved(http, evaluation(FALL, PUSH_AND_BRAKE))
    written = read_csv(http.get(f"{path}/solution.csv?order=written"))
    assert (list(written), written) == (["t", "x", "v", "u"], solution)
    assert list(read_csv(http.get(f"{path}/solution.csv?order=written&points=3"))) == ["t", "x", "v", "u"]


def test_chosen_times_come_as_they_were_given(http):
    path, _ = solved(http, evaluation(FALL, PUSH_AND_BRAKE))
    values = http.get(f"{path}/trajectory?at=0.5,0.1,1,0,0.1").json()["values"]
    assert values["t"] == [0.5, 0.1, 1, 0, 0.1]
    assert values["x"] == pytest.approx([0.25, 0.01, 0.5, 0, 0.01])
    assert values["work"] == pytest.approx([-0.5, 0.02, -1, 0, 0.02])
    for query, cause in (("at=1.5", "from 0.0 to 1.0"), ("at=nan", "numbers"), ("at=1&points=3", "not both")):
        assert cause in faults(http.get(f"{path}/trajectory?{query}"))["at"]


def test_a_short_id_does_on_every_route(http):
    path, _ = solved(http, evaluation(FALL, PUSH_AND_BRAKE))
    short = path[:-24]
    for part in ("trajectory", "trajectory.csv", "solution.csv", "trace", "limits", "events"):
        assert http.get(f"{short}/{part}").raise_for_status().content == http.get(f"{path}/{part}").content
    assert http.get(f"/v1/comparisons?jobs={short[-8:]}").json()["jobs"][0]["id"] == path[-32:]
    warm = {"problem": FALL, "solver": {"start": {"job": short[-8:]}}}
    assert http.post("/v1/jobs?validate_only=true", json=warm).status_code == 200
    assert http.post(f"{short}/cancel").status_code == 200
    assert (http.delete(short).status_code, http.get(path).status_code) == (204, 404)


def test_controls_with_listed_values_are_reported_as_constant(http):
    switched = CART | {"controls": {"u": {"values": [1, 2]}}}
    path, _ = solved(http, {"problem": switched, "mesh": {"accuracy": 0.01, "segments": 2}})
    assert http.get(path).json()["result"]["mesh"]["interpolation"] == "constant"
    assert http.get(f"{path}/trajectory?at=0.3").json()["values"]["x"] == pytest.approx([0.3])
