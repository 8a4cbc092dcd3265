"""The manifest of the model with reviews: its rules, what each due date demands, and the page of each frame.

Format 3 adds prices and interest, the leftover, the money needed soon and lives. Format 2 reads as a plan without them.
A couple's manifest holds one for each survivor, whose arrays and pages have a prefix to their names.
"""

from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import astuple
from functools import cached_property
from itertools import compress
from typing import Any, Self

import numpy as np
from numpy.lib.recfunctions import unstructured_to_structured
from numpy.typing import NDArray

from goalfolio.core.base.arguments import Review
from goalfolio.core.kernels.compiling import Floats, Ints
from goalfolio.core.model.dates import SAME_TIME, review_times, years_apart
from goalfolio.core.model.fees import UNBOUNDED
from goalfolio.core.model.funds import FUND_FEE, Asset, FundFee, Menu
from goalfolio.core.model.goals import MINIMUM_WEIGHT, Loss, Payment, loss_curve
from goalfolio.core.model.lives import Life
from goalfolio.core.model.market import Economy, LognormalMarket
from goalfolio.core.model.money import Broker, rounded
from goalfolio.core.model.problem import Corridor, Leftover, Problem, Situation
from goalfolio.core.solution.container import Arrays
from goalfolio.core.solution.frames import FRAMES, ODDS, Step, page_of
from goalfolio.core.solution.manifest import Manifest, describe, fees_in_units

_LOSSES: tuple[Loss, ...] = ("linear", "squared", "all_or_nothing", "gradual")
"""By their stored numbers."""
_REVIEWS_METADATA = (
    "worst_fall",
    "surplus_share",
    "min_order",
    "cash_months",
    "equities",
    "max_fall",
    "withdrawal_tax",
)
_MENU_METADATA = ("funds", "portfolios", "drift", "gains_tax", "equities", "tax_lots", "offsets_losses")
_MENU_ARRAYS = ("mu", "sigma", "worst_falls", "prices", "correlations", "weights", "until")


def describe_reviewed(problem: Problem, step: Step) -> tuple[dict[str, NDArray[Any]], dict[str, Any]]:
    """All of the manifest but its frames, whose losses will be rounded to the `step`."""
    assert problem.reviews
    (arrays, metadata), reviews, days = describe(problem), problem.reviews, problem.due_dates
    payments = [payment for day in days for payment in day.payments]
    last_days = {
        payment.goal: number for number, day in enumerate(days) for payment in day.payments if payment.protected
    }
    units = 10.0 ** (problem.decimals or 0)
    curves = [loss_curve(day.payments, lambda due: rounded(due * units, problem.decimals and 0)) for day in days]
    metadata |= {"step": step.least, "relative_step": step.relative, "protected": list(last_days)}
    metadata |= {"review": reviews.interval, "economy": astuple(reviews.economy), "leftover": tuple(reviews.leftover)}
    metadata |= {name: getattr(reviews, name) for name in _REVIEWS_METADATA}
    indexed = [curve.tranches["amount"] * (curve.tranches["indexed"] > 0) for curve in curves]
    if menu := problem.menu:
        metadata["menu"] = {name: getattr(menu, name) for name in _MENU_METADATA}
        assets = menu.assets(problem.market.r)
        arrays = {
            **arrays,
            **{f"menu.{name}": getattr(menu, name) for name in _MENU_ARRAYS},
            "menu.fees": np.array(menu.fees.tolist(), float).reshape(*menu.fees.shape, len(FundFee._fields)),
            "assets": np.array([(each.market.mu, each.market.sigma, each.worst_fall) for each in assets]),
            **{f"assets.{k}.fees": each.fees for k, each in enumerate(assets)},
        }
    if problem.lives:
        metadata["people"], metadata["survivors"] = [life.name for life in problem.lives], []
        arrays = {**arrays, **{f"life.{k}": np.array(life[1:]) for k, life in enumerate(problem.lives)}}
    for k, survivor in enumerate(problem.survivors):
        own_arrays, own_metadata = describe_reviewed(survivor, step) if survivor else ({}, {})
        arrays = {**arrays, **{f"{k}/{name}": array for name, array in own_arrays.items()}}
        metadata["survivors"].append(own_metadata and own_metadata | {"prefix": f"{k}/"})
    return {
        **arrays,
        "review.t": reviews.times,
        "corridors": np.array(reviews.corridors, float),
        "protected.last_day": np.array(list(last_days.values()), np.int32),
        "day.forced": np.array([curve.paid[curve.forced] for curve in curves]),
        "day.total": np.array([curve.paid[-1] for curve in curves]),
        "day.indexed": np.array(
            [(own.sum(), own[: curve.forced].sum()) for own, curve in zip(indexed, curves, strict=True)]
        ),
        "deposit.indexed": np.array([deposit.indexed for deposit in problem.deposits], float),
        "payment.more": np.array([(each.indexed, each.minimum_weight, each.has_floor) for each in payments], float),
        "payment.minimum": np.array([payment.minimum for payment in payments]),
        "payment.loss": np.array([_LOSSES.index(payment.loss) for payment in payments], np.int8),
        "payment.protected": np.array([payment.protected for payment in payments]),
        "frame.t": np.zeros(0),
        "frame.place": np.zeros((0, 2), np.int32),
    }, metadata


class ReviewedManifest(Manifest):
    review: Review

    def __init__(self, arrays: Arrays, metadata: dict[str, Any]) -> None:
        super().__init__(arrays, metadata)
        self.review, self.min_order, self.policy_version = metadata["review"], metadata["min_order"], "2"
        self.step = Step(metadata["step"], metadata.get("relative_step", 0.0))
        if "economy" in metadata:
            self.economy, self.leftover = Economy(*metadata["economy"]), Leftover(*metadata["leftover"])
        self.states = self.economy.states if self.economy else np.zeros(1)
        self.withdrawal_tax, self.max_fall = metadata.get("withdrawal_tax", 0.0), metadata.get("max_fall", 1.0)
        self._broker = self._broker._replace(cushion=self.max_fall) if self.max_fall < 1 else self._broker
        self.cash_months: float = metadata.get("cash_months", 0.0)
        self.assets = [Asset(self.market, self._broker.fees, metadata["worst_fall"], UNBOUNDED)]
        """With fees in minor units."""
        if "menu" in metadata:
            self._read_menu(arrays, metadata["menu"])
        self.fund_equities = metadata.get("equities", self.fund_equities * (len(self.menu.funds) if self.menu else 1))
        self.equities = self.menu.weights @ self.fund_equities if self.menu else np.array(self.fund_equities, float)
        """For each portfolio."""
        self.surplus_share: float | None = metadata["surplus_share"]
        self.review_times: Floats = arrays["review.t"]
        self.corridors = [Corridor(*row) for row in arrays["corridors"].tolist()]
        self.forced: Floats = arrays["day.forced"]
        self.total: Floats = arrays["day.total"]
        """What must be paid on each due date, and all that is due, in minor units."""
        self.indexed: Floats = arrays["day.indexed"].copy() if self.economy else np.zeros((len(self.total), 2))
        """For each due date, the parts of all that is due and of what must be paid that follow prices."""
        self.protected_goals: list[str] = metadata["protected"]
        self.last_protected_days: Ints = arrays["protected.last_day"]
        """The protected goals by their first due dates, and the last due date of each."""
        self.odds_goals: list[tuple[str, bool, int]] | None = metadata.get("odds")
        """What each of the stored odds is of: the goal, whether only its minimums, and its last due date."""
        self._odds_places = arrays.get("odds.place")
        self._frame_times, self._frame_places = arrays["frame.t"].data, arrays["frame.place"]
        self.prefix: str = metadata.get("prefix", "")
        self.metadata = metadata
        if "people" in metadata:
            self.lives = tuple(Life(name, *arrays[f"life.{k}"]) for k, name in enumerate(metadata["people"]))

    @cached_property
    def survivors(self) -> Sequence[Self | None]:
        def arrays(prefix: str) -> Arrays:
            return {name.removeprefix(prefix): each for name, each in self._columns.items() if name.startswith(prefix)}

        return [type(self)(arrays(own["prefix"]), own) if own else None for own in self.metadata.get("survivors", ())]

    def _read_menu(self, arrays: Arrays, metadata: dict[str, Any]) -> None:
        fees = unstructured_to_structured(arrays["menu.fees"], FUND_FEE, align=True)
        columns: dict[str, Any] = {name: arrays[f"menu.{name}"] for name in _MENU_ARRAYS}
        self.menu = menu = Menu(fees=fees, **columns, **metadata)
        self.assets = [
            Asset(
                LognormalMarket(mu, sigma, self.market.r),
                fees_in_units(arrays[f"assets.{k}.fees"], self.units),
                fall,
                until,
            )
            for k, ((mu, sigma, fall), until) in enumerate(
                zip(arrays["assets"].tolist(), menu.until.tolist(), strict=True)
            )
        ]

    def allowed_at(self, t: float) -> NDArray[np.bool_]:
        """For each portfolio, whether it may be held until the next review, and keeps the mandate at `min_share`."""
        until = self.due_times[-1] if abs(t - self.due_times[-1]) <= SAME_TIME else self.reviews_around(t)[1]
        lasting = np.array([asset.until >= until - SAME_TIME for asset in self.assets])
        fitting = lasting & (self.limits_at(t)[0] >= self.min_share_at(t) - 1e-9) if self.has_mandate else lasting
        return fitting if fitting.any() else lasting

    def pages_for(self, situation: Situation) -> set[str]:
        return {found[1] for found in (self.frame_at(situation), self.odds_after(situation)) if found}

    def frame_at(self, situation: Situation) -> tuple[float, str, int] | None:
        """The time, the page and the slot of the latest frame. After the last goal there is none."""
        if situation.next_day == len(self.due_times):
            return None
        number = bisect_right(self._frame_times, situation.t + SAME_TIME) - 1
        page, slot = self._frame_places[number].tolist()
        return self._frame_times[number], page_of(page, self.prefix + FRAMES), slot

    def odds_after(self, situation: Situation) -> tuple[float, str, int] | None:
        """The time, the page and the slot of the odds at the next review, if there are any."""
        if self._odds_places is None or situation.next_day == len(self.due_times):
            return None
        number = bisect_right(self.review_times.data, situation.t + SAME_TIME)
        page, slot = self._odds_places[number - 1].tolist()
        return float(self.review_times[number]), page_of(page, self.prefix + ODDS), slot

    def corridor_number(self, t: float) -> int:
        return bisect_right(self.corridors, (t + SAME_TIME,)) - 1

    def broker_at(self, t: float) -> Broker:
        share = self.corridors[self.corridor_number(t)].share
        return self._broker if share == self.share else self._broker._replace(share=share, cap=share + self.drift)

    def max_equity_at(self, t: float) -> float:
        return self.corridors[self.corridor_number(t)].max_equity

    @cached_property
    def has_mandate(self) -> bool:
        return self.max_fall < 1 or any(each.max_equity < 1 for each in self.corridors)

    def limits_at(self, t: float) -> Floats:
        """(2, portfolios): the share and the cap of each, by the limits that hold for any wealth at its peak."""
        broker, equity = self.broker_at(t), self.max_equity_at(t)
        limits = np.tile([[broker.share], [broker.cap]], len(self.assets))
        if equity < 1:
            by_equity = np.divide(
                [[equity], [equity + self.drift]], self.equities, limits.copy(), where=self.equities > equity
            )
            limits = np.minimum(limits, by_equity)
        if self.max_fall < 1:
            caps = np.array([self.max_fall / each.worst_fall for each in self.assets])
            limits = np.minimum(limits, [np.clip(caps - self.drift, caps / 2, 0.8 * caps), caps])
        return limits

    def goals_to_protect(self) -> set[str]:
        """Those whose `protect` cannot be a guarantee, as they follow uncertain prices."""
        heavy = self._columns["payment.more"][:, 1] > MINIMUM_WEIGHT if self.economy else slice(0)
        return {self.goals[goal] for goal in set(self._columns["payment.goal"][heavy].tolist())}

    def min_share_at(self, t: float) -> float:
        """Nobody has to buy stock on the last due date."""
        is_last = abs(t - self.due_times[-1]) <= SAME_TIME
        return 0.0 if is_last else self.corridors[self.corridor_number(t)].min_share

    def reviews_around(self, t: float) -> tuple[float, float]:
        """The latest scheduled review, and the next. After the last goal they know weekends, but no holidays."""
        times: Sequence[float] = self.review_times.data
        if t + SAME_TIME >= times[-1]:
            steps = np.arange(-3, 4) + int(t / years_apart(self.review))
            calendar = np.busdaycalendar(self._weekmask) if self._weekmask else None
            later = review_times(self.start, self.review, steps, calendar)
            times = [times[-1], *later[later > times[-1]].tolist()]
        number = bisect_right(times, t + SAME_TIME)
        return times[number - 1], times[number]

    def goals_with_minimum(self) -> set[str]:
        goals = compress(self._columns["payment.goal"].tolist(), self._columns["payment.minimum"].tolist())
        return set(map(self.goals.__getitem__, goals))

    def _payment(self, number: int) -> Payment:
        minimum, loss, protected = self._of_payment(number, "minimum", "loss", "protected")
        plain = super()._payment(number)
        more: tuple[Any, ...] = (
            (*self._columns["payment.more"][number].tolist(), 1 - self.withdrawal_tax, plain.tolerance)
            if self.economy
            else ()
        )
        own = plain.goal, plain.date, plain.due, plain.weight, plain.essential, minimum, _LOSSES[loss], protected
        return Payment(*own, *more)
