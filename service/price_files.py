"""From a file of prices, as sites offer them for download, to one price a day, oldest first."""

import datetime as dt
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import combinations, pairwise
from typing import NamedTuple, TypeAlias

from goalfolio.core.base.errors import Fault, InvalidInput
from goalfolio.core.base.text import listed, printable
from goalfolio.core.model.currencies import CURRENCIES
from goalfolio.service.sheets.cells import (
    Stamp,
    could_mean,
    is_currency,
    read_date,
    read_month,
    read_number,
    read_stamp,
    without_accents,
    without_currency,
)
from goalfolio.service.sheets.schema import MAX_ROW_FAULTS, CellType, Column, Dialect, Row
from goalfolio.service.sheets.tables import Header, LaterHeaders, Table, TableBuilder, folded, header_and_lines
from goalfolio.service.sheets.text import decode
from goalfolio.service.sheets.totals import may_be_total
from goalfolio.service.sheets.values import fill_values
from goalfolio.service.sheets.workbooks import MAX_WORKBOOK_BYTES, is_workbook, workbook_text

_NO_PRICE = re.compile(r"\.|[-\u2013\u2014]+|null|none|nan|nd|#?n[./]?a\.?", re.IGNORECASE)
_SERIAL_DAY = re.compile(r"[0-9]{5}(?:[.,][0-9]+)?")
_WORD = re.compile(r"[^\W\d]{4}")
_LEAST_PRICE, _GREATEST_PRICE = 1e-6, 1e9
"""Within these, no return rounds to a total loss."""
_UTC = re.compile(r"z|\(?(?:utc|gmt)\)?|(?:(?:utc|gmt) ?)?[+-]0{1,2}(?::?00)?(?: ?\D\S*)?")
_HOUR = 3600

Rows: TypeAlias = list[tuple[int, list[str]]]
"""The line and the cells of each."""

_DATE_HEADINGS = ("observation_date", "timestamp", "datum", "data", "fecha", "<date>", "<dtyyyymmdd>")
_DATE = Column("date", CellType.DATE, required=True, aliases=_DATE_HEADINGS)
_MONTH_HEADINGS = ("month", "period", "time_period", "monat", "mois", "mes", "mese", "maand")
_DATE_AT_NEED = replace(_DATE, aliases=("datetime", "time", *_MONTH_HEADINGS))
"""These headings also stand beside a column of dates."""
_PRICE = Column("price", CellType.MONEY, required=True)
_LEVEL = Column("ticker", CellType.TEXT, required=True, aliases=("symbols", "price", "attributes"))
"""The first row of a header of three has one of these above the dates."""

# The patterns match a heading as `_words` spells it.
_CLOSE = r"(?:close|closing|zamkniecie|schluss|schlusskurs|cloture|cierre|chiusura|slot|slotkoers|fechamento)"
_ADJUSTED = r"(?:adj|ajust|aggiust|rettific|bereinigt|skoryg)"
_UNADJUSTED = re.compile(rf"(?:\b(?:un|non|not|no|sin|nao|nicht|nie) ?|un){_ADJUSTED}|\braw\b")
_NOT_THE_PRICE = re.compile(r"\b(?:prev|previous|prior|factor|change|chg|inflation)\b|%|^\w+ (?:date|time|currency)$")
_BEST_FIRST = (
    re.compile(rf"{_ADJUSTED}.{{0,20}}{_CLOSE}|{_CLOSE}.{{0,20}}{_ADJUSTED}"),
    re.compile(rf"^{_ADJUSTED}\w*(?: price| nav|$)|^(?:price|nav) {_ADJUSTED}"),
    re.compile(rf"^(?:[0-9]+ )?{_CLOSE}(?:price)?\b"),
    re.compile(r"^(?:price|zuletzt|dernier|ultimo)\b"),
)
_CURRENCY_HEADING = re.compile(
    r"(?:(?:price|close|nav|quote|trading) ?)?(?:currency|curr|ccy|wahrung|waehrung|devise|divisa|moneda|valuta|waluta)"
    r"(?: ?code)?"
)
_CURRENCY_IN_TITLE = re.compile(r"\b(?i:currency|prices|währung|devise)(?: in |[:,;\t\" ]+)([A-Z]{2}[A-Za-z])\b")


class PriceLayout(Dialect):
    """How a price file differs from the known forms."""

    date_column: str | None = None
    price_column: str | None = None


class Price(NamedTuple):
    date: dt.date
    value: float
    line: int


@dataclass(frozen=True)
class PriceFile:
    label: str
    """What messages call the file."""
    heading: str
    """Of the column that the prices come from."""
    prices: list[Price]
    left_out: list[int]
    """The lines below the header that are remarks or totals."""
    currencies: list[str]
    """The signs and codes that it gives for its prices, each once."""

    @property
    def warnings(self) -> list[str]:
        lines = f"line{'s' * (len(self.left_out) > 1)} {listed([*map(str, self.left_out)])}" if self.left_out else ""
        return [f"{self.label}: left out, as no day's price: {lines}."] if lines else []


def read_prices(
    data: bytes, label: str, layout: PriceLayout, today: dt.date, kind: CellType = CellType.MONEY
) -> PriceFile:
    """Every fault of the InvalidInput that it raises begins with `label`. A `FRACTION` may have any sign."""
    try:
        text = text_of(data, layout)
        if text.lstrip().lower().startswith(("<!doctype", "<html")):
            raise InvalidInput(Fault("the file is a web page; download the prices again, as CSV"))
        header, lines = _find_columns(text, layout, kind)
        date_place, price_place = (places[0] for places in header.places.values())
        stamps = _leave_days_alone(lines, date_place, today)
        rows, left_out = _without_remarks(lines, header)
        builder = TableBuilder(header, ignore_others=True)
        table = builder.table(builder.block(rows))
        table.cells[price_place] = ["" if _NO_PRICE.fullmatch(cell) else cell for cell in table.cells[price_place]]
        if table.rows and all(map(_SERIAL_DAY.fullmatch, table.cells[date_place])):
            raise InvalidInput(Fault("the dates are a spreadsheet's day numbers; format the column as dates"))
        fill_values(table, layout)
        if faults := [fault for row in table.rows for fault in _faults(row, kind)]:
            raise InvalidInput(*faults[:MAX_ROW_FAULTS])
        prices = [
            Price(_in_the_past(row.values["date"], day, today), row.values["price"], row.line)
            for row, day in zip(table.rows, table.cells[date_place], strict=True)
            if "price" in row.values
        ]
        if not prices:
            raise InvalidInput(Fault(f'the file has no prices under "{printable(header.headings[price_place])}"'))
        signs = _currencies(text, table, lines)
        _refuse_two_currencies((sign, "") for sign in signs)
        prices = _one_a_day(_on_trading_days(prices, stamps))
        return PriceFile(label, header.headings[price_place], prices, left_out, signs)
    except InvalidInput as error:
        raise InvalidInput(*(_prefixed(f"{label}: ", fault) for fault in error.faults)) from None


def text_of(data: bytes, layout: PriceLayout) -> str:
    if is_workbook(data):
        return workbook_text(data, _wanted(layout), MAX_WORKBOOK_BYTES)
    return decode(data, layout.encoding)


def _currencies(text: str, table: Table, lines: Rows) -> list[str]:
    """From the titles, from the prices and their heading, and from a column of currencies."""
    header, priced = table.header, {row.line for row in table.rows if "price" in row.values}
    in_titles = _CURRENCY_IN_TITLE.findall("\n".join(text.splitlines()[: header.line - 1]))
    beside_prices = (sign for row in table.rows for sign in row.currencies)
    places = [place for place in header.unread if _CURRENCY_HEADING.fullmatch(_words(header.headings[place]))]
    in_column = (cells[place].strip() for line, cells in lines if line in priced for place in places)
    signs = dict.fromkeys([*filter(is_currency, in_titles), *beside_prices, *in_column])
    # In German, Valuta is the day of settlement.
    return [sign for sign in signs if sign and not _NO_PRICE.fullmatch(sign) and not sign[0].isdigit()]


def check_currencies(files: Iterable[PriceFile]) -> None:
    """A return in dollars is not the return in euros. A file that names no currency goes with any."""
    _refuse_two_currencies((sign, f" ({file.label})") for file in files for sign in file.currencies)


def _refuse_two_currencies(signs: Iterable[tuple[str, str]]) -> None:
    """Each sign comes with the words that say where it stands. An unknown one, such as BTC, means only itself."""
    meanings = {
        printable(sign) + where: {code for code in CURRENCIES if could_mean(sign, code)} or {sign.upper()}
        for sign, where in signs
    }
    for one, other in combinations(meanings, 2):
        if meanings[one].isdisjoint(meanings[other]):
            detail = f"the prices are in two currencies, {one} and {other}; all must be in the plan's currency"
            raise InvalidInput(Fault(detail))


def _leave_days_alone(lines: Rows, place: int, today: dt.date) -> dict[int, Stamp]:
    """Rewrites the dates as plain days, and returns their times by line. A month alone becomes its first day."""
    rows = {line: cells for line, cells in lines if place < len(cells)}
    stamps = {line: read_stamp(cells[place]) for line, cells in rows.items()}
    if not any(read_date(stamp.day) for stamp in stamps.values()):
        months = {line: month for line, stamp in stamps.items() if (month := read_month(stamp.day))}
        steps = [(one, other) for one, other in pairwise(months.values()) if one != other]
        if 2 * sum(one.month == other.month for one, other in steps) <= len(steps):  # or Dec 23, Dec 24 are days
            for line, month in months.items():
                rows[line][place] = str(_in_the_past(month, rows[line][place], today))
    for line, stamp in stamps.items():
        if stamp.seconds and read_date(stamp.day):
            rows[line][place] = stamp.day
    return stamps


def _on_trading_days(prices: list[Price], stamps: dict[int, Stamp]) -> list[Price]:
    """23:00 UTC may be that day's close, or the next day's midnight in Paris. No market trades at weekends, so the
    right reading is the one that has no price on them."""
    late = {price.line for price in prices if _may_start_next_day(stamps[price.line])}
    moved = [
        price._replace(date=price.date + dt.timedelta(price.line in late and price.date < dt.date.max))
        for price in prices
    ]
    fitting = [
        each for each in (prices, moved) if all(price.date.weekday() < 5 for price in each if price.line in late)
    ]
    if len(fitting) == 1:
        return fitting[0]
    for price, later in zip(prices, moved, strict=True):
        if later.date.month != price.date.month and _UTC.fullmatch(stamps[price.line].zone or ""):
            doubt = f"line {price.line}: the time is in UTC, so the market's day may be {price.date} or {later.date}"
            raise InvalidInput(Fault(f"{doubt}, and the weekends do not decide; give the days alone"))
    return prices


def _may_start_next_day(stamp: Stamp) -> bool:
    """In UTC, midnight is 11:00 in Auckland's summer, and later for all to its west. Other times are local, unless they
    come after every market's close."""
    earliest = 11 if _UTC.fullmatch(stamp.zone or "") else 22
    return stamp.seconds >= earliest * _HOUR and stamp.seconds % (_HOUR // 2) == 0


def _without_remarks(lines: Rows, header: Header) -> tuple[Iterator[tuple[Row, list[str]]], list[int]]:
    """The rows of the table, and the lines left out.

    Between the first date and the last, only a lone cell can be a remark. Anything else may be a day whose date is
    damaged, or the header of another fund's prices.
    """
    later_headers, ([date_place], [price_place]) = LaterHeaders(header), header.places.values()
    rows = [(line, cells) for line, cells in lines if not later_headers.repeats_header(cells)]
    dated = {line for line, cells in rows if _is_a_day(cells, date_place, price_place)}
    first, last = min(dated, default=0), max(dated, default=0)
    kept, left_out = [], []
    for line, cells in rows:
        is_lone = not "".join(cells[1:]).strip()
        if line in dated or (first < line < last and not is_lone) or any(map(read_date, cells)):
            kept.append((Row(line, {}), cells + [""] * (header.width - len(cells)) if is_lone else cells))
        else:
            left_out.append(line)
    return iter(kept), left_out


def _is_a_day(cells: list[str], date_place: int, price_place: int) -> bool:
    """Whether the row is meant as one, even if its date cannot be read."""
    date, price = (cells[place].strip() if place < len(cells) else "" for place in (date_place, price_place))
    if any(map(str.isdigit, date)) and (not _WORD.search(date) or read_date(date)):
        return True
    return bool(date and read_number(price)) and not may_be_total(date)


def _faults(row: Row, kind: CellType) -> Iterator[Fault]:
    where = f"line {row.line}: "
    for fault in row.faults:
        column = f"the {fault.parameter} " if fault.parameter in ("date", "price") else ""
        yield _prefixed(where + column, replace(fault, parameter=None))
    if not row.faults and "date" not in row.values:
        yield Fault(f"{where}the date is missing")
    if kind is not CellType.FRACTION and not _LEAST_PRICE < (price := row.values.get("price", 1)) < _GREATEST_PRICE:
        cause = (
            "must be above 0; the column must hold prices, not returns or rates" if price <= 0 else "is out of range"
        )
        yield Fault(f"{where}the price {price:g} {cause}")


def _in_the_past(date: dt.date, text: str, today: dt.date) -> dt.date:
    """In a file of prices, the year 99 is 1999."""
    return date.replace(year=date.year - 100) if date > today and str(date.year) not in text else date


def _one_a_day(prices: list[Price]) -> list[Price]:
    by_date: dict[dt.date, Price] = {}
    for price in prices:
        if (first := by_date.setdefault(price.date, price)).value != price.value:
            both = f"{first.value:.15g} on line {first.line} and {price.value:.15g} on line {price.line}"
            raise InvalidInput(
                Fault(f"{price.date} has two prices, {both}; a file holds one fund, with one price a day")
            )
    return sorted(by_date.values())


def _prefixed(prefix: str, fault: Fault) -> Fault:
    mentions = tuple(replace(mention, start=mention.start + len(prefix)) for mention in fault.mentions)
    return replace(fault, detail=prefix + fault.detail, mentions=mentions)


def is_adjusted(heading: str) -> bool:
    return bool(re.search(_ADJUSTED, _words(heading))) and not _UNADJUSTED.search(_words(heading))


def _find_columns(text: str, layout: PriceLayout, kind: CellType) -> tuple[Header, Rows]:
    """A header with the columns `date` and `price`, in that order, and the rows below it."""
    header, rows = _stacked_table(text) or plain_table(text, layout)
    date_places, *named = (header.places[column] for column in sorted(header.places, key=lambda each: each.name))
    price_places = named[0] if named else [_price_place(header, rows, layout.price_column)]
    return replace(header, places={_DATE: date_places, replace(_PRICE, kind=kind): price_places}), rows


def _wanted(layout: PriceLayout, date: Column = _DATE) -> list[Column]:
    price = [replace(_PRICE, heading=layout.price_column)] if layout.price_column else []
    return [replace(date, heading=layout.date_column), *price]


def _table(text: str, columns: list[Column]) -> tuple[Header, Rows]:
    header, lines = header_and_lines(text, columns, ignore_others=True)
    return header, [(line, cells) for line, _, cells in lines]


def plain_table(text: str, layout: PriceLayout) -> tuple[Header, Rows]:
    try:
        return _table(text, _wanted(layout))
    except InvalidInput:
        with suppress(InvalidInput):
            return _table(text, _wanted(layout, _DATE_AT_NEED))
        raise


def _stacked_table(text: str) -> tuple[Header, Rows] | None:
    """Pandas saves a download from Yahoo with a header of three rows: `Price,Close`, `Ticker,ABC` and `Date,`."""
    try:
        header, ((_, second), (_, third), *rows) = _table(text, [_LEVEL])
    except (InvalidInput, ValueError):  # the second is for too few rows
        return None
    [place] = header.places[_LEVEL]
    fields, tickers, last = (
        [cell.strip() for cell in cells + [""] * header.width] for cells in (header.headings, second, third)
    )
    if folded(fields[place]) in ("ticker", "symbols"):
        fields, tickers = tickers, fields
    if folded(last[place]) not in ("date", "datetime") or 2 * sum(map(bool, last)) > header.width + 1:
        return None
    width = max(at + 1 for cells in (fields, tickers) for at, cell in enumerate(cells) if cell)
    fields, tickers = _unmerged(fields[:width]), _unmerged(tickers[:width])
    if len(set(fields)) < len(fields):
        fields = [f"{field} {ticker}" for field, ticker in zip(fields, tickers, strict=False)]
    return replace(header, headings=fields), rows


def _unmerged(headings: list[str]) -> list[str]:
    """In a workbook, a run of equal headings is one merged cell, whose text is in its first."""
    left = ""
    return [left := heading or left for heading in headings]


def _price_place(header: Header, rows: Rows, wanted: str | None) -> int:
    """The only column of numbers needs no known heading."""
    others = {place: header.headings[place] for place in header.unread if header.headings[place]}
    if not others:
        raise InvalidInput(Fault(f"the header, on line {header.line}, names no column beside the dates"))
    if wanted:
        places = [place for place in others if folded(others[place]) == folded(wanted)]
    else:
        places = _best_named(others) or [place for place in others if _has_numbers(rows, place)] or [*others]
    if len(places) == 1:
        return places[0]
    headings = listed([f'"{printable(others[place])}"' for place in places or others], 10)
    detail = f"any of {headings} could hold the prices; give the name of the one to use"
    raise InvalidInput(Fault(detail, parameter=_PRICE.parameter))


def _best_named(headings: dict[int, str]) -> list[int]:
    """A column that says it is unadjusted is never taken for its name, as the file then has a better one."""
    names = {place: _words(heading) for place, heading in headings.items()}
    usable = [place for place, name in names.items() if not (_UNADJUSTED.search(name) or _NOT_THE_PRICE.search(name))]
    return next(filter(None, ([at for at in usable if pattern.search(names[at])] for pattern in _BEST_FIRST)), [])


def _words(heading: str) -> str:
    """`adjClose`, `ADJ_CLOSE` and `<Adj. Close>` are all `adj close`."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", without_accents(heading[:100]))
    return " ".join(re.findall(r"[^\W_]+|%", spaced.casefold()))


def _has_numbers(rows: Rows, place: int) -> bool:
    return any(read_number(without_currency(cells[place].strip())[0]) for _, cells in rows if place < len(cells))
