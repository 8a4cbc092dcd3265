"""`goalfolio keys`."""

import sys

from goalfolio.cli.database import up_to_date
from goalfolio.service.settings import read_settings
from goalfolio.service.store import keys

_WHEN = "%Y-%m-%dT%H:%M:%SZ"


def create(tenant: str) -> None:
    with up_to_date(read_settings()) as database:
        print(keys.create(database, tenant))
        print(f"A key for {tenant} in {database}. Keep it: it cannot be shown again.", file=sys.stderr)


def show() -> None:
    with up_to_date(read_settings()) as database:
        known = keys.every(database)
    print(f"{'id':14}{'created':22}{'revoked':22}tenant")
    for key in known:
        revoked = key.revoked_at.strftime(_WHEN) if key.revoked_at else "-"
        print(f"{key.id:14}{key.created_at.strftime(_WHEN):22}{revoked:22}{key.tenant}")


def revoke(id_or_key: str) -> None:
    with up_to_date(read_settings()) as database:
        keys.revoke(database, id_or_key)
    print("The key is revoked.", file=sys.stderr)
