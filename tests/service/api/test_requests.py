"""What is accepted, and what a refusal says."""

import json

import pytest

from tests.support.api import CART, JSON, LINE, SMALL, faults

CYCLOID = {"type": "brachistochrone"}


def validated(api, request):
    response = api.post("/v1/jobs?validate_only=true", json=request)
    assert response.status_code == 200, response.text
    return response.json()["request"]


@pytest.mark.parametrize(
    ("change", "pointer", "words"),
    [
        ({"problem": {**CYCLOID, "end": [10, 20]}}, "/problem/end", "above the start"),
        ({"problem": {"type": "newton", "height": -1}}, "/problem/height", "above 0, not -1"),
        ({"problem": {"type": "newton", "heigth": 1}}, "/problem/heigth", "Did you mean 'height'?"),
        ({"problem": {"type": "brachistocrone"}}, "/problem/type", "Did you mean 'brachistochrone'?"),
        ({"problem": {"Type": "ramm"}}, "/problem/Type", "Did you mean 'type'?"),
        ({"problem": None}, "/problem", "not null"),
        ({"problem": "ramm"}, "/problem", '{"type": "brachistochrone"}'),
        ({"problem": {**CYCLOID, "g": "9,8"}}, "/problem/g", "decimal point"),
        ({"problem": {**CYCLOID, "g": None}}, "/problem/g", "not null"),
        ({"problem": {**CYCLOID, "g": True}}, "/problem/g", "not true"),
        ({"problem": {**CYCLOID, "end": [10, 0, 5]}}, "/problem/end", "decimal comma"),
        ({"problem": {**CYCLOID, "end": [10, "0"]}}, "/problem/end/1", "without quotes"),
        (
            {"problem": {**LINE, "functions": {"a/b": {"strat": 0}}}},
            "/problem/functions/a~1b/strat",
            "'start'",
        ),
        (
            {"problem": {**LINE, "constraints": [{"equals": 1}]}},
            "/problem/constraints/0",
            "exactly one of `integral`",
        ),
        ({"problem": {**CART, "time": {"end": [1, 2]}}}, "/problem/time/end", "Write a range as"),
        ({"problem": {**CART, "controls": {"u": {"lb": 0}}}}, "/problem/controls/u/lb", "'min' and 'max'"),
        ({"problem": {**CART, "final_time": 2}}, "/problem/final_time", "`end`, inside 'time'"),
        ({"mesh": {"segments": 1.9}}, "/mesh/segments", "whole number from 1 to 20000, not 1.9"),
        ({"mesh": {"segments": 0}}, "/mesh/segments", "not 0"),
        ({"mesh": {"segments": False}}, "/mesh/segments", "not false"),
        ({"mesh": 20}, "/mesh", "Must be an object"),
        ({"segments": 20}, "/segments", "inside 'mesh'"),
        ({"vary": {}}, "/vary", "/v1/studies"),
        ({"solver": {"seed": 2**53}}, "/solver/seed", "9007199254740991"),
        ({"solver": {"generations": 5}}, "/solver/generations", "Did you mean 'max_generations'?"),
        ({"solver": {"start": {"job": "none"}}}, "/solver/start/job", "no job"),
        ({"solver": {"start": {"job": "a", "table": {"x": [0]}}}}, "/solver/start", "not both"),
        ({"solver": {"start": {"table": {"x": [0, None]}}}}, "/solver/start/table/x/1", "not null"),
        ({"tags": ["a", 3]}, "/tags/1", "text"),
    ],
)
def test_bad_input_names_the_field_and_the_cause_and_stores_nothing(api, change, pointer, words):
    found = faults(api.post("/v1/jobs", json={**SMALL, **change}))
    assert any(place.startswith(pointer) and words in detail for place, detail in found.items()), found
    assert api.get("/v1/jobs").json()["items"] == []


def test_all_faults_come_at_once(api):
    request = {"problem": {**LINE, "lagrangian": "2x"}, "mesh": {"segments": 1.9, "knot": "free"}, "name": 3}
    response = api.post("/v1/jobs", json=request)
    assert faults(response).keys() == {"/problem/lagrangian", "/mesh/segments", "/mesh/knot", "/name"}
    assert [fault["position"] for fault in response.json()["errors"] if "position" in fault] == [2]


def test_broken_json_gets_its_place(api):
    response = api.post("/v1/jobs", content='{"problem":\n {"type": "ramm", "b": 2,5}}', headers=JSON)
    assert "decimal comma" in faults(response, 400)[""]
    assert response.json()["errors"][0].items() >= {"line": 2, "column": 26}.items()


@pytest.mark.parametrize("headers", [{}, {"Content-Type": "application/x-www-form-urlencoded"}])
def test_a_body_not_marked_as_json_names_the_header(api, headers):
    response = api.post("/v1/jobs", content=json.dumps(SMALL), headers=headers)
    assert response.status_code == 415
    assert "Content-Type: application/json" in response.json()["detail"]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-32"])
def test_saved_files_give_the_same_request(api, encoding):
    request = {**SMALL, "name": "θ"}
    text = json.dumps(request, indent=1, ensure_ascii=False).replace("\n", "\r\n").replace(": 5", ": 5.0")
    response = api.post("/v1/jobs?validate_only=true", content=text.encode(encoding), headers=JSON)
    assert json.dumps(response.json()["request"]) == json.dumps(validated(api, request))


def test_what_matlab_writes_means_the_same(api):
    length = {"integral": "sqrt(1 + y'^2)", "equals": 2}
    usual = {
        "tags": ["demo"],
        "problem": {**LINE, "functions": {"y": {"shape": ["convex"]}, "z": {}}, "constraints": [length]},
        "solver": {"seed": 1},
    }
    matlab = {
        "tags": "demo",
        "problem": {
            **LINE,
            "functions": {"y": {"shape": "convex", "max": None}, "z": []},
            "constraints": {**length, "min": []},
            "parameters": [],
        },
        "mesh": [],
        "solver": {"seed": 1.0},
    }
    assert validated(api, matlab) == validated(api, usual)


@pytest.mark.parametrize(
    "problem",
    [
        {**LINE, "interval": [0, "pi/2"], "functions": {"y": {"end": "sqrt(2)", "slope": {"max": "2*pi"}}}},
        {
            **CART,
            "time": {"end": {"min": "pi/4", "max": "pi"}},
            "controls": {"u": {"min": "-pi", "max": "pi"}},
        },
        {**CART, "states": {"x": {"initial": "pi/2", "rate": 1, "final": "1 + pi/2"}}, "final_cost": 0},
    ],
)
def test_numbers_may_be_formulas_and_formulas_numbers(api, problem):
    assert validated(api, {"problem": problem})["problem"].items() >= problem.items()


def test_every_example_is_completed_into_a_request_that_can_be_posted_again(api):
    for entry in api.get("/v1/problems").json()["items"]:
        assert entry["examples"][0]["id"] == entry["type"]
        assert api.get(f"/v1/problems/{entry['type']}").json() == entry
        for example in entry["examples"]:
            request = validated(api, example["request"])
            assert request["problem"]["type"] == entry["type"]
            assert request["solver"].keys() >= {"seed", "strategy", "max_seconds", "tolerance"}
            assert validated(api, request) == request


def damaged(node):
    """Every copy of a document with one part left out, or replaced by an odd value."""
    yield from (None, [], {}, "", "?", True, 0, -1e308, 5e-324, [[1, 2]])
    if isinstance(node, dict):
        for key, value in node.items():
            yield {name: item for name, item in node.items() if name != key}
            yield from ({**node, key: other} for other in damaged(value))
    elif isinstance(node, list):
        for at, value in enumerate(node):
            yield from ([*node[:at], other, *node[at + 1 :]] for other in damaged(value))


def test_no_damage_to_a_request_is_a_server_error(api):
    client = api.app.test_client()
    for entry in api.get("/v1/problems").json()["items"]:
        for request in damaged(entry["request"]):
            response = client.post("/v1/jobs?validate_only=true", data=json.dumps(request), headers=JSON)
            assert response.status_code in (200, 422), request


def test_the_catalogue_has_the_defaults_that_a_job_gets(api):
    defaults = api.get("/v1/problems/newton-temperature").json()["defaults"]
    request = validated(api, {"problem": {"type": "newton-temperature"}})
    assert defaults == {"problem": request["problem"], "mesh": request["mesh"]}
    assert "ramm" in api.get("/v1/problems/ram").json()["detail"]


def test_a_seed_is_drawn_only_when_absent(api):
    assert len({validated(api, {"problem": CYCLOID})["solver"]["seed"] for _ in range(4)}) > 1
    assert validated(api, {"problem": CYCLOID, "solver": {"seed": 0}})["solver"]["seed"] == 0


@pytest.mark.parametrize(
    ("query", "name", "words"),
    [
        ("staus=failed", "staus", "Did you mean 'status'?"),
        ("status=done", "status", "queued"),
        ("limit=0", "limit", "from 1 to 500"),
        ("limit=1.5", "limit", "whole number"),
        ("tag=a&tag=b", "tag", "only once"),
        ("cursor=x", "cursor", "not a cursor"),
    ],
)
def test_a_bad_query_is_refused(api, query, name, words):
    assert words in faults(api.get(f"/v1/jobs?{query}"))[name]


def test_routing_errors_are_problem_details_too(api):
    wrong_method, no_route = api.put("/v1/jobs"), api.get("/v1/job")
    assert (wrong_method.status_code, no_route.status_code) == (405, 404)
    assert wrong_method.headers["Allow"] == "GET, HEAD, OPTIONS, POST"
    for response in (wrong_method, no_route):
        assert response.headers["Content-Type"] == "application/problem+json"
        assert response.json()["request_id"] == response.headers["X-Request-Id"]
