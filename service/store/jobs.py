"""Jobs from the tenant's side: submit, read, list, cancel and delete. `queue` has the worker's side."""

import datetime as dt
import hashlib
import re
import uuid
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import accumulate
from typing import Any, NamedTuple

from sqlalchemy import ColumnElement, Connection, Row, RowMapping, Text, and_, cast, false, func, select, tuple_

from goalfolio.core.base.errors import DamagedSolution, Fault, IdempotencyKeyReused, NotFound, NotSolved, TooManyJobs
from goalfolio.core.base.notice import Notice
from goalfolio.service.job import UNFINISHED, Job, Kind, Rank, Status
from goalfolio.service.settings import Settings
from goalfolio.service.store import replacements, tenants
from goalfolio.service.store.database import Database, now
from goalfolio.service.store.ending import end
from goalfolio.service.store.job_rows import JOB_COLUMNS, read_job
from goalfolio.service.store.tables import jobs, labels
from goalfolio.service.store.version import VERSION

ID_PATTERN = "[0-9a-f]{32}"
MAX_IDS = 5000
"""The most ids in one statement: well within the number of parameters that either database takes."""
MAX_PAGE_BYTES = 8 * 1024**2
"""A page of the list of jobs ends early once its requests are this large together."""

_NEWEST_FIRST = (jobs.c.created_at.desc(), jobs.c.id.desc())


class JobRef(NamedTuple):
    """A reference to a job. It matches only if the job has this tenant and kind."""

    tenant: str
    kind: Kind
    id: str

    def matches(self) -> ColumnElement[bool]:
        if not re.fullmatch(ID_PATTERN, self.id):
            return false()
        return and_(jobs.c.id == self.id, jobs.c.tenant == self.tenant, jobs.c.kind == self.kind)

    def not_found(self) -> NotFound:
        return NotFound(f"There is no {self.kind} with this id.")

    def not_solved(self, status: Status) -> NotSolved:
        return NotSolved(f"The {self.kind} has no result: its status is {status}.", status)


@dataclass(frozen=True)
class Submission:
    """A valid request for work."""

    tenant: str
    kind: Kind
    request: dict[str, Any]
    warnings: Sequence[Notice] = ()
    metadata: Mapping[str, str] = field(default_factory=dict)
    priority: Rank = Rank.NORMAL
    idempotency_key: str | None = None
    plan_id: str | None = None
    replaces: replacements.Replacement | None = None


class Position(NamedTuple):
    """A place in the order of jobs. It stays valid when its job is deleted."""

    created_at: dt.datetime
    id: str


@dataclass(frozen=True)
class Selection:
    """Which of a tenant's jobs to list."""

    tenant: str
    kind: Kind
    limit: int
    status: Status | None = None
    label: str | None = None
    """An entry of the metadata, as `key:value`."""
    before: Position | None = None


@dataclass(frozen=True)
class Listing:
    jobs: list[Job]
    next: Position | None


def submit(database: Database, submission: Submission, settings: Settings) -> Job:
    """Queue a job, or return the one that its idempotency key already names."""
    with database.write() as connection:
        tenants.lock(connection, submission.tenant)
        if earlier := submitted_before(connection, submission):
            replacements.check_retry(connection, earlier.id, submission.replaces)
            return _with_links(connection, submission, earlier)
        _hold_plan(connection, submission)
        check_job_limit(connection, submission, settings)
        job = insert(connection, submission)
        if submission.replaces:
            replacements.link(connection, submission.tenant, job.id, submission.replaces)
        if digests := {_digest(f"{key}:{value}") for key, value in submission.metadata.items()}:
            connection.execute(labels.insert(), [{"digest": digest, "job_id": job.id} for digest in digests])
        return _with_links(connection, submission, job)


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
    wanted = [id_ for id_ in ids if re.fullmatch(ID_PATTERN, id_)]
    # Filtered here: given the tenant, SQLite would scan all its jobs rather than look up each id.
    return {row.id: Status(row.status) for row in _states(database, wanted) if (row.tenant, row.kind) == (tenant, kind)}


def unfinished_among(database: Database, ids: Collection[str]) -> set[str]:
    return {row.id for row in _states(database, list(ids)) if row.status in UNFINISHED}


def page(database: Database, selection: Selection) -> Listing:
    """The selected jobs, newest first."""
    size = func.length(cast(jobs.c.request, Text)).label("size")
    query = select(jobs.c.created_at, jobs.c.id, size).where(*_conditions(selection))
    with database.read() as connection:
        found = connection.execute(query.order_by(*_NEWEST_FIRST).limit(selection.limit + 1)).all()
        sizes_before = accumulate((row.size for row in found), initial=0)
        kept = found[: min(selection.limit, sum(size < MAX_PAGE_BYTES for size in sizes_before))]
        whole = select(*JOB_COLUMNS).where(jobs.c.id.in_([row.id for row in kept]))
        listed = [read_job(row) for row in connection.execute(whole.order_by(*_NEWEST_FIRST)).mappings()]
    return Listing(listed, Position(kept[-1].created_at, kept[-1].id) if len(kept) < len(found) else None)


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


def _states(database: Database, ids: Sequence[str]) -> list[Row[str, str, str, str]]:
    query = select(jobs.c.id, jobs.c.status, jobs.c.tenant, jobs.c.kind)
    slices = (ids[start : start + MAX_IDS] for start in range(0, len(ids), MAX_IDS))
    with database.read() as connection:
        return [row for some in slices for row in connection.execute(query.where(jobs.c.id.in_(some)))]


def submitted_before(connection: Connection, submission: Submission) -> Job | None:
    if submission.idempotency_key is None:
        return None
    query = select(*JOB_COLUMNS, jobs.c.plan_id).filter_by(
        tenant=submission.tenant, kind=submission.kind, idempotency_key=submission.idempotency_key
    )
    row = connection.execute(query).mappings().first()
    if row is None:
        return None
    if not isinstance(row["request"], dict):
        detail = "names a job whose stored request is damaged; use a new key"
        raise IdempotencyKeyReused(Fault(detail, parameter="Idempotency-Key"))
    if (row["request"], row["plan_id"]) != (submission.request, submission.plan_id):
        detail = "was used for a different request; send that request again, or use a new key"
        raise IdempotencyKeyReused(Fault(detail, parameter="Idempotency-Key"))
    return read_job(row)


def _with_links(connection: Connection, submission: Submission, job: Job) -> Job[Any]:
    return replacements.read_links(connection, [job])[0] if submission.kind is Kind.PLAN else job


def _hold_plan(connection: Connection, submission: Submission) -> None:
    """Keep the plan that the job is about from being deleted before the job is in."""
    if submission.plan_id is None:
        return
    plan = JobRef(submission.tenant, Kind.PLAN, submission.plan_id)
    if not connection.scalar(select(jobs.c.id).where(plan.matches()).with_for_update(read=True, key_share=True)):
        raise plan.not_found()


def check_job_limit(connection: Connection, submission: Submission, settings: Settings) -> None:
    is_low = submission.priority is Rank.LOW
    name = "max_unfinished_low_priority_jobs" if is_low else "max_unfinished_jobs"
    query = select(func.count()).where(
        jobs.c.status.in_(UNFINISHED),
        jobs.c.tenant == submission.tenant,
        jobs.c.priority == submission.priority,
    )
    if connection.execute(query).scalar_one() >= (limit := getattr(settings, name)):
        raise TooManyJobs(f"The limit {name} ({limit:,}) is reached. Wait for jobs to end, or cancel some.")


def insert(connection: Connection, submission: Submission) -> Job:
    statement = jobs.insert().values(
        id=uuid.uuid4().hex,
        tenant=submission.tenant,
        kind=submission.kind,
        plan_id=submission.plan_id,
        idempotency_key=submission.idempotency_key,
        priority=submission.priority,
        status=Status.QUEUED,
        progress=0,
        attempt=0,
        failed_attempts=0,
        created_at=now(connection),
        warnings=submission.warnings,
        request=submission.request,
        accepted_by=VERSION,
    )
    return read_job(connection.execute(statement.returning(*JOB_COLUMNS)).mappings().one())


def _digest(label: str) -> str:
    return hashlib.sha256(label.encode()).hexdigest()


def _conditions(selection: Selection) -> list[ColumnElement[bool]]:
    conditions = [jobs.c.tenant == selection.tenant, jobs.c.kind == selection.kind]
    if selection.status is not None:
        conditions.append(jobs.c.status == selection.status)
    if selection.label is not None:
        labelled = select(labels.c.job_id).where(labels.c.digest == _digest(selection.label))
        conditions.append(jobs.c.id.in_(labelled))
    if selection.before is not None:
        conditions.append(tuple_(jobs.c.created_at, jobs.c.id) < tuple(selection.before))
    return conditions
