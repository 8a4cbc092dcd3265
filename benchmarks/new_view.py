"""How much of a book trades for one more point of yield on cash, with certain interest and with uncertain.

Each client has followed the advice to a portfolio that it holds. The book is then asked again on the same day.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product
from typing import Any

from benchmarks.figure import Figure
from goalfolio.core import Action, Solution, solve

YEARS, GOALS, FUNDED = (4, 8, 12, 16, 20), 4, (0.6, 0.8, 1.0)
"""Each horizon and kind of goal is a plan, and it has a client for each share of its goals that is saved."""
DAY, YIELD, AMOUNT = {"date": "2027-01-04"}, 0.03, 200_000
FUNDS = [
    {"name": "shares", "compound_return": 0.065, "sigma": 0.16},
    {"name": "bonds", "compound_return": 0.04, "sigma": 0.05},
]
PORTFOLIOS = [{"name": f"{share:.0%}", "weights": {"shares": share, "bonds": 1 - share}} for share in (0.2, 0.6, 1)]


@dataclass
class Trades:
    accounts: int = 0
    turnover: float = 0.0

    def add(self, action: Action) -> None:
        self.accounts += bool(action.orders)
        self.turnover += math.fsum(order.amount for order in action.orders)


def measure() -> Iterator[Figure]:
    clients = len(YEARS) * GOALS * len(FUNDED)
    for name, uncertainty in (("certain", "none"), ("uncertain", None)):
        unchanged, of_view, of_today, wealth = Trades(), Trades(), Trades(), 0.0
        for years, kind in product(YEARS, range(GOALS)):
            old, new = (solve(_plan(years, kind, rate, uncertainty)) for rate in (YIELD, YIELD + 0.01))
            for share in FUNDED:
                held = _settled(old, share * AMOUNT)
                wealth += share * AMOUNT
                unchanged.add(old.action(**held))
                of_view.add(new.action(**held))
                of_today.add(old.action(**held, cash_yield=YIELD + 0.01))
        for change, trades in (("no change", unchanged), ("in the view", of_view), ("in today's yield", of_today)):
            yield Figure(f"{name} interest, {change}: those of {clients} clients who trade", trades.accounts, "")
            yield Figure("their turnover", 100 * trades.turnover / wealth, "% of the book")


def _plan(years: int, kind: int, cash_yield: float, uncertainty: str | None) -> dict[str, Any]:
    day = f"{2027 + years}-01-04"
    income = {"date": day, "amount": AMOUNT / 10, "every": "year", "count": 10, "essential": False}
    goals = [
        {"date": day, "amount": AMOUNT},
        {"date": day, "amount": AMOUNT, "minimum": 0.6 * AMOUNT},
        income,
        income | {"minimum": 0.06 * AMOUNT},
    ]
    market = {
        "cash_yield": cash_yield,
        "funds": FUNDS,
        "correlations": [[1, 0.1], [0.1, 1]],
        "uncertainty": uncertainty,
    }
    return {
        "start": DAY["date"],
        "currency": "EUR",
        "inflation": 0.02,
        "review": "quarter",
        "accuracy": "fast",
        "market": market,
        "portfolios": PORTFOLIOS,
        "fees": {"fixed": 5},
        "stock_limit": {"share": 1},
        "goals": [goals[kind]],
    }


def _settled(solution: Solution, cash: float) -> dict[str, Any]:
    after = solution.action(**DAY, cash=cash, stock=0).after
    return DAY | {"cash": after.cash, "holdings": [{"fund": each.fund, "value": each.value} for each in after.holdings]}
