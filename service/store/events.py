"""Events from the worker's side: claim those that are due, and record how their attempts ended.

A claim is a lease: it puts the event's next attempt off, so that the event comes back if its worker dies.
"""

import datetime as dt
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from enum import StrEnum

from sqlalchemy import ColumnElement, Connection, and_, exists, func, or_, select

from goalfolio.service.store import tallies
from goalfolio.service.store.database import Database, now
from goalfolio.service.store.tables import events, webhooks
from goalfolio.service.store.webhooks import read_endpoint
from goalfolio.service.webhooks.endpoint import Endpoint
from goalfolio.service.webhooks.event import LIFETIME, Event, next_attempt
from goalfolio.service.webhooks.sending import Failure

MAX_DROPPED = 1000
"""The most of a backlog that one transaction gives up, so that it holds its locks only briefly."""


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


def claim(database: Database, tenant: str, most: int, lease_seconds: float) -> list[Delivery]:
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


def hand_back(database: Database, deliveries: Sequence[Delivery]) -> None:
    """Make the events due again, as if they had not been claimed."""
    for delivery in deliveries:
        with database.write() as connection:
            unclaimed = {"due_at": now(connection), "attempt": delivery.attempt - 1}
            connection.execute(events.update().where(_is_latest(delivery)).values(unclaimed))


def record(database: Database, tenant: str, failures: Mapping[Delivery, Failure | None]) -> Sequence[str]:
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


def backlog(database: Database) -> tuple[int, float]:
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
    """Lock the webhook's row, and note what a round says of it. Answers from a former address say nothing."""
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
