"""The named pieces of a stored solution. They are written once, with the job's success, and never change."""

from collections.abc import Collection, Mapping
from typing import Any

from sqlalchemy import Connection, Row, and_, bindparam, or_, select

from goalfolio.core.base.errors import DamagedSolution
from goalfolio.core.solution.container import checked_frame, header
from goalfolio.service.store.database import Database
from goalfolio.service.store.tables import blobs

_BY_NAME = select(blobs).where(blobs.c.job_id == bindparam("job_id"), blobs.c.name == bindparam("name"))


def insert(connection: Connection, job_id: str, named: Mapping[str, bytes]) -> None:
    rows = [
        {"job_id": job_id, "name": name, "data": data, "stamp": _stamp(job_id, data)} for name, data in named.items()
    ]
    if rows:
        connection.execute(blobs.insert(), rows)


def get(database: Database, job_id: str, name: str) -> bytes:
    with database.read() as connection:
        row = connection.execute(_BY_NAME, {"job_id": job_id, "name": name}).first()
    if row is None:
        raise DamagedSolution(f"The stored solution lacks its part {name!r}. Send the plan again.")
    data: bytes = row.data
    if not _is_own(row):
        checked_frame(name, data)  # raises first if the blob is corrupt, which is the likelier cause
        raise DamagedSolution(f"The stored part {name!r} belongs to another plan. Send the plan again.")
    return data


def get_many(database: Database, keys: Collection[tuple[str, str]]) -> list[tuple[str, str, bytes]]:
    """Job id, name and data for a few hundred pairs of job id and name, in one round trip.

    Those that `get` would refuse are left out.
    """
    if not keys:
        return []
    wanted = or_(*(and_(blobs.c.job_id == job_id, blobs.c.name == name) for job_id, name in keys))
    with database.read() as connection:
        rows = connection.execute(select(blobs).where(wanted))
        return [(row.job_id, row.name, row.data) for row in rows if _is_own(row)]


def _stamp(job_id: str, data: bytes) -> str:
    """Ties a blob to its job. Its own checksum does not, so an intact blob of another plan would pass that."""
    return job_id + header(data).hex()


def _is_own(row: Row[*tuple[Any, ...]]) -> bool:
    return row.stamp in (None, _stamp(row.job_id, row.data))
