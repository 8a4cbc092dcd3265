"""Each tenant's webhook, which an operator sets, and the events that workers deliver to it.

Claiming an event puts its next attempt off, so that the event comes back if its worker dies.
"""

import datetime as dt
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from enum import StrEnum
from typing import Any

from sqlalchemy import ColumnElement, Connection, Row, and_, exists, func, or_, select

from goalfolio.core.base.errors import NotFound
from goalfolio.service.store import tallies, tenants
from goalfolio.service.store.database import Database, now, upsert
from goalfolio.service.store.tables import api_keys, events, jobs, webhooks
from goalfolio.service.webhooks import (
    LIFETIME,
    OLD_SECRET_LIFETIME,
    Endpoint,
    Event,
    Failure,
    check_url,
    new_secret,
    next_attempt,
)

MAX_DROPPED = 1000
"""The most of a backlog that one transaction gives up, so that it holds its locks only briefly."""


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
    """The replaced secrets that still sign events."""
    return {secret: until for secret, until in (row.old_secrets or {}).items() if until > moment.timestamp()}


def _not_found(tenant: str) -> NotFound:
    return NotFound(f"The tenant {tenant} has no webhook.")


class Outcome(StrEnum):
    DELIVERED = "delivered"
    FAILED = "failed"
    GIVEN_UP = "given_up"


@dataclass(frozen=True)
class Delivery:
    """One attempt at an event."""

    endpoint: Endpoint
    event: Event
    job_id: str
    created_at: dt.datetime
    attempt: int


def due_tenants(database: Database) -> Sequence[str]:
    first = select(func.min(events.c.due_at)).where(events.c.tenant == webhooks.c.tenant).scalar_subquery()
    with database.read() as connection:
        moment = now(connection)
        return connection.scalars(select(webhooks.c.tenant).where(_listens(moment), first <= moment)).all()


def claim_events(database: Database, tenant: str, most: int, lease_seconds: float) -> list[Delivery]:
    """Take those of the tenant's events that have been due for longest."""
    with database.write() as connection:
        moment = now(connection)
        listens = exists().where(webhooks.c.tenant == tenant, _listens(moment))
        due = select(events.c.id).where(listens, events.c.tenant == tenant, events.c.due_at <= moment)
        ids = connection.scalars(due.order_by(events.c.due_at).limit(most).with_for_update(skip_locked=True)).all()
        if not ids:
            return []
        endpoint = read_endpoint(connection, tenant)
        leased = events.update().where(events.c.id.in_(ids))
        leased = leased.values(attempt=events.c.attempt + 1, due_at=moment + dt.timedelta(seconds=lease_seconds))
        rows = connection.execute(leased.returning(events)).all()
    return [Delivery(endpoint, Event(row.id, row.body), row.job_id, row.created_at, row.attempt) for row in rows]


def hand_back_events(database: Database, deliveries: Sequence[Delivery]) -> None:
    """Make the events due again, as if they had not been claimed."""
    for delivery in deliveries:
        with database.write() as connection:
            unclaimed = {"due_at": now(connection), "attempt": delivery.attempt - 1}
            connection.execute(events.update().where(_is_latest(delivery)).values(unclaimed))


def record_attempts(database: Database, tenant: str, failures: Mapping[Delivery, Failure | None]) -> Sequence[str]:
    """Delete the events whose failure is None, and put the others off. Returns the job's id of each given up."""
    delivered = [delivery.event.id for delivery, failure in failures.items() if failure is None]
    failed = [delivery for delivery, failure in failures.items() if failure]
    with database.write() as connection:
        moment, given_up = now(connection), list[str]()
        _note_health(connection, tenant, failures, moment)
        taken = connection.execute(events.delete().where(events.c.id.in_(delivered))).rowcount
        for delivery in failed:
            if due_at := next_attempt(delivery.created_at, delivery.attempt, moment):
                connection.execute(events.update().where(_is_latest(delivery)).values(due_at=due_at))
            else:
                given_up += connection.scalars(events.delete().where(_is_latest(delivery)).returning(events.c.job_id))
        tallies.add_events(connection, Outcome.DELIVERED, taken)
        tallies.add_events(connection, Outcome.FAILED, len(failed))
        tallies.add_events(connection, Outcome.GIVEN_UP, len(given_up))
    return given_up


def drop_backlog(database: Database) -> Sequence[tuple[str, str]]:
    """Give up the expired events of webhooks that have failed for a whole lifetime. Returns each tenant and job's id.

    They get no last attempt: a disabled webhook gets none at all, and a silent one fewer than there are events.
    """
    with database.read() as connection:
        moment = now(connection)
        dead = connection.scalars(select(webhooks.c.tenant).where(webhooks.c.failing_since <= moment - LIFETIME)).all()
    if not dead:
        return []
    is_old = events.c.tenant.in_(dead), events.c.due_at <= moment, events.c.created_at <= moment - LIFETIME
    old = select(events.c.id).where(*is_old).limit(MAX_DROPPED).with_for_update(skip_locked=True)
    with database.write() as connection:
        dropped = events.delete().where(events.c.id.in_(connection.scalars(old).all()))
        given_up = [(row.tenant, row.job_id) for row in connection.execute(dropped.returning(events))]
        tallies.add_events(connection, Outcome.GIVEN_UP, len(given_up))
    return given_up


def event_backlog(database: Database) -> tuple[int, float]:
    """How many events wait, and the age of the oldest in seconds."""
    with database.read() as connection:
        count, oldest = connection.execute(select(func.count(), func.min(events.c.created_at))).one()
        return count, (now(connection) - oldest).total_seconds() if count else 0.0


def _is_latest(delivery: Delivery) -> ColumnElement[bool]:
    return and_(events.c.id == delivery.event.id, events.c.attempt == delivery.attempt)


def _listens(moment: dt.datetime) -> ColumnElement[bool]:
    is_not_paused = or_(webhooks.c.paused_until.is_(None), webhooks.c.paused_until <= moment)
    return and_(webhooks.c.disabled_at.is_(None), is_not_paused)


def _note_health(
    connection: Connection, tenant: str, outcomes: Mapping[Delivery, Failure | None], moment: dt.datetime
) -> None:
    """Lock the webhook's row, and record whether it fails or asks for a pause. A former address does not count."""
    row = connection.execute(select(webhooks).filter_by(tenant=tenant).with_for_update(key_share=True)).first()
    if row is None or row.disabled_at or any(delivery.endpoint.url != row.url for delivery in outcomes):
        return
    failures = [failure for failure in outcomes.values() if failure]
    gone = [failure for failure in failures if failure.is_gone]
    health: dict[str, object] = {"failing_since": None, "failure": None, "disabled_at": moment if gone else None}
    if gone or len(failures) == len(outcomes):
        health |= {"failing_since": row.failing_since or moment, "failure": (gone or failures)[-1].cause}
    if pause := max((failure.pause_seconds for failure in failures), default=0):
        health["paused_until"] = max(moment + dt.timedelta(seconds=pause), row.paused_until or moment)
    connection.execute(webhooks.update().filter_by(tenant=tenant).values(health))
