"""Sorts the lines of a positions file into accounts, and leaves out totals and remarks.

A line that may be a holding is never left out, since its account would be advised as if it were poorer.
"""

import math
from collections.abc import Callable, Collection
from dataclasses import dataclass, field
from typing import TypeAlias

from goalfolio.core.base.errors import Fault, InvalidInput
from goalfolio.core.base.pauses import with_pauses
from goalfolio.service.sheets.account_query import Account, plan_name, to_row
from goalfolio.service.sheets.currencies import is_currency
from goalfolio.service.sheets.holdings import HoldingsLayout
from goalfolio.service.sheets.positions import Line, Positions, is_figure
from goalfolio.service.sheets.schema import Sheet
from goalfolio.service.sheets.totals import may_be_total, says_total

FundsOf: TypeAlias = Callable[[str | None], Collection[str]]
"""The funds of the plan that a row names, or of the plan for all rows. It may be slow."""


def to_accounts(positions: Positions, layout: HoldingsLayout, funds_of: FundsOf) -> Sheet:
    """A row for each account, in the order of their first lines."""
    sorter = _Sorter(positions, layout, funds_of)
    for line in with_pauses(positions.lines):
        sorter.add(line)
    if not sorter.accounts:
        raise InvalidInput(Fault("the file has no holdings below its header", pointer=""))
    rows = [to_row(account, layout, funds_of) for account in with_pauses(sorter.accounts.values())]
    return Sheet(positions.columns, rows, sorted(sorter.left_out, key=lambda each: each.line))


@dataclass
class _Sums:
    """The sums of values that a total may be: of the file, of each account, and since the last total."""

    whole: float = 0
    recent: float = 0
    by_id: dict[str | None, float] = field(default_factory=dict)

    def add(self, name: str | None, value: float) -> None:
        self.whole, self.recent = self.whole + value, self.recent + value
        self.by_id[name] = self.by_id.get(name, 0) + value

    def have(self, name: str | None, value: float) -> bool:
        sums = self.whole, self.recent, self.by_id.get(name, 0)
        return any(math.isclose(value, each, rel_tol=1e-6, abs_tol=0.05) for each in sums)


class _Sorter:
    def __init__(self, positions: Positions, layout: HoldingsLayout, funds_of: FundsOf) -> None:
        self.accounts: dict[str | None, Account] = {}
        self.left_out = list(positions.left_out)
        self._width, self._has_ids, self._funds_of = positions.width, "id" in positions.columns, funds_of
        self._cash_names, self._sums = layout.cash_names, _Sums()
        self._ids = {line.row.values.get("id") for line in positions.lines if not line.row.stray} - {None}
        self._last: Account | None = None
        self._in_table = True
        """Whether no gap, total or remark has come since the last holding."""

    def add(self, line: Line) -> None:
        self._in_table &= not line.after_gap
        if reason := self._reason_to_leave_out(line):
            self.left_out.append(line.left_out(reason))
            self._in_table = False
            if reason == "total":
                self._sums.recent = 0
            return
        row, name = line.row, self._id(line)
        account = self.accounts.setdefault(name, Account(name, row.line))
        if self._has_ids and name is None:
            row.faults += (Fault("is empty, so the account is not known", parameter="id"),)
            if self._last and self._last is not account:
                self._last.faults.append(Fault(f"line {row.line} has no id, and may belong to this account"))
        (account.cash if self._is_cash(line) else account.holdings).append(row)
        self._sums.add(name, row.values.get("value", 0))
        self._last, self._in_table = account, True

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
        account = self.accounts.get(self._id(line)) or self._last
        plan_id = line.row.values.get("plan_id") or (account.plan_id if account else None)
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
        is_sum = "value" in values and self._sums.have(values.get("id"), values["value"])
        return is_sum and (any(map(may_be_total, labels)) or set(labels) <= {values.get("id")})

    def _is_remark(self, line: Line) -> bool:
        cells, row = line.cells, line.row
        if not row.stray and "fund" in row.values:
            is_footer = not self._in_table and not any(map(is_figure, cells)) and self._id(line) not in self.accounts
            return len(cells) == 1 or (is_footer and 2 * len(cells) <= self._width)
        if not row.stray:
            has_amount = not row.values.keys().isdisjoint(("value", "shares", "cash"))
            return not has_amount and not (row.faults and any(map(is_figure, cells)))
        if len(cells) == 1 or not any(map(is_figure, cells)):
            return True
        return not self._in_table and 2 * len(cells) <= self._width and self._id(line) not in self._ids
