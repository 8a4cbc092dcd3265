"""Reads a body into rows, and a row into a query. Only a fault of the body as a whole is raised."""

import datetime as dt
from collections.abc import Container, Iterable
from contextlib import suppress
from functools import lru_cache
from itertools import islice, repeat
from typing import Any

from pydantic import TypeAdapter, ValidationError

from goalfolio.core.advice.fields import QUERY_FIELDS
from goalfolio.core.base.documents import json_faults, load_json, repeats_a_key
from goalfolio.core.base.errors import Fault, GoalfolioError, InvalidInput, Mention, fault_mentioning
from goalfolio.core.base.progress import with_pauses
from goalfolio.core.base.text import is_storable
from goalfolio.core.base.validation import MAX_FAULTS, validated
from goalfolio.core.plan.market_schema import MAX_FUNDS
from goalfolio.core.plan.values import Day
from goalfolio.service.batch.plain_json import plain_queries
from goalfolio.service.batch.refusals import HOLDING_NAMES, NAMES, UnknownNames, holding_fault, refusal
from goalfolio.service.batch.schema import Batch, BatchOptions, BatchQuery, ForAllRows, RowId
from goalfolio.service.problems import describe
from goalfolio.service.settings import Settings
from goalfolio.service.sheets import (
    FundsOf,
    HoldingsLayout,
    Row,
    Sheet,
    read_holdings,
    read_positions,
    refuse_repeats,
    to_accounts,
)

NO_LINE = 0
"""The line number of a JSON row, which has none: its position in the list identifies it."""

DAY_FIELDS = [name for name, field in QUERY_FIELDS.items() if field.unit in ("day", "time")]

_MARKS_PER_ROW = 32
"""The most commas and opening brackets that a row may average: far more than a query with every field has.

Those of holdings come on top.
"""
_BLOCK_ROWS = 1000
_PLAIN_NAMES = NAMES - {"holdings"}
_NO_OBJECT = (Fault("the query must be an object"),)
_DAY = TypeAdapter[dt.date](Day)
_VALIDATE = BatchQuery.__pydantic_validator__.validate_python


def sheet_rows(body: bytes, options: BatchOptions, settings: Settings, funds_of: FundsOf) -> Sheet:
    limits = settings.max_batch_rows, settings.max_workbook_bytes
    if options.fund_column:
        positions = read_positions(body, options, *limits)
        sheet = to_accounts(positions, options, lambda plan_id: funds_of(plan_id or options.plan_id))
    else:
        sheet = read_holdings(body, options, *limits)
    require_plan_and_time(sheet.columns, options)
    refuse_repeats(with_shared_fields(sheet.rows, options))
    return sheet


def require_plan_and_time(columns: Iterable[str], options: BatchOptions) -> None:
    given = {*columns, *_for_all_rows(options)}
    for name, others in (("plan_id", ()), ("date", ("t",))):
        if given.isdisjoint((name, *others)):
            detail = f"is required, as the file has no column {' or '.join((name, *others))}; or send "
            raise InvalidInput(fault_mentioning(detail, Mention(f"{name}_column"), parameter=name))


def json_rows(body: bytes, options: BatchOptions, settings: Settings) -> list[Row]:
    refuse_csv_options(options)
    return rows_of_queries(_queries(body, settings), options, UnknownNames())


def refuse_csv_options(options: BatchOptions) -> None:
    if for_csv := sorted(options.model_fields_set & HoldingsLayout.model_fields.keys()):
        raise InvalidInput(*(Fault("is for a CSV body, and this one is JSON", parameter=name) for name in for_csv))


def rows_of_queries(queries: list[object], options: BatchOptions, unknown: UnknownNames) -> list[Row]:
    rows: list[Row] = []
    for start in with_pauses(range(0, len(queries), _BLOCK_ROWS)):
        block = queries[start : start + _BLOCK_ROWS]
        rows += with_shared_fields(_plain_rows(block) or [_json_row(query, unknown) for query in block], options)
    return rows


def echo(row: Row, field: str) -> RowId:
    """The `id` or `plan_id` of a faulty row, or None if it is not safe to send back."""
    sent = row.values.get(field)
    return sent if type(sent) is int or (type(sent) is str and is_storable(sent)) else None


def error_members(row: Row, error: GoalfolioError) -> dict[str, Any]:
    return describe(error) | ({"line": row.line} if row.line else {})


def to_query(row: Row) -> BatchQuery | InvalidInput:
    if row.faults:
        return InvalidInput(*row.faults)
    try:
        query: BatchQuery = _VALIDATE(row.values)
    except ValidationError as error:
        return refusal(error, row.values)
    return query


def _queries(body: bytes, settings: Settings) -> list[object]:
    limit = settings.max_batch_rows
    too_many = Fault(f"holds more than the limit max_batch_rows ({limit:,}) allows", pointer="/queries")
    if _has_too_many_marks(body, limit):  # before parsing, which would take gigabytes
        raise InvalidInput(too_many)
    queries = plain_queries(body) or queries_in(load_json(body, settings.max_json_depth))
    if len(queries) > limit:
        raise InvalidInput(too_many)
    return queries


def _has_too_many_marks(body: bytes, max_rows: int) -> bool:
    """A holding has a mark for each of its fields, and its bracket."""
    if (surplus := sum(map(body.count, b",[{")) - _MARKS_PER_ROW * max_rows - 1000) <= 0:
        return False
    of_holdings = sum(body.count(f'"{name}"'.encode()) for name in ("fund", *HOLDING_NAMES))
    return surplus > min(of_holdings, (len(HOLDING_NAMES) + 1) * MAX_FUNDS * max_rows)


def queries_in(document: Any) -> list[object]:
    """The list of queries. Only the object around it is validated here."""
    if repeats_a_key(document):
        raise InvalidInput(next(json_faults(document, 1)))
    queries = None
    if isinstance(document, dict):
        queries = document.get("queries")
        sample = {"queries": [] if isinstance(queries, list) else queries} if "queries" in document else {}
        document = dict(islice(document.items(), MAX_FAULTS)) | sample
    validated(Batch, document)
    return queries or []


def _plain_rows(queries: list[Any]) -> list[Row] | None:
    """What `_json_row` makes of each, if a look at them all shows that none has a fault or holdings."""
    if set(map(type, queries)) != {dict} or not (names := set[str]().union(*queries)) <= _PLAIN_NAMES:
        return None
    if not is_storable("".join([name for query in queries if type(name := query.get("id")) is str])):
        return None
    _read_days(queries, names)
    return list(map(Row, repeat(NO_LINE), queries))


def _json_row(query: object, unknown: UnknownNames) -> Row:
    if not isinstance(query, dict):
        return Row(NO_LINE, {}, _NO_OBJECT)
    if repeats_a_key(query) or (type(name := query.get("id")) is str and not is_storable(name)):
        fault = next(json_faults(query if repeats_a_key(query) else {"id": name}, 1))
        return Row(NO_LINE, query, (Fault(fault.detail, parameter=(fault.pointer or "").split("/")[1]),))
    if not NAMES.issuperset(query) and (faults := unknown.faults(query)):
        return Row(NO_LINE, {name: query[name] for name in NAMES if name in query}, faults)
    if "holdings" in query and (faults := _key_faults(query["holdings"], unknown)):
        return Row(NO_LINE, query, faults)
    _read_days([query], query)
    return Row(NO_LINE, query)


def _read_days(queries: list[dict[str, Any]], names: Container[str]) -> None:
    """Turns text into dates, where the queries have fields of these names."""
    for field in DAY_FIELDS:
        for query in queries if field in names else ():
            if type(text := query.get(field)) is str and len(text) == len("YYYY-MM-DD"):
                query[field] = as_day(text)


def _key_faults(holdings: object, unknown: UnknownNames) -> tuple[Fault, ...]:
    """The faults of the first holding whose keys validation would overlook, or would take long to report."""
    for index, holding in enumerate(holdings[:MAX_FUNDS] if isinstance(holdings, list) else ()):
        if repeats_a_key(holding):
            fault = next(json_faults(holding, 1))
            return (holding_fault(holding, index, (fault.pointer or "")[1:], fault.detail),)
        if isinstance(holding, dict) and not HOLDING_NAMES.issuperset(holding):
            faults = unknown.faults(holding, HOLDING_NAMES)
            if faults:
                return tuple(holding_fault(holding, index, each.parameter or "", each.detail) for each in faults)
    return ()


@lru_cache(maxsize=4096)
def as_day(text: str) -> dt.date | str:
    """Text that is no date stays as it is, for validation to refuse."""
    with suppress(ValidationError):
        return _DAY.validate_python(text)
    return text


def _for_all_rows(options: BatchOptions) -> dict[str, Any]:
    return options.model_dump(include=set(ForAllRows.model_fields), exclude_none=True)


def with_shared_fields(rows: list[Row], options: BatchOptions) -> list[Row]:
    for name, shared in _for_all_rows(options).items():
        for row in rows:
            if (own := row.values.get(name)) is None:
                row.values[name] = shared
            elif own != shared:
                row.faults += (Fault("differs from the parameter that is given for all rows", parameter=name),)
    return rows
