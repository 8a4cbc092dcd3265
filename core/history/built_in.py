"""The history that ships with the package. The head of `united_states.csv` has its sources and their terms."""

import csv
from functools import cache
from importlib.resources import files

import numpy as np

from goalfolio.core.history.returns import MonthlyReturns, month_number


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
