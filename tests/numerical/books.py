"""A client's books, worked out from the plan's JSON with no code of the product, in the money of each day."""

import calendar
import datetime as dt
import math
from collections import defaultdict
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np

MONTHS = {"month": 1, "quarter": 3, "year": 12}
DECIMALS = {"JPY": 0, "KWD": 3}


@dataclass(frozen=True)
class Bill:
    goal: str
    due: float
    weight: float
    essential: bool


class Books:
    """Takes no trading calendar. Prices are `dearer` times those that the plan expects."""

    def __init__(self, plan, dearer=1):
        market = plan["market"]
        self.plan, self.sigma = plan, market["sigma"]
        self.mu = market["mu"] if "mu" in market else math.log1p(market["compound_return"]) + self.sigma**2 / 2
        self.r = market.get("r", math.log1p(market.get("cash_yield", 0)))
        self.decimals = DECIMALS.get(plan["currency"], 2) if "currency" in plan else None
        limit = plan.get("stock_limit", {"share": 1})
        self.share, self.cap = limit["share"], limit["share"] + limit.get("drift", 0.05)
        self.deposits, self.bills = defaultdict(float), defaultdict(list)
        self.inflation = plan.get("inflation", 0)
        for deposit in plan.get("deposits", []):
            for t, amount in self._spelled_out(deposit):
                prices = dearer * (1 + self.inflation) ** t if deposit.get("follows_prices") else 1
                self.deposits[t] += self.rounded(amount * prices)
        in_order = sorted(
            enumerate(plan["goals"], 1), key=lambda each: (not each[1].get("essential"), -each[1].get("weight", 1))
        )
        for number, goal in in_order:
            for t, amount in self._spelled_out(goal):
                prices = (1 + goal.get("inflation", self.inflation)) ** t * (dearer if self.follows_prices(goal) else 1)
                name, weight = goal.get("name", f"goal {number}"), goal.get("weight", 1) / prices
                self.bills[t].append(Bill(name, self.rounded(amount * prices), weight, goal.get("essential", False)))
        self.horizon = max(self.bills)

    def follows_prices(self, goal):
        return goal.get("follows_prices", "inflation" not in goal and self.inflation != 0)

    def _spelled_out(self, entry):
        for k in range(entry.get("count", 1)):
            months = k * MONTHS[entry.get("every", "month")]
            amount = entry["amount"] * (1 + entry.get("growth", 0)) ** (months // 12)
            if "t" in entry:
                yield round(entry["t"] + months / 12, 9), amount
            else:
                first = dt.date.fromisoformat(entry["date"])
                year, month = divmod(first.year * 12 + first.month - 1 + months, 12)
                date = dt.date(year, month + 1, min(first.day, calendar.monthrange(year, month + 1)[1]))
                yield (date - dt.date.fromisoformat(self.plan["start"])).days / 365.25, amount

    def rounded(self, money):
        return money if self.decimals is None else np.round(money, self.decimals)

    def fee(self, order):
        """Before rounding. `order` is positive for a buy, and may be an array."""
        size, total = np.abs(order), 0.0
        for term in [self.plan["fees"]] if isinstance(self.plan["fees"], dict) else self.plan["fees"]:
            on_side = {"both": order != 0, "buy": order > 0, "sell": order < 0}[term.get("side", "both")]
            in_tier = (term.get("above", 0) < size) & (size <= term.get("up_to", math.inf))
            percentage = np.clip(term.get("rate", 0) * size, term.get("min", 0), term.get("max", math.inf))
            total = total + on_side * in_tier * (term.get("fixed", 0) + percentage)
        return total + 0 * size

    def safe_cash(self, t):
        """What covers every goal after `t`, with interest and the later deposits."""
        need = most = 0.0
        for when in sorted({*self.bills, *self.deposits}):
            if when > t:
                flow = sum(bill.due for bill in self.bills.get(when, [])) - self.deposits.get(when, 0)
                need += flow * math.exp(-self.r * (when - t))
                most = max(most, need)
        return most


@contextmanager
def explained(plan, solution, question):
    """Adds to a failed assertion what it takes to repeat it."""
    try:
        yield
    except AssertionError as error:
        error.add_note(f"{plan}\n{question}\n{solution.action(**question)}")
        raise
