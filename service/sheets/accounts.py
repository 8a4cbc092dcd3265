"""Sorts the lines of a positions file into accounts, and leaves out titles, totals and remarks.

A line that may be a holding is never left out, since its account would be advised as if it were poorer. An account
agrees with every total that the file states, or it gets an error.
"""

import math
import re
import sys
from collections import Counter, defaultdict, deque
from collections.abc import Callable, Generator, Iterable, Iterator
from dataclasses import dataclass
from typing import Literal, NamedTuple, TypeAlias

from msgspec.structs import replace

from goalfolio.core.base.errors import Fault, InvalidInput, Mention, fault_mentioning
from goalfolio.core.base.progress import with_pauses
from goalfolio.core.base.text import listed, printable
from goalfolio.service.sheets.cells import is_currency
from goalfolio.service.sheets.lots import is_per_share
from goalfolio.service.sheets.positions import (
    PositionsFile,
    SheetLine,
    account_titles,
    is_error,
    is_figure,
    without_days,
)
from goalfolio.service.sheets.schema import MAX_ROW_FAULTS, LeftOut, PlanFunds, Row, SheetLayout
from goalfolio.service.sheets.sums import AccountRows, FileSums, Labelled, Total, labelled_in, plan_name, to_row
from goalfolio.service.sheets.tables import MAX_TITLE_LINES
from goalfolio.service.sheets.totals import Extent, extent_of, may_be_total, says_total

FundsOf: TypeAlias = Callable[[str | None], PlanFunds]
"""The funds of the plan that a row names, or of the plan for all rows."""
LeaveOut: TypeAlias = Callable[[LeftOut], None]

_SPLIT_THOUSANDS = re.compile(r"0\d")


class Entry(NamedTuple):
    """What a line adds to an account. Accounts are numbered in the order of their first lines."""

    account: int
    name: str | None
    part: Literal["holdings", "cash", "stated_cash", "totals", "faults"]
    item: SheetLine | Total | Fault


@dataclass(slots=True)
class _Tally:
    """What is remembered of an id. It keeps no rows, as a file may have millions."""

    account: int | None = None
    value: float = 0
    holding_plan: str | None = None
    cash_plan: str | None = None
    """The `plan_id` of the first holding and of the first row of cash: empty if that row has none."""


class Accounts:
    """Takes three steps, between which a large file waits on disk: `entries`, `add_up` and `checked`."""

    def __init__(self, positions: PositionsFile, layout: SheetLayout, funds_of: FundsOf, leave_out: LeaveOut) -> None:
        self._positions, self._layout, self._funds_of, self._leave_out = positions, layout, funds_of, leave_out
        self._width, self._has_ids = positions.header.width, positions.header.place_of("id") is not None
        self._cash_labels = {name.rstrip(": ") for name in layout.cash_names} - {""}
        self._ids: dict[str | None, _Tally] = {}
        self._other_ids = defaultdict[str | None, _Tally](_Tally)
        """The ids that only strays have, the titles, and None for the rows with no id."""
        self._file, self._count = FileSums(), 0
        self._has_cash_rows = self._has_cash = self._is_per_share = False

        # The rest is where `entries` has got to in the file.
        self._title: str | None = None
        self._last = _Tally()
        self._whole = self._recent = 0.0
        """The sum of all values so far, and of those since the last total."""
        self._first_recent: int | None = None
        """The first account with a row since the last total."""
        self._in_table = True
        """Whether no gap, total or remark has come since the last holding."""
        self._headings: list[str] = []
        self._waiting = deque[Total](maxlen=MAX_TITLE_LINES)
        """The totals above an account's first row."""
        self._breaks = set[str]()
        """What has come since the last holding: `header`, `total` or `remark`."""
        self._names, self._closed = set[str](), set[str]()
        """In a file without ids: the funds and cash so far, and those of them that must not come again."""
        self._survey()
        titles = [] if self._has_ids else account_titles(positions.lines(), self._is_about_cash, self._is_about_a_fund)
        self._titles = dict(titles)

    def _survey(self) -> None:
        """Finds the ids, whether the table has cash, and whether most rows give their basis for one share."""
        per_share = Counter[bool | None]()
        for line in self._positions.lines():
            values = line.row.values
            if line.row.stray:
                continue
            if "id" in values and values["id"] not in self._ids:
                self._ids[values["id"]] = _Tally()
            self._has_cash_rows = self._has_cash_rows or (line.value is not None and self._is_cash(line))
            if "basis" in values and "average_cost" not in values:
                per_share[is_per_share(line, "basis")] += 1
        self._is_per_share = per_share[True] > max(per_share[False], 1)

    def entries(self) -> Iterator[Entry]:
        for line in self._positions.lines():
            yield from self._sort(line)
        self._file.totals += self._waiting
        if not self._count:
            raise InvalidInput(Fault("the file has no holdings below its header", pointer=""))
        if self._cash_labels and not self._has_cash:
            names = listed([f'"{printable(name)}"' for name in sorted(self._layout.cash_names)])
            detail = f"no line of the file gives cash under {names}; if it has none, send "
            raise InvalidInput(fault_mentioning(detail, Mention("cash", "0"), " instead", parameter="cash_funds"))

    def add_up(self, entries: Iterable[Entry]) -> list[Row]:
        """A row for each of the next accounts, given all their entries in order."""
        accounts: dict[int, AccountRows] = {}
        for number, name, part, item in entries:
            if number not in accounts:
                accounts[number] = AccountRows(name)
            getattr(accounts[number], part).append(item)
        return [to_row(each, self._layout, self._funds_of, self._file) for each in with_pauses(accounts.values())]

    def checked(self, blocks: Iterable[list[Row]]) -> Iterator[list[Row]]:
        """The rows of all accounts, with a fault in those that a total of several accounts contradicts."""
        unmet = sorted(self._file.faults(), key=lambda each: -each[0].start)
        number, end, fault = 0, 0, None
        for rows in blocks:
            for row in rows:
                while unmet and unmet[-1][0].start <= number:
                    if (each := unmet.pop())[0].stop > end:
                        end, fault = each[0].stop, each[1]
                if fault and number < end and len(row.faults) < MAX_ROW_FAULTS:
                    row.faults += (fault,)
                number += 1
            yield rows

    def _sort(self, line: SheetLine) -> Iterator[Entry]:
        self._in_table &= not line.after_gap
        if line.place == "header":
            self._breaks.add("header")
            return
        if (title := self._titles.get(line.row.line)) and title != self._title:
            self._start_account(title)
        if line.place != "table" or self._is_note(line):
            yield from self._note(line)
        elif reason := self._reason_to_leave_out(line):
            self._leave_out(line.left_out(reason))
            if reason == "total" and (total := self._total_in_table(line)):
                yield from self._state(total, line)
            self._breaks.add(reason)
            self._in_table = False
        else:
            yield from self._hold(line)

    def _start_account(self, title: str) -> None:
        self._file.totals += self._waiting
        self._title, self._last, self._recent = title, self._other_ids[title], 0
        for each in (self._waiting, self._names, self._closed):
            each.clear()

    def _hold(self, line: SheetLine) -> Iterator[Entry]:
        row, name, is_cash = line.row, self._id(line), self._is_cash(line)
        if self._has_ids and name is None:
            row.faults += (Fault("is empty, so the account is not known", parameter="id"),)
            if self._last.account is not None and self._last is not self._other_ids[None]:
                doubt = Fault(f"line {row.line} has no id, and may belong to this account")
                yield Entry(self._last.account, None, "faults", doubt)
        if not self._has_ids and self._is_of_another_account(line, is_cash=is_cash):
            ways = "give each a title, or a column and ", Mention("id_column")
            row.faults += (fault_mentioning("the file may hold several accounts; ", *ways, parameter="id_column"),)
        if self._is_per_share and not is_cash and _may_be_per_share(line):
            detail = "is that of one share in most rows of the file; name such a column in "
            row.faults += (fault_mentioning(detail, Mention("average_cost_column"), parameter="basis"),)
        yield from self._enter(name, "cash" if is_cash else "holdings", line)
        seen, value = self._last, line.value or 0
        self._whole, self._recent, seen.value = self._whole + value, self._recent + value, seen.value + value
        if is_cash and seen.cash_plan is None:
            seen.cash_plan = sys.intern(row.values.get("plan_id", ""))
        elif not is_cash and seen.holding_plan is None:
            seen.holding_plan = sys.intern(row.values.get("plan_id", ""))
        self._in_table = True
        self._breaks.clear()

    def _is_of_another_account(self, line: SheetLine, *, is_cash: bool) -> bool:
        """Whether the row repeats cash from before a total, remark or header, or a fund from an earlier table."""
        if self._breaks:
            is_new_table = self._breaks >= {"total", "header"}
            self._closed |= self._names if is_new_table else self._names & self._cash_labels
        name = line.row.values.get("fund", line.cells[0] if is_cash else "").casefold().rstrip(": ")
        self._names.add(name)
        return bool(name) and name in self._closed

    def _enter(
        self, name: str | None, part: Literal["holdings", "cash", "stated_cash"], line: SheetLine
    ) -> Iterator[Entry]:
        seen = self._last = self._ids.get(name) or self._other_ids[name]
        if seen.account is None:
            seen.account, self._count = self._count, self._count + 1
        if self._first_recent is None or seen.account < self._first_recent:
            self._first_recent = seen.account
        self._has_cash |= part != "holdings"
        yield Entry(seen.account, name, part, line)
        while self._waiting:
            total = self._waiting.pop()
            yield Entry(seen.account, name, "totals", total._replace(accounts=None) if self._title else total)

    def _state(self, total: Total, line: SheetLine) -> Iterator[Entry]:
        """A total goes to the account that it names, or else to the one above it."""
        own = self._seen(self._id(line)) if self._has_ids else _Tally()
        account = self._last.account if own.account is None else own.account
        if own.account is None:
            first = self._count if self._first_recent is None else self._first_recent
            total = total._replace(accounts=(first, self._count - 1))
        if total.in_columns:
            total = total._replace(is_met=total.extent != "account" and self._is_sum(self._id(line), total.amounts[0]))
        if total.in_columns or line.place == "table":
            self._recent, self._first_recent = 0, None
        if account is None:
            self._waiting.append(total)
        else:
            yield Entry(account, None, "totals", total)

    def _total_in_table(self, line: SheetLine) -> Total | None:
        values = line.row.values
        extent = extent_of(next(filter(says_total, line.pieces), ""))
        if "value" in values:
            signs = (values["value_unit"],) if "value_unit" in values else line.row.currencies
            return Total(line.row.line, line.excerpt, extent, (values["value"],), signs, True, values.get("basis"))
        is_free = line.has_error or line.row.stray or (line.is_flush and len(line.cells) < self._width)
        return self._total_of(line, labelled_in(line), extent) if is_free else None

    def _total_of(self, line: SheetLine, statements: list[Labelled], extent: Extent) -> Total | None:
        style = self._positions.style
        amounts = tuple(amount for each in statements for readings in each.amounts(style) for amount in readings)
        if line.has_error or (not amounts and any(map(is_error, line.pieces))):
            amounts = (math.nan,)  # no sum equals it, so the account fails
        signs = tuple(sign for each in statements for sign in each.signs)
        return Total(line.row.line, line.excerpt, extent, amounts, signs, False) if amounts else None

    def _is_note(self, line: SheetLine) -> bool:
        """Whether a line among the holdings is a title, or a label with its amount, and so keeps to no columns."""
        if line.row.line in self._titles:
            return True
        if line.value is not None or line.has_error or not line.is_flush:
            return False
        label, *others = line.pieces
        is_apart = not self._in_table or label.endswith(":") or (line.row.stray and 2 * len(others) < self._width)
        if not others or not is_apart or len(others) > 3 or self._names_a_fund(line, line.pieces):
            return False
        fund = line.row.values.get("fund", "")
        if not self._in_table and fund in others and "shares" not in line.row.values and is_figure(fund):
            return True  # a padded footer, whose amount has landed in the column of the funds
        return label.endswith(":") or self._is_cash_label(label) or (len(line.cells) == 1 and says_total(label))

    def _note(self, line: SheetLine) -> Iterator[Entry]:
        """Takes the cash and the totals from a line outside the columns.

        From another table it takes only an account's total, and cash if the first table has none.
        """
        is_other, is_kept = line.place.startswith("other"), False
        statements = labelled_in(line, self._headings_of(line))
        may_hold = line.place == "other_holdings" and not line.days
        may_hold = may_hold and (self._names_a_fund(line, line.cells) or any(map(self._is_cash_label, line.cells)))
        if may_hold and self._last.account is not None:
            own = self._seen(self._id(line)).account
            doubt = Fault(f"line {line.row.line} may be a holding, but its table has another header")
            yield Entry(self._last.account if own is None else own, None, "faults", doubt)
        for each in statements:
            label = without_days(each.label)
            if self._is_cash_label(each.label):
                is_followed = len(statements) > 1 and (each.label.endswith(":") or each is statements[0])
                has_amount = each.figures or is_followed
                if has_amount and not (is_other and (self._has_cash_rows or line.days)):
                    is_kept = yield from self._stated_cash(line, each)
            elif says_total(label):
                extent = extent_of(label)
                is_plain = not is_other and (each is statements[0] or label.endswith(":"))
                if (is_plain or extent == "account") and (total := self._total_of(line, [each], extent)):
                    yield from self._state(total, line)
        if not is_kept:
            is_title = line.place == "title" or line.row.line in self._titles
            reason = "total" if says_total(statements[0].label) else "remark"
            self._leave_out(line.left_out("title" if is_title else "other_table" if is_other else reason))
        self._breaks.add("remark")
        self._in_table = False

    def _headings_of(self, line: SheetLine) -> list[str]:
        """The headings of a small table above the header. With several accounts it is not read, as it names none."""
        if line.place != "title" or len(self._ids) > 1 or self._titles:
            return []
        if len(line.cells) != len(self._headings) or not any(map(is_figure, line.cells)):
            is_heading = ":" not in line.text and not any(map(str.isdigit, line.text))
            self._headings = line.cells if is_heading and len(line.cells) > 1 else []
        return self._headings

    def _stated_cash(self, line: SheetLine, statement: Labelled) -> Generator[Entry, None, bool]:
        """Returns whether the line gives an account its cash."""
        own = [cell for cell in line.cells if cell in self._ids] or self._ids
        if len(own) > 1 or (self._titles and self._title is None):
            if not self._has_cash_rows:
                detail = f"line {line.row.line} gives cash, but not to which of the file's accounts it belongs"
                raise InvalidInput(Fault(detail, parameter="cash_funds"))
            if total := self._total_of(line, [statement], "cash"):
                yield from self._state(total, line)
            return False
        row = Row(line.row.line, {"fund": statement.label}, currencies=tuple(statement.signs))
        amounts = statement.amounts(self._positions.style)
        first, *parts = [min(each) for each in amounts] or [math.nan]
        is_whole = len(parts) > 1 and math.isclose(first, sum(parts), abs_tol=0.05)  # a sum, and then its parts
        if any(len(each) > 1 for each in amounts):
            row.faults = (Fault(f'"{printable(statement.figures[0])}" has two readings', parameter="decimal"),)
        elif len(amounts) == 1 or (is_whole and not any(map(_SPLIT_THOUSANDS.match, statement.figures))):
            row.values["value"] = first
        else:
            row.faults = (Fault(f"must be one amount after its name, not {len(amounts)}", parameter="cash"),)
        yield from self._enter(next(iter(own), self._title), "stated_cash", replace(line, row=row))
        return True

    def _seen(self, name: str | None) -> _Tally:
        return self._ids.get(name) or self._other_ids.get(name) or _Tally()

    def _is_sum(self, name: str | None, value: float) -> bool:
        sums = self._whole, self._recent, self._seen(name).value
        return any(math.isclose(value, each, rel_tol=1e-6, abs_tol=0.05) for each in sums)

    def _id(self, line: SheetLine) -> str | None:
        if not self._has_ids:
            return self._title
        if not line.row.stray:
            return line.row.values.get("id")
        cells = (cell.removeprefix('="').removesuffix('"') for cell in (line.id_cell, *line.cells))
        return next((cell for cell in cells if cell in self._ids), line.id_cell or None)

    def _is_cash_label(self, text: str) -> bool:
        return text.casefold().rstrip(": ") in self._cash_labels

    def _is_cash(self, line: SheetLine) -> bool:
        """Brokers often leave the fund's cell empty for cash. Its name is then the row's first text after the id."""
        if "fund" in line.row.values:
            return self._is_cash_label(line.row.values["fund"])
        others = [cell for cell in line.cells if cell != line.id_cell]
        texts = (cell for cell in others if not is_figure(cell) and not is_currency(cell))
        return any(map(self._is_cash_label, others if line.row.stray else [*others[:1], next(texts, "")]))

    def _is_about_cash(self, line: SheetLine) -> bool:
        return self._is_cash_label(line.pieces[0]) or (line.place == "table" and self._is_cash(line))

    def _is_about_a_fund(self, line: SheetLine) -> bool:
        return line.place == "table" and self._names_a_fund(line, [line.row.values.get("fund") or line.cells[0]])

    def _names_a_fund(self, line: SheetLine, names: Iterable[str | None]) -> bool:
        seen = self._last if (own := self._seen(self._id(line))).account is None else own
        plan_id = line.row.values.get("plan_id") or seen.holding_plan or seen.cash_plan or None
        return any(plan_name(name, self._funds_of(plan_id).names) for name in names if name)

    def _reason_to_leave_out(self, line: SheetLine) -> str | None:
        """Cash and the plan's funds are never left out, except for a total that only adds the cash up."""
        if self._is_total(line):
            says_so = any(says_total(cell) for cell in line.cells if self._is_cash_label(cell))
            reason, is_cash = "total", self._is_cash(line) and ("fund" in line.row.values or says_so)
        elif self._is_remark(line) and not line.has_error:
            has_cash = any(map(self._is_cash_label, line.cells)) and any(map(is_figure, line.cells))
            reason, is_cash = "remark", has_cash or self._is_cash(line)
        else:
            return None
        names = line.cells if line.row.stray else [line.row.values.get("fund")]
        return None if is_cash or self._names_a_fund(line, names) else reason

    def _is_total(self, line: SheetLine) -> bool:
        values, cells = line.row.values, line.cells
        fund = values.get("fund", "")
        if any(map(says_total, (fund, *(cells[:1] if "value" in values else cells)))):
            return True
        if fund:
            labels = [fund]
        else:
            labels = [cell for cell in cells if any(map(str.isalpha, cell)) and not is_figure(cell)]
            labels = [cell for cell in labels if not is_currency(cell) and cell != values.get("plan_id")]
            if any(map(says_total, labels)):
                return True
        is_named = bool(fund) and not may_be_total(fund)
        is_sum = not is_named and "value" in values and self._is_sum(self._id(line), values["value"])
        return is_sum and (any(map(may_be_total, labels)) or set(labels) <= {values.get("id")})

    def _is_remark(self, line: SheetLine) -> bool:
        cells, row = line.cells, line.row
        if not row.stray and "fund" in row.values:
            is_new = self._seen(self._id(line)).account is None
            is_footer = not self._in_table and not any(map(is_figure, cells)) and is_new
            return len(cells) == 1 or (is_footer and 2 * len(cells) <= self._width)
        if not row.stray:
            has_amount = not row.values.keys().isdisjoint(("value", "shares", "cash"))
            return not has_amount and not (row.faults and any(map(is_figure, cells)))
        if len(cells) == 1 or not any(map(is_figure, cells)):
            return True
        return not self._in_table and 2 * len(cells) <= self._width and self._id(line) not in self._ids


def _may_be_per_share(line: SheetLine) -> bool:
    """Whether the row leaves open if its basis is that of one share or of all. With one share, both are the same."""
    values = line.row.values
    is_open = bool(values.get("basis")) and "average_cost" not in values and values.get("shares") != 1
    return is_open and is_per_share(line, "basis") is None
