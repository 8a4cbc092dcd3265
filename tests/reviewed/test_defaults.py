"""What a real client is told under the defaults, and how today's prices and interest change it."""

import datetime as dt
import math
from functools import cache

import numpy as np
import pytest

from goalfolio.core import InvalidInput, solve
from tests.cases import household, plain

SECURE = ("goals_secured", "secure_goals", "invest_surplus")
ROOF = {"name": "roof", "date": "2031-01-01", "amount": 40_000}
PENSION = {"name": "pension", "date": "2047-01-01", "amount": 400_000}
INCOME = {"name": "income", "date": "2028-01-01", "amount": 20_000, "every": "year", "count": 20, "essential": False}


def plan(*goals, **fields):
    small = {"fees": [], "grid": {"nodes": 40}, "inflation": 0.02, "goals": list(goals)}
    return household("EUR", 1, review="year") | small | fields


def years_until(date):
    return (dt.date.fromisoformat(date) - dt.date(2027, 1, 1)).days / 365.25


def share_in_stock(action):
    return action.after.stock / (action.after.cash + action.after.stock)


@cache
def roof():
    return solve(plan(ROOF, review="quarter"))


@cache
def pension():
    return solve(plan(PENSION))


def test_a_currency_asks_for_the_defaults():
    bare = plan(INCOME | {"count": 2}, review=None)
    spelled_out = bare | {
        "review": "month",
        "market": bare["market"] | {"uncertainty": {"inflation": 0.03, "real_rate": 0.03, "persistence": 0.85}},
        "leftover": {"weight": 0.1, "amount": 40_000},
        "risk": {"cash_months": 12},
        "goals": [INCOME | {"count": 2, "loss": "gradual", "follows_prices": True}],
    }
    question = {"date": "2027-05-01", "cash": 37_000, "stock": 0, "price_index": 1.02, "cash_yield": 0.05}
    assert solve(bare).action(**question) == solve(spelled_out).action(**question)


@pytest.mark.parametrize(("currency", "decimals"), [("EUR", 2), ("JPY", 0), ("KWD", 3)])
def test_sums_that_follow_prices_are_exact_and_fixed_ones_do_not_move(currency, decimals):
    bill = ROOF | {"amount": 12_345, "minimum": 10_001}
    goals = [bill, bill | {"name": "loan", "follows_prices": False}, bill | {"name": "fees", "inflation": 0.05}]
    solution, t = solve(plan(*goals, currency=currency)), years_until(ROOF["date"])
    for index in (None, 0.3, 0.987654, 1.234567, 8):
        action = solution.action(date=ROOF["date"], cash=1e6, stock=0, funded=False, price_index=index)
        dues = [round(12_345 * prices, decimals) for prices in (index or 1.02**t, 1.02**t, 1.05**t)]
        assert [(each.due, each.pay) for each in action.funding] == [(due, due) for due in dues]
    coming = solution.action(t=0, cash=0, stock=0, price_index=1.1).next_goal
    assert coming.amount == round(12_345 * 1.1 * 1.02**t, decimals)


def test_without_inflation_in_the_plan_a_goal_follows_prices_only_if_it_says_so():
    solution = solve(plan(ROOF, ROOF | {"name": "indexed", "follows_prices": True}, inflation=0))
    action = solution.action(date=ROOF["date"], cash=1e6, stock=0, funded=False, price_index=1.25)
    assert [each.due for each in action.funding] == [40_000, 50_000]


def test_a_plan_in_plain_money_heeds_the_yield_but_not_inflation():
    solution, asked = solve(plan(ROOF, inflation=0)), {"t": 0, "cash": 32_000, "stock": 0}
    usual, dearer, richer = (
        solution.action(**asked, **more) for more in ({}, {"inflation": 0.04}, {"cash_yield": 0.07})
    )
    assert (dearer.orders, dearer.odds) == (usual.orders, usual.odds)
    assert richer.weighted_shortfall < usual.weighted_shortfall


@pytest.mark.parametrize("index", [0.3, 0.9, 8])
def test_where_all_follows_prices_the_advice_scales_with_them(index):
    for cash in (25_000, 37_000, 60_000):
        usual, scaled = (roof().action(t=0, cash=cash * each, stock=0, price_index=each) for each in (1, index))
        assert scaled.after.stock == pytest.approx(index * usual.after.stock, rel=1e-3)
        assert scaled.weighted_shortfall == pytest.approx(usual.weighted_shortfall, rel=1e-4)
        assert scaled.odds[0].probability == pytest.approx(usual.odds[0].probability, abs=0.002)


@pytest.mark.parametrize(("today", "counted"), [(None, 0.03), (0.09, 0.03), (0.005, 0.005), (-0.01, -0.01)])
def test_a_fixed_sum_is_protected_at_the_lesser_yield(today, counted):
    loan = ROOF | {"name": "loan", "inflation": 0, "protect": True}
    solution, level = solve(plan(loan, PENSION | {"date": "2033-01-01"})), 40_000 / (1 + counted) ** 4
    short, enough, more = (
        solution.action(t=0, cash=round(level + x), stock=0, cash_yield=today) for x in (-2, 2, 3000)
    )
    assert (short.protected, enough.protected, more.protected) == ([], ["loan"], ["loan"])
    assert more.after.stock > 3000
    assert more.after.cash + (1 - 2 * 0.165) * more.after.stock / (1 + min(counted, 0)) >= level


@pytest.mark.parametrize(("minimum", "counted"), [(30_000, 30 * 30_000 + 10_000), (0, 30 * 40_000)])
def test_a_protected_sum_that_follows_prices_counts_30_times_and_is_not_promised(minimum, counted):
    document = plan(ROOF | {"minimum": minimum, "protect": True})
    solution = solve(document)
    assert solution.action(t=0, cash=0, stock=0).weighted_shortfall == pytest.approx(counted + 0.1 * 40_000, rel=1e-3)
    assert solution.action(t=0, cash=90_000, stock=0).protected == []
    assert solve(plain(document)).action(t=0, cash=90_000, stock=0).protected == ["roof"]


@pytest.mark.parametrize(("date", "months"), [("2030-04-01", 12), ("2030-10-01", 12), ("2030-10-01", 24)])
def test_money_that_is_needed_soon_leaves_the_stock_step_by_step(date, months):
    """The client is far behind, and would bet everything."""
    goal, limit = ROOF | {"loss": "all_or_nothing"}, {"share": 1, "min_share": 0.9}
    solution = solve(plan(goal, review="quarter", stock_limit=limit, risk={"cash_months": months}))
    action = solution.action(date=date, cash=0, stock=35_000)
    assert share_in_stock(action) == pytest.approx((4 - years_until(date)) * 12 / months, abs=1e-4)
    assert (action.reason.code, action.warnings) == ("stock_limit", [])
    assert action.reason.detail.endswith("money for roof is needed soon.")


def test_no_cash_is_set_aside_with_no_months_or_for_what_deposits_will_cover():
    question, later = {"date": "2030-10-01", "cash": 0, "stock": 35_000}, PENSION | {"date": "2035-01-01"}
    for fields, share in [
        ({}, 0.25),
        ({"risk": {"cash_months": 0}}, 1),
        ({"deposits": [{"date": "2030-12-01", "amount": 50_000}]}, 1),
        ({"deposits": [{"date": "2031-01-02", "amount": 50_000}]}, 0.25),
    ]:
        action = solve(plan(ROOF, later, review="quarter", **fields)).action(**question)
        assert share_in_stock(action) == pytest.approx(share, abs=0.01), fields


@pytest.mark.parametrize("index", [1.02, 1.5])
def test_an_income_gets_at_least_the_share_that_cash_could_pay_of_all_of_it(index):
    solution, times = solve(plan(INCOME)), np.array([years_until(f"{2028 + k}-01-01") for k in range(20)])
    cost = np.sum(20_000 * index * (1.02 / 1.03) ** (times - times[0]))
    question = {"date": "2028-01-01", "stock": 0, "funded": False, "price_index": index}
    shares = []
    for part in (0.02, 0.2, 0.5, 0.8, 1.01):
        (item,) = solution.action(**question, cash=round(part * cost)).funding
        shares.append(item.pay / item.due)
        assert shares[-1] >= min(part, 1) - 1e-5
    assert shares[1] == pytest.approx(0.2, abs=1e-5)
    (item,) = solve(plan(INCOME | {"loss": "linear"})).action(**question, cash=round(0.2 * cost)).funding
    assert item.pay == 0


@pytest.mark.parametrize("times", [3, 10, 60, 1000, 1e6])
def test_the_rich_stay_invested(times):
    held, fresh = (pension().action(t=0, cash=x * times, stock=(400_000 - x) * times) for x in (0, 400_000))
    assert min(share_in_stock(held), share_in_stock(fresh)) > 0.6
    assert 0 < fresh.weighted_shortfall < 0.1 * 400_000 / (1 + times)
    assert fresh.odds[0].probability > 0.995


def test_a_high_yield_today_leaves_a_long_plan_mostly_invested():
    """At 5% for ever, this sum in cash would pay the goal."""
    question, market = {"t": 0, "cash": 0, "stock": 240_000}, {"compound_return": 0.067, "sigma": 0.165}
    fading = solve(plan(PENSION, market=market | {"cash_yield": 0.015}))
    assert share_in_stock(fading.action(**question, cash_yield=0.05)) > 0.6
    for_ever = plain(plan(PENSION, market=market | {"cash_yield": 0.05}))
    assert share_in_stock(solve(for_ever | {"surplus_share": 0}).action(**question)) == 0


def test_a_higher_real_rate_today_means_less_stock_and_less_loss():
    rates = [{"inflation": 0.09}, {"cash_yield": 0.01}, {}, {"cash_yield": 0.05}, {"cash_yield": 0.09}]
    actions = [roof().action(t=0, cash=37_000, stock=0, **each) for each in rates]
    assert (np.diff([each.weighted_shortfall for each in actions]) < 0).all()
    assert share_in_stock(actions[-1]) < share_in_stock(actions[0]) - 0.2


@pytest.mark.parametrize("fields", [{}, {"surplus_share": 0.3}, {"leftover": {"weight": 0}}], ids=str)
def test_secure_is_said_only_at_odds_over_995_in_1000(fields):
    solution, said = solve(plan(ROOF, review="quarter", fees={"fixed": 5}, **fields)), set()
    for t in (0, 2.5, 3.9):
        for wealth in np.geomspace(30_000, 200_000, 40).round():
            for stock in (0, round(wealth / 2)):
                action = solution.action(t=t, cash=wealth - stock, stock=stock)
                is_said = action.reason.code in SECURE or "secure" in action.reason.detail
                assert not is_said or action.odds[0].probability > 0.995, action
                said.add(is_said)
    assert said == {True, False}


def test_cash_that_would_just_pay_the_goal_is_not_sure_to():
    cash = math.ceil(40_000 * (1.02 / 1.03) ** 4)
    assert 0.4 < roof().action(t=0, cash=cash, stock=0).odds[0].probability < 0.9
    tolerated = roof().project(t=0, cash=0.99 * cash, stock=0, paths=2000)
    in_cash = next(x for x in tolerated.comparisons if x.strategy == "cash")
    assert in_cash.goals[0].probability == pytest.approx(0.5, abs=0.04)


def test_a_grid_has_the_answers_of_single_questions_under_the_same_conditions():
    today = {"t": 1.3, "price_index": 1.2, "cash_yield": 0.06, "inflation": 0.04}
    grid = roof().grid(**today, points=5)
    for (i, j), value in np.ndenumerate(grid.value):
        action = roof().action(**today, cash=grid.cash[i], stock=grid.stock[j])
        assert (value, abs(grid.trade[i, j])) == pytest.approx((action.weighted_shortfall, action.amount))


def test_a_projection_tells_the_goals_loss_from_the_leftovers():
    rich = roof().project(t=0, cash=200_000, stock=0, paths=2000)
    assert rich.goals_shortfall == 0
    assert rich.weighted_shortfall == pytest.approx(0.1 * 40_000**2 / (40_000 + rich.leftover.p50), rel=0.1)
    today = roof().project(date=ROOF["date"], cash=100_000, stock=0, paths=2, price_index=1.25)
    assert (today.leftover.p50, today.weighted_shortfall) == pytest.approx((40_000, 2000), rel=1e-3)


@pytest.mark.parametrize("target", [0.9, 1])
@pytest.mark.parametrize("today", [{}, {"price_index": 1.1, "cash_yield": 0.01}], ids=str)
def test_a_target_takes_what_reaches_it_and_not_much_more(target, today):
    document = plan(ROOF | {"date": "2029-01-01"})
    solution, start = solve(document), {"t": 0, "cash": 30_000, "stock": 0, "paths": 1000} | today
    found = solution.project(**start, target_probability=target)

    def odds(share):
        saving = document | {"deposits": [found.monthly_deposit | {"amount": share * found.monthly_saving}]}
        richer = solution.project(**start | {"cash": 30_000 + share * found.top_up})
        return [each.goals[0].probability for each in (richer, solve(saving).project(**start))]

    assert min(odds(1)) >= target > max(odds(0.7))
    assert [note.code for note in found.notes] == ["target_needs_certainty"] * (target == 1)
    assert not any("without risk" in note.detail for note in found.notes)
    assert solution.project(**start | {"cash": 90_000}, target_probability=target).top_up == 0


@pytest.mark.parametrize(
    ("name", "figure", "cause"),
    [
        ("price_index", 0, "must be above 0"),
        ("price_index", 108.3, "neither the index in points nor its rise"),
        ("price_index", 0.08, "neither the index in points nor its rise"),
        ("cash_yield", 4.5, "0.045 for 4.5%"),
        ("cash_yield", -1, "must be above -1"),
        ("inflation", 3, "0.03 for 3%"),
    ],
)
def test_a_wrong_figure_of_today_is_named(name, figure, cause):
    holdings = {"cash": 1, "stock": 0}
    for ask, more in ((roof().action, holdings), (roof().grid, {}), (roof().project, holdings)):
        with pytest.raises(InvalidInput, match=f"{name}: .*{cause}"):
            ask(t=1, **more, **{name: figure})


@pytest.mark.parametrize(
    ("uncertainty", "field"),
    [
        ({"inflation": 3}, "/inflation"),
        ({"inflation": -0.01}, "/inflation"),
        ({"real_rate": 2}, "/real_rate"),
        ({"persistence": 85}, "/persistence"),
        ({"persistence": -0.1}, "/persistence"),
        ({"rate": 0.02}, "/rate"),
        ("high", ""),
        (0.03, ""),
    ],
    ids=str,
)
def test_a_wrong_uncertainty_is_named(uncertainty, field):
    with pytest.raises(InvalidInput) as refusal:
        solve(plan(ROOF, market={"mu": 0.07, "sigma": 0.2, "uncertainty": uncertainty}))
    assert [fault.pointer for fault in refusal.value.faults] == [f"/market/uncertainty{field}"]


def test_a_long_plan_must_state_its_inflation():
    with pytest.raises(InvalidInput, match="/inflation: is required"):
        solve(plan(PENSION, inflation=None))
