"""Reads a body into rows, at once or in blocks. Only a fault of the body as a whole is raised."""

import datetime as dt
import re
from collections.abc import Callable, Container, Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache, partial
from itertools import islice, repeat
from typing import IO, Any, NamedTuple

from pydantic import TypeAdapter, ValidationError

from goalfolio.core.advice.fields import QUERY_FIELDS
from goalfolio.core.advice.question import split_names
from goalfolio.core.base.documents import (
    MAX_DEPTH,
    any_repeats_a_key,
    json_faults,
    load_json,
    refuse_gzip,
    repeats_a_key,
)
from goalfolio.core.base.errors import (
    Fault,
    InvalidInput,
    Mention,
    fault_mentioning,
)
from goalfolio.core.base.progress import pause, with_pauses
from goalfolio.core.base.text import is_storable
from goalfolio.core.base.validation import MAX_FAULTS, validated
from goalfolio.core.plan.market_schema import MAX_FUNDS
from goalfolio.core.plan.values import Day
from goalfolio.service import spool
from goalfolio.service.batch.queries import HOLDING_NAMES, NAMES, UnknownNames, holding_fault
from goalfolio.service.batch.schema import Batch, BatchOptions, ForAllRows
from goalfolio.service.settings import Settings
from goalfolio.service.sheets.accounts import FundsOf, LeaveOut
from goalfolio.service.sheets.reader import Disk, SheetReader
from goalfolio.service.sheets.schema import Row, RowLimit, SheetLayout

_BLOCK_ROWS = 1000
"""So many are read without a pause."""

NO_LINE = 0
"""The line number of a JSON row, which has none: its position in the list identifies it."""

DAY_FIELDS = [name for name, field in QUERY_FIELDS.items() if field.unit in ("day", "time")]

_PUNCTUATION_PER_ROW = 32
"""The most commas and opening brackets that a row may average: far more than a query with every field has.

A row's holdings may have more.
"""
_PLAIN_NAMES = NAMES - {"holdings", "unpaid"}
_NO_OBJECT = (Fault("the query must be an object"),)
_DAY = TypeAdapter[dt.date](Day)


def sheet_blocks(
    file: IO[bytes],
    options: BatchOptions,
    settings: Settings,
    lookup: Callable[[set[str]], FundsOf],
    leave_out: LeaveOut,
    room: IO[bytes] | None = None,
) -> Iterator[list[Row]]:
    """A batch job has a temporary file as `room` to work in. Without one, the sheet is read in memory, as one block."""
    check, complete = partial(_require_plan_and_time, options=options), partial(with_shared_fields, options=options)
    disk = Disk(room, settings.max_position_name_bytes, settings.max_account_bytes) if room else None
    limit = _job_limit(settings) if room else RowLimit(settings.max_batch_rows)
    reader = SheetReader(file, options, limit, settings.max_workbook_bytes, check, disk)
    return map(complete, reader.accounts(lookup, leave_out)) if options.fund_column else reader.rows(complete)


def _require_plan_and_time(columns: Iterable[str], options: BatchOptions) -> None:
    given = {*columns, *_for_all_rows(options)}
    for name, others in (("plan_id", ()), ("date", ("t",))):
        if given.isdisjoint((name, *others)):
            detail = f"is required, as the file has no column {' or '.join((name, *others))}; or send "
            raise InvalidInput(fault_mentioning(detail, Mention(f"{name}_column"), parameter=name))


def json_rows(body: bytes, options: BatchOptions, settings: Settings) -> list[Row]:
    _refuse_csv_options(options)
    return _rows_of_queries(_queries(body, settings), options, UnknownNames())


def _refuse_csv_options(options: BatchOptions) -> None:
    if for_csv := sorted(options.model_fields_set & SheetLayout.model_fields.keys()):
        raise InvalidInput(*(Fault("is for a CSV body, and this one is JSON", parameter=name) for name in for_csv))


def _rows_of_queries(queries: list[object], options: BatchOptions, unknown: UnknownNames) -> list[Row]:
    rows: list[Row] = []
    for start in with_pauses(range(0, len(queries), _BLOCK_ROWS)):
        block = queries[start : start + _BLOCK_ROWS]
        rows += with_shared_fields(_plain_rows(block) or [_json_row(query, unknown) for query in block], options)
    return rows


def _queries(body: bytes, settings: Settings) -> list[object]:
    limit = settings.max_batch_rows
    too_many = Fault(f"holds more than the limit max_batch_rows ({limit:,}) allows", pointer="/queries")
    if _has_too_much_punctuation(body, limit):  # before parsing, which would take gigabytes
        raise InvalidInput(too_many)
    queries = queries_in(load_json(body, settings.max_json_depth))
    if len(queries) > limit:
        raise InvalidInput(too_many)
    return queries


def _has_too_much_punctuation(body: bytes, max_rows: int) -> bool:
    """Each holding may add a comma for each of its fields, and its opening bracket."""
    if (surplus := sum(map(body.count, b",[{")) - _PUNCTUATION_PER_ROW * max_rows - 1000) <= 0:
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
    """A quicker `_json_row` for a whole block. It gives None if any query has a fault or a list."""
    if set(map(type, queries)) != {dict} or not (names := set[str]().union(*queries)) <= _PLAIN_NAMES:
        return None
    if not is_storable("".join([name for query in queries if type(name := query.get("id")) is str])):
        return None
    _read_days(queries, names)
    return list(map(Row, repeat(NO_LINE), queries))


def _json_row(query: object, unknown: UnknownNames) -> Row:
    if not isinstance(query, dict):
        return Row(NO_LINE, {}, _NO_OBJECT)
    repeats = repeats_a_key(query) or _repeats_within(query, "unpaid")
    if repeats or (type(name := query.get("id")) is str and not is_storable(name)):
        fault = next(json_faults(query if repeats else {"id": name}, MAX_DEPTH))
        return Row(NO_LINE, query, (Fault(fault.detail, parameter=(fault.pointer or "").split("/")[1]),))
    if not NAMES.issuperset(query) and (faults := unknown.faults(query)):
        return Row(NO_LINE, {name: query[name] for name in NAMES if name in query}, faults)
    if "holdings" in query and (faults := _key_faults(query["holdings"], unknown)):
        return Row(NO_LINE, query, faults)
    _read_days([query], query)
    return Row(NO_LINE, query)


def _repeats_within(parent: object, name: str) -> bool:
    """Whether an object in its list of this name has a key twice."""
    return isinstance(parent, dict) and isinstance(own := parent.get(name), list) and any_repeats_a_key(own)


def _read_days(queries: list[dict[str, Any]], names: Container[str]) -> None:
    """Turns text into dates, where the queries have fields of these names."""
    for field in DAY_FIELDS:
        for query in queries if field in names else ():
            if type(text := query.get(field)) is str and len(text) == len("YYYY-MM-DD"):
                query[field] = as_day(text)


def _key_faults(holdings: object, unknown: UnknownNames) -> tuple[Fault, ...]:
    """The faults of the first holding whose keys validation would overlook, or would take long to report."""
    for index, holding in enumerate(holdings[:MAX_FUNDS] if isinstance(holdings, list) else ()):
        if repeats_a_key(holding) or _repeats_within(holding, "lots"):
            fault = next(json_faults(holding, MAX_DEPTH))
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
            elif own != shared and not (name == "alive" and split_names(own) in (shared, shared[::-1])):
                row.faults += (Fault("differs from the parameter that is given for all rows", parameter=name),)
    return rows


MAX_QUERY_BYTES = 1024**2

_OPENING, _CLOSING = b'{"queries":[', b"]}"


def _value(depth: int, ends: bytes = b"") -> bytes:
    """A pattern that only pairs quotes and brackets, and stops at one of `ends`. The parser checks all the rest."""
    nested = rb"|[\[{]%b[\]}]" % _value(depth - 1) if depth else b""
    return rb'(?:[^"\[\]{}%b]++|"[^"\\]*+(?:\\.[^"\\]*+)*+"%b)*+' % (ends, nested)


_START = re.compile(rb'(?:\xef\xbb\xbf)?[ \t\r\n]*+\{[ \t\r\n]*+"queries"[ \t\r\n]*+:[ \t\r\n]*+\[')
_QUERY_AND_COMMA = re.compile(_value(MAX_DEPTH, b",") + b",")
_LAST_QUERY = re.compile(_value(MAX_DEPTH, b",") + rb"\]")


class _Cut(NamedTuple):
    """Whole queries, each with the comma after it."""

    start: int
    end: int
    queries: int


def query_blocks(file: IO[bytes], limit: RowLimit, max_depth: int) -> Iterator[list[object]]:
    head, size = spool.read_at(file, 0, MAX_QUERY_BYTES), spool.size_of(file)
    refuse_gzip(head)
    if not (opening := _START.match(head)):
        if size == len(head):
            queries_in(load_json(head, max_depth))  # names the fault more exactly
        raise _refusal('the body must begin with {"queries": [')
    cuts = list(_cuts(file, opening.end(), limit))
    rest = cuts[-1].end if cuts else opening.end()
    tail = spool.read_at(file, rest, MAX_QUERY_BYTES)
    if rest + len(tail) < size:
        raise _unreadable(rest)
    last = _parsed(tail, rest, max_depth)
    if not _LAST_QUERY.match(tail) or (cuts and not last):
        raise _unreadable(rest)
    for start, end, count in cuts:
        if len(queries := _parsed(spool.read_at(file, start, end - start - 1) + _CLOSING, start, max_depth)) != count:
            raise _unreadable(start)
        yield queries
    yield last


def _cuts(file: IO[bytes], start: int, limit: RowLimit) -> Iterator[_Cut]:
    """All but the last query."""
    total, match = 0, _QUERY_AND_COMMA.match
    while True:
        pause()
        chunk, end, count = spool.read_at(file, start, MAX_QUERY_BYTES), 0, 0
        while count < spool.BLOCK_ROWS and (found := match(chunk, end)):
            end, count = found.end(), count + 1
        if not count:
            return
        if (total := total + count) >= limit.rows:
            detail = f"holds more than the limit {limit.setting} ({limit.rows:,}) allows"
            raise InvalidInput(Fault(detail, pointer="/queries"))
        yield _Cut(start, start + end, count)
        start += end


def _parsed(text: bytes, start: int, max_depth: int) -> list[object]:
    try:
        document = load_json(_OPENING + text, max_depth)
    except InvalidInput as error:
        fault, skipped = error.faults[0], start - len(_OPENING)
        where = f", counted from byte {skipped:,}" if skipped else ""
        raise InvalidInput(replace(fault, detail=fault.detail + where)) from None
    return queries_in(document)


def _unreadable(start: int) -> InvalidInput:
    causes = f"is not JSON, is nested deeper than {MAX_DEPTH}, or is longer than {MAX_QUERY_BYTES:,} bytes"
    return _refusal(f"the query at byte {start:,} of the body {causes}")


def _refusal(detail: str) -> InvalidInput:
    return InvalidInput(Fault(detail, pointer=""))


def json_blocks(file: IO[bytes], options: BatchOptions, settings: Settings) -> Iterator[list[Row]]:
    _refuse_csv_options(options)
    unknown = UnknownNames()
    for queries in query_blocks(file, _job_limit(settings), settings.max_json_depth):
        yield _rows_of_queries(queries, options, unknown)


def _job_limit(settings: Settings) -> RowLimit:
    return RowLimit(settings.max_batch_job_rows, "max_batch_job_rows")
