"""Keys, and the guard against web pages when there are none."""

import logging

import pytest

from tests.support.api import SMALL, faults

KEYS = {"ada": "first-secret", "bob": "second-secret"}
ADA, BOB = ({"Authorization": f"Bearer {key}"} for key in KEYS.values())
STUDY = {"jobs": [SMALL]}


@pytest.fixture(scope="module")
def keyed(start_api):
    return start_api(api_keys=KEYS)


def operations(client, **ids):
    """Taken from the app itself, so that a new route cannot be forgotten."""
    for rule in client.app.url_map.iter_rules():
        if rule.rule.startswith(("/v1/", "/metrics")) and (not ids or rule.arguments & ids.keys()):
            path = rule.build(dict.fromkeys(rule.arguments, "x") | ids, append_unknown=False)[1]
            yield from ((method, path) for method in rule.methods - {"OPTIONS", "HEAD"})


@pytest.mark.parametrize(
    "header", [None, "Bearer", "Bearer first-secre", "Bearer ada:first-secret", "first-secret"]
)
def test_every_route_with_data_needs_a_key(keyed, header):
    headers = {"Authorization": header} if header else {}
    answers = [keyed.request(method, path, headers=headers) for method, path in operations(keyed)]
    assert len(answers) >= 20
    assert {answer.status_code for answer in answers} == {401}
    assert all(answer.headers["WWW-Authenticate"].startswith("Bearer") for answer in answers)


@pytest.mark.parametrize("path", ["/", "/docs", "/docs/swagger-ui-bundle.js", "/openapi.json", "/healthz"])
def test_pages_and_probes_need_none(keyed, path):
    assert keyed.get(path).status_code == 200


def test_a_key_is_told_its_name(keyed, api):
    assert keyed.get("/v1/key", headers=BOB).json() == {"name": "bob"}
    assert api.get("/v1/key").json() == {"name": None}


def test_a_key_sees_nothing_of_anothers(keyed):
    once = {"Idempotency-Key": "shared"}
    job = keyed.post("/v1/jobs", json={**SMALL, "tags": ["t"]}, headers=ADA | once).json()["id"]
    study = keyed.post("/v1/studies", json=STUDY, headers=ADA | once).json()["id"]
    for listing in ("/v1/jobs", "/v1/jobs?tag=t", f"/v1/jobs?study={study}", "/v1/studies"):
        assert keyed.get(listing, headers=BOB).json()["items"] == []
        assert keyed.get(listing, headers=ADA).json()["items"] != []
    named = [*operations(keyed, job_id=job, study_id=study), ("GET", f"/v1/comparisons?jobs={job}")]
    assert len(named) >= 13
    assert {keyed.request(method, path, headers=BOB).status_code for method, path in named} == {404}

    warm = {**SMALL, "solver": {"start": {"job": job}}}
    assert "no job" in faults(keyed.post("/v1/jobs", json=warm, headers=BOB))["/solver/start/job"]
    assert "queued" in faults(keyed.post("/v1/jobs", json=warm, headers=ADA))["/solver/start/job"]
    in_study = keyed.post("/v1/studies", json={"jobs": [warm]}, headers=BOB)
    assert "no job" in faults(in_study)["/jobs/0/solver/start/job"]
    assert keyed.post("/v1/jobs", json=SMALL, headers=BOB | once).json()["id"] != job
    assert keyed.get(f"/v1/jobs/{job}", headers=ADA).json()["status"] == "queued"
    assert keyed.get(f"/v1/studies/{study}", headers=ADA).json()["status"] == "queued"


def test_the_log_has_the_ids_and_the_keys_name_only(keyed, caplog):
    with caplog.at_level(logging.INFO):
        response = keyed.post("/v1/jobs", json=SMALL, headers=ADA | {"X-Request-Id": "mine-1"})
    line = next(record for record in caplog.records if record.name == "service.api")
    assert (line.owner, line.job_id, line.status) == ("ada", response.json()["id"], 201)
    assert "secret" not in repr(vars(line))
    assert response.headers["X-Request-Id"] == "mine-1"
    assert keyed.get("/healthz", headers={"X-Request-Id": "a b"}).headers["X-Request-Id"].isalnum()


@pytest.mark.parametrize(
    ("headers", "status"),
    [
        ({"Host": "127.0.0.1:8000"}, 200),
        ({"Host": "[::1]:8000"}, 200),
        ({"Host": "LocalHost"}, 200),
        ({"Origin": "http://localhost:8000", "Sec-Fetch-Site": "same-origin"}, 200),
        ({"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": "document"}, 200),
        ({"Host": "other.test:8000"}, 403),
        ({"Host": "localhost.other.test"}, 403),
        ({"Host": "other.test:8000", "Origin": "http://other.test:8000"}, 403),
        ({"Origin": "http://other.test"}, 403),
        ({"Origin": "http://localhost:3000"}, 403),
        ({"Origin": "null"}, 403),
        ({"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": "image"}, 403),
    ],
)
def test_without_keys_other_pages_are_kept_out(api, headers, status):
    for response in (
        api.get("/v1/jobs", headers=headers),
        api.post("/v1/jobs?validate_only=1", json=SMALL, headers=headers),
    ):
        assert response.status_code == status
        assert "Access-Control-Allow-Origin" not in response.headers


def test_the_operator_can_let_a_host_and_a_page_in(start_api):
    api = start_api(allowed_hosts=("solver.test",), allowed_origins=("https://app.test",))
    headers = {"Host": "solver.test:8000", "Origin": "https://app.test"}
    for response in (api.options("/v1/jobs", headers=headers), api.get("/v1/jobs", headers=headers)):
        assert response.status_code == 200
        assert response.headers["Access-Control-Allow-Origin"] == "https://app.test"
    assert api.get("/v1/jobs", headers={"Origin": "http://app.test"}).status_code == 403


def test_answers_are_not_sniffed_framed_or_cached(api):
    headers = api.get("/v1/jobs").headers
    assert (headers["X-Content-Type-Options"], headers["Cache-Control"]) == ("nosniff", "no-store")
    assert "frame-ancestors 'none'" in headers["Content-Security-Policy"]
