"""The days on which a plan's market is open. The package `holidays` is loaded only for a plan with an exchange."""

import datetime as dt
from collections.abc import Sequence
from difflib import get_close_matches
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

_NO_SETTLEMENT = {
    **dict.fromkeys(("XNYS", "XNAS", "XCME", "XSIF"), ("XFED", "public")),
    "XTSE": ("CA", "government"),
    "XHKG": ("XHKG", "half_day"),
}
"""For an exchange that trades on days when nothing settles: the calendar and category of `holidays` that has them."""
_LAST_WHOLE_YEAR = {"XNSE": 2035, "XBOM": 2035, "XNZE": 2052, "XSHG": 2027, "XSHE": 2027, "XIDX": 2027, "DSMD": 2026}
"""The package's tables end early for Hindu feasts, for Matariki, and for days off that are decreed year by year."""


class TradingDays(NamedTuple):
    calendar: np.busdaycalendar
    settling: np.busdaycalendar
    """The trading days on which the banks are open too."""
    known_years: range
    """Those for which all the exchange's holidays are known."""

    @property
    def weekmask(self) -> str:
        return "".join("1" if is_open else "0" for is_open in self.calendar.weekmask)

    def last_sales(self, dates: NDArray[np.datetime64], settlement_days: int) -> NDArray[np.datetime64]:
        """For each date, the last trading day whose sale has settled by then."""
        if not settlement_days:
            return np.busday_offset(dates, 0, roll="backward", busdaycal=self.calendar)
        first_counted = np.busday_offset(dates, 1 - settlement_days, roll="backward", busdaycal=self.settling)
        return np.busday_offset(first_counted, -1, busdaycal=self.calendar)


def known_exchange(code: str) -> str:
    import holidays

    if code not in (codes := holidays.list_supported_financial()):
        nearest = get_close_matches(code.upper(), codes, n=1)
        hint = f'; did you mean "{nearest[0]}"?' if nearest else ""
        raise ValueError(f'must be the code of an exchange, such as "XNYS", "XLON" or "XETR"{hint}')
    return code


def trading_days(exchange: str | None, closed: Sequence[dt.date]) -> TradingDays:
    week, shut, unsettled, years = (
        _exchange(exchange) if exchange else ([True] * 5 + [False] * 2, [], [], range(10_000))
    )
    trading, settling = (
        np.busdaycalendar(week, np.array([*closed, *shut, *more], "datetime64[D]")) for more in ([], unsettled)
    )
    return TradingDays(trading, settling, years)


@cache
def _exchange(code: str) -> tuple[list[bool], list[dt.date], list[dt.date], range]:
    """Its week, its holidays, the other days on which nothing settles, and the years for which all are known."""
    import holidays

    market = holidays.financial_holidays(code, expand=False)
    years = range(max(market.start_year, 2000), market.end_year + 1)
    unsettled: list[dt.date] = []
    if "restricted_settlement" in market.supported_categories:
        unsettled.extend(holidays.financial_holidays(code, years=years, categories="restricted_settlement"))
    if source := _NO_SETTLEMENT.get(market.market):
        unsettled.extend(getattr(holidays, source[0])(years=years, categories=source[1]))
    week = [day not in market.weekend for day in range(7)]
    known = range(years.start, _LAST_WHOLE_YEAR.get(market.market, market.end_year) + 1)
    return week, list(holidays.financial_holidays(code, years=years)), unsettled, known
