"""Validates rows as queries, and puts their faults into words."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import groupby, islice, repeat
from operator import attrgetter, is_
from typing import Annotated, Any, cast

import msgspec
from pydantic import AliasChoices, TypeAdapter, ValidationError

from goalfolio.core.advice.question import FundHolding, Query
from goalfolio.core.base.errors import Fault, InvalidInput
from goalfolio.core.base.text import printable
from goalfolio.core.base.validation import faults_of
from goalfolio.service.batch.schema import BatchQuery
from goalfolio.service.sheets.schema import MAX_ROW_FAULTS, Row

_ALIASES = [info.validation_alias for info in BatchQuery.model_fields.values()]
NAMES = frozenset(BatchQuery.model_fields).union(
    *(map(str, alias.choices) for alias in _ALIASES if isinstance(alias, AliasChoices))
)
HOLDING_NAMES = frozenset(FundHolding.model_fields)
_MOST_EXPLAINED = 100
_LONGEST_EXPLAINED = 50


@dataclass(frozen=True)
class _FieldErrors:
    """Pydantic's errors for one field, as the key of a cache, since a batch may hold nothing but bad rows."""

    messages: tuple[tuple[object, ...], ...]
    lines: list[Any] = field(compare=False)


class UnknownNames:
    """The unknown field names of one batch. "Did you mean" is slow to work out, so only the first few get it."""

    def __init__(self) -> None:
        self._explained = set[str]()

    def faults(self, query: dict[str, Any], known: frozenset[str] = NAMES) -> tuple[Fault, ...]:
        """A bare fault for each unknown name, or none if validation may report them with its suggestions."""
        unknown = list(islice((name for name in query if name not in known), MAX_ROW_FAULTS + 1))
        if len(self._explained) < _MOST_EXPLAINED:
            self._explained.update(name for name in unknown if len(name) <= _LONGEST_EXPLAINED)
        if len(unknown) <= MAX_ROW_FAULTS and self._explained.issuperset(unknown):
            return ()
        return tuple(Fault("is unknown", parameter=printable(name)) for name in unknown[:MAX_ROW_FAULTS])


def refusal(error: ValidationError, query: dict[str, Any]) -> InvalidInput:
    by_field = groupby(error.errors(include_url=False), key=lambda line: _place(line["loc"]))
    faults = []
    for place, group in islice(by_field, MAX_ROW_FAULTS):
        lines = list(group)
        fault = _fault(_FieldErrors(tuple((line["loc"], line["msg"]) for line in lines), lines))
        if len(place) > 1:
            _, index, *name = place
            fault = holding_fault(query["holdings"][index], index, "".join(name), fault.detail)
        faults.append(fault)
    return InvalidInput(*faults)


def holding_fault(holding: object, index: int, name: str, detail: str) -> Fault:
    """Names the holding by its fund, or else by its place in the list. `name` is the field at fault, if any."""
    fund = holding.get("fund") if isinstance(holding, dict) else None
    which = f'"{printable(fund)}"' if isinstance(fund, str) else f"entry {index + 1}"
    return Fault(f"{printable(name)} of {which} {detail}" if name else f"{which} {detail}", parameter="holdings")


def _place(loc: tuple[Any, ...]) -> tuple[Any, ...]:
    return loc[:3] if loc[:1] == ("holdings",) else loc[:1]


@lru_cache(maxsize=1024)
def _fault(errors: _FieldErrors) -> Fault:
    error = ValidationError.from_exception_data(BatchQuery.__name__, errors.lines)
    errors.lines.clear()  # they hold the row's values, which the cache must not keep
    return faults_of(error, BatchQuery, parameters=True)[0]


FEWEST_ROWS = 10
"""Fewer are validated sooner one by one."""

_FIELDS = BatchQuery.model_fields
_VALIDATE = BatchQuery.__pydantic_validator__.validate_python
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


def to_query(row: Row) -> BatchQuery | InvalidInput:
    if row.faults:
        return InvalidInput(*row.faults)
    try:
        query: BatchQuery = _VALIDATE(row.values)
    except ValidationError as error:
        return refusal(error, row.values)
    return query
