"""Remarks on a plan that is valid, but probably not what was meant."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import product

from goalfolio.core.base.text import Notice, listed
from goalfolio.core.model.dates import SAME_TIME
from goalfolio.core.model.fees import BUY, SELL, Term
from goalfolio.core.model.problem import Problem
from goalfolio.core.plan.schedule import Series
from goalfolio.core.plan.schema import Plan
from goalfolio.core.plan.trading_days import trading_days

_HIGH_FEE_RATE = 0.05
_LOW_VOLATILITY = 0.01
_HIGH_INFLATION = 0.25
_MUCH_CHEAPER = 0.5
_NEGLIGIBLE = 2e-3
"""The share of the worst shortfall to which values are kept."""


def warnings_for(plan: Plan, problem: Problem, deposits: Sequence[Series]) -> Iterator[Notice]:
    """At most one warning of each code."""
    yield from _weak_stock(problem)
    yield from _odd_rates(plan)
    yield from _unknown_holidays(plan, problem) if plan.calendar else ()
    yield from _light_goals(problem)
    yield from _ignored_deposits(plan, deposits, problem.horizon)
    yield from _high_fee_rates(plan)
    yield from _cheaper_in_parts(plan, problem)


def _weak_stock(problem: Problem) -> Iterator[Notice]:
    """Of several funds the best counts, since a weak one may be there to calm a portfolio."""
    mu = float(problem.menu.mu.max()) if problem.menu else problem.market.mu
    if mu <= problem.market.r:
        yield Notice(
            "stock_earns_less_than_cash",
            f"Stock is expected to earn no more than cash (mu = {mu:.4g}, r = {problem.market.r:.4g}), "
            "so it would be bought only as a gamble on goals that cash cannot reach.",
        )


def _odd_rates(plan: Plan) -> Iterator[Notice]:
    """Fractions and percentages that were mixed up, yet lie within the bounds."""
    if (sigma := max(fund.sigma or 0.0 for fund in plan.funds.values())) < _LOW_VOLATILITY:
        detail = f"The volatility is {100 * sigma:g}% a year, where a stock fund has about 15%. Check its unit."
        yield Notice("low_volatility", detail)
    own_rates = {f"The inflation of /goals/{index}": goal.inflation or 0.0 for index, goal in enumerate(plan.goals)}
    for subject, rate in ({"Inflation": plan.inflation} | own_rates).items():
        if rate > _HIGH_INFLATION:
            yield Notice("high_inflation", f"{subject} is {100 * rate:g}% a year. Check its unit.")
            return


def _unknown_holidays(plan: Plan, problem: Problem) -> Iterator[Notice]:
    assert plan.calendar
    years, last = trading_days(plan.calendar.exchange, ()).known_years, problem.due_dates[-1].date
    if any(date and date.year not in years for date in (plan.start, last)):
        yield Notice(
            "holidays_unknown",
            f"The holidays of {plan.calendar.exchange} are known in full only from {years[0]} to {years[-1]}. "
            "In other years some or all are missing, so a sale may be planned too late. Add them to your own holidays.",
        )


def _light_goals(problem: Problem) -> Iterator[Notice]:
    """Goals that matter by their size, but that their weight puts below the solver's accuracy."""
    amounts, losses = defaultdict[str, float](float), defaultdict[str, float](float)
    for payment in (payment for day in problem.due_dates for payment in day.payments):
        amounts[payment.goal] += payment.due
        losses[payment.goal] += payment.weight * payment.due
    least_amount, least_loss = (_NEGLIGIBLE * sum(sums.values()) for sums in (amounts, losses))
    if light := [goal for goal in amounts if losses[goal] < least_loss and amounts[goal] >= least_amount]:
        yield Notice(
            "goal_too_light",
            f"The weights are so far apart that {listed(light)} counts for less than the solver's accuracy. The "
            "advice may neglect it, and weighted_shortfall may leave it out. Bring the weights closer together.",
        )


def _ignored_deposits(plan: Plan, deposits: Sequence[Series], horizon: float) -> Iterator[Notice]:
    timed = {f"/deposits/{index}": series.t for index, series in enumerate(deposits)}
    if early := [pointer for pointer, t in timed.items() if not (t > 0).any()]:
        yield Notice(
            "deposits_before_start",
            f"Deposits on or before the start are left out ({listed(early)}). "
            "Count them in the cash that you send with each question.",
        )
    dated = (pointer for pointer, deposit in zip(timed, plan.deposits, strict=True) if deposit.until != "death")
    if late := [pointer for pointer in dated if (timed[pointer] - horizon > SAME_TIME).any()]:
        yield Notice(
            "deposits_after_last_goal",
            f"Deposits that arrive after the last goal falls due are left out ({listed(late)}).",
        )


def _high_fee_rates(plan: Plan) -> Iterator[Notice]:
    rates = [(f"{at}/rate", term.rate, "an order") for terms in plan.price_lists for at, term in terms.items()]
    for pointer, rate, base in (*rates, ("/advisory_fee", plan.advisory_fee, "all wealth a year")):
        if rate > _HIGH_FEE_RATE:
            yield Notice(
                "high_fee_rate",
                f"{pointer} charges {100 * rate:g}% of {base}. If {rate:g}% was meant, write {rate / 100:g}.",
            )
            return


def _cheaper_in_parts(plan: Plan, problem: Problem) -> Iterator[Notice]:
    all_goals = sum(payment.due for day in problem.due_dates for payment in day.payments)
    lines = zip(plan.price_lists, plan.funds.values(), strict=True)
    price_lists = dict.fromkeys(
        tuple(form.line.as_term(fund.price or 0.0) for form in forms.values()) for forms, fund in lines
    )
    for price_list, (side, verb) in product(price_lists, ((BUY, "buy"), (SELL, "sell"))):
        terms = [term for term in price_list if side in term.sides]
        for size, part in _splits(terms, all_goals):
            parts, rest = divmod(size, part)
            if parts * _fee(terms, part) + _fee(terms, rest) < _MUCH_CHEAPER * _fee(terms, size):
                yield Notice(
                    "fees_favour_small_orders",
                    f"To {verb} in parts of {part:,.15g} can cost less than half the fee of one large order. "
                    "The advice is always a single order. Check that every size of order has its fee.",
                )
                return


def _splits(terms: Sequence[Term], largest: float) -> Iterator[tuple[float, float]]:
    """The orders worth trying, each with the size of its parts.

    The fee per unit rises only where a term sets in, so the best part ends there. Between bends the fee is
    linear, so the dearest order per unit lies on one side of a bend or is the largest.
    """
    parts = sorted({term.above for term in terms if term.above > 0})
    bends = {bend for term in terms for bend in term.bends()}
    sizes = sorted({largest, *bends, *(math.nextafter(bend, math.inf) for bend in bends)})
    return ((size, part) for part, size in product(parts, sizes) if part < size <= largest)


def _fee(terms: Sequence[Term], size: float) -> float:
    # From the terms rather than the table, so that reading a plan never waits for Numba to compile.
    return sum(fixed + rate * size for fixed, rate in (term.line(size) for term in terms))
