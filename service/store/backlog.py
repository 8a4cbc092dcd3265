"""How much work waits or runs, over all tenants."""

from typing import NamedTuple

from sqlalchemy import func, select

from goalfolio.service.job import UNFINISHED, Rank, Status
from goalfolio.service.store.database import Database, now
from goalfolio.service.store.tables import jobs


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
