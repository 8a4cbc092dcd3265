"""The limits of a mandate hold for random accounts, in cents and whole shares."""

import random
from itertools import pairwise

import pytest

from tests.mandate.books import CENT, DRIFT, FUNDS, MENU, ONE_FUND, SAVING, Account, codes, exact, month

BOTH = pytest.mark.parametrize("base", [ONE_FUND, MENU], ids=["one fund", "menu"])
GLIDE = {"risk": {"max_equity": {"share": 0.5, "schedule": [{"date": "2029-03-01", "share": 0.25}]}}}
FLOOR = {"risk": {"max_fall": 0.12}, "deposits": SAVING}
TAXED = {"tax": {"gains": 0.27, "lots": "fifo"}}
RESERVE = {"cash_reserve": 2000}


@BOTH
def test_equities_stay_within_the_limit_of_the_day(base):
    chance, reached, unsettled = random.Random(1), set(), 0
    for _ in range(300):
        account, number = Account.at_random(base | GLIDE, chance), chance.randrange(48)
        answer, limit = account.follow(month(number)), exact(0.5 if number < 24 else 0.25)
        share = account.invested("equity") / account.wealth if account.wealth else 0
        assert share <= limit + (0 if answer.orders else DRIFT)
        assert "stock_limit_exceeded" not in codes(answer)
        reached |= {limit} if share > 0.95 * limit else set()
        unsettled += "second_order_follows" in codes(answer)
    assert len(reached) == 2
    assert unsettled <= 3


def test_bonds_do_not_count_as_equities():
    account = Account(MENU | GLIDE, 50_000)
    account.follow(month(0))
    assert account.invested() > 0.9 * account.wealth


@pytest.mark.parametrize("plan", [ONE_FUND | FLOOR, MENU | FLOOR, MENU | FLOOR | TAXED], ids=["one", "menu", "taxed"])
def test_the_worst_fall_at_any_review_never_breaks_the_floor(plan):
    """The books count in units, as a fund does, so deposits, payments and tax change no unit's price. Fees do."""
    chance, deepest = random.Random(2), 0
    for run in range(12):
        account = Account.at_random(plan, chance)
        peak, level, crashes = float(account.wealth), 1, [0.05, 0.3, 1][run % 3]
        for number in range(40):
            before, more = account.wealth, {"last_review": month(number - 1)} if number else {}
            answer = account.follow(month(number), peak=peak, withdraw=chance.choice([0] * 9 + [700]), **more)
            assert not codes(answer) & {"floor_breached", "stock_limit_exceeded"}
            level, peak, before = level * (1 - exact(answer.fee) / before), answer.peak, account.wealth
            assert before - account.invested("worst_fall") >= exact(0.88) * exact(peak) - CENT
            if chance.random() < crashes:
                account.move({fund: -each["worst_fall"] for fund, each in FUNDS.items()})
            else:
                account.drift(chance)
            level = min(level * account.wealth / before, 1) if before else 1
            assert level >= 0.88 - 1e-5
            deepest = max(deepest, 1 - level)
            account.cash += 250
    assert deepest > 0.11


def test_a_payment_of_nearly_everything_is_no_fall():
    account = Account(ONE_FUND | FLOOR, 0, {"SHARES": [(100, 5000, month(0))]})
    answer = account.follow(month(1), peak=8317, withdraw=8295)
    assert 0 < answer.after.cash < 20
    assert answer.peak == pytest.approx(answer.after.cash, abs=0.02)


@BOTH
@pytest.mark.parametrize("day", [month(2), month(2).replace(day=12)], ids=["at a review", "between reviews"])
def test_below_the_floor_everything_is_sold(base, day):
    account = Account(base | FLOOR, 20_000, {"SHARES": [(200, 20_000, month(0))]})
    answer = account.follow(day, peak=45_000, last_review=month(2) if day.day > 1 else month(1))
    assert account.invested() == 0
    assert "floor_breached" in codes(answer)
    assert "fall by at most 12%" in answer.reason.detail


@BOTH
def test_just_under_a_protected_level_little_is_at_stake(base):
    goal = {"name": "home", "date": "2031-03-01", "amount": 90_000, "minimum": 60_000, "protect": True}
    plan, level, chance, most = base | {"goals": [goal]}, 60_000 / 1.015**4, random.Random(3), 0
    for _ in range(150):
        wealth, account = level * (1 - 0.3 * chance.random() ** 2) - 1, Account(plan, 0)
        account.lots["SHARES"] = [[1 + int(chance.random() * (wealth / 83.17 - 1)), exact(1000), month(0)]]
        account.cash = int(wealth - account.invested())
        answer = account.follow(month(0))
        fall = account.invested("worst_fall")
        assert account.invested() <= account.wealth / 5 or fall <= 1.1 * (level - account.wealth) + 1
        assert "not_protected" in codes(answer)
        if wealth > 0.99 * level:
            assert account.invested() <= account.wealth / 5
            most = max(most, account.invested() / account.wealth)
    assert most > 0.1


@pytest.mark.parametrize("plan", [ONE_FUND, ONE_FUND | TAXED, MENU | GLIDE, MENU | TAXED], ids=range(4))
def test_a_kept_holding_is_never_traded(plan):
    chance, paid = random.Random(4), 0
    for _ in range(150):
        account = Account.at_random(plan, chance, keep=["SHARES"])
        answer = account.follow(month(chance.randrange(49)), withdraw=chance.choice([0, 0, 5000]))
        paid += any(each.pay for each in answer.funding)
        if "risk" in plan and account.invested("equity") > 0.56 * account.wealth:
            assert "stock_limit_exceeded" in codes(answer)
    assert paid > 5


def test_bonds_are_not_sold_for_kept_shares_beyond_the_limit_on_equities():
    lots = {"SHARES": [(400, 9000, month(0))], "BONDS": [(150, 15_000, month(0))]}
    answer = Account(MENU | GLIDE, 0, lots, keep=["SHARES"]).follow(month(0))
    assert not answer.orders
    assert [each.detail for each in answer.warnings] == [
        "Stock stays above the limit on equities: a holding is marked keep."
    ]


def test_a_kept_fund_outside_the_portfolio_does_not_stop_the_rest_from_being_invested():
    plan = MENU | {"portfolios": MENU["portfolios"][:1]}
    account = Account(plan, 40_000, {"MIXED": [(200, 5000, month(0))]}, keep=["MIXED"])
    account.follow(month(0))
    assert account.cash < 0.05 * account.wealth
    assert account.invested("equity") == pytest.approx(0.2 * 40_000 + 0.6 * 200 * 41.3, rel=0.1)


def test_a_small_kept_holding_of_bonds_does_not_push_their_part_into_shares():
    plan = MENU | {"portfolios": MENU["portfolios"][:1]}
    account = Account(plan, 50_000, {"BONDS": [(5, 500, month(0))]}, keep=["BONDS"])
    account.follow(month(0))
    assert account.invested("equity") <= 0.25 * account.wealth


@BOTH
def test_what_is_unpaid_comes_before_the_days_goals_and_after_the_reserve(base):
    chance, short = random.Random(5), 0
    for _ in range(150):
        account, owed = Account.at_random(base | RESERVE, chance), chance.choice([40.5, 3000, 25_000])
        before = account.wealth
        answer = account.follow(month(12), unpaid=[{"goal": "boat", "amount": owed}])
        first, school = answer.funding
        assert (first.goal, first.due, school.goal) == ("boat", owed, "school")
        assert account.cash >= 2000 or first.pay == 0
        assert ("unpaid_short" in codes(answer)) == (first.pay < owed)
        if first.pay < owed:
            assert school.pay == account.invested() == 0
            assert account.cash <= 2000 < before or first.pay == 0
            short += 1
    assert 10 < short < 140


@pytest.mark.parametrize(
    "plan", [ONE_FUND | GLIDE, MENU | GLIDE, ONE_FUND | FLOOR, MENU | FLOOR, MENU | TAXED], ids=range(5)
)
def test_a_client_is_seldom_told_to_undo_last_months_order(plan):
    chance, undone = random.Random(6), 0
    for _ in range(10):
        account, sides = Account(plan, 60_000), []
        peak = 60_000 if "deposits" in plan else None
        for number in range(36):
            answer = account.follow(month(number), peak=peak, last_review=month(number - 1) if number else None)
            sides.append({order.fund: order.action for order in answer.orders if not answer.funding})
            account.drift(chance)
            account.cash, peak = account.cash + 250 * ("deposits" in plan), answer.peak
        undone += sum(any(now.get(f, side) != side for f, side in last.items()) for last, now in pairwise(sides))
    assert undone <= 360 / 12
