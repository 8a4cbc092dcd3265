"""The versions of each tenant's views of the market, and which one each plan has. A version is never deleted."""

from collections.abc import Collection, Sequence
from typing import Any

from sqlalchemy import Connection, Row, and_, func, select

from goalfolio.core.base.errors import DamagedSolution, Fault, InvalidInput, NotFound
from goalfolio.core.base.text import Notice, listed, printable
from goalfolio.service.book.schema import StoredView, ViewName
from goalfolio.service.book.views import EarlierRates, View, is_name, view_named
from goalfolio.service.store import tenants
from goalfolio.service.store.database import Database, now
from goalfolio.service.store.jobs import is_id, read_warnings, rows_among
from goalfolio.service.store.tables import markets, plan_views

WITH_MARKETS = plan_views.join(markets, and_(*(plan_views.c[key.name] == key for key in markets.primary_key)))
VIEW_COLUMNS = *markets.c["name", "version", "document"], plan_views.c.earlier

_EARLIER = select(*plan_views.c["plan_id", "earlier"]).where(plan_views.c.earlier.is_not(None))
_NO_INFLATION = Notice(
    "inflation_dropped", "The version before has an inflation and this one has none, so its plans will count on 0."
)


def put(database: Database, tenant: str, name: str, document: dict[str, Any], warnings: Sequence[Notice]) -> StoredView:
    """Store a new version, unless the latest is the same."""
    with database.write() as connection:
        tenants.lock(connection, tenant)
        row = _latest(connection, tenant, name)
        if row is None or row.document != document:
            if row and isinstance(row.document, dict) and row.document.get("inflation") and "inflation" not in document:
                warnings = [*warnings, _NO_INFLATION]
            key = {"tenant": tenant, "name": name, "version": row.version + 1 if row else 1}
            new = markets.insert().values(**key, created_at=now(connection), document=document, warnings=warnings)
            row = connection.execute(new.returning(markets)).one()
    return _stored(row)


def versions(database: Database, tenant: str, name: str) -> list[StoredView]:
    """Newest first."""
    query = select(markets).filter_by(tenant=tenant, name=name).order_by(markets.c.version.desc())
    with database.read() as connection:
        if not (rows := is_name(name) and connection.execute(query).all()):
            raise NotFound(f"The name {_unknown(connection, tenant, name)}.")
    return list(map(_stored, rows))


def every(database: Database, tenant: str) -> list[StoredView]:
    """The latest version of each view."""
    other = markets.alias()
    last = select(func.max(other.c.version)).where(other.c.tenant == tenant, other.c.name == markets.c.name)
    query = select(markets).where(markets.c.tenant == tenant, markets.c.version == last.scalar_subquery())
    with database.read() as connection:
        return list(map(_stored, connection.execute(query.order_by(markets.c.name))))


def for_new_plan(database: Database, tenant: str, plan: object, pointer: str = "/market") -> View | None:
    """The latest version of the view that a plan names, if it names one."""
    if (name := view_named(plan)) is None:
        return None
    with database.read() as connection:
        if row := _latest(connection, tenant, name):
            return read_view(name, row.version, row.document)
        raise InvalidInput(Fault(_unknown(connection, tenant, name), pointer, code="unknown_market"))


def with_whole_plan(database: Database, tenant: str, proposal: Any) -> tuple[Any, View | None]:
    """A proposal's request, with the latest version of the view that its plan names written out; and that view."""
    plan = proposal.get("plan") if isinstance(proposal, dict) else None
    view = for_new_plan(database, tenant, plan, "/plan/market")
    return (proposal | {"plan": view.written_into(proposal["plan"])} if view else proposal), view


def of_plan(database: Database, tenant: str, plan_id: str) -> View | None:
    query = select(*VIEW_COLUMNS).select_from(WITH_MARKETS)
    query = query.where(plan_views.c.plan_id == plan_id, plan_views.c.tenant == tenant)
    with database.read() as connection:
        row = connection.execute(query).first() if is_id(plan_id) else None
    return read_view(*row) if row else None


def whole_plan(database: Database, tenant: str, plan_id: str, request: Any) -> Any:
    """A stored plan as it is solved: with its view written out, if it names one."""
    if view_named(request) is None:
        return request
    if (view := of_plan(database, tenant, plan_id)) is None:
        raise NotFound("The plan was deleted.")
    return view.written_into(request)


def earlier_rates(database: Database, plan_ids: Collection[str]) -> dict[str, EarlierRates]:
    """Of those plans whose view has changed its inflation."""
    return {row.plan_id: row.earlier for row in rows_among(database, _EARLIER, plan_views.c.plan_id, plan_ids)}


def names_of(connection: Connection, plan_ids: Collection[str]) -> dict[str, ViewName]:
    query = select(*plan_views.c["plan_id", "name", "version"]).where(plan_views.c.plan_id.in_(plan_ids))
    return {row.plan_id: ViewName(row.name, row.version) for row in connection.execute(query)} if plan_ids else {}


def row_for(tenant: str, plan_id: str, view: View) -> dict[str, Any]:
    """A plan's row of `plan_views`."""
    own = {"name": view.name, "version": view.version, "earlier": view.earlier or None}
    return {"tenant": tenant, "plan_id": plan_id, **own}


def read_view(name: str, version: int, document: object, earlier: object = None) -> View:
    if not (isinstance(document, dict) and isinstance(earlier, list | None)):
        raise DamagedSolution(f"Version {version} of the view {name} is damaged. Send the view again.")
    return View(name, version, document, earlier or ())


def _latest(connection: Connection, tenant: str, name: str) -> Row[*tuple[Any, ...]] | None:
    query = select(markets).filter_by(tenant=tenant, name=name).order_by(markets.c.version.desc()).limit(1)
    return connection.execute(query).first() if is_name(name) else None


def _unknown(connection: Connection, tenant: str, name: str) -> str:
    known = connection.scalars(select(markets.c.name).filter_by(tenant=tenant).distinct().order_by("name")).all()
    hint = f"yours are {listed(known, 8)}" if known else "store one with PUT /v1/markets/NAME"
    return f'"{printable(name)}" is no view of the market; {hint}'


def _stored(row: Row[*tuple[Any, ...]]) -> StoredView:
    document = read_view(row.name, row.version, row.document).document
    return StoredView(row.name, row.version, row.created_at, **document, warnings=read_warnings(row.warnings))
