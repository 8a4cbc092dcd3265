"""Plans with reviews whose values at t = 0 are known from a separate solver."""

from functools import cache

from goalfolio.core import solve
from tests.cases import Case, household, plain

CASES = {
    "reviewed-couple": Case(
        plain(
            household(
                "EUR",
                0.8,
                inflation=0.02,
                review="month",
                fees={"fixed": 6.45, "rate": 0.0025, "min": 3, "max": 55},
                deposits=[{"date": "2027-02-01", "amount": 800, "every": "month", "count": 59}],
                goals=[
                    {"name": "wedding", "date": "2029-06-01", "amount": 15000, "minimum": 15000, "protect": True},
                    {
                        "name": "house",
                        "date": "2032-01-01",
                        "amount": 100000,
                        "minimum": 80000,
                        "protect": True,
                        "loss": "all_or_nothing",
                    },
                ],
            )
        ),
        worst_shortfall=970000,
        uncertainty=0.0002,
        values=[(55000, 0, 11334.3), (30000, 30000, 5190.01), (40000, 0, 51229.6)],
    ),
    "reviewed-retiree": Case(
        plain(
            household(
                "USD",
                0.7,
                inflation=0.025,
                review="month",
                fees={"fixed": 5},
                stock_limit={"share": 0.7, "min_share": 0.2},
                goals=[
                    {
                        "name": "income",
                        "date": "2027-02-01",
                        "amount": 3500,
                        "minimum": 2200,
                        "every": "month",
                        "count": 360,
                        "essential": False,
                        "loss": "squared",
                    }
                ],
            )
        ),
        worst_shortfall=8388000,
        uncertainty=0.0009,
        values=[(800000, 0, 171688.0), (320000, 480000, 171688.0), (600000, 0, 732355.0), (1000000, 0, 25673.1)],
    ),
    "reviewed-saver": Case(
        plain(
            household(
                "EUR",
                1,
                inflation=0.02,
                review="quarter",
                market={"compound_return": 0.0625, "sigma": 0.15, "cash_yield": 0.02},
                fees={"fixed": 1},
                stock_limit={
                    "share": 1,
                    "min_share": 0.4,
                    "schedule": [
                        {"date": "2042-01-01", "share": 0.6, "min_share": 0.2},
                        {"date": "2046-01-01", "share": 0.3},
                    ],
                },
                deposits=[{"date": "2027-02-01", "amount": 300, "every": "month", "count": 239}],
                goals=[
                    {
                        "name": "sabbatical",
                        "date": "2047-01-01",
                        "amount": 100000,
                        "minimum": 60000,
                        "loss": "all_or_nothing",
                    }
                ],
            )
        ),
        worst_shortfall=640000,
        uncertainty=0.0004,
        values=[(10000, 0, 13930.1), (0, 25000, 4483.56), (40000, 0, 1145.11)],
    ),
}


@cache
def solved(name):
    return solve(CASES[name].plan)
