"""The named pieces of a stored solution. They are written once, with the job's success, and never change."""

from collections.abc import Mapping

from sqlalchemy import Connection, bindparam, select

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
