"""What happens to cash, funds and prices between two reviews, on each path: in a model, or in months of the past."""

import math
from collections.abc import Iterator
from itertools import count
from typing import NamedTuple

import numpy as np

from goalfolio.core.advice.checks import minds_inflation
from goalfolio.core.kernels.compiling import Floats, Ints
from goalfolio.core.model.dates import SAME_TIME, merged
from goalfolio.core.model.market import AS_PLANNED, LASTING_SHARE, Economy, after_interest_tax, state_between
from goalfolio.core.plan.market_schema import Market
from goalfolio.core.plan.menu import net_cash_rate
from goalfolio.core.plan.schema import Plan
from goalfolio.core.projection.history import HistorySample
from goalfolio.core.projection.ledger import Growth
from goalfolio.core.projection.timeline import Timeline
from goalfolio.core.solution.manifest import Manifest

World = Iterator[Growth]
"""One step for each review. The first has only its conditions."""


class _Model(NamedTuple):
    mu: Floats
    sigma: Floats
    equities: Floats
    correlations: Floats
    r: float
    economy: Economy


def own_market(timeline: Timeline, paths: int, seed: int) -> World:
    return _simulated(timeline, _own_model(timeline.manifest), paths, seed)


def _own_model(manifest: Manifest) -> _Model:
    market, menu, economy = manifest.market, manifest.menu, manifest.economy or Economy()
    equities = np.array(manifest.fund_equities)
    if menu:
        return _Model(menu.mu, menu.sigma, equities, menu.correlations, market.r, economy)
    return _Model(np.array([market.mu]), np.array([market.sigma]), equities, np.ones((1, 1)), market.r, economy)


def other_market(timeline: Timeline, plan: Plan, market: Market, paths: int, seed: int) -> World:
    """A seed draws the same surprises as in the plan's own market."""
    manifest, menu, model = timeline.manifest, timeline.manifest.menu, _own_model(timeline.manifest)
    names = [fund.name for fund in market.funds or ()]
    order = [names.index(name) for name in menu.funds] if menu and names else [0]
    funds = [market.funds[k] if market.funds else market for k in order]
    model = model._replace(
        mu=np.array([fund.expected_growth for fund in funds]) - manifest.advisory_rate,
        sigma=np.array([fund.sigma for fund in funds], float),
        equities=np.array(
            [own if fund.equity is None else fund.equity for fund, own in zip(funds, model.equities, strict=True)]
        ),
    )
    if market.states("r") or market.states("cash_yield"):
        model = model._replace(r=net_cash_rate(plan, market.cash_rate))
    if menu and market.correlations:
        model = model._replace(correlations=np.array(market.correlations)[np.ix_(order, order)])
    if (stated := market.uncertainty) is not None:
        spreads = (0.0, 0.0, 0.0) if stated == "none" else (stated.inflation, stated.real_rate, stated.persistence)
        model = model._replace(economy=Economy(model.economy.inflation, model.economy.cash_rate, *spreads))
    return _simulated(timeline, model, paths, seed)


def _simulated(timeline: Timeline, model: _Model, paths: int, seed: int) -> World:
    """The economy has its own stream of random numbers, so that the funds meet the same luck with it and without."""
    (mu, sigma, equities, correlations, r, economy), deposits = model, timeline.arrivals(model.r)
    random, others = (np.random.Generator(np.random.SFC64(each)) for each in (seed, (seed, 1)))
    values, vectors = np.linalg.eigh(correlations)  # which may be singular, and then have no Cholesky factor
    root = vectors * np.sqrt(values.clip(0)) @ vectors.T
    start, states = timeline.start.conditions or AS_PLANNED, economy.states
    yield _no_growth(conditions := np.tile(start, (paths, 1)))
    towards, part = state_between(states, start.yield_gap, start.inflation_gap)
    state, prices = towards * (others.random(paths) < part), 1 + conditions[:, 0]
    for number, years in enumerate(np.diff(timeline.times).tolist(), 1):
        draws, before = random.standard_normal((paths, len(mu))).dot(root), state
        growth = (mu - sigma**2 / 2) * years + sigma * math.sqrt(years) * draws
        if economy.is_uncertain:
            growth += np.outer(states[before], (1 - equities) * years)
            prices = prices / np.exp(economy.price_sigma * math.sqrt(years) * others.standard_normal(paths))
            state = (others.random(paths) > economy.moves(years).cumsum(axis=1)[:, :-1].T[:, state]).sum(axis=0)
        # The yield is the plan's plus x. The advice trusts only a part of a gap, so inflation makes up the rest.
        conditions = np.column_stack([prices - 1, states[state], states[state] * (1 - 1 / LASTING_SHARE)])
        arrived = deposits[0, number] + conditions[:, 0] * deposits[1, number]
        yield Growth(np.exp((r + states) * years)[before], arrived, np.exp(growth), conditions)


def _no_growth(conditions: Floats) -> Growth:
    paths = len(conditions)
    return Growth(np.ones(paths), np.zeros(paths), np.ones((paths, 1)), conditions)


def deaths(timeline: Timeline, paths: int, seed: int, windows: int = 1) -> Ints:
    """(people, paths): the number of the first review that each does not live to see.

    Lifespans are drawn evenly from the shortest to the longest. In history, every window meets such a series of them.
    """
    random, lives = np.random.Generator(np.random.SFC64((seed, 2))), timeline.manifest.lives
    ranks = np.arange(paths) // windows
    luck = [(each + random.random(paths)) * windows / paths for each in (ranks, random.permutation(ranks))]
    chances = [life.survival(timeline.times, timeline.start.t) for life in lives]
    firsts = [np.searchsorted(-own[1:], -drawn) + 1 for own, drawn in zip(chances, luck, strict=False)]
    return np.array(firsts, int).reshape(len(lives), paths)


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
    edges, reviews, manifest = timeline.month_edges, timeline.times, timeline.manifest
    funds, cash, surprises, gaps = _rates(past, plan, manifest.economy)
    cuts = merged(reviews, timeline.deposit_times, edges[edges < reviews[-1]])
    places = np.searchsorted(cuts, timeline.deposit_times - SAME_TIME)
    deposits, indexed = (
        np.bincount(places, each, len(cuts)) for each in (timeline.deposit_amounts, timeline.indexed_amounts)
    )
    month, now = 0, next(months)
    prices = np.full(len(now), 1 + (timeline.start.conditions or AS_PLANNED).price_gap)
    yield _no_growth(np.column_stack([prices - 1, gaps[now]]))
    interest, arrived, returns = np.ones(len(now)), np.zeros(len(now)), np.zeros((len(now), funds.shape[1]))
    for k, (start, end, is_review) in enumerate(zip(cuts, cuts[1:], np.isin(cuts[1:], reviews), strict=False), 1):
        while month + 2 < len(edges) and start > edges[month + 1] - SAME_TIME:
            month, now = month + 1, next(months)
        share, fee = (end - start) / (edges[month + 1] - edges[month]), manifest.advisory_rate * (end - start)
        as_planned = manifest.market.r * (end - start) + share * surprises[now]  # the plan's real rate
        earned = np.exp(np.where(np.isnan(cash[now]), as_planned, share * cash[now] - fee))
        prices = prices * np.exp(share * surprises[now])
        interest, returns = interest * earned, returns + share * funds[now] - fee
        arrived = arrived * earned + deposits[k] + (prices - 1) * indexed[k]
        if is_review:
            known = gaps[now + (end > edges[month + 1] - SAME_TIME)]
            yield Growth(interest, arrived, np.exp(returns), np.column_stack([prices - 1, known]))
            interest, arrived, returns = np.ones_like(interest), np.zeros_like(arrived), np.zeros_like(returns)


def _rates(past: HistorySample, plan: Plan, economy: Economy | None) -> tuple[Floats, Floats, Floats, Floats]:
    """For each month, the logarithm of the growth of the funds, of cash after tax, and of prices beyond the plan's; and
    the gaps in the yield and in inflation that were known as it began.

    A solution that knows nothing of prices meets each month's real return at the plan's inflation.
    """
    returns, surprises, gaps = past.returns, np.zeros(len(past.returns)), np.zeros_like(past.known)
    if returns.inflation is not None:
        surprises = np.log1p(returns.inflation) - math.log1p(plan.inflation) / 12
    shift, surprises = -surprises, 0 * surprises
    if economy and economy.true_prices:
        shift, surprises = surprises, -shift
        gaps = np.where(
            np.isnan(past.known[:, :1]), 0.0, np.nan_to_num(past.known - (economy.cash_rate, economy.inflation))
        )
        gaps[:, 1] *= minds_inflation(economy)
    funds = np.log1p(np.column_stack(list(returns.funds.values()))) + shift[:, None]
    cash = np.full(len(returns), np.nan) if returns.cash is None else np.log1p(returns.cash) + shift
    return funds, after_interest_tax(12 * cash, plan.tax.interest if plan.tax else 0.0) / 12, surprises, gaps


def shocked(world: World, timeline: Timeline, t: float, falls: Floats) -> World:
    """The first review at or after `t` sees the fall. One at the start comes just after the first orders."""
    review = max(int(timeline.first_reviews(np.array([t]))[0]), 1)
    for number, growth in enumerate(world):
        yield growth._replace(returns=growth.returns * (1 - falls)) if number == review else growth
