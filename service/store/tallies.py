"""What metrics and health checks count: ended jobs and events, waiting jobs, and live workers.

The totals of ended jobs and events outlive both, so they only ever grow.
"""

import datetime as dt
import math
from bisect import bisect_left
from enum import StrEnum
from typing import NamedTuple

from sqlalchemy import Connection, func, select

from goalfolio.service.job import UNFINISHED, Rank, Status
from goalfolio.service.store.database import Database, now, upsert
from goalfolio.service.store.tables import jobs, tallies, workers

SECONDS_BOUNDS = (0.1, 0.25, 0.5, 1.0, 2.5, 5.0, 10.0, 30.0, 60.0, 300.0, 1200.0, math.inf)
WEBHOOK = "webhook"
"""Stands in place of a kind of job in the totals of events."""


class Ending(StrEnum):
    SUCCEEDED = "succeeded"
    """Labelled with the least of `SECONDS_BOUNDS` that the attempt stayed within."""
    ATTEMPT_FAILED = "attempt_failed"
    """Labelled with the code of the cause."""
    FAILED = "failed"


class Tally(NamedTuple):
    kind: str
    event: str
    label: str
    times: int
    seconds: float


def add_success(connection: Connection, kind: str, seconds: float) -> None:
    bound = SECONDS_BOUNDS[bisect_left(SECONDS_BOUNDS, seconds)]
    _add(connection, Tally(kind, Ending.SUCCEEDED, str(bound), 1, seconds))


def add_failure(connection: Connection, kind: str, code: str, *, final: bool) -> None:
    _add(connection, Tally(kind, Ending.ATTEMPT_FAILED, code, 1, 0))
    if final:
        _add(connection, Tally(kind, Ending.FAILED, "", 1, 0))


def add_events(connection: Connection, outcome: str, times: int) -> None:
    if times:
        _add(connection, Tally(WEBHOOK, outcome, "", times, 0))


def every(database: Database) -> list[Tally]:
    with database.read() as connection:
        return [Tally(*row) for row in connection.execute(select(*tallies.c[Tally._fields]))]


def _add(connection: Connection, tally: Tally) -> None:
    """Other workers wait for the row until the commit, so this belongs at the end of a transaction."""
    sums = {"times": tallies.c.times + tally.times, "seconds": tallies.c.seconds + tally.seconds}
    first = upsert(connection, tallies).values(tally._asdict())
    connection.execute(first.on_conflict_do_update(index_elements=list(tallies.primary_key), set_=sums))


class Backlog(NamedTuple):
    jobs: int = 0
    oldest_seconds: float = 0.0


def backlogs(database: Database) -> dict[tuple[Status, Rank], Backlog]:
    """For each unfinished status and each priority. The query needs only the queue's index."""
    groups = (jobs.c.status, jobs.c.priority)
    query = select(*groups, func.count(), func.min(jobs.c.created_at)).where(jobs.c.status.in_(UNFINISHED))
    with database.read() as connection:
        rows = connection.execute(query.group_by(*groups)).all()
        moment = now(connection)
    found = {
        (status, priority): Backlog(count, (moment - oldest).total_seconds())
        for status, priority, count, oldest in rows
    }
    return {(status, priority): found.get((status, priority), Backlog()) for status in UNFINISHED for priority in Rank}


def check_in(database: Database, name: str, seconds: float) -> None:
    """Count the worker as alive for `seconds`, and forget those that have stopped checking in."""
    with database.write() as connection:
        moment = now(connection)
        expiry = {"expires_at": moment + dt.timedelta(seconds=seconds)}
        present = upsert(connection, workers).values(name=name, **expiry)
        connection.execute(present.on_conflict_do_update(index_elements=["name"], set_=expiry))
        gone = select(workers.c.name).where(workers.c.expires_at < moment).with_for_update(skip_locked=True)
        connection.execute(workers.delete().where(workers.c.name.in_(gone)))


def check_out(database: Database, name: str) -> None:
    with database.write() as connection:
        connection.execute(workers.delete().where(workers.c.name == name))


def count_workers(database: Database, prefix: str = "") -> int:
    """The live workers whose name begins with `prefix`."""
    named = workers.c.name.startswith(prefix, autoescape=True)
    with database.read() as connection:
        alive = select(func.count()).where(named, workers.c.expires_at >= now(connection))
        return connection.execute(alive).scalar_one()
