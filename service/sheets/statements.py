"""What a positions file states beside its holdings: totals, which accounts must agree with, and cash."""

import math
import re
from array import array
from bisect import bisect_left
from collections.abc import Iterable, Iterator, Sequence
from itertools import accumulate, chain, pairwise
from typing import NamedTuple

from goalfolio.core.base.errors import Fault
from goalfolio.service.sheets.currencies import currency_in, is_currency, is_hundredth, without_currency
from goalfolio.service.sheets.lots import HALF_CENT, basis_of
from goalfolio.service.sheets.numbers import hundredths, read_number
from goalfolio.service.sheets.positions import Line, is_figure
from goalfolio.service.sheets.reading import Style
from goalfolio.service.sheets.totals import Extent

_NO_LABEL = re.compile(r".*%|base currency summary", re.IGNORECASE | re.DOTALL)
_MOST_RUNS = 100


class Statement(NamedTuple):
    """A label and the amounts after it, in a line that does not keep to the columns."""

    label: str
    figures: list[str]
    signs: list[str]

    def amounts(self, style: Style) -> list[set[float]]:
        """What each figure may be."""
        readings = (read_number(without_currency(figure)[0]) for figure in self.figures)
        return [style.amounts(hundredths(each) if any(map(is_hundredth, self.signs)) else each) for each in readings]


def statements_of(line: Line, headings: Sequence[str] = ()) -> list[Statement]:
    """`headings` are those of a small table that the line is a row of. They label its figures too."""
    found, cells = [Statement("", [], [])], line.pieces
    cells += chain.from_iterable(pair for pair in zip(headings, line.cells, strict=False) if is_figure(pair[1]))
    for cell in cells:
        if is_figure(cell):
            found[-1].figures.append(cell)
            found[-1].signs.extend(filter(None, without_currency(cell)[1:]))
        elif is_currency(cell):
            found[-1].signs.append(cell)
        elif not _NO_LABEL.fullmatch(cell):
            found.append(Statement(cell, [], [*filter(None, [currency_in(cell.rstrip(": "))])]))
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

    def __init__(self, holdings: list[Line], cash_rows: list[Line], cash: float, totals: list[Total]) -> None:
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
