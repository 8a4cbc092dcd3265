"""Makes one holding of the rows of a fund: counts each share once, and checks its price and its cost."""

import math
import re
from collections.abc import Iterable
from decimal import Decimal
from typing import Any, NamedTuple

from goalfolio.core.advice.fields import HOLDING_FIELDS
from goalfolio.core.base.errors import Fault, Mention, fault_mentioning
from goalfolio.core.base.text import listed, printable
from goalfolio.service.sheets.cells import CODES, are_alike, is_hundredth
from goalfolio.service.sheets.positions import SheetLine

HALF_CENT = 0.005
_PRICE_TOLERANCE = 0.01
"""As for the warning `holding_mismatch`. A file's prices and values may be minutes apart."""
_FAR = 3
"""A cost that is this many times nearer to the price than to the value is the cost of one share."""

_SUMMARY = re.compile(r"(?:^|\x00)(?:summary|(?:sub)?total|position|aggregate|summe|gesamt)(?:\x00|$)", re.IGNORECASE)
_LOT = re.compile(r"(?:^|\x00)(?:(?:tax|open)?[ _]?lot|detail|tranche)(?: ?#?\d+)?(?:\x00|$)", re.IGNORECASE)
_SAME_IN_ALL_LOTS = [name for name in HOLDING_FIELDS if name not in ("value", "shares", "basis")]


class FundRows(NamedTuple):
    """The rows of one fund in an account."""

    lots: list[SheetLine]
    summaries: list[SheetLine]
    """The rows that add the lots up."""
    is_certain: bool = True
    """False if the summary may as well be one more lot."""

    @property
    def counted(self) -> list[SheetLine]:
        return self.summaries or self.lots

    def as_lots(self) -> "FundRows":
        return FundRows(sorted(self.lots + self.summaries, key=lambda line: line.row.line), [])


def fund_rows(lines: list[SheetLine]) -> FundRows:
    """A summary says that it is one, or is the sum of the other rows and lacks their dates of purchase."""
    if len(lines) == 1:
        return FundRows(lines, [])
    for word, marks_lots in ((_SUMMARY, False), (_LOT, True)):
        lots = [line for line in lines if bool(word.search(line.text)) is marks_lots]
        if 0 < len(lots) < len(lines):
            return FundRows(lots, [line for line in lines if bool(word.search(line.text)) is not marks_lots])
    if not any(sizes := next(iter(_measures(lines)), [])):
        return FundRows(lines, [])
    days = [tuple(line.days) for line in lines]
    top = max(range(len(lines)), key=lambda at: (sizes[at], -len(days[at])))
    lots, summary, rest = lines[:top] + lines[top + 1 :], [lines[top]], sum(sizes) - sizes[top]
    is_undated = all(len(each) > len(days[top]) for each in days[:top] + days[top + 1 :])
    if not adds_up(summary, lots):
        has_their_shares = math.isclose(sizes[top], rest) and "price" not in lines[top].row.values
        is_suspect = has_their_shares or (is_undated and sizes[top] >= rest)
        return FundRows(lots, summary, False) if is_suspect else FundRows(lines, [])
    own, theirs = basis_of(lines[top]), sum_of(map(basis_of, lots))
    slack = 2 * HALF_CENT * lines[top].row.values.get("shares", 1)  # an average cost is rounded to cents
    costs_agree = None if own is None or theirs is None else math.isclose(own, theirs, rel_tol=1e-3, abs_tol=slack)
    if is_undated:
        return FundRows(lots, summary, costs_agree is not False)
    if costs_agree is False or (costs_agree is None and len(set(days)) == len(days)):
        return FundRows(lines, [])
    return FundRows(lots, summary, False)


def adds_up(summaries: list[SheetLine], lots: list[SheetLine]) -> bool:
    """In shares and in value, as far as all rows give them. Each row may have been rounded."""
    measures, count = _measures(summaries + lots), len(summaries)
    return bool(measures) and all(
        math.isclose(sum(sizes[:count]), sum(sizes[count:]), rel_tol=1e-3, abs_tol=HALF_CENT * len(sizes))
        for sizes in measures
    )


def _measures(lines: list[SheetLine]) -> list[list[float]]:
    """The shares of each row if all have them, and likewise the values."""
    measures = [line.row.values.get("shares") for line in lines], [line.value for line in lines]
    known = ([size for size in sizes if size is not None] for sizes in measures)
    return [sizes for sizes in known if len(sizes) == len(lines)]


def holding_of(fund: str, rows: FundRows, home: str | None, faults: list[Fault]) -> tuple[dict[str, Any], list[str]]:
    """The holding, and the currencies of its amounts. `home` is that of the account's values, if the file shows it."""
    lines, first = rows.counted, rows.counted[0].row.values
    if len(lines) == 1:
        holding = {name: first.get(name) for name in HOLDING_FIELDS}
    else:
        holding = {"value": sum_of(line.value for line in lines), **agreed(lines, _SAME_IN_ALL_LOTS, faults)}
        holding["shares"] = sum_of(line.row.values.get("shares") for line in lines)
    costs = lines if basis_of(lines[0]) is not None else rows.lots
    holding |= {"fund": fund, "basis": basis_of(costs[0]) if len(costs) == 1 else sum_of(map(basis_of, costs))}
    for line in costs:
        _check_cost(line, faults)
    home, odd = first.get("value_unit", home), next(filter(contradicts_itself, lines), None)
    foreign = {sign for line in lines for sign in signs_of(line) if home and not are_alike(sign, home)}
    if not odd and not (foreign and _may_be_priced_in(foreign, first)):
        return holding, [sign for line in lines for sign in currencies_of(line)]
    if odd and not foreign and not _is_in_hundredths(odd):
        value, shares, price = map(odd.row.values.get, ("value", "shares", "price"))
        detail = f"{price:.15g} times {shares:.15g} shares is not the value, {value:.15g}"
        faults.append(on_line(odd, Fault(f"{detail}, and no other currency explains it", parameter="price")))
    elif holding.get("price") is not None:
        value, shares = holding["value"], holding["shares"]
        holding["price"] = float(f"{value / shares:.12g}") if value and shares else None
        for line in costs:
            _check_unit_of_cost(line, faults, is_foreign=bool(foreign))
    cells = (cell for line in lines for cell in line.row.values.items())
    units = (sign for name, sign in cells if name.endswith("_unit") and name != "price_unit")
    return holding, [*units, *(sign for line in lines for sign in signs_of(line) - foreign)]


def tax_lots(rows: FundRows) -> list[dict[str, Any]] | None:
    """None unless each row that holds anything gives its shares and their cost."""
    found = [
        {"shares": line.row.values.get("shares"), "basis": basis_of(line), "date": line.row.values.get("acquired")}
        for line in rows.lots
        if line.value or line.row.values.get("shares")
    ]
    return found if all(lot["shares"] and lot["basis"] is not None for lot in found) else None


def _may_be_priced_in(foreign: set[str], values: dict[str, Any]) -> bool:
    """Whether the price names a foreign currency, or names none and cannot be checked against the value."""
    if "price_unit" in values:
        return values["price_unit"] in foreign and "value" in values
    return "value_unit" in values and "price" in values and not (values.get("shares") and values.get("value"))


def _is_in_hundredths(line: SheetLine) -> bool:
    """Whether the price is 100 times too high, as one in pence or in percent of a bond's face value is."""
    values = line.row.values
    return math.isclose(values["shares"] * values["price"], 100 * values["value"], rel_tol=_PRICE_TOLERANCE)


def contradicts_itself(line: SheetLine) -> bool:
    """Whether the shares at their price are not the value, though each of the three may have been rounded."""
    values = line.row.values
    value, shares, price = values.get("value"), values.get("shares"), values.get("price")
    if value is None or shares is None or price is None or min(value, shares, price) < 0:
        return False
    gap = abs(shares * price - value) - _PRICE_TOLERANCE * value
    return bool(gap > 0 and gap > _rounding(value) + HALF_CENT * shares + (shares % 1 > 0) * _rounding(shares) * price)


def _rounding(number: float) -> float:
    """Half a unit of its last digit."""
    return 0.5 * 10.0 ** -len(f"{number:.9f}".rstrip("0").partition(".")[2])


def signs_of(line: SheetLine) -> set[str]:
    """The currencies of its amounts, or those that its other cells name."""
    codes = CODES.intersection(line.cells) - {line.row.values.get("fund"), line.id_cell}
    return {*line.row.currencies, *codes}


def currencies_of(line: SheetLine) -> Iterable[str]:
    """A value that names no currency is in the only one that its row names, if there is one."""
    return signs if "value_unit" not in line.row.values and len(signs := signs_of(line)) == 1 else line.row.currencies


def basis_of(line: SheetLine) -> float | None:
    values = line.row.values
    if "basis" in values or "average_cost" not in values:
        return values.get("basis")
    shares = values.get("shares", (line.value or 0) / values["price"] if values.get("price") else None)
    return None if shares is None else float(f"{shares * values['average_cost']:.15g}")


def is_per_share(line: SheetLine, name: str) -> bool | None:
    """Whether a cost is far nearer to the price than to the value, or the reverse. None if it is neither."""
    values, value = line.row.values, line.value or 0
    cost, price = values.get(name, 0), value / values["shares"] if values.get("shares") else values.get("price", 0)
    if min(cost, price, value) <= 0:
        return None
    quote = values.get("price", price) * (100 if is_hundredth(values.get("price_unit", "")) else 1)
    prices = [price] if f"{name}_unit" in values or quote <= 0 else [price, quote]
    to_price, to_value = min(max(cost / each, each / cost) for each in prices), max(cost / value, value / cost)
    return True if to_value >= _FAR * to_price else False if to_price >= _FAR * to_value else None


def _check_cost(line: SheetLine, faults: list[Fault]) -> None:
    values = line.row.values
    if "average_cost" not in values:
        if "basis" in values and is_per_share(line, "basis"):
            doubt = f"{values['basis']:.15g} looks like the cost of one share, and not of all; name such a column in "
            faults.append(on_line(line, fault_mentioning(doubt, Mention("average_cost_column"), parameter="basis")))
        return
    cost, shares = values["average_cost"], values.get("shares")
    if "basis" not in values and is_hundredth(values.get("price_unit", "")):
        _check_unit_of_cost(line, faults, is_foreign=False)
    if "basis" in values:
        is_alike = are_alike(values.get("basis_unit", ""), values.get("average_cost_unit", ""))
        if not (is_alike and shares) or math.isclose(cost, values["basis"] / shares, rel_tol=0.01, abs_tol=HALF_CENT):
            return
        detail: list[str | Mention] = [
            f"{cost:.15g} times {shares:.15g} shares is not the basis, {values['basis']:.15g}"
        ]
    elif basis_of(line) is None:
        detail = ["needs the shares or the price"]
    elif is_per_share(line, "average_cost") is False and (not shares or shares > 1):
        detail = [f"{cost:.15g} looks like the cost of all shares; name such a column in ", Mention("basis_column")]
    else:
        return
    faults.append(on_line(line, fault_mentioning(*detail, parameter="average_cost")))


def _check_unit_of_cost(line: SheetLine, faults: list[Fault], *, is_foreign: bool) -> None:
    """For a row whose price is in another unit than its value. The cost may be in either."""
    values = line.row.values
    name = "basis" if "basis" in values else "average_cost"
    is_open = name == "average_cost" or (is_foreign and "value_unit" in values)
    if is_open and name in values and f"{name}_unit" not in values:
        detail = "may be in the unit of the price or in that of the value; write which in its heading, as in (EUR)"
        faults.append(on_line(line, Fault(detail, parameter=name)))
    elif is_foreign and name == "average_cost" and name in values and "shares" not in values:
        faults.append(on_line(line, Fault("needs the shares, as the price is in another currency", parameter=name)))


def mismatch(rows: FundRows) -> Fault | None:
    """The fault of a summary that its lots do not add up to."""
    if not rows.summaries or adds_up(rows.summaries, rows.lots):
        return None
    lots = listed([str(line.row.line) for line in rows.lots])
    return on_line(rows.summaries[0], Fault(f"the lots on lines {lots} do not add up to their summary"))


def agreed(lines: list[SheetLine], names: Iterable[str], faults: list[Fault]) -> dict[str, Any]:
    """The values that any of the rows may give, and on which those that do must agree."""
    values = {}
    for name in names:
        if giving := [line.row for line in lines if name in line.row.values]:
            values[name] = giving[0].values[name]
            if other := next((row for row in giving if row.values[name] != values[name]), None):
                faults.append(Fault(f"differs between lines {giving[0].line} and {other.line}", parameter=name))
    return values


def sum_of(amounts: Iterable[float | None]) -> float | None:
    """In decimals, as the file's writer would add them. Amounts beyond any float are left for validation to refuse."""
    parts = list(amounts)
    if None in parts:
        return None
    exact = [Decimal(repr(part)) for part in parts]
    return float(sum(exact)) if all(part.is_finite() for part in exact) else float("inf")


def on_line(line: SheetLine, fault: Fault) -> Fault:
    fund = f' ("{printable(line.row.values["fund"])}")' if "fund" in line.row.values else ""
    return Fault(f"{fault.detail}, on line {line.row.line}{fund}", fault.pointer, fault.parameter, fault.mentions)
