import base64
import json
from pathlib import Path

import jsonschema_rs
import pytest

from tests.support.api import CART, faults

EXAMPLES = Path(__file__).parents[3] / "examples"
TEXTS = {
    "application/yaml": "$schema: here\ndescription: Mine\nproblem:\n  type: ramm\n  g: 2\n",
    "application/toml": '"$schema" = "here"\ndescription = "Mine"\n[problem]\ntype = "ramm"\ng = 2\n',
    "application/json5": '{$schema: "here", // note\ndescription: "Mine",\nproblem: {\ntype: "ramm",\ng: 2,}}',
}


def posted(api, text, media_type, path="/v1/jobs?validate_only=true"):
    return api.post(path, content=text, headers={"Content-Type": media_type})


@pytest.mark.parametrize("media_type", TEXTS)
def test_each_format_is_read_and_its_faults_have_lines(api, start_api, media_type):
    text = TEXTS[media_type]
    request = posted(api, text, media_type).json()["request"]
    assert (request["description"], request["problem"]["g"], "$schema" in request) == ("Mine", 2, False)
    [fault] = posted(api, text.replace("2", "-2"), media_type).json()["errors"]
    assert (fault["pointer"], fault["line"]) == ("/problem/g", 5)
    assert posted(api, text, "text/plain", "/v1/readings/request").json()["lines"]["/problem/g"] == 5
    assert posted(api, text, "application/json").status_code == 400
    assert posted(start_api(max_body_bytes=1024), text + " " * 1024, media_type).status_code == 413


def test_the_service_opens_no_file(api, tmp_path):
    (tmp_path / "start.csv").write_text("x,y\n0,1\n1,0")
    request = {"problem": {"type": "ramm"}, "solver": {"start": {"table": str(tmp_path / "start.csv")}}}
    assert "opens no file" in faults(api.post("/v1/jobs", json=request))["/solver/start/table"]
    problem = CART | {"fit": "a.csv", "tables": {"p": "b.csv", "q": {"file": "c.csv"}}}
    said = faults(api.post("/v1/jobs", json={"problem": problem}))
    assert all("opens no file" in said[f"/problem/{place}"] for place in ("fit", "tables/p", "tables/q/file"))


def test_a_page_can_have_csv_read(api):
    asked = {"use": "start", "problem": CART, "content": base64.b64encode(b"T;U\n0;1.500\n1;2").decode()}
    assert "may be 1500" in faults(api.post("/v1/readings/csv", json=asked))["/decimal"]
    answer = api.post("/v1/readings/csv", json=asked | {"decimal": "."}).json()
    assert answer == {"value": {"t": [0, 1], "u": [1.5, 2]}}


def test_the_editors_schema_takes_the_examples_and_files_but_no_misspelling(api):
    validator = jsonschema_rs.validator_for(api.get("/schema.json").json())
    for path in EXAMPLES.glob("*.json"):
        validator.validate(json.loads(path.read_text()))
    validator.validate({"$schema": "here", "problem": CART, "solver": {"start": {"table": "start.csv"}}})
    validator.validate(
        {"problem": CART | {"fit": "a.csv", "tables": {"p": {"file": "b.csv", "decimal": ","}}}}
    )
    assert not validator.is_valid({"problem": CART, "mesh": {"segmnts": 3}})
