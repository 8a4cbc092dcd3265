"""Connections to SQLite or PostgreSQL, set up so that the rest of the store need not tell them apart."""

import datetime as dt
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import orjson
from psycopg import errors
from sqlalchemy import Connection, Table, create_engine, event, exc, false, func, make_url, select
from sqlalchemy.dialects.postgresql import Insert as PostgresqlInsert
from sqlalchemy.dialects.sqlite import Insert as SqliteInsert

from goalfolio.core.errors import DatabaseUnavailable, DiskFull
from goalfolio.core.settings import Settings
from goalfolio.core.store import postgresql, sqlite
from goalfolio.core.store.tables import disk

PATIENCE_SECONDS = 20
"""How long to wait for a lock, or for a free connection."""
FULL_SECONDS = 5
"""How long the disk counts as full after a write has found it so."""

_FULL = "The database's disk is full. Accepted jobs wait until there is room."


class DatabaseFrozen(DatabaseUnavailable):
    """The server neither answers nor refuses."""


class Database:
    """A pool of connections, safe to share between threads."""

    def __init__(self, settings: Settings) -> None:
        url = make_url(settings.database_url)
        self.is_sqlite = url.get_backend_name() == "sqlite"
        self.lease_seconds = settings.lease_seconds
        self._file = url.database or ""
        self._full_at = -float("inf")
        self._engine = create_engine(
            url,
            connect_args={"timeout": PATIENCE_SECONDS} if self.is_sqlite else {},
            isolation_level="AUTOCOMMIT",
            pool_size=settings.database_connections,
            max_overflow=0,
            pool_timeout=PATIENCE_SECONDS,
            pool_pre_ping=not self.is_sqlite,
            hide_parameters=True,
            json_serializer=lambda value: orjson.dumps(value, option=orjson.OPT_SERIALIZE_NUMPY).decode(),
            json_deserializer=_parse_json,
        )
        if self.is_sqlite:
            sqlite.check_version()
            event.listen(self._engine, "connect", sqlite.set_up)
        else:
            self._connector = postgresql.Connector(self._engine, PATIENCE_SECONDS, settings.lease_seconds)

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
            cause = getattr(error, "orig", None)
            if isinstance(cause, errors.DiskFull) or sqlite.means_full(cause, self._file):
                self._full_at = time.monotonic()
                raise DiskFull(_FULL) from error
            if isinstance(cause, errors.ConnectionTimeout):
                raise DatabaseFrozen("The database does not answer.") from error
            if isinstance(cause, errors.ReadOnlySqlTransaction):
                raise DatabaseUnavailable("The database is read-only.") from error
            if _is_outage(error):
                raise DatabaseUnavailable("The database is not available.") from error
            raise

    @contextmanager
    def write(self) -> Iterator[Connection]:
        """A transaction, committed unless the block raises."""
        try:
            with self.read() as connection, self._transaction(connection):
                yield connection
        except DiskFull:
            # The other processes learn of it this way. A row can mostly be changed where none can be added.
            with suppress(DatabaseUnavailable), self.read() as connection:
                connection.execute(disk.update().values(full_at=now(connection)))
            raise

    @contextmanager
    def alter(self) -> Iterator[Connection]:
        """A transaction that may change the tables themselves."""
        transaction = sqlite.schema_transaction if self.is_sqlite else self._transaction
        with self.read() as connection, transaction(connection):
            yield connection

    def check_writable(self) -> None:
        """Raise what a write would, without taking a lock that a write waits for."""
        with self.read() as connection:
            if not self.is_sqlite:
                connection.execute(disk.delete().where(false()))
            if self.was_full(connection):
                raise DiskFull(_FULL)

    def was_full(self, connection: Connection, seconds: float = FULL_SECONDS) -> bool:
        """Whether the disk is full, or any process has found it so within the last `seconds`."""
        if time.monotonic() - self._full_at < seconds or (self.is_sqlite and sqlite.has_no_room(self._file)):
            return True
        full_at: dt.datetime | None = connection.scalar(select(disk.c.full_at))
        return full_at is not None and (now(connection) - full_at).total_seconds() < seconds

    def close(self) -> None:
        self._engine.dispose()
        if not self.is_sqlite:
            self._connector.pulse.close()

    @contextmanager
    def _transaction(self, connection: Connection) -> Iterator[None]:
        if self.is_sqlite:
            with sqlite.transaction(connection):
                yield
        else:
            with connection.execution_options(isolation_level="READ COMMITTED").begin():
                self._connector.begin(connection)
                yield


def _parse_json(text: str | bytes) -> object:
    """Damaged JSON comes back as the error itself. Raising it would spoil the other rows of the query too."""
    try:
        return orjson.loads(text)
    except orjson.JSONDecodeError as error:
        return error


def _is_outage(error: exc.DBAPIError | exc.TimeoutError) -> bool:
    if isinstance(error, exc.TimeoutError | exc.OperationalError | exc.InterfaceError):
        return True
    return error.connection_invalidated or type(error) is exc.DatabaseError  # SQLite's word for a bad file


def now(connection: Connection) -> dt.datetime:
    """The time by the database's clock, which is the one clock that all machines share."""
    if connection.dialect.name == "sqlite":
        return dt.datetime.now(dt.UTC)
    moment: dt.datetime = connection.execute(select(func.clock_timestamp())).scalar_one()
    return moment.astimezone(dt.UTC)


def upsert(connection: Connection, table: Table) -> SqliteInsert | PostgresqlInsert:
    """An INSERT that can take an ON CONFLICT clause."""
    return SqliteInsert(table) if connection.dialect.name == "sqlite" else PostgresqlInsert(table)
