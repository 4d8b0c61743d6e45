"""Connections and transactions, alike on SQLite and PostgreSQL."""

import math
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from sqlalchemy import URL, Connection, Double, exc, make_url, text
from sqlalchemy.ext.compiler import compiles
from sqlalchemy.sql.functions import FunctionElement

from store.compiled import Compiled
from store.disk import Disk
from store.engines import BEGIN_POSTGRESQL, PATIENCE_SECONDS, postgresql_engine, sqlite_engine
from store.errors import DatabaseUnavailable, DiskFull

_FULL_SECONDS = 30  # a small write may succeed on a full disk, so a failed one is remembered this long
_POSTGRESQL_DISK_FULL = "53100"
# In SQLite a deferred transaction that reads and then writes fails, where an immediate one waits.
_BEGIN = {True: Compiled(text("BEGIN IMMEDIATE")), False: Compiled(text(BEGIN_POSTGRESQL))}
_SYNCHRONOUS = {
    True: Compiled(text("PRAGMA synchronous = FULL")),
    False: Compiled(text("PRAGMA synchronous = NORMAL")),
}


class Now(FunctionElement[float]):
    """The database's clock, in seconds since 1970."""

    type = Double()
    inherit_cache = True


@compiles(Now, "sqlite")
def _sqlite_now(*_: Any, **__: Any) -> str:
    return "round((julianday('now') - 2440587.5) * 86400.0, 3)"


@compiles(Now, "postgresql")
def _postgresql_now(*_: Any, **__: Any) -> str:
    return "date_part('epoch', statement_timestamp())"


class Broad(FunctionElement[Any]):
    """A column whose index SQLite, which has no statistics here, must not prefer to a narrower one."""

    inherit_cache = True


@compiles(Broad, "sqlite")
def _sqlite_broad(element: Broad, compiler: Any, **options: Any) -> str:
    return f"+{compiler.process(element.clauses, **options)}"


@compiles(Broad, "postgresql")
def _postgresql_broad(element: Broad, compiler: Any, **options: Any) -> str:
    return str(compiler.process(element.clauses, **options))


class Database:
    """Safe to share between threads, but not across a fork. It connects on first use.

    With `answer_seconds`, a PostgreSQL that is silent for so long counts as unavailable. A worker does without:
    it would not know whether its write had been made.
    """

    def __init__(self, url: str, answer_seconds: float | None = None) -> None:
        self.url = _parse(url)
        self.is_sqlite = self.url.get_backend_name() == "sqlite"
        self.engine = (
            sqlite_engine(self.url) if self.is_sqlite else postgresql_engine(self.url, answer_seconds)
        )
        self.disk = Disk(Path(str(self.url.database))) if self.is_sqlite else None
        self._writer = threading.Lock()
        self._full_at = -math.inf

    def __str__(self) -> str:
        if self.is_sqlite:
            return str(self.url.database)
        return self.url.set(drivername="postgresql", query={}).render_as_string(hide_password=True)

    @contextmanager
    def reading(self) -> Iterator[Connection]:
        """Each statement sees what was committed before it began."""
        with self._outages(), self.engine.connect() as connection:
            yield connection

    @contextmanager
    def writing(self, durable: bool = True, freeing: bool = False) -> Iterator[Connection]:
        """One transaction, committed unless the block raises.

        If it is not `durable`, SQLite does not wait for the disk. Only a power cut can then undo it, and
        that also ends every worker that relied on it. On a full disk only a `freeing` one goes ahead.
        """
        if self.disk is not None and self.disk.is_full():
            if not freeing:
                raise DiskFull("the disk is full")
            self.disk.give_up_ballast()
        with self._outages(), self._turn(), self.engine.begin() as connection:
            if self.is_sqlite and connection.info.get("durable", True) != durable:
                _SYNCHRONOUS[durable].rows(connection, {})
                connection.info["durable"] = durable
            _BEGIN[self.is_sqlite].rows(connection, {})
            yield connection

    def refuse_if_lately_full(self) -> None:
        if time.monotonic() - self._full_at < _FULL_SECONDS:
            raise DiskFull("a write has just failed for want of space")

    def close(self) -> None:
        self.engine.dispose()

    @contextmanager
    def _turn(self) -> Iterator[None]:
        """SQLite's writers wait by sleeping and retrying. The threads of one process can queue instead."""
        if not self.is_sqlite:
            yield
            return
        if not self._writer.acquire(timeout=PATIENCE_SECONDS):
            raise DatabaseUnavailable("database is locked")
        try:
            yield
        finally:
            self._writer.release()

    @contextmanager
    def _outages(self) -> Iterator[None]:
        try:
            yield
        except exc.TimeoutError as error:
            raise DatabaseUnavailable("no connection came free") from error
        except exc.DBAPIError as error:
            cause = " ".join(str(error.orig).split())
            if getattr(error.orig, "sqlstate", None) == _POSTGRESQL_DISK_FULL or "disk is full" in cause:
                self._full_at = time.monotonic()
                raise DiskFull(cause) from error
            if error.connection_invalidated or isinstance(error, exc.OperationalError | exc.InterfaceError):
                raise DatabaseUnavailable(cause) from error
            raise


def _parse(url: str) -> URL:
    if url.startswith("sqlite:///"):  # taken as a path, in which ? and % are ordinary characters
        return URL.create("sqlite", database=url.removeprefix("sqlite:///"))
    return make_url(url).set(drivername="postgresql+psycopg")


def storable(*texts: str | None) -> bool:
    """NUL and lone surrogates cannot be stored, so text that holds them matches nothing."""
    return not any(c == "\0" or "\ud800" <= c <= "\udfff" for each in texts for c in each or "")
