"""Works out the rules that bind at any moment of a plan, from its manifest."""

import math
from bisect import bisect_right
from itertools import accumulate, cycle
from typing import NamedTuple

import numpy as np

from goalfolio.core.kernels.compiling import Floats, kernel
from goalfolio.core.model.dates import SAME_TIME
from goalfolio.core.model.lives import anyone_alive
from goalfolio.core.model.money import Broker
from goalfolio.core.review.conditions import (
    BY_CASH,
    BY_LOSS,
    DEPOSIT,
    DISCOUNT,
    DUE,
    FORCED,
    NEVER,
    TIME,
    Ahead,
    cash_needed,
    fill_rules,
    secure_level,
)
from goalfolio.core.review.orders import fill_least_losses
from goalfolio.core.review.rules import Rules
from goalfolio.core.review.surface import ROUNDING, Surface, nodes_of
from goalfolio.core.solution.reviewed import ReviewedManifest

NOISE_STEPS = 2
"""A gain of up to so many of the steps in which H is stored may be no more than their rounding."""


class RuleBook:
    """Times are those of the plan, and rules hold once the payments due until then are made."""

    def __init__(self, manifest: ReviewedManifest) -> None:
        self.manifest = manifest
        deposits = manifest.deposit_times, manifest.deposit_amounts, manifest.indexed_deposits
        dues = np.asarray(manifest.due_times), manifest.total, manifest.forced, manifest.indexed
        self._flows = _flows(manifest.market.r, manifest.units, *deposits, *dues)

    def ahead(self, t: float) -> Ahead:
        manifest, due_times = self.manifest, self.manifest.due_times
        flows = self._flows[self._flows[:, TIME].searchsorted(t + SAME_TIME, "right") :]
        lasts = (due_times[day] for day in manifest.last_protected_days.tolist())
        run_ends = np.array(list(accumulate((last for last in lasts if last > t + SAME_TIME), max)), float)
        surplus = BY_CASH if manifest.has_safe_cash or not len(flows) else NEVER if manifest.leftover.loss else BY_LOSS
        discounts = flows[:, DISCOUNT] * manifest.market.interest(t)
        values, in_real_terms = discounts @ flows, bool(manifest.economy and manifest.economy.in_real_terms)
        expected = discounts * anyone_alive(manifest.lives, flows[:, TIME], t) @ flows if manifest.lives else values
        # In real terms the sums that are fixed in money lose by higher prices; in money those that follow them gain.
        mismatch = expected[DEPOSIT + 1] - expected[DUE + 1] - in_real_terms * (expected[DEPOSIT] - expected[DUE])
        return Ahead(
            flows,
            values,
            values if values[FORCED] else expected,  # a minimum must last for the longest life
            run_ends,
            manifest.states,
            float(t),
            manifest.market.r,
            manifest.cash_reserve * manifest.units,
            manifest.cash_months / 12,
            manifest.reviews_around(t)[1] - t if len(run_ends) else 0.0,
            surplus,
            in_real_terms,
            float(mismatch),
        )

    def rules(self, ahead: Ahead, yield_gap: float = 0.0) -> Rules:
        manifest, t, due_times = self.manifest, ahead.t, self.manifest.due_times
        corridors = manifest.corridors[manifest.corridor_number(t) :]
        days_soon = bisect_right(due_times, t + ahead.cash_years) - bisect_right(due_times, t + SAME_TIME)
        protected, soon = np.empty(len(ahead.run_ends)), np.empty((max(days_soon, 0), 2))
        return Rules(
            1 - manifest.assets[0].worst_fall,
            manifest.equities.item(0),
            manifest.max_equity_at(t),
            manifest.cash_months > 0,
            manifest.min_share_at(t),
            manifest.drift,
            corridors[0].share if manifest.surplus_share is None else manifest.surplus_share,
            manifest.min_order * manifest.units,
            NOISE_STEPS * manifest.step.least,
            NOISE_STEPS * manifest.step.relative,
            manifest.has_safe_cash and not any(each.min_share and each.t < due_times[-1] for each in corridors),
            protected,
            soon,
            *fill_rules(protected, soon, ahead, 0.0, yield_gap),
        )

    def protected_goals(self, next_day: int) -> list[str]:
        """The goal that each of the `protected_cash` adds."""
        days = self.manifest.last_protected_days.tolist()
        return [goal for goal, last in zip(self.manifest.protected_goals, days, strict=True) if last >= next_day]

    def leftover_amount(self, t: float) -> float:
        """The cash at `t` that grows to the leftover's `amount` by the last goal; 0 if the leftover does not count."""
        manifest, horizon = self.manifest, self.manifest.due_times[-1]
        if not (manifest.economy and manifest.leftover.loss):
            return 0.0
        prices = math.exp(manifest.economy.inflation * horizon)
        return manifest.leftover.amount * manifest.units * prices * manifest.market.interest(t - horizon)

    def leftover_loss(self, t: float, wealth: Floats) -> Floats:
        """If the plan ends at `t` with this wealth."""
        (loss, amount), economy = self.manifest.leftover, self.manifest.economy
        amount *= self.manifest.units * math.exp(economy.inflation * t if economy else 0.0)
        return loss * amount / (amount + wealth)

    def last_frame(self, t: float) -> tuple[Floats, Floats, Floats]:
        """The axes and the losses of H from the last due date on. On that day they are the leftover's, and then 0."""
        manifest, wealth, losses = self.manifest, np.array([0.0, 1.0]), np.zeros(2)
        if (amount := self.leftover_amount(t)) and t <= manifest.due_times[-1] + SAME_TIME:
            top = math.log(1000 * (1 + manifest.total[-1] / amount))
            wealth = amount * np.expm1(np.linspace(0.0, top, math.ceil(20 * top)))
            losses = self.leftover_loss(t, wealth)
        return (
            wealth,
            np.array([0.0, 1.0]),
            np.tile(losses[:, None], (len(manifest.states) * len(manifest.assets), 1, 2)),
        )


def cash_for_goals(ahead: Ahead, price_gap: float = 0.0) -> float:
    """The cash that, with the plan's interest and the deposits to come, pays every later goal."""
    return cash_needed(np.empty(0), ahead, DUE, ahead.r, price_gap)


@kernel
def _flows(
    r: float,
    units: float,
    deposit_times: Floats,
    deposits: Floats,
    indexed_deposits: Floats,
    due_times: Floats,
    total: Floats,
    forced: Floats,
    indexed: Floats,
) -> Floats:
    """A deposit comes before the goals of its day."""
    flows, k, day = np.zeros((len(deposits) + len(total), FORCED + 2)), 0, 0
    for row in flows:
        if k < len(deposits) and deposit_times[k] < due_times[day] + SAME_TIME:
            row[TIME], row[DEPOSIT], row[DEPOSIT + 1] = (
                deposit_times[k],
                deposits[k] * units,
                indexed_deposits[k] * units,
            )
            k += 1
        else:
            row[TIME], row[DUE], row[FORCED] = due_times[day], total[day], forced[day]
            row[DUE + 1], row[FORCED + 1], day = indexed[day, 0], indexed[day, 1], day + 1
        row[DISCOUNT] = math.exp(-r * row[TIME])
    return flows


class PortfolioTerms(NamedTuple):
    """All that `choose` needs, for a client who holds one portfolio."""

    broker: Broker
    rules: Rules
    holding: Surface


def portfolio_terms(
    manifest: ReviewedManifest,
    frame: tuple[Floats, Floats, Floats],
    broker: Broker,
    rules: Rules,
    ahead: Ahead,
    scale: float = 1.0,
) -> list[PortfolioTerms]:
    """One for each layer of a frame. Its axis is in the money of the frame's day, which is `scale` times today's."""
    wealth, shares, losses = frame
    slack, terms = float(max(ROUNDING * wealth[-1], scale if broker.rounds else 0.0)), []
    for number, (layer, (asset, equity)) in enumerate(
        zip(losses, cycle(zip(manifest.assets, manifest.equities.tolist(), strict=True)))
    ):
        surface = Surface(wealth, shares, nodes_of(wealth, shares, layer), scale, slack)
        if ahead.surplus == BY_LOSS and number == 0:
            rules = rules._replace(safe_cash=secure_level(wealth, surface.nodes, rules) / scale)
        terms.append(
            PortfolioTerms(
                broker._replace(fees=asset.fees),
                rules._replace(after_fall=1 - asset.worst_fall, equity=equity),
                surface,
            )
        )
        fill_least_losses(*terms[-1])
    return terms
