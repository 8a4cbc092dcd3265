"""Plans with several funds or with tax, whose values at t = 0 are known from a separate solver."""

from functools import cache

from goalfolio.core import solve
from tests.cases import Case, household, plain

FRONTIER = [
    (0.0526, 0.037), (0.05517, 0.0396), (0.05774, 0.0463), (0.06031, 0.0556), (0.06289, 0.0665),
    (0.06546, 0.0782), (0.06803, 0.0905), (0.0706, 0.1031), (0.07317, 0.116), (0.07574, 0.1291),
    (0.07831, 0.1422), (0.08089, 0.1555), (0.08346, 0.1688), (0.08603, 0.1822), (0.0886, 0.1956),
]  # fmt: skip
"""The mu and sigma of each portfolio of Das, Ostrov, Radhakrishnan and Srivastav (2020)."""

TAXED_BASES = [0, 20000]
"""The basis of the stock at each of the values of `taxed`."""

CASES = {
    "funds": Case(
        plain(
            household(
                "USD",
                1,
                inflation=0.025,
                review="quarter",
                advisory_fee=0.0025,
                market={
                    "cash_yield": 0.025,
                    "funds": [
                        {"name": "US", "compound_return": 0.068, "sigma": 0.165},
                        {"name": "WORLD", "compound_return": 0.067, "sigma": 0.175},
                        {"name": "BOND", "compound_return": 0.042, "sigma": 0.055},
                    ],
                    "correlations": [[1, 0.8, 0.1], [0.8, 1, 0.1], [0.1, 0.1, 1]],
                },
                portfolios=[
                    {"name": "cautious", "weights": {"US": 0.12, "WORLD": 0.08, "BOND": 0.8}},
                    {"name": "moderate", "weights": {"US": 0.24, "WORLD": 0.16, "BOND": 0.6}},
                    {"name": "balanced", "weights": {"US": 0.36, "WORLD": 0.24, "BOND": 0.4}},
                    {"name": "growth", "weights": {"US": 0.48, "WORLD": 0.32, "BOND": 0.2}},
                    {"name": "equity", "weights": {"US": 0.6, "WORLD": 0.4}},
                ],
                fees={"fixed": 1, "rate": 0.0003},
                deposits=[{"date": "2027-04-01", "amount": 1500, "every": "quarter", "count": 47}],
                goals=[
                    {
                        "name": "college",
                        "date": "2039-01-01",
                        "amount": 140000,
                        "minimum": 100000,
                        "loss": "all_or_nothing",
                    }
                ],
            )
        ),
        worst_shortfall=1040000,
        uncertainty=0.0001,
        values=[(45000, 0, 16315.9), (30000, 0, 42721.3), (60000, 0, 4932.14)],
    ),
    "das": Case(
        {
            "review": "year",
            "market": {
                "funds": [{"name": f"P{k}", "mu": mu, "sigma": sigma} for k, (mu, sigma) in enumerate(FRONTIER, 1)]
            },
            "fees": [],
            "stock_limit": {"share": 1, "min_share": 1, "drift": 0},
            "goals": [{"name": "goal", "t": 10, "amount": 200, "loss": "all_or_nothing"}],
        },
        worst_shortfall=200,
        uncertainty=5e-05,
        values=[(100, 0, 65.9557)],
    ),
    "taxed": Case(
        plain(
            household(
                "EUR",
                0.8,
                inflation=0.02,
                review="month",
                fees={"fixed": 6.45, "rate": 0.0025, "min": 3, "max": 55},
                deposits=[{"date": "2027-02-01", "amount": 800, "every": "month", "count": 59}],
                goals=[
                    {"name": "wedding", "date": "2029-06-01", "amount": 15000, "essential": True},
                    {"name": "house", "date": "2032-01-01", "amount": 100000, "essential": True},
                ],
                tax={"gains": 0.26375},
            )
        ),
        worst_shortfall=115000,
        uncertainty=0.0008,
        values=[(55000, 0, 7770.43), (15000, 45000, 7591.35)],
    ),
}


@cache
def solved(name):
    return solve(CASES[name].plan)
