"""Opens the database for a command."""

import sys
from collections.abc import Iterator
from contextlib import closing, contextmanager

from goalfolio import migrations
from goalfolio.core.base.errors import Misconfigured
from goalfolio.service.settings import Settings, read_settings
from goalfolio.service.store.database import Database


@contextmanager
def up_to_date(settings: Settings) -> Iterator[Database]:
    """SQLite is migrated on the spot. PostgreSQL is only checked, since other versions may be using it."""
    if sys.platform == "win32":  # a worker is stopped and hands its job back by POSIX signals
        raise Misconfigured("The service does not run on Windows itself. Run it in WSL 2 or with Docker.")
    with closing(Database(settings)) as database:
        if database.is_sqlite:
            migrations.migrate(database)
        migrations.check_up_to_date(database)
        yield database


def migrate() -> None:
    with closing(Database(read_settings())) as database:
        migrations.migrate(database)
        print(f"The database at {database} is up to date.")
