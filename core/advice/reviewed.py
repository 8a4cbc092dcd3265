"""Advice for the model with reviews: reads one moment's frame and odds, for `core/review` to decide from."""

from itertools import repeat
from typing import Any

import numpy as np

from goalfolio.core.advice import structs
from goalfolio.core.advice.results import Odds
from goalfolio.core.advice.snapshot import NO_PAYMENT, PolicySnapshot
from goalfolio.core.kernels.compiling import Floats, Ints, Records, kernel, lean_kernel
from goalfolio.core.model.accounts import DECISION
from goalfolio.core.model.baskets import FUND_ORDER, LEG, proceeds
from goalfolio.core.model.fees import smallest_sale
from goalfolio.core.model.funds import FundTerms, terms_of
from goalfolio.core.model.goals import LossCurve, Payment
from goalfolio.core.model.money import Broker
from goalfolio.core.model.problem import Timing
from goalfolio.core.review.decisions import decide_at_review, decide_by_fund, fill_values
from goalfolio.core.review.expectation import Table, Transition
from goalfolio.core.review.odds import AFTER_LAST_GOAL, events_at_stake, failed_events, fill_odds, with_reserve
from goalfolio.core.review.portfolios import menu_terms
from goalfolio.core.review.rulebook import PortfolioTerms, RuleBook, portfolio_terms
from goalfolio.core.solution.frames import read_frame, read_odds
from goalfolio.core.solution.reviewed import ReviewedManifest
from goalfolio.core.solution.stored import StoredSolution


class OddsReader:
    def __init__(
        self,
        solution: StoredSolution,
        manifest: ReviewedManifest,
        timing: Timing,
        bill: list[Payment],
        curve: LossCurve,
    ) -> None:
        first_day, broker = timing.next_day - timing.paying, manifest.broker_at(timing.t)
        events = [event for event in manifest.odds_goals or () if event[2] >= first_day]
        numbers = {(goal, of_minimum): number for number, (goal, of_minimum, _) in enumerate(events)}
        # A goal with no minimum reads the column after those of the events, which is 1.
        self._goals = [
            (goal, numbers[goal, False], numbers.get((goal, True), len(events)))
            for goal in manifest.goals_after(first_day)
            if (goal, False) in numbers
        ]
        table, way = AFTER_LAST_GOAL
        if found := manifest.odds_after(timing):
            later, page, slot = found
            wealth, shares, chances = read_odds(solution.page(page), slot)
            table = Table(
                wealth, shares, chances, np.zeros(chances.shape), max(1e-12 * wealth.item(-1), 1.0 * broker.rounds)
            )
            way = with_reserve(manifest, timing.t, later)
        # Numba takes plain arguments in several times as fast as named tuples.
        money = broker.units, broker.reserve, broker.rounds
        at_stake = events_at_stake(events, bill, curve)
        self._terms: tuple[Any, ...] = len(events) + 1, *money, at_stake, tuple(curve), tuple(table), tuple(way)
        self.nbytes = 1000 + 2 * table.entries.nbytes + way.moments.nbytes

    def after(self, decisions: Records, stock: Floats) -> list[list[Odds]]:
        """`stock` is what each decision leaves, as the solver counts it."""
        columns = _odds_after(decisions, stock, *self._terms).T.tolist()
        by_goal = [map(structs.Odds, repeat(goal), columns[full], columns[least]) for goal, full, least in self._goals]
        return list(map(list, zip(*by_goal, strict=True))) if by_goal else [[] for _ in stock]


@kernel
def _odds_after(
    decisions: Records,
    stock: Floats,
    columns: int,
    units: float,
    reserve: float,
    rounds: bool,
    at_stake: Ints,
    curve: LossCurve,
    later: Table,
    way: Transition,
) -> Floats:
    """(decisions, columns), to three decimals."""
    curve, later, way = LossCurve(*curve), Table(*later), Transition(*way)
    rows, odds, unpaid = np.empty((len(stock), columns)), np.empty(columns), np.empty(len(at_stake))
    for k in range(len(stock)):
        decision = decisions[k]
        failed = failed_events(curve, at_stake, unpaid, np.rint(decision.paid * units) if rounds else decision.paid)
        fill_odds(odds, later, way, max(decision.portfolio, 0), failed, decision.cash * units - reserve, stock[k])
        for column in range(columns):
            rows[k, column] = np.rint(1000 * odds[column]) / 1000
    return rows


@lean_kernel
def fill_net_stock(
    stock: Floats,
    decisions: Records,
    orders: Records,
    holdings: Records,
    terms: FundTerms,
    fees: Floats,
    pieces: Ints,
    broker: Broker,
) -> None:
    """The stock in each decision's portfolio that would raise as much, after fees and tax, as the funds it leaves."""
    for k in range(len(stock)):
        raised, portfolio = 0.0, max(decisions[k].portfolio, 0)
        for f in range(orders.shape[1]):
            held, after = holdings[k, f], orders[k, f]
            value, price = (after.value - held.overstated) * broker.units, held.price * broker.units
            if value > 0 and not after.sells_all:
                raised += proceeds(broker, terms, f, value, price or terms.prices[f], after.basis * broker.units)
        stock[k] = smallest_sale(fees[portfolio][: pieces[portfolio]], raised, 1.0) if raised > 0 else 0.0


DEFERRAL_RATE = 0.03
"""About what a sum earns in a year for as long as the tax on it is put off."""


class ReviewedSnapshot(PolicySnapshot):
    manifest: ReviewedManifest
    _odds: OddsReader | None = None

    def __init__(self, solution: StoredSolution, timing: Timing) -> None:
        super().__init__(solution, timing)
        manifest, book = self.manifest, RuleBook(self.manifest)
        rules = book.rules_at(timing.t, timing.next_day)
        self.latest_review, next_review = manifest.reviews_around(timing.t)
        self.next_review = structs.NextReview(next_review, manifest.date_of(next_review))
        self.protected_goals = book.protected_goals(timing.next_day)
        frame, scale = None, 1.0
        if found := manifest.frame_at(timing):
            t, page, slot = found
            frame, scale = read_frame(solution.page(page), slot, manifest.step), manifest.market.interest(t - timing.t)
        self._portfolios = portfolio_terms(manifest.assets, frame, self.broker, rules, scale)
        self.safe_level = float(rules.safe_cash + self.curve.paid[-1]) / manifest.units
        self.nbytes = 4000 + len(self._portfolios) * self._portfolios[0].holding.nodes.nbytes + 300 * len(self.bill)

    @property
    def span(self) -> float:
        """The advice goes on above the safe level, so a plot shows some of that too."""
        return 1.25 * super().span

    def _decide_sums(self, accounts: Records, with_range: bool) -> Records:
        return self._decide_in(self._portfolios[0], accounts, with_range)

    def read_odds(self, solution: StoredSolution) -> None:
        if self.manifest.odds_goals is not None:
            self._odds = OddsReader(solution, self.manifest, self.timing, self.bill, self.curve)
            self.nbytes += self._odds.nbytes

    def odds_of(
        self, accounts: Records, holdings: Records, decisions: Records, orders: Records
    ) -> list[list[Odds]] | None:
        if self._odds is None:
            return None
        return self._odds.after(decisions, (decisions["stock"] - accounts["overstated"]) * self.manifest.units)

    def _values(self, cash: Floats, stock: Floats) -> Floats:
        return self._values_in(self._portfolios[0], cash, stock)

    def _decide_in(self, own: PortfolioTerms, accounts: Records, with_range: bool) -> Records:
        decisions = np.empty(len(accounts), DECISION)
        decide_at_review(decisions, accounts, *own, self.curve, with_range)
        return decisions

    def _values_in(self, own: PortfolioTerms, cash: Floats, stock: Floats) -> Floats:
        values = np.empty(len(cash))
        fill_values(values, *own, self.curve, cash, stock)
        return values


class FundsSnapshot(ReviewedSnapshot):
    """For a plan with a menu. Stock that is one sum, as on a grid, counts as held in the portfolio that suits it."""

    def __init__(self, solution: StoredSolution, timing: Timing) -> None:
        super().__init__(solution, timing)
        manifest, rules = self.manifest, self._portfolios[0].rules
        assert manifest.menu
        allowed, years_left = manifest.allowed_at(timing.t), max(manifest.due_times[-1] - timing.t, 0.0)
        self.menu_has_shrunk = not allowed.all()
        if not allowed.any():  # which can only be after the last goal
            self.broker, rules = self.broker._replace(share=0.0, cap=0.0), rules._replace(min_share=0.0)
            allowed[0] = True
        self._rules, self._terms = rules, terms_of(manifest.menu, manifest.units)
        self._menu_terms = menu_terms(self._portfolios, allowed, min(DEFERRAL_RATE * years_left, 0.5))
        self._allowed, self.nbytes = np.flatnonzero(allowed), 2 * self.nbytes

    def decide(self, accounts: Records, holdings: Records, *, with_range: bool = False) -> tuple[Records, Records]:
        decisions, orders = np.empty(len(accounts), DECISION), np.empty(holdings.shape, FUND_ORDER)
        terms = self.broker, self._rules, self._terms, self._menu_terms, self.curve, NO_PAYMENT
        decide_by_fund(decisions, orders, accounts, holdings, *terms, np.empty((2, holdings.shape[1]), LEG), with_range)
        return decisions, orders

    def odds_of(
        self, accounts: Records, holdings: Records, decisions: Records, orders: Records
    ) -> list[list[Odds]] | None:
        if self._odds is None:
            return None
        stock = np.empty(len(decisions))
        fill_net_stock(
            stock, decisions, orders, holdings, self._terms, self._menu_terms.fees, self._menu_terms.pieces, self.broker
        )
        return self._odds.after(decisions, stock)

    def _decide_sums(self, accounts: Records, with_range: bool) -> Records:
        each = np.array([self._decide_in(self._portfolios[k], accounts, with_range) for k in self._allowed])
        best = np.argmax(each["value"] <= each["value"].min(axis=0) + self._rules.least_gain, axis=0)
        decisions: Records = each[best, np.arange(len(accounts))]
        decisions["portfolio"] = np.where(decisions["stock"] > 0, self._allowed[best], -1)
        return decisions

    def _values(self, cash: Floats, stock: Floats) -> Floats:
        values: Floats = np.min([self._values_in(self._portfolios[k], cash, stock) for k in self._allowed], axis=0)
        return values
