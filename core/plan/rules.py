"""The rules that span several parts of a plan, and its limits."""

import datetime as dt
from collections.abc import Iterator, Mapping, Sequence
from difflib import get_close_matches
from itertools import pairwise

import numpy as np

from goalfolio.core.base.errors import Fault
from goalfolio.core.base.limits import Limits
from goalfolio.core.base.text import listed, printable
from goalfolio.core.base.validation import Form, coded, pointer_to
from goalfolio.core.kernels.compiling import Floats
from goalfolio.core.model.dates import DAYS_PER_YEAR, SAME_TIME
from goalfolio.core.model.fees import ABOVE, RATE, SIDE, UP_TO, tabulate
from goalfolio.core.model.problem import Problem
from goalfolio.core.plan.market_schema import MAX_PORTFOLIOS, FeeTerm, listed_terms
from goalfolio.core.plan.menu import fund_names, last_time, net_cash_rate
from goalfolio.core.plan.people import expected_share, lives_of
from goalfolio.core.plan.schedule import Series, length_of, time_of
from goalfolio.core.plan.schema import CashFlow, Goal, Plan
from goalfolio.core.plan.values import MIN_GOAL

_WHOLE_ORDER = 1 - 1e-12
"""Rates that sum to 1 on paper can fall just short of it in binary."""
_ROUNDING = 1e-8


def menu_faults(plan: Plan, limits: Limits) -> Iterator[Fault]:
    names = fund_names(plan)
    yield from _repeated(names, "/market/funds")
    yield from _repeated([each.name for each in plan.portfolios], "/portfolios")
    if not plan.portfolios and len(names) > 1 and plan.is_for_client:
        yield coded("missing", "/portfolios", " with a currency and several funds, or all might go into the riskiest")
    elif not plan.portfolios and len(names) > MAX_PORTFOLIOS:
        yield coded("missing", "/portfolios", f" with more than {MAX_PORTFOLIOS} funds, as each would be a portfolio")
    for index, portfolio in enumerate(plan.portfolios):
        for name in (name for name in portfolio.weights if name not in names):
            yield Fault(no_such_fund(name, names), pointer_to(("portfolios", index, "weights", name)))
        if isinstance(portfolio.until, dt.date) and plan.start is None:
            yield coded("missing", "/start", " with dates: the date of t = 0, as YYYY-MM-DD")
    yield from _correlation_faults(plan, names)
    for (pointer, fund), terms in zip(plan.funds.items(), plan.price_lists, strict=True):
        yield from _fee_faults(pointer, fund.price, terms, limits)


def lasting_faults(plan: Plan, horizon: float) -> Iterator[Fault]:
    times = [last_time(each, plan) for each in plan.portfolios]
    if times and max(times) < horizon - SAME_TIME:
        detail = "must not be before the last goal for every portfolio; leave it out for one of them"
        yield Fault(detail, f"/portfolios/{times.index(max(times))}/until")


def no_such_fund(name: str, funds: Sequence[str]) -> str:
    same_letters = [fund for fund in funds if fund.casefold() == name.casefold()]
    if nearest := same_letters or get_close_matches(name[:200], funds, n=1):
        return f'"{printable(name)}" is no fund of the plan; did you mean "{printable(nearest[0])}"?'
    return f'"{printable(name)}" is no fund of the plan, whose funds are {listed([*map(printable, funds)], 8)}'


def _repeated(names: Sequence[str], pointer: str) -> Iterator[Fault]:
    for index, name in enumerate(names):
        if (first := names.index(name)) < index:
            yield _taken_name(f"{pointer}/{index}/name", f"{pointer}/{first}")


def _taken_name(pointer: str, other: str, kind: str = "name") -> Fault:
    detail = f"must be unique, but is also the {kind} of {other}"
    return Fault(detail, pointer, code="repeated_name", values={"other": other})


def _correlation_faults(plan: Plan, names: Sequence[str]) -> Iterator[Fault]:
    pointer = "/market/correlations"
    if plan.market.correlations is not None:
        yield from matrix_faults(plan.market.correlations, names, pointer)
    elif any(sum(weight > 0 for weight in each.weights.values()) > 1 for each in plan.portfolios):
        yield coded("missing", pointer, ", as a portfolio mixes funds: a matrix in the order of the funds")


def matrix_faults(rows: Sequence[Sequence[float]], names: Sequence[str], pointer: str) -> Iterator[Fault]:
    """Of the correlations among the funds of these names."""
    count = len(names)
    if len(rows) != count or any(len(row) != count for row in rows):
        yield Fault(f"must have {count} rows of {count} numbers, one for each fund", pointer)
        return
    matrix = np.array(rows)
    for i in (wrong_diagonal := np.flatnonzero(abs(matrix.diagonal() - 1) > _ROUNDING).tolist()):
        yield Fault("must be 1, as it is a fund's correlation with itself", f"{pointer}/{i}/{i}")
    for i, j in np.argwhere(np.tril(abs(matrix - matrix.T) > _ROUNDING)).tolist():
        yield Fault(
            f"must equal {pointer}/{j}/{i}, which is {matrix[j, i]:g}: the matrix is symmetric", f"{pointer}/{i}/{j}"
        )
    if not wrong_diagonal and np.allclose(matrix, matrix.T, 0, _ROUNDING) and not _is_possible(matrix):
        clashing = list(range(count))
        for fund in range(count):  # leave out each fund that the contradiction does not need
            fewer = [other for other in clashing if other != fund]
            clashing = clashing if _is_possible(matrix[np.ix_(fewer, fewer)]) else fewer
        entries = [f"{pointer}/{i}/{j}" for i in clashing for j in clashing if i < j]
        funds = [printable(names[fund]) for fund in clashing]
        detail = f"is not positive semi-definite: no market has these correlations among {listed(funds)}"
        yield Fault(
            f"{detail} ({listed(entries, 6)})", pointer, code="impossible_correlations", values={"funds": funds}
        )


def _is_possible(matrix: Floats) -> bool:
    return bool(np.linalg.eigvalsh(matrix).min(initial=0) >= -_ROUNDING)


def _fee_faults(fund: str, price: float | None, forms: dict[str, FeeTerm], limits: Limits) -> Iterator[Fault]:
    if len(forms) > limits.max_fee_terms:
        yield coded("too_long", f"{fund}/fees", " (the limit max_fee_terms)", max_length=limits.max_fee_terms)
        return
    for pointer, form in forms.items():
        for field in ("fixed", "per_share", "min", "max", "above", "up_to"):
            if (getattr(form, field) or 0) > limits.max_amount:
                yield _too_much(f"{pointer}/{field}", limits)
    if price is None and any(form.per_share for form in forms.values()):
        yield coded("missing", f"{fund}/price", " with a fee per share: about the price of a share")
        return
    # At a rate of 1, to sell more would raise no more cash.
    terms = {pointer: form.line.as_term(price or 0.0) for pointer, form in forms.items()}
    fees = tabulate(list(terms.values()))
    for piece in fees[fees[:, RATE] >= _WHOLE_ORDER]:
        size = float(piece[ABOVE] + piece[UP_TO]) / 2
        rates = {at: term.line(size)[1] if piece[SIDE] in term.sides else 0.0 for at, term in terms.items()}
        dearest = max(rates, key=rates.__getitem__)
        detail = "must leave the sum of the rates on every order below 1; rates are fractions, so 0.01 for 1%"
        yield Fault(detail, f"{dearest}/{'per_share' if forms[dearest].per_share else 'rate'}", code="fees_too_high")


_NEEDS_REVIEW = 'needs a review: give the plan "review": "month", or leave this field out'
_PAPERS_OWN = {"loss": "linear", "uncertainty": "none"}
YEARS_WITHOUT_INFLATION = 10


def review_faults(plan: Plan, limits: Limits) -> Iterator[Fault]:
    if plan.interval is None:
        yield from (Fault(_NEEDS_REVIEW, pointer, code="needs_review") for pointer in _reviewed_fields(plan))
    elif plan.scheme == "penalty":
        yield Fault("cannot go with review: the penalty scheme solves only the paper's model", "/scheme")
    elif plan.grid:
        unused = (field for field in ("steps_per_year", "uniform") if plan.grid.states(field))
        yield from (Fault("cannot go with review, whose grid takes only nodes", f"/grid/{field}") for field in unused)
    for field in ("min_order", "cash_reserve"):
        if getattr(plan, field) > limits.max_amount:
            yield _too_much(f"/{field}", limits)
    yield from _schedule_faults(plan)


def _reviewed_fields(plan: Plan) -> Iterator[str]:
    """Those that the plan sets to something other than their default."""
    places: list[tuple[str, Form | None, tuple[str, ...]]] = [
        (
            "",
            plan,
            ("surplus_share", "min_order", "portfolios", "portfolio_drift", "tax", "leftover", "risk", "people"),
        ),
        ("/market", plan.market, ("worst_fall", "funds", "uncertainty", "equity")),
        *((pointer, term, ("per_share",)) for pointer, term in listed_terms(plan.fees, "/fees").items()),
        ("/stock_limit", plan.stock_limit, ("min_share", "schedule")),
        *((f"/goals/{index}", goal, ("minimum", "loss", "protect")) for index, goal in enumerate(plan.goals)),
    ]
    for pointer, form, fields in places:
        for field in fields:
            if form and getattr(form, field) not in (type(form).model_fields[field].default, _PAPERS_OWN.get(field)):
                yield f"{pointer}/{field}"


def _schedule_faults(plan: Plan) -> Iterator[Fault]:
    for at, changes in plan.schedules.items():
        times = [time_of(change, plan) for change in changes if plan.start or not change.date]
        for index, (earlier, later) in enumerate(pairwise(times if len(times) == len(changes) else ()), 1):
            if later <= earlier + SAME_TIME:
                yield Fault(
                    "must be later than the change before it", f"{at}/{index}/{'date' if changes[index].date else 't'}"
                )


def mandate_faults(problem: Problem) -> Iterator[Fault]:
    """A limit on risk that the `min_share` breaks in every portfolio."""
    if (reviews := problem.reviews) is None:
        return
    weights = problem.menu.weights if problem.menu else np.ones((1, 1))
    falls = weights @ problem.menu.worst_falls if problem.menu else np.array([reviews.worst_fall])
    equities, untils = weights @ reviews.equities, problem.menu.until if problem.menu else np.array([np.inf])
    for corridor, end in zip(reviews.corridors, [*(each.t for each in reviews.corridors[1:]), np.inf], strict=True):
        lasting = untils >= min(end, problem.horizon) - SAME_TIME
        for field, most, risks in (
            ("max_equity", corridor.max_equity, equities),
            ("max_fall", reviews.max_fall, falls),
        ):
            if (
                corridor.t < min(end, problem.horizon)
                and (least := corridor.min_share * risks[lasting].min(initial=1)) > most + 1e-9
            ):
                detail = f"is {most:g}, which no portfolio can keep: with a min_share of {corridor.min_share:g}"
                yield Fault(f"{detail}, the calmest needs {least:.3g}", f"/risk/{field}")


Faults = Iterator[Fault]


_MIN_INTEREST_EXPONENT = -200
"""Present values grow as exp(-r t). Beyond this, their squares come close to overflow."""


def length_faults(fields: Mapping[str, object], limits: Limits) -> Faults:
    """Lists that are too long. This needs no valid plan, so it can come before their entries are read."""
    for field, most, name in (
        ("goals", limits.max_payments, "max_payments"),
        ("deposits", limits.max_deposits, "max_deposits"),
        ("fees", limits.max_fee_terms, "max_fee_terms"),
    ):
        entries = fields.get(field)
        if isinstance(entries, list | tuple) and len(entries) > most:
            yield coded("too_long", f"/{field}", f" (the limit {name})", max_length=most)


def blocking_faults(plan: Plan, limits: Limits) -> Faults:
    """What stands in the way of spelling out the series."""
    has_dates = any(entry.date or entry.until for entry in plan.goals + plan.deposits)
    changes = [change for schedule in plan.schedules.values() for change in schedule]
    if plan.start is None and (plan.calendar or has_dates or any(change.date for change in changes)):
        yield coded("missing", "/start", " with dates or a calendar: the date of t = 0, as YYYY-MM-DD")
    yield from _count_faults(plan, plan.goals, "/goals", limits.max_payments, "max_payments")
    yield from _count_faults(plan, plan.deposits, "/deposits", limits.max_deposits, "max_deposits")


def plan_faults(plan: Plan, limits: Limits) -> Faults:
    """What is wrong with the plan as it is written."""
    if not plan.goals:
        yield Fault("must have at least one goal", "/goals")
    yield from _name_faults(plan)
    yield from _currency_faults(plan)
    yield from menu_faults(plan, limits)
    yield from _accuracy_faults(plan)


def series_faults(plan: Plan, goals: Sequence[Series], deposits: Sequence[Series], limits: Limits) -> Faults:
    """What shows only once the series are spelled out: the first fault of each."""
    for index, (goal, series) in enumerate(zip(plan.goals, goals, strict=True)):
        pointer = f"/goals/{index}"
        if fault := (
            _horizon_fault(goal, series, pointer, limits)
            or _date_fault(goal, series, pointer, plan.start)
            or _goal_amount_fault(goal, series, pointer, plan.inflation_of(goal), limits)
            or _interest_fault(series, plan)
            or _life_fault(goal, series, pointer, plan)
        ):
            yield fault
    for index, (deposit, series) in enumerate(zip(plan.deposits, deposits, strict=True)):
        pointer = f"/deposits/{index}"
        if fault := (
            _date_fault(deposit, series, pointer, plan.start) or _amount_fault(deposit, series, pointer, limits)
        ):
            yield fault
        elif deposit.follows_prices and (series.inflated(plan.inflation) > limits.max_amount).any():
            yield Fault(f"must not raise {pointer} above {_max_amount(limits)}", "/inflation", code="out_of_range")


def inflation_faults(plan: Plan, horizon: float) -> Faults:
    """Over decades, leaving it out is far more often a slip than a belief that prices stand still."""
    if plan.is_for_client and horizon > YEARS_WITHOUT_INFLATION + 0.01 and not plan.states("inflation"):
        remark = " for a plan of over ten years: such as 0.02, or 0 if the goals are fixed in money"
        yield coded("missing", "/inflation", remark)


def _count_faults(plan: Plan, entries: Sequence[CashFlow], pointer: str, most: int, name: str) -> Faults:
    counts = [length_of(entry, plan) for entry in entries]
    for index in (index for index, count in enumerate(counts) if count == 0):
        detail = "must not be before the first payment, which t gives"
        if entries[index].until == "death":
            detail = "leaves no payment, as the life table ends before the first"
        yield Fault(detail, f"{pointer}/{index}/until", code="ends_before_start")
    if sum(counts) > most:
        index = counts.index(max(counts))
        longest = f"{pointer}/{index}/{_length_field(entries[index])}"
        detail = f"must leave the plan with at most {most:,} payments in all (the limit {name})"
        yield Fault(detail, longest, code="too_many_payments", values={"most": most})


def _name_faults(plan: Plan) -> Faults:
    # Default names are entered first, so that the fault falls on a name that the caller chose.
    owners = {name: index for index, name in enumerate(plan.goal_names) if not plan.goals[index].name}
    for index, goal in enumerate(plan.goals):
        if goal.name and (owner := owners.setdefault(goal.name, index)) != index:
            kind = "name" if plan.goals[owner].name else "default name"
            yield _taken_name(f"/goals/{index}/name", f"/goals/{owner}", kind)


def _currency_faults(plan: Plan) -> Faults:
    if plan.currency is None:
        return
    if plan.stock_limit is None:
        yield coded("missing", "/stock_limit", ' with a currency; {"share": 1} sets no limit')
    for index, goal in enumerate(plan.goals):
        if goal.every and not goal.states("essential"):
            yield coded(
                "missing",
                f"/goals/{index}/essential",
                " on a series with a currency: true to pay whenever the holdings allow, "
                "false to let a payment be cut in favour of later ones",
            )


def _accuracy_faults(plan: Plan) -> Faults:
    if plan.states("accuracy") and plan.grid:
        yield Fault("cannot go with grid, which fixes the accuracy; give one of the two", "/accuracy")
    elif plan.states("accuracy") and plan.scheme == "penalty":
        yield Fault("cannot go with the penalty scheme, which takes a grid instead", "/accuracy")


def _horizon_fault(goal: Goal, series: Series, pointer: str, limits: Limits) -> Fault | None:
    if not series.t.size:
        subject = "must leave at least one payment" if goal.every else "must be"
        return Fault(f"{subject} on or after the start of the plan", f"{pointer}/{_time_field(goal)}")
    if field := _late_field(goal, series, limits.max_years + SAME_TIME):
        detail = f"must put no payment more than {limits.max_years:g} years after the start (the limit max_years)"
        return Fault(detail, f"{pointer}/{field}", code="too_late", values={"years": limits.max_years})
    return None


def _date_fault(entry: CashFlow, series: Series, pointer: str, start: dt.date | None) -> Fault | None:
    if start and (field := _late_field(entry, series, (dt.date.max - start).days / DAYS_PER_YEAR)):
        return Fault(f"must put no payment after {dt.date.max}", f"{pointer}/{field}")
    return None


def _late_field(entry: CashFlow, series: Series, latest: float) -> str | None:
    """The field that puts a payment after `latest`, if any does."""
    late = series.t > latest
    if not late.any():
        return None
    return _time_field(entry) if late.all() else _length_field(entry)


def _length_field(entry: CashFlow) -> str:
    return "until" if entry.until else "count"


def _time_field(entry: CashFlow) -> str:
    return "date" if entry.date else "t"


def _amount_fault(entry: CashFlow, series: Series, pointer: str, limits: Limits) -> Fault | None:
    if entry.amount > limits.max_amount:
        return _too_much(f"{pointer}/amount", limits)
    if (series.amounts > limits.max_amount).any():
        return Fault(f"must raise no payment above {_max_amount(limits)}", f"{pointer}/growth", code="out_of_range")
    return None


def _goal_amount_fault(goal: Goal, series: Series, pointer: str, inflation: float, limits: Limits) -> Fault | None:
    if fault := _amount_fault(goal, series, pointer, limits):
        return fault
    if goal.amount < MIN_GOAL:
        return coded("greater_than_equal", f"{pointer}/amount", ge=MIN_GOAL)
    if series.amounts.min() < MIN_GOAL:
        return Fault(f"must shrink no payment below {MIN_GOAL:g}", f"{pointer}/growth", code="out_of_range")
    inflated, rate = series.inflated(inflation), "/inflation" if goal.inflation is None else f"{pointer}/inflation"
    if inflated.max() > limits.max_amount:
        return Fault(f"must not raise {pointer} above {_max_amount(limits)}", rate, code="out_of_range")
    if inflated.min() < MIN_GOAL:
        return Fault(f"must not shrink {pointer} below {MIN_GOAL:g}", rate, code="out_of_range")
    return None


def _interest_fault(series: Series, plan: Plan) -> Fault | None:
    if net_cash_rate(plan, plan.market.cash_rate) * series.t[-1] >= _MIN_INTEREST_EXPONENT:
        return None
    field = "cash_yield" if plan.market.states("cash_yield") else "r"
    detail = "must leave some cash by the last goal; rates are fractions, so -0.01 for -1%"
    return Fault(detail, f"/market/{field}", code="out_of_range")


def _life_fault(goal: Goal, series: Series, pointer: str, plan: Plan) -> Fault | None:
    if expected_share(goal, lives_of(plan), series.t).any():
        return None
    return Fault("must be before the life table ends, or the goal is never owed", f"{pointer}/{_time_field(goal)}")


def _too_much(pointer: str, limits: Limits) -> Fault:
    return coded("less_than_equal", pointer, " (the limit max_amount)", le=limits.max_amount)


def _max_amount(limits: Limits) -> str:
    return f"{limits.max_amount:g} (the limit max_amount)"
