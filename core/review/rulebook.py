"""Works out the rules that bind at any moment of a plan, from its manifest."""

import math
from bisect import bisect_right
from collections.abc import Sequence
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from goalfolio.core.kernels.compiling import Floats, kernel
from goalfolio.core.model.dates import SAME_TIME
from goalfolio.core.model.funds import Asset
from goalfolio.core.model.money import Broker
from goalfolio.core.review.orders import fill_least_losses
from goalfolio.core.review.rules import Rules
from goalfolio.core.review.surface import ROUNDING, Surface, nodes_of
from goalfolio.core.solution.reviewed import ReviewedManifest

NOISE_STEPS = 2
"""A gain of up to so many of the steps in which H is stored may be no more than their rounding."""


class RuleBook:
    def __init__(self, manifest: ReviewedManifest) -> None:
        self.manifest = manifest
        deposits = manifest.deposit_times, manifest.deposit_amounts * manifest.units
        self._due_times = np.asarray(manifest.due_times)
        self._saved, self._saved_by_day, self._total, self._forced = _running_sums(
            manifest.market.r, *deposits, self._due_times, manifest.total, manifest.forced
        )

    def rules_at(self, t: float, next_day: int) -> Rules:
        """They hold once the payments before the due date `next_day` are made."""
        manifest, market = self.manifest, self.manifest.market
        last_days = [day - next_day for day in manifest.last_protected_days.tolist() if day >= next_day]
        r, reserve = market.r, manifest.cash_reserve * manifest.units
        means = self._due_times, self._saved_by_day, self._saved_by(t), float(t), next_day, r, reserve
        protected_cash = _most_needed(self._forced, *means).take(list(accumulate(last_days, max)))
        safe_cash = _most_needed(self._total, *means)[-1]
        corridors = manifest.corridors[manifest.corridor_number(t) :]
        return Rules(
            min_share=manifest.min_share_at(t),
            drift=manifest.drift,
            surplus_share=corridors[0].share if manifest.surplus_share is None else manifest.surplus_share,
            min_order=manifest.min_order * manifest.units,
            safe_cash=float(safe_cash),
            protected_cash=protected_cash,
            after_fall=1 - manifest.assets[0].worst_fall,
            discount=min(market.interest(t - manifest.reviews_around(t)[1]), 1.0) if last_days else 1.0,
            least_gain=NOISE_STEPS * manifest.step,
            stays_safe=not any(each.min_share and each.t < manifest.due_times[-1] for each in corridors),
        )

    def protected_goals(self, next_day: int) -> list[str]:
        """The goal that each of the `protected_cash` adds."""
        days = self.manifest.last_protected_days.tolist()
        return [goal for goal, last in zip(self.manifest.protected_goals, days, strict=True) if last >= next_day]

    def goals_to_come(self, t: float, next_day: int) -> Floats:
        """For each later due date, the value at `t` of all that is due until then."""
        present_values: Floats = self._total[next_day + 1 :] - self._total[next_day]
        return present_values * self.manifest.market.interest(t)

    def deposits_between(self, t: float, later: float) -> float:
        """The value at `t` of the deposits after it, up to and including those at `later`."""
        return (self._saved_by(later) - self._saved_by(t)) * self.manifest.market.interest(t)

    def _saved_by(self, t: float) -> float:
        return float(self._saved[bisect_right(self.manifest.deposit_times.data, t + SAME_TIME)])


@kernel
def _running_sums(
    r: float, deposit_times: Floats, deposits: Floats, due_times: Floats, total: Floats, forced: Floats
) -> tuple[Floats, Floats, Floats, Floats]:
    """Of present values, each from 0: the deposits; the same by due date; all that is due; and what must be paid."""
    days, arrived = len(due_times), 0
    saved, by_day, due, must = np.zeros(len(deposits) + 1), np.zeros(days), np.zeros(days + 1), np.zeros(days + 1)
    for k in range(len(deposits)):
        saved[k + 1] = saved[k] + deposits[k] * math.exp(-r * deposit_times[k])
    for day in range(days):
        while arrived < len(deposits) and deposit_times[arrived] < due_times[day] + SAME_TIME:
            arrived += 1
        by_day[day], discount = saved[arrived], math.exp(-r * due_times[day])
        due[day + 1], must[day + 1] = due[day] + total[day] * discount, must[day] + forced[day] * discount
    return saved, by_day, due, must


@kernel
def _most_needed(
    sums: Floats, due_times: Floats, saved_by_day: Floats, saved: float, t: float, day: int, r: float, reserve: float
) -> Floats:
    """For each due date from `day` on, the cash at `t` that pays these sums until then, with the deposits to come.

    After the last due date it is a single 0.
    """
    needs, most, interest = np.zeros(max(len(due_times) - day, 1)), 0.0, math.exp(r * t)
    for k in range(day, len(due_times)):
        need = ((sums[k + 1] - sums[day]) - (saved_by_day[k] - saved)) * interest
        if r < 0:  # the reserve shrinks, and is refilled before any payment
            need += reserve * math.expm1(-r * (due_times[k] - t))
        needs[k - day] = most = max(most, need)
    return needs


def surface_of(
    wealth: Floats, shares: Floats, losses: Floats, broker: Broker, rules: Rules, scale: float = 1.0
) -> Surface:
    """H, ready to choose from. Its axis is in the money of the frame's day, which is `scale` times today's."""
    slack = max(ROUNDING * wealth[-1], scale if broker.rounds else 0.0)
    surface = Surface(wealth, shares, nodes_of(wealth, shares, losses), scale, float(slack))
    fill_least_losses(broker, rules, surface)
    return surface


class PortfolioTerms(NamedTuple):
    """All that `choose` needs, for a client who holds one portfolio."""

    broker: Broker
    rules: Rules
    holding: Surface


NOTHING_AT_STAKE = np.array([0.0, 1.0]), np.array([0.0, 1.0])
"""The axes of H after the last goal, where it is 0."""


def portfolio_terms(
    assets: Sequence[Asset],
    frame: tuple[Floats, Floats, Floats] | None,
    broker: Broker,
    rules: Rules,
    scale: float = 1.0,
) -> list[PortfolioTerms]:
    """One for each portfolio, from a frame's wealth axis, shares and losses. After the last goal there is no frame."""
    wealth, shares, losses = frame or (*NOTHING_AT_STAKE, np.zeros((len(assets), 2, 2)))
    portfolios = []
    for number, asset in enumerate(assets):
        terms = broker._replace(fees=asset.fees), rules._replace(after_fall=1 - asset.worst_fall)
        portfolios.append(PortfolioTerms(*terms, surface_of(wealth, shares, losses[number], *terms, scale)))
    return portfolios
