"""Jobs from the worker's side: claim one, keep its lease, and end it.

Every write names the attempt that it belongs to, and changes nothing unless that attempt is still running.
So a worker whose job was cancelled, deleted or given to another cannot do harm, however late it wakes up.
The functions that return a bool say whether their write took effect.
"""

import datetime as dt
import time
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import product
from typing import Any

from sqlalchemy import ColumnElement, Connection, Row, Select, and_, func, select

from goalfolio.core.base.text import Notice
from goalfolio.service.job import Kind, Status
from goalfolio.service.store import batches, blobs, rollouts, tallies, tenants
from goalfolio.service.store.advice import PlanDeleted
from goalfolio.service.store.database import Database, now
from goalfolio.service.store.jobs import end
from goalfolio.service.store.submissions import VERSION
from goalfolio.service.store.tables import jobs
from goalfolio.service.store.tables import tenants as tenant_rows

WORKER_LOST = Notice("worker_lost", "The worker stopped answering. It may have run out of memory.")
DAMAGED_REQUEST = Notice("damaged_job", "The stored request is damaged. Send it again.")

_FOR_AN_IDLE_WORKER = dt.timedelta(seconds=0.2)
"""Busy workers leave a new job alone for so long, so that an idle one can take it."""
_DECLINED_BY = func.coalesce(jobs.c.declined_by, "")
_REQUEUED = {"status": Status.QUEUED, "progress": 0, "started_at": None, "lease_expires_at": None}


@dataclass(frozen=True)
class Attempt:
    """One worker's claim on a job."""

    job_id: str
    number: int
    kind: Kind
    plan_id: str | None
    request: dict[str, Any]
    from_other_version: bool = False
    """Whether the request was accepted by another version of Goalfolio, which may allow more than this one."""
    claimed: float = field(default_factory=time.monotonic)
    tenant: str = ""


@dataclass(frozen=True)
class JobOutput:
    """What a job produced. The `result` is stored as JSON, unless it is an `AnsweredPart`."""

    result: object
    warnings: Sequence[Notice] = ()
    blobs: Mapping[str, bytes] = field(default_factory=dict)


def waiting_tenants(database: Database, kinds: Collection[Kind]) -> Sequence[str]:
    """The tenants that have queued jobs, the one served least recently first."""
    # With EXISTS, neither database would keep to the queue's index.
    query = select(tenant_rows.c.name).where(_next_job(tenant_rows.c.name, kinds).scalar_subquery().is_not(None))
    with database.read() as connection:
        return connection.scalars(query.order_by(tenant_rows.c.served_at.nulls_first(), tenant_rows.c.name)).all()


def claim(database: Database, kinds: Collection[Kind], lease_seconds: float) -> Attempt | None:
    """Take the most urgent job of the tenant served least recently, if any job waits.

    An activation may hold a tenant's lock for minutes. So nobody waits for one, and such a tenant comes last.
    """
    for even_if_locked, tenant in product((False, True), waiting_tenants(database, kinds)):
        while attempt := _claim(database, tenant, _next_job(tenant, kinds), lease_seconds, even_if_locked):
            if _check_readable(database, attempt):
                return attempt
    return None


def claim_preempting(
    database: Database, kinds: Collection[Kind], lease_seconds: float, running: Attempt, skipped: Collection[str]
) -> Attempt | None:
    """Take a job that should preempt the `running` one: another tenant's, or a more urgent one of its own."""
    its_priority = select(jobs.c.priority).where(jobs.c.id == running.job_id).correlate(None).scalar_subquery()
    for tenant in (name for name in waiting_tenants(database, kinds) if name not in skipped):
        query = _next_job(tenant, kinds).where(*[jobs.c.priority < its_priority] * (tenant == running.tenant))
        with database.read() as connection:  # most checks find nothing, and need no lock
            job_id = connection.scalar(query.where(jobs.c.created_at < now(connection) - _FOR_AN_IDLE_WORKER))
        attempt = job_id and _claim(database, tenant, query.where(jobs.c.id == job_id), lease_seconds)
        if attempt and _check_readable(database, attempt):
            return attempt
    return None


def renew(database: Database, attempt: Attempt, progress: float, lease_seconds: float) -> bool:
    with database.write() as connection:
        expiry = now(connection) + dt.timedelta(seconds=lease_seconds)
        return _update(connection, attempt, {"progress": progress, "lease_expires_at": expiry})


def succeed(database: Database, attempt: Attempt, output: JobOutput) -> bool:
    """Store the status, the result and the blobs: all of them or none. A part's answers go to its batch."""
    try:
        stored = _store(database, attempt, output)
    except PlanDeleted:  # its rows could have no record, so the part is answered anew, and they get an error
        hand_back(database, attempt)
        return False
    _follow_up(database, attempt, has_failed=False)
    return stored


def _store(database: Database, attempt: Attempt, output: JobOutput) -> bool:
    produced = {"progress": 1, "result": output.result, "warnings": output.warnings}
    with database.write() as connection:
        if isinstance(output.result, batches.AnsweredPart):
            stored = batches.store_answers(connection, _is_running(attempt), output.result)
        else:
            stored = bool(end(connection, _is_running(attempt), Status.SUCCEEDED, **produced))
        if stored:
            blobs.insert(connection, attempt.job_id, output.blobs)
            tallies.add_success(connection, attempt.kind, time.monotonic() - attempt.claimed)
        return stored


def fail(database: Database, attempt: Attempt, cause: Notice) -> bool:
    """End the job as failed, for a cause that a retry would not cure."""
    with database.write() as connection:
        failed = _tally(connection, end(connection, _is_running(attempt), Status.FAILED, error=cause), cause)
    _follow_up(database, attempt, has_failed=True)
    return failed


def _follow_up(database: Database, attempt: Attempt, *, has_failed: bool) -> None:
    """What a job's end means for its batch or its rollout. After a crash, a sweep does the same."""
    if attempt.kind is Kind.PART and has_failed:
        batches.fail_incomplete(database)
    elif attempt.kind is Kind.DRAFT:
        rollouts.advance_after(database, attempt.job_id)


def retry(database: Database, attempt: Attempt, cause: Notice, max_attempts: int) -> bool:
    """Count the attempt as failed, and queue the job again unless that was its last."""
    with database.write() as connection:
        counted = _count_failures(connection, _is_running(attempt), cause, max_attempts)
    if attempt.kind is Kind.PART:
        batches.fail_incomplete(database)
    return counted


def hand_back(database: Database, attempt: Attempt) -> bool:
    """Queue the job again, without counting a failed attempt."""
    with database.write() as connection:
        return _update(connection, attempt, _REQUEUED)


def decline(database: Database, attempt: Attempt) -> bool:
    """Like `hand_back`, but only workers of other versions may claim the job again."""
    with database.write() as connection:
        return _update(connection, attempt, _REQUEUED | {"declined_by": _DECLINED_BY + f"{VERSION} "})


def sweep(database: Database, max_attempts: int) -> list[str]:
    """Treat each expired lease as a failed attempt, and return those jobs' ids."""
    ids = _expire_leases(database, max_attempts)
    batches.fail_incomplete(database)
    return ids


def _expire_leases(database: Database, max_attempts: int) -> list[str]:
    """No lease can be renewed on a full disk, so an attempt does not count if that was full since its renewal."""
    with database.write() as connection:
        expired = and_(jobs.c.status == Status.RUNNING, jobs.c.lease_expires_at < now(connection))
        ids = list(connection.scalars(select(jobs.c.id).where(expired).with_for_update(skip_locked=True)))
        if not ids:
            return []
        if full_at := database.full_at(connection):
            excused = jobs.c.lease_expires_at <= full_at + dt.timedelta(seconds=database.lease_seconds)
            connection.execute(jobs.update().where(jobs.c.id.in_(ids), excused).values(_REQUEUED))
        _count_failures(connection, jobs.c.id.in_(ids), WORKER_LOST, max_attempts)
        return ids


def _next_job(tenant: str | ColumnElement[str], kinds: Collection[Kind]) -> Select[str]:
    waits = and_(jobs.c.status == Status.QUEUED, jobs.c.tenant == tenant)
    suits = and_(jobs.c.kind.in_(list(kinds)), ~_DECLINED_BY.contains(VERSION))
    return select(jobs.c.id).where(waits, suits).order_by(jobs.c.priority, jobs.c.created_at).limit(1)


def _check_readable(database: Database, attempt: Attempt) -> bool:
    """Whether the stored request is readable. If not, the job is failed."""
    if not (is_readable := isinstance(attempt.request, dict)):
        fail(database, attempt, DAMAGED_REQUEST)
    return is_readable


def _claim(
    database: Database, tenant: str, wanted: Select[str], lease_seconds: float, even_if_locked: bool = False
) -> Attempt | None:
    with database.write() as connection:
        is_free = tenants.try_lock(connection, tenant)
        if not (job_id := (is_free or even_if_locked) and connection.scalar(wanted.with_for_update(skip_locked=True))):
            return None
        moment = now(connection)
        if is_free:
            connection.execute(tenant_rows.update().filter_by(name=tenant).values(served_at=moment))
        return _start(connection, tenant, job_id, moment, lease_seconds)


def _start(connection: Connection, tenant: str, job_id: str, moment: dt.datetime, lease_seconds: float) -> Attempt:
    started = jobs.update().where(jobs.c.id == job_id)
    started = started.values(
        status=Status.RUNNING,
        attempt=jobs.c.attempt + 1,
        started_at=moment,
        lease_expires_at=moment + dt.timedelta(seconds=lease_seconds),
    )
    row = connection.execute(started.returning(*jobs.c["attempt", "kind", "plan_id", "request", "accepted_by"])).one()
    if row.kind == Kind.PART:
        batches.mark_running(connection, row.plan_id)
    from_other_version = row.accepted_by not in (None, VERSION)
    return Attempt(job_id, row.attempt, Kind(row.kind), row.plan_id, row.request, from_other_version, tenant=tenant)


def _is_running(attempt: Attempt) -> ColumnElement[bool]:
    return and_(jobs.c.id == attempt.job_id, jobs.c.attempt == attempt.number, jobs.c.status == Status.RUNNING)


def _update(connection: Connection, attempt: Attempt, values: Mapping[str, object]) -> bool:
    return bool(connection.execute(jobs.update().where(_is_running(attempt)).values(dict(values))).rowcount)


def _count_failures(connection: Connection, which: ColumnElement[bool], cause: Notice, max_attempts: int) -> bool:
    running, failures = and_(which, jobs.c.status == Status.RUNNING), jobs.c.failed_attempts + 1
    error = Notice(cause.code, f"{cause.detail} The job was given up after attempt {max_attempts}.")
    spent = and_(running, failures >= max_attempts)
    given_up = end(connection, spent, Status.FAILED, error=error, failed_attempts=failures)
    requeue = jobs.update().where(running).values(failed_attempts=failures, **_REQUEUED)
    requeued = connection.execute(requeue.returning(jobs.c.kind, jobs.c.status, jobs.c.id))
    return _tally(connection, [*given_up, *requeued], cause)


def _tally(connection: Connection, failed: Sequence[Row[str, str, str]], cause: Notice) -> bool:
    """Count a failed attempt of each of these jobs, and say whether there were any."""
    for row in sorted(failed):  # in one order, so that two sweepers cannot wait for each other
        tallies.add_failure(connection, row.kind, cause.code, final=row.status == Status.FAILED)
    return bool(failed)
