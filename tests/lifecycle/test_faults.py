"""Breaking one API and two separate workers, which share a database and Redis."""

import re
import signal
import sqlite3
import time
from contextlib import ExitStack, closing, contextmanager
from types import SimpleNamespace

import psutil
import pytest

from service.supervisor.watchdog import PATIENCE_SECONDS
from store import schema, tallies
from store.database import Database
from tests.support import jobs
from tests.support.jobs import BRISK, ENDLESS, SHORT
from tests.support.processes import Role, Service, alive
from tests.support.servers import Redis, frozen
from tests.support.waiting import eventually


@pytest.fixture(scope="module")
def running_cluster(new_database_url, tmp_path_factory):
    folder, url = tmp_path_factory.mktemp("cluster"), new_database_url()
    with ExitStack() as stack:
        database, redis = (stack.enter_context(closing(part)) for part in (Database(url), Redis()))
        schema.migrate(database)
        settings = {"database_url": url, "broker_url": redis.url, "workers": 1, **BRISK}
        workers = [stack.enter_context(closing(Role("worker", folder, **settings))) for _ in range(2)]
        api = stack.enter_context(closing(Service(folder, "api", **settings)))
        for worker in workers:
            worker.await_log("kernels ready")
        long = jobs.lasting(api)
        result = api.solve(long)["result"]
        yield SimpleNamespace(
            api=api, workers=workers, redis=redis, database=database, long=long, result=result
        )


@pytest.fixture
def cluster(running_cluster):
    eventually(lambda: ready(running_cluster))
    yield running_cluster
    jobs.assert_each_ended_once(running_cluster.database)


def ready(cluster):
    return cluster.api.http.get("/readyz").status_code == 200


def solver_of(cluster, job_id):
    """The process that first claimed the job."""
    log = "".join(worker.log for worker in cluster.workers)
    return psutil.Process(
        int(re.search(rf'"pid": (\d+), "message": "job started", "job_id": "{job_id}"', log)[1])
    )


def solvers(cluster):
    return [process for worker in cluster.workers for process in worker.solvers()]


def freeze(cluster, processes):
    with cluster.database.writing():  # or one of them might freeze holding SQLite's only write lock
        for process in processes:
            process.suspend()
        eventually(lambda: all(process.status() == psutil.STATUS_STOPPED for process in processes))


def assert_unharmed(cluster, job_id, attempts):
    job = cluster.api.finished(job_id)
    assert (job["status"], job["attempts"]) == ("succeeded", attempts)
    assert job["result"] == cluster.result


def assert_all_succeed(cluster, ids):
    assert {cluster.api.finished(job_id)["status"] for job_id in ids} == {"succeeded"}


def test_two_workers_share_the_queue_and_long_jobs_do_not_starve_short_ones(cluster):
    api = cluster.api
    endless = [jobs.under_way(api, ENDLESS) for _ in range(2)]
    eventually(lambda: all('"job started"' in worker.log for worker in cluster.workers))
    assert api.solve(SHORT)["status"] == "succeeded"
    assert_unharmed(cluster, api.submit(cluster.long)["id"], attempts=1)
    for job_id in endless:
        job = jobs.cancel(api, job_id)
        assert (job["status"], job["attempts"], job["error"]) == ("cancelled", 1, None)
        assert job["result"]["stop_reason"] == "cancelled"
        assert job["result"]["objective"] == pytest.approx(cluster.result["objective"], rel=0.02)


def test_a_killed_solvers_job_resumes_bit_for_bit(cluster):
    job_id = jobs.under_way(cluster.api, cluster.long)
    early = jobs.trace(cluster.api, job_id)["seconds"][:20]
    solver_of(cluster, job_id).kill()
    assert_unharmed(cluster, job_id, attempts=2)
    assert jobs.trace(cluster.api, job_id)["seconds"][:20] == early, "it began again instead of resuming"


def test_a_job_that_keeps_killing_its_solver_fails(cluster):
    job_id = cluster.api.submit(ENDLESS)["id"]
    for attempt in (1, 2, 3):
        eventually(lambda: cluster.api.job(job_id)["attempts"] == attempt)  # noqa: B023
        for process in solvers(cluster):
            process.kill()
    job = cluster.api.finished(job_id)
    assert (job["status"], job["attempts"], job["error"]["code"]) == ("failed", 3, "worker_lost")


def test_sigterm_to_a_solver_hands_its_job_back(cluster):
    job_id = jobs.under_way(cluster.api, cluster.long)
    solver = solver_of(cluster, job_id)
    solver.send_signal(signal.SIGTERM)
    assert_unharmed(cluster, job_id, attempts=1)
    eventually(lambda: not alive(solver))


def test_a_frozen_worker_cannot_overwrite_its_successor(cluster):
    eventually(lambda: len(solvers(cluster)) == 2)
    job_id = jobs.under_way(cluster.api, cluster.long)
    worker = next(worker for worker in cluster.workers if solver_of(cluster, job_id) in worker.solvers())
    family = worker.family()
    freeze(cluster, family)
    try:
        assert_unharmed(cluster, job_id, attempts=2)
        before = cluster.api.job(job_id), jobs.trace(cluster.api, job_id)
    finally:
        for process in family:
            process.resume()
    worker.await_log(f"job dropped.*{job_id}")
    assert (cluster.api.job(job_id), jobs.trace(cluster.api, job_id)) == before


@pytest.mark.parametrize("new_database_url", ["sqlite"], indirect=True)
def test_a_frozen_solver_shows_and_is_replaced(cluster):
    def report():
        return cluster.api.http.get("/readyz").json()

    eventually(lambda: report().get("solvers") == {"expected": 2, "responsive": 2})
    job_id = jobs.under_way(cluster.api, cluster.long)
    solver = solver_of(cluster, job_id)
    freeze(cluster, [solver])
    eventually(lambda: report()["status"] == "degraded")
    assert 'extremal_solvers{state="responsive"} 1.0' in cluster.api.http.get("/metrics").text
    eventually(lambda: not alive(solver))
    eventually(lambda: report()["status"] == "ready")
    assert_unharmed(cluster, job_id, attempts=2)


@contextmanager
def stalled(database, request):
    if database.is_sqlite:
        with closing(sqlite3.connect(str(database), 60, isolation_level=None)) as holder:
            holder.execute("BEGIN IMMEDIATE")
            yield
    else:
        with frozen(request.getfixturevalue("postgres").process):
            yield


def test_a_stalled_database_gives_503s_and_costs_no_attempt(cluster, request):
    before, lost = solvers(cluster), tallies.figures(cluster.database).leases_lost
    job_id = jobs.under_way(cluster.api, cluster.long)
    with stalled(cluster.database, request):
        ends = time.monotonic() + PATIENCE_SECONDS + 2.5  # beyond the lease, and all that the watchdog allows
        assert cluster.api.http.post("/v1/jobs", json=SHORT).status_code == 503
        time.sleep(max(0, ends - time.monotonic()))
    assert_unharmed(cluster, job_id, attempts=1)
    assert (solvers(cluster), tallies.figures(cluster.database).leases_lost) == (before, lost)


@pytest.mark.parametrize("fault", ["flushed", "restarted"])
def test_a_backlog_survives_the_loss_of_its_messages(cluster, fault):
    consumers = [worker.child("worker") for worker in cluster.workers]
    freeze(cluster, consumers)
    try:
        backlog = [cluster.api.submit(SHORT)["id"] for _ in range(20)]
        if fault == "flushed":
            cluster.redis.client.flushall()
        else:
            cluster.redis.stop()
            cluster.redis.start()
    finally:
        for process in consumers:
            process.resume()
    assert_all_succeed(cluster, backlog)


def test_jobs_are_accepted_while_redis_is_down(cluster):
    cluster.redis.stop()
    try:
        accepted = [cluster.api.submit(SHORT)["id"] for _ in range(5)]
        assert not ready(cluster)
    finally:
        cluster.redis.start()
    assert_all_succeed(cluster, accepted)


def test_a_worker_that_is_alive_but_not_consuming_is_not_ready(cluster):
    consumers = [worker.child("worker") for worker in cluster.workers]
    freeze(cluster, consumers)
    try:
        eventually(lambda: not ready(cluster))
        assert cluster.api.http.get("/healthz").status_code == 200
    finally:
        for process in consumers:
            process.resume()
    eventually(lambda: ready(cluster))


@pytest.mark.parametrize("new_database_url", ["postgresql"], indirect=True)
def test_postgresql_restarts_under_a_running_job(cluster, postgres):
    job_id = jobs.under_way(cluster.api, cluster.long)
    backlog = [cluster.api.submit(SHORT)["id"] for _ in range(10)]
    postgres.stop()
    try:
        assert cluster.api.http.post("/v1/jobs", json=SHORT).status_code == 503
        assert not ready(cluster)
        eventually(lambda: all("database unavailable" in worker.log for worker in cluster.workers))
    finally:
        postgres.start()
    assert_all_succeed(cluster, backlog)
    assert cluster.api.finished(job_id)["result"] == cluster.result
