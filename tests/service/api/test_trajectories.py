import numpy as np
import pytest

from tests.service.api.test_exports import read_csv, read_mat, solved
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
