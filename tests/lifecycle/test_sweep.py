"""The sweep and the broker client, on a real database and Redis with no worker."""

import signal
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from dataclasses import replace

from sqlalchemy import update

from service.settings import Settings
from store import queries, removals, tallies
from store.models import JobRow
from store.records import NewJob
from store.submissions import Submitter, submit_study
from tests.support.jobs import claim
from tests.support.waiting import eventually
from worker.broker import MOST_MESSAGES, Broker, Readiness
from worker.sweep import Sweep

SETTINGS = replace(Settings().for_worker(), sweep_seconds=60)


def old_jobs(database, count):
    jobs = [NewJob({"problem": {"type": "ramm"}})] * count
    study, _ = submit_study(database, Submitter("", 1000), {}, jobs)
    with database.writing() as connection:
        connection.execute(update(JobRow).values(published_at=0))
    return [job.id for job in study.jobs]


def test_a_lost_message_is_sent_again_once_and_counted(database, broker):
    old_jobs(database, 30)
    for _ in range(3):
        Sweep(database, broker, SETTINGS).once()
    assert (broker.queue_length(), tallies.figures(database).republished) == (1, 1)


def test_messages_do_not_pile_up_behind_busy_workers(broker):
    for jobs in [1] * 100 + [1000] * 3:
        broker.ring(jobs)
        assert 0 < broker.queue_length() <= 2 * MOST_MESSAGES


def test_racing_sweeps_recover_each_job_once(database, redis_server):
    for job_id in old_jobs(database, 40)[:20]:
        claim(database, job_id, -1, "")
    gate = threading.Barrier(4)

    def sweep(_):
        with closing(Broker(redis_server.url)) as own:
            gate.wait()
            for _ in range(2):
                Sweep(database, own, replace(SETTINGS, lease_seconds=0.01)).once()
                time.sleep(0.02)

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(sweep, range(4)))
    figures = tallies.figures(database)
    assert (figures.queued, figures.leases_lost) == (40, 20)


def test_a_machine_that_slept_does_not_blame_its_workers(database, broker):
    (job_id,) = old_jobs(database, 1)
    sweep = Sweep(database, broker, replace(SETTINGS, sweep_seconds=0.1, lease_seconds=0.6))
    sweep.once()
    claim(database, job_id, -1, "")
    time.sleep(0.4)
    sweep.once()
    assert queries.status(database, "", job_id) == "running"
    eventually(lambda: sweep.once() or queries.status(database, "", job_id) == "queued")


def test_retention_is_off_unless_set(database, broker):
    (job_id,) = old_jobs(database, 1)
    removals.cancel_job(database, "", job_id)
    with database.writing() as connection:
        connection.execute(update(JobRow).values(finished_at=0, study_id=None))
    Sweep(database, broker, SETTINGS).once()
    assert queries.job(database, "", job_id)
    Sweep(database, broker, replace(SETTINGS, retention_days=30)).once()
    assert queries.job(database, "", job_id) is None


def test_unanswered_roll_calls_do_not_pile_up(broker):
    for _ in range(3):
        broker.call_roll()
    assert broker.queue_length() == 1
    assert broker.readiness() == Readiness(broker=True, worker=False)


def test_watchers_are_woken_by_their_own_jobs_even_after_a_restart(broker, redis_server):
    with broker.watch(["a"]) as mine, broker.watch(["b"]) as other:
        for restart in (False, True):
            if restart:
                redis_server.stop()
                redis_server.start()
            for watch in (mine, other):
                assert watch.changed.wait(30), "a new subscription wakes everyone"
                watch.changed.clear()
            eventually(lambda: broker.announce(["a"]) or mine.changed.wait(0.5))
            assert not other.changed.is_set()
            mine.changed.clear()


def test_ringing_gives_up_on_a_frozen_broker_and_recovers(broker, redis_server):
    broker.ring()
    redis_server.process.send_signal(signal.SIGSTOP)
    with ThreadPoolExecutor(20) as pool:
        list(pool.map(broker.ring, [1] * 20))
    assert broker.readiness() == Readiness(broker=False, worker=False)
    redis_server.process.send_signal(signal.SIGCONT)
    eventually(broker.queue_length)
    redis_server.client.flushall()
    broker.ring()
    assert broker.queue_length() == 1
