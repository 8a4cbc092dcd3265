"""From the funds, portfolios, fees and tax of a valid plan to those of its problem."""

import datetime as dt
import math

import numpy as np

from goalfolio.core.model.dates import DAYS_PER_YEAR
from goalfolio.core.model.fees import UNBOUNDED
from goalfolio.core.model.funds import FUND_FEE, FundFee, Menu
from goalfolio.core.model.market import after_interest_tax
from goalfolio.core.model.problem import PLAIN_FUND
from goalfolio.core.plan.market_schema import Portfolio
from goalfolio.core.plan.schema import Plan

_NO_FEE = FundFee(False, False, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0)


def advisory_rate(plan: Plan) -> float:
    return -math.log1p(-plan.advisory_fee)


def net_cash_rate(plan: Plan, r: float) -> float:
    """What the plan's tax on interest and its advisory fee leave of the rate `r`."""
    return float(after_interest_tax(r, plan.tax.interest if plan.tax else 0.0)) - advisory_rate(plan)


def fund_names(plan: Plan) -> list[str]:
    return [fund.name or PLAIN_FUND for fund in plan.funds.values()]


def last_time(portfolio: Portfolio, plan: Plan) -> float:
    if isinstance(portfolio.until, dt.date) and plan.start:
        return (portfolio.until - plan.start).days / DAYS_PER_YEAR
    return portfolio.until if isinstance(portfolio.until, float) else UNBOUNDED


def menu_of(plan: Plan) -> Menu:
    names, funds, price_lists = fund_names(plan), list(plan.funds.values()), plan.price_lists
    portfolios = plan.portfolios or [Portfolio(name=name, weights={name: 1}) for name in names]
    weights = np.array([[each.weights.get(name, 0.0) for name in names] for each in portfolios])
    sigma, longest = np.array([fund.sigma for fund in funds], float), max(map(len, price_lists))
    lines = [[term.line for term in terms.values()] + [_NO_FEE] * (longest - len(terms)) for terms in price_lists]
    return Menu(
        funds=names,
        portfolios=[each.name for each in portfolios],
        mu=np.array([fund.expected_growth for fund in funds]) - advisory_rate(plan),
        sigma=sigma,
        worst_falls=np.array([fund.worst_fall or min(2 * own, 1.0) for fund, own in zip(funds, sigma, strict=True)]),
        prices=np.array([fund.price or 0.0 for fund in funds]),
        correlations=np.array(plan.market.correlations or np.eye(len(funds)), float),
        fees=np.array(lines, FUND_FEE).reshape(len(funds), longest),
        weights=weights / weights.sum(axis=1, keepdims=True),
        until=np.array([last_time(each, plan) for each in portfolios]),
        drift=plan.portfolio_drift,
        gains_tax=plan.tax.gains if plan.tax else 0.0,
        equities=tuple(fund.equity_share for fund in funds),
        tax_lots=plan.tax.lots if plan.tax else "average",
        offsets_losses=True,
    )


def is_plain(menu: Menu) -> bool:
    """Whether the holdings are one sum of stock, whose orders cost what their size says."""
    is_lasting = menu.until.tolist() == [UNBOUNDED]
    return len(menu.funds) == 1 and is_lasting and not (menu.gains_tax or menu.fees["per_share"].any())
