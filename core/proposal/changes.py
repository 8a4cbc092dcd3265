"""The four changes that can bring a target within reach, each as a case for any size of it."""

import datetime as dt
import math
from abc import ABC, abstractmethod
from typing import Any, Generic, TypeVar

import numpy as np

from goalfolio.core.advice.question import MAX_HOLDING
from goalfolio.core.model.dates import DAYS_PER_YEAR, SAME_TIME, days_from
from goalfolio.core.model.money import rounded
from goalfolio.core.plan.schedule import spell_out, time_of
from goalfolio.core.projection.remedies import Amounts, MonthlySaving, OutOfReach, gaps
from goalfolio.core.proposal.parsing import ParsedProposal
from goalfolio.core.proposal.results import ExtraSaving, LaterDate, Remedy, SmallerAmount, TopUp
from goalfolio.core.proposal.trials import Case

AMPLE = 3.0
"""So many times the money that secures every goal. Once is not enough for a client who must hold stock."""
MOST_MONTHS = 120
LEAST_SHARE = 0.01
"""A goal without a minimum is not cut below this share of it."""
EASING_A_YEAR, EASING_BY_AMOUNT = 0.08, -0.75
"""A goal that is put off competes less with the earlier ones. A smaller one competes as much with a smaller stake."""

Found = TypeVar("Found", bound=Remedy, covariant=True)


class Change(ABC, Generic[Found]):
    """For the last of the first `count` targets. Raises OutOfReach if it cannot apply to that goal."""

    name: str
    amounts: Amounts
    first: float
    """A guess at the size that will do, from `lack`, a guess at the top-up."""
    failure: str
    """What to say if no size will."""

    def __init__(self, asked: ParsedProposal, base: Case, count: int, lack: float) -> None:
        plan, self._timeline, self._manifest = asked.parsed.plan, asked.timeline, asked.timeline.manifest
        self._asked, self._base, self._goals = asked, base, [target.goal for target in asked.targets[:count]]
        self._name, self._index = self._goals[-1], plan.goal_names.index(self._goals[-1])
        self._goal = plan.goals[self._index]
        self._prepare(lack)

    @abstractmethod
    def _prepare(self, lack: float) -> None: ...

    @abstractmethod
    def case(self, size: float) -> Case: ...

    @abstractmethod
    def remedy(self, size: float, odds: str, **shared: Any) -> Found:
        """`odds` is the sentence on what it reaches."""

    def fineness(self, size: float) -> float:
        """The figure that the client reads, as a share of the size, if it is smaller. It must be as exact."""
        return 1.0

    def easing(self, size: float) -> float:
        """A guess at how far the levers of the earlier goals can fall, against that of this goal."""
        return 0.0

    def _with_goal(self, **fields: object) -> Case:
        goals = list(self._base.plan["goals"])
        goals[self._index] = goals[self._index] | fields
        return self._base._replace(plan=self._base.plan | {"goals": goals})

    def _ample_money(self) -> float:
        timeline = self._timeline
        ample = AMPLE * max(gaps(self._asked.request, timeline).max(), timeline.present_values(timeline.due).sum())
        return float(ample)

    def _payable(self, ample: float) -> Amounts:
        return Amounts(Amounts(math.inf, self._manifest.decimals).rounded_up(ample), self._manifest.decimals)


class AddCash(Change[TopUp]):
    name = "top_up"

    def _prepare(self, lack: float) -> None:
        if (room := MAX_HOLDING - self._base.cash) < 1:
            raise OutOfReach(f"The cash cannot be more than {MAX_HOLDING:g}.")
        self.amounts, self.first = self._payable(min(self._ample_money(), 0.99 * room)), lack
        self.failure = f"No top-up of up to {self._manifest.money(self.amounts.ample)} reaches the target."

    def case(self, size: float) -> Case:
        return self._base._replace(cash=rounded(self._base.cash + size, self._manifest.decimals))

    def remedy(self, size: float, odds: str, **shared: Any) -> TopUp:
        return TopUp(**shared, detail=f"Add {self._manifest.money(size)} now. {odds}", amount=size)


class SaveMore(Change[ExtraSaving]):
    name = "monthly_saving"

    def _prepare(self, lack: float) -> None:
        bills, timeline = self._timeline.bills, self._timeline
        days = [t for t, bill in bills.items() if any(payment.goal == self._name for payment in bill)]
        until = max(t for t, bill in bills.items() if any(payment.goal in self._goals for payment in bill))
        too_soon = f"{self._name} is due before a first saving would arrive, a month from now."
        try:
            self._saving = MonthlySaving(timeline, until)
        except OutOfReach:
            raise OutOfReach(too_soon) from None
        saved = self._saving.saved()[timeline.first_reviews(np.array(days))]
        self.first = lack / (saved[-1] or self._saving.saved()[-1])
        self.amounts = self._payable(self._ample_money() / (saved[saved > 0].mean() if saved.any() else 1.0))
        self.failure = (
            f"No saving of up to {self._manifest.money(self.amounts.ample)} a month reaches the target."
            if saved[0]
            else too_soon
        )

    def case(self, size: float) -> Case:
        return self._base._replace(plan=self._saving.added_to(self._base.plan, size))

    def remedy(self, size: float, odds: str, **shared: Any) -> ExtraSaving:
        manifest, times = self._manifest, self._saving.times
        months = "for one month" if len(times) == 1 else f"each month for {len(times)} months"
        detail = f"Save {manifest.money(size)} more {months}, starting {manifest.when(float(times[0]))}. {odds}"
        return ExtraSaving(**shared, detail=detail, amount=size, deposit=self._saving.deposit(size))


class PutOff(Change[LaterDate]):
    """A series keeps its `count`, or its `until`. Deposits stay as they are."""

    name = "later_date"

    def _prepare(self, lack: float) -> None:
        plan, until = self._asked.parsed.plan, self._goal.until
        if time_of(self._goal, plan) < self._timeline.start.t + (1 if self._timeline.start.funded else -1) * SAME_TIME:
            raise OutOfReach(f"The payments of {self._name} have begun, so it cannot be put off.")
        room = (self._asked.limits.max_years - spell_out(self._goal, plan).t[-1]) * 12 - 1
        months = [n for n in range(1, min(MOST_MONTHS, int(room)) + 1) if not until or self._moved(n)[1] <= until]
        if not months:
            raise OutOfReach(f"The plan leaves no later day for {self._name}.")
        self.amounts, self.first = Amounts(months[-1], 0), 30
        self.failure = (
            f"Putting {self._name} off by {_span(months[-1])} does not reach the target, with the deposits as they are."
        )

    def easing(self, size: float) -> float:
        return EASING_A_YEAR * size / 12

    def _moved(self, months: int) -> tuple[float, dt.date]:
        """The date means nothing in a plan without a start."""
        plan, goal = self._asked.parsed.plan, self._goal
        if plan.start and goal.date:
            days = float(days_from(plan.start, goal.date, "month", np.array([months]))[0])
            return days / DAYS_PER_YEAR, plan.start + dt.timedelta(days)
        t = (goal.t or 0.0) + months / 12
        return t, (plan.start or dt.date.min) + dt.timedelta(round(t * DAYS_PER_YEAR))

    def case(self, size: float) -> Case:
        t, date = self._moved(int(size))
        return self._with_goal(date=date.isoformat()) if self._goal.date else self._with_goal(t=t)

    def remedy(self, size: float, odds: str, **shared: Any) -> LaterDate:
        (t, date), dated = self._moved(int(size)), self._manifest.start is not None
        what = f"the first payment of {self._name}" if self._goal.every else self._name
        detail = f"Put {what} off by {_span(int(size))}, to {date if dated else f't = {t:.4g}'}. {odds}"
        return LaterDate(**shared, detail=detail, months=int(size), t=t, date=date if dated else None)


class AskLess(Change[SmallerAmount]):
    """The minimum is what the client must have, so the amount does not go below it."""

    name = "smaller_amount"

    def _prepare(self, lack: float) -> None:
        goal, manifest, timeline = self._goal, self._manifest, self._timeline
        least = goal.minimum or max(LEAST_SHARE * goal.amount, 1 / manifest.units if manifest.currency else 0.0)
        if least >= goal.amount:
            raise OutOfReach(f"The amount of {self._name} is no more than its minimum, so it cannot be lowered.")
        own = [sum(p.due for p in timeline.bills.get(t, ()) if p.goal == self._name) for t in timeline.times.tolist()]
        self._least, self.amounts = least, Amounts(goal.amount - least, manifest.decimals)
        self.first = goal.amount * lack / timeline.present_values(np.array(own, float)).sum()
        what = "Its minimum of" if goal.minimum else "An amount of"
        self.failure = f"{what} {manifest.money(least)} is still too much for {self._name} to reach the target."

    def fineness(self, size: float) -> float:
        return min(self._amount(size) / size, 1.0)

    def easing(self, size: float) -> float:
        return EASING_BY_AMOUNT * math.log(self._goal.amount / self._amount(size))

    def _amount(self, size: float) -> float:
        return max(rounded(float(f"{self._goal.amount - size:.12g}"), self._manifest.decimals), self._least)

    def case(self, size: float) -> Case:
        return self._with_goal(amount=self._amount(size))

    def remedy(self, size: float, odds: str, **shared: Any) -> SmallerAmount:
        money, old, new = self._manifest.money, self._goal.amount, self._amount(size)
        what = f"each payment of {self._name}" if self._goal.every else self._name
        detail = f"Lower {what} from {money(old)} to {money(new)}. {odds}"
        return SmallerAmount(**shared, detail=detail, amount=new, reduction=float(f"{old - new:.12g}"))


def _span(months: int) -> str:
    parts = [(number, unit) for number, unit in zip(divmod(months, 12), ("year", "month"), strict=True) if number]
    return " and ".join(f"{number} {unit}{'s' * (number > 1)}" for number, unit in parts)
