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

UNCERTAIN = {
    "uncertain-couple": Case(
        household(
            "EUR",
            0.8,
            review="month",
            inflation=0.02,
            fees={"fixed": 5},
            deposits=[{"date": "2027-02-01", "amount": 850, "every": "month", "count": 65, "follows_prices": True}],
            goals=[
                {"name": "wedding", "date": "2029-06-01", "amount": 15000, "minimum": 15000},
                {"name": "home", "date": "2032-07-01", "amount": 90000, "minimum": 78000, "loss": "all_or_nothing"},
            ],
        ),
        worst_shortfall=952500,
        uncertainty=0.0003,
        values=[(32000, 10000, 17309), (50000, 0, 11484), (30000, 0, 48035)],
    ),
    "uncertain-pensioner": Case(
        household(
            "USD",
            0.6,
            review="quarter",
            inflation=0.025,
            fees={"fixed": 5},
            goals=[
                {
                    "name": "income",
                    "date": "2027-04-01",
                    "amount": 9000,
                    "minimum": 5500,
                    "every": "quarter",
                    "count": 100,
                    "essential": False,
                }
            ],
        ),
        worst_shortfall=5940000,
        uncertainty=0.0005,
        values=[(450000, 300000, 109720), (550000, 0, 292210)],
    ),
    "uncertain-saver": Case(
        household(
            "GBP",
            0.9,
            review="quarter",
            inflation=0.02,
            fees={"fixed": 7.5},
            deposits=[{"date": "2027-02-01", "amount": 540, "every": "month", "count": 239, "follows_prices": True}],
            goals=[
                {"name": "retirement", "date": "2047-01-01", "amount": 220000, "minimum": 130000, "loss": "gradual"}
            ],
        ),
        worst_shortfall=1412000,
        uncertainty=0.0001,
        values=[(25000, 10000, 24876), (80000, 0, 15060)],
    ),
}
"""These have the defaults of a real client, and all their sums follow prices."""


@cache
def solved(name):
    return solve((CASES | UNCERTAIN)[name].plan)
