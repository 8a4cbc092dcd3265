"""The four changes that can bring target k within reach. Each raises OutOfReach if it cannot apply to that goal."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from goalfolio.core.advice.question import MAX_HOLDING
from goalfolio.core.model.dates import DAYS_PER_YEAR, SAME_TIME, days_from, years_apart
from goalfolio.core.model.money import rounded
from goalfolio.core.plan.people import survivor_share
from goalfolio.core.plan.rules import YEARS_WITHOUT_INFLATION
from goalfolio.core.plan.schedule import all_times
from goalfolio.core.projection.search import MonthlySaving, OutOfReach, Sizes, ample_cash, with_deposit
from goalfolio.core.projection.trials import Case
from goalfolio.core.proposal.request import Asked
from goalfolio.core.proposal.results import ExtraSaving, LaterDate, Remedy, SmallerAmount, TopUp

MOST_MONTHS = 120
LEAST_SHARE = 0.01
"""A goal without a minimum is not cut below this share of it."""


class Change(NamedTuple):
    kind: type[Remedy]
    sizes: Sizes
    worth: float
    """A guess at the cash that one unit of its size stands for."""
    made: Callable[[float], tuple[Case, str, dict[str, Any]]]
    """For a size: the case, the change in words, and the remedy's own fields."""
    failure: str


def top_up(asked: Asked, k: int) -> Change:
    money, decimals = asked.manifest.money, asked.manifest.decimals
    if (room := MAX_HOLDING - asked.cash) < 1:
        raise OutOfReach(f"The cash cannot be more than {MAX_HOLDING:g}.")
    sizes = Sizes.up_to(min(ample_cash(asked.request, asked.timeline), 0.99 * room), decimals)

    def made(size: float) -> tuple[Case, str, dict[str, Any]]:
        return Case(asked.document, rounded(asked.cash + size, decimals)), f"Add {money(size)} now.", {"amount": size}

    return Change(TopUp, sizes, 1.0, made, f"No top-up of up to {money(sizes.most)} reaches the target.")


def monthly_saving(asked: Asked, k: int) -> Change:
    saving, money = MonthlySaving(asked.plan, asked.timeline, asked.goals[: k + 1]), asked.manifest.money
    worth, when = saving.saved().item(-1), asked.manifest.when(saving.times.item(0))
    sizes = Sizes.up_to(ample_cash(asked.request, asked.timeline) / worth, asked.manifest.decimals)

    def made(size: float) -> tuple[Case, str, dict[str, Any]]:
        words, deposit = f"Save {money(size)} more a month for {_span(len(saving.times))}", saving.deposit(size)
        case = Case(with_deposit(asked.document, deposit), asked.cash)
        return case, f"{words}, starting {when}.", {"amount": size, "deposit": deposit}

    failure = f"No saving of up to {money(sizes.most)} a month reaches the target."
    return Change(ExtraSaving, sizes, worth, made, failure)


def later_date(asked: Asked, k: int) -> Change:
    """A series keeps its `count` or its `until`. A saving that ends with the goal goes on for as much longer."""
    plan, start, name = asked.plan, asked.timeline.start, asked.goals[k]
    times = all_times(goal := plan.goals[index := plan.goal_names.index(name)], plan)
    if times[0] < start.t + (1 if start.funded else -1) * SAME_TIME:
        raise OutOfReach(f"The payments of {name} have begun, so it cannot be put off.")
    room = times[-1] - times[0] if goal.until else asked.limits.max_years - times[-1]
    if (most := min(MOST_MONTHS, int(12 * room) - 1)) < 1:
        raise OutOfReach(f"The plan leaves no later day for {name}.")

    def made(size: float) -> tuple[Case, str, dict[str, Any]]:
        months, t, document = int(size), times.item(0) + size / 12, asked.document
        if plan.start and goal.date:
            t = days_from(plan.start, goal.date, "month", np.array([months])).item() / DAYS_PER_YEAR
        for number, deposit in enumerate(plan.deposits):
            own, apart = all_times(deposit, plan), years_apart(deposit.every or "year")
            if deposit.every and deposit.until != "death" and -apart <= times[0] - own[-1] <= 2 * apart:
                count = len(own) + int(size / 12 / apart + 1e-9)
                document = _with(document, "deposits", number, until=None, count=count)
        date, saving = asked.manifest.nearest_date(t), ", and go on saving until then" * (document != asked.document)
        document = _with(document, "goals", index, **{"date": str(date)} if goal.date else {"t": t})
        if times[-1] + size / 12 > YEARS_WITHOUT_INFLATION:  # a longer plan must state it
            document |= {"inflation": plan.inflation}
        what, when = "the first payment of " * bool(goal.every) + name, date or f"t = {t:.4g}"
        words = f"Put {what} off by {_span(months)}, to {when}{saving}."
        return Case(document, asked.cash), words, {"months": months, "t": t, "date": date}

    failure = f"Putting {name} off by {_span(most)} does not reach the target."
    return Change(LaterDate, Sizes(most, 0), asked.timeline.cost_of(name) / 200, made, failure)


def smaller_amount(asked: Asked, k: int) -> Change:
    """The minimum is what the client must have, so the amount does not go below it."""
    name, manifest, money = asked.goals[k], asked.manifest, asked.manifest.money
    goal = asked.plan.goals[index := asked.plan.goal_names.index(name)]
    least = goal.minimum or max(LEAST_SHARE * goal.amount, 1 / manifest.units if manifest.currency else 0.0)
    if least >= goal.amount:
        raise OutOfReach(f"The amount of {name} is no more than its minimum, so it cannot be lowered.")
    share = 1.0 if asked.timeline.start.survivor is None else survivor_share(goal, manifest.lives[0].name)
    of_survivor = f" {manifest.lives[0].name} gets {share * 100:g}% of that." if share < 1 else ""

    def made(size: float) -> tuple[Case, str, dict[str, Any]]:
        new = max(rounded(float(f"{goal.amount - size:.12g}"), manifest.decimals), least)
        words = f"Lower {'each payment of ' * bool(goal.every)}{name} from {money(goal.amount)} to {money(new)}."
        own = {"amount": new, "reduction": float(f"{goal.amount - new:.12g}")}
        return Case(_with(asked.document, "goals", index, amount=new), asked.cash), words + of_survivor, own

    what = f"{'Its minimum' if goal.minimum else 'An amount'} of {money(least)}"
    sizes, worth = Sizes(goal.amount - least, manifest.decimals), asked.timeline.cost_of(name) / goal.amount
    failure = f"{what} is still too much for {name} to reach the target.{of_survivor}"
    return Change(SmallerAmount, sizes, worth, made, failure)


def _with(plan: dict[str, Any], field: str, index: int, **changes: object) -> dict[str, Any]:
    entry = {name: value for name, value in (plan[field][index] | changes).items() if value is not None}
    return plan | {field: [*plan[field][:index], entry, *plan[field][index + 1 :]]}


def _span(months: int) -> str:
    parts = [(number, unit) for number, unit in zip(divmod(months, 12), ("year", "month"), strict=True) if number]
    return " and ".join(f"{number} {unit}{'s' * (number > 1)}" for number, unit in parts)
