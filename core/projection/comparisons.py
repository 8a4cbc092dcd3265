"""The rules of thumb that the policy is compared with.

Each takes up its mix at the start and reconsiders once a quarter. At every review it keeps to the stock limit, and
all but the annuity pay what is due as far as their cash and stock allow.
"""

from abc import abstractmethod
from collections import Counter

import numpy as np

from goalfolio.core.base.compiled import Floats
from goalfolio.core.model.funds import terms_of
from goalfolio.core.model.market import arrivals
from goalfolio.core.projection.rule_orders import Habits, scratch_for, trade_and_pay, trade_funds_and_pay
from goalfolio.core.projection.schema import ProjectionRequest
from goalfolio.core.projection.simulation import Strategy
from goalfolio.core.projection.timeline import ReviewDate, Timeline, each_month
from goalfolio.core.solution.format2.contents import ReviewedManifest
from goalfolio.core.solution.manifest import Manifest

BALANCED = 0.6
DEAREST_ORDER = 0.05
"""A quarterly order waits while its fee would be this share of it, or more."""
LAST_WEEKS = 1 / 8
"""Years before the last goal in which nobody would pay for rebalancing."""
GLIDE_YEARS, GLIDE_SHARES = (0, 10), (0.2, 1.0)
"""The glide path's share of stock for a payment that is so many years away."""


class RuleOfThumb(Strategy):
    def __init__(self, request: ProjectionRequest, timeline: Timeline) -> None:
        super().__init__(request, timeline)
        self._dearest, self._desired_orders = _dearest_orders(timeline), np.zeros(request.paths)
        self._terms = terms_of(menu, timeline.manifest.units) if (menu := timeline.manifest.menu) else None
        self._scratch = scratch_for(self._terms)
        self._portfolios, self._dues = [-1] * len(timeline), np.zeros(request.paths)

    def act(self, review: ReviewDate) -> None:
        self._update_dues(review)
        if review.number < len(self._timeline) - 1:
            self._update_desired_orders(review)
        else:
            self._desired_orders.fill(0.0)
        manifest, t = self._timeline.manifest, review.timing.t
        min_share, min_order = manifest.min_share_at(t), manifest.min_order * manifest.units
        habits = Habits(float(self._dearest[review.number]), min_order, min_share, min_share - manifest.drift)
        broker, dues, desired = manifest.broker_at(t), self._dues, self._desired_orders
        if self._terms:
            portfolio = self._portfolios[review.number]
            trade_funds_and_pay(self.ledger, broker, self._terms, portfolio, dues, habits, desired, self._scratch)
        else:
            trade_and_pay(self.ledger, broker, dues, habits, desired, self._scratch)

    def _update_dues(self, review: ReviewDate) -> None:
        """Set what it would pay on each path, in minor units."""
        self._dues.fill(review.curve.paid[-1])

    @abstractmethod
    def _update_desired_orders(self, review: ReviewDate) -> None:
        """Set the order that it would like on each path."""


class Holding(RuleOfThumb):
    """Never rebalances, and invests deposits in the proportions that it started with."""

    def __init__(self, request: ProjectionRequest, timeline: Timeline) -> None:
        super().__init__(request, timeline)
        self._share = request.stock and min(
            request.stock / (max(request.cash, 0) + request.stock), timeline.manifest.share
        )

    def _update_desired_orders(self, review: ReviewDate) -> None:
        if review.deposit:
            self._desired_orders += self._share * review.deposit


class Rebalancing(RuleOfThumb):
    """Aims for a share of stock, given for each review, in what is left after the day's payments."""

    def __init__(self, request: ProjectionRequest, timeline: Timeline, shares: Floats | float) -> None:
        super().__init__(request, timeline)
        if isinstance(timeline.manifest, ReviewedManifest) and timeline.manifest.menu:
            self._portfolios, shares = _of_equal_risk(timeline.manifest, timeline.times, shares)
        self._shares = np.clip(shares, *np.array([_corridor(timeline.manifest, t) for t in timeline.times.tolist()]).T)

    def _update_desired_orders(self, review: ReviewDate) -> None:
        if not (review.bill or self._dearest[review.number]):
            self._desired_orders.fill(0.0)
            return
        held, manifest = self.ledger, self._timeline.manifest
        left = np.maximum(held.cash + held.stock - (self._dues / manifest.units + manifest.cash_reserve), 0.0)
        np.subtract(self._shares[review.number] * left, held.stock, out=self._desired_orders)


class Annuity(Rebalancing):
    """60/40 that pays an income's minimum, and above it what an annuity of its wealth allows.

    The annuity runs as long as the income, and counts on the mix's compound return in the plan's market.
    """

    def __init__(self, request: ProjectionRequest, timeline: Timeline, incomes: set[str]) -> None:
        super().__init__(request, timeline, BALANCED)
        manifest, market = timeline.manifest, timeline.manifest.market
        share = np.clip(BALANCED, *_corridor(manifest, timeline.start.t))
        rate = market.r + share * (market.mu - market.r) - (share * market.sigma) ** 2 / 2
        discounts = np.exp(-rate * (timeline.times - timeline.start.t))
        bills = (timeline.bills.get(t, ()) for t in timeline.times.tolist())
        self._income: Floats = np.array([sum(each.due for each in bill if each.goal in incomes) for bill in bills])
        deposits = arrivals(manifest.deposit_times, manifest.deposit_amounts, market.r, timeline.times)
        self._cost = np.cumsum((discounts * self._income)[::-1])[::-1] / discounts
        self._to_come = np.cumsum((discounts * deposits)[::-1])[::-1] / discounts - deposits

    def _update_dues(self, review: ReviewDate) -> None:
        super()._update_dues(review)
        timeline, manifest, curve, k = self._timeline, self._timeline.manifest, review.curve, review.number
        if income := self._income[k]:
            set_aside = timeline.due[k] - income + manifest.cash_reserve
            means = self.ledger.cash + self.ledger.stock + self._to_come[k] - set_aside
            cuts = income * manifest.units * np.clip(1 - means / self._cost[k], 0.0, 1.0)
            cuts = cuts if manifest.decimals is None else cuts.round()
            np.maximum(self._dues - cuts, curve.paid[curve.forced], out=self._dues)


def rules_of_thumb(request: ProjectionRequest, timeline: Timeline) -> dict[str, RuleOfThumb]:
    """The annuity joins them if there is an income: a goal with several payments to come."""
    rules = {
        "hold": Holding(request, timeline),
        "cash": Rebalancing(request, timeline, 0.0),
        "rebalance_60_40": Rebalancing(request, timeline, BALANCED),
        "glide_path": Rebalancing(request, timeline, _glide_path(timeline)),
    }
    payments = Counter(payment.goal for bill in timeline.bills.values() for payment in bill)
    if incomes := {goal for goal, count in payments.items() if count > 1}:
        rules["annuity_60_40"] = Annuity(request, timeline, incomes)
    return rules


def _of_equal_risk(manifest: ReviewedManifest, times: Floats, shares: Floats | float) -> tuple[list[int], Floats]:
    """With a menu, a share of stock stands for that share of the most volatile portfolio's risk.

    For each review: the calmest portfolio that has as much, and the share of the wealth in it that gives just that.
    """
    sigmas = np.array([asset.market.sigma for asset in manifest.assets])
    portfolios, own_shares = [], []
    for t, risk in zip(times.tolist(), np.broadcast_to(shares * sigmas.max(), len(times)).tolist(), strict=True):
        allowed = np.flatnonzero(manifest.allowed_at(t))
        enough = allowed[sigmas[allowed] >= min(risk, sigmas[allowed].max())]
        portfolios.append(int(enough[sigmas[enough].argmin()]))
        own_shares.append(min(risk / max(sigmas[portfolios[-1]], 1e-12), 1.0))
    return portfolios, np.array(own_shares)


def _corridor(manifest: Manifest, t: float) -> tuple[float, float]:
    return manifest.min_share_at(t), manifest.broker_at(t).share


def _glide_path(timeline: Timeline) -> Floats:
    """At each review, the mean of the later payments' shares, weighted by their present values."""
    paydays = timeline.due > 0
    times, values = timeline.times[paydays], timeline.present_values(timeline.due)[paydays]
    shares = np.zeros(len(timeline))
    for number, t in enumerate(timeline.times[:-1]):
        later = slice(np.searchsorted(times, t, side="right"), None)
        shares[number] = np.interp(times[later] - t, GLIDE_YEARS, GLIDE_SHARES) @ values[later] / values[later].sum()
    return shares


def _dearest_orders(timeline: Timeline) -> Floats:
    """For each review, the share of an order that its fee must stay below; 0 where none is placed by choice."""
    times, dearest = timeline.times, np.zeros(len(timeline))
    quarters = each_month(timeline.manifest, times[0])[3::3]
    dearest[timeline.first_reviews(quarters[quarters < times[-1] - LAST_WEEKS])] = DEAREST_ORDER
    dearest[0] = 1.0
    return dearest
