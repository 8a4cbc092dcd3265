"""Seeded random plans with a menu, and random accounts for them."""

import numpy as np

from tests.numerical.random_plans import day, random_fees
from tests.reviewed.test_guarantees import random_question, with_reviews


def _fund(name, chance, scale):
    fund = {"name": name, "mu": chance.uniform(0.02, 0.15), "sigma": chance.uniform(0.04, 0.35)}
    fund |= {
        "worst_fall": chance.choice([None, None, 0.1, 0.5, 1]),
        "price": round(scale / chance.uniform(100, 900), 2),
    }
    per_share = {"per_share": round(fund["price"] / 2000, 4), "min": round(scale / 20000, 2), "max": scale / 300}
    return fund | chance.choice([{}, {}, {"fees": random_fees(chance, scale)}, {"fees": per_share}])


def _weights(chance, names):
    parts = {name: chance.randint(1, 9) for name in chance.sample(names, chance.randint(1, len(names)))}
    return {name: part / sum(parts.values()) for name, part in parts.items()}


def with_menu(plan, chance):
    """A plan of the paper's model, with reviews, funds, portfolios and tax."""
    plan, scale = with_reviews(plan, chance), max(goal["amount"] for goal in plan["goals"])
    names = list("ABCDEF"[: chance.choice([1, 2, 3, 3, 4, 6])])
    loadings = np.array([chance.uniform(-0.3, 0.95) for _ in names])
    correlations = np.outer(loadings, loadings)
    np.fill_diagonal(correlations, 1)
    funds = [_fund(name, chance, scale) for name in names]
    portfolios = [{"name": f"P{k}", "weights": _weights(chance, names)} for k in range(chance.randint(1, 4))]
    for portfolio in portfolios[1:]:
        portfolio |= {"until": day(chance.randint(0, 500))} if chance.random() < 0.4 else {}
    chance.shuffle(portfolios)
    return plan | {
        "market": {
            "r": plan["market"]["r"],
            "uncertainty": "none",
            "funds": funds,
            "correlations": correlations.tolist(),
        },
        "portfolios": portfolios,
        "portfolio_drift": chance.choice([0.05, 0.05, 0.01, 0.2]),
        "advisory_fee": chance.choice([0, 0, 0.005]),
        "tax": {
            "gains": chance.choice([0, 0.15, 0.4] if len(names) > 1 else [0.26]),
            "interest": chance.choice([0, 0.3]),
        },
    }


def random_holdings(chance, books, stock):
    """On a portfolio, near one or off them all; at a loss or a gain; and in any amount, small lots or large ones."""
    weights = chance.choice(
        [*(each["weights"] for each in books.portfolios.values()), _weights(chance, [*books.funds])]
    )
    blur, lots = chance.choice([0, 0.05, 0.5]), chance.choice([None, None, 1e-4, 1e-2, 0.2])
    parts = {fund: weights.get(fund, 0) * (1 + chance.uniform(-blur, blur)) for fund in books.funds}
    holdings = []
    for fund, part in parts.items():
        value, price = stock * part / sum(parts.values()), books.funds[fund]["price"] * chance.uniform(0.5, 2)
        held = {"fund": fund, "price": round(price, 2), "lot": 1e-6}
        if lots:
            held["lot"] = max(round(lots * stock * chance.random() / price), 1) if lots > 1e-3 else 0.001
        if lots and chance.random() < 0.5:
            held["shares"] = round(value / held["price"], chance.choice([0, 3]))
            value = held["shares"] * held["price"]
        if not lots and "per_share" not in books.funds[fund].get("fees", ()):
            held = {"fund": fund}
        money = {"value": value, "basis": value * chance.choice([0, 0.5, 1, 1.6, chance.random()])}
        holdings.append(held | {name: float(books.rounded(amount)) for name, amount in money.items()})
    return holdings


def random_account(chance, books):
    question = random_question(chance, books)
    cash, stock = question["cash"], question["stock"]
    account = {"cash": cash, "holdings": random_holdings(chance, books, stock)}
    if chance.random() < 0.1:
        account["cash"] = -float(books.rounded(stock * chance.choice([0.001, 0.3, 1.1])))
    if chance.random() < 0.15:
        account["withdraw"] = float(books.rounded((cash + stock) * chance.uniform(0, 1.1)))
    if chance.random() < 0.2:
        account["price_buffer"] = chance.choice([0.005, 0.03])
    return account | {name: question[name] for name in question.keys() - {"cash", "stock", "price", "lot"}}
