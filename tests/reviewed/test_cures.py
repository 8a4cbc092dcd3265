"""What the paper's optimum does that no adviser would sign, each beside the fields that cure it."""

import pytest

from goalfolio.core import solve
from tests.cases import household, plain
from tests.numerical.books import Books
from tests.solved import solve_within

FEES = {"fixed": 6.45, "rate": 0.0025, "min": 3, "max": 55}
SAVING = {"date": "2027-02-01", "amount": 800, "every": "month", "count": 59}
WEDDING = {"name": "wedding", "date": "2029-06-01", "amount": 15_000, "weight": 0.4}
HOUSE = {"name": "house", "date": "2032-01-01", "amount": 100_000}
PENSION = {"name": "pension", "date": "2047-01-01", "amount": 300_000}


def plan(*goals, **fields):
    return household("EUR", 0.8, fees=FEES, inflation=0, goals=list(goals), accuracy="fast") | fields


def cured(*goals, **fields):
    return solve(plain(plan(*goals, review="month", **fields)))


def roughly_cured(*goals, **fields):
    """For a plan whose grid would be refined for many seconds."""
    return solve_within(plain(plan(*goals, review="month", **fields)), max_refine_seconds=3)


def share_in_stock(action):
    return action.after.stock / (action.after.cash + action.after.stock)


def test_a_must_have_that_is_in_cash_is_not_gambled():
    need = {"name": "care", "date": "2028-01-01", "amount": 66_248, "essential": True}
    question = {"date": "2027-12-29", "cash": 67_000, "stock": 0}
    assert solve(plan(need, PENSION)).action(**question).amount > 50_000
    action = cured(need | {"minimum": 66_248, "protect": True}, PENSION).action(**question)
    assert action.protected == ["care"]
    assert action.after.cash + (1 - 2 * 0.165) * action.after.stock > 66_248 / 1.03 ** (3 / 365.25)
    assert action.amount < 2500


def test_a_wedding_with_a_minimum_is_not_given_up():
    fields, start = {"inflation": 0.02, "deposits": [SAVING]}, {"t": 0, "cash": 30_000, "stock": 15_000, "paths": 2000}
    assert solve(plan(WEDDING, HOUSE, **fields)).project(**start).goals[0].mean_funded < 0.3
    wedding = cured(WEDDING | {"minimum": 12_000}, HOUSE, **fields).project(**start).goals[0]
    assert wedding.minimum_probability == 1
    assert wedding.mean_funded > 0.8


def test_a_college_year_is_not_dropped_and_a_cut_is_announced():
    college = {"name": "college", "date": "2030-09-01", "amount": 45_218}
    question = {"date": "2030-09-01", "cash": 100_000, "stock": 0, "funded": False}
    before = solve(plan(college, PENSION)).action(**question)
    spread = cured(college | {"loss": "squared", "weight": 3}, PENSION).action(**question)
    at_least = cured(college | {"minimum": 30_000}, PENSION).action(**question)
    assert before.funding[0].pay == 0
    assert 0.5 * 45_218 < spread.funding[0].pay < 45_218
    assert 30_000 <= at_least.funding[0].pay < 45_218
    for action in (before, spread, at_least):
        (warning,) = (warning for warning in action.warnings if warning.code == "goal_cut")
        assert "pension" in warning.detail


@pytest.mark.slow
def test_all_or_nothing_does_not_stop_just_short_of_a_goal():
    house = HOUSE | {"tolerance": 0}
    paper, reviewed = solve(plan(house)), cured(house | {"loss": "all_or_nothing"})
    starts = [{"t": 0, "cash": cash, "stock": 0, "paths": 2000} for cash in (70_000, 80_000, 85_000, 86_200)]
    before, after = ([each.project(**start).goals[0] for start in starts] for each in (paper, reviewed))
    assert before[-1].probability_99 > before[-1].probability + 0.2
    assert [odds.probability for odds in after] == sorted(odds.probability for odds in after)
    assert all(new.probability > old.probability for old, new in zip(before, after, strict=True))
    assert after[-1].probability > 0.95


def test_reviews_and_a_min_order_stop_the_churn():
    goal = {"name": "house", "date": "2027-07-01", "amount": 100_000}
    start = {"t": 0, "cash": 97_500, "stock": 0, "paths": 1000}
    before = solve(plan(goal, fees={"fixed": 1})).project(**start, review="day")
    after = cured(goal, fees={"fixed": 1}, min_order=2000).project(**start)
    assert before.trades > 10
    assert after.trades < 6
    assert after.fees < before.fees / 2


def test_the_smallest_order_is_the_min_order_to_the_cent():
    solution = cured(HOUSE, min_order=2000)
    holdings = [(wealth, share / 100) for wealth in range(80_000, 90_000, 250) for share in range(0, 80, 2)]
    actions = [solution.action(t=0, cash=round(w * (1 - share)), stock=round(w * share)) for w, share in holdings]
    assert min(each.amount for each in actions if each.action == "sell" and not each.sell_all) == 2000


@pytest.mark.parametrize("below_safe", [30, 300])
def test_all_cash_does_not_win_just_under_the_safe_level(below_safe):
    start = {"t": 0, "cash": round(Books(plan(HOUSE)).safe_cash(0) - below_safe), "stock": 0, "paths": 2000}
    (cash,) = (rule for rule in cured(HOUSE).project(**start).comparisons if rule.strategy == "cash")
    assert cash.policy_gain >= -3 * cash.policy_gain_standard_error


def test_a_saver_who_is_ahead_stays_invested():
    question, safe = {"t": 0, "cash": 200_000, "stock": 0}, Books(plan(PENSION)).safe_cash(0)
    assert solve(plan(PENSION)).action(**question).after.stock == 0
    surplus = cured(PENSION, surplus_share=0.5).action(**question)
    assert surplus.after.stock == pytest.approx(0.5 * (200_000 - safe), rel=0.01)
    with_floor = roughly_cured(PENSION, stock_limit={"share": 0.8, "min_share": 0.4})
    assert share_in_stock(with_floor.action(**question)) >= 0.4


def test_a_saver_who_is_behind_keeps_to_the_schedule():
    question, limit = {"date": "2031-12-01", "cash": 0, "stock": 80_000}, {"share": 1}
    assert share_in_stock(solve(plan(HOUSE, stock_limit=limit)).action(**question)) == 1
    action = cured(HOUSE, stock_limit=limit | {"schedule": [{"date": "2031-01-01", "share": 0.3}]}).action(**question)
    assert action.reason.code == "stock_limit"
    assert share_in_stock(action) <= 0.3


def test_a_reason_names_no_goal_that_is_safe_in_full_or_past():
    solution = roughly_cured(WEDDING | {"protect": True}, HOUSE | {"minimum": 20_000, "protect": True})
    action = solution.action(t=0, cash=60_000, stock=0)
    assert (action.protected, action.reason.code) == (["wedding", "house"], "invest")
    assert action.reason.detail.endswith("growth is needed for house, and the limit is 80%.")
    assert solution.action(t=0, cash=5000, stock=0).reason.detail.endswith(
        "growth is needed for wedding and house, and the limit is 80%."
    )
    assert "no later goals remain" in solution.action(t=6, cash=60_000, stock=0).reason.detail


@pytest.mark.slow
@pytest.mark.parametrize("stock", [0, 0.5])
def test_cash_that_is_a_few_euros_short_of_a_goal_is_not_left_to_miss_it(stock):
    solution = cured(HOUSE | {"loss": "all_or_nothing"}, fees={"fixed": 2}, accuracy="standard")
    safe = 100_000 / 1.03 ** (1826 / 365.25 - 2)
    actions = [solution.action(t=2, cash=round(safe - short, 2), stock=stock) for short in (1, 2, 5, 10, 20)]
    assert [each.action for each in actions] == ["buy"] * 5
