"""Queues a job, once for each idempotency key and within the tenant's limits."""

import datetime as dt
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
from goalfolio.service.book.views import View
from goalfolio.service.job import UNFINISHED, Job, Kind, Rank, Status
from goalfolio.service.settings import Settings
from goalfolio.service.store import markets, replacements, tenants
from goalfolio.service.store.database import Database, now
from goalfolio.service.store.jobs import JOB_COLUMNS, JobRef, add_labels, read_job
from goalfolio.service.store.tables import jobs, plan_views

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
    view: View | None = None
    filled_in: Mapping[str, object] = field(default_factory=dict)
    """What the service adds to the request, or as None might have added. By the time of a retry it may differ."""

    def is_like(self, stored: Mapping[str, Any]) -> bool:
        sent, before = ({k: v for k, v in each.items() if k not in self.filled_in} for each in (self.request, stored))
        return sent == before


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
        if submission.view:
            connection.execute(plan_views.insert().values(markets.row_for(submission.tenant, job.id, submission.view)))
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
    if row["plan_id"] != submission.plan_id or not submission.is_like(row["request"]):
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


def check_kind_limit(connection: Connection, submission: Submission, settings: Settings, name: str) -> None:
    """For a job that stands for many. It counts as one job, and against the setting `name` too."""
    check_job_limit(connection, submission, settings)
    own = jobs.c.tenant == submission.tenant, jobs.c.kind == submission.kind, jobs.c.status.in_(UNFINISHED)
    if connection.execute(select(func.count()).where(*own)).scalar_one() >= (limit := getattr(settings, name)):
        raise TooManyJobs(f"The limit {name} ({limit:,}) is reached. Wait for one to end, or cancel it.")


def queued(tenant: str, kind: Kind, priority: int, created_at: dt.datetime) -> dict[str, Any]:
    """A new row of `jobs`, but for its id and its request."""
    fresh = {"status": Status.QUEUED, "progress": 0, "attempt": 0, "failed_attempts": 0, "warnings": []}
    return fresh | {"tenant": tenant, "kind": kind, "priority": priority, "created_at": created_at}


def insert(connection: Connection, submission: Submission) -> Job:
    row = queued(submission.tenant, submission.kind, submission.priority, now(connection)) | {
        "id": uuid.uuid4().hex,
        "plan_id": submission.plan_id,
        "idempotency_key": submission.idempotency_key,
        "warnings": submission.warnings,
        "request": submission.request | {name: each for name, each in submission.filled_in.items() if each is not None},
        "accepted_by": VERSION,
    }
    return read_job(connection.execute(jobs.insert().values(row).returning(*JOB_COLUMNS)).mappings().one())
