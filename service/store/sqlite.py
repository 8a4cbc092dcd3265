"""Connections to SQLite."""

import datetime as dt
import logging
import shutil
import sqlite3
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from sqlalchemy import Connection

from goalfolio.core.base.errors import Misconfigured

MIN_VERSION = (3, 35)
"""The first version that has RETURNING."""
MIN_FREE_BYTES = 64 * 1024
"""With less than this, not even a plan can be stored."""
OWNER_ONLY = 0o600

log = logging.getLogger(__name__)


def check_version() -> None:
    if sqlite3.sqlite_version_info < MIN_VERSION:
        found, needed = (".".join(map(str, version)) for version in (sqlite3.sqlite_version_info, MIN_VERSION))
        raise Misconfigured(f"This Python has SQLite {found}; Goalfolio needs {needed} or later, or PostgreSQL.")


def make_private(path: str) -> None:
    """The files hold plans and secrets. SQLite gives those that it adds the mode of the database itself."""
    with suppress(OSError, RuntimeError):  # SQLite will say what is wrong with the path
        database = Path(path).resolve()
        with suppress(FileExistsError):  # to open and close an existing one would drop this process's locks on it
            database.touch(OWNER_ONLY, exist_ok=False)
        for file in (Path(f"{database}{suffix}") for suffix in ("", "-wal", "-shm")):
            try:
                if file.is_file() and (mode := file.stat().st_mode) & 0o077:
                    file.chmod(mode & OWNER_ONLY)
            except PermissionError:
                log.warning("other users have access to %s, and only its owner can change that", file)


def set_up(connection: sqlite3.Connection, _record: object) -> None:
    # Text that is not UTF-8 would fail the whole query. This way only its own value is unreadable.
    connection.text_factory = lambda text: text.decode(errors="surrogateescape")
    connection.execute("PRAGMA foreign_keys = ON")
    connection.execute("PRAGMA synchronous = FULL")
    # Of two processes that switch a new file to WAL together, one is refused without waiting.
    for _ in range(20):
        with suppress(sqlite3.OperationalError):
            connection.execute("PRAGMA journal_mode = WAL")
            return
        time.sleep(0.05)
    connection.execute("PRAGMA journal_mode = WAL")


@contextmanager
def transaction(connection: Connection) -> Iterator[None]:
    with connection.begin():
        # A transaction that took the write lock only later could not wait for it.
        connection.exec_driver_sql("BEGIN IMMEDIATE")
        yield


@contextmanager
def schema_transaction(connection: Connection) -> Iterator[None]:
    """SQLite alters a table by copying and dropping it, and with foreign keys on the drop deletes all dependent rows.

    So they are off, which can be set only outside a transaction, and are checked before the commit.
    """
    connection.exec_driver_sql("PRAGMA foreign_keys = OFF")
    connection.commit()
    connection.detach()  # no other work may get this connection from the pool
    with transaction(connection):
        before = _orphans(connection)
        yield
        if tables := ", ".join(sorted(_orphans(connection) - before)):
            raise Misconfigured(f"The migration was undone, as it breaks the foreign keys of: {tables}.")


def has_no_room(path: str) -> bool:
    with suppress(OSError):
        disk = shutil.disk_usage(Path(path).resolve().parent)
        return disk.free < MIN_FREE_BYTES < disk.total  # some file systems report no size at all
    return False


def means_full(error: BaseException | None, path: str) -> bool:
    """SQLite says SQLITE_FULL only for a write. If it cannot create a file, it gives a general error instead."""
    code = getattr(error, "sqlite_errorcode", 0) & 0xFF
    is_file_error = code in (sqlite3.SQLITE_IOERR, sqlite3.SQLITE_CANTOPEN)
    return code == sqlite3.SQLITE_FULL or (is_file_error and has_no_room(path))


def note_full(path: str) -> None:
    """Records the time on an empty file, which takes no room, since SQLite can change no row on a full disk."""
    with suppress(OSError):
        Path(f"{path}-full").touch(OWNER_ONLY)


def full_at(path: str) -> dt.datetime | None:
    with suppress(OSError):
        return dt.datetime.fromtimestamp(Path(f"{path}-full").stat().st_mtime, dt.UTC)
    return None


def _orphans(connection: Connection) -> Counter[str]:
    """For each table, the number of rows that refer to a missing one."""
    return Counter(connection.exec_driver_sql("PRAGMA foreign_key_check").scalars())
