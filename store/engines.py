"""How connections to SQLite and to PostgreSQL are opened. Both commit each statement unless told to BEGIN."""

import select
from typing import Any

from sqlalchemy import URL, Engine, create_engine, event, exc

from store.encoding import from_json, to_json

PATIENCE_SECONDS = 5  # for a lock, or for a free connection

# The limits belong to the transaction, since behind PgBouncer the session is shared.
# A frozen process must not keep its locks.
BEGIN_POSTGRESQL = (
    f"BEGIN; SET LOCAL lock_timeout = '{PATIENCE_SECONDS}s'; "
    f"SET LOCAL idle_in_transaction_session_timeout = '{2 * PATIENCE_SECONDS}s'"
)
_PRAGMAS = (
    "journal_mode = WAL",
    f"journal_size_limit = {4 * 2**20}",
    "synchronous = FULL",
    "foreign_keys = ON",
    "secure_delete = FAST",  # some builds overwrite what is deleted, which needs as much room again
)


def sqlite_engine(url: URL) -> Engine:
    arguments = {"timeout": PATIENCE_SECONDS, "isolation_level": None}
    engine = _engine(url, connect_args=arguments, pool_size=16, max_overflow=16)

    @event.listens_for(engine, "connect")
    def prepare(connection: Any, _: Any) -> None:
        for pragma in _PRAGMAS:
            connection.execute(f"PRAGMA {pragma}")

    return engine


def postgresql_engine(url: URL, answer_seconds: float | None) -> Engine:
    network = {"connect_timeout": 3, "tcp_user_timeout": 2000 * PATIENCE_SECONDS, "keepalives_idle": 5}
    arguments: dict[str, Any] = {name: value for name, value in network.items() if name not in url.query}
    # A prepared statement lives in one session, and PgBouncer gives each transaction another.
    arguments |= {"autocommit": True, "prepare_threshold": None}
    engine = _engine(url, connect_args=arguments, pool_size=10, max_overflow=6)

    @event.listens_for(engine, "checkout")
    def replace_if_closed(connection: Any, *_: Any) -> None:
        """An idle connection has something to read only if the server has hung up. This saves a ping."""
        poll = select.poll()
        poll.register(connection.fileno(), select.POLLIN)
        if poll.poll(0):
            raise exc.DisconnectionError

    if answer_seconds is not None:
        _give_up_after(engine, answer_seconds)
    return engine


def _give_up_after(engine: Engine, seconds: float) -> None:
    """A frozen server enforces none of its own timeouts, and its kernel keeps the connection alive."""
    import psycopg  # slow to load, and of no use with SQLite

    class Impatient(psycopg.Connection[Any]):
        def wait(self, gen: Any, interval: float = 0.1, timeout: float | None = None) -> Any:
            try:
                return super().wait(gen, interval, timeout or seconds)
            except psycopg.errors._WaitTimeout:
                self.close()
                raise psycopg.OperationalError(f"no answer within {seconds:g} s") from None

    @event.listens_for(engine, "do_connect")
    def connect(_dialect: Any, _record: Any, arguments: Any, options: Any) -> Any:
        return Impatient.connect(*arguments, **options)


def _engine(url: URL, **options: Any) -> Engine:
    return create_engine(
        url,
        json_serializer=to_json,
        json_deserializer=from_json,
        hide_parameters=True,
        pool_timeout=PATIENCE_SECONDS,
        pool_use_lifo=True,  # the connection used last has the statements and pages at hand
        **options,
    )
