"""From a plan and targets to a proposal, with its remedies and its annuity. docs/method.md has the method."""

from collections.abc import Iterator
from copy import deepcopy
from typing import Any

import numpy as np

from goalfolio.core.base.errors import InvalidInput
from goalfolio.core.base.limits import DEFAULT_LIMITS, Limits
from goalfolio.core.base.progress import Progress, unwatched
from goalfolio.core.base.text import Notice, listed, percent
from goalfolio.core.kernels.compiling import Floats
from goalfolio.core.model.money import rounded
from goalfolio.core.plan import read_plan
from goalfolio.core.projection.results import Performance
from goalfolio.core.projection.search import OutOfReach, least_size, liquid_wealth, with_deposit
from goalfolio.core.projection.trials import Case, Solve, Trials, ticker
from goalfolio.core.proposal import changes
from goalfolio.core.proposal.request import Asked, Quote
from goalfolio.core.proposal.results import (
    Annuity,
    GoalChance,
    GoalRemedies,
    LaterDate,
    Proposal,
    ProposedPlan,
    TargetChance,
)
from goalfolio.core.proposal.weights import SMALL, Reading, Setting, Tuner
from goalfolio.core.solution.frames import MOST_GOALS

CHECKS = 3
"""So often a search by trials may be corrected by a check."""
REACH = 0.025
"""A check stands for the cases whose trials give odds within so much of its own trial's."""
FALL = 0.05
"""A remedy says so if it costs another goal more than this in odds."""
PREMIUM_PRECISION = 0.02
"""Of the wealth. The loss is flat around the best premium."""


def propose_plan(
    document: object, solve: Solve, *, limits: Limits = DEFAULT_LIMITS, progress: Progress = unwatched
) -> Proposal:
    """Answer a `ProposalRequest`, given as parsed JSON. Raises InvalidInput if it is wrong or too large."""
    asked, checked = Asked(document, limits), []
    trials = Trials(asked.request, asked.timeline, solve, asked.limits, ticker(progress, 10 * len(asked.timeline)))
    tuner, remedies = Tuner(asked, trials), None
    for _ in range(CHECKS):
        reading = tuner.in_order(Case(asked.document, asked.cash))
        plan = tuner.applied(asked.document, reading.setting)
        proposed = _outcome(asked, plan, trials.check(Case(plan, asked.cash)))
        tuner.bias = tuner.bias + _odds(proposed) - reading.odds
        checked.append((proposed, reading.setting, tuner.bias))
        if ((_odds(proposed) >= asked.targets) | (reading.odds < asked.targets)).all():
            break
    proposed, setting, tuner.bias = max(checked, key=lambda each: [goal.met for goal in each[0].goals])
    if not all(goal.met for goal in proposed.goals):
        remedies = _Remedying(asked, trials, tuner, proposed, setting).remedies()
    annuity = _best_annuity(asked, trials, proposed.plan) if asked.quotes else None
    progress(1.0)
    warnings = *read_plan(proposed.plan, limits).warnings, *_changed_losses(asked, asked.document, proposed.plan)
    rest = asked.request.paths, asked.request.seed, warnings, annuity
    return Proposal(proposed.plan, proposed.goals, proposed.other_goals, remedies, *rest)


class _Remedying:
    """For target k, the first that `proposed` misses. The measure of a trial is the cash that it still lacks."""

    def __init__(self, asked: Asked, trials: Trials, tuner: Tuner, proposed: ProposedPlan, setting: Setting) -> None:
        self._asked, self._trials, self._tuner, self._proposed = asked, trials, tuner, proposed
        self._k = k = [goal.met for goal in proposed.goals].index(False)
        tuner.aims = asked.targets.copy()
        tuner.aims[k] += min(SMALL, 1 - asked.targets[k]) / 3  # so that a projection more often agrees
        reading = tuner.utmost(Case(asked.document, asked.cash), k, tuner.before.get(k, setting), floats=True)
        self._setting = reading.setting
        self._checked: tuple[Setting, Performance, Floats] | None = None
        """The latest check, with its weights and the chances that its trial had foreseen."""
        self._top_up = max(self._lack(reading, asked.cash), 1e-4 * asked.timeline.cost_of(asked.goals[k]))

    def remedies(self) -> GoalRemedies:
        found, notes = dict[str, Any](), list[Notice]()
        for make in (changes.top_up, changes.monthly_saving, changes.smaller_amount, changes.later_date):
            try:
                size, setting, outcome = self._least(change := make(self._asked, self._k))
            except (OutOfReach, InvalidInput) as cause:
                detail = "The plan with this change would be refused: " * isinstance(cause, InvalidInput) + str(cause)
                found[make.__name__], notes = None, [*notes, Notice(f"no_{make.__name__}", detail)]
                continue
            if make is changes.top_up:  # the others start from its weights, and stand for as much cash
                self._setting, self._top_up = setting, size
            case, words, own = change.made(size)
            detail = " ".join([words, *self._odds_in_words(outcome)])
            found[make.__name__] = change.kind(**deepcopy(vars(outcome)), detail=detail, cash=case.cash, **own)
        return GoalRemedies(self._asked.goals[self._k], **found, notes=tuple(notes))

    def _least(self, change: changes.Change) -> tuple[float, Setting, ProposedPlan]:
        """Searches by trials, checks the size that they give, and corrects it for what the check finds."""
        size, setting, k, found = self._top_up / change.worth, self._setting, self._k, {}
        may_borrow = change.kind is not LaterDate and not self._tuner.yields[:k].any()
        may_borrow &= len(self._asked.timeline.goal_sizes) <= MOST_GOALS
        for _ in range(CHECKS - 1):
            size, reading, worth = self._searched(change, size, setting)
            is_alike = may_borrow and self._checked and self._checked[0] is reading.setting
            if not (is_alike and self._corrected(change, size, reading, worth)[1]):
                self._check(change.made(size)[0], reading)
            (size, outcome), setting = self._corrected(change, size, reading, worth), reading.setting
            if outcome:
                return size, setting, outcome

        def lack(size: float) -> float:
            """Where the trials mislead, or cannot show odds so near to 1, each size is checked."""
            reading = self._tuner.keeping(case := change.made(size)[0], k, setting, floats=False)
            found[size] = size, reading.setting, self._check(case, reading)
            short = (self._asked.targets - _odds(found[size][2]))[: k + 1]
            is_near = -short[k] < min(SMALL, (1 - self._asked.targets[k]) / 5)
            return float(short.max()) if short.max() > 0 else 0.0 if is_near else min(short.item(k), -1e-6)

        if (least := least_size(lack, (self._asked.targets - _odds(self._proposed))[k], size, change.sizes)) is None:
            raise OutOfReach(change.failure)
        return found[least]

    def _check(self, case: Case, reading: Reading) -> ProposedPlan:
        check = self._trials.check(Case(plan := self._tuner.applied(case.plan, reading.setting), case.cash))
        self._checked = reading.setting, check, reading.trial.chances(case.cash, self._asked.timeline.goal_sizes)
        self._tuner.bias = _odds(outcome := _outcome(self._asked, plan, check)) - reading.trial.odds(case.cash)
        return outcome

    def _corrected(
        self, change: changes.Change, size: float, reading: Reading, worth: float
    ) -> tuple[float, ProposedPlan | None]:
        """The size that just meets the targets by the latest check; and its odds, if that check stands for it."""
        assert self._checked
        (_, check, foreseen), cash = self._checked, change.made(size)[0].cash
        final = change.sizes.rounded_up(max(size + self._lack(reading, cash) / worth, change.sizes.step))
        shifts = reading.trial.chances(cash + (final - size) * worth, self._asked.timeline.goal_sizes) - foreseen
        outcome = _outcome(self._asked, self._tuner.applied(change.made(final)[0].plan, reading.setting), check, shifts)
        stands = abs(shifts[:, 0]).max() <= REACH and all(goal.met for goal in outcome.goals[: self._k + 1])
        stands &= abs(final - size) <= size / 5 + change.sizes.step
        return final, outcome if stands and (self._tuner.aims - self._tuner.bias)[self._k] < 1 else None

    def _searched(self, change: changes.Change, first: float, setting: Setting) -> tuple[float, Reading, float]:
        """The least size by trials alone, its reading, and the cash that one unit more of it is worth."""
        tuner, k, readings, lacks = self._tuner, self._k, dict[float, Reading](), {0.0: self._top_up}

        def lack(size: float) -> float:
            case, start = change.made(size)[0], readings[next(reversed(readings))].setting if readings else setting
            readings[size] = reading = tuner.keeping(case, k, start, floats=True)
            lacks[size], short = self._lack(reading, case.cash), tuner.short_by(reading, case.cash, k)
            is_near = short.max() <= SMALL and short[k] >= -SMALL and abs(lacks[size]) <= self._top_up / 5
            return 0.0 if is_near else lacks[size]

        if (size := least_size(lack, self._top_up, first, change.sizes)) is None:
            case = change.made(size := change.sizes.most)[0]
            readings[size] = tuner.squeezed(case, k, readings[size], floats=True)
            if tuner.short_by(readings[size], case.cash, k).max() > REACH:
                raise OutOfReach(change.failure)
        other = min((each for each in lacks if abs(each - size) > size / 10), key=lambda each: abs(each - size))
        return size, readings[size], max((lacks[other] - lacks[size]) / (size - other), self._top_up / size / 10)

    def _lack(self, reading: Reading, cash: float) -> float:
        return reading.trial.cash_for((self._tuner.aims - self._tuner.bias)[: self._k + 1]) - cash

    def _odds_in_words(self, outcome: ProposedPlan) -> Iterator[str]:
        before = {each.name: each.probability for each in (*self._proposed.goals, *self._proposed.other_goals)}
        after = {each.name: each.probability for each in (*outcome.goals, *outcome.other_goals)}
        moves = {goal: f"from {percent(before[goal])} to {percent(odds)}" for goal, odds in after.items()}
        yield f"The odds of {self._asked.goals[self._k]} rise {moves[self._asked.goals[self._k]]}."
        if falls := [f"{goal} fall {moves[goal]}" for goal, odds in after.items() if odds < before[goal] - FALL]:
            yield f"Those of {listed(falls)}."
        yield from (notice.detail for notice in _changed_losses(self._asked, self._proposed.plan, outcome.plan))


def _best_annuity(asked: Asked, trials: Trials, plan: dict[str, Any]) -> Annuity:
    """Trials find the premium of each quote with the least expected loss. Checks rank those, and buying none."""
    from scipy.optimize import minimize_scalar  # slow to import

    def bought(premium: float, quote: Quote) -> Case:
        return Case(with_deposit(plan, asked.income_from(quote, premium)), rounded(asked.cash - premium, decimals))

    def loss(premium: float, quote: Quote) -> float:
        return trials.trial((case := bought(premium, quote)).plan, ()).action(case.cash).weighted_shortfall

    decimals, money, case = asked.manifest.decimals, asked.manifest.money, Case(plan, asked.cash)
    wealth, before = liquid_wealth(asked.manifest, asked.timeline.start.t, asked.request), trials.check(case)
    premiums = dict[Quote, float]()
    for quote in asked.quotes if wealth > 0 else ():
        found = minimize_scalar(loss, None, (0, wealth), (quote,), options={"xatol": PREMIUM_PRECISION * wealth})
        if found.x > 2 * PREMIUM_PRECISION * wealth and found.fun < loss(0.0, quote):
            premiums[quote] = rounded(min(float(f"{found.x:.3g}"), wealth), decimals)
    losses = {quote: trials.check(bought(premium, quote)).weighted_shortfall for quote, premium in premiums.items()}
    name, premium, income, detail = None, 0.0, 0.0, "No quote lowers the expected loss: buy no annuity."
    if losses and losses[best := min(losses, key=losses.__getitem__)] < before.weighted_shortfall:
        name, premium, income = best.name, premiums[best], rounded(premiums[best] * best.rate, decimals)
        case, begins = bought(premium, best), f" from {best.start}" * bool(best.start)
        detail = f"Pay {money(premium)} for {name}, which gives {money(income)} a year{begins}."
    own = deepcopy(_outcome(asked, case.plan, after := trials.check(case)))
    return Annuity(own.plan, own.goals, own.other_goals, detail, case.cash, name, premium, income, before, after)


def _outcome(asked: Asked, plan: dict[str, Any], check: Performance, shifts: Floats | None = None) -> ProposedPlan:
    """With the chances of a check, moved by the `shifts`."""
    found, minimums = {own.name: own for own in check.goals}, asked.manifest.goals_with_minimum()
    table = np.array([(found[goal].probability, found[goal].minimum_probability) for goal in asked.timeline.goal_sizes])
    table = table if shifts is None else (table + shifts).clip(0, 1).round(4)
    rows = zip(asked.timeline.goal_sizes, table.tolist(), strict=True)
    chances = {goal: GoalChance(goal, odds, least if goal in minimums else None) for goal, (odds, least) in rows}
    targeted = zip(map(chances.pop, asked.goals), asked.targets.tolist(), strict=True)
    goals = [TargetChance(**vars(own), target=target, met=own.probability >= target) for own, target in targeted]
    return ProposedPlan(plan, goals, list(chances.values()))


def _odds(outcome: ProposedPlan) -> Floats:
    return np.array([goal.probability for goal in outcome.goals])


def _changed_losses(asked: Asked, before: dict[str, Any], after: dict[str, Any]) -> Iterator[Notice]:
    goals = zip(asked.plan.goal_names, before["goals"], after["goals"], strict=True)
    changed = {name: new["loss"] for name, old, new in goals if new.get("loss") not in (None, old.get("loss"))}
    for loss in dict.fromkeys(changed.values()):
        names = listed([name for name in changed if changed[name] == loss], MOST_GOALS)
        yield Notice("loss_changed", f"For the odds, the loss of {names} becomes {loss}.")
