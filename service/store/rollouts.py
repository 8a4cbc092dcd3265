"""Rollouts: every current plan of a view is solved anew as a draft, and the drafts then replace the plans at once.

A draft is a job about its old plan, and so is deleted with that. Activation turns it into a plan. No worker claims the
rollout itself. It advances by a step when it is sent, when one of its drafts ends, and at each sweep: a step adds the
next drafts, or ends the rollout once none is unfinished. Each is one transaction, so a crash loses nothing.
"""

import datetime as dt
import time
import uuid
from collections.abc import Collection
from contextlib import suppress
from typing import Any, NamedTuple

from sqlalchemy import ColumnElement, Connection, FromClause, Row, Table, Text, and_, exists, func, literal, select

from goalfolio.core.base.errors import DamagedSolution, DatabaseUnavailable, Fault, InvalidInput
from goalfolio.core.base.text import Notice
from goalfolio.service.book.schema import FailedPlan, RolloutSummary
from goalfolio.service.job import UNFINISHED, Job, Kind, Rank, Status
from goalfolio.service.settings import Settings
from goalfolio.service.store import jobs as job_store
from goalfolio.service.store import markets, submissions, tallies, tenants
from goalfolio.service.store.database import Database, now, upsert
from goalfolio.service.store.jobs import JOB_COLUMNS, MAX_PURGED, JobRef, end, read_job, read_warnings, rows_among
from goalfolio.service.store.replacements import STANDING, successor_of
from goalfolio.service.store.submissions import Submission
from goalfolio.service.store.tables import jobs, labels, plan_views, replacements, rollouts
from goalfolio.service.store.tables import markets as market_rows

DRAFTS_AT_ONCE = 200
MAX_NAMED = 1000
DISCARD_SECONDS = 1.0
"""How long one call goes on deleting drafts that are no longer wanted. Later sweeps delete the rest."""

_PRIORITY = Rank.LOW + 2
"""Behind all the tenant's other work, the parts of a low batch included. No limit counts such jobs."""
_DRAFTS = plan_views.join(jobs, jobs.c.id == plan_views.c.plan_id)


class Draft(NamedTuple):
    id: str
    currency: str | None


def submit(database: Database, submission: Submission, settings: Settings) -> Job:
    """Start a rollout, or return the one that its idempotency key already names."""
    with database.write() as connection:
        tenants.lock(connection, submission.tenant)
        if earlier := submissions.submitted_before(connection, submission):
            return earlier
        submissions.check_kind_limit(connection, submission, settings, "max_unfinished_rollouts")
        job = submissions.insert(connection, submission)
        connection.execute(jobs.update().filter_by(id=job.id).values(status=Status.RUNNING, started_at=job.created_at))
        connection.execute(rollouts.insert().values(id=job.id, listed_until="", drafts=0, ended=0, activated=False))
    with suppress(DatabaseUnavailable), database.write() as connection:  # or else a sweep takes the first step
        _advance(connection, job.id, 0)
        return _job(connection, job.id)
    return job


def advance_after(database: Database, draft_id: str) -> None:
    """Once a draft has ended. This is a transaction of its own, as a rollout is locked before its drafts."""
    with database.write() as connection:
        if rollout_id := connection.scalar(select(plan_views.c.rollout_id).filter_by(plan_id=draft_id)):
            _advance(connection, rollout_id, 1)


def sweep(database: Database) -> None:
    """Advance the rollouts that run, and delete the drafts that can no longer be activated."""
    query = select(rollouts.c.id, rollouts.c.activated, jobs.c.status).outerjoin(jobs, jobs.c.id == rollouts.c.id)
    with database.read() as connection:
        rows = connection.execute(query).all()
    for rollout_id, activated, status in rows:
        if status == Status.RUNNING:
            with database.write() as connection:
                _advance(connection, rollout_id, 0)
        elif activated or status != Status.SUCCEEDED:
            discard(database, rollout_id)


def discard(database: Database, rollout_id: str) -> None:
    """Delete the drafts of a rollout that was cancelled, deleted or activated, and then its own row."""
    own, deadline = plan_views.c.rollout_id == rollout_id, time.monotonic() + DISCARD_SECONDS
    some = select(jobs.c.id).select_from(_DRAFTS).where(own).limit(MAX_PURGED)
    while time.monotonic() < deadline:
        with database.write() as connection:
            if not (ids := connection.scalars(some.with_for_update(of=jobs, skip_locked=True)).all()):
                connection.execute(rollouts.delete().where(rollouts.c.id == rollout_id, ~exists().where(own)))
                return
            connection.execute(jobs.delete().where(jobs.c.id.in_(ids)))


def check_previewable(database: Database, rollout: JobRef) -> None:
    job = job_store.get(database, rollout)
    if job.result is None:
        raise rollout.not_solved(job.status)
    if job.result.get("activated_at"):
        raise InvalidInput(Fault("is activated already, so today's advice is its own", parameter="rollout"))


def drafts_for(database: Database, rollout_id: str, plan_ids: Collection[str]) -> dict[str, Draft]:
    """The solved draft of each of these plans that has one."""
    currency = jobs.c.request["currency"].as_string().label("currency")
    query = select(*jobs.c["plan_id", "id", "status"], currency, plan_views.c.rollout_id).select_from(_DRAFTS)
    # Filtered here: given the rollout, a database might scan all its drafts rather than look up each plan.
    rows = rows_among(database, query, jobs.c.plan_id, plan_ids)
    solved = (row for row in rows if row.rollout_id == rollout_id and row.status == Status.SUCCEEDED)
    return {row.plan_id: Draft(row.id, row.currency) for row in solved}


def activate(database: Database, rollout: JobRef) -> Job:
    """Let the solved drafts replace their plans: all or none. A second call changes nothing."""
    with database.write() as connection:
        tenants.lock(connection, rollout.tenant)  # no plan is replaced meanwhile
        held = select(*JOB_COLUMNS).where(rollout.matches()).with_for_update(key_share=True)
        if (row := connection.execute(held).mappings().first()) is None:
            raise rollout.not_found()
        if (job := read_job(row)).result is None:
            raise rollout.not_solved(job.status)
        if job.result.get("activated_at"):
            return job
        solved = and_(plan_views.c.rollout_id == rollout.id, jobs.c.status == Status.SUCCEEDED)
        activated = _promote(connection, solved)
        left = select(jobs.c.plan_id).select_from(_DRAFTS).where(solved)
        outcome = {
            "activated_at": now(connection).isoformat().replace("+00:00", "Z"),
            "activated": activated,
            "left_alone": connection.scalars(left.order_by(jobs.c.plan_id).limit(MAX_NAMED)).all(),
            "left_alone_count": connection.scalar(select(func.count()).select_from(left.subquery())),
        }
        connection.execute(jobs.update().filter_by(id=rollout.id).values(result=job.result | outcome))
        connection.execute(rollouts.update().filter_by(id=rollout.id).values(activated=True))
        return _job(connection, rollout.id)


def _promote(connection: Connection, solved: ColumnElement[bool]) -> int:
    """Put each of these drafts at the end of its plan's chain, unless that plan is current no longer."""
    old, link, other = jobs.alias(), replacements.alias(), replacements.alias()
    pairs = _DRAFTS.join(old, old.c.id == jobs.c.plan_id)
    kept = select(old.c.id).select_from(pairs).where(solved).with_for_update(of=old, read=True, key_share=True)
    connection.execute(select(func.count()).select_from(kept.subquery()))  # no plan is deleted meanwhile

    def insert(table: Table, source: FromClause, *conditions: ColumnElement[bool], **columns: Any) -> None:
        rows = select(*columns.values()).select_from(source).where(solved, *conditions)
        connection.execute(upsert(connection, table).from_select(list(columns), rows).on_conflict_do_nothing())

    no_warnings = literal([], replacements.c.warnings.type)
    new_chain = func.substr(jobs.c.id, 1, 16, type_=Text) + func.substr(jobs.c.plan_id, 17, type_=Text)
    insert(replacements, _DRAFTS, plan_id=jobs.c.plan_id, chain=new_chain, number=literal(0), warnings=no_warnings)
    # One statement decides which plans are current, since a replacement that waits may fail between two.
    last = select(func.max(other.c.number)).where(other.c.chain == link.c.chain).scalar_subquery()
    place = {"chain": link.c.chain, "number": last + 1, "replaced_number": link.c.number}
    linked, is_current = _DRAFTS.join(link, link.c.plan_id == jobs.c.plan_id), _is_current(jobs.c.plan_id, STANDING)
    insert(replacements, linked, is_current, plan_id=jobs.c.id, warnings=no_warnings, **place)
    insert(labels, _DRAFTS.join(labels, labels.c.job_id == jobs.c.plan_id), digest=labels.c.digest, job_id=jobs.c.id)

    promoted = (
        select(jobs.c.id).select_from(_DRAFTS.join(link, link.c.plan_id == jobs.c.id)).where(solved).correlate(None)
    )
    count = connection.execute(
        jobs.update().where(jobs.c.id.in_(promoted)).values(kind=Kind.PLAN, plan_id=None)
    ).rowcount
    connection.execute(plan_views.update().where(plan_views.c.plan_id.in_(promoted)).values(rollout_id=None))
    return count


def _is_current(plan_id: ColumnElement[str], successors: Collection[Status]) -> ColumnElement[bool]:
    """Whether it is a plan that stands, and no later one of its chain has one of these statuses.

    As a scalar subquery it is found by its id. In a join, stale statistics could make a scan of each such look-up.
    """
    plan = jobs.alias()
    stands = and_(plan.c.kind == Kind.PLAN, plan.c.status.in_(STANDING), successor_of(plan.c.id, successors).is_(None))
    return select(stands).where(plan.c.id == plan_id).correlate_except(plan).scalar_subquery()


def _advance(connection: Connection, rollout_id: str, newly_ended: int) -> None:
    is_own = jobs.c.id == rollout_id
    held = select(*jobs.c["id", "tenant", "created_at", "request"]).where(is_own, jobs.c.status == Status.RUNNING)
    if (rollout := connection.execute(held.with_for_update(key_share=True)).first()) is None:
        return
    counted = rollouts.update().filter_by(id=rollout_id).values(ended=rollouts.c.ended + newly_ended)
    listed_until, drafts, ended = connection.execute(
        counted.returning(*rollouts.c["listed_until", "drafts", "ended"])
    ).one()
    if listed_until is not None:
        try:
            added, listed_until = _add_drafts(connection, rollout, listed_until)
        except DamagedSolution as damage:  # raised, it would end every sweep before the other rollouts
            end(connection, is_own, Status.FAILED, error=Notice(damage.code, str(damage)))
            return
        drafts += added
        connection.execute(rollouts.update().filter_by(id=rollout_id).values(listed_until=listed_until, drafts=drafts))
    if listed_until is not None:
        return
    # Its drafts have its own time of creation, so the queue's index finds an unfinished one at once.
    place = {"tenant": rollout.tenant, "priority": _PRIORITY, "created_at": rollout.created_at}
    if connection.scalar(select(jobs.c.id).filter_by(**place).where(jobs.c.status.in_(UNFINISHED)).limit(1)):
        connection.execute(jobs.update().where(is_own).values(progress=min(ended / max(drafts, 1), 1)))
    elif end(connection, is_own, Status.SUCCEEDED, progress=1, result=_summary(connection, rollout_id)):
        tallies.add_success(connection, Kind.ROLLOUT, (now(connection) - rollout.created_at).total_seconds())


def _add_drafts(connection: Connection, rollout: Row[*tuple[Any, ...]], after: str) -> tuple[int, str | None]:
    """For the next plans that are current and have an earlier version. Returns their number, and where to go on."""
    name, version, day = (rollout.request[key] for key in ("market", "version", "date"))
    key = {"tenant": rollout.tenant, "name": name, "version": version}
    new = markets.read_view(name, version, connection.scalar(select(market_rows.c.document).filter_by(**key)))
    of_view = plan_views.c.tenant == rollout.tenant, plan_views.c.name == name, plan_views.c.version < version
    following = plan_views.c.plan_id > after, _is_current(plan_views.c.plan_id, [Status.SUCCEEDED])
    in_order = select(plan_views.c.plan_id).where(*of_view, *following).order_by(plan_views.c.plan_id)
    ids = connection.scalars(in_order.limit(DRAFTS_AT_ONCE)).all()
    query = select(jobs.c.id, jobs.c.request, *markets.VIEW_COLUMNS).where(
        jobs.c.id.in_(ids), plan_views.c.plan_id.in_(ids)
    )
    query = query.select_from(markets.WITH_MARKETS.join(jobs, jobs.c.id == plan_views.c.plan_id))
    rows = connection.execute(query.order_by(jobs.c.id).with_for_update(of=jobs, read=True, key_share=True)).all()
    job = submissions.queued(rollout.tenant, Kind.DRAFT, _PRIORITY, rollout.created_at)
    drafts, views = [], []
    for plan_id, request, *old in rows:
        plan = request if isinstance(request, dict) else {}  # the draft of a damaged plan fails, and so is named
        view = new.following(markets.read_view(*old), dt.date.fromisoformat(day), plan)
        drafts.append(job | {"id": (draft_id := uuid.uuid4().hex), "plan_id": plan_id, "request": plan})
        views.append(markets.row_for(rollout.tenant, draft_id, view) | {"rollout_id": rollout.id})
    if drafts:
        connection.execute(jobs.insert(), drafts)
        connection.execute(plan_views.insert(), views)
    return len(rows), ids[-1] if len(ids) == DRAFTS_AT_ONCE else None


def _summary(connection: Connection, rollout_id: str) -> RolloutSummary:
    own = plan_views.c.rollout_id == rollout_id
    counted = select(jobs.c.status, func.count()).select_from(_DRAFTS).where(own).group_by(jobs.c.status)
    counts = dict(connection.execute(counted).all())
    failed = select(*jobs.c["plan_id", "error"]).select_from(_DRAFTS).where(own, jobs.c.status == Status.FAILED)
    rows = connection.execute(failed.order_by(jobs.c.plan_id).limit(MAX_NAMED))
    named = [FailedPlan(plan_id, *read_warnings([error])) for plan_id, error in rows]
    return RolloutSummary(sum(counts.values()), counts.get(Status.SUCCEEDED, 0), named, counts.get(Status.FAILED, 0))


def _job(connection: Connection, rollout_id: str) -> Job:
    return read_job(connection.execute(select(*JOB_COLUMNS).where(jobs.c.id == rollout_id)).mappings().one())
