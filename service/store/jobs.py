"""A stored job from its tenant's side: read, list, end and delete it. `queue` has the worker's side."""

import datetime as dt
import hashlib
import re
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, fields
from itertools import accumulate
from typing import Any, NamedTuple

from sqlalchemy import (
    ColumnElement,
    Connection,
    Row,
    RowMapping,
    Select,
    Text,
    and_,
    any_,
    cast,
    exists,
    false,
    func,
    select,
    tuple_,
)

from goalfolio.core.base.errors import DamagedSolution, NotFound, NotSolved
from goalfolio.core.base.text import Notice
from goalfolio.service.job import UNFINISHED, Job, Kind, Status
from goalfolio.service.store.database import Database, now
from goalfolio.service.store.tables import events, former_plans, jobs, labels, replacements, webhooks
from goalfolio.service.webhooks import new_event

ID_PATTERN = "[0-9a-f]{32}"
MAX_IDS = 5000
"""The most ids in one statement: well within the number of parameters that SQLite takes."""

is_id = re.compile(ID_PATTERN).fullmatch
"""Whether a text has the form of an id. Other text may hold what a database refuses, such as a NUL."""

_STATES = select(jobs.c.id, jobs.c.status, jobs.c.tenant, jobs.c.kind)

JOB_COLUMNS = [*(jobs.c[column.name] for column in fields(Job)), jobs.c.declined_by]

_DECLINED = Notice("needs_newer_worker", "The job waits for a worker of a later version of Goalfolio.")

MAX_PAGE_BYTES = 8 * 1024**2
"""A page of the list of jobs ends early once its requests are this large together."""

_NEWEST_FIRST = (jobs.c.created_at.desc(), jobs.c.id.desc())

ANNOUNCED = ("plan", "projection", "proposal", "batch", "rollout")
"""The kinds of job whose end a webhook hears of. The parts of a batch and the drafts of a rollout are not."""

MAX_PURGED = 100
"""The most that one transaction deletes, so that it holds its locks only briefly."""


def rows_among(
    database: Database, query: Select[*tuple[Any, ...]], key: ColumnElement[str], ids: Iterable[str]
) -> list[Row[*tuple[Any, ...]]]:
    """The rows of `query` whose `key` is one of the `ids`.

    PostgreSQL gets them as one parameter, as one for each id would take longer to send than its row does to find.
    """
    rows: list[Row[*tuple[Any, ...]]] = []
    if not (valid := list(filter(is_id, ids))):
        return rows
    with database.read() as connection:
        for start in range(0, len(valid), MAX_IDS):
            some = valid[start : start + MAX_IDS]
            wanted = key.in_(some) if database.is_sqlite else key == any_(func.string_to_array(",".join(some), ","))
            rows += connection.execute(query.where(wanted)).all()
    return rows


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
        if not remove(connection, select(jobs.c.id).where(ref.matches()).with_for_update()):
            raise ref.not_found()


def remove(connection: Connection, locking: Select[str]) -> Sequence[str]:
    """Returns the ids. That of a replaced plan goes on leading to its chain, for as long as that has any plan."""
    ids, later = connection.scalars(locking).all(), replacements.alias()
    is_replaced = exists().where(later.c.chain == replacements.c.chain, later.c.number > replacements.c.number)
    linked = select(replacements.c.plan_id, replacements.c.chain, is_replaced).where(replacements.c.plan_id.in_(ids))
    links = connection.execute(linked).all()
    connection.execute(jobs.delete().where(jobs.c.id.in_(ids)))
    if former := [{"plan_id": plan_id, "chain": chain} for plan_id, chain, replaced in links if replaced]:
        connection.execute(former_plans.insert(), former)
    if chains := {row.chain for row in links}:
        is_empty = ~exists().where(replacements.c.chain == former_plans.c.chain)
        connection.execute(former_plans.delete().where(former_plans.c.chain.in_(chains), is_empty))
    return ids


def delete_parts(connection: Connection, batch_id: str) -> None:
    """Delete the unanswered parts of a batch that has ended."""
    connection.execute(jobs.delete().where(jobs.c.plan_id == batch_id))


def _row(database: Database, ref: JobRef, *columns: ColumnElement[Any]) -> RowMapping:
    with database.read() as connection:
        row = connection.execute(select(*columns).where(ref.matches())).mappings().first()
    if row is None:
        raise ref.not_found()
    return row


def read_job(row: RowMapping) -> Job:
    status = Status(row["status"])
    sound = {name: row[name] for name, is_sound in _checks(status).items() if is_sound(row[name])}
    warnings = [_notice(warning) for warning in sound.get("warnings", ())]
    warnings += [_damage(name) for name in _checks(status) if name not in sound]
    if status is Status.QUEUED and row["declined_by"]:
        warnings.append(_DECLINED)
    error = sound["error"] and _notice(sound["error"]) if "error" in sound else _damage("error")
    return Job(
        id=row["id"],
        status=status,
        progress=float(row["progress"]),
        created_at=row["created_at"],
        started_at=row["started_at"],
        finished_at=row["finished_at"],
        error=error if status is Status.FAILED else None,
        warnings=warnings,
        request=sound.get("request", {}),
        result=sound.get("result"),
    )


def read_warnings(stored: object) -> list[Notice]:
    if isinstance(stored, list) and all(map(_is_notice, stored)):
        return [_notice(warning) for warning in stored]
    return [_damage("warnings")]


def _checks(status: Status) -> dict[str, Callable[[object], bool]]:
    """For each JSON column, whether a value is one that a job of this status can have."""
    return {
        "request": lambda value: isinstance(value, dict),
        "result": lambda value: isinstance(value, dict) if status is Status.SUCCEEDED else value is None,
        "error": lambda value: _is_notice(value) if status is Status.FAILED else value is None,
        "warnings": lambda value: isinstance(value, list) and all(map(_is_notice, value)),
    }


def _is_notice(value: object) -> bool:
    return isinstance(value, dict) and all(isinstance(value.get(key), str) for key in ("code", "detail"))


def _notice(stored: dict[str, Any]) -> Notice:
    """A later version may have stored more fields."""
    return Notice(stored["code"], stored["detail"])


def _damage(column: str) -> Notice:
    return Notice("damaged_job", f"What was stored as the job's {column} is damaged, and is left out.")


class Cursor(NamedTuple):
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
    before: Cursor | None = None


@dataclass(frozen=True)
class Listing:
    jobs: list[Job]
    next: Cursor | None


def page(database: Database, selection: Selection) -> Listing:
    """The selected jobs, newest first."""
    size = func.length(cast(jobs.c.request, Text)).label("size")
    query = select(jobs.c.created_at, jobs.c.id, size).where(*_conditions(selection))
    with database.read() as connection:
        found = connection.execute(query.order_by(*_NEWEST_FIRST).limit(selection.limit + 1)).all()
        kept, following = end_of_page(found, selection.limit)
        whole = select(*JOB_COLUMNS).where(jobs.c.id.in_(kept))
        listed = [read_job(row) for row in connection.execute(whole.order_by(*_NEWEST_FIRST)).mappings()]
    return Listing(listed, following)


def end_of_page(found: Sequence[Row[*tuple[Any, ...]]], limit: int) -> tuple[list[str], Cursor | None]:
    """Of rows with `created_at`, `id` and `size`: the ids of those that fit on a page, and where the next begins."""
    sizes_before = accumulate((row.size for row in found), initial=0)
    kept = found[: min(limit, len(found), sum(size < MAX_PAGE_BYTES for size in sizes_before))]
    return [row.id for row in kept], Cursor(kept[-1].created_at, kept[-1].id) if len(kept) < len(found) else None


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


def end(
    connection: Connection, which: ColumnElement[bool], status: Status, **columns: object
) -> Sequence[Row[str, str, str]]:
    """End those of the jobs that have not ended yet, and announce them. Returns the kind, status and id of each."""
    ended = jobs.update().where(which, jobs.c.status.in_(UNFINISHED))
    ended = ended.values(status=status, finished_at=now(connection), lease_expires_at=None, **columns)
    rows = connection.execute(ended.returning(jobs.c.kind, jobs.c.status, jobs.c.id)).all()
    announce(connection, [row.id for row in rows if row.kind in ANNOUNCED])
    return rows


def announce(connection: Connection, job_ids: Sequence[str]) -> None:
    """Queue an event for each of these ended jobs whose tenant has a webhook."""
    if not job_ids:
        return
    plans = jobs.alias()
    request = func.coalesce(plans.c.request, jobs.c.request).label("request")
    query = select(*jobs.c["id", "tenant", "kind", "status", "finished_at"], request).where(jobs.c.id.in_(job_ids))
    query = query.join(webhooks, webhooks.c.tenant == jobs.c.tenant).outerjoin(plans, plans.c.id == jobs.c.plan_id)
    # The lock keeps the webhook from being removed before its event is in, which would undo the job's end.
    for job in connection.execute(query.with_for_update(read=True, key_share=True, of=webhooks)).all():
        data = {"id": job.id, "status": job.status, "metadata": _metadata(job.kind, job.request)}
        event = new_event(f"{job.kind}.finished", job.finished_at, data)
        row = {"id": event.id, "tenant": job.tenant, "job_id": job.id, "body": event.body, "attempt": 0}
        connection.execute(events.insert().values(created_at=job.finished_at, due_at=job.finished_at, **row))


def _metadata(kind: str, request: object) -> object:
    """The plan's metadata. A proposal has its plan inside its request, and a damaged request has none."""
    for key in ("plan", "metadata") if kind == Kind.PROPOSAL else ("metadata",):
        request = request.get(key) if isinstance(request, dict) else None
    return request if isinstance(request, dict) else {}


def purge(database: Database, days: float) -> list[str]:
    """Delete some expired jobs, the oldest first, and return the ids. A plan with unfinished jobs stays."""
    dependents = jobs.alias()
    in_use = exists().where(dependents.c.plan_id == jobs.c.id, dependents.c.status.in_(UNFINISHED))
    with database.read() as connection:
        expired = and_(jobs.c.finished_at < now(connection) - dt.timedelta(days=days), ~in_use)
        oldest = select(jobs.c.id, jobs.c.plan_id).where(expired).order_by(jobs.c.finished_at).limit(MAX_PURGED)
        rows = connection.execute(oldest).all()
    # Deleting a plan waits for the jobs about it, so by the order of locks those go in a transaction of their own.
    deleted = set[str]()
    for ids in filter(None, ([row.id for row in rows if row.plan_id], [row.id for row in rows if not row.plan_id])):
        with database.write() as connection:
            free = select(jobs.c.id).where(jobs.c.id.in_(ids), expired).with_for_update(skip_locked=True)
            deleted.update(remove(connection, free))
    return [row.id for row in rows if row.id in deleted]
