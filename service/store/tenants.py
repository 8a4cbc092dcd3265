"""Tenants and their API keys. A tenant is created with its first key, job or webhook.

Only a key's digest is stored. A key is random enough that a fast hash protects it.
"""

import datetime as dt
import hashlib
import re
import secrets
from dataclasses import dataclass

from sqlalchemy import Connection, func, select

from goalfolio.core.base.errors import Fault, InvalidInput, NotFound
from goalfolio.service.store.database import Database, now, upsert
from goalfolio.service.store.tables import api_keys, tenants


def check_name(tenant: str) -> None:
    if not re.fullmatch(r"\w[\w.@-]{0,63}", tenant):
        raise InvalidInput(Fault("the tenant must be 1 to 64 letters, digits or any of _ . @ -"))


def lock(connection: Connection, tenant: str) -> None:
    """Make sure that the tenant exists, and keep its other writers waiting until the transaction ends."""
    connection.execute(upsert(connection, tenants).values(name=tenant).on_conflict_do_nothing())
    connection.execute(select(tenants).where(tenants.c.name == tenant).with_for_update(key_share=True))


def try_lock(connection: Connection, tenant: str) -> bool:
    """Like `lock` for a tenant that exists, but without waiting."""
    row = select(tenants.c.name).filter_by(name=tenant)
    return bool(connection.scalar(row.with_for_update(key_share=True, skip_locked=True)))


@dataclass(frozen=True)
class Key:
    """What is known of a key once it has been handed out."""

    id: str
    tenant: str
    created_at: dt.datetime
    revoked_at: dt.datetime | None


def create_key(database: Database, tenant: str) -> str:
    """A new key, `gf_<id>_<secret>`, which cannot be shown again."""
    check_name(tenant)
    key_id = secrets.token_hex(6)
    key = f"gf_{key_id}_{secrets.token_hex(24)}"
    with database.write() as connection:
        lock(connection, tenant)
        row = {"id": key_id, "tenant": tenant, "digest": key_digest(key), "created_at": now(connection)}
        connection.execute(api_keys.insert().values(row))
    return key


def revoke_key(database: Database, id_or_key: str) -> None:
    """End a key's use. Its row stays, so that revoking the last key does not open the service."""
    is_id = re.fullmatch("[0-9a-f]+", id_or_key)
    named = api_keys.c.id == id_or_key if is_id else api_keys.c.digest == key_digest(id_or_key)
    with database.write() as connection:
        revoked_at = func.coalesce(api_keys.c.revoked_at, now(connection))
        if not connection.execute(api_keys.update().where(named).values(revoked_at=revoked_at)).rowcount:
            raise NotFound("There is no such key.")


def all_keys(database: Database) -> list[Key]:
    query = select(*api_keys.c["id", "tenant", "created_at", "revoked_at"]).order_by(api_keys.c.created_at)
    with database.read() as connection:
        return [Key(*row) for row in connection.execute(query)]


def has_keys(database: Database) -> bool:
    with database.read() as connection:
        return connection.scalar(select(api_keys.c.id).limit(1)) is not None


def owner_of_key(database: Database, digest: str) -> str | None:
    """The tenant of a key that is in force."""
    query = select(api_keys.c.tenant).where(api_keys.c.digest == digest, api_keys.c.revoked_at.is_(None))
    with database.read() as connection:
        tenant: str | None = connection.scalar(query)
    return tenant


def key_digest(key: str) -> str:
    return hashlib.sha256(key.encode(errors="replace")).hexdigest()
