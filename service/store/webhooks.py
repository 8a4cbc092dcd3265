"""Webhooks from the operator's side: one for each tenant. `events` has the worker's side."""

import datetime as dt
from dataclasses import dataclass

from sqlalchemy import exists, func, select

from goalfolio.core.base.errors import NotFound
from goalfolio.service.store import tenants
from goalfolio.service.store.database import Database, now, upsert
from goalfolio.service.store.tables import api_keys, events, jobs, webhooks
from goalfolio.service.webhooks.endpoint import Endpoint, check_url, new_secret


@dataclass(frozen=True)
class Webhook:
    tenant: str
    endpoint: Endpoint
    waiting: int
    failing_since: dt.datetime | None
    failure: str | None


def set_url(database: Database, tenant: str, url: str, *, renew_secret: bool = False) -> Endpoint:
    """Make the tenant's webhook, or change it. The events that wait go to the new address, at once."""
    tenants.check_name(tenant)
    check_url(url)
    secret = new_secret()
    changes = {"url": url, "failing_since": None, "failure": None} | ({"secret": secret} if renew_secret else {})
    with database.write() as connection:
        tenants.lock(connection, tenant)
        first = upsert(connection, webhooks).values(tenant=tenant, url=url, secret=secret)
        stored = first.on_conflict_do_update(index_elements=[webhooks.c.tenant], set_=changes)
        endpoint = Endpoint(url, connection.execute(stored.returning(webhooks.c.secret)).scalar_one())
        moment = now(connection)
        connection.execute(events.update().filter_by(tenant=tenant).where(events.c.due_at > moment), {"due_at": moment})
    return endpoint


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
        row = connection.execute(select(webhooks.c.url, webhooks.c.secret).filter_by(tenant=tenant)).first()
    if row is None:
        raise _not_found(tenant)
    return Endpoint(*row)


def every(database: Database) -> list[Webhook]:
    waiting = select(func.count()).where(events.c.tenant == webhooks.c.tenant).scalar_subquery().label("waiting")
    with database.read() as connection:
        rows = connection.execute(select(webhooks, waiting).order_by(webhooks.c.tenant)).all()
    return [Webhook(r.tenant, Endpoint(r.url, r.secret), r.waiting, r.failing_since, r.failure) for r in rows]


def is_in_use(database: Database, tenant: str) -> bool:
    """Whether the tenant has a key or a job. If not, its name may be mistyped."""
    query = select(exists().where(api_keys.c.tenant == tenant) | exists().where(jobs.c.tenant == tenant))
    with database.read() as connection:
        return bool(connection.scalar(query))


def _not_found(tenant: str) -> NotFound:
    return NotFound(f"The tenant {tenant} has no webhook.")
