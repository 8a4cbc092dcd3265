"""The odds of the goals once a review's payments and orders are made, from their table at the next review.

    odds = (1 if today's payments are made, or else 0) * E[ the table at (cash * interest + deposit, stock * R) ]

The solver makes each table so from the next, and an action takes the same last step from the account's own holdings.
"""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from goalfolio.core.base.compiled import Floats, Ints, inline_kernel, lean_kernel
from goalfolio.core.base.interpolation import cell_of
from goalfolio.core.choice.moments import Moments, moments_over, moments_until
from goalfolio.core.model.goals import LossCurve, Payment, fill_unpaid
from goalfolio.core.model.market import LognormalMarket
from goalfolio.core.model.problem import SAME_TIME
from goalfolio.core.solution.format2.axis import JUST_UNDER
from goalfolio.core.solution.format2.contents import ReviewedManifest
from goalfolio.core.solution.format2.odds import Chances, Event

NEGLIGIBLE = 2e-5
"""A cell with less probability is taken together with the next."""


class Outlook(NamedTuple):
    """The table of the next review, and the way there."""

    wealth: Floats
    shares: Floats
    chances: Chances
    bends: Chances
    """Of the cell above each node, as in a `Surface`, for a cell of the width 1."""
    moments: Floats
    ranges: Floats
    """For each portfolio, the table of its `Moments`, and their other four fields."""
    interest: float
    deposit: float


def outlook_of(
    manifest: ReviewedManifest, t: float, later: float, table: tuple[Floats, Floats, Chances, Chances], slack: float
) -> Outlook:
    """`slack` is added to the cash, so that rounding cannot take it below a level that it meets."""
    first, stop = manifest.deposit_times.searchsorted((t + SAME_TIME, later + SAME_TIME), "right").tolist()
    deposits = zip(
        *(each[first:stop].tolist() for each in (manifest.deposit_times, manifest.deposit_amounts)), strict=True
    )
    interest = manifest.market.interest(later - t)
    income = sum(amount * manifest.market.interest(later - when) for when, amount in deposits)
    income += manifest.cash_reserve * (interest - 1)
    moments = _moments(tuple(asset.market for asset in manifest.assets), round(later - t, 12))
    return Outlook(*table, *moments, interest, float(income * manifest.units + slack * interest))


def last_outlook() -> Outlook:
    """After the last goal no event is open."""
    axis, no_events = np.array([0.0, 1.0]), np.zeros((1, 2, 2, 0), np.float32)
    return Outlook(axis, axis, no_events, no_events, np.zeros((0, 0, 3)), np.zeros((0, 4)), 1.0, 0.0)


@lru_cache(256)
def _moments(markets: tuple[LognormalMarket, ...], years: float) -> tuple[Floats, Floats]:
    moments = [moments_over(market, years) for market in markets]
    return np.array([each.table for each in moments]), np.array([each[1:] for each in moments])


def events_at_stake(events: Sequence[Event], bill: Sequence[Payment], curve: LossCurve) -> Ints:
    """For each tranche, a bit for each event that fails unless it is paid in full."""
    bits = {(goal, of_minimum): 1 << number for number, (goal, of_minimum, _) in enumerate(events)}
    tranches = curve.tranches[["payment", "is_minimum"]].tolist() if bill else []
    goals = [(bill[payment].goal, is_minimum) for payment, is_minimum in tranches]
    return np.array([bits.get((goal[0], False), 0) | bits.get(goal, 0) for goal in goals], np.int64)


@lean_kernel
def failed_events(curve: LossCurve, at_stake: Ints, unpaid: Floats, paid: float) -> int:
    """A bit for each. `unpaid` has room for each tranche."""
    failed = 0
    if paid < curve.paid[-1]:
        fill_unpaid(unpaid, curve, paid)
        for k in range(len(unpaid)):
            failed |= at_stake[k] if unpaid[k] > 0 else 0
    return failed


@lean_kernel
def fill_odds(odds: Chances, outlook: Outlook, portfolio: int, failed: int, cash: float, stock: float) -> None:
    """One for each event. Those that the next table lacks end today."""
    later = outlook.chances.shape[3]
    for event in range(len(odds)):
        odds[event] = 0.0 if event < later else 1.0
    if ~failed & ((1 << later) - 1):
        _add_expected(odds, outlook, portfolio, max(cash * outlook.interest + outlook.deposit, 0.0), max(stock, 0.0))
    for event in range(len(odds)):
        odds[event] = 0.0 if failed >> event & 1 else min(max(odds[event], 0.0), 1.0)


@inline_kernel
def _add_expected(odds: Chances, outlook: Outlook, k: int, cash: float, stock: float) -> None:
    """As for H, the account moves along a line through the table's cells."""
    axis, shares, ranges = outlook.wealth, outlook.shares, outlook.ranges
    moments = Moments(outlook.moments[k], ranges[k, 0], ranges[k, 1], ranges[k, 2], ranges[k, 3])
    lowest, highest = cash + stock * moments.lowest, cash + stock * moments.highest
    row, column = cell_of(axis, lowest)[0], cell_of(shares, 1 - cash / lowest if stock > 0 else 0.0)[0]
    chance = once = twice = 0.0
    while chance < 1 - 2 * NEGLIGIBLE:
        low, high = axis[np.uintp(row)], axis[np.uintp(row + 1)]
        is_last = high >= highest or row == len(axis) - 2
        until = moments_until(moments, cash, stock, np.inf if is_last else high)
        mass = until[0] - chance
        if mass > NEGLIGIBLE or is_last:
            mass = 1 - chance if until[0] >= 1 - 2 * NEGLIGIBLE else mass
            gain, square = (until[1] - once) / (until[0] - chance), (until[2] - twice) / (until[0] - chance)
            mean = cash + stock * (1 + gain)
            level, share = min(max(mean, low), high), 1 - cash / mean if stock > 0 else 0.0
            while column < len(shares) - 2 and shares[np.uintp(column + 1)] <= share:
                column += 1
            right = min(max((share - shares[column]) / (shares[column + 1] - shares[column]), 0.0), 1.0)
            sag = max((level - low) * (high - level) - max(stock * stock * (square - gain * gain), 0.0), 0.0)
            up = (level - low) / (high - low) if high - low > 2 * JUST_UNDER * axis[-1] else 0.0  # short of a knot
            _add_cell(odds, outlook, k, row, column, mass, up, right, sag / (high - low) ** 2)
            chance, once, twice = 1.0 if is_last else until[0], until[1], until[2]
        row += 1


@inline_kernel
def _add_cell(
    odds: Chances, outlook: Outlook, k: int, row: int, column: int, mass: float, up: float, right: float, sag: float
) -> None:
    chances, bends = outlook.chances, outlook.bends
    p, i, above, j, beside = np.uintp(k), np.uintp(row), np.uintp(row + 1), np.uintp(column), np.uintp(column + 1)
    on_left, on_right = np.float32(mass * (1 - right)), np.float32(mass * right)
    lower, upper, bent = np.float32(1 - up), np.float32(up), np.float32(sag)
    for event in range(chances.shape[3]):
        e = np.uintp(event)
        odds[e] += on_left * (
            lower * chances[p, i, j, e] + upper * chances[p, above, j, e] - bent * bends[p, i, j, e]
        ) + on_right * (
            lower * chances[p, i, beside, e] + upper * chances[p, above, beside, e] - bent * bends[p, i, beside, e]
        )
