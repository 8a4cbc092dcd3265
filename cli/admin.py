"""`goalfolio keys` and `goalfolio webhooks`, and how a command opens the database.

Each command imports what it needs when it runs, so that `--help` is immediate.
"""

import datetime as dt
import sys
from collections.abc import Iterator
from contextlib import closing, contextmanager
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option, Typer

from goalfolio.core.base.errors import Misconfigured

if TYPE_CHECKING:
    from goalfolio.service.store.database import Database

keys_app = Typer(help="Make, list and revoke API keys.", no_args_is_help=True)
webhooks_app = Typer(help="Say where a tenant is told that its jobs have ended.", no_args_is_help=True)

_WHEN = "%Y-%m-%dT%H:%M:%SZ"

Tenant = Annotated[str, Argument(help="Whose jobs are announced. A service without keys has the tenant `default`.")]


@contextmanager
def open_database() -> Iterator["Database"]:
    """SQLite is migrated on the spot. PostgreSQL is only checked, since other versions may be using it."""
    from goalfolio import migrations
    from goalfolio.service.settings import read_settings
    from goalfolio.service.store.database import Database

    if sys.platform == "win32":  # a worker is stopped and hands its job back by POSIX signals
        raise Misconfigured("The service does not run on Windows itself. Run it in WSL 2 or with Docker.")
    with closing(Database(read_settings())) as database:
        if database.is_sqlite:
            migrations.migrate(database)
        migrations.check_up_to_date(database)
        yield database


@keys_app.command("create")
def create_key(tenant: Annotated[str, Argument(help="Whose plans the key sees.")]) -> None:
    """Make a key and print it, this once. From the first key on, every request needs one."""
    from goalfolio.service.store import tenants

    with open_database() as database:
        print(tenants.create_key(database, tenant))
        print(f"A key for {tenant} in {database}. Keep it: it cannot be shown again.", file=sys.stderr)


@keys_app.command("list")
def list_keys() -> None:
    """Show each key's id, tenant and dates."""
    from goalfolio.service.store import tenants

    with open_database() as database:
        known = tenants.all_keys(database)
    print(f"{'id':14}{'created':22}{'revoked':22}tenant")
    for key in known:
        revoked = key.revoked_at.strftime(_WHEN) if key.revoked_at else "-"
        print(f"{key.id:14}{key.created_at.strftime(_WHEN):22}{revoked:22}{key.tenant}")


@keys_app.command("revoke")
def revoke_key(key: Annotated[str, Argument(help="The key's id, or the key itself.")]) -> None:
    """End a key's use, within a second and on every server."""
    from goalfolio.service.store import tenants

    with open_database() as database:
        tenants.revoke_key(database, key)
    print("The key is revoked.", file=sys.stderr)


@webhooks_app.command("set")
def set_webhook(
    tenant: Tenant,
    url: Annotated[str, Argument(help="Where events are posted. With -, it is read from standard input.")],
    new_secret: Annotated[
        bool, Option("--new-secret", help="Replace the secret. The old one also signs for a day.")
    ] = False,
) -> None:
    """Set a tenant's address, and print the secret that signs its events."""
    from goalfolio.service.store import webhooks

    with open_database() as database:
        address = sys.stdin.readline().strip() if url == "-" else url
        endpoint = webhooks.set_url(database, tenant, address, renew_secret=new_secret)
        print(endpoint.secret)
        print(f"The events of {tenant} in {database} go to {endpoint}, signed with this secret.", file=sys.stderr)
        if endpoint.old_secrets:
            print("A secret that was replaced signs beside it, for a day from its replacement.", file=sys.stderr)
        if not webhooks.is_in_use(database, tenant):
            print(f"The tenant {tenant} has no key and no job yet. Check its name.", file=sys.stderr)


@webhooks_app.command("list")
def list_webhooks() -> None:
    """Show each webhook's tenant and host, how many events wait for it, and why."""
    from goalfolio.service.store import webhooks

    with open_database() as database:
        known = webhooks.every(database)
    rows = [("tenant", "address", "waiting", "failing")]
    for each in known:
        notes = [f"since {each.failing_since:{_WHEN}}: {each.failure}"] if each.failing_since else []
        if each.disabled_at:
            notes.append("disabled until it is set again")
        elif each.paused_until and each.paused_until > dt.datetime.now(dt.UTC):
            notes.append(f"paused until {each.paused_until:{_WHEN}}")
        rows.append((each.tenant, str(each.endpoint), str(each.waiting), "; ".join(notes) or "-"))
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        print("  ".join(map(str.ljust, row, widths)).rstrip())


@webhooks_app.command("test")
def test_webhook(tenant: Tenant) -> None:
    """Send one signed event of the type webhook.test from this machine, and exit with 0 if it is taken."""
    import asyncio

    from goalfolio.service.settings import read_settings
    from goalfolio.service.store import webhooks
    from goalfolio.service.webhooks import Failure, new_client, new_event, send

    with open_database() as database:
        endpoint = webhooks.endpoint_of(database, tenant)
    data = {"id": "0" * 32, "status": "succeeded", "metadata": {}}
    event = new_event("webhook.test", dt.datetime.now(dt.UTC), data)

    async def send_once() -> Failure | None:
        async with new_client() as client:
            return await send(client, endpoint, event, read_settings().webhook_timeout_seconds)

    if failure := asyncio.run(send_once()):
        sys.exit(f"Error: {endpoint} did not take the event: {failure.cause}.")
    print(f"{endpoint} took the event {event.id}.")


@webhooks_app.command("remove")
def remove_webhook(tenant: Tenant) -> None:
    """Stop announcing a tenant's jobs, and drop the events that wait."""
    from goalfolio.service.store import webhooks

    with open_database() as database:
        dropped = webhooks.remove(database, tenant)
    print(f"The webhook is removed. Events that still waited for it: {dropped:,}.", file=sys.stderr)
