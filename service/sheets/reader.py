"""Reads a sheet into rows, in memory or with the help of a temporary file.

In memory the sheet is one block of rows. On disk it is many, and what the whole file decides, such as its decimal mark
or its totals, takes a further pass over them.
"""

import sys
from array import array
from collections import defaultdict, deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain
from typing import IO, NamedTuple

import numpy as np

from goalfolio.core.base.errors import Fault, InvalidInput
from goalfolio.core.base.progress import with_pauses
from goalfolio.core.base.text import printable
from goalfolio.service import spool
from goalfolio.service.sheets import positions, workbooks
from goalfolio.service.sheets.accounts import Accounts, Entry, FundsOf, LeaveOut
from goalfolio.service.sheets.positions import PositionsFile, SheetLine
from goalfolio.service.sheets.schema import Column, Row, RowLimit, SheetLayout, query_columns
from goalfolio.service.sheets.sums import Total
from goalfolio.service.sheets.tables import (
    OPENING_LENGTH,
    Block,
    Header,
    RawRows,
    Table,
    TableBuilder,
    header_and_lines,
    rows_of,
)
from goalfolio.service.sheets.text import decode_chunks
from goalfolio.service.sheets.totals import Labels, find_totals, mark_totals
from goalfolio.service.sheets.values import conventions_of, fill_values, labels_of
from goalfolio.service.spool import DiskList, Item

CHUNK_BYTES = 256 * 1024

_NAME_BYTES = 200
"""About what is remembered of an account or a plan, beside its name."""
_TOTAL_BYTES = 1000
"""The same for a total that may be of several accounts, with the fault that it may give."""
_GROUP_ACCOUNTS = 4096


class Disk(NamedTuple):
    """A temporary file to work in, and the limits of what a positions file still needs in memory."""

    room: IO[bytes]
    max_position_name_bytes: int
    max_account_bytes: int


@dataclass
class _Remembered:
    """Counts what stays in memory until a positions file is read to its end, and refuses the file if it is too much."""

    max_bytes: int
    size: int = 0

    def names(self, rows: Iterator[tuple[Row, list[str]]], header: Header) -> Iterator[tuple[Row, list[str]]]:
        places = [place for name in ("id", "plan_id", "fund") if (place := header.place_of(name)) is not None]
        hashes = set[int]()
        for row, cells in rows:
            for place in () if row.stray else places:
                if place < len(cells) and hash(name := cells[place]) not in hashes:
                    hashes.add(hash(name))
                    self._add(_NAME_BYTES + sys.getsizeof(name), "the file's different ids, plans and funds")
            yield row, cells

    def totals(self, entries: Iterable[Entry]) -> Iterator[Entry]:
        for entry in entries:
            if isinstance(total := entry.item, Total) and total.accounts and not total.is_met:
                self._add(_TOTAL_BYTES, "the file's names, and its totals that name no account,")
            yield entry

    def _add(self, size: int, what: str) -> None:
        self.size += size
        if self.size > self.max_bytes:
            raise _beyond(what, "max_position_name_bytes", self.max_bytes)


@dataclass(frozen=True)
class SheetReader:
    """Raises InvalidInput if the file as a whole cannot be read. A bad cell is a fault of its row alone.

    `check` is given the file's columns before any row is read.
    """

    file: IO[bytes]
    layout: SheetLayout
    limit: RowLimit
    max_workbook_bytes: int
    check: Callable[[list[str]], None]
    disk: Disk | None = None

    def rows(self, complete: Callable[[list[Row]], object]) -> Iterator[list[Row]]:
        """The rows in blocks. `complete` fills in what holds for all rows, which counts in finding repeats."""
        columns, ignore_others = query_columns(self.layout), self.layout.other_columns == "ignore"
        _, header, lines = self._open(columns, ignore_others, str)
        if self.disk and self._may_be_too_long():
            for _ in rows_of(lines, header, self.limit):
                pass
            _, header, lines = self._open(columns, ignore_others, str)
        builder = TableBuilder(header, ignore_others)
        blocks = self._kept(self._blocks(builder, rows_of(lines, header, self.limit)))
        conventions = self._conventions(map(builder.table, blocks)) if len(blocks) > 1 else set()
        rows, labels, repeats = self._kept(list[list[Row]]()), self._kept(list[Labels]()), Repeats()
        for table in map(builder.table, blocks):
            fill_values(table, self.layout, conventions)
            complete(table.rows)
            repeats.add(table.rows)
            rows.append(table.rows)
            labels.append(labels_of(table))
        totals = find_totals(rows, labels, self._kept([]))
        return repeats.refused(_without_totals(rows, labels, totals), totals)

    def accounts(self, lookup: Callable[[set[str]], FundsOf], leave_out: LeaveOut) -> Iterator[list[Row]]:
        """The accounts of a positions file, in blocks. `lookup` is given all the plans that the file names."""
        memory = self.disk and _Remembered(self.disk.max_position_name_bytes)
        whole, plan_ids = self._positions(memory)
        accounts = Accounts(whole, self.layout, lookup(plan_ids), leave_out)
        groups: Iterable[Iterable[Entry]] = [accounts.entries()]
        if self.disk and memory:
            groups = _groups(memory.totals(accounts.entries()), _GROUP_ACCOUNTS, self.disk)
        return accounts.checked(self._kept(map(accounts.add_up, groups)))

    def _positions(self, memory: _Remembered | None) -> tuple[PositionsFile, set[str]]:
        """The file's lines, and the plans that they name."""
        columns, ignore_others = positions.positions_columns(self.layout), positions.ignores_others(self.layout)
        opening, header, below = self._open(columns, ignore_others, lambda text: text.replace("\u00a0", " "))
        builder, waiting = TableBuilder(header, ignore_others), deque[SheetLine]()
        rows = positions.all_rows(opening, header, below, self.limit, waiting.append)
        blocks = self._blocks(builder, memory.names(rows, header) if memory else rows)
        # A block and its lines are kept as one item, so that they still share their rows when they are read back.
        pairs = self._kept((block, [waiting.popleft() for _ in block.rows]) for block in blocks)
        tables = (positions.without_unknowns(builder.table(block)) for block, _ in pairs)
        conventions = self._conventions(tables) if len(pairs) > 1 else set()
        filled, plan_ids = self._kept(list[list[SheetLine]]()), set[str]()
        for block, lines in pairs:
            style = fill_values(positions.without_unknowns(builder.table(block)), self.layout, conventions)
            filled.append(lines)
            plan_ids.update(row.values["plan_id"] for row in block.rows if "plan_id" in row.values)
        return PositionsFile(header, filled, style), plan_ids

    def _kept(self, items: Iterable[Item]) -> list[Item] | DiskList[Item]:
        return DiskList(self.disk.room, items) if self.disk else list(items)

    def _blocks(self, builder: TableBuilder, rows: Iterator[tuple[Row, list[str]]]) -> Iterator[Block]:
        if not self.disk:
            return iter([builder.block(rows)])
        least = spool.BLOCK_BYTES // spool.BLOCK_ROWS
        blocks = spool.in_blocks(rows, lambda row: max(len(",".join(row[1])), least), spool.BLOCK_BYTES)
        return map(builder.block, blocks)

    def _open(
        self, columns: Sequence[Column], ignore_others: bool, tidy: Callable[[str], str]
    ) -> tuple[str, Header, RawRows]:
        pieces, opening = map(tidy, self._text(columns)), ""
        while len(opening) < OPENING_LENGTH and (piece := next(pieces, None)) is not None:
            opening += piece
        header, lines = header_and_lines(opening, columns, ignore_others=ignore_others, more=pieces)
        self.check([column.name for column in header.places])
        return opening, header, lines

    def _text(self, columns: Sequence[Column]) -> Iterable[str]:
        if not self._is_workbook():
            return decode_chunks(self._chunks, self.layout.encoding)
        if (size := spool.size_of(self.file)) > self.max_workbook_bytes:
            raise workbooks.too_large(self.max_workbook_bytes)
        text = workbooks.workbook_text(spool.read_at(self.file, 0, size), columns, self.max_workbook_bytes)
        return (text[start : start + CHUNK_BYTES] for start in range(0, len(text), CHUNK_BYTES))

    def _is_workbook(self) -> bool:
        return workbooks.is_workbook(spool.read_at(self.file, 0, 100))

    def _chunks(self) -> Iterator[bytes]:
        return with_pauses(spool.chunks_of(self.file, CHUNK_BYTES))

    def _may_be_too_long(self) -> bool:
        """If so, the rows are counted first, which refuses them in a fraction of the time."""
        breaks = sum(max(chunk.count(b"\n"), chunk.count(b"\r")) for chunk in self._chunks())
        return breaks > self.limit.rows and not self._is_workbook()

    def _conventions(self, tables: Iterable[Table]) -> set[tuple[str, ...]]:
        return {names for table in tables for names in conventions_of(table, self.layout)}


class Repeats:
    """Finds the rows whose id comes again for the same plan and time. Each of them would spend the same cash.

    It keeps only a hash of 64 bits for each row. Two of 100,000 rows share one by chance in one of 4 billion files.
    """

    def __init__(self) -> None:
        self._hashes, self._lines = array("q"), array("i")

    def add(self, rows: list[Row]) -> None:
        for row in rows:
            if (get := row.values.get)("id") and not row.stray:
                self._hashes.append(hash((get("id"), get("plan_id"), get("date"), get("t"))))
                self._lines.append(row.line)

    def refused(self, blocks: Iterable[list[Row]], totals: set[int]) -> Iterator[list[Row]]:
        """The blocks that were added, with a fault in each row of a repeat. Totals do not count."""
        counted = ~np.isin(self._lines, list(totals))
        hashes, lines = np.asarray(self._hashes)[counted], np.asarray(self._lines)[counted]
        order = np.argsort(hashes, kind="stable")
        ordered, done = hashes[order], 0
        for rows in blocks:
            named = [row for row in rows if "id" in row.values and not row.stray]
            own, done = hashes[done : done + len(named)], done + len(named)
            starts, ends = ordered.searchsorted(own, "left"), ordered.searchsorted(own, "right")
            for at in np.flatnonzero(ends - starts > 1):
                _refuse_repeat(named[at], lines[order[starts[at] : starts[at] + 2]], ends[at] - starts[at])
            yield rows


def _refuse_repeat(row: Row, first_lines: Iterable[int], times: int) -> None:
    lines = " and ".join(map(str, first_lines)) + (f" and {times - 2:,} more" if times > 2 else "")
    detail = f'"{printable(row.values["id"])}" is on lines {lines} for one plan and day; add its holdings up in one row'
    row.faults += (Fault(detail, parameter="id"),)


def _groups(entries: Iterable[Entry], accounts: int, disk: Disk) -> Iterator[Iterable[Entry]]:
    """The entries of so many `accounts` at a time, in order. A group that is too large is divided again."""
    groups = defaultdict[int, DiskList[list[Entry]]](lambda: DiskList(disk.room))
    for some in with_pauses(spool.in_blocks(entries, _entry_bytes, 4 * spool.BLOCK_BYTES)):
        by_group = defaultdict(list)
        for entry in some:
            by_group[entry.account // accounts].append(entry)
        for number, own in by_group.items():
            groups[number].append(own)
    for _, group in sorted(groups.items()):
        if group.size <= disk.max_account_bytes:
            yield chain.from_iterable(group)
        elif accounts > 1:
            yield from _groups(chain.from_iterable(group), accounts // 8, disk)
        else:
            line = next(entry.item.row.line for entry in group[0] if isinstance(entry.item, SheetLine))
            what = f"the lines of the account that starts on line {line}"
            raise _beyond(what, "max_account_bytes", disk.max_account_bytes)


def _entry_bytes(entry: Entry) -> int:
    """A line's id, fund and plan are held once in its text, and once in its values."""
    return _NAME_BYTES + len(entry.name or "") + (2 * len(entry.item.text) if isinstance(entry.item, SheetLine) else 0)


def _beyond(what: str, setting: str, limit: int) -> InvalidInput:
    return InvalidInput(Fault(f"{what} take more than the limit {setting} ({limit:,}); split the file", pointer=""))


def _without_totals(blocks: Iterable[list[Row]], labels: Iterable[Labels], totals: set[int]) -> Iterator[list[Row]]:
    for rows, own in with_pauses(zip(blocks, labels, strict=True)):
        mark_totals(rows, own, totals)
        yield rows
