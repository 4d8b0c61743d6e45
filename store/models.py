"""The tables. Times are seconds since 1970 by the database's clock, so machines need not agree on it."""

from typing import Any, ClassVar

from sqlalchemy import JSON, BigInteger, Double, ForeignKey, Index, Integer, MetaData, Text, UniqueConstraint
from sqlalchemy.orm import DeclarativeBase, Mapped, mapped_column

from store.records import Json

# JSON, not JSONB, which would reorder a solution's columns.
Document = JSON(none_as_null=True)
Serial = BigInteger().with_variant(Integer, "sqlite")


class Base(DeclarativeBase):
    metadata = MetaData(
        naming_convention={
            "pk": "pk_%(table_name)s",
            "fk": "fk_%(table_name)s_%(column_0_name)s",
            "uq": "uq_%(table_name)s_%(column_0_N_name)s",
            "ix": "ix_%(table_name)s_%(column_0_N_name)s",
        }
    )
    type_annotation_map: ClassVar[dict[Any, Any]] = {str: Text, float: Double, Json: Document}


def _of_job() -> Mapped[int]:
    return mapped_column(Serial, ForeignKey("jobs.seq", ondelete="CASCADE"), primary_key=True)


class StudyRow(Base):
    __tablename__ = "studies"
    __table_args__ = (UniqueConstraint("owner", "idempotency_key"),)

    id: Mapped[str] = mapped_column(primary_key=True)
    owner: Mapped[str]
    name: Mapped[str | None]
    idempotency_key: Mapped[str | None]
    fingerprint: Mapped[str | None]
    created_at: Mapped[float]
    request: Mapped[Json]


class JobRow(Base):
    __tablename__ = "jobs"
    __table_args__ = (
        UniqueConstraint("id"),
        UniqueConstraint("owner", "idempotency_key"),
        Index(None, "owner", "seq"),
        Index(None, "owner", "status", "seq"),
        Index(None, "owner", "type", "seq"),
        Index(None, "study_id", "owner", "seq"),
        Index(
            "ix_jobs_lanes",
            "status",
            "owner",
            "study_id",
            "cancel_requested",
            "claims",
            "published_at",
            "seq",
        ),
        Index(None, "finished_at"),
        {"sqlite_autoincrement": True},  # a deleted job's number must not pass to another
    )

    seq: Mapped[int] = mapped_column(Serial, primary_key=True)
    id: Mapped[str]
    owner: Mapped[str]
    status: Mapped[str]
    type: Mapped[str]
    study_id: Mapped[str | None] = mapped_column(ForeignKey("studies.id", ondelete="CASCADE"))
    request_id: Mapped[str | None]
    idempotency_key: Mapped[str | None]
    fingerprint: Mapped[str | None]

    claims: Mapped[int] = mapped_column(default=0)  # every turn; guards a worker's writes
    lost_leases: Mapped[int] = mapped_column(default=0)
    attempts: Mapped[int] = mapped_column(default=0)  # lost_leases + 1, as of the last claim
    cancel_requested: Mapped[bool] = mapped_column(default=False)

    created_at: Mapped[float]
    published_at: Mapped[float]  # when it last joined the queue
    started_at: Mapped[float | None]
    lease_expires_at: Mapped[float | None]
    finished_at: Mapped[float | None]

    varied: Mapped[Json | None]
    progress: Mapped[Json | None]
    error: Mapped[Json | None]
    timings: Mapped[Json | None]
    versions: Mapped[Json | None]
    result: Mapped[Json | None]  # its tables are in `solutions`
    request: Mapped[Json]  # as a list shows it


class InputRow(Base):
    """What may be megabytes, and so is kept out of the row that lists read and workers update."""

    __tablename__ = "inputs"

    job_seq: Mapped[int] = _of_job()
    whole: Mapped[Json | None]  # the request, if lists leave a part of it out
    start: Mapped[Json | None]
    warnings: Mapped[list[str] | None] = mapped_column(Document)  # of the request as it was sent


class TagRow(Base):
    """The index behind the `tag` filter."""

    __tablename__ = "tags"
    __table_args__ = (Index(None, "owner", "tag", "job_seq"),)

    job_seq: Mapped[int] = _of_job()
    tag: Mapped[str] = mapped_column(primary_key=True)
    owner: Mapped[str]


class SolutionRow(Base):
    __tablename__ = "solutions"

    job_seq: Mapped[int] = _of_job()
    found: Mapped[Json | None]
    exact: Mapped[Json | None]
    fit: Mapped[Json | None]
    more: Mapped[Json | None]  # costates, feedback gains and the scenarios' tables


class TraceRow(Base):
    __tablename__ = "traces"

    job_seq: Mapped[int] = _of_job()
    series: Mapped[Json]


class CheckpointRow(Base):
    """Exists only while its job is unfinished."""

    __tablename__ = "checkpoints"

    job_seq: Mapped[int] = _of_job()
    preview: Mapped[Json | None]
    state: Mapped[bytes | None]


class TallyRow(Base):
    """Counters that outlive the jobs they count."""

    __tablename__ = "tallies"

    name: Mapped[str] = mapped_column(primary_key=True)
    value: Mapped[float]


class MarkRow(Base):
    """When the database was last `probed` and `swept`, and since when it has been `steady`: swept without a gap."""

    __tablename__ = "marks"

    name: Mapped[str] = mapped_column(primary_key=True)
    at: Mapped[float]
