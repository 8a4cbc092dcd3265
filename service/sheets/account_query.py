"""Adds the rows of one account up to one question, with `cash` and `holdings`."""

import math
from collections import defaultdict
from collections.abc import Callable, Collection
from dataclasses import dataclass, field

from goalfolio.core.advice.fields import HOLDING_FIELDS, QUERY_FIELDS
from goalfolio.core.base.errors import Fault, Mention, fault_mentioning
from goalfolio.core.base.text import listed
from goalfolio.service.sheets import lots
from goalfolio.service.sheets.currencies import are_alike
from goalfolio.service.sheets.holdings import HoldingsLayout
from goalfolio.service.sheets.lots import Position, agreed, on_line, sum_of
from goalfolio.service.sheets.positions import Line, without_days
from goalfolio.service.sheets.schema import MAX_ROW_FAULTS, Row
from goalfolio.service.sheets.statements import AccountSums, FileSums, Total

_OF_THE_ACCOUNT = ("plan_id", *(name for name in QUERY_FIELDS if name not in HOLDING_FIELDS))
_NOT_OF_CASH = ("shares", "price", "basis", "average_cost", "lot")


@dataclass
class Account:
    id: str | None
    holdings: list[Line] = field(default_factory=list)
    cash: list[Line] = field(default_factory=list)
    stated_cash: list[Line] = field(default_factory=list)
    """From lines outside the columns. Each has its label as its `fund`."""
    totals: list[Total] = field(default_factory=list)
    faults: list[Fault] = field(default_factory=list)


def to_row(
    account: Account, layout: HoldingsLayout, funds_of: Callable[[str | None], Collection[str]], file: FileSums
) -> Row:
    """`file` is given the account's sums, and the totals that are not its own but may be those of several."""
    # These load Numba, which would double the start of a command that only reads a sheet.
    from goalfolio.core.plan.market_schema import MAX_FUNDS
    from goalfolio.core.plan.rules import no_such_fund

    lines, faults = [*account.holdings, *account.cash] or account.stated_cash, account.faults
    values = agreed(lines, _OF_THE_ACCOUNT, faults)
    funds = funds_of(values.get("plan_id"))
    held, cash_rows = _positions(account.holdings, funds, faults), _cash_positions(account.cash, faults)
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
    for fund, position in held.items():
        holding, own = lots.holding_of(fund, position, home, faults)
        holdings.append(holding)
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


def _positions(lines: list[Line], funds: Collection[str], faults: list[Fault]) -> dict[str, Position]:
    """Rows that have no fund, or a date in its place, are the lots of the row above if they add up to it."""
    named, below = defaultdict[str, list[Line]](list), defaultdict[str | None, list[Line]](list)
    fund = None
    for line in lines:
        faults += (on_line(line, fault) for fault in line.row.faults)
        name = line.row.values.get("fund", "")
        if (known := plan_name(name, funds)) or without_days(name).strip():
            named[fund := known or name].append(line)
        elif not line.row.faults:
            below[fund].append(line)
    positions = {name: lots.position_of(own) for name, own in named.items()}
    for fund, nameless in below.items():
        if fund and lots.adds_up(named[fund], nameless):
            positions[fund] = Position(nameless, named[fund])
        else:
            faults += (Fault(f"line {line.row.line} has an amount, but names no fund") for line in nameless)
    return positions


def _cash_positions(lines: list[Line], faults: list[Fault]) -> dict[str, Position]:
    named = defaultdict(list)
    for line in lines:
        row = line.row
        own = [fault for fault in row.faults if "value" not in row.values or fault.parameter not in _NOT_OF_CASH]
        if not own and line.value is None:
            own = [Fault("is required for cash", parameter="value")]
        faults += (on_line(line, fault) for fault in own)
        named[row.values.get("fund", str(row.line))].append(line)
    return {name: lots.position_of(own) for name, own in named.items()}


def _counted(positions: dict[str, Position]) -> list[Line]:
    return [line for position in positions.values() for line in position.counted]


def _resolve_doubts(
    account: Account,
    held: dict[str, Position],
    cash: dict[str, Position],
    in_column: float | None,
    layout: HoldingsLayout,
) -> None:
    """A row that equals the sum of its fund's others is a summary or a lot. The totals decide, or the other funds."""
    doubtful = [each for each in (*held.values(), *cash.values()) if not each.is_certain]
    if not doubtful or account.faults:
        return

    def as_lots(positions: dict[str, Position]) -> dict[str, Position]:
        return {name: each if each.is_certain else each.as_lots() for name, each in positions.items()}

    def totals_met(held: dict[str, Position], cash: dict[str, Position]) -> int:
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
    account: Account, rows: list[Line], in_column: float | None, layout: HoldingsLayout, faults: list[Fault]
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


def _home_currency(lines: list[Line]) -> str | None:
    """That of values which name none, as the rows show it whose price fits their value."""
    fitting = [line for line in lines if not lots.contradicts_itself(line)]
    signs = {sign for line in fitting for sign in lots.signs_of(line)} if len(fitting) < len(lines) else set()
    return min(signs) if signs and all(are_alike(min(signs), sign) for sign in signs) else None


def _check_totals(account: Account, sums: AccountSums, signs: set[str], file: FileSums) -> list[str]:
    """Returns the currency that the totals give to amounts which have none. One in another cannot be checked."""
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
