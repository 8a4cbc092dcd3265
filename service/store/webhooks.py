"""Webhooks from the operator's side: one for each tenant. `events` has the worker's side."""

import datetime as dt
from dataclasses import dataclass
from typing import Any

from sqlalchemy import Connection, Row, exists, func, select

from goalfolio.core.base.errors import NotFound
from goalfolio.service.store import tenants
from goalfolio.service.store.database import Database, now, upsert
from goalfolio.service.store.tables import api_keys, events, jobs, webhooks
from goalfolio.service.webhooks.endpoint import OLD_SECRET_LIFETIME, Endpoint, check_url, new_secret


@dataclass(frozen=True)
class Webhook:
    tenant: str
    endpoint: Endpoint
    waiting: int
    failing_since: dt.datetime | None
    failure: str | None
    paused_until: dt.datetime | None
    disabled_at: dt.datetime | None


def set_url(database: Database, tenant: str, url: str, *, renew_secret: bool = False) -> Endpoint:
    """Make the tenant's webhook, or change it and end any pause. The events that wait go to the address at once."""
    tenants.check_name(tenant)
    check_url(url)
    changes = {"url": url} | dict.fromkeys(("failing_since", "failure", "paused_until", "disabled_at"))
    with database.write() as connection:
        tenants.lock(connection, tenant)
        moment = now(connection)
        first = upsert(connection, webhooks).values(tenant=tenant, url=url, secret=(secret := new_secret()))
        stored = first.on_conflict_do_update(index_elements=[webhooks.c.tenant], set_=changes)
        row = connection.execute(stored.returning(webhooks)).one()
        if renew_secret and row.secret != secret:
            old = _old_secrets(row, moment) | {row.secret: (moment + OLD_SECRET_LIFETIME).timestamp()}
            connection.execute(webhooks.update().filter_by(tenant=tenant).values(secret=secret, old_secrets=old))
        connection.execute(events.update().filter_by(tenant=tenant).where(events.c.due_at > moment), {"due_at": moment})
        return read_endpoint(connection, tenant)


def remove(database: Database, tenant: str) -> int:
    """Remove the webhook and the events that wait for it, and return how many those were."""
    tenants.check_name(tenant)
    with database.write() as connection:
        waiting: int = connection.execute(select(func.count()).where(events.c.tenant == tenant)).scalar_one()
        if not connection.execute(webhooks.delete().filter_by(tenant=tenant)).rowcount:
            raise _not_found(tenant)
    return waiting


def endpoint_of(database: Database, tenant: str) -> Endpoint:
    tenants.check_name(tenant)
    with database.read() as connection:
        return read_endpoint(connection, tenant)


def read_endpoint(connection: Connection, tenant: str) -> Endpoint:
    if (row := connection.execute(select(webhooks).filter_by(tenant=tenant)).first()) is None:
        raise _not_found(tenant)
    return Endpoint(row.url, row.secret, tuple(_old_secrets(row, now(connection))))


def every(database: Database) -> list[Webhook]:
    waiting = select(func.count()).where(events.c.tenant == webhooks.c.tenant).scalar_subquery()
    health = webhooks.c["failing_since", "failure", "paused_until", "disabled_at"]
    query = select(*webhooks.c["tenant", "url", "secret"], waiting, *health).order_by(webhooks.c.tenant)
    with database.read() as connection:
        return [
            Webhook(tenant, Endpoint(url, secret), *rest) for tenant, url, secret, *rest in connection.execute(query)
        ]


def is_in_use(database: Database, tenant: str) -> bool:
    """Whether the tenant has a key or a job. If not, its name may be mistyped."""
    query = select(exists().where(api_keys.c.tenant == tenant) | exists().where(jobs.c.tenant == tenant))
    with database.read() as connection:
        return bool(connection.scalar(query))


def _old_secrets(row: Row[*tuple[Any, ...]], moment: dt.datetime) -> dict[str, float]:
    """Those that still sign."""
    return {secret: until for secret, until in (row.old_secrets or {}).items() if until > moment.timestamp()}


def _not_found(tenant: str) -> NotFound:
    return NotFound(f"The tenant {tenant} has no webhook.")
