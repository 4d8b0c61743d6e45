"""Reading. Another owner's job is treated exactly as one that does not exist."""

import re
from dataclasses import replace
from datetime import UTC, datetime
from typing import Any

from sqlalchemy import Connection, Select, bindparam, exists, select

from store.compiled import Compiled
from store.database import Broad, Database, storable
from store.errors import InvalidCursor
from store.models import CheckpointRow, InputRow, JobRow, SolutionRow, StudyRow, TagRow, TraceRow
from store.records import SUCCEEDED, Filter, Job, Json, Page, Study
from store.results import joined

_COPIED = (
    *("id", "owner", "status", "type", "study_id", "varied", "request_id", "attempts"),
    *("cancel_requested", "progress", "error", "versions"),
)
_CONVERTED = ("seq", "request", "created_at", "started_at", "finished_at", "result", "timings")
JOB_COLUMNS = [JobRow.__table__.c[name] for name in _COPIED + _CONVERTED]

_OWNED = (JobRow.id == bindparam("job_id"), JobRow.owner == bindparam("owner"))
_WITH_REQUEST = select(*JOB_COLUMNS, InputRow.whole).outerjoin_from(JobRow, InputRow)
_TABLES = (SolutionRow.found, SolutionRow.exact, SolutionRow.fit, SolutionRow.more)
_JOB = Compiled(_WITH_REQUEST.add_columns(*_TABLES).outerjoin_from(JobRow, SolutionRow).where(*_OWNED))
_STATE = Compiled(select(JobRow.status, JobRow.progress).where(*_OWNED))
_STATUS = Compiled(select(JobRow.status).where(*_OWNED))
_TRACE = Compiled(select(TraceRow.series).join(JobRow).where(*_OWNED))
_PREVIEW = Compiled(select(CheckpointRow.preview).join(JobRow).where(*_OWNED))


def job(database: Database, owner: str, job_id: str) -> Job | None:
    """The whole job, solution included."""
    row = _one(database, _JOB, owner, job_id)
    return None if row is None else to_job(row, joined(row), row.whole)


def status(database: Database, owner: str, job_id: str) -> str | None:
    """The cheapest way to see whether a job exists or has ended."""
    row = _one(database, _STATUS, owner, job_id)
    return None if row is None else str(row.status)


def state(database: Database, owner: str, job_id: str) -> Json | None:
    """Its `status` and `progress`."""
    row = _one(database, _STATE, owner, job_id)
    return None if row is None else row._asdict()


def ids_beginning(database: Database, owner: str, prefix: str, of_studies: bool = False) -> list[str]:
    """Up to two ids of jobs, or of studies, that begin with this short form. It has 8 characters or more."""
    if not re.fullmatch(r"[0-9a-f]{8,31}", prefix):
        return []
    kind = StudyRow if of_studies else JobRow
    query = select(kind.id).where(kind.id.between(prefix, prefix.ljust(32, "f")), Broad(kind.owner) == owner)
    with database.reading() as connection:
        return list(connection.scalars(query.limit(2)))


def trace(database: Database, owner: str, job_id: str) -> Json | None:
    """The trace's columns so far. None until the job has saved some, and for an unknown job."""
    row = _one(database, _TRACE, owner, job_id)
    return None if row is None else row.series


def preview(database: Database, owner: str, job_id: str) -> Json | None:
    """An unfinished job's best table so far, unverified. None before it has one and after it ends."""
    row = _one(database, _PREVIEW, owner, job_id)
    return None if row is None else row.preview


def page(database: Database, owner: str, where: Filter, limit: int, cursor: str | None = None) -> Page:
    """Newest first, without solutions. Raises `InvalidCursor`."""
    if cursor is not None and not re.fullmatch(r"[0-9]{1,18}", cursor):
        raise InvalidCursor
    if not storable(where.status, where.type, where.tag, where.study, where.name, *(where.ids or ())):
        return Page([], None)
    with database.reading() as connection:
        rows = connection.execute(listing(owner, where, cursor).limit(limit + 1)).all()
    following = str(rows[limit - 1].seq) if len(rows) > limit else None
    return Page([to_job(row, row.result) for row in rows[:limit]], following)


def listing(owner: str, where: Filter, cursor: str | None) -> Select[Any]:
    """Each exact filter has an index that ends in the job's number, so a page is read off it with no sorting.

    A name, or a tag in any letter case, is looked for among the jobs that the other filters leave.
    """
    query, order = select(*JOB_COLUMNS).where(JobRow.owner == owner), JobRow.seq
    if where.ids is not None:
        query = select(*JOB_COLUMNS).where(Broad(JobRow.owner) == owner, JobRow.id.in_(where.ids))
    if where.name is not None:
        query = query.where(JobRow.request["name"].as_string().regexp_match(_in_any_case(where.name)))
    if where.tag is not None and where.ignore_case:
        spelt = TagRow.tag.regexp_match(f"^{_in_any_case(where.tag)}$")
        query = query.where(exists().where(TagRow.job_seq == JobRow.seq, spelt))
        where = replace(where, tag=None)
    leading = _narrowest(where)
    for name, column in (("status", JobRow.status), ("type", JobRow.type), ("study", JobRow.study_id)):
        if (value := getattr(where, name)) is not None:
            query = query.where((column if name == leading else Broad(column)) == value)
    if leading == "tag":
        query = query.join_from(TagRow, JobRow).where(TagRow.owner == owner, TagRow.tag == where.tag)
        order = TagRow.job_seq
    elif where.tag is not None:
        query = query.where(exists().where(TagRow.job_seq == JobRow.seq, TagRow.tag == where.tag))
    if cursor is not None:
        query = query.where(order < int(cursor))
    return query.order_by(order.desc())


def _in_any_case(text: str) -> str:
    """A regular expression for this text. The databases' own case rules stop at ASCII, or depend on a locale."""
    cases = (sorted({one for one in (c, c.lower(), c.upper()) if len(one) == 1}) for c in text)
    return "".join(f"[{re.escape(''.join(letters))}]" for letters in cases)


def _narrowest(where: Filter) -> str | None:
    """The filter whose index to read. Most jobs succeed, and there are only a few types."""
    order = (
        ("study", "tag", "type", "status")
        if where.status == SUCCEEDED
        else ("study", "status", "tag", "type")
    )
    return next((name for name in order if getattr(where, name) is not None), None)


def study(database: Database, owner: str, study_id: str) -> Study | None:
    if not storable(study_id):
        return None
    with database.reading() as connection:
        return read_study(connection, owner, study_id)


def read_study(connection: Connection, owner: str, study_id: str) -> Study | None:
    head = connection.execute(select(StudyRow).filter_by(id=study_id, owner=owner)).first()
    if head is None:
        return None
    # With whole requests, by which the summary tells its groups apart. A study's size is limited.
    members = _WITH_REQUEST.where(JobRow.study_id == study_id, JobRow.owner == owner).order_by(JobRow.seq)
    jobs = [to_job(row, row.result, row.whole) for row in connection.execute(members)]
    return Study(head.id, owner, head.name, head.request, _time(head.created_at), jobs)


def to_job(row: Any, result: Json | None, whole_request: Json | None = None) -> Job:
    started = row.started_at is not None
    waited = {"queued_seconds": queued_seconds(row)} if started else None
    return Job(
        **dict(zip(_COPIED, row, strict=False)),
        request=whole_request or row.request,
        name=row.request.get("name"),
        tags=row.request.get("tags") or [],
        created_at=_time(row.created_at),
        started_at=_time(row.started_at) if started else None,
        finished_at=None if row.finished_at is None else _time(row.finished_at),
        result=result,
        timings=row.timings or waited,
    )


def queued_seconds(row: Any) -> float:
    return max(round(float(row.started_at - row.created_at), 6), 0.0)


def _one(database: Database, query: Compiled, owner: str, job_id: str) -> Any:
    if not storable(job_id):
        return None
    with database.reading() as connection:
        return query.first(connection, {"job_id": job_id, "owner": owner})


def _time(seconds: float) -> datetime:
    return datetime.fromtimestamp(seconds, UTC)
