"""From the prices of several files to the monthly returns that they have in common, and the doubts about them."""

import calendar
import datetime as dt
from collections.abc import Iterator, Mapping
from fractions import Fraction
from itertools import pairwise
from statistics import median_low

import numpy as np

from goalfolio.core.base.errors import Fault, InvalidInput, Mention, fault_mentioning
from goalfolio.core.base.text import listed
from goalfolio.core.history.returns import MonthlyReturns, month_name
from goalfolio.service.price_files import Price, PriceFile

MIN_MONTHS = 12
"""The fewest monthly returns."""

_WEEKLY, _MONTHLY = 5, 25
"""The fewest days between the rows of such a file."""
_LONGEST_HOLIDAY = 10

_LEAST_FACTOR = 1.4
"""Below a split of 3 for 2, and above the crash of October 1987."""
_LEAST_MULTIPLE = 7
"""Of the file's median move. That is nearly five standard deviations."""
_MOST_SHOWN = 3


def joined_by_month(
    files: Mapping[str, PriceFile], today: dt.date, first: int | None = None, last: int | None = None
) -> tuple[MonthlyReturns, list[str]]:
    """Each fund's returns in the months that all files cover, from `first` to `last` at most; and warnings."""
    funds = {name: _MonthEnds(file, today) for name, file in files.items()}
    start, end = max(each.first for each in funds.values()), min(each.last for each in funds.values())
    months = range(max(start, first or start) - 1, min(end, last or end) + 1)
    if len(months) - 1 < MIN_MONTHS:
        spans = listed([each.span for each in funds.values()], 30)
        shared = " in common" * (len(funds) > 1) + " in the months asked for" * bool(first or last)
        count = max(len(months) - 1, 0)
        raise InvalidInput(
            Fault(f"too few months: {spans}. Of the {MIN_MONTHS} returns needed, that gives {count}{shared}")
        )
    if faults := [fault for each in funds.values() for fault in each.gaps(months)]:
        raise InvalidInput(*faults)
    prices = {name: np.array([each.prices[month].value for month in months]) for name, each in funds.items()}
    warnings = [warning for each in funds.values() for warning in each.warnings(months, last)]
    return MonthlyReturns(months[1], {name: each[1:] / each[:-1] - 1 for name, each in prices.items()}), warnings


def _month_of(date: dt.date) -> int:
    return date.year * 12 + date.month - 1


class _MonthEnds:
    """The last price of each month of one file. A last month that the file does not see to its end is left out."""

    def __init__(self, file: PriceFile, today: dt.date) -> None:
        self._file, dates = file, [price.date for price in file.prices]
        self._step = median_low([(later - date).days for date, later in pairwise(dates)] or [1])
        self._named_by_first_day = self._step >= _MONTHLY and median_low(date.day for date in dates) <= 5
        self.prices = {_month_of(price.date): price for price in file.prices}
        self._unfinished = not self._ends_its_month(dates[-1], today)
        self.first, self.last = _month_of(dates[0]) + 1, _month_of(dates[-1]) - self._unfinished
        """The months of its first and last return."""

    @property
    def span(self) -> str:
        prices = self._file.prices
        if len(prices) == 1:
            return f"{self._file.label} has one price"
        return f"{self._file.label} has {len(prices):,} prices, from {prices[0].date} to {prices[-1].date}"

    def gaps(self, months: range) -> Iterator[Fault]:
        """One fault for them all, with a way round them if that leaves enough months."""
        if missing := [month for month in months if month not in self.prices]:
            advice: tuple[str | Mention, ...] = ()
            if months[-1] - missing[-1] > MIN_MONTHS:
                advice = "; ", Mention("from", month_name(missing[-1] + 2)), " starts after that"
            elif missing[0] - months[0] > MIN_MONTHS:
                advice = "; ", Mention("to", month_name(missing[0] - 1)), " ends before that"
            gap = f"there is no price in {listed([*map(month_name, missing)])}, and each month needs one"
            yield fault_mentioning(f"{self._file.label}: {gap}", *advice, parameter="")

    def warnings(self, months: range, last_asked: int | None) -> Iterator[str]:
        label = self._file.label
        if self._unfinished and months[-1] == self.last != last_asked:
            yield f"{label}: {month_name(self.last + 1)} is left out, as the prices stop before its end."
        if self._named_by_first_day:
            yield (
                f"{label}: each price is taken as the close of its month, though it is not dated at the end. "
                "If it is the month's average, the volatility is too low."
            )
        elif _WEEKLY <= self._step < _MONTHLY:
            yield f"{label}: prices {self._step} days apart miss the months' ends. Daily ones are better."
        elif early := [str(self.prices[month].date) for month in months if _is_early(self.prices[month])]:
            yield f"{label}: a month's last price is over {_LONGEST_HOLIDAY} days before its end: {listed(early)}."

    def _ends_its_month(self, date: dt.date, today: dt.date) -> bool:
        if _month_of(date) == _month_of(today):
            return False
        if self._named_by_first_day and date.day <= 5:  # Yahoo adds the day of the download, as its month's second row
            return sum(_month_of(price.date) == _month_of(date) for price in self._file.prices[-2:]) == 1
        if _WEEKLY <= self._step < _MONTHLY:
            return _days_left(date) < self._step
        return sum((date.weekday() + days) % 7 < 5 for days in range(1, _days_left(date) + 1)) <= 1  # one holiday


def _is_early(price: Price) -> bool:
    return _days_left(price.date) > _LONGEST_HOLIDAY


def _days_left(date: dt.date) -> int:
    return calendar.monthrange(date.year, date.month)[1] - date.day


def jump_warnings(file: PriceFile, returns: MonthlyReturns) -> list[str]:
    """The moves among `returns` that look more like a split than like a market."""
    moves = abs(np.diff(np.log([price.value for price in file.prices])))
    least = max(np.log(_LEAST_FACTOR), _LEAST_MULTIPLE * np.median(moves))
    jumps = [
        _described(file.prices[step], file.prices[step + 1])
        for step in np.flatnonzero(moves > least).tolist()
        if 0 <= _month_of(file.prices[step + 1].date) - returns.first < len(returns)
    ]
    if len(jumps) > _MOST_SHOWN:
        jumps[_MOST_SHOWN:] = [f"{len(jumps):,} moves in all are as large."]
    return [f"{file.label}: {jump}" for jump in jumps]


def _described(before: Price, after: Price) -> str:
    low, high = sorted((before.value, after.value))
    ratio = Fraction(high / low).limit_denominator(2 if high < 2.75 * low else 1)
    new, old = ratio.as_integer_ratio() if after.value < before.value else (1 / ratio).as_integer_ratio()
    return (
        f"on {after.date} (line {after.line}) the price goes from {before.value:g} to {after.value:g}. That looks like "
        f"an unadjusted split of about {new:,} for {old:,}, or a wrong price; it is counted as a return."
    )
