"""Takes strategies through the same simulated markets, from review to review."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence

import numpy as np

from goalfolio.core.advice.advisor import snapshot_of
from goalfolio.core.advice.snapshot import PolicySnapshot
from goalfolio.core.kernels.compiling import Ints
from goalfolio.core.model.accounts import plain_accounts
from goalfolio.core.model.goals import copy_of
from goalfolio.core.projection.ledger import Ledger, book_all, close_ledger, credit_goals, fill_dues, grow, open_ledger
from goalfolio.core.projection.parsing import starting_holdings
from goalfolio.core.projection.request import ProjectionRequest
from goalfolio.core.projection.timeline import ReviewDate, Timeline
from goalfolio.core.projection.worlds import World, own_market
from goalfolio.core.solution.stored import StoredSolution

REVIEWS_PER_SORT = 8
"""Deciding in order of wealth changes no result, and saves a fifth of the time, as neighbours branch alike."""


class Strategy(ABC):
    def __init__(self, request: ProjectionRequest, timeline: Timeline) -> None:
        manifest = timeline.manifest
        holdings, lots = starting_holdings(request, manifest)
        if manifest.menu:
            holdings["price"] = np.where(holdings["price"] > 0, holdings["price"], manifest.menu.prices)
            holdings["value"], holdings["overstated"] = holdings["value"] - holdings["overstated"], 0.0
        self.ledger = open_ledger(
            request.cash,
            request.stock,
            request.peak or 0.0,
            holdings,
            lots,
            manifest.menu,
            len(timeline.goal_sizes),
            request.paths,
            len(timeline),
        )
        self._timeline = timeline

    @abstractmethod
    def act(self, review: ReviewDate) -> None:
        """Book the orders on each path, and the sum paid to the day's goals."""


class Advised(Strategy):
    """Does what the service would answer."""

    def __init__(self, solution: StoredSolution, request: ProjectionRequest, timeline: Timeline) -> None:
        super().__init__(request, timeline)
        self._solution, self._by_wealth = solution, np.arange(request.paths)

    def act(self, review: ReviewDate) -> None:
        if review.number % REVIEWS_PER_SORT == 0:
            self._by_wealth = np.argsort(self.ledger.cash + self.ledger.stock)
        follow_advice(snapshot_of(self._solution, review.situation), self.ledger, review, self._by_wealth)


def follow_advice(snapshot: PolicySnapshot, ledger: Ledger, review: ReviewDate, paths: Ints) -> None:
    accounts = plain_accounts(ledger.cash[paths], ledger.stock[paths], review.conditions.take(paths, 0))
    accounts["under_peak"] = ledger.under_peak[paths]
    book_all(ledger, paths, *snapshot.decide(accounts, ledger.holdings.take(paths, 0), ledger.lots))


def simulate(
    strategies: Sequence[Strategy], request: ProjectionRequest, timeline: Timeline, world: World | None = None
) -> Iterator[ReviewDate]:
    """Yields each review when the accounts have arrived there, before the strategies act.

    The world is by default the plan's own market.
    """
    manifest, broker = timeline.manifest, timeline.manifest.broker_at(0.0)
    for planned, growth in zip(timeline, world or own_market(timeline, request.paths, request.seed), strict=True):
        for strategy in strategies if planned.number else ():
            grow(strategy.ledger, growth, planned.years, manifest.advisory_rate)
        curve, price_gaps, dues = planned.curve, growth.conditions[:, 0].copy(), np.zeros((2, request.paths))
        if planned.bill:
            fill_dues(dues, broker, curve, copy_of(curve), price_gaps)
        yield (review := planned._replace(conditions=growth.conditions, dues=dues))
        (goals, shares), unpaid = timeline.goals_of(review.bill), np.empty(len(curve.tranches))
        date = manifest.nearest_date(review.situation.t)
        for strategy in strategies:
            strategy.ledger.today[0] = date.toordinal() if date else 0
            strategy.act(review)
            if review.bill:
                strategy.ledger.taxes[:] += manifest.withdrawal_tax * strategy.ledger.paid
                credit_goals(strategy.ledger, broker, curve, copy_of(curve), price_gaps, dues, goals, shares, unpaid)
    for strategy in strategies:
        close_ledger(strategy.ledger, manifest, price_gaps)
