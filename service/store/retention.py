"""Deletes the jobs that ended long ago, and all that belongs to them."""

import datetime as dt

from sqlalchemy import and_, exists, select

from goalfolio.service.job import UNFINISHED
from goalfolio.service.store.database import Database, now
from goalfolio.service.store.tables import jobs

BATCH = 100
"""The most that one transaction deletes, so that it holds its locks only briefly."""


def purge(database: Database, days: float) -> list[str]:
    """Delete a batch, the oldest first, and return its ids. A plan stays while a job about it is unfinished."""
    dependents = jobs.alias()
    in_use = exists().where(dependents.c.plan_id == jobs.c.id, dependents.c.status.in_(UNFINISHED))
    with database.read() as connection:
        expired = and_(jobs.c.finished_at < now(connection) - dt.timedelta(days=days), ~in_use)
        oldest = select(jobs.c.id, jobs.c.plan_id).where(expired).order_by(jobs.c.finished_at).limit(BATCH)
        rows = connection.execute(oldest).all()
    # Deleting a plan waits for the jobs about it, so by the order of locks those go in a transaction of their own.
    deleted = set[str]()
    for ids in filter(None, ([row.id for row in rows if row.plan_id], [row.id for row in rows if not row.plan_id])):
        with database.write() as connection:
            free = select(jobs.c.id).where(jobs.c.id.in_(ids), expired).with_for_update(skip_locked=True)
            deleted.update(connection.scalars(jobs.delete().where(jobs.c.id.in_(free)).returning(jobs.c.id)))
    return [row.id for row in rows if row.id in deleted]
