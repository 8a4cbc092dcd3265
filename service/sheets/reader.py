"""Reads a sheet that is too large for memory, by the same rules as a small one.

What the whole file decides, such as its decimal mark or its totals, takes a further pass over blocks of rows on disk.
"""

import sys
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import chain
from typing import IO, Generic, NamedTuple

from goalfolio.core.base.errors import Fault, InvalidInput
from goalfolio.core.base.progress import with_pauses
from goalfolio.service import spool
from goalfolio.service.sheets import positions, workbooks
from goalfolio.service.sheets.accounts import Accounts, Entry, FundsOf
from goalfolio.service.sheets.positions import Line, Positions
from goalfolio.service.sheets.schema import Column, HoldingsLayout, LeftOut, Row, RowLimit, Sheet, holdings_columns
from goalfolio.service.sheets.sums import Total
from goalfolio.service.sheets.tables import (
    OPENING_LENGTH,
    Block,
    Header,
    Lines,
    Table,
    TableBuilder,
    header_and_lines,
    rows_of,
)
from goalfolio.service.sheets.text import decode_chunks
from goalfolio.service.sheets.totals import Labels, Repeats, find_totals, mark_totals
from goalfolio.service.sheets.values import Style, conventions_of, fill_values, labels_of, read_sheet
from goalfolio.service.sheets.workbooks import MAX_WORKBOOK_BYTES
from goalfolio.service.spool import Item, Shelf

CHUNK_BYTES = 256 * 1024
MAX_LEFT_OUT = 1000

_NAME_BYTES = 200
"""About what is remembered of an account or a plan, beside its name."""
_TOTAL_BYTES = 1000
"""The same for a total that may be of several accounts, with the fault that it may give."""
_GROUP_ACCOUNTS = 4096


class PositionsLimits(NamedTuple):
    """For what a positions file needs in memory: all its names, and the lines of one account."""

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


@dataclass
class LeftOutLines:
    """Counts the lines that are left out of a positions file, and keeps the first of them."""

    count: int = 0
    _kept: list[LeftOut] = field(default_factory=list)

    def add(self, line: LeftOut) -> None:
        self.count += 1
        self._kept.append(line)
        if len(self._kept) > 2 * MAX_LEFT_OUT:
            self._kept = self.first

    @property
    def first(self) -> list[LeftOut]:
        return sorted(self._kept, key=lambda each: each.line)[:MAX_LEFT_OUT]


@dataclass(frozen=True)
class LargeSheet:
    """`room` is a temporary file to work in. `check` is given the file's columns before any row is read."""

    file: IO[bytes]
    room: IO[bytes]
    layout: HoldingsLayout
    limit: RowLimit
    max_workbook_bytes: int
    check: Callable[[list[str]], None]

    def holdings(self, complete: Callable[[list[Row]], object]) -> Iterator[list[Row]]:
        """The rows in blocks. `complete` fills in what holds for all rows, which counts in finding repeats."""
        columns, ignore_others = holdings_columns(self.layout), self.layout.other_columns == "ignore"
        _, header, lines = self._open(columns, ignore_others, str)
        if self._may_be_too_long():
            for _ in rows_of(lines, header, self.limit):
                pass
            _, header, lines = self._open(columns, ignore_others, str)
        builder, blocks = TableBuilder(header, ignore_others), Shelf[Block](self.room)
        for block in _blocks(builder, rows_of(lines, header, self.limit)):
            blocks.append(block)
        rows, labels, repeats = Shelf[list[Row]](self.room), Shelf[Labels](self.room), Repeats()
        conventions = self._conventions(map(builder.table, blocks))
        for table in map(builder.table, blocks):
            fill_values(table, self.layout, conventions)
            complete(table.rows)
            repeats.add(table.rows)
            rows.append(table.rows)
            labels.append(labels_of(table))
        totals = find_totals(rows, labels, Shelf(self.room))
        return repeats.refused(_Rereadable(lambda: _without_totals(rows, labels, totals)))

    def accounts(
        self, lookup: Callable[[set[str]], FundsOf], left_out: LeftOutLines, limits: PositionsLimits
    ) -> Iterator[list[Row]]:
        """The accounts of a positions file, in blocks. `lookup` is given all the plans that the file names."""
        whole, plan_ids = self._positions(memory := _Remembered(limits.max_position_name_bytes))
        accounts, rows = Accounts(whole, self.layout, lookup(plan_ids), left_out.add), Shelf[list[Row]](self.room)
        for group in self._groups(memory.totals(accounts.entries()), _GROUP_ACCOUNTS, limits.max_account_bytes):
            rows.append(accounts.add_up(group))
        yield from accounts.checked(rows)

    def _groups(self, entries: Iterable[Entry], accounts: int, max_bytes: int) -> Iterator[Iterable[Entry]]:
        """The entries of so many `accounts` at a time, in order. A group that is too large is divided again."""
        groups = defaultdict[int, Shelf[list[Entry]]](lambda: Shelf(self.room))
        for some in with_pauses(spool.in_blocks(entries, _entry_bytes, 4 * spool.BLOCK_BYTES)):
            by_group = defaultdict(list)
            for entry in some:
                by_group[entry.account // accounts].append(entry)
            for number, own in by_group.items():
                groups[number].append(own)
        for _, group in sorted(groups.items()):
            if group.size <= max_bytes:
                yield chain.from_iterable(group)
            elif accounts > 1:
                yield from self._groups(chain.from_iterable(group), accounts // 8, max_bytes)
            else:
                line = next(entry.item.row.line for entry in group[0] if isinstance(entry.item, Line))
                raise _beyond(f"the lines of the account that starts on line {line}", "max_account_bytes", max_bytes)

    def _positions(self, memory: _Remembered) -> tuple[Positions, set[str]]:
        """The file's lines, and the plans that they name."""
        columns, ignore_others = positions.positions_columns(self.layout), positions.ignores_others(self.layout)
        opening, header, below = self._open(columns, ignore_others, positions.plain_spaces)
        builder, lines = TableBuilder(header, ignore_others), list[Line]()
        blocks = Shelf[tuple[Block, list[Line]]](self.room)
        rows = positions.all_rows(opening, header, below, self.limit, lines.append)
        for block in _blocks(builder, memory.names(rows, header)):
            blocks.append((block, lines))  # in one item, so that the lines still share their rows with the block
            lines.clear()
        tables = (positions.without_unknowns(builder.table(block)) for block, _ in blocks)
        conventions, filled, plan_ids = self._conventions(tables), Shelf[list[Line]](self.room), set[str]()
        for block, own in blocks:
            fill_values(positions.without_unknowns(builder.table(block)), self.layout, conventions)
            filled.append(own)
            plan_ids.update(row.values["plan_id"] for row in block.rows if "plan_id" in row.values)
        all_lines = _Rereadable(lambda: chain.from_iterable(filled))
        return Positions(header, all_lines, Style(self.layout, conventions)), plan_ids

    def _open(
        self, columns: Sequence[Column], ignore_others: bool, tidy: Callable[[str], str]
    ) -> tuple[str, Header, Lines]:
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


@dataclass(frozen=True)
class _Rereadable(Generic[Item]):
    read: Callable[[], Iterator[Item]]

    def __iter__(self) -> Iterator[Item]:
        return self.read()


def _blocks(builder: TableBuilder, rows: Iterator[tuple[Row, list[str]]]) -> Iterator[Block]:
    least = spool.BLOCK_BYTES // spool.BLOCK_ROWS
    return map(builder.block, spool.in_blocks(rows, lambda row: max(len(",".join(row[1])), least), spool.BLOCK_BYTES))


def _entry_bytes(entry: Entry) -> int:
    """A line's id, fund and plan are held once in its text, and once in its values."""
    return _NAME_BYTES + len(entry.name or "") + (2 * len(entry.item.text) if isinstance(entry.item, Line) else 0)


def _beyond(what: str, setting: str, limit: int) -> InvalidInput:
    return InvalidInput(Fault(f"{what} take more than the limit {setting} ({limit:,}); split the file", pointer=""))


def _without_totals(blocks: Iterable[list[Row]], labels: Iterable[Labels], totals: set[int]) -> Iterator[list[Row]]:
    for rows, own in with_pauses(zip(blocks, labels, strict=True)):
        mark_totals(rows, own, totals)
        yield rows


def read_holdings(
    data: bytes, layout: HoldingsLayout, max_rows: int, max_workbook_bytes: int = MAX_WORKBOOK_BYTES
) -> Sheet:
    return read_sheet(data, holdings_columns(layout), layout, max_rows, max_workbook_bytes)
