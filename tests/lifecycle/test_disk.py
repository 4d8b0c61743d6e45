"""A service whose database is on a small disk of its own."""

import os
import subprocess
from contextlib import closing, suppress

import pytest
from sqlalchemy import func, select

from store.database import Database
from store.models import CheckpointRow
from tests.support import jobs
from tests.support.jobs import BRISK, SHORT
from tests.support.processes import Service
from tests.support.waiting import eventually

MEGABYTE = 2**20
POINTS = [number / 7 for number in range(20_000)]
BULKY = SHORT | {
    "problem": {"type": "brachistochrone", "start": [0, 0], "end": [POINTS[-1], -POINTS[-1]]},
    "solver": SHORT["solver"] | {"start": {"table": {"x": POINTS, "y": [-x for x in POINTS]}}},
}


@pytest.fixture(scope="module")
def cramped(tmp_path_factory):
    disk = tmp_path_factory.mktemp("disk")
    if subprocess.run(
        ["mount", "-t", "tmpfs", "-o", "size=48m", "tmpfs", disk], capture_output=True
    ).returncode:
        pytest.skip("only root may mount a file system")
    try:
        with closing(
            Service(tmp_path_factory.mktemp("service"), data_dir=disk, workers=1, **BRISK)
        ) as service:
            service.disk = disk
            yield service
    finally:
        subprocess.run(["umount", "--lazy", disk], check=True)


def size(service):
    return sum(
        path.stat().st_size for path in service.disk.glob("extremal.db*") if "reserve" not in path.name
    )


def bulky_jobs(service, count):
    return [service.solve(BULKY)["id"] for _ in range(count)]


def test_deleting_gives_the_space_back(cramped):
    ids = bulky_jobs(cramped, 20)
    assert size(cramped) > 16 * MEGABYTE
    for job_id in ids:
        cramped.http.delete(f"/v1/jobs/{job_id}").raise_for_status()
    eventually(lambda: size(cramped) < 10 * MEGABYTE)


def test_a_full_disk_shows_and_deleting_makes_room(cramped):
    http, long = cramped.http, jobs.lasting(cramped)
    ids = bulky_jobs(cramped, 10)
    running = jobs.under_way(cramped, long)
    with suppress(OSError), open(cramped.disk / "somebody else's", "wb", buffering=0) as file:
        while True:
            file.write(os.urandom(4096))
    for response in (http.get("/readyz"), http.post("/v1/jobs", json=SHORT)):
        assert response.status_code == 503
        assert "disk is full" in response.json()["detail"]
    assert 'extremal_up{part="database"} 0.0' in http.get("/metrics").text
    assert cramped.job(ids[0])["status"] == "succeeded"
    assert [http.delete(f"/v1/jobs/{job_id}").status_code for job_id in ids] == [204] * len(ids)
    eventually(lambda: http.get("/readyz").is_success)
    job = cramped.finished(running)
    assert (job["status"], job["attempts"]) == ("succeeded", 1)
    (cramped.disk / "somebody else's").unlink()
    eventually((cramped.disk / "extremal.db-reserve").exists)


def test_a_large_population_has_a_small_checkpoint(cramped):
    solver = {"strategy": "cma", "offspring": 3000}
    job_id = jobs.under_way(
        cramped, {"problem": SHORT["problem"], "mesh": {"segments": 1000}, "solver": solver}
    )
    with (
        closing(Database(f"sqlite:///{cramped.disk}/extremal.db")) as database,
        database.reading() as connection,
    ):
        assert 0 < connection.scalar(select(func.length(CheckpointRow.state))) < MEGABYTE
    cramped.http.delete(f"/v1/jobs/{job_id}").raise_for_status()
