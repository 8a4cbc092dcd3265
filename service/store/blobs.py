"""The named pieces of a stored solution. They are written once, with the job's success, and never change."""

from collections.abc import Collection, Mapping
from itertools import chain
from typing import Any

import orjson
from psycopg import Cursor
from psycopg.pq import Format
from sqlalchemy import Connection, bindparam, event, select

from goalfolio.core.base.errors import DamagedSolution
from goalfolio.core.solution.container import checked_frame, header
from goalfolio.service.store.database import Database
from goalfolio.service.store.tables import blobs

_BY_NAME = select(blobs).where(blobs.c.job_id == bindparam("job_id"), blobs.c.name == bindparam("name"))
# Each database is made to look up every key, and never to scan: PostgreSQL by the LIMIT, and SQLite by the CROSS JOIN.
_BY_KEYS_IN_POSTGRESQL = """
    SELECT found.* FROM json_array_elements(%s::json) AS wanted, LATERAL (
        SELECT job_id, name, data, stamp FROM blobs WHERE job_id = wanted ->> 0 AND name = wanted ->> 1 LIMIT 1
    ) AS found"""
_BY_KEYS_IN_SQLITE = """
    SELECT job_id, name, data, stamp FROM (VALUES {pairs}) AS wanted CROSS JOIN blobs
    WHERE job_id = wanted.column1 AND name = wanted.column2"""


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
    if not _is_own(job_id, data, row.stamp):
        checked_frame(name, data)  # raises first if the blob is corrupt, which is the likelier cause
        raise DamagedSolution(f"The stored part {name!r} belongs to another plan. Send the plan again.")
    return data


def get_many(database: Database, keys: Collection[tuple[str, str]]) -> list[tuple[str, str, bytes]]:
    """Job id, name and data for a few hundred pairs of job id and name, in one round trip.

    Those that `get` would refuse are left out.
    """
    if not keys:
        return []
    with database.read() as connection:
        if database.is_sqlite:
            query = _BY_KEYS_IN_SQLITE.format(pairs=", ".join(["(?, ?)"] * len(keys)))
            rows = connection.exec_driver_sql(query, tuple(chain(*keys))).all()
        else:
            event.listen(connection, "before_cursor_execute", _ask_for_binary)
            rows = connection.exec_driver_sql(_BY_KEYS_IN_POSTGRESQL, (orjson.dumps(list(keys)).decode(),)).all()
    return [(job_id, name, data) for job_id, name, data, stamp in rows if _is_own(job_id, data, stamp)]


def _ask_for_binary(_connection: Connection, cursor: Cursor[Any], *_statement: object) -> None:
    """As text, each byte would travel as two digits."""
    cursor.format = Format.BINARY


def _stamp(job_id: str, data: bytes) -> str:
    """Ties a blob to its job. Its own checksum does not, so an intact blob of another plan would pass that."""
    return job_id + header(data).hex()


def _is_own(job_id: str, data: bytes, stamp: str | None) -> bool:
    return stamp is None or stamp == _stamp(job_id, data)
