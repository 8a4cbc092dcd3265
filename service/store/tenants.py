"""Tenants, who own jobs and keys. One comes into being with its first key or job."""

from sqlalchemy import Connection, select

from goalfolio.service.store.database import upsert
from goalfolio.service.store.tables import tenants


def lock(connection: Connection, tenant: str) -> None:
    """Make sure that the tenant exists, and keep its other writers waiting until the transaction ends."""
    connection.execute(upsert(connection, tenants).values(name=tenant).on_conflict_do_nothing())
    connection.execute(select(tenants).where(tenants.c.name == tenant).with_for_update(key_share=True))
