"""Takes strategies through the same simulated markets, from stop to stop.

Over h years, cash grows by exp(r h) and stock by exp((mu - sigma² / 2) h + sigma sqrt(h) Z), with Z standard
normal. That is exact for any h, so the only error is that of sampling.
"""

import math
from collections.abc import Iterator, Sequence
from typing import Protocol

import numpy as np

from goalfolio.core.advice.decision import plain_accounts
from goalfolio.core.advice.outlook import Outlook
from goalfolio.core.projection.accounts import carry_out
from goalfolio.core.projection.forms import Scenario
from goalfolio.core.projection.portfolios import Portfolios
from goalfolio.core.projection.timeline import Stop, Timeline
from goalfolio.core.solution.blobs import Parts

STOPS_PER_SORT = 8
"""Deciding in order of wealth changes no result, and saves a fifth of the time, as neighbours branch alike."""


class Strategy(Protocol):
    portfolios: Portfolios

    def act(self, stop: Stop) -> None:
        """Place at most one order on each path, then pay the day's goals."""


class Advised:
    """Does what the service would answer."""

    def __init__(self, parts: Parts, scenario: Scenario, timeline: Timeline) -> None:
        self.portfolios = Portfolios(scenario, timeline)
        self._parts, self._index = parts, timeline.index
        self._paid = np.zeros(scenario.paths)
        self._by_wealth = np.arange(scenario.paths)

    def act(self, stop: Stop) -> None:
        held = self.portfolios
        if stop.number % STOPS_PER_SORT == 0:
            self._by_wealth = np.argsort(held.cash + held.stock)
        paths, outlook = self._by_wealth, Outlook(self._parts, self._index, stop.timing)
        decisions = outlook.decide(plain_accounts(held.cash[paths], held.stock[paths]))
        carry_out(held.accounts, paths, decisions, self._paid)
        held.credit_goals(stop.bill, self._paid)


def simulate(strategies: Sequence[Strategy], scenario: Scenario, timeline: Timeline) -> Iterator[Stop]:
    """Yields each stop when the portfolios have arrived there, before the strategies act."""
    index, random = timeline.index, np.random.Generator(np.random.SFC64(scenario.seed))
    for stop in timeline:
        if years := stop.years:
            drift, volatility = (index.mu - index.sigma**2 / 2) * years, index.sigma * math.sqrt(years)
            returns = np.exp(drift + volatility * random.standard_normal(scenario.paths))
            for strategy in strategies:
                strategy.portfolios.grow(math.exp(index.r * years), stop.deposit, returns)
        yield stop
        for strategy in strategies:
            strategy.act(stop)
