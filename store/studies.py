"""Reading studies without reading their jobs."""

import re
from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any

from sqlalchemy import ColumnElement, Row, and_, func, or_, select

from store.database import Database, storable
from store.errors import InvalidCursor
from store.models import JobRow, StudyRow
from store.records import ACTIVE, study_size, study_status

_HEADS = select(
    StudyRow.id,
    StudyRow.name,
    StudyRow.created_at,
    func.json_array_length(StudyRow.request["jobs"]).label("listed"),
    StudyRow.request["vary"].label("vary"),
)
_COUNTS = select(
    JobRow.study_id, JobRow.status, func.count().label("jobs"), func.count(JobRow.started_at).label("started")
).group_by(JobRow.study_id, JobRow.status)


@dataclass(frozen=True)
class StudyHead:
    id: str
    name: str | None
    created_at: datetime
    status: str
    statuses: dict[str, int]  # how many of its jobs have each
    submitted: int  # how many jobs it was given, of which some may have been deleted


def page(
    database: Database, owner: str, limit: int, cursor: str | None
) -> tuple[list[StudyHead], str | None]:
    """Newest first, and the cursor of the next page. Raises `InvalidCursor`."""
    query = _HEADS.where(StudyRow.owner == owner)
    if cursor is not None:
        query = query.where(_older_than(cursor))
    query = query.order_by(StudyRow.created_at.desc(), StudyRow.id.desc()).limit(limit + 1)
    counts = defaultdict(list)
    with database.reading() as connection:
        rows = connection.execute(query).all()
        for count in connection.execute(_COUNTS.where(JobRow.study_id.in_([row.id for row in rows]))):
            counts[count.study_id].append(count)
    following = f"{rows[limit - 1].created_at!r}-{rows[limit - 1].id}" if len(rows) > limit else None
    return [_head(row, counts[row.id]) for row in rows[:limit]], following


def names(database: Database, owner: str, study_ids: Collection[str]) -> dict[str, str | None]:
    """The names of these studies, by id."""
    if not study_ids:
        return {}
    query = select(StudyRow.id, StudyRow.name).where(StudyRow.id.in_(study_ids), StudyRow.owner == owner)
    with database.reading() as connection:
        return {row.id: row.name for row in connection.execute(query)}


def has_work_left(database: Database, owner: str, study_id: str) -> bool:
    """The cheap question to repeat while waiting for a study."""
    if not storable(study_id):
        return False
    active = select(JobRow.seq).filter_by(study_id=study_id, owner=owner).where(JobRow.status.in_(ACTIVE))
    with database.reading() as connection:
        return connection.execute(active.limit(1)).first() is not None


def _older_than(cursor: str) -> ColumnElement[bool]:
    if not (parts := re.fullmatch(r"([0-9]{1,12}\.[0-9]{1,12})-([0-9a-f]{32})", cursor)):
        raise InvalidCursor
    tied = and_(StudyRow.created_at == float(parts[1]), StudyRow.id < parts[2])
    return or_(StudyRow.created_at < float(parts[1]), tied)


def _head(row: Any, counts: list[Row[str | None, str, int, int]]) -> StudyHead:
    statuses = {count.status: count.jobs for count in counts}
    status = study_status(set(statuses), any(count.started for count in counts))
    created_at = datetime.fromtimestamp(row.created_at, UTC)
    return StudyHead(row.id, row.name, created_at, status, statuses, study_size(row.listed, row.vary))
