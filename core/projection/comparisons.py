"""The rules of thumb that the policy is compared with.

Each takes up its mix at the start and reconsiders once a quarter. At every stop it keeps to the stock limit, and
pays what is due as far as its cash and stock allow.
"""

from abc import ABC, abstractmethod

import numpy as np

from goalfolio.core.advice.outlook import broker_of
from goalfolio.core.compiled import Floats
from goalfolio.core.projection.accounts import trade_and_pay
from goalfolio.core.projection.forms import Scenario
from goalfolio.core.projection.portfolios import Portfolios
from goalfolio.core.projection.timeline import Stop, Timeline, each_month

DEAREST_ORDER = 0.05
"""A quarterly order waits while its fee would be this share of it, or more."""
LAST_WEEKS = 1 / 8
"""Years before the last goal in which nobody would pay for rebalancing."""
GLIDE_YEARS, GLIDE_SHARES = (0, 10), (0.2, 1.0)
"""The glide path's share of stock for a payment that is so many years away."""


class RuleOfThumb(ABC):
    def __init__(self, scenario: Scenario, timeline: Timeline) -> None:
        self.portfolios = Portfolios(scenario, timeline)
        self._timeline, self._broker = timeline, broker_of(timeline.index)
        self._dearest = _dearest_orders(timeline)
        self._wishes, self._paid = np.zeros(scenario.paths), np.zeros(scenario.paths)

    def act(self, stop: Stop) -> None:
        held, timeline, number = self.portfolios, self._timeline, stop.number
        if number < len(timeline) - 1:
            self._update_wishes(stop)
        else:
            self._wishes.fill(0.0)
        due, dearest = timeline.due[number], self._dearest[number]
        trade_and_pay(held.accounts, self._broker, timeline.index.units, due, dearest, self._wishes, self._paid)
        held.credit_goals(stop.bill, self._paid)

    @abstractmethod
    def _update_wishes(self, stop: Stop) -> None:
        """Set the order that it would like on each path."""


class Holding(RuleOfThumb):
    """Never rebalances, and invests deposits in the proportions that it started with."""

    def __init__(self, scenario: Scenario, timeline: Timeline) -> None:
        super().__init__(scenario, timeline)
        self._share = scenario.stock and min(
            scenario.stock / (max(scenario.cash, 0) + scenario.stock), timeline.index.share
        )

    def _update_wishes(self, stop: Stop) -> None:
        if stop.deposit:
            self._wishes += self._share * stop.deposit


class Rebalancing(RuleOfThumb):
    """Aims for a share of stock, given for each stop, in what is left after the day's payments."""

    def __init__(self, scenario: Scenario, timeline: Timeline, shares: Floats | float) -> None:
        super().__init__(scenario, timeline)
        self._shares = np.minimum(shares, np.full(len(timeline), timeline.index.share))

    def _update_wishes(self, stop: Stop) -> None:
        if not (stop.bill or self._dearest[stop.number]):
            self._wishes.fill(0.0)
            return
        held = self.portfolios
        left = np.maximum(held.cash + held.stock - self._timeline.due[stop.number], 0.0)
        np.subtract(self._shares[stop.number] * left, held.stock, out=self._wishes)


def rules_of_thumb(scenario: Scenario, timeline: Timeline) -> dict[str, RuleOfThumb]:
    return {
        "hold": Holding(scenario, timeline),
        "cash": Rebalancing(scenario, timeline, 0.0),
        "rebalance_60_40": Rebalancing(scenario, timeline, 0.6),
        "glide_path": Rebalancing(scenario, timeline, _glide_path(timeline)),
    }


def _glide_path(timeline: Timeline) -> Floats:
    """At each stop, the mean of the later payments' shares, weighted by their present values."""
    paydays = timeline.due > 0
    times, values = timeline.times[paydays], timeline.present_values(timeline.due)[paydays]
    shares = np.zeros(len(timeline))
    for number, t in enumerate(timeline.times[:-1]):
        later = slice(np.searchsorted(times, t, side="right"), None)
        shares[number] = np.interp(times[later] - t, GLIDE_YEARS, GLIDE_SHARES) @ values[later] / values[later].sum()
    return shares


def _dearest_orders(timeline: Timeline) -> Floats:
    """For each stop, the share of an order that its fee must stay below; 0 where none is placed by choice."""
    times, dearest = timeline.times, np.zeros(len(timeline))
    quarters = each_month(timeline.index, times[0])[3::3]
    dearest[timeline.first_stops(quarters[quarters < times[-1] - LAST_WEEKS])] = DEAREST_ORDER
    dearest[0] = 1.0
    return dearest
