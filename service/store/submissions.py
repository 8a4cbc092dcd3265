"""Queues a job, once for each idempotency key and within the tenant's limits."""

import hashlib
import uuid
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from sqlalchemy import Connection, func, select

from goalfolio.core import base
from goalfolio.core.base.errors import Fault, IdempotencyKeyReused, TooManyJobs
from goalfolio.core.base.text import Notice
from goalfolio.service.job import UNFINISHED, Job, Kind, Rank, Status
from goalfolio.service.settings import Settings
from goalfolio.service.store import replacements, tenants
from goalfolio.service.store.database import Database, now
from goalfolio.service.store.jobs import JOB_COLUMNS, JobRef, add_labels, read_job
from goalfolio.service.store.tables import jobs

_CORE_FILES = sorted(Path(base.__file__).parent.parent.rglob("*.py"))
VERSION = hashlib.sha256(b"".join(path.read_bytes() for path in _CORE_FILES)).hexdigest()[:16]
"""Tells versions apart during an upgrade: a digest of the core, which decides what requests are valid."""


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
        add_labels(connection, job.id, submission.metadata)
        return _with_links(connection, submission, job)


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
