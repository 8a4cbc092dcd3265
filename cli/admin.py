"""The operator's commands on the database: `migrate`, `keys` and `webhooks`."""

import sys
from collections.abc import Iterator
from contextlib import closing, contextmanager

from goalfolio import migrations
from goalfolio.core.base.errors import Misconfigured
from goalfolio.service.settings import Settings, read_settings
from goalfolio.service.store import tenants
from goalfolio.service.store.database import Database

_WHEN = "%Y-%m-%dT%H:%M:%SZ"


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


def create_key(tenant: str) -> None:
    with up_to_date(read_settings()) as database:
        print(tenants.create_key(database, tenant))
        print(f"A key for {tenant} in {database}. Keep it: it cannot be shown again.", file=sys.stderr)


def list_keys() -> None:
    with up_to_date(read_settings()) as database:
        known = tenants.all_keys(database)
    print(f"{'id':14}{'created':22}{'revoked':22}tenant")
    for key in known:
        revoked = key.revoked_at.strftime(_WHEN) if key.revoked_at else "-"
        print(f"{key.id:14}{key.created_at.strftime(_WHEN):22}{revoked:22}{key.tenant}")


def revoke_key(id_or_key: str) -> None:
    with up_to_date(read_settings()) as database:
        tenants.revoke_key(database, id_or_key)
    print("The key is revoked.", file=sys.stderr)
