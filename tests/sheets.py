"""Reads a sheet as a batch does, with no plans behind it."""

import io
from typing import NamedTuple

from goalfolio.service.sheets.reader import SheetReader
from goalfolio.service.sheets.schema import PlanFunds, RowLimit, SheetLayout


class Sheet(NamedTuple):
    rows: list
    left_out: list


def read_sheet(file, funds=(), max_rows=1000, **layout):
    data, left_out = file.encode() if isinstance(file, str) else file, []
    reader = SheetReader(io.BytesIO(data), SheetLayout(**layout), RowLimit(max_rows), 1_000_000, lambda _: None)
    if "fund_column" in layout:
        [rows] = reader.accounts(lambda _: lambda _: PlanFunds(funds), left_out.append)
    else:
        [rows] = reader.rows(lambda _: None)
    return Sheet(rows, left_out)
