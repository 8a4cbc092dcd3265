"""Validates many rows a column at a time, which takes a third of the time that `to_query` does.

Each column is held to its field of `BatchQuery`. Rows that need more than that, or a fault put into words, are left to
`to_query`.
"""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from itertools import repeat
from operator import attrgetter, is_
from typing import Annotated, Any, cast

import msgspec
from pydantic import TypeAdapter, ValidationError

from goalfolio.core.advice.question import Query
from goalfolio.core.base.errors import InvalidInput
from goalfolio.service.batch.rows import to_query
from goalfolio.service.batch.schema import BatchQuery
from goalfolio.service.sheets import Row

FEWEST_ROWS = 10
"""Fewer are validated sooner one by one."""

_FIELDS = BatchQuery.model_fields
_REQUIRED = frozenset(name for name, field in _FIELDS.items() if field.is_required())
_VALIDATORS = {
    name: TypeAdapter[Any](
        list[Annotated[field.annotation, *field.metadata, None]],  # type: ignore[name-defined]
        config={"strict": True, "allow_inf_nan": False},
    ).validator.validate_python
    for name, field in _FIELDS.items()
    if name != "holdings"  # the one field that depends on another
}
_PlainQuery = msgspec.defstruct("PlainQuery", list(_FIELDS), gc=False)
"""Reads like a `BatchQuery`, and is quicker to make."""


def to_queries(rows: Sequence[Row]) -> Sequence[Query | InvalidInput]:
    """For each row, a query with the values that `to_query` gives it, or the same refusal."""
    if len(rows) >= FEWEST_ROWS and not any(map(attrgetter("faults"), rows)):
        values = [row.values for row in rows]
        if _REQUIRED <= (names := set[str]().union(*values)) <= _VALIDATORS.keys():
            with suppress(ValidationError):
                columns = [
                    _column(values, name) if name in names else repeat(_FIELDS[name].default) for name in _FIELDS
                ]
                return cast(list[Query], list(map(_PlainQuery, *columns)))
    return list(map(to_query, rows))


def _column(values: list[dict[str, Any]], name: str) -> Iterable[object]:
    """A required field's default is a marker that no validator takes."""
    column = list(map(dict.get, values, repeat(name), repeat(_FIELDS[name].default)))
    is_constant = all(map(is_, column, repeat(column[0])))
    valid: list[object] = _VALIDATORS[name](column[:1]) * len(column) if is_constant else _VALIDATORS[name](column)
    return valid
