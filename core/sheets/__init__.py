"""CSV as people, brokers and spreadsheets save it. What a file leaves open is refused, never guessed."""

from goalfolio.core.sheets.currencies import could_mean
from goalfolio.core.sheets.forms import Row, Sheet
from goalfolio.core.sheets.holdings import HoldingsLayout, read_holdings
from goalfolio.core.sheets.writing import json_cell, write_lines

__all__ = ["HoldingsLayout", "Row", "Sheet", "could_mean", "json_cell", "read_holdings", "write_lines"]
