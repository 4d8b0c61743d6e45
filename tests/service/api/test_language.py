"""Free values, data and events through the API: their schemas, their results, and studies that vary them."""

import pytest

from tests.support.api import CART, WAIT, faults
from tests.support.control import example

TABLE = {"points": [0, 1], "values": [1, 2]}


def ran(http, route, body):
    answer = http.post(route, json=body, headers=WAIT).json()
    assert answer["status"] == "succeeded", answer
    return answer


@pytest.mark.parametrize(
    ("change", "place", "words"),
    [
        ({"parameters": {"price": [30, 25]}, "running_cost": "price(t)"}, "running_cost", "`tables`"),
        ({"parameters": {"A": [[[1]]]}}, "parameters/A/0/0", "too deep"),
        ({"parameters": {"A": [1, None]}}, "parameters/A/1", "not null"),
        ({"parameters": {"price": TABLE}}, "parameters/price", "`tables`"),
        ({"time": {"end": [1, 2]}}, "time/end", '{"min": 0, "max": 1}'),
        ({"states": {"x": {"rate": "u"}}}, "states/x/initial", '"free"'),
        ({"controls": {"u": {"values": []}}}, "controls/u/values", "Give 2 to"),
        ({"tables": {"f": TABLE | {"values": [1, "2"]}}}, "tables/f/values/1", "Row 2"),
        ({"tables": {"f": TABLE | {"values": [1, None]}}}, "tables/f/values/1", "Row 2"),
        ({"tables": {"f": TABLE | {"points": [0, [1]]}}}, "tables/f/points/1", "Row 2"),
        ({"tables": {"f": TABLE | {"points": []}}}, "tables/f/points", "empty"),
        ({"tables": {"u": TABLE}}, "tables/u", "already the name"),
        ({"fit": {"t": [0, None], "x": [1, 2]}}, "fit/t/1", "Row 2"),
        ({"fit": {"t": [0, 1], "x": [1, True]}}, "fit/x/1", "Row 2"),
        ({"fit": {"t": [1], "x": {"values": [1], "scale": "ln"}}}, "fit/x/scale", "linear, log, log10"),
        ({"fit": {"t": [0, 1], "x": {"values": [1, 2], "sigma": [1, "2"]}}}, "fit/x/sigma/1", "Row 2"),
        ({"fit": {"t": [1], "x": {"sigma": 1}}}, "fit/x/values", "required"),
        ({"fit": {"x": [1, 2]}}, "fit/t", "times"),
    ],
)
def test_refusal(api, change, place, words):
    assert words in faults(api.post("/v1/jobs", json={"problem": CART | change}))[f"/problem/{place}"]


def test_a_list_of_one_may_be_its_item_as_matlab_writes_it(api):
    time = {"end": 1, "events": {"name": "a", "at": 0.5}}
    problem = CART | {"time": time, "controls": {"u": []}, "fit": {"t": 1, "x": 2}}
    stored = api.post("/v1/jobs?validate_only=true", json={"problem": problem}).json()["request"]["problem"]
    assert (len(stored["time"]["events"]), stored["fit"]) == (1, {"t": [1], "x": [2]})


def test_a_fit_gives_its_parameters_and_the_fitted_values(http):
    request = example("control-fit")
    result = ran(http, "/v1/jobs", request)["result"]
    assert result["parameters"] == pytest.approx({"g": 9.81355473, "h0": 12.00186265})
    assert result["fit"]["measured"] == {"h": request["problem"]["fit"]["h"]}
    assert result["fit"]["fitted"]["h"][4] == pytest.approx(12.00186265 - 9.81355473 / 2)


def test_a_study_varies_a_table_and_a_controls_values(http):
    base = {key: value for key, value in example("control-on-off").items() if key != "exact"}
    vary = {
        "problem.tables.price.values": [[1] * 9, [2] * 9],
        "problem.controls.on.values": [[0, 1], [0, 0.5, 1]],
    }
    results = [job["result"] for job in ran(http, "/v1/studies", {"base": base, "vary": vary})["jobs"]]
    assert [result["objective"] for result in results] == pytest.approx([3, 6, 2.5, 5])
    assert [result["relaxed"]["objective"] for result in results] == pytest.approx([2.5, 5, 2.5, 5], rel=1e-5)


def test_a_study_of_a_table_that_no_formula_uses_is_refused(api):
    study = {
        "base": {"problem": CART | {"tables": {"f": TABLE}}},
        "vary": {"problem.tables.f.values": [[1, 3]]},
    }
    assert "No formula uses" in faults(api.post("/v1/studies", json=study))["/vary/problem.tables.f.values"]


def test_a_beam_starts_from_a_job_and_has_a_trajectory(http):
    request = example("variational-beam")
    request["problem"]["definitions"] = {"moment": "EI * y''", "share": "y / y(tf)"}
    first = ran(http, "/v1/jobs", request)
    second = ran(
        http, "/v1/jobs", request | {"solver": {"start": {"job": first["id"]}, "max_generations": 0}}
    )
    assert second["result"]["objective"] == pytest.approx(-1 / 6)
    values = http.get(f"/v1/jobs/{second['id']}/trajectory?points=24").json()["values"]
    assert list(values) == ["x", "y", "y'", "moment", "share"]
    assert values["moment"] == pytest.approx([1 - x for x in values["x"]], abs=1e-4)
    assert values["share"] == pytest.approx([x * x * (3 - x) / 2 for x in values["x"]], abs=1e-5)
