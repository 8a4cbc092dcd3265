"""Tells a job's id from other text, and looks up the rows of thousands of ids at once."""

import re
from collections.abc import Iterable
from typing import Any

from sqlalchemy import ColumnElement, Row, Select, any_, func

from goalfolio.service.store.database import Database

ID_PATTERN = "[0-9a-f]{32}"
MAX_IDS = 5000
"""The most ids in one statement: well within the number of parameters that SQLite takes."""

is_id = re.compile(ID_PATTERN).fullmatch
"""Other text names no job, and may hold what a database refuses, such as a NUL."""


def rows_among(
    database: Database, query: Select[*tuple[Any, ...]], key: ColumnElement[str], ids: Iterable[str]
) -> list[Row[*tuple[Any, ...]]]:
    """The rows of `query` whose `key` is one of the `ids`.

    PostgreSQL gets them as one parameter, as one for each id would take longer to send than its row does to find.
    """
    rows: list[Row[*tuple[Any, ...]]] = []
    valid = list(filter(is_id, ids))
    with database.read() as connection:
        for start in range(0, len(valid), MAX_IDS):
            some = valid[start : start + MAX_IDS]
            wanted = key.in_(some) if database.is_sqlite else key == any_(func.string_to_array(",".join(some), ","))
            rows += connection.execute(query.where(wanted)).all()
    return rows
