"""Seeded plans that are hard for a grid in different ways: long or short, calm or wild, and with dear orders."""

import numpy as np

LOSSES = ["linear", "squared", "all_or_nothing"]


def varied_plan(seed):
    random = np.random.default_rng(seed)

    def pick(*options):
        return options[random.integers(len(options))]

    review = ["year", "quarter", "month", "week"][seed % 4]
    years = pick(*{"year": (3, 12, 40), "quarter": (1, 6, 25), "month": (0.5, 3, 12), "week": (0.25, 1, 3)}[review])
    size, sigma = pick(600, 20_000, 500_000), pick(0.04, 0.1, 0.165, 0.25, 0.45)
    goals = [{"t": years, "amount": size, "minimum": pick(0, 0, 0.7) * size, "loss": pick(*LOSSES)}]
    for _ in range(pick(0, 1, 2)):
        amount = pick(0.03, 0.3, 1) * size
        goal = {"t": round(years * random.uniform(0.05, 1), 3), "amount": amount, "minimum": pick(0, 0, 0.5) * amount}
        goals.append(goal | {"weight": pick(0.05, 0.5, 3), "loss": pick(*LOSSES), "essential": pick(False, True)})
    if years >= 3 and pick(False, False, True):
        series = {"t": years / 2, "amount": size / 20, "every": "quarter", "count": int(2 * years)}
        goals.append(series | {"loss": pick(*LOSSES), "essential": False})
    saving = {"t": 1 / 12, "amount": round(size / years / 30, 2), "every": "month", "count": int(12 * years) - 1}
    return {
        "currency": "EUR",
        "inflation": 0,
        "review": review,
        "market": {"mu": 0.02 + pick(0.2, 0.4) * sigma, "sigma": sigma, "r": 0.02},
        "fees": pick({"fixed": 1}, {"fixed": 10}, {"fixed": 5, "rate": 0.005}, {"rate": 0.002, "min": 8}),
        "stock_limit": pick({"share": 1}, {"share": 0.7}, {"share": 0.8, "min_share": 0.3}),
        "min_order": pick(0, 0, 0, size / 40),
        "deposits": pick([], [saving]),
        "goals": [goal | {"protect": pick(False, False, True)} for goal in goals],
    }
