"""Cancelling, deleting and expiring. Announce the ids afterwards, so that waiting clients wake."""

from sqlalchemy import ColumnElement, Connection, and_, delete, exists, or_, select, update

from store import queries, tallies
from store.database import Broad, Database, Now, storable
from store.models import JobRow, StudyRow
from store.records import ACTIVE, CANCELLED, QUEUED, Job, Study

Condition = ColumnElement[bool]


def cancel_job(database: Database, owner: str, job_id: str) -> Job | None:
    """A job that never started is cancelled at once, and one that has ended is left as it is.

    Any other gets `cancel_requested`; a worker then verifies its best so far and ends it.
    """
    if storable(job_id):
        with database.writing() as connection:
            _cancel(connection, and_(JobRow.owner == owner, JobRow.id == job_id))
    return queries.job(database, owner, job_id)


def cancel_study(database: Database, owner: str, study_id: str) -> Study | None:
    if storable(study_id):
        with database.writing() as connection:
            _cancel(connection, and_(JobRow.owner == owner, JobRow.study_id == study_id))
    return queries.study(database, owner, study_id)


def delete_job(database: Database, owner: str, job_id: str) -> bool:
    """Whether it existed. If it is running, its worker finds the lease gone and drops it."""
    if not storable(job_id):
        return False
    with database.writing(freeing=True) as connection:
        return bool(_delete(connection, and_(JobRow.owner == owner, JobRow.id == job_id)))


def delete_study(database: Database, owner: str, study_id: str) -> list[str] | None:
    """The ids of the jobs that went with it, or None if it did not exist."""
    if not storable(study_id):
        return None
    with database.writing(freeing=True) as connection:
        job_ids = _delete(connection, and_(JobRow.owner == owner, JobRow.study_id == study_id))
        found = connection.execute(delete(StudyRow).filter_by(owner=owner, id=study_id)).rowcount
    return job_ids if found else None


def expire(database: Database, age_seconds: float, batch: int = 500) -> int:
    """Delete some jobs that ended that long ago; return how many. A study goes whole, with its last job."""
    cutoff = Now() - age_seconds
    single = (
        select(JobRow.seq).where(JobRow.finished_at < cutoff, Broad(JobRow.study_id).is_(None)).limit(batch)
    )
    recent = exists().where(
        JobRow.study_id == StudyRow.id, or_(JobRow.finished_at.is_(None), JobRow.finished_at >= cutoff)
    )
    old_study = select(StudyRow.id).where(StudyRow.created_at < cutoff, ~recent).limit(1)
    with database.writing(freeing=True) as connection:
        count = len(_delete(connection, JobRow.seq.in_(connection.scalars(single).all())))
        if study_id := connection.scalar(old_study):
            count += len(_delete(connection, JobRow.study_id == study_id))
            connection.execute(delete(StudyRow).filter_by(id=study_id))
    return count


def _cancel(connection: Connection, chosen: Condition) -> None:
    # The flag first: that locks the rows, so none of them is claimed between the two updates.
    connection.execute(update(JobRow).where(chosen, JobRow.status.in_(ACTIVE)).values(cancel_requested=True))
    unstarted = update(JobRow).where(chosen, JobRow.status == QUEUED, JobRow.claims == 0)
    ended = connection.execute(unstarted.values(status=CANCELLED, finished_at=Now()))
    tallies.add(connection, {CANCELLED: ended.rowcount})


def _delete(connection: Connection, chosen: Condition) -> list[str]:
    rows = connection.execute(delete(JobRow).where(chosen).returning(JobRow.id, JobRow.status)).all()
    tallies.add(connection, {CANCELLED: sum(row.status in ACTIVE for row in rows)})
    return [row.id for row in rows]
