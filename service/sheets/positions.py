"""The lines of a positions file, which has a row for each holding, and the titles that tell its accounts apart."""

import csv
import re
from collections import Counter, deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import chain, islice
from typing import Literal, NamedTuple, TypeAlias

import msgspec

from goalfolio.core.base.errors import InvalidInput, Mention, fault_mentioning
from goalfolio.core.base.progress import with_pauses
from goalfolio.core.base.text import printable
from goalfolio.service.sheets.cells import read_number, without_accents, without_currency
from goalfolio.service.sheets.schema import (
    COLUMNS,
    POSITIONS_COLUMNS,
    CellType,
    Column,
    LeftOut,
    Row,
    RowLimit,
    SheetLayout,
)
from goalfolio.service.sheets.tables import Header, LaterHeaders, RawRows, Table, folded
from goalfolio.service.sheets.text import first_lines
from goalfolio.service.sheets.totals import extent_of, may_be_total, says_total
from goalfolio.service.sheets.values import Style

Place: TypeAlias = Literal["title", "table", "header", "other_table", "other_holdings"]
"""`other_holdings` is a row below another header that may still be a holding: that header has the fund and the value,
or the row is too wide for it."""

_NOT_FOR_POSITIONS = ("stock", "shares_held")
_MAY_BE_UNKNOWN = ("value", "shares", "price", "basis", "average_cost", "acquired", "currency")
_UNKNOWN = re.compile(r"[-\u2013\u2014]+|#?n[./]?a\.?|k\.\s?a\.|n/[dv]|null|none", re.IGNORECASE)
_ERROR = re.compile(r"#(?:[A-Z][A-Z/0_]{1,20}[!?]|N/?[AVDB]|\w*: formula never calculated)")
_DIGIT = re.compile("[0-9]")
_DAY = re.compile(
    r"\b(?:\d{1,4}[-./](?:\d\d?|[^\W\d]{3})[-./]\d{2,4}|\d\d?\.? [^\W\d]{3,9}\.? \d{4}|[^\W\d]{3,9}\.? \d\d?,? \d{4}"
    r"|(?:19|20)\d\d[01]\d[0-3]\d)(?!\d)"
)
_LABEL_AND_REST = re.compile(r"([^:]+:|\D{1,80}?(?= \S*\d[.,]\d\d\b))\s*(.+)")
_SPLIT_AMOUNT = re.compile(r"(?<=\d)\x00(?=(?:\d{3}\x00)*\d{3}\.\d\d\Z)")
_MOST_CELLS_KEPT = 30
_LONGEST_HEADING = 40


class SheetLine(msgspec.Struct, gc=False):
    """A line that is not empty, with enough of its text to tell a holding from a total or a remark."""

    row: Row
    """Outside the table it is a stray."""
    place: Place
    after_gap: bool
    id_cell: str
    """The cell in the place of the id, even if the row's cells have slipped."""
    text: str
    """Its first cells that are not empty, with a NUL between them."""
    is_flush: bool
    """Whether those cells come first, as they do in a short line that a spreadsheet has padded."""
    has_error: bool
    """Whether its cell for the value or the shares has a spreadsheet's error. An amount may be missing there."""

    @property
    def cells(self) -> list[str]:
        return self.text.split("\x00")

    @property
    def pieces(self) -> list[str]:
        """The cells, with `Cash: 5` as two. So is `Cash: 5,000.00`, though a missing quote has cut it elsewhere."""
        text = self.text
        if _LABEL_AND_REST.fullmatch(text.partition("\x00")[0]):
            text = _SPLIT_AMOUNT.sub(",", text)
        first, *others = text.split("\x00")
        return [*(found.groups() if (found := _LABEL_AND_REST.fullmatch(first)) else [first]), *others]

    @property
    def days(self) -> list[str]:
        return _DAY.findall(self.text)

    @property
    def value(self) -> float | None:
        values = self.row.values
        value: float | None = values.get("value")
        return values["shares"] * values["price"] if value is None and values.keys() >= {"shares", "price"} else value

    @property
    def excerpt(self) -> str:
        return printable(", ".join(self.cells))

    def left_out(self, reason: str) -> LeftOut:
        return LeftOut(self.row.line, reason, self.excerpt)


@dataclass(frozen=True)
class PositionsFile:
    header: Header
    blocks: Iterable[list[SheetLine]]
    style: Style

    def lines(self) -> Iterator[SheetLine]:
        return with_pauses(chain.from_iterable(self.blocks))


def ignores_others(layout: SheetLayout) -> bool:
    """Brokers' files have many more columns, so unknown ones are ignored unless the caller says otherwise."""
    return layout.other_columns == "ignore" or "other_columns" not in layout.model_fields_set


def without_unknowns(table: Table) -> Table:
    """Empties the cells that say that their value is not known."""
    for column, places in table.header.places.items():
        for place in places if column.name in _MAY_BE_UNKNOWN else ():
            table.cells[place] = ["" if _UNKNOWN.fullmatch(cell) else cell for cell in table.cells[place]]
    return table


def is_figure(cell: str) -> bool:
    return bool(_DIGIT.search(cell) and read_number(without_currency(cell)[0]))


def is_error(cell: str) -> bool:
    """Whether it is a spreadsheet's error, such as #N/A or #REF!, or a workbook's formula that has no result."""
    return bool(_ERROR.fullmatch(cell))


def without_days(text: str) -> str:
    return _DAY.sub("", text)


def positions_columns(layout: SheetLayout) -> list[Column]:
    for parameter in (f"{name}_column" for name in _NOT_FOR_POSITIONS):
        if getattr(layout, parameter):
            instead = "; use ", Mention("value_column"), " and ", Mention("shares_column")
            fault = fault_mentioning("cannot go with ", Mention("fund_column"), *instead, parameter=parameter)
            raise InvalidInput(fault)
    required = ("fund",) if dict(layout)["shares_column"] else ("fund", "value")
    return [
        replace(
            column,
            required=column.name in required,
            heading=getattr(layout, column.parameter),
            keeps_unit=column.kind is CellType.MONEY,
        )
        for column in (Column("fund", CellType.TEXT), *POSITIONS_COLUMNS, *COLUMNS)
        if column.name not in _NOT_FOR_POSITIONS
    ]


def all_rows(
    opening: str, header: Header, below: RawRows, limit: RowLimit, keep: Callable[[SheetLine], None]
) -> Iterator[tuple[Row, list[str]]]:
    """Yields a row for each line, and hands the line to `keep`. `opening` is the file's start."""
    id_place, value_place, shares_place = map(header.place_of, ("id", "value", "shares"))
    for number, place, after_gap, cells, filled in _placed(opening, header, below, limit):
        row, is_flush = Row(number, {}, stray=place != "table"), not "".join(cells[len(filled) :]).strip()
        own, text = [] if row.stray else cells, "\x00".join(filled)
        has_error = "#" in text and (is_error(_cell(own, value_place)) or is_error(_cell(own, shares_place)))
        keep(SheetLine(row, place, after_gap, _cell(own, id_place), text, is_flush, has_error))
        yield row, ["", *cells] if row.stray else cells  # keeps a title's first cell from being read as a value


def _placed(
    opening: str, header: Header, below: RawRows, limit: RowLimit
) -> Iterator[tuple[int, Place, bool, list[str], list[str]]]:
    for number, title in enumerate(first_lines(opening, header.line - 1), 1):
        cells = next(csv.reader([title.rstrip("\r\n")], delimiter=header.separator, skipinitialspace=True))
        if filled := _filled(cells):
            yield number, "title", False, cells, filled
    yield header.line, "header", False, [], []
    later_headers, headings = LaterHeaders(header), {folded(heading) for heading in header.headings} - {""}
    amount = "shares" if header.place_of("value") is None else "value"
    needed = {folded(header.headings[at[0]]) for column, at in header.places.items() if column.name in ("fund", amount)}
    fund_place, funds, after_title = header.place_of("fund"), set[str](), False
    place: Place = "table"
    other_width = 0
    for count, (number, after_gap, cells) in enumerate(with_pauses(below), 1):
        if count > limit.rows:
            raise limit.exceeded()
        if later_headers.repeats_header(cells):
            place, after_title = "table", False
            yield number, "header", after_gap, [], []
            continue
        filled, fund = _filled(cells), _cell(cells, fund_place)
        may_be_new = (after_gap or after_title) and fund not in funds
        if funds and _is_header(filled, headings, may_be_new=may_be_new):  # a header may have a second line
            place = "other_holdings" if needed <= set(map(folded, filled)) else "other_table"
            other_width = len(filled)
        elif place == "table":
            funds.add(fund)
        after_title = len(filled) == 1
        fits_first = place == "other_table" and other_width < len(filled) and len(cells) >= header.width
        yield number, "other_holdings" if fits_first else place, after_gap, cells, filled


def _filled(cells: list[str]) -> list[str]:
    return list(islice(filter(None, map(str.strip, cells)), _MOST_CELLS_KEPT))


def _is_header(filled: list[str], headings: set[str], *, may_be_new: bool) -> bool:
    """A header has only words. It shares some with the first header, or else stands after a break."""
    if len(filled) < 2 or any(is_figure(cell) or is_error(cell) or _UNKNOWN.fullmatch(cell) for cell in filled):
        return False
    shared = len(headings.intersection(map(folded, filled)))
    only_headings = all(len(cell) <= _LONGEST_HEADING and not _DIGIT.search(cell) for cell in filled)
    return shared > 1 or (may_be_new and only_headings and len(set(filled)) + shared > 2)


def _cell(cells: list[str], place: int | None) -> str:
    return cells[place].strip() if place is not None and place < len(cells) else ""


MAX_TITLES = 100_000
"""They are held in memory, even for a batch job."""

_ACCOUNT = re.compile(
    r"\b(?:account|acct|\w*konto\w*|\w*depot|depot(?:nummer|nr)|compte|cuenta|conto|\w*rekening\w*|client|customer|kunde"
    r"|brokerage|individual|joint|trust|custodial|ira|roth|40[13] ?\(?[kb]|hsa|[jl]?isa|sipp|pea|tfsa|rrsp)\b"
)
_MASKED = re.compile(r"(?:\.\.|…|[x*•]{2})[- ]?\d{3}", re.IGNORECASE)
_NUMBER = re.compile(rf"(?<![\d.,])(?!(?:19|20)\d\d\b)\d{{3,}}(?![.,]?\d)|{_MASKED.pattern}", re.IGNORECASE)
"""The number of an account, which is no year and no part of an amount."""
_PART = re.compile(
    r"(?:(?:equit(?:y|ies)|stocks?|shares?|et[fcp]s?|mutual|closed|end|exchange|traded|index|money|market|funds?"
    r"|bonds?|gilts?|fixed|income|cash|equivalents?|margin|options?|other|core|investments?|securities|holdings|assets?"
    r"|positions?|domestic|foreign|international|long|short|term|class|and|aktien|anleihen|renten|\w*fonds|liquiditat"
    r"|summary|overview|details?|tax|lots?|open|individual(?= (?:stock|bond|securit))|(?:unit|investment) trusts?"
    r"|wertpapiere|actions|obligations|acciones|bonos|fondos|azioni|obbligazioni|fondi|aandelen|obligaties)\b\W*)+"
)
_PAGE = re.compile(
    r"\W*\b(?:(?:page|seite|pagina) \d+(?: ?(?:of|von|de|di|van|/) ?\d+)?|continued|cont'd|fortsetzung)\b\W*",
    re.IGNORECASE,
)
_REMARK = re.compile(r"[#*]+ ?[^\W\d]+:? \D*|.* [a-z]{4,}[.!]|(?:\S+ ){20}.*", re.DOTALL)
_SURE = 3
"""The likeness of a title that has both a word for an account and a number."""
_MOST_LINES, _MOST_CELLS, _LONGEST_TITLE = 12, 4, 200


class Title(NamedTuple):
    line: int
    text: str

    @property
    def has_number(self) -> bool:
        return bool(_NUMBER.search(without_days(self.text)))

    @property
    def likeness(self) -> int:
        """How much it reads like the name of an account: 0 for not at all, and -1 for a kind of asset."""
        text = without_accents(without_days(self.text).lower())
        if _PART.fullmatch(text):
            return -1
        return 2 * bool(_ACCOUNT.search(text) or _MASKED.search(text)) + self.has_number


@dataclass(slots=True)
class _TitledRows:
    """Rows of the table, and the lines above them that may be their title."""

    titles: list[Title]
    has_header: bool
    is_whole: bool = False
    """Whether it has cash, or a total that says that it is an account's."""


def account_titles(
    lines: Iterable[SheetLine], is_cash: Callable[[SheetLine], bool], is_fund: Callable[[SheetLine], bool]
) -> list[Title]:
    """The titles at which an account starts: none if the file is one account.

    A title may as well head a part of one account, such as its bonds. If the file does not show which, it is refused.
    """
    sections, count = [], 0
    for section in _titled_rows(lines, is_cash, is_fund):
        sections.append(section)
        if (count := count + len(section.titles)) > MAX_TITLES:
            raise _needs_ids(f"the file has more than {MAX_TITLES:,} titles")
    own = _own_titles(sections) if len(sections) > 1 else [None]
    titles, is_whole = list[Title](), list[bool]()
    for section, title in zip(sections, own, strict=False):
        if title and title.likeness >= 0 and (not titles or title.text != titles[-1].text):
            titles.append(title)
            is_whole.append(False)
        if titles:
            is_whole[-1] |= section.is_whole
    has_first = own[0] in titles
    if not (later := titles[has_first:]):
        return []
    kinds, counts = {title.likeness for title in titles}, Counter(title.text for title in titles)
    doubtful = [each for each in titles if may_be_total(each.text) or (counts[each.text] > 1 and not each.has_number)]
    are_alike = len(kinds) == 1 and min(kinds) >= (1 if has_first else _SURE)
    if not doubtful and (are_alike or (all(is_whole) and (has_first or sections[0].is_whole))):
        return titles
    if kinds == {0} and len(titles) == len(later) == 1 and not any(each.has_header for each in sections[1:]):
        return []  # a remark between the rows
    title = (doubtful or later)[0]
    raise _needs_ids(f'"{printable(title.text)}" on line {title.line} may be the title of an account, or of other rows')


def _needs_ids(cause: str) -> InvalidInput:
    remedy = "; give each row its account in a column, and send ", Mention("id_column")
    return InvalidInput(fault_mentioning(cause, *remedy, parameter="id_column"))


def _titled_rows(
    lines: Iterable[SheetLine], is_cash: Callable[[SheetLine], bool], is_fund: Callable[[SheetLine], bool]
) -> Iterator[_TitledRows]:
    section, titles, has_cash = None, deque[Title](maxlen=_MOST_LINES), False
    above_header: list[Title] | None = None  # None if no header has come since the last row
    for line in lines:
        if line.place == "header":
            if above_header and has_cash:  # a table with no rows, of an account that has only cash
                yield _TitledRows(above_header, True, True)
                titles, has_cash = deque((each for each in titles if each not in above_header), _MOST_LINES), False
            above_header = list(titles)
        elif line.value is not None:
            totals = [] if is_cash(line) or is_fund(line) else [*filter(says_total, line.cells)]
            if totals and titles and above_header is None and not has_cash:
                continue  # a title that has only a total below it starts no account
            if titles or section is None:
                yield (section := _TitledRows(list(titles), above_header is not None, has_cash))
                titles.clear()
            above_header, has_cash = None, False
            section.is_whole |= is_cash(line) or "account" in map(extent_of, totals)
        elif is_cash(line) and section and not titles:
            section.is_whole = True
        elif is_cash(line):
            has_cash = True
        elif not is_fund(line) and (title := _title(line)):
            titles.append(title)
    if above_header and has_cash:
        yield _TitledRows(above_header, True, True)


def _title(line: SheetLine) -> Title | None:
    cells = line.cells
    if line.has_error or len(cells) > _MOST_CELLS or any(map(says_total, line.pieces)):
        return None
    title = Title(line.row.line, _PAGE.sub(" ", ", ".join(cells)[:_LONGEST_TITLE]).strip())
    if len(cells) > 1 and title.likeness <= 0 and (line.place.startswith("other") or any(map(is_figure, cells))):
        return None
    return title if any(map(str.isalnum, without_days(title.text))) and not _REMARK.fullmatch(title.text) else None


def _own_titles(sections: list[_TitledRows]) -> list[Title | None]:
    """The title that best names each run of rows. A title that stands above every run names none."""
    common = set.intersection(*({title.text for title in section.titles} for section in sections))
    first, *others = ([title for title in reversed(each.titles) if title.text not in common] for each in sections)
    best = [max(titles, key=lambda title: title.likeness, default=None) for titles in others]
    # The file's own titles stand above the first account's, which is the nearest that is like those of the others.
    least = min((title.likeness for title in best if title and title.likeness >= 0), default=0)
    like = (title for title in first if title.likeness >= least)
    return [next(like, max(first, key=lambda title: title.likeness, default=None)), *best]
