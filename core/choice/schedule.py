"""Works out the rules that bind at any moment of a plan, from its manifest."""

from bisect import bisect_right
from collections.abc import Sequence
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from goalfolio.core.base.compiled import Floats
from goalfolio.core.choice.rebalancing import fill_least_losses
from goalfolio.core.choice.rules import Rules
from goalfolio.core.choice.surface import ROUNDING, Surface, nodes_of
from goalfolio.core.model.broker import Broker
from goalfolio.core.model.funds import Asset
from goalfolio.core.model.problem import SAME_TIME
from goalfolio.core.solution.format2.contents import ReviewedManifest

NOISE_STEPS = 2
"""A gain of up to so many of the steps in which H is stored may be no more than their rounding."""


class RuleBook:
    def __init__(self, manifest: ReviewedManifest) -> None:
        self.manifest = manifest
        r, due_times = manifest.market.r, np.asarray(manifest.due_times)
        deposits = manifest.deposit_amounts * manifest.units * np.exp(-r * manifest.deposit_times)
        # Sums of present values, each from 0: of the deposits, of all that is due, and of what must be paid.
        discounts = np.exp(-r * due_times)
        self._saved = _running_sums(deposits)
        self._total, self._forced = (
            _running_sums(manifest.total * discounts),
            _running_sums(manifest.forced * discounts),
        )
        self._saved_by_day = self._saved[manifest.deposit_times.searchsorted(due_times + SAME_TIME)]

    def rules_at(self, t: float, next_day: int) -> Rules:
        """They hold once the payments before the due date `next_day` are made."""
        manifest, market = self.manifest, self.manifest.market
        last_days = [day - next_day for day in manifest.last_protected_days.tolist() if day >= next_day]
        protected_cash = np.zeros(0)
        if last_days:
            most_needed = np.maximum.accumulate(self._needs(self._forced, t, next_day))
            protected_cash = np.array([max(most_needed[day], 0.0) for day in accumulate(last_days, max)])
        corridors = manifest.corridors[manifest.corridor_number(t) :]
        return Rules(
            min_share=manifest.min_share_at(t),
            drift=manifest.drift,
            surplus_share=corridors[0].share if manifest.surplus_share is None else manifest.surplus_share,
            min_order=manifest.min_order * manifest.units,
            safe_cash=float(self._needs(self._total, t, next_day).max(initial=0.0)),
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

    def _needs(self, sums: Floats, t: float, next_day: int) -> Floats:
        """For each later due date, the cash at `t` that pays these sums until then, with the deposits until then."""
        if next_day == len(self._saved_by_day):
            return np.zeros(0)
        needs: Floats = (sums[next_day + 1 :] - sums[next_day]) - (self._saved_by_day[next_day:] - self._saved_by(t))
        manifest = self.manifest
        needs *= manifest.market.interest(t)
        if manifest.cash_reserve and manifest.market.r < 0:  # the reserve shrinks, and is refilled before any payment
            years = np.asarray(manifest.due_times[next_day:]) - t
            needs += manifest.cash_reserve * manifest.units * np.expm1(-manifest.market.r * years)
        return needs


def _running_sums(amounts: Floats) -> Floats:
    sums = np.zeros(len(amounts) + 1)
    np.add.accumulate(amounts, out=sums[1:])
    return sums


def surface_of(
    wealth: Floats, shares: Floats, losses: Floats, broker: Broker, rules: Rules, scale: float = 1.0
) -> Surface:
    """H, ready to choose from. Its axis is in the money of the frame's day, which is `scale` times today's."""
    slack = max(ROUNDING * wealth[-1], scale if broker.rounds else 0.0)
    surface = Surface(wealth, shares, nodes_of(wealth, shares, losses, True), scale, float(slack))
    fill_least_losses(broker, rules, surface)
    return surface


class Stance(NamedTuple):
    """All that `choose` needs, for a client who holds one portfolio."""

    broker: Broker
    rules: Rules
    holding: Surface


NOTHING_AT_STAKE = np.array([0.0, 1.0]), np.array([0.0, 1.0])
"""The axes of H after the last goal, where it is 0."""


def stances_of(
    assets: Sequence[Asset],
    frame: tuple[Floats, Floats, Floats] | None,
    broker: Broker,
    rules: Rules,
    scale: float = 1.0,
) -> list[Stance]:
    """One for each portfolio, from a frame's wealth axis, shares and losses. After the last goal there is no frame."""
    wealth, shares, losses = frame or (*NOTHING_AT_STAKE, np.zeros((len(assets), 2, 2)))
    stances = []
    for number, asset in enumerate(assets):
        terms = broker._replace(fees=asset.fees), rules._replace(after_fall=1 - asset.worst_fall)
        stances.append(Stance(*terms, surface_of(wealth, shares, losses[number], *terms, scale)))
    return stances
