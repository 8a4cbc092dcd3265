"""A stored job from its tenant's side: read, cancel and delete it. `queue` has the worker's side."""

from collections.abc import Collection
from typing import Any, NamedTuple

from sqlalchemy import ColumnElement, Connection, RowMapping, and_, false, select

from goalfolio.core.base.errors import DamagedSolution, NotFound, NotSolved
from goalfolio.service.job import UNFINISHED, Job, Kind, Status
from goalfolio.service.store.database import Database
from goalfolio.service.store.ending import end
from goalfolio.service.store.job_rows import JOB_COLUMNS, read_job
from goalfolio.service.store.lookup import is_id, rows_among
from goalfolio.service.store.tables import jobs

_STATES = select(jobs.c.id, jobs.c.status, jobs.c.tenant, jobs.c.kind)


class JobRef(NamedTuple):
    """A reference to a job. It matches only if the job has this tenant and kind."""

    tenant: str
    kind: Kind
    id: str

    def matches(self) -> ColumnElement[bool]:
        if not is_id(self.id):
            return false()
        return and_(jobs.c.id == self.id, jobs.c.tenant == self.tenant, jobs.c.kind == self.kind)

    def not_found(self) -> NotFound:
        return NotFound(f"There is no {self.kind} with this id.")

    def not_solved(self, status: Status) -> NotSolved:
        return NotSolved(f"The {self.kind} has no result: its status is {status}.", status)


def get(database: Database, ref: JobRef) -> Job:
    return read_job(_row(database, ref, *JOB_COLUMNS))


def status(database: Database, ref: JobRef) -> Status:
    return Status(_row(database, ref, jobs.c.status)["status"])


def projected_plan(database: Database, projection: JobRef) -> JobRef:
    """The plan that a projection is about."""
    return JobRef(projection.tenant, Kind.PLAN, _row(database, projection, jobs.c.plan_id)["plan_id"])


def plan_request(database: Database, plan_id: str) -> dict[str, Any]:
    """The plan that a job is about, as it was sent."""
    with database.read() as connection:
        row = connection.execute(select(jobs.c.request).where(jobs.c.id == plan_id)).first()
    if row is None:
        raise NotFound("The plan was deleted.")
    if not isinstance(row.request, dict):
        raise DamagedSolution("The stored plan is damaged. Send the plan again.")
    return row.request


def statuses(database: Database, tenant: str, kind: Kind, ids: Collection[str]) -> dict[str, Status]:
    """The status of each of `ids` that names a job of this tenant and kind."""
    # Filtered here: given the tenant, SQLite would scan all its jobs rather than look up each id.
    states = rows_among(database, _STATES, jobs.c.id, ids)
    return {id_: Status(status) for id_, status, owner, own_kind in states if owner == tenant and own_kind == kind}


def unfinished_among(database: Database, ids: Collection[str]) -> set[str]:
    return {row.id for row in rows_among(database, _STATES, jobs.c.id, ids) if row.status in UNFINISHED}


def cancel(database: Database, ref: JobRef) -> Job:
    """End the job now, unless it has ended. Its worker finds out at the next heartbeat."""
    with database.write() as connection:
        if end(connection, ref.matches(), Status.CANCELLED) and ref.kind is Kind.BATCH:
            delete_parts(connection, ref.id)
    return get(database, ref)


def delete(database: Database, ref: JobRef) -> None:
    """Remove the job, and through the foreign keys all that belongs to it."""
    with database.write() as connection:
        if not connection.execute(jobs.delete().where(ref.matches())).rowcount:
            raise ref.not_found()


def delete_parts(connection: Connection, batch_id: str) -> None:
    """Those of a batch that has ended without them."""
    connection.execute(jobs.delete().where(jobs.c.plan_id == batch_id))


def _row(database: Database, ref: JobRef, *columns: ColumnElement[Any]) -> RowMapping:
    with database.read() as connection:
        row = connection.execute(select(*columns).where(ref.matches())).mappings().first()
    if row is None:
        raise ref.not_found()
    return row
