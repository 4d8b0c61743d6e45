"""Seeing that the database takes writes, and giving back the space of what was deleted."""

from sqlalchemy import update

from store.database import Database, Now
from store.models import MarkRow

_PROBE = update(MarkRow).where(MarkRow.name == "probed").values(at=Now())
_INCREMENTAL = 2  # SQLite's number for that kind of auto_vacuum
_SPARE_PAGES = 1024  # 4 MB, kept for the next jobs
_PAGES_AT_ONCE = 256  # few enough for the ballast, and for other writers not to notice
_ROUNDS = 200


def probe(database: Database) -> None:
    """Raise `DatabaseUnavailable` unless a write succeeds."""
    with database.writing(durable=False) as connection:
        connection.execute(_PROBE)
    database.refuse_if_lately_full()


def allow_shrinking(database: Database) -> None:
    """A SQLite file can shrink only if it was built for that. Rebuilding it takes room for a copy, once."""
    if database.is_sqlite:
        with database.reading() as connection:
            if connection.exec_driver_sql("PRAGMA auto_vacuum").scalar() != _INCREMENTAL:
                for statement in (
                    f"PRAGMA auto_vacuum = {_INCREMENTAL}",
                    "VACUUM",
                    "PRAGMA wal_checkpoint(TRUNCATE)",
                ):
                    connection.exec_driver_sql(statement).close()


def give_space_back(database: Database) -> None:
    """Shrink a SQLite file, by up to 200 MB. PostgreSQL's autovacuum does this for it."""
    if database.disk is None:
        return
    spare = 0 if database.disk.is_full() else _SPARE_PAGES
    for _ in range(_ROUNDS):
        if _free_pages(database) <= spare:
            break
        with database.writing(durable=False, freeing=True) as connection:
            for _ in range(_PAGES_AT_ONCE):  # Python's driver takes one step of it, which frees one page
                connection.exec_driver_sql("PRAGMA incremental_vacuum(1)").close()
        with database.reading() as connection:
            connection.exec_driver_sql("PRAGMA wal_checkpoint(PASSIVE)").close()
    database.disk.restore_ballast()


def _free_pages(database: Database) -> int:
    """Those that the file can give up."""
    with database.reading() as connection:
        if connection.exec_driver_sql("PRAGMA auto_vacuum").scalar() != _INCREMENTAL:
            return 0
        return int(connection.exec_driver_sql("PRAGMA freelist_count").scalar_one())
