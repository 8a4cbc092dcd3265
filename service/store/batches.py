"""Batch jobs: their parts, questions and answers.

No worker claims a batch itself. Each of its parts is a job that names the batch in `plan_id`, and is deleted once it
is answered. A transaction that waits for both locks takes the batch's row before a part's. Adding a part does not wait
for its tenant's row, as a foreign key's lock does not conflict with that of `tenants.lock`.
"""

import uuid
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from operator import itemgetter
from typing import Any, NamedTuple

from sqlalchemy import ColumnElement, Connection, func, select

from goalfolio.core.base.errors import DamagedSolution, NotFound
from goalfolio.service.batch.job_schema import BatchSummary, ResultsFormat
from goalfolio.service.book.sums import Tally
from goalfolio.service.job import Job, Kind, Status
from goalfolio.service.settings import Settings
from goalfolio.service.sheets.schema import LeftOut
from goalfolio.service.spool import in_blocks
from goalfolio.service.store import advice, submissions, tallies, tenants
from goalfolio.service.store import jobs as job_store
from goalfolio.service.store.database import Database, now
from goalfolio.service.store.jobs import JOB_COLUMNS, JobRef, end, read_job
from goalfolio.service.store.submissions import VERSION, Submission
from goalfolio.service.store.tables import batch_answers, batch_questions, batches, jobs

_COUNTS = ("errors", "hold", "buy", "sell")
_STATEMENT_BYTES = 4 * 1024**2
"""About so much of the questions or answers goes into one statement, or comes out of one."""


@dataclass(frozen=True)
class Layout:
    """What a batch's answers are put together by. Only a positions file has a list `left_out`."""

    rows: int
    csv_header: bytes
    left_out: list[LeftOut] | None
    left_out_count: int


@dataclass(frozen=True)
class Part:
    batch_id: str
    number: int
    tenant: str
    questions: bytes
    left_out: list[LeftOut] | None


class Piece(NamedTuple):
    """One part's answers to the rows of one section, in each form."""

    section: int
    csv: bytes
    jsonl: bytes


@dataclass(frozen=True)
class AnsweredPart:
    batch_id: str
    number: int
    counts: Mapping[str, int]
    """Of the errors, and of each action."""
    pieces: Sequence[Piece]
    cut: Sequence[bytes] = ()
    """If not all its rows are answered: the questions of those that are, and then those of each new part."""
    records: Sequence[advice.Record] = ()
    preview: Tally | None = None


def submitted_before(database: Database, submission: Submission, settings: Settings) -> Job | None:
    """What `submit` would return or raise whatever the rows are, so that nobody reads them in vain."""
    with database.read() as connection:
        return _earlier(connection, submission, settings)


def submit(
    database: Database, submission: Submission, settings: Settings, layout: Layout, parts: Iterable[bytes]
) -> Job:
    """Queue a batch with the questions of all its parts, or return the one that its idempotency key already names."""
    with database.write() as connection:
        tenants.lock(connection, submission.tenant)
        if earlier := _earlier(connection, submission, settings):
            return earlier
        job = submissions.insert(connection, submission)
        connection.execute(batches.insert().values(id=job.id, **vars(layout), **dict.fromkeys(_COUNTS, 0)))
        _add_parts(connection, job.id, enumerate(parts))
        if not layout.rows:
            _count(connection, job.id, {})
        return read_job(connection.execute(select(*JOB_COLUMNS).where(jobs.c.id == job.id)).mappings().one())


def mark_running(connection: Connection, batch_id: str) -> None:
    """At the claim of a part. It does not wait: whoever holds the batch's row is ending, deleting or advancing it."""
    queued = select(jobs.c.id).where(jobs.c.id == batch_id, jobs.c.status == Status.QUEUED)
    if connection.scalar(queued.with_for_update(key_share=True, skip_locked=True)):
        started = jobs.update().where(jobs.c.id == batch_id)
        connection.execute(started.values(status=Status.RUNNING, started_at=now(connection)))


def part(database: Database, batch_id: str, number: int) -> Part:
    query = select(jobs.c.tenant, batch_questions.c.data, batches.c.left_out).where(
        jobs.c.id == batch_id,
        batches.c.id == jobs.c.id,
        batch_questions.c.batch_id == jobs.c.id,
        batch_questions.c.part == number,
    )
    with database.read() as connection:
        row = connection.execute(query).first()
    if row is None:
        raise DamagedSolution("A part of the batch is missing. Send the batch again.")
    return Part(batch_id, number, row.tenant, row.data, _left_out(row.left_out))


def store_answers(connection: Connection, attempt_runs: ColumnElement[bool], answered: AnsweredPart) -> bool:
    """Replace a part's job by its answers and their records, if the attempt still runs. The last ends the batch."""
    batch = select(jobs.c.tenant).where(jobs.c.id == answered.batch_id)
    tenant = connection.scalar(batch.with_for_update(key_share=True))
    if tenant is None or not connection.execute(jobs.delete().where(attempt_runs)).rowcount:
        return False
    advice.add_of_batch(connection, tenant, answered.batch_id, answered.records)
    if answered.preview:
        so_far = connection.scalar(select(batches.c.preview).filter_by(id=answered.batch_id))
        sums = answered.preview.joined(Tally(so_far or {})).by_currency
        connection.execute(batches.update().filter_by(id=answered.batch_id).values(preview=sums))
    own = {"batch_id": answered.batch_id, "part": answered.number}
    connection.execute(batch_answers.insert(), [own | piece._asdict() for piece in answered.pieces])
    if answered.cut:
        kept, *rest = answered.cut
        connection.execute(batch_questions.update().filter_by(**own).values(data=kept))
        last = select(func.max(batch_questions.c.part)).filter_by(batch_id=answered.batch_id)
        _add_parts(connection, answered.batch_id, enumerate(rest, connection.execute(last).scalar_one() + 1))
    _count(connection, answered.batch_id, answered.counts)
    return True


def fail_incomplete(database: Database) -> None:
    """Fail each batch of which a part has failed, with that part's error.

    It has a transaction of its own, since the part's may have been that of an earlier version's sweeper.
    """
    parts = jobs.alias()
    query = select(jobs.c.id, parts.c.error).where(
        jobs.c.status == Status.RUNNING,
        jobs.c.kind == Kind.BATCH,
        parts.c.plan_id == jobs.c.id,
        parts.c.status == Status.FAILED,
    )
    with database.read() as connection:
        errors = {row.id: row.error for row in connection.execute(query)}
    for batch_id, error in errors.items():
        with database.write() as connection:
            if end(connection, jobs.c.id == batch_id, Status.FAILED, error=error if isinstance(error, dict) else None):
                job_store.delete_parts(connection, batch_id)
                tallies.add_failure(connection, Kind.BATCH, "part_failed", final=True)


def layout(database: Database, ref: JobRef) -> tuple[dict[str, Any], int, bytes]:
    """The request, the number of rows and the CSV header of a batch that has succeeded."""
    job = job_store.get(database, ref)
    if job.status is not Status.SUCCEEDED:
        raise ref.not_solved(job.status)
    with database.read() as connection:
        row = connection.execute(select(*batches.c["rows", "csv_header"]).where(batches.c.id == ref.id)).first()
    if row is None:
        raise ref.not_found()
    return job.request, row.rows, row.csv_header


def pieces(database: Database, batch_id: str, section: int, form: ResultsFormat) -> Iterator[bytes]:
    """A few are read at a time, and no connection is held in between."""
    part, text = batch_answers.c.part, batch_answers.c[form]
    own = batch_answers.c.batch_id == batch_id, batch_answers.c.section == section
    with database.read() as connection:
        sizes = connection.execute(select(part, func.length(text)).where(*own).order_by(part)).all()
        if not sizes and not connection.scalar(select(batches.c.id).filter_by(id=batch_id)):
            raise NotFound("The batch was deleted.")
    for some in in_blocks(sizes, itemgetter(1), _STATEMENT_BYTES):
        with database.read() as connection:
            found = connection.scalars(select(text).where(*own, part.between(some[0].part, some[-1].part))).all()
        if not found:
            raise NotFound("The batch was deleted.")
        yield from found


def _earlier(connection: Connection, submission: Submission, settings: Settings) -> Job | None:
    if earlier := submissions.submitted_before(connection, submission):
        return earlier
    submissions.check_kind_limit(connection, submission, settings, "max_unfinished_batches")
    return None


def _add_parts(connection: Connection, batch_id: str, numbered: Iterable[tuple[int, bytes]]) -> None:
    """They rank just behind the batch, so the tenant's other jobs of its priority go first. No limit counts them."""
    own_row = select(*jobs.c["tenant", "priority", "created_at", "request"]).filter_by(id=batch_id)
    batch = connection.execute(own_row).one()
    job = submissions.queued(batch.tenant, Kind.PART, batch.priority + 1, batch.created_at)
    job |= {"plan_id": batch_id, "accepted_by": VERSION}
    # A worker of a version that keeps no record of advice does not know this member, and so leaves the part alone.
    rollout = {"rollout": batch.request.get("parameters", {}).get("rollout")}
    for some in in_blocks(numbered, lambda each: len(each[1]), _STATEMENT_BYTES):
        questions = [{"batch_id": batch_id, "part": number, "data": data} for number, data in some]
        connection.execute(batch_questions.insert(), questions)
        own = [job | {"id": uuid.uuid4().hex, "request": {"number": number} | rollout} for number, _ in some]
        connection.execute(jobs.insert(), own)


def _count(connection: Connection, batch_id: str, counts: Mapping[str, int]) -> None:
    """Add to the batch's counts, and end it once they cover its rows."""
    sums = {name: batches.c[name] + counts.get(name, 0) for name in _COUNTS}
    added = batches.update().where(batches.c.id == batch_id).values(sums)
    rows, *totals = connection.execute(added.returning(*batches.c[("rows", *_COUNTS)])).one()
    is_batch = jobs.c.id == batch_id
    if sum(totals) < rows:
        connection.execute(jobs.update().where(is_batch).values(progress=sum(totals) / rows))
        return
    query = select(batches.c.left_out, batches.c.left_out_count, batches.c.preview, jobs.c.started_at)
    left_out, count, sums, started_at = connection.execute(query.where(is_batch, batches.c.id == jobs.c.id)).one()
    errors, hold, buy, sell = totals
    preview, moment = None if sums is None else Tally(sums).sums(), now(connection)
    summary = BatchSummary(rows, errors, hold, buy, sell, _left_out(left_out) or [], count, preview)
    if end(connection, is_batch, Status.SUCCEEDED, progress=1, result=summary, started_at=started_at or moment):
        tallies.add_success(connection, Kind.BATCH, (moment - (started_at or moment)).total_seconds())


def _left_out(stored: Any) -> list[LeftOut] | None:
    return None if stored is None else [LeftOut(each["line"], each["reason"], each["text"]) for each in stored]
