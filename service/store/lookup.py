"""Looks up the rows of thousands of ids at once."""

from collections.abc import Sequence
from typing import Any

from sqlalchemy import ColumnElement, Row, Select, any_, func

from goalfolio.service.store.database import Database

MAX_IDS = 5000
"""The most ids in one statement: well within the number of parameters that SQLite takes."""


def rows_among(
    database: Database, query: Select[*tuple[Any, ...]], key: ColumnElement[str], ids: Sequence[str]
) -> list[Row[*tuple[Any, ...]]]:
    """The rows of `query` whose `key` is one of the `ids`, which must be only letters and digits.

    PostgreSQL gets them as one parameter, as one for each id would take longer to send than its row does to find.
    """
    rows: list[Row[*tuple[Any, ...]]] = []
    with database.read() as connection:
        for start in range(0, len(ids), MAX_IDS):
            some = ids[start : start + MAX_IDS]
            wanted = key.in_(some) if database.is_sqlite else key == any_(func.string_to_array(",".join(some), ","))
            rows += connection.execute(query.where(wanted)).all()
    return rows
