"""Small plans, and an account's books in exact fractions. The books use no code of the product."""

import datetime as dt
import json
import math
from fractions import Fraction
from functools import cache

from goalfolio.core import solve

START = dt.date(2027, 3, 1)
FUNDS = {
    "SHARES": {"compound_return": 0.065, "sigma": 0.17, "equity": 1, "worst_fall": 0.3},
    "MIXED": {"compound_return": 0.05, "sigma": 0.1, "equity": 0.6, "worst_fall": 0.2},
    "BONDS": {"compound_return": 0.033, "sigma": 0.05, "equity": 0, "worst_fall": 0.08},
}
ONE_FUND = {
    "start": START.isoformat(),
    "currency": "EUR",
    "inflation": 0,
    "market": {"name": "SHARES", "cash_yield": 0.015, **FUNDS["SHARES"]},
    "fees": {"fixed": 3, "rate": 0.001},
    "stock_limit": {"share": 1},
    "goals": [
        {"name": "school", "date": "2028-03-01", "amount": 2500, "every": "quarter", "count": 6, "essential": False},
        {"name": "boat", "date": "2031-03-01", "amount": 70000},
    ],
    "grid": {"nodes": 30},
}
MENU = ONE_FUND | {
    "market": {
        "cash_yield": 0.015,
        "funds": [{"name": name, **fund} for name, fund in FUNDS.items()],
        "correlations": [[1, 0.8, 0.1], [0.8, 1, 0.3], [0.1, 0.3, 1]],
    },
    "portfolios": [
        {"name": "calm", "weights": {"SHARES": 0.2, "BONDS": 0.8}},
        {"name": "middle", "weights": {"SHARES": 0.3, "MIXED": 0.3, "BONDS": 0.4}},
        {"name": "bold", "weights": {"SHARES": 0.9, "BONDS": 0.1}},
    ],
}
SAVING = [{"date": "2027-04-01", "amount": 250, "every": "month", "count": 40}]
DRIFT, CENT = Fraction("0.05"), Fraction("0.01")


def solved(plan):
    return _solved(json.dumps(plan))


@cache
def _solved(text):
    return solve(json.loads(text))


def month(number):
    years, months = divmod(START.month - 1 + number, 12)
    return dt.date(START.year + years, months + 1, 1)


def exact(number):
    return Fraction(str(number))


def cents(money):
    return math.floor(100 * money + Fraction(1, 2)) * CENT


def codes(answer):
    return {warning.code for warning in answer.warnings}


class Account:
    """Each fund is a list of lots, as [shares, cost, date]."""

    def __init__(self, plan, cash, lots=None, keep=()):
        self.plan, self.cash, self.keep, self.tax = plan, exact(cash), keep, plan.get("tax", {})
        names = FUNDS if "funds" in plan["market"] else ["SHARES"]
        self.prices = dict(zip(names, map(exact, (83.17, 41.3, 102.06)), strict=False))
        self.lots = {fund: [[n, exact(cost), day] for n, cost, day in (lots or {}).get(fund, ())] for fund in names}

    @classmethod
    def at_random(cls, plan, chance, keep=()):
        account, size = cls(plan, 0, keep=keep), chance.choice([60, 200, 500])
        account.cash = cents(exact(chance.choice([0, 0.1, 1, 2]) * chance.random() * 100 * size))
        for fund, price in account.prices.items():
            for days in chance.sample(range(1, 3000), chance.randint(fund in keep or fund == "SHARES", 3)):
                shares = chance.randint(1, size)
                cost = cents(shares * price * exact(chance.uniform(0.3, 1.5)))
                account.lots[fund].append([shares, cost, START - dt.timedelta(days)])
        return account

    def shares(self, fund):
        return sum(lot[0] for lot in self.lots[fund])

    def invested(self, weight=None):
        """The sum of all funds, each weighted by its `equity` or its `worst_fall` if that is named."""
        weights = {fund: exact(FUNDS[fund][weight]) if weight else 1 for fund in self.prices}
        return sum(self.shares(fund) * price * weights[fund] for fund, price in self.prices.items())

    @property
    def wealth(self):
        return self.cash + self.invested()

    def move(self, returns):
        for fund, price in self.prices.items():
            self.prices[fund] = math.ceil(100 * price * (1 + exact(returns[fund]))) * CENT

    def drift(self, chance):
        """A month of the plan's market."""
        common = chance.gauss()
        shocks = {"SHARES": common, "MIXED": 0.8 * common + 0.6 * chance.gauss(), "BONDS": chance.gauss()}
        self.move({f: each["compound_return"] / 12 + each["sigma"] * shocks[f] / 12**0.5 for f, each in FUNDS.items()})

    def holdings(self):
        return [
            {
                "fund": fund,
                "price": float(price),
                "shares": self.shares(fund),
                "lots": [{"shares": n, "basis": float(cost), "date": day} for n, cost, day in self.lots[fund]],
                "keep": fund in self.keep,
            }
            for fund, price in self.prices.items()
        ]

    def ask(self, day, **more):
        question = {"date": day, "cash": float(self.cash), "holdings": self.holdings(), "funded": False}
        is_just_after = day.day > 1 and "last_review" not in more
        return solved(self.plan).action(**question | {"funded": is_just_after} | more)

    def follow(self, day, **more):
        """Carries out the answer, checks its figures, and checks that no other order follows."""
        answer, gains = self.ask(day, **more), 0
        for order in answer.orders:
            assert order.shares == int(order.shares) > 0
            assert order.fund not in self.keep
            amount = int(order.shares) * self.prices[order.fund]
            fee = cents(3 + amount / 1000)
            assert (cents(exact(order.amount)), exact(order.fee)) == (amount, fee)
            if order.action == "buy":
                self.lots[order.fund].append([int(order.shares), amount, day])
                self.cash -= amount + fee
            else:
                gains += amount - self._cost_of_sale(order)
                self.cash += amount - fee
        tax = exact(self.tax.get("gains", 0)) * max(gains - exact(more.get("allowance", 0)), 0)
        assert abs(exact(answer.tax) - tax) <= CENT / 2 * len(answer.orders) + Fraction(1, 10**6)
        self.cash -= exact(answer.tax) + exact(answer.withdrawn) + sum(exact(each.pay) for each in answer.funding)
        assert self.cash == cents(exact(answer.after.cash)) >= 0
        assert self.invested() == cents(exact(answer.after.stock))
        left = {"allowance": float(max(exact(more["allowance"]) - max(gains, 0), 0))} if "allowance" in more else {}
        again = self.ask(day, funded=True, peak=answer.peak, **left)
        assert not again.orders or "second_order_follows" in codes(answer)
        return answer

    def _cost_of_sale(self, order):
        lots, method, wanted = self.lots[order.fund], self.tax.get("lots", "average"), int(order.shares)
        if method == "average":
            lots[:] = [[self.shares(order.fund), sum(lot[1] for lot in lots), lots[0][2]]]
        lots.sort(key=lambda lot: lot[2] if method == "fifo" else -lot[1] / lot[0])
        taken = []
        while wanted:
            shares = min(wanted, lots[0][0])
            taken.append((shares, lots[0][1] * shares / lots[0][0], lots[0][2]))
            lots[0][0], lots[0][1], wanted = lots[0][0] - shares, lots[0][1] - taken[-1][1], wanted - shares
            lots[:] = [lot for lot in lots if lot[0]]
        if method != "average":
            assert [(lot.shares, lot.date) for lot in order.lots] == [(n, day) for n, _, day in taken]
        return sum(cost for _, cost, _ in taken)
