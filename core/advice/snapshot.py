"""A solution at one moment: its decisions and its values, for any accounts or over a square of holdings."""

import datetime as dt
import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from goalfolio.core.advice import structs
from goalfolio.core.advice.question import GridQuery
from goalfolio.core.advice.results import NextGoal, NextReview, Odds, ValueGrid
from goalfolio.core.base.progress import with_pauses
from goalfolio.core.base.text import Notice, listed
from goalfolio.core.kernels.compiling import Floats, Records
from goalfolio.core.model.accounts import plain_accounts
from goalfolio.core.model.baskets import FUND_ORDER
from goalfolio.core.model.dates import SAME_TIME
from goalfolio.core.model.funds import NO_LOTS
from goalfolio.core.model.goals import copy_of, loss_curve, reprice
from goalfolio.core.model.market import AS_PLANNED
from goalfolio.core.model.problem import Situation
from goalfolio.core.solution.stored import StoredSolution

NO_PAYMENT = loss_curve([], float)


class PolicySnapshot(ABC):
    """Each model has a subclass, which reads its own format."""

    safe_level: float
    """About the wealth at which cash, at the plan's interest, pays every goal."""
    nbytes: int
    """About the memory that it takes, beyond the pages."""
    latest_review = math.inf
    """The time of the latest scheduled review. The paper's client has none, and is never between two."""
    next_review: NextReview | None = None
    protected_goals: list[str]
    """Those that are still open, in the order in which they become protected."""
    menu_has_shrunk = False
    """Whether a portfolio has passed its `until`."""

    def __init__(self, solution: StoredSolution, situation: Situation) -> None:
        self.manifest, self.situation = solution.manifest.of(situation.survivor), situation
        self.broker, self.min_share = self.manifest.broker_at(situation.t), self.manifest.min_share_at(situation.t)
        self.bill = self.manifest.bill(situation.next_day - 1) if situation.paying else []
        self.protected_goals = []
        self._at_stake: dict[int, str] = {}
        self.conditions = situation.conditions or AS_PLANNED
        self.curve = self.planned_curve = loss_curve(self.bill, self.manifest.in_units) if self.bill else NO_PAYMENT
        if self.bill and self.conditions.price_gap:
            reprice(curve := copy_of(self.curve), self.curve, self.broker, self.conditions.price_gap)
            dues = np.bincount(curve.tranches["payment"], curve.tranches["amount"]) / self.manifest.units
            self.curve, self.bill = (
                curve,
                [replace(each, due=due) for each, due in zip(self.bill, dues.tolist(), strict=True)],
            )

    @property
    def span(self) -> float:
        """The wealth up to which a grid or a plot goes: the safe level, or the last goal if deposits reach that."""
        _, last_due = self.manifest.first_due(len(self.manifest.due_times) - 1)
        return (self.safe_level if self.safe_level > 0 else last_due) + self.manifest.cash_reserve

    @cached_property
    def date(self) -> dt.date | None:
        return self.manifest.nearest_date(self.situation.t)

    def cautions_of_protection(self, protected: int, cash: float, stock: float) -> list[Notice]:
        """For an account that leaves so many of the `protected_goals` safe."""
        return []

    @cached_property
    def is_open(self) -> bool:
        return self.manifest.is_open(self.situation.t)

    @cached_property
    def later_goals(self) -> list[str]:
        return self.manifest.goals_after(self.situation.next_day)

    @cached_property
    def _cash_for_goals(self) -> float:
        """The cash that pays every later goal by itself; 0 if no deposit is to come that could make up for any."""
        manifest, t = self.manifest, self.situation.t
        has_deposits = manifest.deposit_times[-1:].sum() > t + SAME_TIME
        unit = float(manifest.money_unit(self.conditions.price_gap))
        return unit * manifest.cost_of_goals(t, self.situation.next_day) if has_deposits else 0.0

    def rests_on_deposits(self, cash: float) -> bool:
        """Whether goals that this cash secures also need the deposits to come."""
        return max(cash - self.manifest.cash_reserve, 0.0) < self._cash_for_goals

    def most_stock(self, wealth: float) -> float:
        """The stock above which an account of this wealth, without its reserve, must sell."""
        return self.broker.cap * wealth

    def goals_at_stake(self, protected: int) -> str:
        """The later goals in words, without those that are safe in full once so many of the `protected_goals` are."""
        if (words := self._at_stake.get(protected)) is None:
            safe = set(self.protected_goals[:protected]) - self.manifest.goals_with_minimum() if protected else ()
            at_stake = [goal for goal in self.later_goals if goal not in safe]
            words = self._at_stake[protected] = listed(at_stake or self.later_goals)
        return words

    @cached_property
    def next_goal(self) -> NextGoal | None:
        manifest, day = self.manifest, self.situation.next_day
        if day == len(manifest.due_times):
            return None
        goal, due = manifest.first_due(day, self.conditions.price_gap)
        return structs.NextGoal(goal, manifest.due_times[day], manifest.due_date(day), due)

    def decide(
        self, accounts: Records, holdings: Records, lots: Floats = NO_LOTS, *, with_range: bool = False
    ) -> tuple[Records, Records]:
        """A `Decision` for each `Account`, and a `FundOrder` for each of its `Holding`s. Only a menu has holdings."""
        return self._decide_sums(accounts, with_range), np.empty((len(accounts), 0), FUND_ORDER)

    def decide_sums(self, cash: Floats, stock: Floats) -> Records:
        """A `Decision` for each pair of sums, as on a grid."""
        return self._decide_sums(plain_accounts(cash, stock, self.conditions), False)

    @abstractmethod
    def _decide_sums(self, accounts: Records, with_range: bool) -> Records:
        """For accounts whose stock is one sum."""

    def read_odds(self, solution: StoredSolution) -> None:  # noqa: B027
        """Only actions have odds, so a grid or a projection never reads them."""

    def odds_of(
        self, accounts: Records, holdings: Records, decisions: Records, orders: Records
    ) -> list[list[Odds]] | None:
        """For each account, once its decision is carried out. None unless odds were read."""
        return None

    @abstractmethod
    def values(self, cash: Floats, stock: Floats) -> Floats:
        """V for each pair of sums."""


POINTS_AT_ONCE = 20_000


def tabulate(snapshot: PolicySnapshot, query: GridQuery) -> ValueGrid:
    axis = snapshot.manifest.rounded(np.linspace(0.0, snapshot.span, query.points))
    cash, stock = (coordinate.ravel() for coordinate in np.meshgrid(axis, axis, indexing="ij"))
    square = (len(axis), len(axis))
    decisions = decide_in_slices(snapshot, cash, stock)
    trade, payment = (decisions[column].copy().reshape(square) for column in ("order", "paid"))
    situation = snapshot.situation
    value = values_in_slices(snapshot, cash, stock).reshape(square)
    return ValueGrid(situation.t, query.date, situation.funded, axis, axis, value, trade, payment)


def _slices(snapshot: PolicySnapshot, cash: Floats, stock: Floats) -> Iterator[tuple[Floats, Floats]]:
    """The holdings in parts, with a pause before each. A point costs as much again for each portfolio on a menu."""
    menu = snapshot.manifest.menu
    size = POINTS_AT_ONCE // (len(menu.portfolios) if menu else 1)
    for start in with_pauses(range(0, cash.size, size)):
        yield cash.ravel()[start : start + size], stock.ravel()[start : start + size]


def decide_in_slices(snapshot: PolicySnapshot, cash: Floats, stock: Floats) -> Records:
    """What `PolicySnapshot.decide_sums` gives, for so many holdings that other work should run in between."""
    return np.concatenate([snapshot.decide_sums(*part) for part in _slices(snapshot, cash, stock)])


def values_in_slices(snapshot: PolicySnapshot, cash: Floats, stock: Floats) -> Floats:
    """The same for `PolicySnapshot.values`."""
    return np.concatenate([snapshot.values(*part) for part in _slices(snapshot, cash, stock)])
