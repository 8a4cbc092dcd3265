"""Sheets as people, brokers and spreadsheets save it. What a file leaves open is refused, never guessed."""

from goalfolio.service.sheets.accounts import FundsOf, to_accounts
from goalfolio.service.sheets.currencies import could_mean, is_hundredth
from goalfolio.service.sheets.holdings import HoldingsLayout, read_holdings
from goalfolio.service.sheets.positions import read_positions
from goalfolio.service.sheets.repeats import refuse_repeats
from goalfolio.service.sheets.schema import MAX_ROW_FAULTS, LeftOut, Row, Sheet
from goalfolio.service.sheets.workbooks import is_workbook
from goalfolio.service.sheets.writing import Cells, cells_of, json_cells, write_lines

__all__ = [
    "MAX_ROW_FAULTS",
    "Cells",
    "FundsOf",
    "HoldingsLayout",
    "LeftOut",
    "Row",
    "Sheet",
    "cells_of",
    "could_mean",
    "is_hundredth",
    "is_workbook",
    "json_cells",
    "read_holdings",
    "read_positions",
    "refuse_repeats",
    "to_accounts",
    "write_lines",
]
