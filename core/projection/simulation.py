"""Takes strategies through the same simulated markets, from review to review."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence

import numpy as np

from goalfolio.core.advice.advisor import snapshot_of
from goalfolio.core.model.accounts import plain_accounts
from goalfolio.core.model.ledger import book_all, credit_goals, open_ledger
from goalfolio.core.projection.schema import Scenario
from goalfolio.core.projection.timeline import ReviewDate, Timeline
from goalfolio.core.solution.stored import StoredSolution

REVIEWS_PER_SORT = 8
"""Deciding in order of wealth changes no result, and saves a fifth of the time, as neighbours branch alike."""


class Strategy(ABC):
    def __init__(self, scenario: Scenario, timeline: Timeline) -> None:
        self.ledger = open_ledger(scenario.cash, scenario.stock, len(timeline.goal_sizes), scenario.paths)
        self._timeline = timeline

    @abstractmethod
    def act(self, review: ReviewDate) -> None:
        """Book at most one order on each path, and the sum paid to the day's goals."""


class Advised(Strategy):
    """Does what the service would answer."""

    def __init__(self, solution: StoredSolution, scenario: Scenario, timeline: Timeline) -> None:
        super().__init__(scenario, timeline)
        self._solution, self._by_wealth = solution, np.arange(scenario.paths)

    def act(self, review: ReviewDate) -> None:
        if review.number % REVIEWS_PER_SORT == 0:
            self._by_wealth = np.argsort(self.ledger.cash + self.ledger.stock)
        accounts = plain_accounts(self.ledger.cash[self._by_wealth], self.ledger.stock[self._by_wealth])
        book_all(self.ledger, self._by_wealth, snapshot_of(self._solution, review.timing).decide(accounts))


def simulate(strategies: Sequence[Strategy], scenario: Scenario, timeline: Timeline) -> Iterator[ReviewDate]:
    """Yields each review when the accounts have arrived there, before the strategies act."""
    market, random = timeline.manifest.market, np.random.Generator(np.random.SFC64(scenario.seed))
    for review in timeline:
        if review.years:
            returns = market.returns(review.years, random, scenario.paths)
            for strategy in strategies:
                strategy.ledger.grow(market.interest(review.years), review.deposit, returns)
        yield review
        goals, shares = timeline.goals_of(review.bill)
        for strategy in strategies:
            strategy.act(review)
            if review.bill:
                credit_goals(
                    strategy.ledger,
                    timeline.manifest.broker_at(0.0),
                    review.curve,
                    goals,
                    shares,
                    np.empty(len(review.curve.tranches)),
                )
