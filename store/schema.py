"""The schema's version. Alembic alone creates and changes tables."""

from contextlib import suppress
from functools import cache
from pathlib import Path

from alembic import command
from alembic.config import Config
from alembic.runtime.migration import MigrationContext
from alembic.script import ScriptDirectory
from sqlalchemy import Connection, text

import migrations
from store import upkeep
from store.database import Database
from store.errors import DatabaseUnavailable, SchemaMismatch

_FOLDER = str(Path(migrations.__file__).parent)
_MIGRATION_LOCK = 0x45787472  # any number will do, so long as every release uses the same


@cache
def revisions() -> list[str]:
    """Newest first."""
    return [script.revision for script in ScriptDirectory(_FOLDER).walk_revisions()]


def migrate(database: Database) -> None:
    """Bring the database to this release's version, in one transaction. Safe to repeat, and to race."""
    with database.writing(freeing=True) as connection:
        if not database.is_sqlite:
            connection.execute(
                text("SET LOCAL lock_timeout = 0; SET LOCAL idle_in_transaction_session_timeout = 0")
            )
            connection.execute(text(f"SELECT pg_advisory_xact_lock({_MIGRATION_LOCK})"))
        if _version(connection) != revisions()[0]:
            command.upgrade(configuration(connection), "head")
    with suppress(DatabaseUnavailable):  # no room, or another process is at it: the next start tries again
        upkeep.allow_shrinking(database)


def check(database: Database) -> None:
    """Raise `SchemaMismatch` unless the database has exactly this release's version."""
    with database.reading() as connection:
        found = _version(connection)
    if found != revisions()[0]:
        state = "has no tables yet" if found is None else f"has schema {found}, not {revisions()[0]}"
        raise SchemaMismatch(f"The database {state}. Run `extremal migrate`.")


def configuration(connection: Connection) -> Config:
    config = Config(attributes={"connection": connection})
    config.set_main_option("script_location", _FOLDER.replace("%", "%%"))
    return config


def _version(connection: Connection) -> str | None:
    found = MigrationContext.configure(connection).get_current_revision()
    if found is not None and found not in revisions():
        raise SchemaMismatch(
            f"The database has schema {found}, from a newer release than this one ({revisions()[0]}), "
            "and `extremal migrate` cannot go back. Upgrade Extremal, or restore a backup."
        )
    return found
