"""Checks a question against its plan: where in the plan it falls, and what its account holds of each fund.

A question that could pay a goal twice or miss it is refused.
"""

import datetime as dt
import math
from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from operator import attrgetter

import msgspec

from goalfolio.core.advice.lots import LotsDoNotFit, checked_lots
from goalfolio.core.advice.question import CONDITIONS, MAX_HOLDING, FundHolding, Moment, Query
from goalfolio.core.advice.results import TaxLot
from goalfolio.core.base.errors import Fault, GoalOverdue, InvalidInput
from goalfolio.core.base.text import listed, printable
from goalfolio.core.model.dates import DAYS_PER_YEAR, SAME_TIME
from goalfolio.core.model.funds import Menu
from goalfolio.core.model.market import Conditions, Economy
from goalfolio.core.model.problem import Situation
from goalfolio.core.plan.rules import no_such_fund
from goalfolio.core.solution.manifest import Manifest
from goalfolio.core.solution.reviewed import ReviewedManifest

YEARS_AFTER_GOALS = 150
"""For so long after its last goal, a plan with reviews goes on investing the surplus."""
LOWEST_PRICES, HIGHEST_PRICES, WIDEST_GAP = 0.2, 10.0, 0.3
"""How far prices, as a factor, and a rate may be from the plan's. Beyond that the figure is in another unit."""


def locate(manifest: Manifest, moment: Moment) -> Situation:
    survivor = _survivor(manifest, moment.alive) if manifest.lives or moment.alive is not None else None
    situation = _place_in_plan(manifest.of(survivor), moment)
    if survivor is not None:
        situation = situation._replace(survivor=survivor)
    if moment.price_index is None and moment.cash_yield is None and moment.inflation is None:
        return situation
    return situation._replace(conditions=_conditions(manifest, moment, situation.t))


def _survivor(manifest: Manifest, alive: Sequence[str] | None) -> int | None:
    """Which of a couple is left alone, if one is."""
    if not (names := [life.name for life in manifest.lives]):
        raise _refusal("alive", "cannot be used, as the plan has no people")
    people = listed([*map(printable, names)])
    if alive is None and len(names) > 1:
        raise _refusal("alive", f"is required for a couple: the names of those who are, of {people}")
    if alive is not None and not any(alive):
        raise _refusal("alive", "must name someone; once nobody is left, the plan has ended")
    for name in (name for name in alive or () if name not in names):
        raise _refusal("alive", f'"{printable(name)}" is none of the plan\'s people, who are {people}')
    if alive is None or set(alive) == set(names):
        return None
    if manifest.survivors[survivor := names.index(alive[0])] is None:
        raise _refusal("alive", f"leaves no goal, as none of the plan's goes on for {printable(alive[0])} alone")
    return survivor


def _conditions(manifest: Manifest, moment: Moment, t: float) -> Conditions:
    if (economy := manifest.economy) is None:
        name = next(name for name in CONDITIONS if getattr(moment, name) is not None)
        cause = "was solved by an earlier version; send it again" if manifest.review else "has no reviews"
        raise _refusal(name, f"cannot be used, as the plan knows nothing of actual prices and interest: it {cause}")
    expected, gaps = math.exp(economy.inflation * t), []
    ratio = 1.0 if moment.price_index is None else moment.price_index / expected
    if not LOWEST_PRICES <= ratio <= HIGHEST_PRICES:
        detail = "must be prices today over those at the plan's start, and neither the index in points nor its rise"
        raise _refusal("price_index", f"{detail}; the plan expected {expected:.3g}")
    for name, mean in (("cash_yield", economy.cash_rate), ("inflation", economy.inflation)):
        if (rate := getattr(moment, name)) is not None and abs(rate - math.expm1(mean)) > WIDEST_GAP:
            detail = f"looks like a percentage, as the plan's is {math.expm1(mean):.3g}"
            raise _refusal(name, f"{detail}; give a fraction, so {rate / 100:g} for {rate:g}%")
        gaps.append(0.0 if rate is None else math.log1p(rate) - mean)
    gaps[1] *= minds_inflation(economy)
    return Conditions(*(0.0 if abs(gap) < 1e-12 else gap for gap in (ratio - 1, *gaps)))


def minds_inflation(economy: Economy) -> bool:
    """A plan in plain money leaves prices out. Their usual rise would read as a low real rate there."""
    return bool(economy.inflation or economy.in_real_terms)


def _place_in_plan(manifest: Manifest, moment: Moment) -> Situation:
    t, times = _time_of(manifest, moment), manifest.due_times
    day = bisect_left(times, t - SAME_TIME)
    if day == len(times) and manifest.review:
        if t > times[-1] + YEARS_AFTER_GOALS:
            detail = f"is more than {YEARS_AFTER_GOALS} years past the last goal"
            raise _refusal("t" if moment.date is None else "date", detail)
        return Situation(t, day, on_due_date=False, paying=False)
    if day == len(times):
        last = manifest.when(times[-1])
        raise _refusal("t" if moment.date is None else "date", f"is past the last goal, which is due {last}")
    if times[day] - t > SAME_TIME:
        return Situation(t, day, on_due_date=False, paying=False)
    return Situation(times[day], day + 1, on_due_date=True, paying=not moment.funded)


def check_payments(manifest: Manifest, query: Query, situation: Situation) -> None:
    manifest = manifest.of(situation.survivor)
    if query.last_review is not None:
        _check_none_missed(manifest, query.last_review, situation)
    if situation.on_due_date and manifest.currency and query.funded is None:
        raise _refusal("funded", "is required on a due date: false to get the day's payments, true once they are made")
    if query.last_review is None and not query.funded and _is_just_after_due_date(manifest, situation):
        day = situation.next_day - 1
        if query.funded is None:
            detail = f"is required until the next review, as {_fell_due(manifest, day)}: true if that is paid"
            raise _refusal("funded", f"{detail}. Or give last_review")
        raise _overdue(manifest, day, "and is not paid")


def _is_just_after_due_date(manifest: Manifest, situation: Situation) -> bool:
    """Whether a real client's latest review was a due date. Its goals' money may then still be in the account."""
    if (
        not (isinstance(manifest, ReviewedManifest) and manifest.currency)
        or situation.on_due_date
        or not situation.next_day
    ):
        return False
    return manifest.reviews_around(situation.t)[0] <= manifest.due_times[situation.next_day - 1] + SAME_TIME


def time_of_review(manifest: Manifest, last_review: float | dt.date) -> float:
    return _years(manifest, last_review, "last_review") if isinstance(last_review, dt.date) else last_review


def _check_none_missed(manifest: Manifest, last_review: float | dt.date, situation: Situation) -> None:
    then = time_of_review(manifest, last_review)
    if then > situation.t + SAME_TIME:
        raise _refusal("last_review", "must not be later than the time asked about")
    day = bisect_right(manifest.due_times, then + SAME_TIME)
    if day < situation.next_day - situation.on_due_date:
        raise _overdue(manifest, day, "after the last review")


def _fell_due(manifest: Manifest, day: int) -> str:
    return f"{manifest.goals_due(day)} fell due {manifest.when(manifest.due_times[day])}"


def _overdue(manifest: Manifest, day: int, cause: str) -> GoalOverdue:
    detail = f"{_fell_due(manifest, day)}, {cause}. Ask for that day first."
    return GoalOverdue(detail, manifest.due_times[day], manifest.due_date(day))


def _time_of(manifest: Manifest, moment: Moment) -> float:
    if moment.date is None:
        if moment.t is None:
            raise _refusal("t", "is missing: give t, in years since the plan's start, or date")
        return moment.t + 0.0  # -0.0 is the same moment as 0.0
    if moment.t is not None:
        raise _refusal("date", "cannot be given together with t")
    t = _years(manifest, moment.date, "date")
    if t < 0:
        raise _refusal("date", f"is before the plan's start, {manifest.start}")
    return t


def _years(manifest: Manifest, date: dt.date, parameter: str) -> float:
    if manifest.start is None:
        raise _refusal(parameter, "cannot be a date, as the plan has no start: give the time in years")
    return (date - manifest.start).days / DAYS_PER_YEAR


def _refusal(parameter: str, detail: str) -> InvalidInput:
    return InvalidInput(Fault(detail, parameter=parameter))


class Held(msgspec.Struct, gc=False):
    """One fund of a question."""

    value: float
    shares: float | None
    price: float | None
    lot: float | None
    """With a price it is at least 1."""
    basis: float | None
    keep: bool = False
    lots: list[TaxLot] | None = None
    """In selling order, if the plan taxes by lots."""


NOT_HELD = Held(0.0, None, None, None, None)
_FIELDS = attrgetter("fund", "value", "shares", "price", "lot", "basis")


def held_funds(manifest: Manifest, query: Query, *, trades: bool = True) -> list[Held]:
    """One for each of the plan's funds, in order. A question that `trades` needs prices for fees per share."""
    holdings, menu = getattr(query, "holdings", None), manifest.menu
    _check_account(manifest, query, trades)
    if holdings is None:
        if query.price is None and query.lot is not None:
            raise _refusal("price", "is required with lot, to turn an amount into shares")
        held = [
            Held(query.stock, query.shares_held, query.price, (query.lot or 1.0) if query.price else None, query.basis)
        ]
        if menu is None:
            return held
        if len(menu.funds) > 1 and any(msgspec.structs.astuple(held[0])):
            raise _refusal("holdings", "is required, as the plan has several funds; stock stands for only one")
        held += [NOT_HELD] * (len(menu.funds) - 1)
    else:
        for name in ("price", "lot", "shares_held", "basis"):
            if getattr(query, name) is not None:
                raise _refusal(name, "cannot go with holdings; give it for each of them")
        held = _by_fund(manifest, holdings, query.date)
        if not menu and held[0].keep and not (trades and manifest.review):
            cause = "a projection of one untaxed fund" if manifest.review else "a plan without reviews"
            raise _refusal_of(manifest.fund, f"cannot be marked keep in {cause}")
    if menu and (menu.gains_tax or any(menu.charges_per_share)):
        _check_enough(menu, held, holdings is not None, trades)
    return held


def _check_account(manifest: Manifest, query: Query, trades: bool) -> None:
    """A field that would have no effect is refused, as the caller may count on it."""
    if query.peak is None and manifest.max_fall < 1 and trades:
        detail = "is required, as the plan has a max_fall: the peak of the last answer, or at first the account's value"
        raise _refusal("peak", detail)
    if query.peak is not None and manifest.max_fall == 1:
        raise _refusal("peak", "cannot be used, as the plan has no risk.max_fall, and so keeps no floor")
    if query.allowance and not (manifest.menu and manifest.menu.gains_tax):
        raise _refusal("allowance", "cannot be used, as the plan has no tax.gains")
    for each in getattr(query, "unpaid", None) or ():
        if each.goal not in manifest.goals:
            goals = listed([*map(printable, manifest.goals)], 8)
            raise _refusal("unpaid", f'"{printable(each.goal)}" is no goal of the plan, whose goals are {goals}')


def _by_fund(manifest: Manifest, holdings: Sequence[FundHolding], today: dt.date | None) -> list[Held]:
    funds = manifest.menu.funds if manifest.menu else [manifest.fund]
    held = [NOT_HELD] * len(funds)
    for each in holdings:
        fund, value, shares, price, lot, basis = _FIELDS(each)
        if fund not in funds:
            raise _refusal("holdings", no_such_fund(fund, funds))
        if held[number := funds.index(fund)] is not NOT_HELD:
            raise _refusal_of(fund, "is given twice; give each fund once, with its sum")
        lots = None
        if each.lots:
            try:
                lots, shares, basis = checked_lots(manifest, each, today)
            except LotsDoNotFit as misfit:
                raise _refusal_of(fund, str(misfit)) from None
            lots = lots if manifest.menu and manifest.menu.tax_lots != "average" else None
        if price is None and (lot is not None or (value is None and shares)):
            raise _refusal_of(fund, "needs its price, to turn shares into an amount")
        if value is None and shares is None:
            raise _refusal_of(fund, "needs its value, or its shares and their price")
        if value is None and (value := shares * (price or 0.0)) > MAX_HOLDING:
            raise _refusal("holdings", f'the shares of "{printable(fund)}" must be worth at most {MAX_HOLDING:g}')
        held[number] = Held(value or 0.0, shares, price, (lot or 1.0) if price else None, basis, bool(each.keep), lots)
    return held


def _check_enough(menu: Menu, held: list[Held], is_list: bool, trades: bool) -> None:
    for name, each, per_share in zip(menu.funds, held, menu.charges_per_share, strict=True):
        if menu.gains_tax and each.value and each.basis is None and not (trades and menu.tax_lots != "average"):
            field, cause = "basis", "the plan has a tax on gains"
        elif menu.gains_tax and menu.tax_lots != "average" and trades and each.value and not each.lots:
            field, cause = "lots" if is_list else "holdings", f"the plan's tax.lots is {menu.tax_lots}"
        elif per_share and trades and each.price is None and (each.value or (not is_list and len(held) == 1)):
            field, cause = "price", "its fee is charged for each share"
        else:
            continue
        if is_list:
            raise _refusal_of(name, f"needs its {field}, as {cause}")
        raise _refusal(field, f"is required, as {cause.replace('its', 'a')}")


def holding_row(manifest: Manifest, held: Held, lots: list[TaxLot]) -> tuple[float, ...]:
    """The fields of a `Holding`. Its tax lots are added to `lots`."""
    price = held.price
    missing = 0.0 if held.shares is None else overstated(manifest, held.value, held.shares, price)
    own = held.value, price or 0.0, price * held.lot if price and held.lot else 0.0, held.basis or 0.0, missing
    if not (held.lots and held.shares):
        return *own, 0.0, 0, 0, held.keep
    lots += held.lots
    return *own, price or held.value / held.shares, len(lots) - len(held.lots), len(held.lots), held.keep


def overstated(manifest: Manifest, value: float, shares: float, price: float | None) -> float:
    """The part of `value` that the shares would not fetch at their price, beyond rounding."""
    missing = value - shares * price if price else value if shares == 0 else 0.0
    rounding = 1e-12 * value if manifest.decimals is None else 0.51 / manifest.units
    return missing if missing > rounding else 0.0


def _refusal_of(fund: str, detail: str) -> InvalidInput:
    return _refusal("holdings", f'"{printable(fund)}" {detail}')
