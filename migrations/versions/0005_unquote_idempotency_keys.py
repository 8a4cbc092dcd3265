"""Take the quotes off the idempotency keys that were stored as they were sent.

Where a job has the bare spelling already, the key names that job, and the other keeps its quotes.
"""

import re

import sqlalchemy as sa
from alembic import op

revision = "0005"
down_revision = "0004"

_QUOTED = re.compile(r'"((?:[^"\\]|\\["\\])+)"')


def upgrade() -> None:
    connection = op.get_bind()
    jobs = sa.table("jobs", *map(sa.column, ("id", "tenant", "kind", "idempotency_key")))
    for job in connection.execute(sa.select(jobs).where(jobs.c.idempotency_key.startswith('"'))).all():
        if not (found := _QUOTED.fullmatch(job.idempotency_key)):
            continue
        bare = re.sub(r"\\(.)", r"\1", found[1])
        rival = sa.select(jobs.c.id).filter_by(tenant=job.tenant, kind=job.kind, idempotency_key=bare)
        if not _QUOTED.fullmatch(bare) and not connection.scalar(rival):  # a key that is quoted twice stays whole
            connection.execute(jobs.update().where(jobs.c.id == job.id).values(idempotency_key=bare))


def downgrade() -> None:
    """Every version reads a bare key."""
