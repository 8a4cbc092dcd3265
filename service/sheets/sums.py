"""Adds the rows of one account up to one question, and checks them against the totals that the file states."""

import math
import re
from array import array
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import accumulate, chain, pairwise
from typing import NamedTuple

from goalfolio.core.advice.fields import HOLDING_FIELDS, QUERY_FIELDS
from goalfolio.core.base.errors import Fault, Mention, fault_mentioning
from goalfolio.core.base.text import listed
from goalfolio.core.plan.market_schema import MAX_FUNDS
from goalfolio.core.plan.rules import no_such_fund
from goalfolio.service.sheets import lots
from goalfolio.service.sheets.cells import (
    are_alike,
    currency_in,
    hundredths,
    is_currency,
    is_hundredth,
    read_number,
    without_currency,
)
from goalfolio.service.sheets.lots import HALF_CENT, FundRows, agreed, basis_of, on_line, sum_of
from goalfolio.service.sheets.positions import SheetLine, is_figure, without_days
from goalfolio.service.sheets.schema import MAX_ROW_FAULTS, PlanFunds, Row, SheetLayout
from goalfolio.service.sheets.totals import Extent
from goalfolio.service.sheets.values import Style

_NO_LABEL = re.compile(r".*%|base currency summary", re.IGNORECASE | re.DOTALL)
_MOST_RUNS = 100


class Labelled(NamedTuple):
    """A label and the amounts after it, in a line that does not keep to the columns."""

    label: str
    figures: list[str]
    signs: list[str]

    def amounts(self, style: Style) -> list[set[float]]:
        """What each figure may be."""
        readings = (read_number(without_currency(figure)[0]) for figure in self.figures)
        return [style.amounts(hundredths(each) if any(map(is_hundredth, self.signs)) else each) for each in readings]


def labelled_in(line: SheetLine, headings: Sequence[str] = ()) -> list[Labelled]:
    """`headings` are those of a small table that the line is a row of. They label its figures too."""
    found, cells = [Labelled("", [], [])], line.pieces
    cells += chain.from_iterable(pair for pair in zip(headings, line.cells, strict=False) if is_figure(pair[1]))
    for cell in cells:
        if is_figure(cell):
            found[-1].figures.append(cell)
            found[-1].signs.extend(filter(None, without_currency(cell)[1:]))
        elif is_currency(cell):
            found[-1].signs.append(cell)
        elif not _NO_LABEL.fullmatch(cell):
            found.append(Labelled(cell, [], [*filter(None, [currency_in(cell.rstrip(": "))])]))
    return found if found[0].figures or len(found) == 1 else found[1:]


class Total(NamedTuple):
    line: int
    text: str
    extent: Extent
    amounts: tuple[float, ...]
    """One of them must be the sum. There are several only if the line does not keep to the columns."""
    signs: tuple[str, ...]
    in_columns: bool
    basis: float | None = None
    is_met: bool = False
    """Whether it is known to be the sum of the rows above it, of whichever accounts."""
    accounts: tuple[int, int] | None = None
    """The first and the last account that it stands below, unless it names its own."""

    def equals(self, amount: float, rows: int) -> bool:
        """Each row may have been rounded to cents, or to whole units if the total is."""
        return any(_is_close(each, amount, rows) for each in self.amounts)

    def fault(self, what: str, amount: float) -> Fault:
        return Fault(f'{what} add up to {amount:,.2f}, but line {self.line} says "{self.text}"')


def _is_close(stated: float, amount: float, rows: int) -> bool:
    whole_units = 0 if stated % 1 else min(0.5 * (rows + 1), 1e-3 * abs(stated))
    return math.isclose(stated, amount, rel_tol=1e-6, abs_tol=max(HALF_CENT * (rows + 1), whole_units))


class AccountSums:
    """The sums that a total of one account may be: of all its rows or of a run of them, with its cash or without."""

    def __init__(self, holdings: list[SheetLine], cash_rows: list[SheetLine], cash: float, totals: list[Total]) -> None:
        rows = [(line, False) for line in holdings] + [(line, True) for line in cash_rows]
        rows.sort(key=lambda row: row[0].row.line)
        self._numbers, self._cash = [line.row.line for line, _ in rows], cash
        self._held = _running(0 if is_cash else line.value for line, is_cash in rows)
        self._values = _running(line.value for line, _ in rows)
        self._costs = _running(0 if is_cash else basis_of(line) for line, is_cash in rows)
        self._cash_costs = _running((basis_of(line) or 0) * is_cash for line, is_cash in rows)
        self._shares = sum(line.row.values.get("shares", 0) for line in holdings)
        funds = [None, *(line.row.values.get("fund", "") for line, _ in rows), None]
        self._stops = sorted({bisect_left(self._numbers, total.line) for total in totals if total.in_columns})
        changes = (at for at, (one, other) in enumerate(pairwise(funds)) if one != other)
        self._edges = sorted({*changes, *self._stops})

    @property
    def held(self) -> float:
        """Not a number if a holding has no value."""
        return self._held[-1]

    def fault(self, total: Total) -> Fault | None:
        rows, held = len(self._numbers), self.held
        if total.equals(self._cash, rows) and total.extent != "account":
            return None
        if total.extent != "cash" and total.equals(held + self._cash, rows):
            return self._cost_fault(total, 0, rows)
        for start, end in self._runs(total):
            if any(total.equals(sums[end] - sums[start], end - start) for sums in (self._values, self._held)):
                return self._cost_fault(total, start, end)
        if not total.in_columns and total.extent == "unsaid":  # it may be that of another column, or count the rows
            others = self._shares, self._costs[-1], rows
            if any(total.equals(other, 0) for other in others):
                return None
        if total.extent == "cash":
            return total.fault("the amounts of cash", self._cash)
        return total.fault("the holdings and the cash", held + self._cash)

    def _runs(self, total: Total) -> Iterator[tuple[int, int]]:
        """A lone total below all rows is that of all, unless it calls itself a subtotal."""
        rows, at = len(self._numbers), bisect_left(self._numbers, total.line)
        if total.extent != "cash":
            yield 0, rows
        is_lone = self._stops in ([], [at]) and at in (0, rows)
        if total.extent in ("part", "cash") or (total.extent == "unsaid" and not is_lone):
            edge = bisect_left(self._edges, at)
            near = self._edges[max(edge - _MOST_RUNS, 0) : edge + _MOST_RUNS]
            yield from ((min(at, other), max(at, other)) for other in (0, *near) if other != at)

    def _cost_fault(self, total: Total, start: int, end: int) -> Fault | None:
        cost, cash_cost, held, value = (
            sums[end] - sums[start] for sums in (self._costs, self._cash_costs, self._held, self._values)
        )
        if total.basis is None or math.isnan(cost):
            return None
        if any(_is_close(total.basis, cost + cash, end - start) for cash in (0, cash_cost, value - held, self._cash)):
            return None
        return total.fault("the costs of the holdings", cost)


def _running(amounts: Iterable[float | None]) -> list[float]:
    return list(accumulate((math.nan if amount is None else amount for amount in amounts), initial=0))


class FileSums:
    """Checks the totals that are no single account's against runs of accounts."""

    def __init__(self) -> None:
        self.totals: list[Total] = []
        self._held, self._cash, self._rows, self._unknown = (array("d", [0]) for _ in range(4))

    def add(self, held: float, cash: float, rows: int) -> None:
        """For each account in turn. `held` is not a number if it could not be read."""
        amounts = (0, 0, 0, 1) if not math.isfinite(held + cash) else (held, cash, rows, 0)
        for sums, amount in zip((self._held, self._cash, self._rows, self._unknown), amounts, strict=True):
            sums.append(sums[-1] + amount)

    def faults(self) -> Iterator[tuple[range, Fault]]:
        """The accounts that each unmet total fails."""
        count = len(self._held) - 1
        totals = sorted((total for total in self.totals if total.accounts), key=lambda total: total.line)
        ends = [0, *(total.accounts[1] + 1 for total in totals if total.accounts), count]
        has_failed = False
        for total, before, end, after in zip(totals, ends, ends[1:], ends[2:], strict=False):
            assert total.accounts
            runs = {(0, count), (0, end), (before, end), (total.accounts[0], end), (end, after)}
            runs.add((end, min(end + 1, count)))
            first, last = total.accounts
            if first > last:  # no row has come since the last total
                if has_failed and end == count:  # a failed subtotal explains the grand total
                    continue
                first, last = (0, count - 1) if end in (0, count) else (last, last + (not total.in_columns))
            if self._unknown[last + 1] > self._unknown[first] or any(self._meets(total, *run) for run in runs):
                continue
            amount = sum(sums[last + 1] - sums[first] for sums in (self._held, self._cash))
            whose = "the holdings and the cash" + f" of {last + 1 - first:,} accounts" * (last > first)
            has_failed = True
            yield range(first, last + 1), total.fault(whose, amount)

    def _meets(self, total: Total, start: int, end: int) -> bool:
        held, cash, rows = (sums[end] - sums[start] for sums in (self._held, self._cash, self._rows))
        amounts = [cash] if total.extent == "cash" else [held, held + cash]
        return start < end and any(total.equals(amount, int(rows)) for amount in amounts)


_OF_THE_ACCOUNT = ("plan_id", *(name for name in QUERY_FIELDS if name not in HOLDING_FIELDS))
_NOT_OF_CASH = ("shares", "price", "basis", "average_cost", "lot", "keep", "acquired")


@dataclass
class AccountRows:
    id: str | None
    holdings: list[SheetLine] = field(default_factory=list)
    cash: list[SheetLine] = field(default_factory=list)
    stated_cash: list[SheetLine] = field(default_factory=list)
    """From lines outside the columns. Each has its label as its `fund`."""
    totals: list[Total] = field(default_factory=list)
    faults: list[Fault] = field(default_factory=list)


def to_row(
    account: AccountRows, layout: SheetLayout, funds_of: Callable[[str | None], PlanFunds], file: FileSums
) -> Row:
    """Also adds to `file` the account's sums, and any total that may be that of several accounts."""
    lines, faults = [*account.holdings, *account.cash] or account.stated_cash, account.faults
    values = agreed(lines, _OF_THE_ACCOUNT, faults)
    funds, taxes_by_lots = funds_of(values.get("plan_id"))
    held, cash_rows = _rows_by_fund(account.holdings, funds, faults), _cash_rows(account.cash, faults)
    for each in (*held.values(), *cash_rows.values()):
        if each.summaries and each.is_certain and not faults and (fault := lots.mismatch(each)):
            faults.append(fault)
    _resolve_doubts(account, held, cash_rows, values.get("cash"), layout)
    cash = _cash(account, _counted(cash_rows), values.get("cash"), layout, faults)
    if (cash is None or len(held) > MAX_FUNDS) and funds:
        unknown = [name for name in held if name not in funds][:MAX_ROW_FAULTS]
        faults += (Fault(no_such_fund(name, list(funds)), parameter="holdings") for name in unknown)
    if cash is None:
        ways = "name its rows in ", Mention("cash_funds"), ", or give the amount in ", Mention("cash")
        faults.append(fault_mentioning("is not in the file; ", *ways, parameter="cash"))
    is_read, home, counted = not faults, _home_currency(lines), _counted(held)
    holdings, signs = [], [sign for line in account.cash for sign in lots.currencies_of(line)]
    signs += (sign for line in account.stated_cash for sign in line.row.currencies)
    for fund, rows in held.items():
        holding, own = lots.holding_of(fund, rows, home, faults)
        holdings.append(holding | {"lots": lots.tax_lots(rows)} if taxes_by_lots else holding)
        signs += own
    worth = sum(math.nan if line.value is None else line.value for line in counted) if is_read else math.nan
    if account.totals and not math.isnan(worth):
        sums = AccountSums(counted, _counted(cash_rows), cash or 0, account.totals)
        signs += _check_totals(account, sums, set(signs), file)
    file.add(math.nan if faults else worth, cash or 0, len(lines))
    values |= {"id": account.id, "cash": cash, "holdings": holdings}
    first = min(line.row.line for line in lines)
    return Row(first, values, tuple(faults[:MAX_ROW_FAULTS]), tuple(dict.fromkeys(signs)))


def plan_name(name: str, funds: Collection[str]) -> str | None:
    """The plan's fund of this name, or the only one that differs from it just in letter case."""
    if name in funds:
        return name
    alike = [fund for fund in funds if fund.casefold() == name.casefold()]
    return alike[0] if len(alike) == 1 else None


def _rows_by_fund(lines: list[SheetLine], funds: Collection[str], faults: list[Fault]) -> dict[str, FundRows]:
    """Rows that have no fund, or a date in its place, are the lots of the row above if they add up to it."""
    named, below = defaultdict[str, list[SheetLine]](list), defaultdict[str | None, list[SheetLine]](list)
    fund = None
    for line in lines:
        faults += (on_line(line, fault) for fault in line.row.faults)
        name = line.row.values.get("fund", "")
        if (known := plan_name(name, funds)) or without_days(name).strip():
            named[fund := known or name].append(line)
        elif not line.row.faults:
            below[fund].append(line)
    by_name = {name: lots.fund_rows(own) for name, own in named.items()}
    for fund, nameless in below.items():
        if fund and lots.adds_up(named[fund], nameless):
            by_name[fund] = FundRows(nameless, named[fund])
        else:
            faults += (Fault(f"line {line.row.line} has an amount, but names no fund") for line in nameless)
    return by_name


def _cash_rows(lines: list[SheetLine], faults: list[Fault]) -> dict[str, FundRows]:
    named = defaultdict(list)
    for line in lines:
        row = line.row
        own = [fault for fault in row.faults if "value" not in row.values or fault.parameter not in _NOT_OF_CASH]
        if not own and line.value is None:
            own = [Fault("is required for cash", parameter="value")]
        faults += (on_line(line, fault) for fault in own)
        named[row.values.get("fund", str(row.line))].append(line)
    return {name: lots.fund_rows(own) for name, own in named.items()}


def _counted(by_name: dict[str, FundRows]) -> list[SheetLine]:
    return [line for rows in by_name.values() for line in rows.counted]


def _resolve_doubts(
    account: AccountRows,
    held: dict[str, FundRows],
    cash: dict[str, FundRows],
    in_column: float | None,
    layout: SheetLayout,
) -> None:
    """A row that equals the sum of its fund's others is a summary or a lot. The totals decide, or the other funds."""
    doubtful = [each for each in (*held.values(), *cash.values()) if not each.is_certain]
    if not doubtful or account.faults:
        return

    def as_lots(by_name: dict[str, FundRows]) -> dict[str, FundRows]:
        return {name: each if each.is_certain else each.as_lots() for name, each in by_name.items()}

    def totals_met(held: dict[str, FundRows], cash: dict[str, FundRows]) -> int:
        amount = _cash(account, _counted(cash), in_column, layout, []) or 0
        sums = AccountSums(_counted(held), _counted(cash), amount, account.totals)
        return sum(not sums.fault(total) for total in account.totals)

    may_be_summaries = not any(map(lots.mismatch, doubtful))
    vote = totals_met(held, cash) - totals_met(as_lots(held), as_lots(cash))
    others = {bool(each.summaries) for each in held.values() if each.is_certain and len(each.lots + each.summaries) > 1}
    if vote < 0 or (vote == 0 and others == {False} and may_be_summaries):
        held |= as_lots(held)
        cash |= as_lots(cash)
    elif not may_be_summaries or (vote == 0 and others != {True}):
        numbers = [str(line.row.line) for line in doubtful[0].lots]
        detail = f"the row may be a lot, or the summary of line{'s' * (len(numbers) > 1)} {listed(numbers)}"
        remedy = "(a column that says Summary or Lot would tell, and so would a total)"
        account.faults.append(on_line(doubtful[0].summaries[0], Fault(f"{detail} {remedy}")))


def _cash(
    account: AccountRows, rows: list[SheetLine], in_column: float | None, layout: SheetLayout, faults: list[Fault]
) -> float | None:
    """With `cash_funds`, an account that has no such line has no cash. A label that comes twice counts once."""
    by_label = defaultdict(list)
    for line in account.stated_cash:
        by_label[line.row.values["fund"]].append(line)
        faults += (on_line(line, fault) for fault in line.row.faults if not rows)
    stated = [agreed(lines, ["value"], faults).get("value") for lines in by_label.values()]
    sums = [sum_of(parts) for parts in ([line.value for line in rows], stated) if parts]
    amounts = [amount for amount in (*sums, in_column, layout.cash) if amount is not None]
    if other := [amount for amount in amounts if amount != amounts[0]]:
        detail = f"is given twice, as {amounts[0]:.15g} and {other[0]:.15g}; give it in one way"
        faults.append(Fault(detail, parameter="cash"))
    return amounts[0] if amounts else 0.0 if layout.cash_names else None


def _home_currency(lines: list[SheetLine]) -> str | None:
    """The currency of the values that name none. It is taken from the rows whose price fits their value."""
    fitting = [line for line in lines if not lots.contradicts_itself(line)]
    signs = {sign for line in fitting for sign in lots.signs_of(line)} if len(fitting) < len(lines) else set()
    return min(signs) if signs and all(are_alike(min(signs), sign) for sign in signs) else None


def _check_totals(account: AccountRows, sums: AccountSums, signs: set[str], file: FileSums) -> list[str]:
    """Returns the totals' currencies if the amounts name none. A total in another currency cannot be checked."""
    found = list[str]()
    for total in account.totals:
        if not (fault := sums.fault(total)):
            found += total.signs if not signs and len(set(total.signs)) == 1 else ()
        elif total.basis is not None and not sums.fault(total._replace(basis=None)):
            account.faults.append(fault)
        elif total.is_met or (signs and total.signs and not any(are_alike(a, b) for a in signs for b in total.signs)):
            continue
        elif total.accounts is None:
            account.faults.append(fault)
        else:
            file.totals.append(total)
    return found
