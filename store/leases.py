"""A worker's side of a job. Every write is guarded by its lease, and says whether that still held."""

from collections.abc import Collection
from functools import cache
from typing import Any

from sqlalchemy import Connection, Double, bindparam, delete, func, select, update
from sqlalchemy.dialects import postgresql, sqlite

from store import queries, tallies
from store.compiled import Compiled
from store.database import Database, Now
from store.models import CheckpointRow, Document, InputRow, JobRow, SolutionRow, TraceRow
from store.records import (
    BEGUN,
    NEW,
    QUEUED,
    RUNNING,
    STOPPING,
    Assignment,
    Ending,
    Json,
    Lane,
    Lease,
    Snapshot,
)
from store.results import split

_EXPIRY = Now() + bindparam("seconds", type_=Double)
_HELD = (JobRow.seq == bindparam("held"), JobRow.claims == bindparam("claim"), JobRow.status == RUNNING)
_WRITE = update(JobRow).where(*_HELD).returning(JobRow.seq)
_PROGRESS = func.coalesce(bindparam("now_at", type_=Document), JobRow.progress)
_RENEW = Compiled(_WRITE.values(lease_expires_at=_EXPIRY))
_SAVE = Compiled(_WRITE.values(progress=_PROGRESS))
_RELEASE = Compiled(
    _WRITE.values(status=QUEUED, lease_expires_at=None, published_at=Now(), progress=_PROGRESS)
)
_ENDING: Json = {
    name: bindparam(f"final_{name}") for name in ("status", "error", "timings", "versions", "result")
}
_FINISH = Compiled(_WRITE.values(lease_expires_at=None, finished_at=Now(), progress=_PROGRESS, **_ENDING))
_FORGET_CHECKPOINT = Compiled(delete(CheckpointRow).where(CheckpointRow.job_seq == bindparam("held")))
_GROUP = (JobRow.owner, JobRow.study_id, JobRow.cancel_requested)
_LANES = Compiled(
    select(*_GROUP, func.min(JobRow.claims), func.max(JobRow.claims))
    .where(JobRow.status == QUEUED)
    .group_by(*_GROUP)
    .order_by(func.min(JobRow.published_at))
)
_ORDERS = select(JobRow.seq, JobRow.claims, JobRow.status, JobRow.cancel_requested).where(
    JobRow.seq.in_(bindparam("held", expanding=True))
)


def lanes(database: Database) -> list[Lane]:
    """Those in which a job waits, roughly from the longest wait to the shortest."""
    with database.reading() as connection:
        groups = _LANES.rows(connection, {})
    found = []
    for owner, study_id, cancelled, fewest, most in groups:
        stages = [STOPPING] if cancelled else [NEW] * (fewest == 0) + [BEGUN] * (most > 0)
        found += [Lane(owner, study_id, stage) for stage in stages]
    return found


def claim(database: Database, lane: Lane, seconds: float) -> Assignment | None:
    """The first job of the lane, or None if other workers have emptied it."""
    values = {"of": lane.owner, "study": lane.study_id, "seconds": seconds}
    with database.writing(durable=False) as connection:
        row = _claim(lane.study_id is None, lane.stage).first(connection, values)
    if row is None:
        return None
    return Assignment(
        lease=Lease(row.id, row.seq, row.claims),
        request=row.whole or row.request,
        request_id=row.request_id,
        start=row.start,
        checkpoint=row.state,
        attempt=row.attempts,
        queued_seconds=queries.queued_seconds(row),
        cancel_requested=row.cancel_requested,
        warnings=row.warnings or (),
    )


@cache
def _claim(single: bool, stage: str) -> Compiled:
    waiting = JobRow.__table__.alias("waiting").c
    first = (
        select(waiting.seq)
        .where(waiting.status == QUEUED, waiting.owner == bindparam("of"))
        .where(waiting.study_id.is_(None) if single else waiting.study_id == bindparam("study"))
        .where(waiting.cancel_requested == (stage == STOPPING))
        .where(waiting.claims == 0 if stage == NEW else waiting.claims > 0)
        .order_by(waiting.published_at, waiting.seq)
        .limit(1)
        .with_for_update(skip_locked=True)
    )
    parts = (
        select(column).where(column.class_.job_seq == JobRow.seq).correlate(JobRow).label(column.key)
        for column in (InputRow.whole, InputRow.start, InputRow.warnings, CheckpointRow.state)
    )
    return Compiled(
        update(JobRow)
        .where(JobRow.seq == first.scalar_subquery())
        .values(
            status=RUNNING,
            claims=JobRow.claims + 1,
            attempts=JobRow.lost_leases + 1,
            started_at=func.coalesce(JobRow.started_at, Now()),
            lease_expires_at=_EXPIRY,
        )
        .returning(
            *(JobRow.id, JobRow.seq, JobRow.claims, JobRow.attempts, JobRow.cancel_requested),
            *(JobRow.request_id, JobRow.request, JobRow.created_at, JobRow.started_at, *parts),
        )
    )


def renew(database: Database, lease: Lease, seconds: float) -> bool:
    with database.writing(durable=False) as connection:
        return _guarded(connection, _RENEW, lease, seconds=seconds)


def cancellations(database: Database, held: Collection[Lease]) -> dict[Lease, bool]:
    """Whether each job is to be cancelled. One that was deleted or given to another worker is left out."""
    with database.reading() as connection:
        rows = connection.execute(_ORDERS, {"held": [lease.seq for lease in held]})
        running = {(row.seq, row.claims): row.cancel_requested for row in rows if row.status == RUNNING}
    return {lease: running[key] for lease in held if (key := (lease.seq, lease.claim)) in running}


def save(database: Database, lease: Lease, snapshot: Snapshot) -> bool:
    return _save(database, _SAVE, lease, snapshot)


def release(database: Database, lease: Lease, snapshot: Snapshot | None) -> bool:
    """Back to the queue without using up an attempt. Ring for a worker afterwards."""
    if snapshot is not None:
        return _save(database, _RELEASE, lease, snapshot)
    with database.writing(durable=False) as connection:
        return _guarded(connection, _RELEASE, lease, now_at=None)


def finish(database: Database, lease: Lease, ending: Ending) -> bool:
    result, tables = split(ending.result)
    values = {f"final_{name}": value for name, value in (vars(ending) | {"result": result}).items()}
    with database.writing() as connection:
        if not _guarded(connection, _FINISH, lease, now_at=ending.progress, **values):
            return False
        if tables:
            _put(connection, SolutionRow, lease, **tables)
        if ending.trace is not None:
            _put(connection, TraceRow, lease, series=ending.trace)
        _FORGET_CHECKPOINT.rows(connection, {"held": lease.seq})
        tallies.add(connection, tallies.of_ending(ending.status, ending.timings))
    return True


def _save(database: Database, statement: Compiled, lease: Lease, snapshot: Snapshot) -> bool:
    values: Json = {"preview": snapshot.preview}
    if snapshot.checkpoint is not None:
        values["state"] = snapshot.checkpoint
    with database.writing(durable=False) as connection:
        if not _guarded(connection, statement, lease, now_at=snapshot.progress):
            return False
        _put(connection, TraceRow, lease, series=snapshot.trace)
        _put(connection, CheckpointRow, lease, **values)
    return True


def _guarded(connection: Connection, statement: Compiled, lease: Lease, **values: Any) -> bool:
    return bool(statement.rows(connection, {"held": lease.seq, "claim": lease.claim, **values}))


def _put(connection: Connection, part: type, lease: Lease, **values: Any) -> None:
    """Insert the job's row of this table, or replace these of its values."""
    _upsert(connection.dialect.name, part, tuple(values)).rows(connection, {"job_seq": lease.seq, **values})


@cache
def _upsert(dialect: str, part: type, names: tuple[str, ...]) -> Compiled:
    insert = sqlite.insert if dialect == "sqlite" else postgresql.insert
    new = insert(part).inline().values({name: bindparam(name) for name in ("job_seq", *names)})
    return Compiled(
        new.on_conflict_do_update(
            index_elements=["job_seq"], set_={name: new.excluded[name] for name in names}
        )
    )
