"""Sorts the lines of a positions file into accounts, and leaves out totals and remarks.

A line that may be a holding is never left out, since its account would be advised as if it were poorer.
"""

import math
import sys
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

from goalfolio.core.base.errors import Fault, InvalidInput
from goalfolio.core.base.pauses import with_pauses
from goalfolio.service.sheets.account_query import Account, plan_name, to_row
from goalfolio.service.sheets.currencies import is_currency
from goalfolio.service.sheets.holdings import HoldingsLayout
from goalfolio.service.sheets.positions import Line, Positions, is_figure
from goalfolio.service.sheets.schema import LeftOut, Row, Sheet
from goalfolio.service.sheets.totals import may_be_total, says_total

FundsOf: TypeAlias = Callable[[str | None], Collection[str]]
"""The funds of the plan that a row names, or of the plan for all rows. It may be slow."""


class Entry(NamedTuple):
    """What a line adds to an account. Accounts are numbered in the order of their first lines."""

    account: int
    name: str | None
    is_cash: bool
    item: Row | Fault


@dataclass(slots=True)
class _Seen:
    """What the sorter remembers of an id. It keeps no rows, as a file may have millions."""

    account: int | None = None
    value: float = 0
    holding_plan: str | None = None
    cash_plan: str | None = None
    """The `plan_id` of the first holding and of the first row of cash: empty if that row has none."""


def to_accounts(positions: Positions, layout: HoldingsLayout, funds_of: FundsOf) -> Sheet:
    """A row for each account, in the order of their first lines."""
    left_out = list(positions.left_out)
    rows = add_up(entries_of(positions, layout, funds_of, left_out.append), layout, funds_of)
    return Sheet(positions.columns, rows, sorted(left_out, key=lambda each: each.line))


def entries_of(
    positions: Positions, layout: HoldingsLayout, funds_of: FundsOf, leave_out: Callable[[LeftOut], None]
) -> Iterator[Entry]:
    sorter = _Sorter(positions, layout, funds_of, leave_out)
    for line in with_pauses(positions.lines):
        yield from sorter.add(line)
    if not sorter.accounts:
        raise InvalidInput(Fault("the file has no holdings below its header", pointer=""))


def add_up(entries: Iterable[Entry], layout: HoldingsLayout, funds_of: FundsOf) -> list[Row]:
    """A row for each of some accounts, given all their entries in order."""
    accounts: dict[int, Account] = {}
    for number, name, is_cash, item in entries:
        if isinstance(item, Fault):
            accounts[number].faults.append(item)
        else:
            account = accounts.setdefault(number, Account(name, item.line))
            (account.cash if is_cash else account.holdings).append(item)
    return [to_row(account, layout, funds_of) for account in with_pauses(accounts.values())]


class _Sorter:
    def __init__(
        self, positions: Positions, layout: HoldingsLayout, funds_of: FundsOf, leave_out: Callable[[LeftOut], None]
    ) -> None:
        self.accounts = 0
        self._width, self._has_ids, self._funds_of = positions.width, "id" in positions.columns, funds_of
        self._cash_names, self._leave_out = layout.cash_names, leave_out
        ids = (line.row.values.get("id") for line in with_pauses(positions.lines) if not line.row.stray)
        self._ids: dict[str | None, _Seen] = {name: _Seen() for name in ids if name is not None}
        self._other_ids = defaultdict[str | None, _Seen](_Seen)
        """Those that only strays have, and None."""
        self._whole = self._recent = 0.0
        """The sums of the values in the file, and since the last total."""
        self._last = _Seen()
        self._in_table = True
        """Whether no gap, total or remark has come since the last holding."""

    def add(self, line: Line) -> Iterator[Entry]:
        self._in_table &= not line.after_gap
        if reason := self._reason_to_leave_out(line):
            self._leave_out(line.left_out(reason))
            self._in_table = False
            if reason == "total":
                self._recent = 0
            return
        row, name, is_cash = line.row, self._id(line), self._is_cash(line)
        seen = self._ids.get(name) or self._other_ids[name]
        if seen.account is None:
            seen.account, self.accounts = self.accounts, self.accounts + 1
        if self._has_ids and name is None:
            row.faults += (Fault("is empty, so the account is not known", parameter="id"),)
            if self._last.account is not None and self._last is not seen:
                doubt = Fault(f"line {row.line} has no id, and may belong to this account")
                yield Entry(self._last.account, None, False, doubt)
        yield Entry(seen.account, name, is_cash, row)
        self._note(seen, row, is_cash=is_cash)

    def _note(self, seen: _Seen, row: Row, *, is_cash: bool) -> None:
        value = row.values.get("value", 0)
        self._whole, self._recent, seen.value = self._whole + value, self._recent + value, seen.value + value
        if is_cash and seen.cash_plan is None:
            seen.cash_plan = sys.intern(row.values.get("plan_id", ""))
        elif not is_cash and seen.holding_plan is None:
            seen.holding_plan = sys.intern(row.values.get("plan_id", ""))
        self._last, self._in_table = seen, True

    def _seen(self, name: str | None) -> _Seen:
        return self._ids.get(name) or self._other_ids.get(name) or _Seen()

    def _is_sum(self, name: str | None, value: float) -> bool:
        sums = self._whole, self._recent, self._seen(name).value
        return any(math.isclose(value, each, rel_tol=1e-6, abs_tol=0.05) for each in sums)

    def _id(self, line: Line) -> str | None:
        if not line.row.stray:
            return line.row.values.get("id")
        cells = (cell.removeprefix('="').removesuffix('"') for cell in (line.id_cell, *line.cells))
        return next((cell for cell in cells if cell in self._ids), line.id_cell or None)

    def _is_cash(self, line: Line) -> bool:
        """Cash has no symbol, so where that cell is empty its name may be the row's first, apart from the id."""
        values = line.row.values
        others = [cell for cell in line.cells if cell != line.id_cell]
        names = [values["fund"]] if "fund" in values else others if line.row.stray else others[:1]
        return not self._cash_names.isdisjoint(map(str.casefold, names))

    def _reason_to_leave_out(self, line: Line) -> str | None:
        reason = "total" if self._is_total(line) else "remark" if self._is_remark(line) else None
        if reason is None or ((reason != "total" or "fund" in line.row.values) and self._is_cash(line)):
            return None
        seen = self._last if (own := self._seen(self._id(line))).account is None else own
        plan_id = line.row.values.get("plan_id") or seen.holding_plan or seen.cash_plan or None
        names = line.cells if line.row.stray else [line.row.values.get("fund")]
        return None if any(plan_name(name, self._funds_of(plan_id)) for name in names if name) else reason

    def _is_total(self, line: Line) -> bool:
        values = line.row.values
        fund = values.get("fund", "")
        if any(map(says_total, (fund, *(line.cells[:1] if "value" in values else line.cells)))):
            return True
        if fund:
            labels = [fund]
        else:
            labels = [cell for cell in line.cells if any(map(str.isalpha, cell)) and not is_figure(cell)]
            labels = [cell for cell in labels if not is_currency(cell) and cell != values.get("plan_id")]
            if any(map(says_total, labels)):
                return True
        is_sum = "value" in values and self._is_sum(values.get("id"), values["value"])
        return is_sum and (any(map(may_be_total, labels)) or set(labels) <= {values.get("id")})

    def _is_remark(self, line: Line) -> bool:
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
