"""A proposal keeps its word when its plans are sent and projected."""

import copy
import math

import pytest

from goalfolio.core import propose
from goalfolio.core.projection.search import Sizes, least_size
from tests.cases import plain
from tests.proposals.cases import REMEDIES, example, nine_tenths, projected, short

CAR = {"name": "car", "date": "2028-07-01", "amount": 10_000}
HOME = {"name": "home", "date": "2030-01-01", "amount": 30_000}
INCOME = {"name": "income", "date": "2027-07-01", "amount": 1500, "every": "quarter", "count": 8, "essential": False}
CONTESTED = short(CAR, HOME, cash=29_000, car=0.8, home=0.75)
FEW = {"paths": 2000}


@pytest.fixture(scope="module")
def contested():
    return propose(**CONTESTED)


@pytest.mark.slow
def test_the_first_target_is_met_and_the_second_gets_the_rest(contested):
    car, home = contested.goals
    assert (car.name, car.target, car.met, home.met, contested.remedies.goal) == ("car", 0.8, True, False, "home")
    car_first = projected(CONTESTED, CONTESTED["plan"] | {"goals": [CAR | {"essential": True}, HOME]})
    assert home.probability > car_first["home"] + 0.05
    assert projected(CONTESTED, contested.plan) == pytest.approx(
        {"car": car.probability, "home": home.probability}, abs=0.015
    )
    assert [each.detail for each in contested.warnings] == [
        "For the odds, the loss of car and home becomes all_or_nothing."
    ]


@pytest.mark.slow
@pytest.mark.parametrize("name", REMEDIES)
def test_a_remedy_is_enough_on_other_markets_and_nine_tenths_of_it_is_not(contested, name):
    remedy = getattr(contested.remedies, name)
    assert all(goal.met for goal in remedy.goals)
    odds = projected(CONTESTED, remedy.plan, cash=remedy.cash, seed=7, paths=20_000)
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
    assert proposal.goals[0].met
    assert proposal.other_goals[0].probability > car_first["home"] - 0.02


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
    assert 1899 < remedies.top_up.amount <= 1910  # the goal tolerates 1%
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
    assert projected(request, top_up.plan, cash=top_up.cash)["car"] == pytest.approx(0.9, abs=0.015)
    assert projected(request, top_up.plan, cash=10_000 + 0.9 * top_up.amount)["car"] < 0.9


@pytest.mark.slow
def test_a_goal_that_is_put_off_keeps_its_saving_going():
    request = example("first", wedding=0.95, home=0.9) | FEW
    request["plan"] = plain(request["plan"]) | {"review": "quarter", "accuracy": "fast"}
    later = propose(**request).remedies.later_date
    assert (later.months, later.plan["deposits"][0]["count"]) == (3, 65 + 3)
    assert later.detail.startswith("Put home off by 3 months, to 2032-10-01, and go on saving until then.")


@pytest.mark.slow
@pytest.mark.parametrize(("own_saving", "months"), [(0, 24), (15, 15), (40, 24)])
def test_a_saving_ends_with_the_plans_own_or_where_the_income_begins(own_saving, months):
    request = short(INCOME | {"date": "2029-01-01"}, cash=8000, income=0.8) | FEW
    saving = {"date": "2027-02-01", "amount": 10, "every": "month", "count": own_saving}
    request["plan"] |= {"deposits": [saving] * bool(own_saving)}
    assert propose(**request).remedies.monthly_saving.deposit["count"] == months


@pytest.mark.slow
def test_goals_of_one_day_need_no_more_than_pays_them_all():
    goals = [{"name": name, "date": "2029-01-01", "amount": 10_000} for name in "abc"]
    proposal = propose(**short(*goals, cash=20_000, c=0.9, b=0.8, a=0.7) | FEW)
    assert [goal.met for goal in proposal.goals] == [True, True, False]
    assert 5000 < proposal.remedies.top_up.amount < 30_000 / 1.03**2 - 20_000


@pytest.mark.slow
def test_a_later_goal_is_not_taken_to_be_met_where_the_first_would_be_given_up():
    """With no cash at all, the saving alone would pay a smaller home, as the car would be out of reach."""
    request = short(CAR | {"amount": 30_000}, HOME, cash=26_000, car=0.95, home=0.8) | {"paths": 4000}
    request["plan"] |= {"deposits": [{"date": "2027-02-01", "amount": 600, "every": "month", "count": 35}]}
    smaller = propose(**request).remedies.smaller_amount
    odds = projected(request, smaller.plan, seed=1)
    assert (odds["car"] > 0.935, odds["home"]) == (True, pytest.approx(0.8, abs=0.025))


def test_an_income_without_a_target_loses_its_least_payment_only_if_the_odds_need_it():
    request = short(INCOME, CAR | {"date": "2029-06-01"}, cash=11_000, car=0.9) | FEW
    proposal = propose(**request)
    assert (proposal.goals[0].met, proposal.plan["goals"][0]["loss"]) == (True, "squared")
    assert "of income becomes squared" in proposal.warnings[0].detail
    assert propose(**request | {"cash": 24_000}).warnings == ()


@pytest.mark.slow
@pytest.mark.parametrize("peak", [None, 9000])
def test_a_remedy_keeps_a_limit_on_falls(peak):
    request = short(CAR | {"date": "2030-01-01"}, cash=8300, car=0.7) | {"peak": peak}
    request["plan"] |= {"risk": {"max_fall": 0.15}}
    top_up = propose(**request).remedies.top_up
    odds = projected(request, top_up.plan, cash=top_up.cash, peak=peak and peak * top_up.cash / 8300, seed=1)
    assert odds["car"] == pytest.approx(0.7, abs=0.015)


@pytest.mark.slow
def test_a_target_of_certainty_is_met_on_every_path():
    request = short(CAR | {"follows_prices": True}, cash=9000, car=1) | FEW
    remedies = propose(**request).remedies
    for remedy in (remedies.top_up, remedies.monthly_saving, remedies.smaller_amount):
        assert projected(request, remedy.plan, cash=remedy.cash)["car"] >= 0.999


@pytest.mark.parametrize("first", [1, 300, 417, 5000])
@pytest.mark.parametrize("lack", [lambda x: math.log1p(416.5) - math.log1p(x), lambda x: -1 if x > 416.5 else 1])
def test_the_least_size_is_found_from_any_guess(lack, first):
    assert 417 <= least_size(lack, lack(0), first, Sizes(5000, 0)) <= 422
    assert least_size(lack, lack(0), first, Sizes(400, 0)) is None
