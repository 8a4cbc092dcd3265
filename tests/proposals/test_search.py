"""A proposal keeps its word when its plans are sent and projected."""

import copy
import math

import pytest

from goalfolio.core import propose
from goalfolio.core.projection.remedies import Amounts, Effort, least_amount
from tests.cases import plain
from tests.proposals.cases import REMEDIES, nine_tenths, projected, short

CAR = {"name": "car", "date": "2028-07-01", "amount": 10_000}
HOME = {"name": "home", "date": "2030-01-01", "amount": 30_000}
CONTESTED = short(CAR, HOME, cash=29_000, car=0.8, home=0.75)
FEW = {"paths": 2000}


@pytest.fixture(scope="module")
def contested():
    return propose(**CONTESTED)


@pytest.mark.slow
def test_the_first_target_is_met_and_the_second_gets_the_rest(contested):
    car, home = contested.goals
    assert (car.name, car.target, car.met, home.met, contested.remedies.goal) == ("car", 0.8, True, False, "home")
    assert 0.8 <= car.probability < 0.86
    assert projected(CONTESTED, contested.plan) == {"car": car.probability, "home": home.probability}
    unweighted = [{name: value for name, value in goal.items() if name != "weight"} for goal in contested.plan["goals"]]
    assert unweighted == [goal | {"loss": "all_or_nothing"} for goal in (CAR, HOME)]
    assert contested.plan | {"goals": [CAR, HOME]} == CONTESTED["plan"]


@pytest.mark.slow
@pytest.mark.parametrize("name", REMEDIES)
def test_a_remedy_is_enough_on_other_markets_and_nine_tenths_of_it_is_not(contested, name):
    remedy = getattr(contested.remedies, name)
    assert all(goal.met for goal in remedy.goals)
    odds = projected(CONTESTED, remedy.plan, cash=remedy.cash, seed=7)
    assert min(odds["car"] - 0.8, odds["home"] - 0.75) >= -0.015
    plan, cash = nine_tenths(CONTESTED, contested.remedies, name)
    odds = projected(CONTESTED, plan, cash=cash, seed=7)
    assert min(odds["car"] - 0.8, odds["home"] - 0.75) < 0


@pytest.mark.slow
def test_each_remedy_says_what_its_plan_changes(contested):
    top_up, saving, later, smaller = (getattr(contested.remedies, name) for name in REMEDIES)
    assert [each.cash for each in (top_up, saving, later, smaller)] == [29_000 + top_up.amount, *[29_000] * 3]
    assert top_up.detail.startswith(f"Add EUR {top_up.amount:,.2f} now. The odds of home rise from ")
    assert saving.plan["deposits"] == [{"date": "2027-02-01", "amount": saving.amount, "every": "month", "count": 36}]
    years, months = divmod(later.months, 12)
    assert later.plan["goals"][1]["date"] == later.date.isoformat() == f"{2030 + years}-{1 + months:02}-01"
    assert smaller.plan["goals"][1]["amount"] == smaller.amount == 30_000 - smaller.reduction


@pytest.mark.slow
def test_the_order_of_the_targets_decides_who_goes_short():
    request = short(CAR, HOME | {"minimum": 1000}, cash=27_000, home=0.9, car=0.9) | FEW
    request["plan"] = plain(request["plan"]) | {"goals": request["plan"]["goals"]}
    proposal = propose(**request)
    assert [(goal.name, goal.met) for goal in proposal.goals] == [("home", True), ("car", False)]
    assert [goal.minimum_probability for goal in proposal.goals] == [1, None]


def test_easy_targets_leave_the_weights_and_a_stated_loss_alone():
    fees = {"name": "fees", "date": "2027-07-01", "amount": 500, "every": "year", "count": 2, "essential": False}
    request = short(CAR | {"loss": "linear", "weight": 0.5}, HOME, fees, cash=90_000, car=0.9, fees=1)
    sent, shares = copy.deepcopy(request), []
    proposal = propose(**request, **FEW, progress=shares.append)
    assert proposal.plan["goals"] == [{"weight": 1} | goal for goal in request["plan"]["goals"]]
    assert (proposal.remedies, [goal.name for goal in proposal.other_goals], request) == (None, ["home"], sent)
    assert (shares, shares[-1]) == (sorted(shares), 1)


@pytest.mark.parametrize("weight", [0.1, 10])
def test_a_goal_without_a_target_gives_way_but_no_further_than_it_must(weight):
    request = short(CAR | {"weight": weight}, HOME, cash=31_000, car=0.7) | FEW
    proposal = propose(**request)
    car_first = projected(request, request["plan"] | {"goals": [CAR | {"essential": True}, HOME]})
    assert 0.7 <= proposal.goals[0].probability < 0.8
    assert proposal.other_goals[0].probability > car_first["home"]


@pytest.mark.slow
def test_a_hopeless_target_spares_the_next_and_says_what_cannot_help():
    castle = HOME | {"amount": 900_000}
    proposal = propose(**short(CAR, castle, cash=12_000, home=0.8, car=0.9) | FEW)
    assert [(goal.probability, goal.met) for goal in proposal.goals] == [(0, False), (pytest.approx(1, abs=0.1), True)]
    assert [note.code for note in proposal.remedies.notes] == ["no_later_date"]
    assert 700_000 < proposal.remedies.top_up.amount < 900_000 / 1.03**3
    assert 0.8 <= proposal.remedies.smaller_amount.goals[0].probability < 0.99


def test_a_goal_due_today_needs_just_what_it_lacks():
    request = short(CAR | {"date": "2027-01-01", "minimum": 9000}, cash=8000, car=1)
    remedies = propose(**request | FEW).remedies
    assert 2000 <= remedies.top_up.amount <= 2100
    assert (remedies.monthly_saving, remedies.smaller_amount) == (None, None)
    causes = {note.code: note.detail for note in remedies.notes}
    assert "before a first saving would arrive" in causes["no_monthly_saving"]
    assert "minimum of EUR 9,000.00 is still too much" in causes["no_smaller_amount"]


@pytest.mark.slow
def test_a_remedy_holds_under_the_conditions_of_the_request():
    request = short(CAR | {"follows_prices": True}, cash=10_000, car=0.9) | FEW
    request |= {"price_index": 1.2, "cash_yield": 0.01, "inflation": 0.04}
    top_up = propose(**request).remedies.top_up
    assert 2000 < top_up.amount < 3500
    assert projected(request, top_up.plan, cash=top_up.cash)["car"] == top_up.goals[0].probability >= 0.9
    assert projected(request, top_up.plan, cash=10_000 + 0.9 * top_up.amount)["car"] < 0.9


@pytest.mark.parametrize("first", [1, 300, 417, 5000])
@pytest.mark.parametrize("surplus", [lambda x: math.log1p(x) - math.log1p(416.5), lambda x: 1 if x > 416.5 else -1])
def test_the_least_amount_is_found_from_any_guess(surplus, first):
    assert 417 <= least_amount(surplus, surplus(0), Amounts(5000, 0), first, Effort(20, 0.01, reach=2)) <= 422
    assert least_amount(surplus, surplus(0), Amounts(400, 0), first, Effort(20, 0.01, reach=2)) is None


def test_a_move_that_rounding_undoes_is_made_longer():
    assert least_amount(lambda x: x - 100_500, -100_500, Amounts(1e6, 2), 102_000, Effort(9, 1e-4, 1.001)) == 101_000
