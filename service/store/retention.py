"""Deletes the jobs that ended long ago, and all that belongs to them."""

import datetime as dt

from sqlalchemy import exists, select

from goalfolio.service.job import UNFINISHED
from goalfolio.service.store.database import Database, now
from goalfolio.service.store.tables import jobs

BATCH = 100
"""The most that one transaction deletes, so that it holds its locks only briefly."""


def purge(database: Database, days: float) -> list[str]:
    """Delete a batch, the oldest first, and return its ids. A plan stays while a job about it is unfinished."""
    dependents = jobs.alias()
    in_use = exists().where(dependents.c.plan_id == jobs.c.id, dependents.c.status.in_(UNFINISHED))
    with database.write() as connection:
        expired = select(jobs.c.id).where(jobs.c.finished_at < now(connection) - dt.timedelta(days=days), ~in_use)
        batch = expired.order_by(jobs.c.finished_at).limit(BATCH).with_for_update(skip_locked=True)
        ids = list(connection.scalars(batch))
        connection.execute(jobs.delete().where(jobs.c.id.in_(ids)))
    return ids
