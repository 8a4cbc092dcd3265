"""Advice for the model with reviews: reads one moment's frame and odds, for `core/review` to decide from."""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import repeat
from typing import Any

import numpy as np

from goalfolio.core.advice import structs
from goalfolio.core.advice.results import Odds
from goalfolio.core.advice.snapshot import NO_PAYMENT, PolicySnapshot
from goalfolio.core.base.text import Notice, listed
from goalfolio.core.kernels.compiling import Floats, Ints, Records, kernel, lean_kernel
from goalfolio.core.model.accounts import DECISION, plain_accounts
from goalfolio.core.model.baskets import FUND_ORDER, proceeds
from goalfolio.core.model.fees import smallest_sale
from goalfolio.core.model.funds import NO_LOTS, FundTerms, terms_of
from goalfolio.core.model.goals import LossCurve
from goalfolio.core.model.lives import anyone_alive
from goalfolio.core.model.market import state_between
from goalfolio.core.model.money import ROUNDED_AWAY, Broker
from goalfolio.core.model.problem import Situation
from goalfolio.core.model.tax import tax_on
from goalfolio.core.review.conditions import (
    DEPOSIT,
    DISCOUNT,
    DUE,
    FORCED,
    TIME,
    Ahead,
    cash_needed,
    fill_rules,
)
from goalfolio.core.review.decisions import decide_at_review, decide_by_fund
from goalfolio.core.review.expectation import Table, Transition, transition
from goalfolio.core.review.odds import AFTER_LAST_GOAL, events_at_stake, failed_events, fill_odds
from goalfolio.core.review.portfolios import Deferral, menu_terms
from goalfolio.core.review.rulebook import RuleBook, cash_for_goals, portfolio_terms
from goalfolio.core.solution.frames import read_frame, read_odds
from goalfolio.core.solution.reviewed import ReviewedManifest
from goalfolio.core.solution.stored import StoredSolution


class OddsReader:
    def __init__(self, solution: StoredSolution, snapshot: "ReviewedSnapshot", ahead: Ahead) -> None:
        manifest, situation, broker, curve = snapshot.manifest, snapshot.situation, snapshot.broker, snapshot.curve
        first_day, (price_gap, *rates) = situation.next_day - situation.paying, snapshot.conditions
        events = [event for event in manifest.odds_goals or () if event[2] >= first_day]
        numbers = {(goal, of_minimum): number for number, (goal, of_minimum, _) in enumerate(events)}
        # A goal with no minimum reads the column after those of the events, which is 1.
        self._goals = [
            (goal, numbers[goal, False], numbers.get((goal, True), len(events)))
            for goal in manifest.goals_after(first_day)
            if (goal, False) in numbers
        ]
        (table, way), (state, part) = AFTER_LAST_GOAL, state_between(manifest.states, *rates)
        if found := manifest.odds_after(situation):
            later, page, slot = found
            wealth, shares, chances = read_odds(solution.page(page), slot, len(manifest.assets), state + 1)
            if manifest.lives:  # the table counts on deaths since the latest review, and there were none
                lived = anyone_alive(manifest.lives, situation.t, snapshot.latest_review)
                chances = (1 - (1 - chances) / lived.clip(1e-9)).clip(0)
            table = Table(
                wealth, shares, chances, np.zeros(chances.shape), max(1e-12 * wealth.item(-1), 1.0 * broker.rounds)
            )
            way = transition(manifest, ahead, later, for_odds=True)
        # Numba takes plain arguments in several times as fast as named tuples.
        shift = price_gap * ahead.mismatch
        money = broker.units, broker.reserve, broker.rounds, manifest.money_unit(price_gap), shift
        at_stake, rate = events_at_stake(events, snapshot.bill, curve), (manifest.states, state, part)
        self._terms: tuple[Any, ...] = len(events) + 1, *money, rate, at_stake, tuple(curve), tuple(table), tuple(way)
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
    unit: float,
    shift: float,
    rate: tuple[Floats, int, float],
    at_stake: Records,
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
        cash = (max(decision.cash * units - reserve, -way.deposit / way.interest) + shift) / unit
        fill_odds(odds, later, way, *rate, max(decision.portfolio, 0), failed, cash, stock[k] / unit)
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
    as_wealth: float,
) -> None:
    """The stock in each decision's portfolio that would raise as much, after fees and tax, as the funds it leaves.

    One that is marked `keep` pays no goal.
    """
    for k in range(len(stock)):
        raised, gains, portfolio = 0.0, 0.0, max(decisions[k].portfolio, 0)
        for f in range(orders.shape[1]):
            held, after = holdings[k, f], orders[k, f]
            value, price = (after.value - held.overstated) * broker.units, held.price * broker.units
            if value > 0 and not (after.sells_all or held.keep):
                gain = value - after.basis * broker.units
                raised, gains = raised + proceeds(broker, terms, f, value, price or terms.prices[f], gain), gains + gain
        raised += as_wealth * tax_on(terms, gains)
        stock[k] = smallest_sale(fees[portfolio][: pieces[portfolio]], raised, 1.0) if raised > 0 else 0.0


FORMAT_2_DEFERRAL = 0.03
"""What a solution of format 2 charges a move to another portfolio, on its tax, for each year to the last goal."""


class ReviewedSnapshot(PolicySnapshot):
    manifest: ReviewedManifest
    _odds: OddsReader | None = None
    _allowed: Sequence[int] = (0,)

    def __init__(self, solution: StoredSolution, situation: Situation) -> None:
        super().__init__(solution, situation)
        manifest, book = self.manifest, RuleBook(self.manifest)
        self._ahead = ahead = book.ahead(situation.t)
        self.latest_review, next_review = manifest.reviews_around(situation.t)
        self.next_review = structs.NextReview(next_review, manifest.date_of(next_review))
        self.protected_goals, count = book.protected_goals(situation.next_day), len(manifest.assets)
        self._unprotected: dict[int, list[Notice]] = {}
        is_own = situation.conditions is not None
        states = state_between(manifest.states, *self.conditions[1:])[0] + 1 if is_own else len(manifest.states)
        if found := manifest.frame_at(situation):
            t, page, slot = found
            frame = read_frame(solution.page(page), slot, manifest.step, count, states)
        else:
            t, frame = situation.t, book.last_frame(situation.t)
        scale = manifest.market.interest(t - situation.t)
        layers = portfolio_terms(manifest, frame, self.broker, book.rules(ahead), ahead, scale)
        nodes = np.array([each.holding.nodes for each in layers])
        self._portfolios, self._by_state = layers[:count], nodes.reshape(-1, count, *nodes.shape[1:])
        self._sums = [(*map(tuple, (*own, self.planned_curve, ahead)), self._by_state) for own in self._portfolios]
        self.nbytes = 5000 + 2 * nodes.nbytes + ahead.flows.nbytes + 300 * len(self.bill)

    @property
    def safe_level(self) -> float:  # type: ignore[override]
        return float(cash_for_goals(self._ahead, self.conditions.price_gap) + self.curve.paid[-1]) / self.manifest.units

    @property
    def span(self) -> float:
        """The advice goes on above the safe level, so a plot shows some of that too."""
        return 1.25 * super().span

    def most_stock(self, wealth: float) -> float:
        soon = self._portfolios[0].rules.soon.copy()
        fill_rules(np.empty(0), soon, self._ahead, self.conditions.price_gap, 0.0)
        in_cash = float(np.interp(wealth, *np.vstack([[0, 0], soon / self.manifest.units]).T))
        return min(super().most_stock(wealth), (1 + self.manifest.drift) * wealth - in_cash)

    def _decide_sums(self, accounts: Records, with_range: bool) -> Records:
        return self._decide_in(0, accounts, with_range)

    def cautions_of_protection(self, protected: int, cash: float, stock: float) -> list[Notice]:
        if self.manifest.economy is None:
            return []
        notices, goals = self._unprotected.get(protected), self.protected_goals
        if notices is None:
            notices = self._unprotected[protected] = list(self._not_protected(goals[protected:]))
        sure = (cash - self.manifest.cash_reserve + self._portfolios[0].rules.after_fall * stock) * self.manifest.units
        if protected and sure + ROUNDED_AWAY < self._without_deposits[protected - 1]:
            detail = f"The protection of {listed(goals[:protected])} counts on the deposits to come."
            return [*notices, Notice("protection_needs_deposits", detail)]
        return notices

    def _not_protected(self, goals: list[str]) -> Iterator[Notice]:
        if goals:
            yield Notice("not_protected", f"The holdings cannot yet guarantee the sum to protect for {listed(goals)}.")
        heavy = self.manifest.goals_to_protect()
        if indexed := heavy and [goal for goal in self.later_goals if goal in heavy]:
            detail = f"Prices may outrun cash, so {listed(indexed)} cannot be guaranteed, only given more weight."
            yield Notice("not_protected", detail)

    @cached_property
    def _without_deposits(self) -> Floats:
        """The cash for each protected run if no deposit came; 0 where none is due to."""
        ahead, levels = self._ahead._replace(flows=self._ahead.flows.copy()), np.empty(len(self.protected_goals))
        first_deposit = ahead.flows[ahead.flows[:, DEPOSIT] > 0, TIME].min(initial=math.inf)
        ahead.flows[:, DEPOSIT : DEPOSIT + 2] = 0.0
        cash_needed(levels, ahead, FORCED, ahead.r + min(self.conditions.yield_gap, 0.0), self.conditions.price_gap)
        return np.where(ahead.run_ends >= first_deposit, levels, 0.0)

    def read_odds(self, solution: StoredSolution) -> None:
        if self.manifest.odds_goals is not None:
            self._odds = OddsReader(solution, self, self._ahead)
            self.nbytes += self._odds.nbytes

    def odds_of(
        self, accounts: Records, holdings: Records, decisions: Records, orders: Records
    ) -> list[list[Odds]] | None:
        if self._odds is None:
            return None
        sellable = decisions["stock"] - accounts["overstated"] - accounts["kept"]
        return self._odds.after(decisions, sellable * self.manifest.units)

    def values(self, cash: Floats, stock: Floats) -> Floats:
        accounts = plain_accounts(cash, stock, self.conditions)
        values: Floats = np.min([self._decide_in(k, accounts, False)["value"] for k in self._allowed], axis=0)
        return values

    def _decide_in(self, portfolio: int, accounts: Records, with_range: bool) -> Records:
        decisions = np.empty(len(accounts), DECISION)
        terms: tuple[Any, ...] = *self._sums[portfolio], with_range
        decide_at_review(decisions, accounts, portfolio, *terms)
        return decisions


class FundsSnapshot(ReviewedSnapshot):
    """For a plan with a menu. Stock that is one sum, as on a grid, counts as held in the portfolio that suits it."""

    def __init__(self, solution: StoredSolution, situation: Situation) -> None:
        super().__init__(solution, situation)
        manifest, rules = self.manifest, self._portfolios[0].rules
        assert manifest.menu
        allowed, years_left = manifest.allowed_at(situation.t), max(manifest.due_times[-1] - situation.t, 0.0)
        self.menu_has_shrunk = not allowed.all()
        if not allowed.any():  # which can only be after the last goal
            self.broker, rules = self.broker._replace(share=0.0, cap=0.0), rules._replace(min_share=0.0)
            allowed[0] = True
        self._rules, self._terms = rules, terms_of(manifest.menu, manifest.units)
        self._menu_terms = menu_terms(self._portfolios, allowed, self._deferral(years_left))
        self._allowed, self.nbytes = np.flatnonzero(allowed).tolist(), 2 * self.nbytes

    def _deferral(self, years_left: float) -> Deferral:
        """Tax that is put off stays invested. Of its growth R - 1, the share 1 - rate is the client's.

        H takes it that the client may move at the next review, so a move today gains only until then. A charge for
        all the years to the goals would put it off at every review.
        """
        manifest, flows = self.manifest, self._ahead.flows
        if not manifest.economy:
            return Deferral(min(FORMAT_2_DEFERRAL * years_left, 0.5), 0.0, 0.0)
        if not (manifest.menu and manifest.menu.gains_tax and len(flows)):
            return Deferral(0.0, 0.0, 0.0)
        kept, market, dues = 1 - manifest.menu.gains_tax, manifest.market, flows[:, DUE] * flows[:, DISCOUNT]
        growth, t = max(market.mu / kept - (market.sigma / kept) ** 2 / 2, 0.0), self.situation.t
        until_goals = kept * math.expm1(min(growth * (dues @ flows[:, TIME] / dues.sum() - t), 50))
        until_review = kept * math.expm1(growth * (manifest.reviews_around(t)[1] - t))
        return Deferral(until_review, until_review, float(until_goals / (1 + until_goals)))

    def decide(
        self, accounts: Records, holdings: Records, lots: Floats = NO_LOTS, *, with_range: bool = False
    ) -> tuple[Records, Records]:
        decisions, orders = np.empty(len(accounts), DECISION), np.empty(holdings.shape, FUND_ORDER)
        terms: tuple[Any, ...] = (
            *map(tuple, (self.broker, self._rules, self._terms._replace(lots=lots) if len(lots) else self._terms)),
            self._menu_terms,
        )
        rest: tuple[Any, ...] = *map(tuple, (self.planned_curve, NO_PAYMENT, self._ahead)), self._by_state, with_range
        decide_by_fund(decisions, orders, accounts, holdings, *terms, *rest)
        return decisions, orders

    def odds_of(
        self, accounts: Records, holdings: Records, decisions: Records, orders: Records
    ) -> list[list[Odds]] | None:
        if self._odds is None:
            return None
        stock = np.empty(len(decisions))
        fill_net_stock(
            stock,
            decisions,
            orders,
            holdings,
            self._terms,
            self._menu_terms.fees,
            self._menu_terms.pieces,
            self.broker,
            self._menu_terms.deferral.as_wealth,
        )
        return self._odds.after(decisions, stock)

    def _decide_sums(self, accounts: Records, with_range: bool) -> Records:
        each = np.array([self._decide_in(k, accounts, with_range) for k in self._allowed])
        enough = each["value"].min(axis=0) * (1 + self._rules.relative_gain) + self._rules.least_gain
        best = np.argmax(each["value"] <= enough, axis=0)
        decisions: Records = each[best, np.arange(len(accounts))]
        decisions["portfolio"] = np.where(decisions["stock"] > 0, np.take(self._allowed, best), -1)
        return decisions
