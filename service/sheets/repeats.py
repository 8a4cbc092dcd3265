"""Finds the accounts that a sheet lists twice. Each of their rows would spend the same cash."""

from collections import defaultdict

from goalfolio.core.base.errors import Fault
from goalfolio.core.base.text import printable
from goalfolio.service.sheets.schema import Row


def refuse_repeats(rows: list[Row]) -> None:
    """Gives a fault to each row whose id comes again for the same plan and time."""
    if len({row.values.get("id", row.line) for row in rows}) == len(rows):
        return
    accounts = defaultdict(list)
    for row in rows:
        if "id" in row.values and not row.stray:
            accounts[account_of(row)].append(row)
    for group in accounts.values():
        if len(group) > 1:
            fault = repeat_fault(group[0], group[0].line, group[1].line, len(group))
            for row in group:
                row.faults += (fault,)


def account_of(row: Row) -> tuple[object, ...]:
    return tuple(map(row.values.get, ("id", "plan_id", "date", "t")))


def repeat_fault(row: Row, first_line: int, second_line: int, times: int) -> Fault:
    lines = f"lines {first_line} and {second_line}" + (f" and {times - 2:,} more" * (times > 2))
    detail = f'"{printable(row.values["id"])}" is on {lines} for one plan and day; add its holdings up in one row'
    return Fault(detail, parameter="id")
