"""Seeded random plans of the paper's model: ordinary ones, and ones at each edge of what is valid."""

import datetime as dt
import random

START = dt.date(2027, 1, 31)


def day(days):
    return (START + dt.timedelta(days=days)).isoformat()


def random_fees(chance, scale):
    flat, rate = round(scale * 10 ** chance.uniform(-4.5, -2), 2), round(10 ** chance.uniform(-3.3, -1.7), 4)
    tier = round(scale * chance.uniform(0.02, 0.5))
    return chance.choice(
        [
            [],
            {"fixed": flat},
            {"rate": rate},
            {"fixed": flat, "rate": rate},
            {"rate": rate, "min": flat, "max": 8 * flat},
            [{"fixed": flat}, {"side": chance.choice(["buy", "sell"]), "rate": rate}],
            [{"fixed": flat, "up_to": tier}, {"fixed": 3 * flat, "above": tier}],
            [{"rate": rate, "up_to": tier}, {"rate": rate / 2, "above": tier}],
        ]
    )


def random_plan(chance):
    scale = 10 ** chance.uniform(3, 6)
    goals = [
        {
            "name": f"goal {letter}",
            "date": day(chance.choice([400, 400, chance.randint(20, 1500)])),
            "amount": round(scale * chance.uniform(0.05, 1)),
            "weight": chance.choice([1, 1, 0.3, 2.5]),
            "essential": chance.random() < 0.4,
        }
        for letter in "abc"[: chance.randint(1, 3)]
    ]
    if chance.random() < 0.3:
        series = {"every": "month", "count": chance.randint(2, 14), "essential": chance.random() < 0.5}
        goals.append({"name": "income", "date": day(28), "amount": round(scale / 20), **series})
    plan = {
        "start": START.isoformat(),
        "review": "continuous",
        "accuracy": "fast",
        "inflation": chance.choice([0, 0.02]),
        "market": {"mu": chance.uniform(0.03, 0.2), "sigma": chance.uniform(0.1, 0.4), "r": chance.choice([0, 0.03])},
        "fees": random_fees(chance, scale),
        "stock_limit": {"share": chance.choice([1, 1, 0.97, 0.6, 0.2, 0]), "drift": chance.choice([0.05, 0.05, 0])},
        "goals": goals,
    }
    if chance.random() < 0.5:
        plan["deposits"] = [{"date": day(28), "amount": round(scale / 80), "every": "month", "count": 24}]
    if chance.random() < 0.8:
        plan["currency"] = chance.choice(["EUR", "EUR", "KWD"])
    return plan


def goal(days, amount, **more):
    return {"date": day(days), "amount": amount, **more}


def market(mu, sigma, r):
    return {"market": {"mu": mu, "sigma": sigma, "r": r}}


TWO_GOALS = [goal(300, 20_000, essential=True), goal(900, 50_000, weight=0.5)]
EDGES = {
    "stock earns less than cash": market(0.01, 0.2, 0.04),
    "stock earns as much as cash": market(0.03, 0.2, 0.03),
    "negative rate": market(0.05, 0.2, -0.02),
    "sigma 0.01": market(0.06, 0.01, 0.02),
    "sigma 1": market(0.2, 1, 0.02),
    "goal today": {"goals": [goal(0, 20_000, essential=True), goal(500, 30_000)]},
    "only goal today": {"goals": [goal(0, 20_000)]},
    "goal tomorrow": {"goals": [goal(1, 20_000), goal(500, 30_000)]},
    "goal in 60 years": {"goals": [goal(21_915, 900_000)], "fees": {"fixed": 5}},
    "goals a day apart": {"goals": [goal(200, 20_000), goal(201, 9_000, essential=True), goal(202, 500)]},
    "fee larger than the holdings": {"goals": TWO_GOALS, "fees": {"fixed": 150_000}, "deposits": []},
    "200 million": {"goals": [goal(400, 80e6, essential=True), goal(1200, 150e6)], "fees": {"fixed": 8}},
    "huge deposit": {"goals": TWO_GOALS, "deposits": [goal(500, 1e10)]},
    "deposits cover all": {"goals": TWO_GOALS, "deposits": [goal(10, 9_000, every="month", count=30)]},
    "29 February": {"goals": [{"date": "2028-02-29", "amount": 7_000, "every": "year", "count": 5, "essential": True}]},
    "the 31st": {"goals": [{"date": "2027-03-31", "amount": 900, "every": "month", "count": 14, "essential": False}]},
    "no minor unit": {"currency": "JPY", "goals": TWO_GOALS, "fees": {"rate": 0.003, "min": 55}},
}


def edge_plan(name, seed=0):
    return random_plan(random.Random(f"{name} {seed}")) | {"currency": "EUR"} | EDGES[name]
