"""The OpenAPI document is valid and complete, and generated requests find no breach of it."""

import re
import subprocess
import sys
from pathlib import Path

import schemathesis


def test_the_document_is_valid_and_has_every_route(api):
    document = api.get("/openapi.json").json()
    schemathesis.openapi.from_dict(document).validate()
    routes = {rule.rule for rule in api.app.url_map.iter_rules() if rule.rule.startswith("/v1/")}
    assert {path.replace("{", "<").replace("}", ">") for path in document["paths"]} >= routes
    assert document["openapi"] == "3.1.0"


def test_the_docs_page_needs_only_this_service(api):
    files = re.findall(r'(?:src|href)="([^"]+)"', api.get("/docs").text)
    assert len(files) == 4
    assert all(file.startswith("/docs/") and api.get(file).status_code == 200 for file in files)


def test_schemathesis_finds_no_server_error_and_no_breach(start_service, tmp_path):
    limits = {"max_seconds": 0.02, "max_segments": 40, "max_wait_seconds": 0.02, "max_stream_seconds": 0.02}
    service = start_service(api_keys="fuzz:secret", workers=1, **limits)
    command = [
        *(Path(sys.executable).with_name("schemathesis"), "run", f"{service.url}/openapi.json"),
        *("--header", "Authorization: Bearer secret", "--seed", "1", "--max-examples", "10"),
        *("--generation-database", "none", "--no-color"),
        # A request of the right shape can still be meaningless, as when a formula is not one.
        *("--checks", "all", "--exclude-checks", "positive_data_acceptance"),
    ]
    # Covering every boundary of a whole problem's schema takes over six minutes, so those bodies are only fuzzed.
    without_problems = ("--exclude-name", "POST /v1/jobs", "--exclude-name", "POST /v1/studies")
    for phases in (("examples,fuzzing",), ("coverage", *without_problems)):
        whole = [*command, "--phases", *phases]
        run = subprocess.run(whole, cwd=tmp_path, capture_output=True, text=True, timeout=600)
        assert run.returncode == 0, run.stdout + run.stderr
    assert "Traceback" not in service.log
