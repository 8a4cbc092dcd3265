"""Reads a JSON body that is too large for memory. It is cut between queries, and each cut is parsed as a small body."""

import re
from collections.abc import Iterator
from dataclasses import replace
from typing import IO, NamedTuple

from goalfolio.core.base.documents import MAX_DEPTH, load_json, refuse_gzip
from goalfolio.core.base.errors import Fault, InvalidInput
from goalfolio.core.base.progress import pause
from goalfolio.service import spool
from goalfolio.service.batch.plain_json import plain_queries
from goalfolio.service.batch.rows import queries_in
from goalfolio.service.sheets.schema import RowLimit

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
    if queries := plain_queries(_OPENING + text):
        return queries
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
