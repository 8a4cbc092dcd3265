"""Finds the header below any titles, and sorts the rows below it. Only the cells that will be read are kept.

A stray is a row that is no account: a total, a row of another table, or one whose cells have shifted.
"""

import csv
import re
import unicodedata
from bisect import bisect_right
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from difflib import get_close_matches
from functools import cached_property
from itertools import accumulate, chain, islice
from operator import itemgetter
from typing import NamedTuple, TypeAlias

from goalfolio.core.base.errors import Fault, InvalidInput, Mention, fault_mentioning
from goalfolio.core.base.text import printable
from goalfolio.core.base.validation import MAX_FAULTS
from goalfolio.service.sheets.cells import is_currency
from goalfolio.service.sheets.schema import CellType, Column, Row, RowLimit
from goalfolio.service.sheets.text import MAX_LINE_LENGTH, first_lines, rows_below

SEPARATORS = ",;\t|"
MAX_COLUMNS = 1000
MAX_CURRENCY_COLUMNS = 10
"""Only a currency column may come more than once, since exports repeat it after each amount."""

_LONGEST_NORMALISED = 100
_SPACING = re.compile(r"""[\s_\-#"'\u200b]""")


@dataclass(frozen=True)
class Header:
    line: int
    last_line: int
    separator: str
    headings: list[str]
    places: dict[Column, list[int]]
    """For each wanted column that the file has, its places: the positions in a row, from 0."""

    @cached_property
    def width(self) -> int:
        """The number of columns, up to the last one with a name."""
        return max(place + 1 for place, heading in enumerate(self.headings) if heading)

    @cached_property
    def read(self) -> set[int]:
        return {place for places in self.places.values() for place in places}

    @cached_property
    def unread(self) -> list[int]:
        return [place for place in range(self.width) if place not in self.read]

    @cached_property
    def currency_places(self) -> list[int]:
        """The columns with no name that follow an amount, where some exports put its currency."""
        after = (places[0] + 1 for column, places in self.places.items() if column.kind is CellType.MONEY)
        return [place for place in after if self.headings[place : place + 1] == [""]]

    @cached_property
    def label_place(self) -> int | None:
        """The column that tells the rows apart: the id, or else the first one that is not read."""
        others = (place for place in self.unread if self.headings[place])
        return next(others, None) if self.place_of("id") is None else self.place_of("id")

    def place_of(self, name: str) -> int | None:
        return next((places[0] for column, places in self.places.items() if column.name == name), None)


def find_header(lines: Sequence[str], columns: Sequence[Column], *, ignore_others: bool) -> Header:
    """The first of `lines` that names all the columns that the file must have."""
    needed, known = [column for column in columns if column.required or column.heading], _by_heading(columns)
    nearest = None
    for header in _candidates(lines, known):
        if header.places.keys() >= set(needed):
            break
        nearest = max(nearest or header, header, key=_likeness)
    else:
        if nearest is None:
            raise InvalidInput(Fault("the file has no header; its first row must name the columns", pointer=""))
        raise InvalidInput(*(_missing(column, nearest) for column in needed if column not in nearest.places))
    if faults := list(islice(chain(_repeated(header), () if ignore_others else _unknown(header, columns)), MAX_FAULTS)):
        raise InvalidInput(*faults)
    return header


def folded(text: str) -> str:
    """The text without case or spacing, so that `plan_id`, `Plan ID` and `planId` are equal."""
    return _SPACING.sub("", text.casefold())


def _key(heading: str) -> str:
    """Only short text is normalised, as a long run of accents takes quadratic time."""
    return folded(unicodedata.normalize("NFKC", heading) if len(heading) <= _LONGEST_NORMALISED else heading)


def _by_heading(columns: Sequence[Column]) -> dict[str, Column]:
    usual = [column for column in columns if not column.heading]
    standard = {_key(name): column for column in usual for name in (column.name, *column.aliases)}
    custom: dict[str, Column] = {}
    for column in columns:
        if column.heading and (first := custom.setdefault(_key(column.heading), column)) is not column:
            same = fault_mentioning("names the same column as ", Mention(first.parameter), parameter=column.parameter)
            raise InvalidInput(same)
    return standard | custom


def _candidates(lines: Sequence[str], known: dict[str, Column]) -> Iterator[Header]:
    offsets = list(accumulate(map(len, lines), initial=0))
    for start in range(len(lines)):
        within_reach = lines[start : bisect_right(offsets, offsets[start] + MAX_LINE_LENGTH) - 1]
        for separator in SEPARATORS:
            reader = csv.reader(within_reach, delimiter=separator, skipinitialspace=True)
            with suppress(csv.Error):
                headings = list(map(str.strip, next(reader)))
                if any(headings):
                    yield Header(start + 1, start + reader.line_num, separator, headings, _places(headings, known))


def _places(headings: list[str], known: dict[str, Column]) -> dict[Column, list[int]]:
    places: dict[Column, list[int]] = {}
    for place, heading in enumerate(() if any(headings[MAX_COLUMNS:]) else headings[:MAX_COLUMNS]):
        if heading and (column := known.get(_key(heading))) and column.fits(heading):
            places.setdefault(column, []).append(place)
    return places


def _likeness(header: Header) -> tuple[int, int]:
    return len(header.places), sum(map(bool, header.headings))


def _missing(column: Column, header: Header) -> Fault:
    found = ", ".join(f'"{printable(heading)}"' for heading in [*filter(None, header.headings)][:20])
    wanted = printable(column.heading or column.name)
    detail = f'the file has no column "{wanted}"; line {header.line} has {found}. Give the name of the one to use'
    return Fault(detail, parameter=column.parameter)


def _repeated(header: Header) -> Iterator[Fault]:
    for column, (first, *others) in header.places.items():
        if len(others) >= (MAX_CURRENCY_COLUMNS if column.kind is CellType.CURRENCY else 1):
            detail = f"columns {first + 1} and {others[0] + 1} both hold {column.name}; rename one, or name the other"
            yield Fault(detail, parameter=column.parameter)


def _unknown(header: Header, columns: Sequence[Column]) -> Iterator[Fault]:
    """Unknown columns are refused, or a misspelt `last_review` would silently turn off the check for missed goals."""
    absent = {column.name: Mention(column.parameter) for column in columns if column not in header.places}
    leave_out = Mention("other_columns", "ignore"), " to leave it out"
    for place, heading in enumerate(map(printable, header.headings)):
        if heading and place not in header.read:
            nearest = get_close_matches(heading.lower(), absent, n=1)
            use = (absent[nearest[0]], f"={heading} to use it, or ") if nearest else ()
            opening = f'the column "{heading}" is unknown; send '
            yield fault_mentioning(opening, *use, *leave_out, parameter="other_columns")


_WORDS = re.compile(r"\W*+(?:[^\W\d]{4}|[^\W\d]\D++$)")
"""Starts like a heading, and unlike an amount such as `EUR 5`."""
_FIGURE = re.compile(r"\x00[^\w\x00]*+\d[^a-z\x00]*+\x00")
_NO_VALUE = re.compile(r"#.*|n[./]?[adv]\.?|k\.a\.|nan|nil|null|none|error|unknown|pending|missing", re.IGNORECASE)
_SHORTEST_STEM = 4


class LaterHeaders:
    """Tells headers from rows. One account with words for its amounts must not end the table."""

    def __init__(self, header: Header) -> None:
        self._own = _joined(header.headings)
        self._headings = {folded(heading) for heading in header.headings[: header.width]} - {""}
        self._stems = {stem for places in header.places.values() for stem in _stems(header.headings[places[0]])}
        self._amounts = [places[0] for column, places in header.places.items() if column.required]
        self._id = header.place_of("id")
        self._id_heading = None if self._id is None else header.headings[self._id]

    def repeats_header(self, cells: list[str]) -> bool:
        return _joined(cells) == self._own

    def starts_table(self, cells: list[str], *, after_break: bool) -> bool:
        """`after_break` is whether the row above is empty or has another width, as a title has."""
        amounts = [cells[place].strip() for place in self._amounts if place < len(cells)]
        if len(amounts) < len(self._amounts) or not all(amounts):
            return False
        if self._id is not None and self._id < len(cells) and cells[self._id].strip() == self._id_heading:
            return True
        if not all(_WORDS.match(amount) and not _NO_VALUE.fullmatch(amount) for amount in amounts):
            return False
        joined = _joined(cells)
        if not self._headings.isdisjoint(joined.split("\x00")):
            return True
        if len(set(amounts)) == 1 or _FIGURE.search(f"\x00{joined}\x00"):
            return False
        return after_break or any(stem in joined for stem in self._stems)


def _joined(cells: list[str]) -> str:
    return folded("\x00".join(cells)).rstrip("\x00")


def _stems(heading: str) -> list[str]:
    """The longer words of a heading. Through them, `Starting cash` is recognised as a heading like `Cash`."""
    return [word for word in re.findall(r"[^\W\d_]+", heading.casefold())[:5] if len(word) >= _SHORTEST_STEM]


RawRows: TypeAlias = Iterator[tuple[int, bool, list[str]]]
"""Rows that are not empty: the line of each, whether an empty row precedes it, and its cells."""

MAX_TITLE_LINES = 100
OPENING_LENGTH = (MAX_TITLE_LINES + 2) * MAX_LINE_LENGTH
"""The header is within so many characters."""

_NOTE_LENGTH = 200
_THOUSANDS = re.compile(r"(?:^|,)[^,0-9]{0,4}[0-9]{1,3},[0-9]{3}(?![0-9])")
_SPLIT_NUMBER = re.compile(r"(?:^|,)[^,0-9]{0,4}[0-9]++,[0-9]{1,3}(?![0-9])")
_AMOUNT = re.compile(r"\W*+(?:[A-Z]{3}\W*+)?[0-9]")
_UNNAMED = Fault("a column with no name has a value; ignore leaves it out", parameter="other_columns")


@dataclass(frozen=True)
class Table:
    header: Header
    rows: list[Row]
    """Their `values` are still empty."""
    cells: dict[int, list[str]]
    """The text of each column that is read, by the column's place."""
    notes: dict[int, str]
    """For each row with no id, by its line: the start of its unread cells, which may say that it is a total."""


class Block(NamedTuple):
    """Rows that become a table once the widths of all the file's rows are known."""

    rows: list[Row]
    kept: list[tuple[str, ...]]
    notes: dict[int, str]
    long_rows: list[tuple[int, int, bool]]
    """For each row with cells after the last heading: its number, its width, and whether those hold a value."""


def header_and_lines(
    text: str, columns: Sequence[Column], *, ignore_others: bool, more: Iterable[str] = ()
) -> tuple[Header, RawRows]:
    """`more` is the rest of a text that comes in pieces. `text` must then have at least `OPENING_LENGTH` characters."""
    top = first_lines(text[:OPENING_LENGTH] + "\n", MAX_TITLE_LINES + 1)
    header = find_header(top, columns, ignore_others=ignore_others)
    return header, rows_below(top[: header.last_line], chain([text], more, ["\n"]), header.separator)


def rows_of(lines: RawRows, header: Header, limit: RowLimit) -> Iterator[tuple[Row, list[str]]]:
    """Leaves out the header where joined files repeat it. The rows of another table are strays."""
    later_headers, width, id_place = LaterHeaders(header), header.width, header.place_of("id") or 0
    amount = min(places[0] for column, places in header.places.items() if column.required)
    id_heading, elsewhere, after_title, rows, headers = header.headings[id_place], None, False, 0, 0
    most = limit.rows
    for line, after_gap, cells in lines:
        in_doubt = (
            len(cells) < width
            or not (cells[amount][:1].isdigit() or _AMOUNT.match(cells[amount]))
            or cells[id_place] == id_heading
        )
        if in_doubt and later_headers.repeats_header(cells):
            elsewhere, after_title, headers = None, False, headers + 1
        else:
            may_start = in_doubt and not elsewhere and (rows or after_gap)  # a header may have a second line
            if may_start and later_headers.starts_table(cells, after_break=after_gap or after_title):
                elsewhere = Fault(f"the row is in another table, whose header is on line {line}")
            after_title, rows = in_doubt and (len(cells) < width or not cells[amount]), rows + 1
            yield Row(line, {}, (elsewhere,), stray=True) if elsewhere else Row(line, {}), cells
        if rows > most or headers > most:
            raise limit.exceeded()


class TableBuilder:
    """A row whose cells may have shifted into other columns becomes a stray. A stray keeps only its first cell."""

    def __init__(self, header: Header, ignore_others: bool) -> None:
        self._header, self._width, self._id = header, header.width, header.place_of("id")
        label = [] if header.label_place is None else [header.label_place]
        self._places = sorted({*header.read, *header.currency_places, *label})
        self._pick = itemgetter(*self._places)
        self._pick_unread = itemgetter(*header.unread, -1) if header.unread else None
        unnamed = [at for at in header.unread if not header.headings[at] and at not in header.currency_places]
        self._unnamed = itemgetter(*unnamed, -1) if unnamed else None
        self._checks_unnamed = not ignore_others and not all(header.headings)
        self._long_widths = Counter[int]()
        self._exact_rows = 0
        self._intended_widths = set[int]()
        """The widths of the long rows that no unquoted thousands separator, as in 3,000, can explain."""

    def block(self, rows: Iterable[tuple[Row, list[str]]]) -> Block:
        block = Block([], [], {}, [])
        width, pick, add, keep = self._width, self._pick, block.rows.append, block.kept.append
        for row, cells in rows:
            if len(cells) != width and not row.stray:
                self._check_width(row, cells, block)
            add(row)
            if row.stray:
                keep(self._first_only(cells[0]))
                continue
            cells.append("")  # stands in for a last currency cell that is missing, and is what the place -1 picks
            keep(pick(cells))
            if self._pick_unread and (self._id is None or not cells[self._id].strip("-* ")):
                block.notes[row.line] = " ".join(self._pick_unread(cells)).strip()[:_NOTE_LENGTH]
            if self._checks_unnamed and self._has_unnamed_value(cells):
                row.faults = (_UNNAMED,)
        self._long_widths.update(width for _, width, _ in block.long_rows)
        self._exact_rows += sum(not row.stray for row in block.rows) - len(block.long_rows) - self._padded_rows(block)
        return block

    def table(self, block: Block) -> Table:
        """Call it only after the file's last block is made."""
        for number, width in self._shifted_rows(block):
            self._refuse(block.rows[number], width)
            block.kept[number] = self._first_only(block.kept[number][0])
        cells = {place: [kept[index].strip() for kept in block.kept] for index, place in enumerate(self._places)}
        return Table(self._header, block.rows, cells, block.notes)

    def _check_width(self, row: Row, cells: list[str], block: Block) -> None:
        width, commas = len(cells), self._header.separator == ","
        tail = "".join(cells[self._width :]).strip()
        pushed_out = commas and tail[:1].isdigit() and _SPLIT_NUMBER.search(",".join(cells))
        if width < self._width or (tail and width != len(self._header.headings)) or pushed_out:
            self._refuse(row, width)
        else:
            block.long_rows.append((len(block.rows), width, bool(tail)))
            if commas and width not in self._intended_widths and not _THOUSANDS.search(",".join(cells)):
                self._intended_widths.add(width)

    def _shifted_rows(self, block: Block) -> list[tuple[int, int]]:
        """Trailing separators are harmless, except that a bare 3,000 can push an empty last cell out of its row.

        A last column with no name may have values, unless most rows end before it.
        """
        header, widths = self._header, {**self._long_widths, self._width: self._exact_rows}
        usual = min(widths, key=lambda width: (-widths[width], width))
        ends_in_a_value = any(column.required and self._width - 1 in at for column, at in header.places.items())
        harmless = header.separator != "," or ends_in_a_value
        widest = max(len(header.headings), usual if usual in self._intended_widths else 0)
        return [
            (number, width)
            for number, width, has_value in block.long_rows
            if (width > usual if has_value else width > widest and not harmless)
        ]

    def _padded_rows(self, block: Block) -> int:
        """Counts a positions file's totals and remarks of the header's width, which say nothing of its rows' width."""
        if self._header.place_of("fund") is None:
            return 0
        needed = [self._places.index(at[0]) for column, at in self._header.places.items() if column.required]
        long = {number for number, _, _ in block.long_rows}
        exact = (kept for number, kept in enumerate(block.kept) if number not in long and not block.rows[number].stray)
        return sum(not all(kept[index].strip() for index in needed) for kept in exact)

    def _has_unnamed_value(self, cells: list[str]) -> bool:
        signs = self._header.currency_places
        others = [*(self._unnamed(cells) if self._unnamed else ()), *cells[self._width + (self._width in signs) :]]
        others += [cells[place] for place in signs if not is_currency(cells[place].strip())]
        return bool("".join(others).strip())

    def _refuse(self, row: Row, width: int) -> None:
        hint = f'; put a cell that has "{self._header.separator}" in quotes' if width > self._width else ""
        row.faults, row.stray = (Fault(f"the header has {self._width} cells, but the row has {width}{hint}"),), True

    def _first_only(self, first: str) -> tuple[str, ...]:
        return (first if self._places[0] == 0 else "", *[""] * (len(self._places) - 1))
