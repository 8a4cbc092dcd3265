"""From files of prices, as sites offer them for download, to the monthly returns that the files have in common."""

from goalfolio.service.prices.columns import PriceLayout, is_adjusted
from goalfolio.service.prices.jumps import jump_warnings
from goalfolio.service.prices.months import joined_by_month
from goalfolio.service.prices.reading import PriceFile, check_currencies, read_prices

__all__ = [
    "PriceFile",
    "PriceLayout",
    "check_currencies",
    "is_adjusted",
    "joined_by_month",
    "jump_warnings",
    "read_prices",
]
