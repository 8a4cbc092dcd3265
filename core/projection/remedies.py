"""The least top-up today, or saving each month, with which every goal is paid as often as the client asks."""

import math
from collections.abc import Callable
from dataclasses import replace
from decimal import ROUND_CEILING, Context, Decimal
from itertools import count
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from goalfolio.core.advice.question import MAX_HOLDING
from goalfolio.core.base.errors import InvalidInput
from goalfolio.core.base.limits import Limits
from goalfolio.core.base.progress import Progress, part_of
from goalfolio.core.base.text import Notice
from goalfolio.core.kernels.compiling import Floats
from goalfolio.core.model.baskets import LEG
from goalfolio.core.model.dates import SAME_TIME
from goalfolio.core.model.funds import terms_of
from goalfolio.core.model.market import AS_PLANNED, arrivals
from goalfolio.core.model.money import whole_units
from goalfolio.core.model.orders import liquidation_value
from goalfolio.core.plan.parsing import read_plan, without_defaults
from goalfolio.core.projection.ledger import Ledger
from goalfolio.core.projection.parsing import starting_holdings
from goalfolio.core.projection.request import ProjectionRequest
from goalfolio.core.projection.results import Remedies
from goalfolio.core.projection.rules_of_thumb import raised_by
from goalfolio.core.projection.strategies import Advised, simulate
from goalfolio.core.projection.timeline import Timeline, each_month
from goalfolio.core.sizing import check_solvable
from goalfolio.core.solution.manifest import Manifest
from goalfolio.core.solution.stored import SolvedPlan, StoredSolution

DIGITS = 3


class Amounts(NamedTuple):
    """Those that a search may try: above 0, up to `ample`, and with at most so many `decimals`."""

    ample: float
    decimals: int | None

    def rounded_up(self, amount: float) -> float:
        """To as many digits as sampling can tell, and to what can be paid."""
        rounded = Context(DIGITS, ROUND_CEILING).create_decimal(repr(float(amount)))
        if self.decimals is not None and rounded < 10**DIGITS:
            rounded = rounded.quantize(Decimal(10) ** -self.decimals, ROUND_CEILING)
        return min(float(rounded), self.ample)

    @property
    def step(self) -> float:
        return 1e-4 * self.ample if self.decimals is None else 10.0**-self.decimals


class Effort(NamedTuple):
    trials: int
    """Once an amount has passed, the search ends with so many in all."""
    tolerance: float
    """Or when one that fails is within this share of it."""
    reach: float = math.inf
    """The factor within which the answer probably lies of the first amount."""


def least_amount(
    surplus: Callable[[float], float], without: float, amounts: Amounts, first: float, effort: Effort
) -> float | None:
    """The least amount found whose `surplus` is not negative, or None if even the ample one fails.

    `without` is the surplus at 0. A surplus of exactly 0 says that the amount is near enough, and ends the search.
    """
    found = {0.0: without}

    def tried(amount: float) -> float:
        if (amount := amounts.rounded_up(amount)) not in found:
            found[amount] = surplus(amount)
        return found[amount]

    before, amount = 0.0, amounts.rounded_up(max(first, amounts.step))
    least_move, reach = effort.tolerance, effort.reach
    while (here := tried(amount)) and (before == 0 or (here < 0) == (found[before] < 0)):
        if here < 0 and amount == amounts.ample:
            return None
        slope = (here - found[before]) / (amount - before)
        most = amount * (reach - 1 if here < 0 else 1 - 1 / reach)
        move = max(min(abs(here) / slope if slope > 0 else most, most), least_move * amount, amounts.step)
        if here > 0 and (reach == math.inf or move >= amount or len(found) > effort.trials):
            before = 0.0
            break
        if (following := amounts.rounded_up(amount - math.copysign(move, here))) != amount:
            before, amount = amount, following
        least_move, reach = 2 * least_move, min(reach**2, 4.0)
    if here and (left := effort.trials + 1 - len(found)) > 0:
        from scipy.optimize import brentq  # slow to import, and most projections search for nothing

        exact = max(1e-4 * amount, amounts.step / 2)
        brentq(tried, before, amount, xtol=exact, rtol=effort.tolerance, maxiter=left, disp=False)
    return min(amount for amount, surplus in found.items() if surplus >= 0)


MARGIN = 3.0
"""Standard errors of the difference between two projections, by which an amount must clear the target."""
TRIALS = 12
"""The most amounts that one search tries."""
TOLERANCE = 0.01
AMPLE = 3.0
"""Where no cash is safe, so many times the goals is taken to be enough."""

OddsWith = Callable[[float, Progress], float]
"""Gives the probability of the least likely goal, with an amount of extra money."""


class TargetSearch:
    def __init__(self, request: ProjectionRequest, timeline: Timeline, target: float, reached: float) -> None:
        """`reached` is the probability of the least likely goal as things stand."""
        self.request, self.timeline, self._reached = request, timeline, reached
        self._required = target + MARGIN * math.sqrt(2 * target * (1 - target) / request.paths)
        self.needs_certainty = self._required >= 1
        """No sample of this size can show that the target is met, so every path must pay every goal."""
        self._required = min(self._required, 1 - 0.5 / request.paths)
        has_safe_cash = timeline.manifest.has_safe_cash and timeline.start.conditions == AS_PLANNED
        self.must_secure = self.needs_certainty and has_safe_cash
        self._margin = 1.0 if has_safe_cash else AMPLE

    @property
    def is_met(self) -> bool:
        return self.gaps().max() <= 0 or (self._reached >= self._required and not self.must_secure)

    def gaps(self) -> Floats:
        return gaps(self.request, self.timeline, self._margin)

    def least(self, trial: OddsWith, ample: float, progress: Progress) -> float | None:
        """The least amount found to pass, or None if even `ample` fails. All are tried on the same paths."""
        trials, required, decimals = count(), self._required, self.timeline.manifest.decimals

        def surplus(amount: float) -> float:
            done = next(trials)
            return trial(amount, lambda share: progress((done + share) / TRIALS)) - required

        ample = Amounts(math.inf, decimals).rounded_up(ample * (1 + 1e-9))
        if self.must_secure:
            return ample if surplus(ample) >= 0 else None
        without = self._reached - required
        return least_amount(surplus, without, Amounts(ample, decimals), ample, Effort(TRIALS, TOLERANCE))


def gaps(request: ProjectionRequest, timeline: Timeline, margin: float = 1.0) -> Floats:
    """For each review, the present value that `margin` times the goals up to it would lack, if all were sold today."""
    proceeds = sale_proceeds(timeline.manifest, timeline.start.t, request)
    needs = np.cumsum(timeline.present_values(margin * timeline.due - timeline.deposits))
    return needs + timeline.manifest.cash_reserve - request.cash - proceeds


def followed(solution: StoredSolution, request: ProjectionRequest, timeline: Timeline, progress: Progress) -> Ledger:
    """The books of a client who has followed the advice to the last goal."""
    advised = Advised(solution, request, timeline)
    for review in simulate([advised], request, timeline):
        progress(review.number / len(timeline))
    return advised.ledger


def least_probability(
    solution: StoredSolution, request: ProjectionRequest, timeline: Timeline, progress: Progress
) -> float:
    """The chance of the goal that is least likely to be paid, within the tolerance."""
    return float(followed(solution, request, timeline, progress).reached(request.tolerance).mean(axis=1).min())


def sale_proceeds(manifest: Manifest, t: float, request: ProjectionRequest) -> float:
    """What selling every fund would raise."""
    broker = manifest.broker_at(t)
    if manifest.menu is None:
        return liquidation_value(broker, whole_units(broker, request.stock * manifest.units)[0]) / manifest.units
    holdings = starting_holdings(request, manifest)[0]
    return (
        raised_by(broker, terms_of(manifest.menu, manifest.units), holdings, np.empty(len(holdings), LEG))
        / manifest.units
    )


Solve: TypeAlias = Callable[..., SolvedPlan]
"""The solver's `solve_plan`, which this layer may not import."""

TOP_UP_WORK = 0.3
"""Its part of the progress. A trial of a saving takes longer, as it includes a solve."""


class OutOfReach(Exception):
    """No amount will do. The message says why."""


def find_remedies(
    search: TargetSearch,
    solution: StoredSolution,
    plan: dict[str, Any],
    solve: Solve,
    limits: Limits,
    progress: Progress,
) -> Remedies:
    if search.is_met:
        return Remedies(top_up=0.0, monthly_saving=0.0)
    top_up = saving = deposit = None
    notes = [_CERTAINTY if search.must_secure else _EVERY_PATH] if search.needs_certainty else []
    try:
        top_up = _top_up(search, solution, part_of(progress, 0, TOP_UP_WORK))
    except OutOfReach as reason:
        notes.append(Notice("no_top_up", str(reason)))
    try:
        savings = _Savings(search, _as_solved(plan, solution.manifest), solve, limits)
        saving = savings.least(part_of(progress, TOP_UP_WORK, 1))
        deposit = savings.monthly.deposit(saving)
    except OutOfReach as reason:
        notes.append(Notice("no_monthly_saving", str(reason)))
    return Remedies(top_up, saving, deposit, tuple(notes))


def _as_solved(plan: dict[str, Any], manifest: Manifest) -> dict[str, Any]:
    """A solution from before format 3 had none of the defaults that its plan would get now."""
    if manifest.economy or manifest.review is None:
        return plan | {"review": manifest.review or "continuous"}
    return without_defaults(plan)


_CERTAINTY = Notice(
    "target_needs_certainty",
    "The target is too near 1 for this number of paths to confirm, so the amounts are those that secure every goal "
    "without risk. For a target below 1, more paths may give smaller ones.",
)
_EVERY_PATH = Notice(
    "target_needs_certainty",
    "The target is too near 1 for this number of paths to confirm, and no sum is sure to pay the goals. The amounts "
    "are the least that pay every goal on every path.",
)


def _top_up(search: TargetSearch, solution: StoredSolution, progress: Progress) -> float:
    """The stored policy serves any holdings, so it serves these too."""
    request = search.request

    def trial(amount: float, progress: Progress) -> float:
        richer = request.model_copy(update={"cash": request.cash + amount})
        return least_probability(solution, richer, search.timeline, progress)

    top_up = search.least(trial, search.gaps().max(), progress)
    if top_up is None or request.cash + top_up > MAX_HOLDING:
        raise OutOfReach(f"No top-up that keeps the cash within {MAX_HOLDING:g} was found to reach the target.")
    return top_up


class MonthlySaving:
    """An extra deposit each month, from a month after the timeline's start, and not after `until`."""

    def __init__(self, timeline: Timeline, until: float) -> None:
        months = each_month(timeline.manifest, timeline.start.t)
        if len(months) < 2 or months[1] > until + SAME_TIME:
            raise OutOfReach("The last goal is due before a first saving would arrive, a month from now.")
        times = each_month(timeline.manifest, months[1])
        self._timeline, self.times = timeline, times[times <= until + SAME_TIME]

    def deposit(self, amount: float) -> dict[str, str | float]:
        first = float(self.times[0])
        date = self._timeline.manifest.nearest_date(first)
        when: dict[str, str | float] = {"date": date.isoformat()} if date else {"t": first}
        return when | {"amount": amount, "every": "month", "count": len(self.times)}

    def added_to(self, plan: dict[str, Any], amount: float) -> dict[str, Any]:
        return plan | {"deposits": [*(plan.get("deposits") or ()), self.deposit(amount)]}

    def saved(self) -> Floats:
        """The present value that a saving of 1 has added by each review."""
        timeline = self._timeline
        saved = arrivals(self.times, np.ones(len(self.times)), timeline.manifest.market.r, timeline.times)
        return np.cumsum(timeline.present_values(saved))


class _Savings:
    """A policy that counts on a saving takes other risks, so each amount is tried in a plan of its own, solved anew."""

    def __init__(self, search: TargetSearch, plan: dict[str, Any], solve: Solve, limits: Limits) -> None:
        self._search, self._plan, self._solve, self._limits = search, plan, solve, limits
        self.monthly = MonthlySaving(search.timeline, max(search.timeline.bills))

    def least(self, progress: Progress) -> float:
        timeline, gaps, saved = self._search.timeline, self._search.gaps(), self.monthly.saved()
        too_soon = (saved == 0) & (gaps > 0)
        if not too_soon.any():
            return self._least(gaps, saved, progress, "No monthly saving was found to reach the target.")
        goal = timeline.bills[timeline.times[too_soon.argmax()]][-1].goal
        reason = f"The holdings fall short of {goal}, which is due before a first saving would arrive, in a month."
        if self._search.must_secure:
            raise OutOfReach(reason)
        # All may be lost in trying for that goal, so an ample saving covers the later ones by itself.
        later = np.where(saved > 0, timeline.present_values(timeline.due), 0.0)
        return self._least(np.cumsum(later), saved, progress, reason)

    def _least(self, gaps: Floats, saved: Floats, progress: Progress, failure: str) -> float:
        ample = np.max(gaps[saved > 0] / saved[saved > 0])
        if (amount := self._search.least(self._trial, ample, progress)) is None:
            raise OutOfReach(failure)
        return amount

    def _trial(self, amount: float, progress: Progress) -> float:
        plan = self.monthly.added_to(self._plan, amount)
        request, limits = self._search.request, self._limits
        try:
            share = replace(limits, max_solve_seconds=limits.max_solve_seconds / TRIALS)
            check_solvable(read_plan(plan, limits), share)
        except InvalidInput as error:
            raise OutOfReach(
                f"The plan with a saving added cannot be solved in each of {TRIALS} trials, "
                f"which share the limit max_solve_seconds: {error}."
            ) from None
        solution = self._solve(plan, limits=limits, progress=part_of(progress, 0, 0.5), with_odds=False).open()
        timeline = Timeline(solution.manifest, self._search.timeline.start, self._search.timeline.review)
        return least_probability(solution, request, timeline, part_of(progress, 0.5, 1))
