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
            accounts[tuple(map(row.values.get, ("id", "plan_id", "date", "t")))].append(row)
    for (name, *_), group in accounts.items():
        if len(group) > 1:
            lines = f"lines {group[0].line} and {group[1].line}" + (f" and {len(group) - 2:,} more" * (len(group) > 2))
            detail = f'"{printable(name)}" is on {lines} for one plan and day; add its holdings up in one row'
            fault = Fault(detail, parameter="id")
            for row in group:
                row.faults += (fault,)
