"""A menu of model portfolios, each a mix of funds, and what an order in one fund costs in fees and tax.

The solver treats a portfolio as one asset at constant weights. Answers and projections work fund by fund.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from goalfolio.core.kernels.compiling import Floats, Records, columns_of, inline_kernel, lean_kernel
from goalfolio.core.model.fees import BUY, SELL, UNBOUNDED, Fees, Term, in_minor_units, tabulate
from goalfolio.core.model.market import LognormalMarket

TaxLots = Literal["average", "fifo", "highest_cost"]


class FundFee(NamedTuple):
    """One line of a fund's price list. It charges  fixed + clip(rate * size + per_share * shares, min, max)."""

    buys: bool
    sells: bool
    fixed: float
    rate: float
    per_share: float
    min: float
    max: float
    above: float
    up_to: float

    def as_term(self, price: float, weight: float = 1.0) -> Term:
        """The line for orders in a portfolio of which the fund, at this price, makes up `weight`."""
        sides = (BUY,) * self.buys + (SELL,) * self.sells
        rate = weight * (self.rate + (self.per_share / price if self.per_share else 0.0))
        most = self.max if self.max < UNBOUNDED else math.inf
        return Term(
            sides,
            self.fixed,
            rate,
            self.min,
            most,
            self.above / weight,
            self.up_to / weight if self.up_to < UNBOUNDED else math.inf,
        )


FUND_FEE = columns_of(FundFee)


class Asset(NamedTuple):
    """A portfolio as the solver sees it. A plan with one fund has just one."""

    market: LognormalMarket
    fees: Fees
    worst_fall: float
    until: float
    """The time after which it may not be held."""


@dataclass(frozen=True)
class Menu:
    """F funds and K portfolios, in the plan's money. A plan has one if its orders must be worked out fund by fund."""

    funds: list[str]
    portfolios: list[str]
    mu: Floats
    sigma: Floats
    worst_falls: Floats
    prices: Floats
    """(F,) each. A price is 0 if the plan gives none."""
    correlations: Floats
    """(F, F)"""
    fees: Records
    """(F, lines) of `FundFee`. A line that applies to neither side fills up a shorter list."""
    weights: Floats
    """(K, F)"""
    until: Floats
    """(K,)"""
    drift: float
    gains_tax: float
    equities: tuple[float, ...] = ()
    """For each fund, the part of it that is equities. Format 2 has none."""
    tax_lots: TaxLots = "average"
    offsets_losses: bool = False
    """Whether a basket's losses go against its gains, as they do from format 3 on."""

    def assets(self, r: float) -> list[Asset]:
        """With a tax on gains the solver's money is after tax, so its stock gains and loses only what tax leaves."""
        kept, assets = 1 - self.gains_tax, []
        for weights, until in zip(self.weights, self.until.tolist(), strict=True):
            variance = float(weights * self.sigma @ self.correlations @ (weights * self.sigma))
            market = LognormalMarket(kept * float(weights @ self.mu), kept * math.sqrt(max(variance, 0.0)), r)
            held = np.flatnonzero(weights).tolist()
            terms = [
                FundFee(*line).as_term(float(self.prices[f]), float(weights[f]))
                for f in held
                for line in self.fees[f].tolist()
            ]
            assets.append(Asset(market, tabulate(terms), float(weights @ self.worst_falls), until))
        return assets

    @cached_property
    def charges_per_share(self) -> list[bool]:
        return [bool(lines.any()) for lines in self.fees["per_share"]]


class FundTerms(NamedTuple):
    """A menu for the kernels, with money in minor units."""

    fees: Records
    prices: Floats
    weights: Floats
    after_falls: Floats
    """(F,): the share of each fund's value that its worst fall leaves."""
    tolerances: Floats
    """(K,): how far a weight may be left from a portfolio's, so that the holdings still count as that portfolio."""
    equities: Floats
    drift: float
    units: float
    gains_tax: float
    offsets_losses: bool
    lots: Floats
    allowance: float
    """The tax lots of the accounts at hand, and the gains that are still free of tax for the one in question."""


NO_LOTS = np.zeros((0, 3))


def terms_of(menu: Menu, units: float) -> FundTerms:
    fees = menu.fees.copy()
    for name in ("fixed", "per_share", "min", "max", "above", "up_to"):
        fees[name] = in_minor_units(fees[name], units)
    apart = np.abs(menu.weights[:, None] - menu.weights).max(axis=2)
    tolerances = np.minimum(np.where(apart > 0, apart, 2.0).min(axis=1) / 2, menu.drift)
    funds = menu.prices * units, menu.weights.copy(), 1 - menu.worst_falls
    equities = np.ones(len(menu.funds)) * (menu.equities or 1.0)
    return FundTerms(
        fees, *funds, tolerances, equities, menu.drift, units, menu.gains_tax, menu.offsets_losses, NO_LOTS, 0.0
    )


@inline_kernel
def with_allowance(terms: FundTerms, allowance: float) -> FundTerms:
    return FundTerms(*terms[:-1], allowance)


@lean_kernel
def fund_fee(terms: FundTerms, fund: int, order: float, price: float) -> float:
    """Before rounding. `order` is positive for a buy."""
    size, total = abs(order), 0.0
    for k in range(terms.fees.shape[1]):
        line = terms.fees[fund, k]
        if (line.buys if order > 0 else line.sells) and line.above < size <= line.up_to:
            varying = line.rate * size + (line.per_share * size / price if line.per_share > 0 else 0.0)
            total += line.fixed + min(max(varying, line.min), line.max)
    return total
