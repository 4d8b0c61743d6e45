"""The store's contract, on SQLite and on PostgreSQL."""

import math
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from datetime import UTC, datetime, timedelta

import pytest

from store import leases, queries, recovery, removals, tallies
from store.errors import IdempotencyConflict, InvalidCursor, QueueFull
from store.records import Ending, Filter, Idempotency, Lane, NewJob, Snapshot
from store.submissions import Submitter, submit_job, submit_study
from tests.support.jobs import claim

ANN = Submitter("ann", max_queued=100)
RESULT = {"objective": 0.1, "solution": {"x": [0, 1], "a": [2, 3]}, "exact": {"solution": {"x": [0.5]}}}
AT_ONCE = recovery.Patience(gap=60, grace=0)
SNAPSHOT = Snapshot({"generation": 7}, {"generation": [1, 7]}, {"x": [0, 1]}, b"\0state")


def new(kind="ramm", **fields):
    return NewJob({"problem": {"type": kind}, **fields})


def submit(database, by=ANN, **fields):
    return submit_job(database, by, new(**fields))[0]


def start(database, seconds=60, **fields):
    return claim(database, submit(database, **fields).id, seconds).lease


def end(database, lease, result=RESULT):
    ending = Ending(
        "succeeded", {"solve_seconds": 0.3, "cpu_seconds": 0.25}, {}, result, trace={"sigma": [1]}
    )
    return leases.finish(database, lease, ending)


def at_once(action, times=8):
    with ThreadPoolExecutor(times) as pool:
        return list(pool.map(lambda _: action(), range(times)))


def test_a_job_comes_back_as_it_went_in(database):
    fields = {
        "name": "'); -- <b>é😀",
        "tags": ["%", "_", "%"],
        "solver": {"seed": 2**53 - 1, "sigma": 5e-324},
    }
    job = submit(database, **fields)
    assert queries.job(database, "ann", job.id) == job
    assert (job.status, job.name, job.tags, job.attempts) == ("queued", fields["name"], fields["tags"], 0)
    assert job.request["solver"] == fields["solver"]
    assert abs(job.created_at - datetime.now(UTC)) < timedelta(minutes=1)


def test_a_result_keeps_its_column_order_and_lists_leave_its_tables_out(database):
    lease = start(database)
    end(database, lease, RESULT | {"violation": math.inf})
    result = queries.job(database, "ann", lease.job_id).result
    assert result == RESULT | {"violation": None}
    assert list(result["solution"]) == ["x", "a"]
    (listed,) = queries.page(database, "ann", Filter(), 10).items
    assert listed.result == {"objective": 0.1, "exact": {}, "violation": None}


def test_another_owner_sees_and_changes_nothing(database):
    study, _ = submit_study(database, ANN, {}, [new(tags=["t"])])
    job_id = study.jobs[0].id
    leases.save(database, claim(database, job_id, 60).lease, SNAPSHOT)
    before = queries.study(database, "ann", study.id)
    for read in (queries.job, queries.status, queries.trace, queries.preview):
        assert read(database, "ann", job_id)
        assert read(database, "bob", job_id) is None
        assert read(database, "ann", "\0\ud800") is None
    for where in (Filter(), Filter(tag="t"), Filter(study=study.id)):
        assert queries.page(database, "bob", where, 10).items == []
    assert not any(act(database, "bob", job_id) for act in (removals.cancel_job, removals.delete_job))
    for act in (queries.study, removals.cancel_study, removals.delete_study):
        assert act(database, "bob", study.id) is None
    assert queries.study(database, "ann", study.id) == before


def test_pages_are_newest_first_and_survive_changes_between_them(database):
    ids = [submit(database, kind=("ramm", "newton")[i % 2], tags=["all", f"t{i % 3}"]).id for i in range(7)]
    removals.cancel_job(database, "ann", ids[3])

    def listed(**where):
        return [ids.index(job.id) for job in queries.page(database, "ann", Filter(**where), 10).items]

    assert listed(type="newton") == [5, 3, 1]
    assert listed(tag="t0") == [6, 3, 0]
    assert listed(tag="t0", status="queued", type="ramm") == [6, 0]
    assert listed(tag="\0") == listed(tag="t_") == []
    first = queries.page(database, "ann", Filter(tag="all"), 4)
    removals.delete_job(database, "ann", ids[3])
    submit(database, tags=["all"])
    second = queries.page(database, "ann", Filter(tag="all"), 3, first.next)
    assert [job.id for job in first.items + second.items] == ids[::-1]
    assert second.next is None
    with pytest.raises(InvalidCursor):
        queries.page(database, "ann", Filter(), 1, "9" * 30)


def test_concurrent_repeats_make_one_job(database):
    by = Submitter("ann", 1, Idempotency("key", "body"))
    answers = at_once(lambda: submit_job(database, by, new()))
    assert len({job.id for job, _ in answers}) == sum(created for _, created in answers) == 1
    assert tallies.figures(database).submitted == 1
    with pytest.raises(IdempotencyConflict):
        submit_job(database, Submitter("ann", 9, Idempotency("key", "other")), new())
    assert submit_job(database, Submitter("bob", 9, Idempotency("key", "other")), new())[1]


def test_concurrent_repeats_make_one_study(database):
    by = Submitter("ann", 100, Idempotency("key", "body"))
    answers = at_once(lambda: submit_study(database, by, {}, [new(), new()]))
    assert len({study.id for study, _ in answers}) == 1
    assert tallies.figures(database).queued == 2


def test_the_queue_limit_holds_under_a_rush_and_a_study_is_all_or_none(database):
    by = Submitter("ann", max_queued=3)
    with pytest.raises(QueueFull):
        submit_study(database, by, {}, [new()] * 4)
    assert tallies.figures(database).queued == 0

    def rush():
        with suppress(QueueFull):
            return submit(database, by)

    assert sum(job is not None for job in at_once(rush)) == 3
    assert submit(database, Submitter("bob", max_queued=3))


def test_a_study_keeps_its_order_and_is_cancelled_together(database):
    jobs = [NewJob(new().request, varied={"solver.seed": seed}) for seed in (5, 1, 3)]
    study, _ = submit_study(database, ANN, {"name": "seeds"}, jobs)
    assert (study.name, study.status) == ("seeds", "queued")
    assert [job.varied["solver.seed"] for job in study.jobs] == [5, 1, 3]
    end(database, claim(database, study.jobs[0].id, 60).lease)
    running = claim(database, study.jobs[1].id, 60).lease
    study = removals.cancel_study(database, "ann", study.id)
    assert [job.status for job in study.jobs] == ["succeeded", "running", "cancelled"]
    assert leases.cancellations(database, [running]) == {running: True}
    assert len(removals.delete_study(database, "ann", study.id)) == 3
    assert leases.cancellations(database, [running]) == {}


def test_one_of_many_claims_wins(database):
    submit_job(database, ANN, NewJob(new().request, start={"x": [0, 1]}))
    (won,) = filter(None, at_once(lambda: leases.claim(database, Lane("ann", None, "new"), 60)))
    assert (won.attempt, won.start, won.checkpoint) == (1, {"x": [0, 1]}, None)


def test_a_released_job_resumes_on_the_same_attempt(database):
    lease = start(database)
    leases.save(database, lease, SNAPSHOT)
    assert leases.release(database, lease, Snapshot({}, {}, None))
    again = claim(database, lease.job_id, 60)
    assert (again.attempt, again.checkpoint) == (1, SNAPSHOT.checkpoint)
    assert not end(database, lease)


def test_an_expired_lease_can_write_nothing(database):
    stale, live = start(database, seconds=-1), start(database)
    sweeps = at_once(lambda: recovery.recover_leases(database, 3, AT_ONCE))
    assert [job_id for found in sweeps for job_id in found.requeued] == [stale.job_id]
    successor = claim(database, stale.job_id, 60)
    assert successor.attempt == 2
    assert not leases.renew(database, stale, 60)
    assert not leases.save(database, stale, SNAPSHOT)
    assert not leases.release(database, stale, None)
    assert not end(database, stale)
    assert queries.trace(database, "ann", stale.job_id) is None
    assert end(database, successor.lease)
    assert not end(database, successor.lease)
    assert end(database, live)


def test_a_job_fails_when_its_attempts_are_used_up(database):
    job = submit(database)
    for _ in range(3):
        claim(database, job.id, -1)
        recovered = recovery.recover_leases(database, 3, AT_ONCE)
    assert recovered == ([], [job.id])
    job = queries.job(database, "ann", job.id)
    assert (job.status, job.attempts, job.error["code"]) == ("failed", 3, "worker_lost")


def test_waiting_jobs_are_in_lanes_by_owner_study_and_stage(database):
    paused, stopped = start(database), start(database)
    assert leases.lanes(database) == []
    for lease in (paused, stopped):
        leases.release(database, lease, SNAPSHOT)
    removals.cancel_job(database, "ann", stopped.job_id)
    study, _ = submit_study(database, ANN, {}, [new(), new()])
    expected = {
        Lane("ann", None, "begun"): paused.job_id,
        Lane("ann", None, "stopping"): stopped.job_id,
        Lane("ann", None, "new"): submit(database).id,
        Lane("ann", study.id, "new"): study.jobs[0].id,
        Lane("bob", None, "new"): submit(database, Submitter("bob", 9)).id,
    }
    assert {
        lane: leases.claim(database, lane, 60).lease.job_id for lane in leases.lanes(database)
    } == expected
    assert leases.lanes(database) == [Lane("ann", study.id, "new")]


def test_lists_do_not_read_the_large_parts_of_a_job(database):
    problem = {
        "type": "control",
        "tables": {"price": {"values": [1, 2]}},
        "goal": "maximize",
        "fit": {"t": [3]},
    }
    request = {"problem": problem, "solver": {"start": {"table": {"t": [0, 1]}}, "seed": 1}}
    job, _ = submit_job(database, ANN, NewJob(request))
    assignment = claim(database, job.id, 60)
    end(database, assignment.lease, RESULT | {"fit": {"t": [3], "y": [4]}})
    whole = queries.job(database, "ann", job.id)
    assert whole.result["fit"] == {"t": [3], "y": [4]}
    assert [list(one.request["problem"].items()) for one in (job, assignment, whole)] == [
        list(problem.items())
    ] * 3
    with database.writing() as connection:  # so that reading them would fail
        for table in ("inputs", "solutions"):
            connection.exec_driver_sql(f"DROP TABLE {table}")
    (listed,) = queries.page(database, "ann", Filter(), 10).items
    assert listed.request == {"problem": {"type": "control", "goal": "maximize"}, "solver": {"seed": 1}}
    assert "fit" not in listed.result


def test_a_short_id_finds_only_its_owners_jobs(database):
    job = submit(database)
    assert queries.ids_beginning(database, "ann", job.id[:8]) == [job.id]
    assert queries.ids_beginning(database, "ann", job.id[:7]) == []
    assert queries.ids_beginning(database, "bob", job.id[:8]) == []
    assert queries.ids_beginning(database, "ann", job.id[:8], of_studies=True) == []


def test_a_deleted_jobs_lease_does_not_fit_the_next_job(database):
    deleted = start(database)
    assert removals.delete_job(database, "ann", deleted.job_id)
    start(database)
    assert not end(database, deleted)


def test_retention_spares_what_is_recent_unfinished_or_in_an_unfinished_study(database):
    old, queued = start(database), submit(database)
    study, _ = submit_study(database, ANN, {}, [new(), new()])
    end(database, old)
    end(database, claim(database, study.jobs[0].id, 60).lease)
    assert removals.expire(database, 3600) == 0
    assert removals.expire(database, -1) == 1
    assert queries.job(database, "ann", old.job_id) is None
    removals.cancel_study(database, "ann", study.id)
    assert removals.expire(database, -1) == 2
    assert queries.study(database, "ann", study.id) is None
    assert queries.page(database, "ann", Filter(), 10).items == [queued]


def test_counters_outlive_their_jobs(database):
    done, running, _ = start(database), start(database), submit(database)
    end(database, done)
    assert tallies.figures(database).running == 1
    for lease in (done, running):
        removals.delete_job(database, "ann", lease.job_id)
    figures = tallies.figures(database)
    assert (figures.submitted, figures.queued, figures.running, figures.cpu_seconds) == (3, 1, 0, 0.25)
    assert figures.finished == {"succeeded": 1, "failed": 0, "cancelled": 1}
    buckets = dict(figures.solve_seconds.buckets)
    assert (buckets[0.1], buckets[0.5], buckets[math.inf], figures.solve_seconds.sum) == (0, 1, 1, 0.3)
