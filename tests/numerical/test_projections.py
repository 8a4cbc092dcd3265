"""Following the policy through simulated markets gives V, and what a projection promises comes true."""

import math
from functools import cache

import numpy as np
import pytest
from scipy.stats import norm

from goalfolio.core import solve
from goalfolio.core.base.limits import Limits
from goalfolio.core.projection.ledger import Growth, grow
from goalfolio.core.projection.parsing import read_request
from goalfolio.core.projection.rules_of_thumb import rules_of_thumb
from goalfolio.core.projection.strategies import Advised, simulate
from goalfolio.core.solver.solve import solve_plan
from tests.cases import CASES
from tests.solved import solved, stored

NOISE = 3
"""Standard errors."""
WEEKLY_ALLOWANCE = 3e-3
"""Of the worst shortfall. V is for a client who watches all the time; one who looks weekly does worse."""
ACCURACY = 5e-4

UNDER_THE_SAFE_LEVEL = ("proportional", 0, 8.5)
"""A rise of 0.2% would secure all goals, and V counts on selling at that very moment."""
POSITIONS = [
    pytest.param(name, cash, stock, value, id=f"{name}-{cash}-{stock}")
    for name, case in CASES.items()
    for cash, stock, value in case.values
    if (name, cash, stock) != UNDER_THE_SAFE_LEVEL
]


@cache
def projected(name, cash, stock, **more):
    paths = 1000 if name in ("family", "retiree") else 4000
    return solved(name).project(**{"t": 0, "cash": cash, "stock": stock, "paths": paths} | more)


def run(plan, **scenario):
    return solve(plan).project(**{"t": 0, "paths": 2000} | scenario)


def small_plan(goals, *, mu=0.08, sigma=0.2, r=0.0, fees=(), **more):
    market = {"mu": mu, "sigma": sigma, "r": r}
    return {"market": market, "fees": fees, "goals": goals, "grid": {"nodes": 60, "steps_per_year": 20}} | more


def rule(projection, name):
    return next(comparison for comparison in projection.comparisons if comparison.strategy == name)


def least_likely(projection):
    return min(goal.probability for goal in projection.goals)


@pytest.mark.slow
@pytest.mark.parametrize(("name", "cash", "stock", "value"), POSITIONS)
def test_the_weighted_shortfall_agrees_with_the_known_value(name, cash, stock, value):
    projection, worst = projected(name, cash, stock), CASES[name].worst_shortfall
    noise = NOISE * projection.standard_error
    assert -noise - ACCURACY * worst <= projection.weighted_shortfall - value <= noise + WEEKLY_ALLOWANCE * worst


@pytest.mark.slow
@pytest.mark.parametrize(("name", "cash", "stock", "value"), POSITIONS)
def test_no_comparison_beats_the_policy_beyond_noise(name, cash, stock, value):
    for comparison in projected(name, cash, stock).comparisons:
        assert comparison.policy_gain >= -NOISE * comparison.policy_gain_standard_error - 1e-12, comparison.strategy


@pytest.mark.xfail(strict=True, reason="The policy waits to touch the safe level, which a weekly review misses.")
def test_just_under_the_safe_level_the_policy_is_no_worse_than_cash():
    comparison = rule(projected(*UNDER_THE_SAFE_LEVEL), "cash")
    assert comparison.policy_gain >= -NOISE * comparison.policy_gain_standard_error


def test_a_client_who_looks_more_often_does_better():
    monthly, daily = (projected("paper-high-fee", 0, 8.5, review=review) for review in ("month", "day"))
    noise = NOISE * math.hypot(monthly.standard_error, daily.standard_error)
    assert daily.weighted_shortfall < monthly.weighted_shortfall - noise


def test_the_seed_decides_the_result():
    first, again, other = (projected.__wrapped__("student", 300, 0, seed=seed) for seed in (1, 1, 2))
    assert first == again
    assert first.weighted_shortfall != other.weighted_shortfall


def test_standard_errors_are_the_spread_between_seeds():
    runs = [projected("one-goal", 4, 0, seed=seed, paths=500, review="month") for seed in range(100)]
    for read in (
        lambda p: (p.weighted_shortfall, p.standard_error),
        lambda p: (p.trades, p.trades_standard_error),
        lambda p: (p.fees, p.fees_standard_error),
        lambda p: (p.goals[0].probability, p.goals[0].probability_standard_error),
        lambda p: (p.goals[0].mean_funded, p.goals[0].mean_funded_standard_error),
        lambda p: (p.wealth[6].p25, p.wealth[6].standard_errors.p25),
        lambda p: (p.comparisons[2].policy_gain, p.comparisons[2].policy_gain_standard_error),
    ):
        estimates, errors = np.transpose([read(projection) for projection in runs])
        assert errors.mean() == pytest.approx(estimates.std(ddof=1), rel=0.25)


def test_every_step_is_the_action_that_the_service_gives():
    solution, opened = solved("couple"), stored("couple").open()
    document = {"date": "2028-03-14", "cash": 20000, "stock": 45000, "paths": 3, "review": "month"}
    scenario, stress = read_request(document, opened.manifest, Limits())
    timeline = stress.timeline
    advised, expected, fees = Advised(opened, scenario, timeline), [], 0.0
    held = advised.ledger
    for stop in simulate([advised], scenario, timeline):
        arrived = [(cash, stock) for cash, stock in zip(held.cash.tolist(), held.stock.tolist(), strict=True)]
        deposit = timeline.deposits[stop.number]
        for (cash, _), before in zip(arrived, expected, strict=False):
            assert cash == pytest.approx(before.after.cash * 1.03**stop.years + deposit, abs=1e-6)
        expected = [solution.action(t=stop.situation.t, cash=c, stock=s, funded=False) for c, s in arrived]
        fees += sum(action.fee for action in expected)
    assert held.stock == pytest.approx([action.after.stock for action in expected], abs=0.01)
    assert held.fees.sum() == pytest.approx(fees)
    assert fees > 0


def test_holding_stock_has_the_odds_of_blacks_formula():
    projection = run(
        small_plan([{"t": 2, "amount": 120, "tolerance": 0}]), cash=0, stock=100, paths=20000, review="month"
    )
    forward, spread, held = 100 * math.exp(0.16), 0.2 * math.sqrt(2), rule(projection, "hold")
    d2 = math.log(forward / 120) / spread - spread / 2
    put = 120 * norm.cdf(-d2) - forward * norm.cdf(-d2 - spread)
    (goal,) = held.goals
    assert held.weighted_shortfall == pytest.approx(put, abs=NOISE * held.standard_error)
    assert goal.probability == pytest.approx(norm.cdf(d2), abs=NOISE * goal.probability_standard_error)
    assert goal.mean_funded == pytest.approx(1 - put / 120, abs=NOISE * goal.mean_funded_standard_error)
    assert goal.percentiles.p25 == pytest.approx(math.exp(spread * (d2 + norm.ppf(0.25))), rel=0.01)


def test_wealth_far_below_the_goal_is_all_in_stock_and_lognormal():
    projection = run(small_plan([{"t": 1, "amount": 1000}]), cash=0, stock=100, paths=20000, review="month")
    first, *_, last = projection.wealth
    assert (first.t, first.p5, first.p95, last.t, last.date) == (0, 100, 100, 1, None)
    for level in (5, 25, 50, 75, 95):
        exact = 100 * math.exp(0.08 - 0.02 + 0.2 * norm.ppf(level / 100))
        error = getattr(last.standard_errors, f"p{level}")
        assert getattr(last, f"p{level}") == pytest.approx(exact, abs=NOISE * error)


def test_cash_earns_interest_from_the_day_that_it_arrives():
    deposits = [{"t": 0.25, "amount": 1000}, {"t": 0.51, "amount": 20}, {"t": 1, "amount": 5}]
    plan = small_plan([{"t": 1, "amount": 200}], mu=0.0, r=0.1, fees={"fixed": 1}, deposits=deposits)
    projection = run(plan, t=0.25, cash=50, stock=0, review="month")
    wealth = 50 * math.exp(0.075) + 20 * math.exp(0.049) + 5
    for outcome in (projection, rule(projection, "hold"), rule(projection, "cash")):
        assert outcome.weighted_shortfall == pytest.approx(200 - wealth)
        assert (outcome.standard_error, outcome.trades, outcome.fees) == (0, 0, 0)


def test_a_series_counts_as_paid_only_if_every_payment_is():
    goals = [
        {"name": "past", "t": 0.1, "amount": 99},
        {"name": "rent", "t": 1, "amount": 10, "every": "year", "count": 3, "essential": True},
        {"name": "trip", "t": 2, "amount": 8, "weight": 5},
    ]
    projection = run(small_plan(goals, mu=-0.1, fees={"fixed": 1}), t=0.5, cash=24, stock=0)
    for outcome in (projection, rule(projection, "cash")):
        odds = [(goal.name, goal.probability, goal.mean_funded) for goal in outcome.goals]
        assert odds == [("rent", 0, pytest.approx(2 / 3)), ("trip", 0, pytest.approx(0.5))]
        assert outcome.weighted_shortfall == pytest.approx(10 + 5 * 4)


@pytest.mark.parametrize(("funded", "goals"), [(False, ["goal 1", "goal 2"]), (True, ["goal 2"])])
def test_a_projection_from_a_due_date_pays_it_unless_it_is_funded(funded, goals):
    projection = projected("paper", 9, 0, t=1, funded=funded)
    assert [(goal.name, goal.probability) for goal in projection.goals] == [(name, 1) for name in goals]
    assert projection.wealth[-1].p50 == (9 if funded else 6)


def test_monthly_reviews_keep_to_the_calendar():
    projection = projected("student", 300, 0, t=None, date="2028-08-31", review="month")
    days = ["2028-08-31", "2028-09-30", "2028-10-31", "2028-11-30", "2028-12-31", "2029-01-01"]
    assert [point.date.isoformat() for point in projection.wealth] == days


def stock_shares(plan, name, **fields):
    """For each stop: its time, and the share of stock on each path after the rule has acted."""
    document = {"t": 0, "paths": 200, "review": "month"} | fields
    scenario, stress = read_request(document, solve_plan(plan).open().manifest, Limits())
    timeline = stress.timeline
    strategy = rules_of_thumb(scenario, timeline)[name]
    held = strategy.ledger
    for stop in simulate([], scenario, timeline):
        returns = np.random.default_rng(stop.number).lognormal(0, 0.1 * stop.years**0.5, (200, 1))
        deposits = np.full(200, timeline.deposits[stop.number])
        grow(held, Growth(np.ones(200), deposits, returns, stop.conditions), stop.years, 0.0)
        strategy.act(stop)
        assert min(held.cash.min(), held.stock.min()) >= 0
        yield stop.situation.t, held.stock / np.maximum(held.cash + held.stock, 1e-300)


def test_sixty_forty_returns_to_its_mix_each_quarter_and_drifts_between():
    shares = list(stock_shares(small_plan([{"t": 2, "amount": 500}]), "rebalance_60_40", cash=100, stock=0))
    assert [round(12 * t) for t, share in shares if np.allclose(share, 0.6)] == list(range(0, 24, 3))


def test_the_glide_path_sheds_eight_points_of_stock_a_year():
    shares = dict(stock_shares(small_plan([{"t": 12, "amount": 500}]), "glide_path", cash=100, stock=0))
    assert [shares[t].mean() for t in (0, 2, 7, 11)] == pytest.approx([1, 1, 0.6, 0.28])


def test_holding_invests_deposits_in_its_first_proportions():
    deposits = [{"t": 0.1, "amount": 100}]
    plan = small_plan([{"t": 1, "amount": 500}], mu=0, sigma=1e-9, fees={"fixed": 1}, deposits=deposits)
    held = rule(run(plan, cash=50, stock=50), "hold")
    assert (held.trades, held.fees, held.weighted_shortfall) == (2, 2, pytest.approx(302))


@pytest.mark.parametrize("name", ["hold", "rebalance_60_40", "glide_path"])
def test_every_rule_keeps_to_the_stock_limit(name):
    goals = [{"t": 1, "amount": 4, "every": "year", "count": 12}]
    plan = small_plan(goals, fees={"fixed": 0.01}, stock_limit={"share": 0.3, "drift": 0.02})
    highest = max(share.max() for _, share in stock_shares(plan, name, cash=10, stock=90))
    assert 0.3 < highest <= 0.32 + 1e-9


def test_rules_pay_the_plans_fees():
    plan = small_plan([{"t": 1, "amount": 200}], fees={"fixed": 2, "rate": 0.01})
    sold = rule(run(plan, cash=0, stock=100), "cash")
    assert (sold.trades, sold.fees, sold.weighted_shortfall) == pytest.approx((1, 3, 103))


TARGETS = [
    ("paper", {"t": 0, "cash": 4, "stock": 0}, 0.8),
    ("student", {"date": "2027-05-31", "cash": 200, "stock": 100}, 0.9),
    ("couple", {"date": "2027-01-01", "cash": 20000, "stock": 25000, "review": "month"}, 0.85),
]


@pytest.mark.slow
@pytest.mark.parametrize(("name", "scenario", "target"), TARGETS, ids=[name for name, *_ in TARGETS])
def test_either_remedy_reaches_the_target_from_another_seed_and_a_fifth_less_does_not(name, scenario, target):
    plan, scenario = CASES[name].plan | {"accuracy": "fast"}, scenario | {"paths": 5000}
    solution = solve(plan)
    found = solution.project(**scenario, target_probability=target)
    assert found.monthly_deposit["amount"] == found.monthly_saving

    def odds(share, seed):
        topped_up = solution.project(**scenario | {"cash": scenario["cash"] + share * found.top_up}, seed=seed)
        deposit = found.monthly_deposit | {"amount": share * found.monthly_saving}
        saving = plan | {"deposits": [*plan.get("deposits", ()), deposit]}
        return least_likely(topped_up), least_likely(solve(saving).project(**scenario, seed=seed))

    assert min(odds(1, seed=1)) >= target
    assert max(odds(0.8, seed=0)) < target


def test_a_target_that_is_met_takes_nothing():
    found = projected("paper", 8.5, 0, target_probability=0.5)
    assert (found.top_up, found.monthly_saving, found.monthly_deposit, found.notes) == (0, 0, None, ())


def test_certainty_costs_what_secures_every_goal():
    plan = small_plan([{"t": 1, "amount": 130}], fees={"fixed": 1})
    found = run(plan, cash=20, stock=51.5, target_probability=1)
    assert (found.top_up, found.monthly_saving) == pytest.approx((59.5, 59.5 / 12), rel=2e-3)
    assert [note.code for note in found.notes] == ["target_needs_certainty"]
    assert least_likely(run(plan, cash=20 + found.top_up, stock=51.5, seed=1)) == 1


@pytest.mark.parametrize(
    ("plan", "cause"),
    [
        (small_plan([{"t": 0.05, "amount": 20}]), "goal 1 is due before a first saving"),
        (small_plan([{"name": "the bill", "t": 0.05, "amount": 20}, {"t": 1, "amount": 5}]), "short of the bill"),
        (
            small_plan([{"t": 1, "amount": 20}], fees={"fixed": 0.1}, scheme="penalty", grid={"nodes": 20}),
            "the penalty scheme takes no deposits",
        ),
    ],
)
def test_where_no_saving_helps_the_projection_says_why(plan, cause):
    found = run(plan, cash=10, stock=0, target_probability=0.9)
    (note,) = found.notes
    assert (found.monthly_saving, found.monthly_deposit, note.code) == (None, None, "no_monthly_saving")
    assert cause in note.detail
    assert found.top_up > 0


def test_progress_only_rises():
    plan, shares = small_plan([{"t": 1, "amount": 20}]), []
    scenario = {"t": 0, "cash": 10, "stock": 0, "paths": 500, "target_probability": 0.6}
    solve(plan).project(**scenario, progress=shares.append)
    assert shares == sorted(shares)
    assert 0 <= shares[0] < 0.4 < shares[-1] <= 1
