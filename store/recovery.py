"""The sweep's transitions. Each is one guarded update, so any number of sweeps may race."""

from typing import NamedTuple

from sqlalchemy import Connection, delete, select, update

from store import tallies
from store.database import Database, Now
from store.models import CheckpointRow, JobRow, MarkRow
from store.records import FAILED, QUEUED, RUNNING


class Recovered(NamedTuple):
    requeued: list[str]
    failed: list[str]


class Patience(NamedTuple):
    """When sweeps have paused for `gap` seconds, leases count again only after `grace` seconds.

    Whatever kept every sweep from writing, be it a stalled database, a full disk or a machine asleep, also kept
    the workers from renewing.
    """

    gap: float
    grace: float


def recover_leases(database: Database, max_attempts: int, patience: Patience) -> Recovered:
    """Requeue running jobs whose lease has expired, or fail those that have had all their attempts."""
    with database.writing(durable=False) as connection:
        return _recover(connection, max_attempts, _cutoff(connection, patience))


def _cutoff(connection: Connection, patience: Patience) -> float:
    """Leases that expired before this are lost. It is fixed now, in case the database stalls next."""
    swept = select(MarkRow.at, Now()).where(MarkRow.name == "swept").with_for_update()
    last, now = connection.execute(swept).one()
    renewed = ["swept", "steady"] if now - last > patience.gap else ["swept"]
    connection.execute(update(MarkRow).where(MarkRow.name.in_(renewed)).values(at=now))
    steady = connection.execute(select(MarkRow.at).where(MarkRow.name == "steady")).scalar_one()
    return float(now) if now - steady >= patience.grace else 0.0


def _recover(connection: Connection, max_attempts: int, cutoff: float) -> Recovered:
    expired = (JobRow.status == RUNNING, JobRow.lease_expires_at < cutoff)
    lose = update(JobRow).where(*expired).values(lost_leases=JobRow.lost_leases + 1, lease_expires_at=None)
    message = (
        f"The job's worker died or stopped answering in each of {max_attempts} attempts. "
        "The job may need more memory than the worker has: try fewer segments or offspring."
    )
    fail = lose.where(JobRow.attempts >= max_attempts).values(
        status=FAILED, finished_at=Now(), error={"code": "worker_lost", "message": message}
    )
    requeue = lose.where(JobRow.attempts < max_attempts).values(status=QUEUED, published_at=Now())
    failed = connection.execute(fail.returning(JobRow.id, JobRow.seq)).all()
    requeued = list(connection.scalars(requeue.returning(JobRow.id)))
    if failed:
        connection.execute(delete(CheckpointRow).where(CheckpointRow.job_seq.in_(row.seq for row in failed)))
    tallies.add(connection, {"leases_lost": len(failed) + len(requeued), FAILED: len(failed)})
    return Recovered(requeued, [row.id for row in failed])


def note_lost_message(database: Database, seconds: float) -> bool:
    """The broker holds no message. Count that as a loss if a job has been waiting this long for its first turn."""
    overdue = (JobRow.status == QUEUED, JobRow.claims == 0, JobRow.published_at < Now() - seconds)
    with database.reading() as connection:
        if connection.scalar(select(JobRow.seq).where(*overdue).limit(1)) is None:
            return False
    with database.writing(durable=False) as connection:
        tallies.add(connection, {"republished": 1})
    return True
