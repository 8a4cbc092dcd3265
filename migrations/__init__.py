"""Brings a database up to date with Alembic."""

from alembic import command
from alembic.config import Config
from alembic.runtime.migration import MigrationContext
from alembic.script import ScriptDirectory
from sqlalchemy import Connection, func, select

from goalfolio.core.base.errors import Misconfigured
from goalfolio.service.store.database import Database

__all__ = ["check_up_to_date", "migrate"]

_ADVISORY_LOCK = int.from_bytes(b"goalfoli")


def migrate(database: Database) -> None:
    """Apply the missing migrations in one transaction. Any number of processes may try at once."""
    with database.read() as connection:
        if not _is_behind(connection):
            return
    with database.alter() as connection:
        if not database.is_sqlite:
            connection.exec_driver_sql("SET LOCAL lock_timeout = 0")
            connection.execute(select(func.pg_advisory_xact_lock(_ADVISORY_LOCK)))
        if _is_behind(connection):
            command.upgrade(_config(connection), "head")


def check_up_to_date(database: Database) -> None:
    with database.read() as connection:
        if _is_behind(connection):
            raise Misconfigured(f"The database at {database} is not up to date. Run `goalfolio migrate`.")


def _is_behind(connection: Connection) -> bool:
    scripts = ScriptDirectory.from_config(_config(connection))
    current = MigrationContext.configure(connection).get_current_revision()
    if current is not None and current not in {script.revision for script in scripts.walk_revisions()}:
        raise Misconfigured(f"The database is at revision {current}, which needs a newer Goalfolio.")
    return current != scripts.get_current_head()


def _config(connection: Connection) -> Config:
    config = Config(attributes={"connection": connection})
    config.set_main_option("script_location", "goalfolio.migrations:.")
    return config
