"""The named pieces of a stored solution. They are written once, with the job's success, and never change."""

from collections.abc import Collection, Mapping

from sqlalchemy import Connection, and_, bindparam, or_, select

from goalfolio.core.errors import DamagedSolution
from goalfolio.core.store.database import Database
from goalfolio.core.store.tables import blobs

_BY_NAME = select(blobs.c.data).where(blobs.c.job_id == bindparam("job_id"), blobs.c.name == bindparam("name"))


def insert(connection: Connection, job_id: str, named: Mapping[str, bytes]) -> None:
    if rows := [{"job_id": job_id, "name": name, "data": data} for name, data in named.items()]:
        connection.execute(blobs.insert(), rows)


def get(database: Database, job_id: str, name: str) -> bytes:
    with database.read() as connection:
        data: bytes | None = connection.scalar(_BY_NAME, {"job_id": job_id, "name": name})
    if data is None:
        raise DamagedSolution(f"The stored solution lacks its part {name!r}. Send the plan again.")
    return data


def get_many(database: Database, keys: Collection[tuple[str, str]]) -> list[tuple[str, str, bytes]]:
    """Job id, name and data for those of a few hundred pairs of job id and name that exist, in one round trip."""
    if not keys:
        return []
    wanted = or_(*(and_(blobs.c.job_id == job_id, blobs.c.name == name) for job_id, name in keys))
    with database.read() as connection:
        return [(row.job_id, row.name, row.data) for row in connection.execute(select(blobs).where(wanted))]
