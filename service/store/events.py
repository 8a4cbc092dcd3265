"""Events from the worker's side: claim those that are due, and record how their attempts ended.

A claim is a lease: it puts the event's next attempt off, so that the event comes back if its worker dies.
"""

import datetime as dt
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from enum import StrEnum

from sqlalchemy import ColumnElement, Connection, and_, func, select

from goalfolio.service.store import tallies
from goalfolio.service.store.database import Database, now
from goalfolio.service.store.tables import events, webhooks
from goalfolio.service.webhooks.endpoint import Endpoint
from goalfolio.service.webhooks.event import LIFETIME, Event, next_attempt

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
        return connection.scalars(select(webhooks.c.tenant).where(first <= now(connection))).all()


def claim(database: Database, tenant: str, most: int, lease_seconds: float) -> list[Delivery]:
    """Take those of the tenant's events that have been due for longest."""
    with database.write() as connection:
        moment = now(connection)
        due = select(events.c.id).where(events.c.tenant == tenant, events.c.due_at <= moment)
        ids = connection.scalars(due.order_by(events.c.due_at).limit(most).with_for_update(skip_locked=True)).all()
        if not ids:
            return []
        endpoint = Endpoint(*connection.execute(select(*webhooks.c["url", "secret"]).filter_by(tenant=tenant)).one())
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


def record(database: Database, tenant: str, failures: Mapping[Delivery, str | None]) -> Sequence[str]:
    """Delete the events whose failure is None, and put the others off. Returns the job's id of each given up."""
    delivered = [delivery.event.id for delivery, failure in failures.items() if failure is None]
    failed = [delivery for delivery, failure in failures.items() if failure]
    with database.write() as connection:
        moment, given_up = now(connection), list[str]()
        # The webhook's row comes first, as it does when the webhook is changed or removed.
        failing_since = _note_health(connection, tenant, None if delivered else failures[failed[-1]], moment)
        taken = connection.execute(events.delete().where(events.c.id.in_(delivered))).rowcount
        for delivery in failed:
            if due_at := next_attempt(delivery.created_at, delivery.attempt, moment):
                connection.execute(events.update().where(_is_latest(delivery)).values(due_at=due_at))
            else:
                given_up += _give_up(connection, _is_latest(delivery))
        if failing_since and failing_since <= moment - LIFETIME:
            given_up += _drop_backlog(connection, tenant, moment)
        tallies.add_events(connection, Outcome.DELIVERED, taken)
        tallies.add_events(connection, Outcome.FAILED, len(failed))
        tallies.add_events(connection, Outcome.GIVEN_UP, len(given_up))
    return given_up


def backlog(database: Database) -> tuple[int, float]:
    """How many events wait, and the age of the oldest in seconds."""
    with database.read() as connection:
        count, oldest = connection.execute(select(func.count(), func.min(events.c.created_at))).one()
        return count, (now(connection) - oldest).total_seconds() if count else 0.0


def _is_latest(delivery: Delivery) -> ColumnElement[bool]:
    return and_(events.c.id == delivery.event.id, events.c.attempt == delivery.attempt)


def _note_health(connection: Connection, tenant: str, failure: str | None, moment: dt.datetime) -> dt.datetime | None:
    """Returns since when the webhook has been failing."""
    since = func.coalesce(webhooks.c.failing_since, moment) if failure else None
    noted = webhooks.update().filter_by(tenant=tenant).values(failing_since=since, failure=failure)
    failing_since: dt.datetime | None = connection.scalar(noted.returning(webhooks.c.failing_since))
    return failing_since


def _drop_backlog(connection: Connection, tenant: str, moment: dt.datetime) -> Sequence[str]:
    """A receiver that never answers can be sent fewer events than arise. Their last attempts are not waited for."""
    is_old = and_(events.c.tenant == tenant, events.c.due_at <= moment, events.c.created_at <= moment - LIFETIME)
    ids = connection.scalars(select(events.c.id).where(is_old).limit(MAX_DROPPED).with_for_update(skip_locked=True))
    return _give_up(connection, events.c.id.in_(ids.all()))


def _give_up(connection: Connection, which: ColumnElement[bool]) -> Sequence[str]:
    return connection.scalars(events.delete().where(which).returning(events.c.job_id)).all()
