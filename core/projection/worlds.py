"""What happens to cash and funds between two reviews, on each path: in a lognormal market, or in months of the past."""

import math
from collections.abc import Iterator
from itertools import count

import numpy as np

from goalfolio.core.kernels.compiling import Floats, Ints
from goalfolio.core.model.dates import SAME_TIME, merged
from goalfolio.core.model.market import after_interest_tax
from goalfolio.core.plan.market_schema import Market
from goalfolio.core.plan.menu import net_cash_rate
from goalfolio.core.plan.schema import Plan
from goalfolio.core.projection.history import HistorySample
from goalfolio.core.projection.ledger import Growth
from goalfolio.core.projection.timeline import Timeline

World = Iterator[Growth]
"""One step for each review after the first."""

_ONE = np.ones((1, 1))


def own_market(timeline: Timeline, paths: int, seed: int) -> World:
    market, menu = timeline.manifest.market, timeline.manifest.menu
    if menu:
        return _lognormal(timeline, menu.mu, menu.sigma, menu.correlations, market.r, paths, seed)
    return _lognormal(timeline, np.array([market.mu]), np.array([market.sigma]), _ONE, market.r, paths, seed)


def other_market(timeline: Timeline, plan: Plan, market: Market, paths: int, seed: int) -> World:
    """A seed draws the same surprises as in the plan's own market."""
    manifest, menu = timeline.manifest, timeline.manifest.menu
    has_rate = market.states("r") or market.states("cash_yield")
    r = net_cash_rate(plan, market.cash_rate) if has_rate else manifest.market.r
    names = [fund.name for fund in market.funds or ()]
    order = [names.index(name) for name in menu.funds] if menu and names else [0]
    funds = [market.funds[k] if market.funds else market for k in order]
    mu = np.array([fund.expected_growth for fund in funds]) - manifest.advisory_rate
    sigma = np.array([fund.sigma for fund in funds], float)
    correlations = menu.correlations if menu else _ONE
    if menu and market.correlations:
        correlations = np.array(market.correlations)[np.ix_(order, order)]
    return _lognormal(timeline, mu, sigma, correlations, r, paths, seed)


def _lognormal(
    timeline: Timeline, mu: Floats, sigma: Floats, correlations: Floats, r: float, paths: int, seed: int
) -> World:
    random, deposits = np.random.Generator(np.random.SFC64(seed)), timeline.arrivals(r)
    values, vectors = np.linalg.eigh(correlations)  # which may be singular, and then have no Cholesky factor
    root = vectors * np.sqrt(values.clip(0)) @ vectors.T
    for years, deposit in zip(np.diff(timeline.times).tolist(), deposits[1:].tolist(), strict=True):
        draws = random.standard_normal((paths, len(mu))).dot(root)
        returns = np.exp((mu - sigma**2 / 2) * years + sigma * math.sqrt(years) * draws)
        yield Growth(np.full(paths, math.exp(r * years)), np.full(paths, deposit), returns)


def windows(firsts: Ints) -> Iterator[Ints]:
    """For each month of a projection, the month of the past on each path: they run on from these."""
    return (firsts + month for month in count())


def bootstrap(months: int, mean_block: float, paths: int, seed: int) -> Iterator[Ints]:
    """The same for the stationary bootstrap of Politis and Romano, over so many months of the past.

    A block starts anywhere, and each month ends it with the chance 1 / `mean_block`. The past's last month is
    followed by its first, so that all are drawn equally often.
    """
    random = np.random.Generator(np.random.SFC64(seed))
    now = random.integers(months, size=paths)
    while True:
        yield now
        now = np.where(random.random(paths) < 1 / mean_block, random.integers(months, size=paths), (now + 1) % months)


def replayed(timeline: Timeline, plan: Plan, past: HistorySample, months: Iterator[Ints]) -> World:
    """Time is cut at each review, deposit and month's end. A piece takes its geometric share of its month."""
    funds, cash, is_known = _rates(past, plan)
    edges, reviews, manifest = timeline.month_edges, timeline.times, timeline.manifest
    cuts = merged(reviews, timeline.deposit_times, edges[edges < reviews[-1]])
    deposits = np.bincount(
        np.searchsorted(cuts, timeline.deposit_times - SAME_TIME), timeline.deposit_amounts, len(cuts)
    )
    month, now = 0, next(months)
    interest, arrived, returns = np.ones(len(now)), np.zeros(len(now)), np.zeros((len(now), funds.shape[1]))
    for start, end, deposit, is_review in zip(cuts, cuts[1:], deposits[1:], np.isin(cuts[1:], reviews), strict=False):
        while month + 2 < len(edges) and start > edges[month + 1] - SAME_TIME:
            month, now = month + 1, next(months)
        share, fee = (end - start) / (edges[month + 1] - edges[month]), manifest.advisory_rate * (end - start)
        earned = np.exp(np.where(is_known[now], share * cash[now] - fee, manifest.market.r * (end - start)))
        interest, arrived, returns = interest * earned, arrived * earned + deposit, returns + share * funds[now] - fee
        if is_review:
            yield Growth(interest, arrived, np.exp(returns))
            interest, arrived, returns = np.ones_like(interest), np.zeros_like(arrived), np.zeros_like(returns)


def _rates(past: HistorySample, plan: Plan) -> tuple[Floats, Floats, Floats]:
    """The logarithms of each month's growth, for the funds and for cash after tax, and whether the latter is known."""
    returns, shift = past.returns, np.zeros(len(past.returns))
    if returns.inflation is not None:
        shift += math.log1p(plan.inflation) / 12 - np.log1p(returns.inflation)
    funds = np.log1p(np.column_stack(list(returns.funds.values()))) + shift[:, None]
    cash = np.full(len(returns), np.nan) if returns.cash is None else np.log1p(returns.cash) + shift
    return funds, after_interest_tax(12 * cash, plan.tax.interest if plan.tax else 0.0) / 12, np.isfinite(cash)


def shocked(world: World, timeline: Timeline, t: float, falls: Floats) -> World:
    """The first review at or after `t` sees the fall. One at the start comes just after the first orders."""
    review = max(int(timeline.first_reviews(np.array([t]))[0]), 1)
    for number, growth in enumerate(world, 1):
        yield growth._replace(returns=growth.returns * (1 - falls)) if number == review else growth
