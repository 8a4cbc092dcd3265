"""`goalfolio webhooks`. Each command imports what it needs when it runs, so that `--help` is immediate."""

import datetime as dt
import sys
from contextlib import AbstractContextManager
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option, Typer

if TYPE_CHECKING:
    from goalfolio.service.store.database import Database

app = Typer(help="Say where a tenant is told that its jobs have ended.", no_args_is_help=True)

Tenant = Annotated[str, Argument(help="Whose jobs are announced. A service without keys has the tenant `default`.")]


@app.command("set")
def set_webhook(
    tenant: Tenant,
    url: Annotated[str, Argument(help="Where events are posted. With -, it is read from standard input.")],
    new_secret: Annotated[
        bool, Option("--new-secret", help="Replace the secret. The old one also signs for a day.")
    ] = False,
) -> None:
    """Set a tenant's address, and print the secret that signs its events."""
    from goalfolio.service.store import webhooks

    with _database() as database:
        address = sys.stdin.readline().strip() if url == "-" else url
        endpoint = webhooks.set_url(database, tenant, address, renew_secret=new_secret)
        print(endpoint.secret)
        print(f"The events of {tenant} in {database} go to {endpoint}, signed with this secret.", file=sys.stderr)
        if endpoint.old_secrets:
            print("A secret that was replaced signs beside it, for a day from its replacement.", file=sys.stderr)
        if not webhooks.is_in_use(database, tenant):
            print(f"The tenant {tenant} has no key and no job yet. Check its name.", file=sys.stderr)


@app.command("list")
def list_webhooks() -> None:
    """Show each webhook's tenant and host, how many events wait for it, and why."""
    from goalfolio.service.store import webhooks

    with _database() as database:
        known = webhooks.every(database)
    rows = [("tenant", "address", "waiting", "failing")]
    for each in known:
        notes = [f"since {each.failing_since:%Y-%m-%dT%H:%M:%SZ}: {each.failure}"] if each.failing_since else []
        if each.disabled_at:
            notes.append("disabled until it is set again")
        elif each.paused_until and each.paused_until > dt.datetime.now(dt.UTC):
            notes.append(f"paused until {each.paused_until:%Y-%m-%dT%H:%M:%SZ}")
        rows.append((each.tenant, str(each.endpoint), str(each.waiting), "; ".join(notes) or "-"))
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        print("  ".join(map(str.ljust, row, widths)).rstrip())


@app.command("test")
def test_webhook(tenant: Tenant) -> None:
    """Send one signed event of the type webhook.test from this machine, and exit with 0 if it is taken."""
    import asyncio

    from goalfolio.service.settings import read_settings
    from goalfolio.service.store import webhooks
    from goalfolio.service.webhooks import Failure, new_client, new_event, send

    with _database() as database:
        endpoint = webhooks.endpoint_of(database, tenant)
    data = {"id": "0" * 32, "status": "succeeded", "metadata": {}}
    event = new_event("webhook.test", dt.datetime.now(dt.UTC), data)

    async def send_once() -> Failure | None:
        async with new_client() as client:
            return await send(client, endpoint, event, read_settings().webhook_timeout_seconds)

    if failure := asyncio.run(send_once()):
        sys.exit(f"Error: {endpoint} did not take the event: {failure.cause}.")
    print(f"{endpoint} took the event {event.id}.")


@app.command("remove")
def remove_webhook(tenant: Tenant) -> None:
    """Stop announcing a tenant's jobs, and drop the events that wait."""
    from goalfolio.service.store import webhooks

    with _database() as database:
        dropped = webhooks.remove(database, tenant)
    print(f"The webhook is removed. Events that still waited for it: {dropped:,}.", file=sys.stderr)


def _database() -> AbstractContextManager["Database"]:
    from goalfolio.cli.admin import up_to_date
    from goalfolio.service.settings import read_settings

    return up_to_date(read_settings())
