"""Tenants, who own jobs and keys. One comes into being with its first key, job or webhook."""

import re

from sqlalchemy import Connection, select

from goalfolio.core.base.errors import Fault, InvalidInput
from goalfolio.service.store.database import upsert
from goalfolio.service.store.tables import tenants


def check_name(tenant: str) -> None:
    if not re.fullmatch(r"\w[\w.@-]{0,63}", tenant):
        raise InvalidInput(Fault("the tenant must be 1 to 64 letters, digits or any of _ . @ -"))


def lock(connection: Connection, tenant: str) -> None:
    """Make sure that the tenant exists, and keep its other writers waiting until the transaction ends."""
    connection.execute(upsert(connection, tenants).values(name=tenant).on_conflict_do_nothing())
    connection.execute(select(tenants).where(tenants.c.name == tenant).with_for_update(key_share=True))
