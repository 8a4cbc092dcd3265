"""The rules on a plan's funds, portfolios and fees."""

import datetime as dt
from collections.abc import Iterator, Sequence
from difflib import get_close_matches

import numpy as np

from goalfolio.core.base.compiled import Floats
from goalfolio.core.base.errors import Fault
from goalfolio.core.base.limits import Limits
from goalfolio.core.base.text import listed, printable
from goalfolio.core.base.validation import pointer_to
from goalfolio.core.model.dates import SAME_TIME
from goalfolio.core.model.fees import ABOVE, RATE, SIDE, UP_TO, tabulate
from goalfolio.core.plan.market_schema import MAX_PORTFOLIOS, FeeTerm
from goalfolio.core.plan.menu import fund_names, last_time
from goalfolio.core.plan.schema import Plan

_WHOLE_ORDER = 1 - 1e-12
"""Rates that sum to 1 on paper can fall just short of it in binary."""
_ROUNDING = 1e-8


def menu_faults(plan: Plan, limits: Limits) -> Iterator[Fault]:
    names = fund_names(plan)
    yield from _repeated(names, "/market/funds")
    yield from _repeated([each.name for each in plan.portfolios], "/portfolios")
    if not plan.portfolios and len(names) > MAX_PORTFOLIOS:
        yield Fault(f"is required with more than {MAX_PORTFOLIOS} funds, as each would be a portfolio", "/portfolios")
    for index, portfolio in enumerate(plan.portfolios):
        for name in (name for name in portfolio.weights if name not in names):
            yield Fault(no_such_fund(name, names), pointer_to(("portfolios", index, "weights", name)))
        if isinstance(portfolio.until, dt.date) and plan.start is None:
            yield Fault("is required with dates: the date of t = 0, as YYYY-MM-DD", "/start")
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
            yield Fault(f"must be unique, but is also the name of {pointer}/{first}", f"{pointer}/{index}/name")


def _correlation_faults(plan: Plan, names: Sequence[str]) -> Iterator[Fault]:
    pointer = "/market/correlations"
    if plan.market.correlations is not None:
        yield from matrix_faults(plan.market.correlations, names, pointer)
    elif any(sum(weight > 0 for weight in each.weights.values()) > 1 for each in plan.portfolios):
        yield Fault("is required, as a portfolio mixes funds: a matrix in the order of the funds", pointer)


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
        funds = listed([printable(names[fund]) for fund in clashing])
        detail = f"is not positive semi-definite: no market has these correlations among {funds}"
        yield Fault(f"{detail} ({listed(entries, 6)})", pointer)


def _is_possible(matrix: Floats) -> bool:
    return bool(np.linalg.eigvalsh(matrix).min(initial=0) >= -_ROUNDING)


def _fee_faults(fund: str, price: float | None, forms: dict[str, FeeTerm], limits: Limits) -> Iterator[Fault]:
    if len(forms) > limits.max_fee_terms:
        yield Fault(f"must have at most {limits.max_fee_terms:,} entries (the limit max_fee_terms)", f"{fund}/fees")
        return
    for pointer, form in forms.items():
        for field in ("fixed", "per_share", "min", "max", "above", "up_to"):
            if (getattr(form, field) or 0) > limits.max_amount:
                yield Fault(f"must be at most {limits.max_amount:g} (the limit max_amount)", f"{pointer}/{field}")
    if price is None and any(form.per_share for form in forms.values()):
        yield Fault("is required with a fee per share: about the price of a share", f"{fund}/price")
        return
    # At a rate of 1, to sell more would raise no more cash.
    terms = {pointer: form.line.as_term(price or 0.0) for pointer, form in forms.items()}
    fees = tabulate(list(terms.values()))
    for piece in fees[fees[:, RATE] >= _WHOLE_ORDER]:
        size = float(piece[ABOVE] + piece[UP_TO]) / 2
        rates = {at: term.line(size)[1] if piece[SIDE] in term.sides else 0.0 for at, term in terms.items()}
        dearest = max(rates, key=rates.__getitem__)
        detail = "must leave the sum of the rates on every order below 1; rates are fractions, so 0.01 for 1%"
        yield Fault(detail, f"{dearest}/{'per_share' if forms[dearest].per_share else 'rate'}")
