"""Finds the header below any title lines, and with it the separator and the place of each column."""

import csv
import re
import unicodedata
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from difflib import get_close_matches

from goalfolio.core.errors import Fault, InvalidInput
from goalfolio.core.faults import MAX_FAULTS
from goalfolio.core.sheets.forms import Column
from goalfolio.core.text import printable

SEPARATORS = ",;\t|"
MAX_COLUMNS = 1000

_SPACING = re.compile(r"""[\s_\-#"'\u200b]""")


@dataclass(frozen=True)
class Header:
    line: int
    last_line: int
    separator: str
    headings: list[str]
    places: dict[Column, list[int]]
    """Of the wanted columns that it has."""

    @property
    def width(self) -> int:
        """Up to the last column with a name."""
        return max(place + 1 for place, heading in enumerate(self.headings) if heading)


def find_header(lines: Sequence[str], columns: Sequence[Column], *, ignore_others: bool) -> Header:
    """The first of `lines` that names all the columns that the file must have."""
    needed, known = [column for column in columns if column.required or column.heading], _by_heading(columns)
    header = next((found for found in _candidates(lines, known) if found.places.keys() >= set(needed)), None)
    if header is None:
        nearest = max(_candidates(lines, known), key=_likeness, default=None)
        if nearest is None:
            raise InvalidInput(Fault("the file has no header; its first row must name the columns", pointer=""))
        raise InvalidInput(*(_missing(column, nearest) for column in needed if column not in nearest.places))
    if faults := [*_repeated(header), *(() if ignore_others else _unknown(header, columns))]:
        raise InvalidInput(*faults[:MAX_FAULTS])
    return header


def _key(heading: str) -> str:
    """Makes one of `plan_id`, `Plan ID` and `planId`."""
    return _SPACING.sub("", unicodedata.normalize("NFKC", heading).casefold())


def _by_heading(columns: Sequence[Column]) -> dict[str, Column]:
    ours = {_key(name): column for column in columns if not column.heading for name in (column.name, *column.aliases)}
    theirs: dict[str, Column] = {}
    for column in columns:
        if column.heading and (first := theirs.setdefault(_key(column.heading), column)) is not column:
            raise InvalidInput(Fault(f"names the same column as {first.name}_column", parameter=_parameter(column)))
    return ours | theirs


def _candidates(lines: Sequence[str], known: dict[str, Column]) -> Iterator[Header]:
    for start in range(len(lines)):
        for separator in SEPARATORS:
            reader = csv.reader(lines[start:], delimiter=separator, skipinitialspace=True)
            with suppress(csv.Error):
                headings = [heading.strip() for heading in next(reader)]
                if any(headings):
                    yield Header(start + 1, start + reader.line_num, separator, headings, _places(headings, known))


def _places(headings: list[str], known: dict[str, Column]) -> dict[Column, list[int]]:
    places: dict[Column, list[int]] = {}
    for place, heading in enumerate(headings if not any(headings[MAX_COLUMNS:]) else ()):
        if heading and (column := known.get(_key(heading))):
            places.setdefault(column, []).append(place)
    return places


def _likeness(header: Header) -> tuple[int, int]:
    return len(header.places), sum(map(bool, header.headings))


def _missing(column: Column, header: Header) -> Fault:
    found = ", ".join(f'"{printable(heading)}"' for heading in [*filter(None, header.headings)][:20])
    wanted = printable(column.heading or column.name)
    detail = f'the file has no column "{wanted}"; line {header.line} has {found}. Give the name of the one to use'
    return Fault(detail, parameter=_parameter(column))


def _repeated(header: Header) -> Iterator[Fault]:
    for column, (first, *others) in header.places.items():
        if others:
            detail = f"columns {first + 1} and {others[0] + 1} both hold {column.name}; rename one, or name the other"
            yield Fault(detail, parameter=_parameter(column))


def _unknown(header: Header, columns: Sequence[Column]) -> Iterator[Fault]:
    """A misspelt `last_review` must not switch its guard off."""
    used = {place for places in header.places.values() for place in places}
    absent = [column.name for column in columns if column not in header.places]
    for place, heading in enumerate(map(printable, header.headings)):
        if heading and place not in used:
            nearest = get_close_matches(heading.lower(), absent, n=1)
            advice = f"send {nearest[0]}_column={heading} to use it, or" if nearest else "send"
            detail = f'the column "{heading}" is unknown; {advice} other_columns=ignore to leave it out'
            yield Fault(detail, parameter="other_columns")


def _parameter(column: Column) -> str:
    return f"{column.name}_column"
