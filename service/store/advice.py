"""The record of advice. A record outlives its plan, so a copy of the plan is kept while any record names it."""

import datetime as dt
import hashlib
from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, NamedTuple

from sqlalchemy import ColumnElement, Connection, and_, exists, select, tuple_

from goalfolio.core.base.errors import DamagedSolution, Fault, IdempotencyKeyReused, NotFound
from goalfolio.service.book.schema import ViewName
from goalfolio.service.store import markets
from goalfolio.service.store.database import Database, now, upsert
from goalfolio.service.store.jobs import Cursor, end_of_page, is_id
from goalfolio.service.store.tables import advice, advised_plans, jobs, plan_views, tenants
from goalfolio.service.store.tables import markets as market_rows

MAX_PURGED = 1000

_NEWEST_FIRST = advice.c.created_at.desc(), advice.c.id.desc()


class PlanDeleted(NotFound):
    """Between an answer and its record, so that the answer must not be given."""


class _KeyTaken(Exception):
    """Undoes the transaction, which may have made a copy of a plan."""


class Record(NamedTuple):
    id: str
    account: str
    plan_id: str
    size: int
    """Of `data`, unpacked."""
    data: bytes


class StoredRecord(NamedTuple):
    id: str
    created_at: dt.datetime
    plan_id: str
    batch_id: str | None
    data: bytes


class KeptPlan(NamedTuple):
    plan: dict[str, Any]
    solver_version: str | None
    market: ViewName | None


class Retry(NamedTuple):
    """An idempotency key, and a digest of the request that came with it."""

    idempotency_key: str
    digest: str


_STORED = advice.c[StoredRecord._fields]


def add(database: Database, tenant: str, record: Record, retry: Retry | None) -> StoredRecord | None:
    """Store a single answer. If another request with its key came first, nothing is stored, and that is returned."""
    with suppress(_KeyTaken), database.write() as connection:
        _keep_plans(connection, tenant, [record.plan_id])
        row = _row(tenant, record, now(connection)) | (retry._asdict() if retry else {})
        if not connection.scalar(
            upsert(connection, advice).values(row).on_conflict_do_nothing().returning(advice.c.id)
        ):
            raise _KeyTaken
        return None
    assert retry
    first = recorded_before(database, tenant, retry)
    return first or add(database, tenant, record, retry)  # the first may be forgotten by now


def add_of_batch(connection: Connection, tenant: str, batch_id: str, records: Sequence[Record]) -> None:
    if records:
        _keep_plans(connection, tenant, {each.plan_id for each in records})
        moment = now(connection)
        connection.execute(advice.insert(), [_row(tenant, each, moment) | {"batch_id": batch_id} for each in records])


def recorded_before(database: Database, tenant: str, retry: Retry) -> StoredRecord | None:
    query = select(advice.c.digest, *_STORED).filter_by(tenant=tenant, idempotency_key=retry.idempotency_key)
    with database.read() as connection:
        if (row := connection.execute(query).first()) is None:
            return None
    if row.digest != retry.digest:
        detail = "was used for a different question; send that question again, or use a new key"
        raise IdempotencyKeyReused(Fault(detail, parameter="Idempotency-Key"))
    return StoredRecord(*row[1:])


def get(database: Database, tenant: str, advice_id: str) -> tuple[StoredRecord, KeptPlan]:
    of_view = and_(*(advised_plans.c[key.name] == key for key in market_rows.primary_key))
    kept = advised_plans.c["request", "summary", "name", "version", "earlier"]
    query = select(*_STORED, *kept, market_rows.c.document)
    query = query.select_from(advice.join(advised_plans).outerjoin(market_rows, of_view))
    with database.read() as connection:
        own = query.where(advice.c.id == advice_id, advice.c.tenant == tenant)
        if (row := connection.execute(own).first() if is_id(advice_id) else None) is None:
            raise NotFound("There is no record with this id.")
    if not isinstance(plan := row.request, dict):
        raise DamagedSolution("The plan that is stored with this record is damaged.")
    if row.name:
        plan = markets.read_view(row.name, row.version, row.document, row.earlier).written_into(plan)
    solver = row.summary.get("solver_version") if isinstance(row.summary, dict) else None
    return StoredRecord(*row[: len(_STORED)]), KeptPlan(plan, solver, row.name and ViewName(row.name, row.version))


@dataclass(frozen=True)
class Selection:
    """Which of a tenant's records to list. The days are those of UTC on which they were made, and both count."""

    tenant: str
    limit: int
    account: str | None = None
    first: dt.date | None = None
    last: dt.date | None = None
    before: Cursor | None = None

    def conditions(self) -> list[ColumnElement[bool]]:
        tenant, account = self.tenant, self.account
        found = [advice.c.tenant == tenant if account is None else advice.c.account == _digest(tenant, account)]
        if self.first:
            found.append(advice.c.created_at >= dt.datetime.combine(self.first, dt.time.min, dt.UTC))
        if self.last:
            found.append(advice.c.created_at <= dt.datetime.combine(self.last, dt.time.max, dt.UTC))
        if self.before:
            found.append(tuple_(advice.c.created_at, advice.c.id) < tuple(self.before))
        return found


def page(database: Database, selection: Selection) -> tuple[list[StoredRecord], Cursor | None]:
    """The selected records, newest first, and where the next page begins."""
    query = select(*advice.c["created_at", "id", "size"]).where(*selection.conditions()).order_by(*_NEWEST_FIRST)
    with database.read() as connection:
        found = connection.execute(query.limit(selection.limit + 1)).all()
        kept, following = end_of_page(found, selection.limit)
        whole = select(*_STORED).where(advice.c.id.in_(kept)).order_by(*_NEWEST_FIRST)
        records = [StoredRecord(*row) for row in connection.execute(whole)]
    return records, following


def forget(database: Database, tenant: str, account: str) -> None:
    with database.write() as connection:
        _delete(connection, advice.c.account == _digest(tenant, account))


def purge(database: Database, days: float) -> int:
    """Delete some expired records, and return how many."""
    with database.write() as connection:
        expired = advice.c.created_at < now(connection) - dt.timedelta(days=days)
        some = select(advice.c.id).where(advice.c.tenant.in_(select(tenants.c.name)), expired).limit(MAX_PURGED)
        ids = connection.scalars(some.with_for_update(of=advice, skip_locked=True)).all()
        _delete(connection, advice.c.id.in_(ids))
    return len(ids)


def _digest(tenant: str, account: str) -> bytes:
    """It fits an index however long the name is, and differs between tenants."""
    return hashlib.sha256(f"{tenant} {account}".encode(errors="surrogatepass")).digest()


def _row(tenant: str, record: Record, moment: dt.datetime) -> dict[str, Any]:
    return record._asdict() | {"tenant": tenant, "account": _digest(tenant, record.account), "created_at": moment}


def _keep_plans(connection: Connection, tenant: str, plan_ids: Collection[str]) -> None:
    """Make sure that each plan has its copy, and keeps it until the transaction ends."""

    def lacking(ids: Collection[str]) -> set[str]:
        held = select(advised_plans.c.id).where(advised_plans.c.id.in_(ids)).order_by(advised_plans.c.id)
        return set(ids).difference(connection.scalars(held.with_for_update(read=True, key_share=True)))

    if not (new := lacking(plan_ids)):
        return
    columns = (
        *jobs.c["id", "tenant", "request"],
        jobs.c.result.label("summary"),
        *plan_views.c["name", "version", "earlier"],
    )
    plans = select(*columns).outerjoin(plan_views, plan_views.c.plan_id == jobs.c.id).where(jobs.c.id.in_(new))
    copies = upsert(connection, advised_plans).from_select([each.name for each in columns], plans.order_by(jobs.c.id))
    connection.execute(copies.on_conflict_do_nothing())
    if lacking(new):
        raise PlanDeleted("There is no plan with this id.")


def _delete(connection: Connection, which: ColumnElement[bool]) -> None:
    """With the plans that no record names any more. Those are locked first, so as to see what others have done."""
    deleted = connection.scalars(advice.delete().where(which).returning(advice.c.plan_id))
    among = advised_plans.c.id.in_(set(deleted))
    connection.execute(select(advised_plans.c.id).where(among).order_by(advised_plans.c.id).with_for_update())
    connection.execute(advised_plans.delete().where(among, ~exists().where(advice.c.plan_id == advised_plans.c.id)))
