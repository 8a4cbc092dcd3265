"""Running totals of how jobs and events ended. They outlive the jobs and the workers, so they only ever grow."""

import math
from bisect import bisect_left
from enum import StrEnum
from typing import NamedTuple

from sqlalchemy import Connection, select

from goalfolio.service.store.database import Database, upsert
from goalfolio.service.store.tables import tallies

SECONDS_BOUNDS = (0.1, 0.25, 0.5, 1.0, 2.5, 5.0, 10.0, 30.0, 60.0, 300.0, 1200.0, math.inf)
WEBHOOK = "webhook"
"""Stands in place of a kind of job in the totals of events."""


class Event(StrEnum):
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
    _add(connection, Tally(kind, Event.SUCCEEDED, str(bound), 1, seconds))


def add_failure(connection: Connection, kind: str, code: str, *, final: bool) -> None:
    _add(connection, Tally(kind, Event.ATTEMPT_FAILED, code, 1, 0))
    if final:
        _add(connection, Tally(kind, Event.FAILED, "", 1, 0))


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
