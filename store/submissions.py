"""Accepting work. When these functions return, it is committed: ring for workers afterwards.

Both return what was made and True, or what the idempotency key made earlier and False. Both may raise
`IdempotencyConflict` or `QueueFull`, and then store nothing.
"""

import uuid
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from sqlalchemy import Connection, bindparam, func, insert, select

from store import queries, tallies
from store.compiled import Compiled
from store.database import Database, Now
from store.errors import IdempotencyConflict, QueueFull
from store.models import InputRow, JobRow, StudyRow, TagRow
from store.records import QUEUED, Idempotency, Job, Json, NewJob, Study, brief

_GIVEN = (
    "id",
    "owner",
    "type",
    "study_id",
    "request_id",
    "idempotency_key",
    "fingerprint",
    "varied",
    "request",
)
_INSERT = Compiled(
    insert(JobRow)
    .values(status=QUEUED, created_at=Now(), published_at=Now(), cancel_requested=False)
    .values(claims=0, lost_leases=0, attempts=0, **{name: bindparam(name) for name in _GIVEN})
    .returning(*queries.JOB_COLUMNS)
)
_QUEUED = Compiled(select(func.count()).where(JobRow.owner == bindparam("owner"), JobRow.status == QUEUED))


@dataclass(frozen=True)
class Submitter:
    owner: str
    max_queued: int
    idempotency: Idempotency | None = None
    request_id: str | None = None


class _Repeat(Exception):
    """Rolls the transaction back: the idempotency key has been seen."""


def submit_job(database: Database, by: Submitter, new: NewJob) -> tuple[Job, bool]:
    while True:
        try:
            with database.writing() as connection:
                _admit(connection, by, JobRow, 1)
                return _insert(connection, by, [new], _key_columns(by))[0], True
        except _Repeat:
            if earlier := repeated_job(database, by):  # else it was deleted just now, which frees the key
                return earlier, False


def submit_study(
    database: Database, by: Submitter, request: Json, jobs: Sequence[NewJob]
) -> tuple[Study, bool]:
    """All of the jobs or none. The study keeps `request`, its own body, and takes its name from it."""
    head = {"id": uuid.uuid4().hex, "owner": by.owner, "name": request.get("name"), "request": request}
    while True:
        try:
            with database.writing() as connection:
                _admit(connection, by, StudyRow, len(jobs))
                connection.execute(insert(StudyRow).values(created_at=Now(), **head, **_key_columns(by)))
                _insert(connection, by, jobs, {"study_id": head["id"]})
                study = queries.read_study(connection, by.owner, str(head["id"]))
                assert study is not None
                return study, True
        except _Repeat:
            if earlier := repeated_study(database, by):
                return earlier, False


def repeated_job(database: Database, by: Submitter) -> Job | None:
    """What the idempotency key made earlier. Ask first if validation could now refuse the same body."""
    with database.reading() as connection:
        job_id = _earlier(connection, by, JobRow)
    return None if job_id is None else queries.job(database, by.owner, job_id)


def repeated_study(database: Database, by: Submitter) -> Study | None:
    with database.reading() as connection:
        study_id = _earlier(connection, by, StudyRow)
        return None if study_id is None else queries.read_study(connection, by.owner, study_id)


def _admit(connection: Connection, by: Submitter, kind: type[JobRow | StudyRow], count: int) -> None:
    # Counting comes first because it locks the counter's row until the commit. Submissions therefore
    # take turns, and neither check below can be overtaken by a concurrent one.
    tallies.add(connection, {"submitted": count})
    if _earlier(connection, by, kind) is not None:
        raise _Repeat
    (queued,) = _QUEUED.first(connection, {"owner": by.owner})
    if queued + count > by.max_queued:
        raise QueueFull(queued, count, by.max_queued)


def _earlier(connection: Connection, by: Submitter, kind: type[JobRow | StudyRow]) -> str | None:
    if by.idempotency is None:
        return None
    query = select(kind.id, kind.fingerprint).filter_by(owner=by.owner, idempotency_key=by.idempotency.key)
    row = connection.execute(query).first()
    if row is not None and row.fingerprint != by.idempotency.fingerprint:
        raise IdempotencyConflict
    return None if row is None else str(row.id)


def _key_columns(by: Submitter) -> dict[str, Any]:
    if by.idempotency is None:
        return {}
    return {"idempotency_key": by.idempotency.key, "fingerprint": by.idempotency.fingerprint}


def _insert(connection: Connection, by: Submitter, jobs: Sequence[NewJob], shared: Json) -> list[Job]:
    values = [
        dict.fromkeys(_GIVEN)
        | {"id": uuid.uuid4().hex, "owner": by.owner, "request_id": by.request_id, **shared}
        | {"type": new.request["problem"]["type"], "varied": new.varied, "request": brief(new.request)}
        for new in jobs
    ]
    rows = [_INSERT.first(connection, one) for one in values]
    tags = [
        {"job_seq": row.seq, "owner": by.owner, "tag": tag}
        for row in rows
        for tag in set(row.request.get("tags") or ())
    ]
    if tags:
        connection.execute(insert(TagRow), tags)
    inputs = [
        {
            "job_seq": row.seq,
            "whole": None if short else new.request,
            "start": new.start,
            "warnings": list(new.warnings) or None,
        }
        for row, new, stored in zip(rows, jobs, values, strict=True)
        if not (short := stored["request"] == new.request) or new.start is not None or new.warnings
    ]
    if inputs:
        connection.execute(insert(InputRow), inputs)
    return [queries.to_job(row, None, new.request) for row, new in zip(rows, jobs, strict=True)]
