"""Picks the months and the series that a scenario's `history` asks for, and checks that they will do."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from goalfolio.core.base.errors import Fault, InvalidInput
from goalfolio.core.base.text import listed, printable
from goalfolio.core.base.validation import pointer_to
from goalfolio.core.history.returns import MonthlyReturns, built_in_history, month_name, month_number
from goalfolio.core.kernels.compiling import Floats
from goalfolio.core.plan.rules import no_such_fund
from goalfolio.core.projection.request import History, OwnReturns

USUAL_FUND_MOVE, USUAL_RATE_MOVE = 0.25, 0.08
"""A series that moves by more than this in its median month is taken for percentages."""
MOST_GROWTH = 1e30
"""No series may grow or shrink by more, so that sums of money stay far from overflow."""

_HISTORY = ("scenario", "history")


@dataclass(frozen=True)
class HistorySample:
    """The months that a projection draws on, with a series for each of the plan's funds in their order."""

    settings: History
    returns: MonthlyReturns
    months: int
    """The length of a window."""
    series: tuple[str, ...]
    """The name of each fund's series."""
    known: Floats
    """(months + 1, 2): the yield on cash and last year's inflation as each month began, as continuous rates; or NaN."""

    @property
    def windows(self) -> int:
        return len(self.returns) - self.months + 1

    @property
    def traced_window(self) -> int | None:
        return month_number(self.settings.trace) - self.returns.first if self.settings.trace else None

    def month(self, number: int) -> str:
        return month_name(self.returns.first + number)


def sample_history(history: History, funds: Sequence[str], months: int) -> HistorySample:
    """For a projection of so many months. Raises InvalidInput."""
    whole = _own(history.returns) if history.returns else built_in_history()
    names = {fund: history.series.get(fund, fund) for fund in funds}
    if len(funds) == 1 and not history.returns:
        names = dict.fromkeys(funds, "us_stocks") | history.series
    _refuse(_naming_faults(history, names, funds, list(whole.funds)))
    first = max(month_number(history.first) - whole.first, 0) if history.first else 0
    part = slice(first, max(month_number(history.to) + 1 - whole.first, 0) if history.to else None)
    cash, inflation = (None if series is None else series[part] for series in (whole.cash, whole.inflation))
    chosen = {fund: whole.funds[names[fund]][part] for fund in funds}
    returns = MonthlyReturns(whole.first + first, chosen, cash, inflation)
    past = HistorySample(
        history, returns, months, tuple(names.values()), _known(whole)[first : first + len(returns) + 1]
    )
    _refuse(_length_faults(past, whole))
    return past


def _known(whole: MonthlyReturns) -> Floats:
    known = np.full((len(whole) + 1, 2), np.nan)
    if whole.cash is not None:
        known[1:, 0] = 12 * np.log1p(whole.cash)
    if whole.inflation is not None:
        prices = np.append(0.0, np.cumsum(np.log1p(whole.inflation)))
        known[12:, 1] = prices[12:] - prices[: max(len(prices) - 12, 0)]
    return known


def _refuse(faults: Iterator[Fault]) -> None:
    if found := list(faults):
        raise InvalidInput(*found)


def _fault(detail: str, *path: str | int) -> Fault:
    return Fault(detail, pointer_to((*_HISTORY, *path)))


def _own(own: OwnReturns) -> MonthlyReturns:
    funds = {name: np.array(series) for name, series in own.funds.items()}
    cash, inflation = (None if series is None else np.array(series) for series in (own.cash, own.inflation))
    returns = MonthlyReturns(month_number(own.start), funds, cash, inflation)
    checks = [(series, USUAL_FUND_MOVE, ("funds", name)) for name, series in funds.items()]
    rates = [(cash, "cash"), (inflation, "inflation")]
    rate_checks = [(series, USUAL_RATE_MOVE, (name,)) for series, name in rates if series is not None]
    _refuse(fault for check in (*checks, *rate_checks) for fault in _series_faults(returns, *check))
    return returns


def _series_faults(whole: MonthlyReturns, series: Floats, usual: float, path: tuple[str, ...]) -> Iterator[Fault]:
    """The first fault of one series, if it has any."""
    path, lowest, highest = ("returns", *path), int(series.argmin()), int(series.argmax())
    if len(series) != len(whole):
        detail = f'has {len(series):,} months, but "{printable(next(iter(whole.funds)))}" has {len(whole):,}'
        yield _fault(f"{detail}; every series must cover the same months, with no gap", *path)
    elif len(series) >= 6 and (median := float(np.median(abs(series)))) > usual:
        detail = f"looks like percentages, as its usual month is {median:.3g}"
        yield _fault(f"{detail}; give fractions, so {median / 100:.3g} for {median:.3g}%", *path)
    elif (loss := float(series[lowest])) <= -1:
        detail = f"must be above -1, which is a loss of 100%, but is {loss:g} for {month_name(whole.first + lowest)}"
        yield _fault(f"{detail}; returns are fractions, so -0.05 for -5%", *path, lowest)
    elif (gain := float(series[highest])) > 1:
        yield _fault(f"looks like a percentage; give a fraction, so {gain / 100:g} for {gain:g}%", *path, highest)
    elif np.ptp(np.cumsum(np.log1p(series))) > math.log(MOST_GROWTH):
        yield _fault(f"grows or shrinks more than {MOST_GROWTH:g} times; give each month's return, not a year's", *path)


def _naming_faults(history: History, names: dict[str, str], funds: Sequence[str], known: list[str]) -> Iterator[Fault]:
    choices = listed([f'"{printable(name)}"' for name in known], 8)
    for fund, series in history.series.items():
        if fund not in funds:
            yield _fault(no_such_fund(fund, funds), "series", fund)
        elif series not in known:
            yield _fault(f'"{printable(series)}" is no series; there are {choices}', "series", fund)
    if lacking := [fund for fund in funds if fund not in history.series and names[fund] not in known]:
        missing = "has no series for the plan's " + ("fund " if len(lacking) == 1 else "funds ")
        missing += listed([f'"{printable(fund)}"' for fund in lacking], 8)
        if history.returns:
            yield _fault(f"{missing}; add it, or name one of {choices} for it in series", "returns", "funds")
        else:
            yield _fault(f"{missing}; name one of {choices} for each fund", "series")


def _length_faults(past: HistorySample, whole: MonthlyReturns) -> Iterator[Fault]:
    history, count, window = past.settings, len(past.returns), past.traced_window
    if past.windows < 1:
        span = f"{month_name(whole.first)} to {month_name(whole.first + len(whole) - 1)}"
        detail = f"is shorter than the plan: it has {_months(count)}, and the last goal is {_months(past.months)} away"
        if count == len(whole):
            yield _fault(f"{detail}. It runs from {span}", *(("returns",) if history.returns else ()))
        else:
            yield _fault(f"{detail}. Widen from and to, within {span}")
    elif window is not None and not 0 <= window < past.windows:
        span = f"from {past.month(0)} to {past.month(past.windows - 1)}" if past.windows > 1 else past.month(0)
        yield _fault(f"must be {span}, so that a window of {_months(past.months)} lies within the history", "trace")


def _months(count: int) -> str:
    return "1 month" if count == 1 else f"{count:,} months"
