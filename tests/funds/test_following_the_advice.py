"""Following the served orders fund by fund, with books kept apart, loses no more than it should."""

import math
import random
from functools import cache

import pytest

from goalfolio.core import solve
from tests.funds.cases import CASES, TAXED_BASES, solved
from tests.funds.following import follow
from tests.numerical.test_following_the_advice import mean_and_error
from tests.reviewed import cases as one_fund

FUNDS, TAXED, COUPLE = CASES["funds"], CASES["taxed"], one_fund.CASES["reviewed-couple"]
PATHS = 10_000


@cache
def whole_menu():
    return follow(FUNDS.plan, solved("funds"), 45_000, PATHS)


@pytest.mark.slow
def test_the_menu_loses_little_with_few_orders():
    mean, error = mean_and_error(whole_menu().losses, whole_menu().luck)
    assert mean + 3 * error <= 0.0165 * FUNDS.worst_shortfall
    assert mean == pytest.approx(FUNDS.values[0][2], abs=3 * error + FUNDS.uncertainty * FUNDS.worst_shortfall)
    assert whole_menu().orders.mean() <= 70


@pytest.mark.slow
@pytest.mark.parametrize("portfolio", FUNDS.plan["portfolios"], ids=lambda portfolio: portfolio["name"])
def test_the_menu_loses_less_than_any_one_of_its_portfolios(portfolio):
    plan = FUNDS.plan | {"portfolios": [portfolio]}
    alone = follow(plan, solve(plan), 45_000, PATHS)
    gain, error = mean_and_error(alone.losses - whole_menu().losses, alone.luck)
    assert gain > 3 * error


def couple_with_a_menu(**portfolio):
    market = COUPLE.plan["market"]
    fund = {"name": "stock", "compound_return": market["compound_return"], "sigma": market["sigma"]}
    portfolios = [{"name": "stock", "weights": {"stock": 1}, **portfolio}]
    return solve(
        COUPLE.plan
        | {
            "market": {"cash_yield": market["cash_yield"], "uncertainty": "none", "funds": [fund]},
            "portfolios": portfolios,
        }
    )


def couples_questions():
    chance = random.Random(0)
    for _ in range(400):
        date = chance.choice(["2027-01-01", "2028-03-01", "2029-06-01", "2030-07-15", "2032-01-01"])
        wealth, share = chance.uniform(0, 140_000), chance.choice([0, 1, chance.random(), chance.random()])
        yield {"date": date, "cash": round((1 - share) * wealth, 2), "stock": round(share * wealth, 2), "funded": False}


def test_a_menu_of_one_fund_gives_the_one_fund_answers():
    menu, plain = couple_with_a_menu(), one_fund.solved("reviewed-couple")
    for question in couples_questions():
        assert menu.action(**question) == plain.action(**question)


def test_one_fund_gets_the_same_advice_when_it_is_worked_out_fund_by_fund():
    """An `until` takes the plan down that road, however far off it is."""
    menu, plain = couple_with_a_menu(until="2040-01-01"), one_fund.solved("reviewed-couple")
    for question in couples_questions():
        ours, theirs = menu.action(**question), plain.action(**question)
        assert ours.weighted_shortfall == pytest.approx(theirs.weighted_shortfall, abs=1e-6 * COUPLE.worst_shortfall)
        assert [item.pay for item in ours.funding] == pytest.approx([item.pay for item in theirs.funding], abs=0.2)
        assert ours.after.stock == pytest.approx(theirs.after.stock, abs=1e-3 * (question["cash"] + question["stock"]))
        assert ours.protected == theirs.protected


@pytest.mark.slow
@pytest.mark.parametrize(("start", "basis"), list(zip(TAXED.values, TAXED_BASES, strict=True)))
def test_advice_with_tax_is_near_its_reference_and_a_projection_misses_no_tax(start, basis):
    """These books lose a little less than the reference, which is therefore above the true optimum."""
    cash, stock, reference = start
    seen = follow(TAXED.plan, solved("taxed"), cash, PATHS, stock, basis)
    mean, _ = mean_and_error(seen.losses, seen.luck)
    assert -5e-3 < (mean - reference) / TAXED.worst_shortfall < 2e-3
    projection = solved("taxed").project(t=0, cash=cash, stock=stock, basis=basis, paths=PATHS)
    assert projection.weighted_shortfall == pytest.approx(mean, abs=3 * projection.standard_error)
    assert projection.taxes == pytest.approx(seen.taxes.mean(), abs=3 * seen.taxes.std() * math.sqrt(2 / PATHS))
