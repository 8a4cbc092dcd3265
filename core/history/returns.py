"""Runs of monthly returns, the one that ships with the package, and the lognormal market that fits one.

The head of `united_states.csv` has its sources and their terms.
"""

from __future__ import annotations

import csv
import math
import re
from dataclasses import dataclass
from functools import cache
from importlib.resources import files
from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from goalfolio.core.kernels.compiling import Floats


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


@cache
def built_in_history() -> MonthlyReturns:
    """All callers share the arrays, so they are read-only."""
    lines = files(__package__).joinpath("united_states.csv").read_text(encoding="utf-8").splitlines()
    header, *rows = csv.reader(line for line in lines if not line.startswith("#"))
    months, *columns = zip(*rows, strict=True)
    table = np.array([[float(cell or "nan") for cell in column] for column in columns])
    table.flags.writeable = False
    series = dict(zip(header[1:], table, strict=True))
    cash, inflation = series.pop("cash"), series.pop("inflation")
    return MonthlyReturns(month_number(months[0]), series, cash, inflation)


@dataclass(frozen=True)
class FundEstimate:
    """Yearly figures, as a plan has them. Their standard errors take the months to be independent and lognormal."""

    compound_return: float
    sigma: float
    return_error: float
    sigma_error: float


def estimate_funds(returns: MonthlyReturns) -> dict[str, FundEstimate]:
    estimates, months = {}, len(returns)
    for name, series in returns.funds.items():
        logs = np.log1p(series)
        growth, sigma = math.exp(12 * logs.mean()), float(logs.std(ddof=1)) * math.sqrt(12)
        errors = growth * sigma / math.sqrt(months / 12), sigma / math.sqrt(2 * (months - 1))
        estimates[name] = FundEstimate(growth - 1, sigma, *errors)
    return estimates


def estimate_correlations(returns: MonthlyReturns) -> list[list[float]]:
    """Of two or more funds that move. Rounding can make a matrix that no market has; it then keeps more decimals."""
    exact = np.corrcoef(np.log1p(list(returns.funds.values())))
    for decimals in range(3, 13):
        matrix = ((exact + exact.T) / 2).round(decimals) + 0.0  # the sum has no -0.0
        if np.linalg.eigvalsh(matrix).min() > -1e-10:
            break
    rows: list[list[float]] = matrix.tolist()
    return rows
