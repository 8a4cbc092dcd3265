"""The product agrees with the plain solver of `reference.py` on random small plans."""

from random import Random

import numpy as np
import pytest

from goalfolio.core import solve
from tests.reviewed.reference import reference_values
from tests.reviewed.varied_plans import LOSSES
from tests.sweeps import SWEEP


def small_plan(seed):
    random = np.random.default_rng(seed)

    def pick(*options):
        return options[random.integers(len(options))]

    review, step = pick(("year", 1), ("quarter", 0.25))
    goals = []
    for k, reviews in enumerate([3, pick(1, 1.5, 2), pick(2, 3)][: pick(2, 3)]):
        amount = pick(300, 500, 800)
        goal = {"t": reviews * step, "amount": amount, "minimum": amount * pick(0, 0, 2, 4) // 5}
        goal |= {"weight": pick(0.4, 1, 2) + k / 10, "loss": LOSSES[(seed + k) % 3]}
        goals.append(goal | {"essential": pick(False, False, False, True), "protect": pick(False, False, True)})
    later_limit = {"t": 2 * step, "share": 0.4, "min_share": pick(0, 0.2)}
    limit = {"share": pick(0.7, 1), "min_share": pick(0, 0.4), "drift": 0.1, "schedule": pick([], [later_limit])}
    return {
        "review": review,
        "market": {"mu": pick(0.08, 0.15), "sigma": pick(0.2, 0.3), "r": pick(0, 0.03), "worst_fall": pick(0.3, 0.6)},
        "fees": {"fixed": pick(1, 6), "rate": pick(0, 0.01)},
        "stock_limit": limit,
        "surplus_share": 0,
        "min_order": pick(0, 150),
        "deposits": [{"t": reviews * step, "amount": 80} for reviews in pick([], [0.5, 2])],
        "goals": goals,
    }


def uncertain_plan(seed):
    """Prices and interest are wilder than by default, so that a mistake in them would show."""
    plan, pick = small_plan(seed), Random(seed).choice
    figures = {"inflation": pick([0.05, 0.1]), "real_rate": pick([0.03, 0.06]), "persistence": pick([0.3, 0.85])}
    goals = [goal | {"follows_prices": True, "loss": pick(["gradual", goal["loss"]])} for goal in plan["goals"]]
    return plan | {
        "market": plan["market"] | {"uncertainty": figures, "equity": pick([1, 0.4])},
        "surplus_share": None,
        "leftover": {"weight": 0.1},
        "risk": {"cash_months": pick([12, 24])},
        "deposits": [each | {"follows_prices": True} for each in plan["deposits"]],
        "goals": goals,
    }


def served_values(plan, nodes, cash, stock):
    """In each state of the real rate. Only 0.6 of a gap in today's yield counts."""
    solution, figures, states = solve(plan | {"grid": {"nodes": nodes}}), plan["market"].get("uncertainty"), [{}]
    if figures:
        gaps = np.array([-1, 0, 1]) * np.sqrt(2) * figures["real_rate"] / 0.6
        states = [{"cash_yield": each} for each in np.expm1(plan["market"]["r"] + gaps)]
    holdings = [{"cash": c, "stock": s} for c, s in zip(cash, stock, strict=True)]
    return np.array([[solution.action(t=0, **held, **each).weighted_shortfall for held in holdings] for each in states])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("make", "seed"),
    [*((small_plan, seed) for seed in range(4 * SWEEP)), *((uncertain_plan, seed) for seed in range(3 * SWEEP))],
)
def test_the_two_solvers_agree(make, seed):
    """Both are of first order at worst, so the error of each is about what halving its steps changes. Twice the sum
    of those is allowed: on average, and at the worst of the holdings.
    """
    plan, random = make(seed), np.random.default_rng(seed)
    wealth = np.linspace(0.1, 1.1, 21) * sum(goal["amount"] for goal in plan["goals"]) + random.uniform(0, 20, 21)
    stock = wealth * random.uniform(-0.3, 1, 21).clip(0)
    cash, worst = wealth - stock, sum(goal["weight"] * (goal["amount"] + 9 * goal["minimum"]) for goal in plan["goals"])
    rough_served, served = (served_values(plan, nodes, cash, stock) / worst for nodes in (90, 180))
    rough, fine = (
        np.array([value(cash, stock) for value in reference_values(plan, fineness)]) / worst for fineness in (1, 2)
    )
    own_errors, differences = abs(fine - rough) + abs(served - rough_served), abs(served - fine)
    assert own_errors.mean() < 3e-3, "the solvers are too rough to judge by"
    assert differences.mean() < 2 * own_errors.mean()
    assert differences.max() < 2 * own_errors.max()


def test_a_client_who_is_a_fee_short_of_protection_is_not_advised_as_a_protected_one():
    action = solve(small_plan(9) | {"grid": {"nodes": 200}}).action(t=0, cash=714.60, stock=41.19)
    assert action.action == "buy"
