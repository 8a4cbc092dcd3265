"""The one place where a job ends, whether its worker, a sweeper or its tenant ends it."""

from collections.abc import Sequence

from sqlalchemy import ColumnElement, Connection, Row

from goalfolio.service.job import UNFINISHED, Status
from goalfolio.service.store.announcing import announce
from goalfolio.service.store.database import now
from goalfolio.service.store.tables import jobs

ANNOUNCED = ("plan", "projection", "proposal", "batch")
"""The kinds of job whose end a webhook hears of. The parts of a batch are not among them."""


def end(
    connection: Connection, which: ColumnElement[bool], status: Status, **columns: object
) -> Sequence[Row[str, str, str]]:
    """End those of the jobs that have not ended yet, and announce them. Returns the kind, status and id of each."""
    ended = jobs.update().where(which, jobs.c.status.in_(UNFINISHED))
    ended = ended.values(status=status, finished_at=now(connection), lease_expires_at=None, **columns)
    rows = connection.execute(ended.returning(jobs.c.kind, jobs.c.status, jobs.c.id)).all()
    announce(connection, [row.id for row in rows if row.kind in ANNOUNCED])
    return rows
