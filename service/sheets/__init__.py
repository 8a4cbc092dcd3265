"""CSV as people, brokers and spreadsheets save it. What a file leaves open is refused, never guessed."""

from goalfolio.service.sheets.currencies import could_mean, is_hundredth
from goalfolio.service.sheets.holdings import HoldingsLayout, read_holdings
from goalfolio.service.sheets.repeats import refuse_repeats
from goalfolio.service.sheets.schema import MAX_ROW_FAULTS, Row, Sheet
from goalfolio.service.sheets.writing import json_cell, write_lines

__all__ = [
    "MAX_ROW_FAULTS",
    "HoldingsLayout",
    "Row",
    "Sheet",
    "could_mean",
    "is_hundredth",
    "json_cell",
    "read_holdings",
    "refuse_repeats",
    "write_lines",
]
