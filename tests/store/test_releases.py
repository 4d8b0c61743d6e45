"""Every release's database is upgraded by `serve` and read whole, and its results' fields still come back."""

import json
import sqlite3
from contextlib import closing

import pytest

from tests.store.make_release import ANN, BOB, KEYS, RELEASES, REPEAT, REPEATED, VERSION
from tests.store.released_fields import REQUESTS, fields_in_answer
from tests.support.jobs import BRISK


def restricted(now, then):
    """A later release may add fields, so keep only those that were there."""
    if isinstance(now, dict) and isinstance(then, dict):
        return {key: restricted(now[key], then[key]) for key in then if key in now}
    if isinstance(now, list) and isinstance(then, list) and len(now) == len(then):
        return [restricted(*pair) for pair in zip(now, then, strict=True)]
    return pytest.approx(now, rel=1e-9) if isinstance(now, float) else now


def test_this_release_has_its_database():
    assert (RELEASES / f"{VERSION}.sql").exists()
    assert (RELEASES / f"{VERSION}.fields.json").exists()


@pytest.mark.parametrize("name", REQUESTS)
def test_every_field_of_a_released_result_still_comes_back(service, name):
    releases = [json.loads(path.read_text()) for path in RELEASES.glob("*.fields.json")]
    released = {field for release in releases for field in release.get(name, ())}
    assert "result.objective" in released
    assert released - fields_in_answer(service.solve(REQUESTS[name])) == set()


@pytest.mark.parametrize("dump", sorted(RELEASES.glob("*.sql")), ids=lambda path: path.stem)
def test_nothing_is_lost(dump, tmp_path, start_service):
    with closing(sqlite3.connect(tmp_path / "extremal.db")) as connection:
        connection.executescript(dump.read_text(encoding="utf-8"))
    record = json.loads(dump.with_suffix(".json").read_text())
    service = start_service(data_dir=tmp_path, api_keys=KEYS, **BRISK)
    service.http.headers.update(ANN)
    for path, then in record["answers"].items():
        assert restricted(service.http.get(path).json(), then) == then, path
    for job_id in record["unfinished"]:
        assert service.finished(job_id)["status"] == "succeeded"
    assert f"/v1/jobs/{service.submit(REPEATED, headers=REPEAT)['id']}" in record["answers"]
    assert len(service.http.get("/v1/jobs", headers=BOB).json()["items"]) == 1
