"""Plans whose values at t = 0 are known from a separate solver."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Case:
    plan: dict
    worst_shortfall: float
    uncertainty: float
    """Of the known values, as a share of the worst shortfall."""
    values: list
    """Of (cash, stock, weighted shortfall)."""


def paper(*, mu=0.3, fees=None, second_weight=0.2):
    """The example of Bayraktar, Han and Zhang, or a variation of it."""
    return {
        "market": {"mu": mu, "sigma": 0.4, "r": 0},
        "fees": {"fixed": 0.02} if fees is None else fees,
        "goals": [{"t": 1, "amount": 3, "weight": 1}, {"t": 2, "amount": 6, "weight": second_weight}],
    }


def household(currency, stock_share, *, review="continuous", **fields):
    """In the paper's model, unless it is given a `review`. Then it has the defaults of a real client."""
    return {
        "start": "2027-01-01",
        "currency": currency,
        "review": review,
        "market": {"compound_return": 0.067, "sigma": 0.165, "cash_yield": 0.03},
        "stock_limit": {"share": stock_share},
        **fields,
    }


def plain(plan):
    """A plan with reviews, with certain cash and none of the defaults of a real client."""
    return plan | {
        "market": plan["market"] | {"uncertainty": "none"},
        "leftover": {"weight": 0},
        "risk": {"cash_months": 0},
        "goals": [{"loss": "linear"} | goal for goal in plan["goals"]],
    }


CASES = {
    "one-goal": Case(
        paper() | {"goals": [{"t": 1, "amount": 6}]},
        worst_shortfall=6,
        uncertainty=5e-05,
        values=[(1, 0, 4.69715), (3, 0, 2.104), (0, 3, 2.08112), (4, 0, 1.10497), (5.5, 0, 0.175493)],
    ),
    "paper": Case(
        paper(),
        worst_shortfall=4.2,
        uncertainty=5e-05,
        values=[
            (1, 0, 2.90029),
            (3, 0, 1.0773),
            (0, 3, 1.06748),
            (2, 2, 0.688649),
            (6, 0, 0.255368),
            (0, 6, 0.252423),
            (3, 4.5, 0.0816785),
            (0, 8.5, 0.0179707),
            (8.5, 0, 0.0179707),
        ],
    ),
    "paper-high-fee": Case(
        paper(fees={"fixed": 0.2}),
        worst_shortfall=4.2,
        uncertainty=5e-05,
        values=[
            (1, 0, 3.2),
            (3, 0, 1.2),
            (0, 3, 1.16717),
            (2, 2, 0.825499),
            (6, 0, 0.33326),
            (0, 6, 0.30047),
            (3, 4.5, 0.101018),
            (0, 8.5, 0.0387484),
            (8.5, 0, 0.0414856),
        ],
    ),
    "paper-equal-weights": Case(
        paper(second_weight=1),
        worst_shortfall=9,
        uncertainty=5e-05,
        values=[
            (1, 0, 7.24079),
            (3, 0, 4.12862),
            (0, 3, 4.10208),
            (2, 2, 2.90825),
            (6, 0, 1.16557),
            (0, 6, 1.15269),
            (3, 4.5, 0.390362),
            (0, 8.5, 0.0891618),
            (8.5, 0, 0.0891618),
        ],
    ),
    "paper-low-return": Case(
        paper(mu=0.1),
        worst_shortfall=4.2,
        uncertainty=5e-05,
        values=[
            (1, 0, 3.13721),
            (3, 0, 1.2),
            (0, 3, 1.2139),
            (2, 2, 0.926656),
            (6, 0, 0.485292),
            (0, 6, 0.481405),
            (3, 4.5, 0.21356),
            (0, 8.5, 0.0656724),
            (8.5, 0, 0.0656724),
        ],
    ),
    "paper-frictionless": Case(
        paper(fees=[]),
        worst_shortfall=4.2,
        uncertainty=0.0001,
        values=[
            (1, 0, 2.85383),
            (3, 0, 1.05159),
            (0, 3, 1.05159),
            (2, 2, 0.670004),
            (6, 0, 0.239304),
            (0, 6, 0.239304),
            (3, 4.5, 0.0713533),
            (0, 8.5, 0.0125396),
            (8.5, 0, 0.0125396),
        ],
    ),
    "proportional": Case(
        paper(fees={"fixed": 0.01, "rate": 0.01}) | {"market": {"mu": 0.12, "sigma": 0.25, "r": 0.04}},
        worst_shortfall=4.2,
        uncertainty=0.0002,
        values=[
            (1, 0, 3.11608),
            (3, 0, 1.17165),
            (0, 3, 1.17083),
            (2, 2, 0.886037),
            (6, 0, 0.42234),
            (0, 6, 0.407753),
            (3, 4.5, 0.130213),
            (0, 8.5, 0.00219083),
            (8.5, 0, 0.0),
        ],
    ),
    "student": Case(
        household(
            "GBP",
            1,
            fees={"fixed": 5},
            deposits=[{"date": "2027-02-01", "amount": 25, "every": "month", "count": 23}],
            goals=[{"name": "laptop", "date": "2029-01-01", "amount": 1000}],
        ),
        worst_shortfall=1000,
        uncertainty=5e-05,
        values=[(300, 0, 69.733), (0, 300, 65.0806), (100, 0, 288.602), (200, 150, 26.1406)],
    ),
    "couple": Case(
        household(
            "EUR",
            1,
            fees={"fixed": 6.45, "rate": 0.0025, "min": 3, "max": 55},
            deposits=[{"date": "2027-02-01", "amount": 800, "every": "month", "count": 59}],
            goals=[
                {"name": "wedding", "date": "2029-06-01", "amount": 15000, "weight": 0.4},
                {"name": "house", "date": "2032-01-01", "amount": 100000},
            ],
        ),
        worst_shortfall=106000,
        uncertainty=5e-05,
        values=[(20000, 25000, 3585.98), (30000, 0, 12516.9), (0, 55000, 285.805), (5000, 5000, 34459.2)],
    ),
    "family": Case(
        household(
            "GBP",
            0.7,
            inflation=0.02,
            fees=[{"fixed": 7.5}, {"side": "buy", "rate": 0.005}, {"fixed": 1, "above": 10000}],
            deposits=[{"date": "2027-02-01", "amount": 1000, "every": "month", "count": 299, "growth": 0.02}],
            goals=[
                {"name": "car", "date": "2032-01-01", "amount": 30000, "weight": 0.3},
                {
                    "name": "university",
                    "date": "2037-09-01",
                    "amount": 25000,
                    "every": "year",
                    "count": 4,
                    "essential": True,
                },
                {"name": "retirement", "date": "2052-01-01", "amount": 600000, "weight": 0.8},
            ],
        ),
        worst_shortfall=589000,
        uncertainty=0.0001,
        values=[(40000, 80000, 52093.8), (50000, 0, 119672.0), (100000, 200000, 986.67)],
    ),
    "retiree": Case(
        household(
            "USD",
            0.6,
            inflation=0.025,
            fees={"fixed": 5},
            goals=[
                {
                    "name": "income",
                    "date": "2027-02-01",
                    "amount": 3500,
                    "every": "month",
                    "count": 360,
                    "essential": True,
                },
                {"name": "bequest", "date": "2057-01-01", "amount": 100000, "weight": 0.1},
            ],
        ),
        worst_shortfall=1270000,
        uncertainty=0.0004,
        values=[(320000, 480000, 177422.0), (240000, 360000, 442192.0), (400000, 600000, 41970.1)],
    ),
}
