"""A run of monthly returns, and the numbering of months."""

from __future__ import annotations

import re
from dataclasses import dataclass
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from goalfolio.core.base.compiled import Floats


@dataclass(frozen=True)
class MonthlyReturns:
    """Series of equal length, in fractions a month, with no month left out."""

    first: int  # the `month_number` of the first return
    funds: dict[str, Floats]
    cash: Floats | None = None  # NaN where it is unknown
    inflation: Floats | None = None

    def __len__(self) -> int:
        return len(next(iter(self.funds.values())))


def month_number(name: str) -> int:
    """The months since January of year 0, for a name such as 1926-01."""
    if not re.fullmatch(r"[0-9]{4}-(0[1-9]|1[0-2])", name):
        raise ValueError("must be a month, such as 1926-01")
    return int(name[:4]) * 12 + int(name[5:]) - 1


def month_name(number: int) -> str:
    year, month = divmod(number, 12)
    return f"{year:04}-{month + 1:02}"
