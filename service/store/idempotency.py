"""The two spellings of an idempotency key: bare, and in quotes as a structured field of RFC 8941."""

import re

from sqlalchemy import select

from goalfolio.service.job import Kind
from goalfolio.service.store.database import Database
from goalfolio.service.store.tables import jobs

_QUOTED = re.compile(r'"((?:[^"\\]|\\["\\])+)"')


def bare(key: str) -> str:
    """The key without its quotes. One that is quoted twice keeps them all, or it would collide with another key."""
    if not (found := _QUOTED.fullmatch(key)):
        return key
    text = re.sub(r"\\(.)", r"\1", found[1])
    return key if _QUOTED.fullmatch(text) else text


def stored_spelling(database: Database, tenant: str, kind: Kind, key: str) -> str:
    """A new key is stored bare. Earlier versions stored it as it was sent, and may hold a job under each spelling."""
    quoted = '"' + re.sub(r'(["\\])', r"\\\1", key) + '"'
    spellings = [key, quoted if bare(quoted) == key else bare(key)]
    query = select(jobs.c.idempotency_key).filter_by(tenant=tenant, kind=kind)
    with database.read() as connection:
        stored = connection.scalars(query.where(jobs.c.idempotency_key.in_(spellings))).all()
    return next((spelling for spelling in spellings if spelling in stored), bare(key))
