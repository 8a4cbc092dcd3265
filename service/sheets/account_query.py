"""Adds the rows of one account up to one question, with `cash` and `holdings`."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass, field
from decimal import Decimal
from typing import Any

from goalfolio.core.base.errors import Fault, Mention, fault_mentioning
from goalfolio.core.base.text import printable
from goalfolio.service.sheets.holdings import HoldingsLayout
from goalfolio.service.sheets.schema import MAX_ROW_FAULTS, Row

_OF_THE_ACCOUNT = ("plan_id", "t", "date", "cash", "funded", "last_review", "withdraw", "price_buffer")
_NOT_OF_CASH = ("shares", "price", "basis", "lot")


@dataclass
class Account:
    id: str | None
    line: int
    cash: list[Row] = field(default_factory=list)
    holdings: list[Row] = field(default_factory=list)
    faults: list[Fault] = field(default_factory=list)


def to_row(account: Account, layout: HoldingsLayout, funds_of: Callable[[str | None], Collection[str]]) -> Row:
    # These load Numba, which would double the start of a command that only reads a sheet.
    from goalfolio.core.plan.market_schema import MAX_FUNDS
    from goalfolio.core.plan.menu_rules import no_such_fund

    rows, faults, by_fund = [*account.holdings, *account.cash], account.faults, defaultdict(list)
    values = _agreed(rows, _OF_THE_ACCOUNT, faults)
    funds = funds_of(values.get("plan_id"))
    for row in account.holdings:
        faults += (_on_line(row, fault) for fault in row.faults)
        if "fund" in row.values:
            by_fund[plan_name(row.values["fund"], funds) or row.values["fund"]].append(row)
        elif not row.faults:
            faults.append(Fault(f"line {row.line} has an amount, but names no fund"))
    cash = _cash(account, values.get("cash"), layout)
    if (cash is None or len(by_fund) > MAX_FUNDS) and funds:
        unknown = [name for name in by_fund if name not in funds][:MAX_ROW_FAULTS]
        faults += (Fault(no_such_fund(name, list(funds)), parameter="holdings") for name in unknown)
    if cash is None:
        ways = "name its rows in ", Mention("cash_funds"), ", or give the amount in ", Mention("cash")
        faults.append(fault_mentioning("is not in the file; ", *ways, parameter="cash"))
    values |= {"id": account.id, "cash": cash, "holdings": [_holding(*each, faults) for each in by_fund.items()]}
    currencies = tuple(dict.fromkeys(sign for row in rows for sign in row.currencies))
    return Row(account.line, values, tuple(faults[:MAX_ROW_FAULTS]), currencies)


def plan_name(name: str, funds: Collection[str]) -> str | None:
    """The plan's fund of this name, or the only one that differs from it just in letter case."""
    if name in funds:
        return name
    alike = [fund for fund in funds if fund.casefold() == name.casefold()]
    return alike[0] if len(alike) == 1 else None


def _cash(account: Account, in_column: float | None, layout: HoldingsLayout) -> float | None:
    """With `cash_funds`, an account that has no such row has no cash."""
    for row in account.cash:
        faults = [fault for fault in row.faults if "value" not in row.values or fault.parameter not in _NOT_OF_CASH]
        if not faults and _value(row) is None:
            faults = [Fault("is required for cash", parameter="value")]
        account.faults += (_on_line(row, fault) for fault in faults)
    in_rows = _sum(map(_value, account.cash)) if account.cash else None
    amounts = [amount for amount in (in_rows, in_column, layout.cash) if amount is not None]
    if len(set(amounts)) > 1:
        detail = f"is given twice, as {amounts[0]:.15g} and {amounts[-1]:.15g}; give it in one way"
        account.faults.append(Fault(detail, parameter="cash"))
    return amounts[0] if amounts else 0.0 if layout.cash_names else None


def _holding(fund: str, rows: list[Row], faults: list[Fault]) -> dict[str, Any]:
    """Several rows of one fund, such as its tax lots, add up. A sum is unknown if one of its parts is."""
    if len(rows) == 1:
        return {"fund": fund} | {name: rows[0].values.get(name) for name in ("value", *_NOT_OF_CASH)}
    sums = {name: _sum(row.values.get(name) for row in rows) for name in ("shares", "basis")}
    return {"fund": fund, "value": _sum(map(_value, rows)), **sums, **_agreed(rows, ("price", "lot"), faults)}


def _agreed(rows: list[Row], names: Iterable[str], faults: list[Fault]) -> dict[str, Any]:
    """The values that any of the rows may give, and on which those that do must agree."""
    values = {}
    for name in names:
        if giving := [row for row in rows if name in row.values]:
            values[name] = giving[0].values[name]
            if other := next((row for row in giving if row.values[name] != values[name]), None):
                faults.append(Fault(f"differs between lines {giving[0].line} and {other.line}", parameter=name))
    return values


def _value(row: Row) -> float | None:
    value, shares, price = map(row.values.get, ("value", "shares", "price"))
    return shares * price if value is None and shares is not None and price is not None else value


def _sum(amounts: Iterable[float | None]) -> float | None:
    """In decimals, as the file's writer would add them. Amounts beyond any float are left for validation to refuse."""
    parts = list(amounts)
    if None in parts:
        return None
    exact = [Decimal(repr(part)) for part in parts]
    return float(sum(exact)) if all(part.is_finite() for part in exact) else float("inf")


def _on_line(row: Row, fault: Fault) -> Fault:
    fund = f' ("{printable(row.values["fund"])}")' if "fund" in row.values else ""
    return Fault(f"{fault.detail}, on line {row.line}{fund}", fault.pointer, fault.parameter, fault.mentions)
