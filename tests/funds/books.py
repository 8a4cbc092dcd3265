"""A client's books fund by fund, worked out from the plan's JSON with no code of the product."""

import datetime as dt
import math

import numpy as np

from tests.reviewed.test_guarantees import ReviewedBooks


class FundBooks(ReviewedBooks):
    def __init__(self, plan, **conditions):
        market, tax = plan["market"], plan.get("tax", {})
        cash = {name: market[name] for name in ("r", "cash_yield", "uncertainty") if name in market}
        in_cash = {"cash_reserve": 0} | plan | {"market": {"mu": 0, "sigma": 0, "worst_fall": 1} | cash}
        super().__init__(in_cash, **conditions)
        self.funds = {fund.get("name", "stock"): fund for fund in market.get("funds", [market])}
        self.correlations = np.array(market.get("correlations", np.eye(len(self.funds))))
        portfolios = plan.get("portfolios") or [{"name": name, "weights": {name: 1}} for name in self.funds]
        self.portfolios = {each["name"]: each for each in portfolios}
        self.gains, self.advisory_rate = tax.get("gains", 0), -math.log1p(-plan.get("advisory_fee", 0))
        self.r = math.log1p(math.expm1(self.r) * (1 - tax.get("interest", 0) * (self.r > 0))) - self.advisory_rate

    def fund_fee(self, fund, order, shares=0):
        """Before rounding. `order` is positive for a buy, and may be an array."""
        terms, size, total = self.funds[fund].get("fees", self.plan["fees"]), abs(order), 0.0
        for term in [terms] if isinstance(terms, dict) else terms:
            on_side = {"both": order != 0, "buy": order > 0, "sell": order < 0}[term.get("side", "both")]
            in_tier = (term.get("above", 0) < size) & (size <= term.get("up_to", math.inf))
            varying = term.get("rate", 0) * size + term.get("per_share", 0) * shares
            clipped = np.minimum(np.maximum(varying, term.get("min", 0)), term.get("max", math.inf))
            total = total + on_side * in_tier * (term.get("fixed", 0) + clipped)
        return total + 0 * size

    def grown(self, cash, now, later):
        """With its interest and the deposits that arrive."""
        arrived = sum(x * math.exp(self.r * (later - t)) for t, x in self.deposits.items() if now < t <= later)
        return cash * math.exp(self.r * (later - now)) + arrived

    def price(self, held):
        return held.get("price") or self.funds[held["fund"]].get("price") or 1

    def worst_fall(self, fund):
        return self.funds[fund].get("worst_fall") or min(2 * self.funds[fund]["sigma"], 1)

    def raised(self, holdings, *, fallen=False):
        """By selling every holding that is worth its fee and its tax; or the same after the worst fall of each."""
        sales = []
        for held in holdings:
            value, shares = held["value"], held["value"] / self.price(held)
            value *= 1 - fallen * self.worst_fall(held["fund"])
            net, gain = value - self.fund_fee(held["fund"], -value, shares), value - held["basis"]
            if net > self.gains * max(gain, 0):
                sales.append((net, gain))
        return sum(net for net, _ in sales) - self.gains * max(sum(gain for _, gain in sales), 0)

    def has_ended(self, portfolio, date):
        return dt.date.fromisoformat(self.portfolios[portfolio].get("until", "9999-01-01")) < date

    def distance(self, portfolio, holdings):
        """How far the furthest weight is from the portfolio's."""
        values, weights = {held["fund"]: held["value"] for held in holdings}, self.portfolios[portfolio]["weights"]
        return max(abs(values.get(fund, 0) / sum(values.values()) - weights.get(fund, 0)) for fund in self.funds)
