"""Connections to SQLite or PostgreSQL, set up so that the rest of the store need not tell them apart."""

import datetime as dt
import sqlite3
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import orjson
from sqlalchemy import Connection, Table, create_engine, event, exc, func, make_url, select
from sqlalchemy.dialects import postgresql, sqlite

from goalfolio.core.errors import DatabaseUnavailable
from goalfolio.core.settings import Settings

PATIENCE_SECONDS = 20
"""How long to wait for a lock, or for a free connection."""

_POSTGRESQL_OPTIONS = {"connect_timeout": "5", "tcp_user_timeout": "10000", "keepalives_idle": "10"}
_READ_ONLY = "25006"  # what a standby says to a write, as during a failover


class Database:
    """A pool of connections, safe to share between threads."""

    def __init__(self, settings: Settings) -> None:
        url = make_url(settings.database_url)
        self.is_sqlite = url.get_backend_name() == "sqlite"
        self._lease_seconds = settings.lease_seconds
        self._engine = create_engine(
            url if self.is_sqlite else url.set(query=_POSTGRESQL_OPTIONS | dict(url.query)),
            connect_args={"timeout": PATIENCE_SECONDS} if self.is_sqlite else {},
            isolation_level="AUTOCOMMIT",
            pool_size=settings.database_connections,
            max_overflow=0,
            pool_timeout=PATIENCE_SECONDS,
            pool_pre_ping=not self.is_sqlite,
            hide_parameters=True,
            json_serializer=lambda value: orjson.dumps(value, option=orjson.OPT_SERIALIZE_NUMPY).decode(),
            json_deserializer=orjson.loads,
        )
        event.listen(self._engine, "connect", _set_up_sqlite if self.is_sqlite else self._set_up_postgresql)

    def __str__(self) -> str:
        """The address, without its password or options."""
        return self._engine.url.set(query={}).render_as_string()

    @contextmanager
    def read(self) -> Iterator[Connection]:
        """A connection on which each statement stands alone."""
        try:
            with self._engine.connect() as connection:
                yield connection
        except (exc.DBAPIError, exc.TimeoutError) as error:
            if _is_outage(error):
                raise DatabaseUnavailable("The database is not available.") from error
            raise

    @contextmanager
    def write(self) -> Iterator[Connection]:
        """A transaction, committed unless the block raises."""
        with self.read() as connection:
            if not self.is_sqlite:
                connection.execution_options(isolation_level="READ COMMITTED")
            with connection.begin():
                if self.is_sqlite:
                    # A transaction that took the write lock only later could not wait for it.
                    connection.exec_driver_sql("BEGIN IMMEDIATE")
                yield connection

    def close(self) -> None:
        self._engine.dispose()

    def _set_up_postgresql(self, connection: Any, _record: object) -> None:
        # A process that freezes inside a transaction must lose its row locks, as it loses its lease.
        connection.execute(f"SET idle_in_transaction_session_timeout = {self._lease_seconds * 1000:.0f}")
        connection.execute(f"SET lock_timeout = {PATIENCE_SECONDS * 1000}")


def _set_up_sqlite(connection: sqlite3.Connection, _record: object) -> None:
    connection.execute("PRAGMA foreign_keys = ON")
    connection.execute("PRAGMA synchronous = FULL")
    # Of two processes that switch a new file to WAL together, one is refused without waiting.
    for _ in range(20):
        with suppress(sqlite3.OperationalError):
            connection.execute("PRAGMA journal_mode = WAL")
            return
        time.sleep(0.05)
    connection.execute("PRAGMA journal_mode = WAL")


def _is_outage(error: exc.DBAPIError | exc.TimeoutError) -> bool:
    if isinstance(error, exc.TimeoutError | exc.OperationalError | exc.InterfaceError):
        return True
    if getattr(error.orig, "sqlstate", None) == _READ_ONLY:
        return True
    return error.connection_invalidated or type(error) is exc.DatabaseError  # SQLite's word for a bad file


def now(connection: Connection) -> dt.datetime:
    """The time by the database's clock, which is the one clock that all machines share."""
    if connection.dialect.name == "sqlite":
        return dt.datetime.now(dt.UTC)
    moment: dt.datetime = connection.execute(select(func.clock_timestamp())).scalar_one()
    return moment.astimezone(dt.UTC)


def upsert(connection: Connection, table: Table) -> sqlite.Insert | postgresql.Insert:
    """An INSERT that can take an ON CONFLICT clause."""
    return sqlite.insert(table) if connection.dialect.name == "sqlite" else postgresql.insert(table)
