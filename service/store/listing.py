"""Lists a tenant's jobs a page at a time, by status or by metadata."""

import datetime as dt
import hashlib
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import accumulate
from typing import NamedTuple

from sqlalchemy import ColumnElement, Connection, Text, cast, func, select, tuple_

from goalfolio.service.job import Job, Kind, Status
from goalfolio.service.store.database import Database
from goalfolio.service.store.job_rows import JOB_COLUMNS, read_job
from goalfolio.service.store.tables import jobs, labels

MAX_PAGE_BYTES = 8 * 1024**2
"""A page of the list of jobs ends early once its requests are this large together."""

_NEWEST_FIRST = (jobs.c.created_at.desc(), jobs.c.id.desc())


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


def add_labels(connection: Connection, job_id: str, metadata: Mapping[str, str]) -> None:
    """Let the job be selected by each entry of its metadata."""
    if digests := {_digest(f"{key}:{value}") for key, value in metadata.items()}:
        connection.execute(labels.insert(), [{"digest": digest, "job_id": job_id} for digest in digests])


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
