"""Connections to SQLite or PostgreSQL, set up so that the rest of the store need not tell them apart."""

import datetime as dt
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import orjson
from psycopg import errors
from sqlalchemy import Connection, Table, create_engine, event, exc, false, func, make_url, select
from sqlalchemy.dialects.postgresql import Insert as PostgresqlInsert
from sqlalchemy.dialects.sqlite import Insert as SqliteInsert

from goalfolio.core.base.errors import DatabaseUnavailable, DiskFull
from goalfolio.service.settings import Settings
from goalfolio.service.store import postgresql, sqlite
from goalfolio.service.store.tables import disk

WAIT_SECONDS = 20
"""How long to wait for a lock, or for a free connection."""
FULL_SECONDS = 5
"""How long the disk counts as full after a write has found it so."""

_FULL = "The database's disk is full. Accepted jobs wait until there is room."
_FROZEN = "The database does not answer."


class DatabaseFrozen(DatabaseUnavailable):
    """The server neither answers nor refuses."""


class Database:
    """A pool of connections, safe to share between threads."""

    def __init__(self, settings: Settings) -> None:
        url = make_url(settings.database_url)
        self.is_sqlite = url.get_backend_name() == "sqlite"
        self.lease_seconds = settings.lease_seconds
        self._file = url.database or ""
        self._free_connections = threading.Semaphore(settings.database_connections)
        self._engine = create_engine(
            url,
            connect_args={"timeout": WAIT_SECONDS} if self.is_sqlite else {},
            isolation_level="AUTOCOMMIT",
            pool_size=settings.database_connections,
            max_overflow=0,
            pool_pre_ping=not self.is_sqlite,
            hide_parameters=True,
            json_serializer=lambda value: orjson.dumps(value, option=orjson.OPT_SERIALIZE_NUMPY).decode(),
            json_deserializer=_parse_json,
        )
        if self.is_sqlite:
            sqlite.check_version()
            sqlite.make_private(self._file)
            event.listen(self._engine, "connect", sqlite.set_up)
        else:
            self._connector = postgresql.Connector(self._engine, WAIT_SECONDS, settings.lease_seconds)

    def __str__(self) -> str:
        """The address, without its password or options."""
        return self._engine.url.set(query={}).render_as_string()

    @contextmanager
    def read(self) -> Iterator[Connection]:
        """A connection in autocommit. An outage is raised as DatabaseUnavailable."""
        try:
            with self._reserved_connection(), self._engine.connect() as connection:
                yield connection
        except exc.DBAPIError as error:
            cause = error.orig
            if postgresql.means_full(cause) or sqlite.means_full(cause, self._file):
                raise DiskFull(_FULL) from error
            if isinstance(cause, errors.ConnectionTimeout):
                raise DatabaseFrozen(_FROZEN) from error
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
            self._note_full()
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
            if self.is_full(connection):
                raise DiskFull(_FULL)

    def is_full(self, connection: Connection) -> bool:
        if self.is_sqlite and sqlite.has_no_room(self._file):
            return True
        full_at = self.full_at(connection)
        return full_at is not None and (now(connection) - full_at).total_seconds() < FULL_SECONDS

    def full_at(self, connection: Connection) -> dt.datetime | None:
        """When a write of any process last found the disk full."""
        return sqlite.full_at(self._file) if self.is_sqlite else connection.scalar(select(disk.c.full_at))

    def close(self) -> None:
        self._engine.dispose()
        if not self.is_sqlite:
            self._connector.liveness.close()

    @contextmanager
    def _reserved_connection(self) -> Iterator[None]:
        """Wait for a free connection. The pool's own queue wakes nobody when an attempt to connect fails."""
        if not self.is_sqlite and not self._connector.liveness.is_worth_trying():
            raise DatabaseFrozen(_FROZEN)
        if not self._free_connections.acquire(timeout=WAIT_SECONDS):
            raise DatabaseUnavailable("The database is not available: all connections to it are busy.")
        try:
            yield
        finally:
            self._free_connections.release()

    def _note_full(self) -> None:
        if self.is_sqlite:
            sqlite.note_full(self._file)
            return
        # On a full disk PostgreSQL can still update a row, if the new version fits in the same disk page.
        with suppress(DatabaseUnavailable), self.read() as connection:
            connection.execute(disk.update().values(full_at=func.clock_timestamp()))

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


def _is_outage(error: exc.DBAPIError) -> bool:
    if isinstance(error, exc.OperationalError | exc.InterfaceError):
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
