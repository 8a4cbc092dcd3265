"""The days on which a plan's market is open. The package `holidays` is loaded only for a plan with an exchange."""

import datetime as dt
from collections.abc import Sequence
from difflib import get_close_matches
from functools import cache
from typing import NamedTuple

import numpy as np


class TradingDays(NamedTuple):
    calendar: np.busdaycalendar
    known_years: range
    """Those for which the exchange's holidays are known."""

    @property
    def weekmask(self) -> str:
        return "".join("1" if is_open else "0" for is_open in self.calendar.weekmask)


def known_exchange(code: str) -> str:
    import holidays

    if code not in (codes := holidays.list_supported_financial()):
        nearest = get_close_matches(code.upper(), codes, n=1)
        hint = f'; did you mean "{nearest[0]}"?' if nearest else ""
        raise ValueError(f'must be the code of an exchange, such as "XNYS", "XLON" or "XETR"{hint}')
    return code


def trading_days(exchange: str | None, closed: Sequence[dt.date]) -> TradingDays:
    weekmask, known, years = _exchange(exchange) if exchange else ([True] * 5 + [False] * 2, [], range(10_000))
    return TradingDays(np.busdaycalendar(weekmask, np.array([*closed, *known], "datetime64[D]")), years)


@cache
def _exchange(code: str) -> tuple[list[bool], list[dt.date], range]:
    import holidays

    market = holidays.financial_holidays(code, expand=False)
    years = range(max(market.start_year, 2000), market.end_year + 1)
    market = holidays.financial_holidays(code, years=years)
    return [day not in market.weekend for day in range(7)], list(market), years
