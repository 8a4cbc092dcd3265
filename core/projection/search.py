"""What a proposal and a projection's target share: the search for the least change that is enough, and its tools."""

import math
from collections.abc import Callable, Collection
from decimal import ROUND_CEILING, Context, Decimal
from typing import Any, NamedTuple

import numpy as np

from goalfolio.core.kernels.compiling import Floats
from goalfolio.core.model.baskets import LEG
from goalfolio.core.model.dates import SAME_TIME
from goalfolio.core.model.funds import terms_of
from goalfolio.core.model.market import AS_PLANNED, arrivals
from goalfolio.core.model.money import whole_units
from goalfolio.core.model.orders import liquidation_value
from goalfolio.core.plan.schedule import spell_out
from goalfolio.core.plan.schema import Plan
from goalfolio.core.projection.parsing import starting_holdings
from goalfolio.core.projection.request import ProjectionRequest
from goalfolio.core.projection.rules_of_thumb import raised_by
from goalfolio.core.projection.timeline import Timeline, each_month
from goalfolio.core.solution.manifest import Manifest

DIGITS, PRECISION, TRIALS = 3, 0.01, 12
"""A size has so many digits. It is found to this share, or with about so many trials."""


class OutOfReach(Exception):
    """No change of a kind will do. The message says why."""


class Sizes(NamedTuple):
    """Those that a search may try: up to `most`, and with at most so many `decimals`."""

    most: float
    decimals: int | None

    @staticmethod
    def up_to(most: float, decimals: int | None) -> "Sizes":
        return Sizes(Sizes(math.inf, decimals).rounded_up(most), decimals)

    def rounded_up(self, size: float) -> float:
        rounded = Context(DIGITS, ROUND_CEILING).create_decimal(repr(float(size)))
        if self.decimals is not None and rounded < 10**DIGITS:
            rounded = rounded.quantize(Decimal(10) ** -self.decimals, ROUND_CEILING)
        return min(float(rounded), self.most)

    @property
    def step(self) -> float:
        return 1e-5 * self.most if self.decimals is None else 10.0**-self.decimals


def least_size(lack: Callable[[float], float], without: float, first: float, sizes: Sizes) -> float | None:
    """The least size found that leaves no `lack`, or None if the largest leaves one. `without` is the lack at 0.

    Secant steps go on from the `first` size until one is enough, and Brent's method then closes in. A lack of exactly 0
    says that a size is near enough.
    """
    from scipy.optimize import brentq  # slow to import, and most projections search for nothing

    found = {0.0: without}

    def tried(size: float) -> float:
        if (size := sizes.rounded_up(size)) not in found:
            found[size] = lack(size)
        return found[size]

    low, high, least_step = 0.0, sizes.rounded_up(max(first, sizes.step)), PRECISION
    while (left := tried(high)) > 0:
        if high == sizes.most:
            return None
        step = (high - low) * left / (found[low] - left) if left < found[low] else math.inf
        low, high = high, sizes.rounded_up(high + min(max(step, least_step * high, sizes.step), 9 * high))
        least_step *= 3
    if left < 0:
        brentq(tried, low, high, xtol=sizes.step / 2, rtol=PRECISION, maxiter=TRIALS, disp=False)
    return min(size for size, left in found.items() if left <= 0)


def ample_cash(request: ProjectionRequest, timeline: Timeline) -> float:
    """More than any target needs, even where stock must be held."""
    costs = timeline.present_values(timeline.due).sum() * (1 + (timeline.start.conditions or AS_PLANNED).price_gap)
    return float(10 * costs + timeline.manifest.cash_reserve + max(-request.cash, 0.0))


def liquid_wealth(manifest: Manifest, t: float, request: ProjectionRequest) -> float:
    """The cash beyond the reserve, once every fund is sold."""
    broker = manifest.broker_at(t)
    if manifest.menu:
        holdings = starting_holdings(request, manifest)[0]
        raised = raised_by(broker, terms_of(manifest.menu, manifest.units), holdings, np.empty(len(holdings), LEG))
    else:
        raised = liquidation_value(broker, whole_units(broker, request.stock * manifest.units)[0])
    return request.cash + raised / manifest.units - manifest.cash_reserve


class MonthlySaving:
    """An extra deposit each month, from a month ahead until the last of these goals begins or the plan's own ends."""

    def __init__(self, plan: Plan, timeline: Timeline, goals: Collection[str]) -> None:
        begins = {each.goal: t for t, bill in reversed(timeline.bills.items()) for each in bill if each.goal in goals}
        months, last = each_month(timeline.manifest, timeline.start.t), max(begins, key=begins.__getitem__)
        if len(months) < 2 or months[1] > begins[last] + SAME_TIME:
            raise OutOfReach(f"{last} is due before a first saving would arrive, a month from now.")
        if last in timeline.incomes and (len(months) < 3 or months[2] > begins[last] + SAME_TIME):
            raise OutOfReach(f"{last} is paid {timeline.manifest.when(begins[last])}, which leaves no time to save.")
        series = (spell_out(each, plan).t for each in plan.deposits if each.every)
        ends = [t[-1] for t in series if len(t) and t[0] < begins[last] and t[-1] > months[1] - SAME_TIME]
        times = each_month(timeline.manifest, months[1])
        self._timeline, self.times = (
            timeline,
            times[times <= min(begins[last], max(ends, default=math.inf)) + SAME_TIME],
        )

    def deposit(self, amount: float) -> dict[str, str | float]:
        first = float(self.times[0])
        date = self._timeline.manifest.nearest_date(first)
        when: dict[str, str | float] = {"date": date.isoformat()} if date else {"t": first}
        return when | {"amount": amount, "every": "month", "count": len(self.times)}

    def saved(self) -> Floats:
        """The present value that a saving of 1 has added by each review."""
        timeline = self._timeline
        saved = arrivals(self.times, np.ones(len(self.times)), timeline.manifest.market.r, timeline.times)
        return np.cumsum(timeline.present_values(saved))


def with_deposit(plan: dict[str, Any], deposit: dict[str, Any]) -> dict[str, Any]:
    return plan | {"deposits": [*(plan.get("deposits") or ()), deposit]}
