"""A solver process's turns, taken in this process, for the cases that are hard to time from outside."""

import gc
import logging
import weakref
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import replace

import pytest

from service.settings import Settings
from solver.curves.family import CurveModel
from store import leases, queries, removals
from store.records import NewJob, Snapshot
from store.submissions import Submitter, submit_job
from tests.support.jobs import ENDLESS, SHORT, claim
from tests.support.waiting import eventually
from worker.heartbeat import Heartbeat
from worker.held import Workplace
from worker.shares import Shares
from worker.shift import ROOM, Shift

on_sqlite = pytest.mark.parametrize("new_database_url", ["sqlite"], indirect=True)


@pytest.fixture
def place(database, broker, tmp_path):
    settings = replace(Settings().for_worker(), turn_seconds=600, max_seconds=60)
    return Workplace(settings, database, broker, Heartbeat(database, broker, settings, tmp_path / "alive"))


def adjusted(place, **changes):
    return replace(place, settings=replace(place.settings, **changes))


def submit(place, request):
    return submit_job(place.database, Submitter("ann", 10), NewJob(request))[0].id


def job(place, job_id):
    return queries.job(place.database, "ann", job_id)


def ended(place, job_id):
    eventually(lambda: job(place, job_id).finished)
    return job(place, job_id)


def after_shift(place, job_id):
    Shift(place).work()
    return job(place, job_id)


@contextmanager
def working(place):
    with ThreadPoolExecutor(1) as pool:
        shift = pool.submit(Shift(place).work)
        try:
            yield
        finally:
            place.heartbeat.stop()
        shift.result(30)


@pytest.fixture
def slow_verification(monkeypatch):
    """Verifying a mesh of 7 segments goes on, in small steps, until `done`. Nothing of that can be saved."""

    class Verifications:
        done, begun, closed = False, 0, 0

    def verify(model, vector):
        if model.mesh.segments == 7:
            Verifications.begun += 1
            try:
                while not Verifications.done:
                    yield
            finally:
                Verifications.closed += 1
        return (yield from usual(model, vector))

    usual = CurveModel.verify
    monkeypatch.setattr(CurveModel, "verify", verify)
    return Verifications


SLOW = SHORT | {"mesh": {"segments": 7}}


def test_a_job_cancelled_between_turns_is_ended_by_the_busy_worker(place):
    paused, running = submit(place, ENDLESS), submit(place, ENDLESS)
    lease = claim(place.database, paused, 60).lease
    with working(place):
        eventually(lambda: queries.preview(place.database, "ann", running))
        leases.release(place.database, lease, None)
        removals.cancel_job(place.database, "ann", paused)
        assert ended(place, paused).status == "cancelled"
        assert not job(place, running).finished


@on_sqlite
def test_work_that_cannot_be_saved_gives_way_and_is_not_lost(place, slow_verification):
    slow = [submit(place, SLOW) for _ in range(ROOM + 2)]
    with working(adjusted(place, turn_seconds=0.1)):
        assert ended(place, submit(place, SHORT)).status == "succeeded"
        assert Counter(job(place, job_id).status for job_id in slow) == {"running": ROOM, "queued": 2}
        removals.delete_job(place.database, "ann", slow[0])
        eventually(lambda: slow_verification.begun == ROOM + 3)
        slow_verification.done = True
        results = [ended(place, job_id).result for job_id in [*slow[1:], submit(place, SLOW)]]
    assert results == [results[-1]] * len(results)
    # Each began once, and the two that found no room once more.
    assert slow_verification.begun == slow_verification.closed == ROOM + 5


@on_sqlite
def test_a_long_job_has_one_turn_before_the_next_new_job(place, caplog):
    caplog.set_level(logging.DEBUG, "worker.held")
    long, short = submit(place, ENDLESS), submit(place, SHORT)
    with working(adjusted(place, turn_seconds=0.2)):
        ended(place, short)
    assert [record.job_id for record in caplog.records if record.message == "job started"][:2] == [
        long,
        short,
    ]


@on_sqlite
def test_a_verification_that_overruns_ends_the_job(place, slow_verification, monkeypatch):
    monkeypatch.setattr("solver.conclusion.LEAST_VERIFY_SECONDS", 0.1)
    overrun = after_shift(adjusted(place, max_seconds=0.05), submit(place, SLOW))
    assert (overrun.status, overrun.error["code"], overrun.result) == ("failed", "unverified", None)
    cancelled = submit(place, SLOW)
    with working(place):
        eventually(lambda: slow_verification.begun == 2)
        removals.cancel_job(place.database, "ann", cancelled)
        assert ended(place, cancelled).status == "cancelled"
    assert slow_verification.closed == 2


@on_sqlite
def test_checks_that_overrun_are_dropped_and_the_result_says_so(place, monkeypatch):
    monkeypatch.setattr(CurveModel, "examine", lambda *_: (None for _ in iter(int, 1)))
    monkeypatch.setattr("solver.conclusion.CHECK_GRACE_SECONDS", 0.05)
    done = after_shift(adjusted(place, max_seconds=0.2), submit(place, SHORT))
    assert done.status == "succeeded"
    assert "perturbation" not in done.result["checks"]
    assert any("left out" in warning for warning in done.result["warnings"])


@on_sqlite
def test_a_state_too_large_to_store_stays_in_memory(place, monkeypatch, caplog):
    caplog.set_level(logging.DEBUG, "worker.held")
    monkeypatch.setattr("solver.checkpoint.MOST_BYTES", 0)
    ids = [submit(place, ENDLESS) for _ in range(2)]

    def generations():
        return [(job(place, job_id).progress or {}).get("generation", 0) for job_id in ids]

    with working(adjusted(place, turn_seconds=0.01)):
        earlier = eventually(lambda: all(counts := generations()) and counts)
        eventually(lambda: all(now > then for now, then in zip(generations(), earlier, strict=True)))
        assert "requeued" not in caplog.text


def test_the_run_time_limit_binds_a_request_without_one(place):
    done = after_shift(adjusted(place, max_seconds=0.05), submit(place, ENDLESS))
    assert (done.status, done.result["stop_reason"]) == ("succeeded", "max_seconds")


def test_an_unreadable_checkpoint_starts_the_job_afresh(place):
    job_id = submit(place, SHORT)
    leases.release(place.database, claim(place.database, job_id, 60).lease, Snapshot({}, {}, None, b"?"))
    assert after_shift(place, job_id).result == after_shift(place, submit(place, SHORT)).result


@pytest.mark.parametrize(
    ("stored", "code"),
    [({"problem": {"type": "withdrawn"}}, "invalid_request"), (SHORT | {"mesh": {"what": 1}}, "internal")],
)
def test_a_request_that_cannot_run_fails_at_once(place, stored, code):
    failed = after_shift(place, submit(place, stored))
    assert (failed.status, failed.attempts, failed.error["code"]) == ("failed", 1, code)


def test_a_slice_that_outlasts_a_shutdown_is_requeued_by_the_heartbeat(place, monkeypatch):
    monkeypatch.setattr("worker.heartbeat.SHUTDOWN_PATIENCE_SECONDS", 0)
    job_id = submit(place, ENDLESS)
    with place.heartbeat.on_shift():
        place.heartbeat.keep(claim(place.database, job_id, 60).lease)
        place.heartbeat.stop()
        eventually(place.broker.queue_length)
    assert claim(place.database, job_id, 60).attempt == 1


def test_time_is_shared_level_by_level_and_idling_earns_nothing():
    turns = {("ann", "study"): 1.0, ("ann", "single"): 0.01, ("bob", "single"): 0.1}
    shares, used = Shares(), Counter()
    for _ in range(1000):
        shares.charge(shares.choose([("ann", "study")]), 1.0)
    while used.total() < 100:
        path = shares.choose(turns)
        shares.charge(path, turns[path])
        used[path] += turns[path]
    assert [used[path] for path in turns] == pytest.approx([25, 25, 50], abs=1.5)


@on_sqlite
def test_what_a_long_job_holds_in_a_reference_cycle_is_freed_when_it_ends(place, monkeypatch):
    models, usual = [], CurveModel.verify

    def verify(model, vector):
        model.itself = model
        models.append(weakref.ref(model))
        return usual(model, vector)

    monkeypatch.setattr(CurveModel, "verify", verify)
    monkeypatch.setattr("worker.held.LONG_SECONDS", 0)
    gc.disable()
    try:
        assert after_shift(place, submit(place, SHORT)).status == "succeeded"
        assert [model() for model in models] == [None]
    finally:
        gc.enable()
