"""Plans that replace one another form a chain. A plan that failed or was cancelled replaces nothing."""

import datetime as dt
import hashlib
import uuid
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from sqlalchemy import (
    ColumnElement,
    Connection,
    FromClause,
    ScalarSelect,
    Select,
    bindparam,
    false,
    func,
    select,
    union,
)

from goalfolio.core.base.errors import Fault, IdempotencyKeyReused, InvalidInput, NotFound
from goalfolio.core.base.text import Notice
from goalfolio.service.book.schema import ViewName
from goalfolio.service.book.views import EarlierRates, view_named
from goalfolio.service.job import UNFINISHED, Job, Kind, Status
from goalfolio.service.plan_job import PlanJob
from goalfolio.service.store import markets, tenants
from goalfolio.service.store.database import Database
from goalfolio.service.store.jobs import JobRef, is_id, read_warnings, remove, rows_among
from goalfolio.service.store.tables import former_plans, jobs, plan_views, replacements

STANDING = (*UNFINISHED, Status.SUCCEEDED)


@dataclass(frozen=True)
class Replacement:
    """What a new plan says of the one that it replaces, and the warnings that follow from comparing the two."""

    plan_id: str
    date: dt.date | None
    warnings: Sequence[Notice] = ()

    @property
    def digest(self) -> str:
        return hashlib.sha256(f"{self.plan_id} {self.date}".encode()).hexdigest()


def _neighbour(statuses: Collection[Status], *, later: bool, last: bool) -> ScalarSelect[str]:
    """The first or last plan with one of these statuses, among those before or after this one in its chain."""
    other, job = replacements.alias(), jobs.alias()
    beyond = other.c.number > replacements.c.number if later else other.c.number < replacements.c.number
    found = _in_chain(other, beyond).join(job, job.c.id == other.c.plan_id).where(job.c.status.in_(statuses))
    return found.order_by(other.c.number.desc() if last else other.c.number).limit(1).scalar_subquery()


def _in_chain(other: FromClause, condition: ColumnElement[bool]) -> Select[str]:
    return select(other.c.plan_id).where(other.c.chain == replacements.c.chain, condition).correlate(replacements)


_named = replacements.alias()
_NAMED = _in_chain(_named, _named.c.number == replacements.c.replaced_number).scalar_subquery()
_BEFORE = _neighbour(STANDING, later=False, last=True)
_AFTER = _neighbour(STANDING, later=True, last=False)
_IN_FORCE = _neighbour([Status.SUCCEEDED], later=True, last=True)
_LINKS = select(replacements.c.plan_id, replacements.c.warnings, func.coalesce(_NAMED, _BEFORE), _AFTER).where(
    replacements.c.plan_id.in_(bindparam("ids", expanding=True))
)
_SUCCESSORS = select(replacements.c.plan_id, _IN_FORCE)
_IS_PLAN = jobs.c.id == bindparam("id"), jobs.c.tenant == bindparam("tenant"), jobs.c.kind == Kind.PLAN
_STATE = select(jobs.c.status, _IN_FORCE, plan_views.c.earlier).where(*_IS_PLAN)
_STATE = _STATE.select_from(jobs.outerjoin(replacements).outerjoin(plan_views, plan_views.c.plan_id == jobs.c.id))


class PlanState(NamedTuple):
    """What a plan's answers depend on, beside its solution."""

    status: Status
    superseded: Notice | None
    earlier: EarlierRates


def _newest_solved(members: FromClause) -> Select[str, str, str]:
    """Each member's id, with the id and the tenant of the latest solved plan of its chain."""
    other, job = replacements.alias(), jobs.alias()
    solved = select(other.c.plan_id).join(job, job.c.id == other.c.plan_id)
    solved = solved.where(other.c.chain == members.c.chain, job.c.status == Status.SUCCEEDED).correlate(members)
    newest = solved.order_by(other.c.number.desc()).limit(1).scalar_subquery()
    return select(members.c.plan_id, jobs.c.id, jobs.c.tenant).join_from(members, jobs, jobs.c.id == newest)


_CURRENT = {members: _newest_solved(members) for members in (replacements, former_plans)}


def successor_of(plan_id: ColumnElement[str], statuses: Collection[Status]) -> ScalarSelect[str]:
    """The next plan of its chain that has one of these statuses, or null."""
    later = select(_neighbour(statuses, later=True, last=False)).where(replacements.c.plan_id == plan_id)
    return later.correlate_except(replacements).scalar_subquery()


def current_among(database: Database, tenant: str, plan_ids: Collection[str]) -> dict[str, str]:
    """The latest solved plan of the chain, for each of these plans that is in one or was deleted from one."""
    found = dict[str, str]()
    for members, query in _CURRENT.items():
        rows = rows_among(database, query, members.c.plan_id, [each for each in plan_ids if each not in found])
        found |= {plan_id: current for plan_id, current, owner in rows if owner == tenant}
    return found


def link(connection: Connection, tenant: str, new_id: str, replacement: Replacement) -> None:
    """Put a new plan at the end of the old one's chain. The caller holds the tenant's lock."""
    _check(connection, tenant, replacement.plan_id)
    old = connection.execute(select(*replacements.c["chain", "number"]).filter_by(plan_id=replacement.plan_id)).first()
    chain, replaced = old or (uuid.uuid4().hex, 0)
    if old is None:
        connection.execute(
            replacements.insert().values(plan_id=replacement.plan_id, chain=chain, number=0, warnings=[])
        )
    last = connection.execute(select(func.max(replacements.c.number)).filter_by(chain=chain)).scalar_one()
    place = {"chain": chain, "number": last + 1, "replaced_number": replaced}
    said = {"digest": replacement.digest, "warnings": replacement.warnings}
    connection.execute(replacements.insert().values(plan_id=new_id, **place, **said))


def delete_chain(database: Database, plan: JobRef) -> Sequence[str]:
    """Remove the plan and all the others of its chain, also if it is deleted already. Returns their ids."""
    chain = union(*(select(members.c.chain).filter_by(plan_id=plan.id) for members in _CURRENT))
    linked = select(replacements.c.plan_id).where(replacements.c.chain.in_(chain))
    with database.write() as connection:
        tenants.lock(connection, plan.tenant)  # the chain does not grow meanwhile
        ids = [plan.id, *connection.scalars(linked)] if is_id(plan.id) else []
        own = select(jobs.c.id).where(jobs.c.id.in_(ids)).filter_by(tenant=plan.tenant, kind=Kind.PLAN)
        if not (removed := remove(connection, own.order_by(jobs.c.id).with_for_update())):
            raise plan.not_found()
    return removed


def check_replaceable(database: Database, tenant: str, plan_id: str) -> None:
    with database.read() as connection:
        _check(connection, tenant, plan_id)


def check_retry(connection: Connection, plan_id: str, replacement: Replacement | None) -> None:
    """A request with the idempotency key of this plan must replace what the first one did."""
    digest = connection.scalar(select(replacements.c.digest).filter_by(plan_id=plan_id))
    if digest != (replacement.digest if replacement else None):
        detail = "was used with another supersedes or date; send that request again, or use a new key"
        raise IdempotencyKeyReused(Fault(detail, parameter="Idempotency-Key"))


def followed_request(database: Database, tenant: str, plan_id: str) -> Any:
    """The whole plan, or None. For one that failed or was cancelled, the plan that it left in force."""
    query = select(jobs.c.status, _BEFORE).select_from(jobs.outerjoin(replacements)).where(*_plan(tenant, plan_id))
    with database.read() as connection:
        if (row := connection.execute(query).first()) is None:
            return None
        status, before = row
        followed = before if before and status not in STANDING else plan_id
        request = connection.scalar(select(jobs.c.request).where(jobs.c.id == followed))
    return markets.whole_plan(database, tenant, followed, request)


def with_links(database: Database, plans: Sequence[Job[Any]]) -> list[PlanJob]:
    with database.read() as connection:
        return read_links(connection, plans)


def read_links(connection: Connection, plans: Sequence[Job[Any]]) -> list[PlanJob]:
    links = {row[0]: row[1:] for row in connection.execute(_LINKS, {"ids": [plan.id for plan in plans]})}
    views = markets.names_of(connection, [plan.id for plan in plans if view_named(plan.request)])
    return [_linked(plan, views.get(plan.id), *links.get(plan.id, ([], None, None))) for plan in plans]


def state(database: Database, tenant: str, plan_id: str) -> PlanState | None:
    """In one query. None if there is no such plan."""
    with database.read() as connection:
        row = connection.execute(_STATE, {"id": plan_id, "tenant": tenant}).first() if is_id(plan_id) else None
    return None if row is None else PlanState(Status(row[0]), _superseded(row[1]) if row[1] else None, row[2] or ())


def superseded_among(database: Database, plan_ids: Collection[str]) -> dict[str, Notice]:
    """The warning for the answers of each of these plans that a solved one has replaced."""
    rows = rows_among(database, _SUCCESSORS, replacements.c.plan_id, plan_ids)
    return {old: _superseded(new) for old, new in rows if new}


def _superseded(successor: str) -> Notice:
    return Notice("plan_superseded", f"The plan {successor} has replaced this one. Ask that plan for today's advice.")


def _plan(tenant: str, plan_id: str) -> tuple[ColumnElement[bool], ...]:
    return jobs.c.id == plan_id if is_id(plan_id) else false(), jobs.c.tenant == tenant, jobs.c.kind == Kind.PLAN


def _check(connection: Connection, tenant: str, plan_id: str) -> None:
    """Also keeps the plan from being deleted before the transaction ends."""
    held = select(jobs.c.id).where(*_plan(tenant, plan_id)).with_for_update(read=True, key_share=True)
    if not connection.scalar(held):
        raise NotFound("There is no plan with the id in supersedes.")
    latest = select(_neighbour(STANDING, later=True, last=True)).where(replacements.c.plan_id == plan_id)
    if successor := connection.scalar(latest):
        detail = f"names a plan that the plan {successor} replaces already; name that one, or delete it first"
        raise InvalidInput(Fault(detail, parameter="supersedes"))


def _linked(
    plan: Job[Any], market: ViewName | None, warnings: object, supersedes: str | None, superseded_by: str | None
) -> PlanJob:
    fields: dict[str, Any] = vars(plan) | {"warnings": [*plan.warnings, *read_warnings(warnings)]}
    return PlanJob(**fields, supersedes=supersedes, superseded_by=superseded_by, market=market)
