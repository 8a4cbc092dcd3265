"""Each tenant's monthly prices and interest. A currency's are one row, as they are always read together."""

from sqlalchemy import Connection, select

from goalfolio.core.base.errors import DamagedSolution, NotFound
from goalfolio.service.book.conditions import NO_MONTHS, Months
from goalfolio.service.store import tenants
from goalfolio.service.store.database import Database, upsert
from goalfolio.service.store.tables import conditions


def revise(database: Database, tenant: str, currency: str, new: Months) -> Months:
    """Add these months, or put them in place of the stored ones, and return the whole."""
    with database.write() as connection:
        tenants.lock(connection, tenant)
        whole = _read(connection, tenant).get(currency, NO_MONTHS).revised(new)
        series = {"price_index": whole.price_index, "cash_yield": whole.cash_yield}
        first = upsert(connection, conditions).values(tenant=tenant, currency=currency, **series)
        connection.execute(first.on_conflict_do_update(index_elements=list(conditions.primary_key), set_=series))
    return whole


def by_currency(database: Database, tenant: str) -> dict[str, Months]:
    with database.read() as connection:
        return _read(connection, tenant)


def get(database: Database, tenant: str, currency: str) -> Months:
    if (months := by_currency(database, tenant).get(currency)) is None:
        raise NotFound(f"No conditions are stored for {currency}.")
    return months


def delete(database: Database, tenant: str, currency: str) -> None:
    with database.write() as connection:
        tenants.lock(connection, tenant)
        if not connection.execute(conditions.delete().filter_by(tenant=tenant, currency=currency)).rowcount:
            raise NotFound(f"No conditions are stored for {currency}.")


def _read(connection: Connection, tenant: str) -> dict[str, Months]:
    rows = connection.execute(select(conditions).filter_by(tenant=tenant)).all()
    for row in rows:
        if not (isinstance(row.price_index, dict) and isinstance(row.cash_yield, dict)):
            raise DamagedSolution(
                f"The stored conditions of {row.currency} are damaged. Delete them, and send them again."
            )
    return {row.currency: Months(row.price_index, row.cash_yield) for row in rows}
