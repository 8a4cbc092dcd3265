"""Takes strategies through the same simulated markets, from review to review."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence

import numpy as np

from goalfolio.core.advice.advisor import snapshot_of
from goalfolio.core.kernels.compiling import Floats, Ints
from goalfolio.core.model.accounts import plain_accounts
from goalfolio.core.model.goals import copy_of, tolerated
from goalfolio.core.projection.ledger import (
    Growth,
    Ledger,
    book_all,
    close_accounts,
    credit_goals,
    empty_accounts,
    fill_dues,
    grow,
    open_ledger,
)
from goalfolio.core.projection.parsing import starting_holdings
from goalfolio.core.projection.request import ProjectionRequest
from goalfolio.core.projection.timeline import ENDED, ReviewDate, Timeline
from goalfolio.core.projection.worlds import World, deaths, own_market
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
        ledger, households = self.ledger, review.households[self._by_wealth]
        for number, own in review.by_household.items():
            paths = self._by_wealth[households == number]
            accounts = plain_accounts(ledger.cash[paths], ledger.stock[paths], review.conditions.take(paths, 0))
            accounts["under_peak"] = ledger.under_peak[paths]
            snapshot = snapshot_of(self._solution, own.situation)
            book_all(ledger, paths, *snapshot.decide(accounts, ledger.holdings.take(paths, 0), ledger.lots))


def simulate(
    strategies: Sequence[Strategy],
    request: ProjectionRequest,
    timeline: Timeline,
    world: World | None = None,
    lifespans: Ints | None = None,
) -> Iterator[ReviewDate]:
    """Yields each review when the accounts have arrived there, before the strategies act.

    The world is by default the plan's own market, and the `deaths` are drawn from its life tables.
    """
    manifest, paths, ledgers = timeline.manifest, request.paths, [strategy.ledger for strategy in strategies]
    lifespans = deaths(timeline, paths, request.seed) if lifespans is None else lifespans
    schedules = {number: iter(own) for number, own in timeline.households.items()}
    is_open, owed = np.ones(paths, bool), np.zeros((len(timeline.goal_sizes), paths))

    def close(ending: Ints) -> None:
        is_open[ending] = False
        for ledger in ledgers if len(ending) else ():
            close_accounts(ledger, ending, manifest, timeline.prices(review))
            if is_open.any():
                empty_accounts(ledger, ending)

    for growth in world or own_market(timeline, paths, request.seed):
        today = {number: own for number, each in schedules.items() if (own := next(each, None))}
        review = _on_paths(today, timeline, growth, lifespans)
        for ledger in ledgers if review.number else ():
            grow(ledger, growth._replace(deposit=review.deposit), review.years, manifest.advisory_rate)
        close(np.flatnonzero(is_open & (review.households == ENDED)))
        if not is_open.any():
            break
        yield review
        date = manifest.nearest_date(review.situation.t)
        for strategy in strategies:
            strategy.ledger.today[0] = date.toordinal() if date else 0
            strategy.act(review)
            if manifest.withdrawal_tax and review.bill:
                strategy.ledger.taxes[:] += manifest.withdrawal_tax * strategy.ledger.paid
        for number, own in review.by_household.items():
            if own.bill:
                _credit(ledgers, owed, own, timeline, review.dues * (review.households == number))
            if own.number == len(timeline.households[number]) - 1:
                close(np.flatnonzero(review.households == number))
    for ledger in ledgers if manifest.lives else ():
        ledger.owed[:] = owed


def _on_paths(today: dict[int, ReviewDate], timeline: Timeline, growth: Growth, lifespans: Ints) -> ReviewDate:
    """A review for all paths, from that of each household. A death counts from the review before it."""
    planned, (alive, gaps) = today[0], (lifespans > today[0].number, growth.conditions[:, 0].copy())
    households, deposit = np.where(alive.all(axis=0), 0, ENDED), growth.deposit
    for number in today.keys() - {0}:
        households[alive[number - 1] & (households == ENDED)] = number
    dues, by_household, incomes = np.zeros((2, len(gaps))), {}, dict[str, Floats]()
    for number, own in today.items():
        if not (theirs := households == number).any():
            continue
        by_household[number] = own._replace(conditions=growth.conditions)
        if number:  # the world has the couple's deposits, with their interest
            part, whole = (
                each.deposits[own.number] + gaps * each.indexed_deposits[own.number]
                for each in (timeline.households[number], timeline)
            )
            deposit = np.where(theirs, deposit * part / np.maximum(whole, 1e-300), deposit)
        if own.bill:
            own_dues = np.empty_like(dues)
            fill_dues(own_dues, timeline.manifest.broker_at(0.0), own.curve, copy_of(own.curve), gaps * theirs)
            dues += own_dues * theirs
        for payment in (payment for payment in own.bill if payment.goal in timeline.incomes):
            sums = incomes.setdefault(payment.goal, np.zeros_like(dues))
            sums[0] += theirs * (payment.weight * payment.due / timeline.goal_sizes[payment.goal])
            sums[1] += theirs * payment.due * (1 + gaps if payment.indexed else 1.0)
    own_fields = growth.conditions, dues, deposit * (households != ENDED), households, by_household, incomes
    return ReviewDate._make((*planned[:5], *own_fields))


def _credit(ledgers: list[Ledger], owed: Floats, review: ReviewDate, timeline: Timeline, dues: Floats) -> None:
    """Shares out what one household has paid. `dues` are 0 on the paths of the others."""
    (goals, shares), curve, gaps = timeline.goals_of(review.bill), review.curve, review.conditions[:, 0].copy()
    terms = gaps, dues, goals, shares, np.array(tolerated(review.bill, curve)), np.empty(len(curve.tranches))
    for ledger in ledgers:
        credit_goals(ledger, timeline.manifest.broker_at(0.0), curve, copy_of(curve), *terms)
    for payment, amount in curve.tranches[["payment", "amount"]].tolist() if timeline.manifest.lives else ():
        owed[goals[payment]] += (dues[0] > 0) * (shares[payment] * amount)
