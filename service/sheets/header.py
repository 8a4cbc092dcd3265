"""Finds the header below any title lines, and with it the separator and the place of each column."""

import csv
import re
import unicodedata
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from difflib import get_close_matches
from functools import cached_property
from itertools import accumulate, chain, islice

from goalfolio.core.base.errors import Fault, InvalidInput, Mention, fault_mentioning
from goalfolio.core.base.text import printable
from goalfolio.core.base.validation import MAX_FAULTS
from goalfolio.service.sheets.lines import MAX_LINE_LENGTH
from goalfolio.service.sheets.schema import CellType, Column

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
