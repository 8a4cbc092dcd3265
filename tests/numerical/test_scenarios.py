"""Projections in other worlds. Expected values come from closed forms, or from books that are kept here."""

import datetime as dt
import math
from dataclasses import replace
from functools import cache
from itertools import islice, pairwise

import numpy as np
import pytest
from scipy import stats

from benchmarks import evidence
from goalfolio.cli.flags import scenario_of
from goalfolio.core import InvalidInput, solve
from goalfolio.core.examples import EXAMPLES
from goalfolio.core.history.returns import built_in_history, month_number
from goalfolio.core.plots.drawing import new_figure
from goalfolio.core.plots.projection import draw_taxes
from goalfolio.core.projection.worlds import bootstrap

pytestmark = pytest.mark.slow

MARKET = {"mu": 0.08, "sigma": 0.2, "r": 0.02}
SMALL = {
    "market": MARKET,
    "fees": [],
    "review": "quarter",
    "deposits": [{"t": 0.3, "amount": 10, "every": "quarter", "count": 4}],
    "goals": [{"name": "car", "t": 2, "amount": 200}],
    "accuracy": "fast",
}
FUNDS = [{"name": "A", "mu": 0.08, "sigma": 0.2}, {"name": "B", "mu": 0.04, "sigma": 0.05}]
PLANS = {
    "small": SMALL,
    "paper's": {key: value for key, value in SMALL.items() if key != "review"} | {"fees": {"fixed": 0.1}},
    "charged": SMALL | {"inflation": 0.03, "advisory_fee": 0.01, "tax": {"interest": 0.25}},
    "menu": SMALL | {"market": {"r": 0.02, "funds": FUNDS}},
    "client's": SMALL | {"currency": "EUR", "inflation": 0.03, "stock_limit": {"share": 1}},
}


@cache
def solution(name):
    return solve(PLANS.get(name) or EXAMPLES[name].plan)


def run(scenario, name="small", **fields):
    return solution(name).project(**{"t": 0, "cash": 60, "stock": 60, "paths": 200, "scenario": scenario} | fields)


def own(stock, **more):
    return {"history": {"returns": {"start": "2000-01", "funds": {"stock": list(stock)}, **more}}}


def rule(projection, strategy):
    return next(each for each in projection.comparisons if each.strategy == strategy)


def left_in_cash(scenario, name="small"):
    """The share of the goal that 100 in cash and the deposits pay."""
    return rule(run(scenario, name, cash=100, stock=0), "cash").goals[0].mean_funded


def deposits_at(r, first=0):
    return sum(10 * math.exp(r * (2 - 0.3 - k / 4)) for k in range(first, 4))


@pytest.mark.parametrize("name", ["small", "paper's"])
def test_own_returns_drawn_from_the_plans_market_give_the_ordinary_projection(name):
    months = 6000
    surprises = stats.norm.ppf((np.random.default_rng(1).permutation(months) + 0.5) / months)
    drawn = own(np.expm1((0.08 - 0.2**2 / 2) / 12 + 0.2 / 12**0.5 * surprises).tolist())
    shuffled = {"history": drawn["history"] | {"method": "bootstrap", "block_years": 1 / 12}}
    ordinary, sampled, windows = (run(each, name, paths=20_000, review="month") for each in (None, shuffled, drawn))
    assert windows.paths == months - 24 + 1
    for usual, theirs, overlapping in zip(
        *([each, *each.comparisons] for each in (ordinary, sampled, windows)), strict=True
    ):
        error = usual.standard_error
        assert theirs.weighted_shortfall == pytest.approx(usual.weighted_shortfall, abs=3 * 2**0.5 * error + 1e-9)
        assert theirs.goals[0].probability_99 == pytest.approx(usual.goals[0].probability_99, abs=0.015)
        of_windows = error * math.sqrt(20_000 / (months / 24))
        assert overlapping.weighted_shortfall == pytest.approx(usual.weighted_shortfall, abs=3 * of_windows + 1e-9)


@pytest.mark.parametrize("name", ["small", "charged", "menu", "client's"])
def test_the_plans_own_market_as_a_scenario_changes_nothing(name):
    market = {"funds": FUNDS[::-1], "r": 0.02} if name == "menu" else MARKET
    assert run({"market": market}, name, stock=0) == run(None, name, stock=0)


def test_another_market_may_have_certain_prices_and_starts_from_todays():
    def in_cash(**market):
        projection = run({"market": MARKET | market}, "client's", cash=100, stock=0, price_index=1.25)
        return rule(projection, "cash").goals[0].percentiles

    certain, wild = in_cash(uncertainty="none"), in_cash(uncertainty={"inflation": 0.1})
    funded = (100 * math.exp(0.04) + deposits_at(0.02)) / (200 * 1.25 * 1.03**2)
    assert [certain.p5, certain.p95] == pytest.approx([funded] * 2, rel=1e-3)
    assert wild.p5 < in_cash().p5 < funded < in_cash().p95 < wild.p95


def test_another_market_changes_the_world_and_not_the_policy():
    lower = run({"market": {"mu": -0.1, "sigma": 0.2, "r": 0.05}}, paths=4000)
    assert lower.stock_share[0] == run(None).stock_share[0]
    assert lower.weighted_shortfall > run(None, paths=4000).weighted_shortfall + 5
    scenario = {"market": {"mu": 0.08, "sigma": 0.2, "r": 0.05}}
    assert left_in_cash(scenario) == pytest.approx((100 * math.exp(0.1) + deposits_at(0.05)) / 200)
    assert left_in_cash({"market": {"mu": 0.0, "sigma": 0.2}}) == left_in_cash(None)


def test_cash_in_history_is_replayed_in_real_terms_and_pays_tax_and_the_advisory_fee():
    scenario = own([0.0] * 24, cash=[0.006] * 24, inflation=[0.004] * 24)
    gross = (1.006 / 1.004) ** 12 * 1.03 - 1
    r = math.log((1 + 0.75 * gross) * 0.99)
    assert left_in_cash(scenario, "charged") == pytest.approx((100 * math.exp(2 * r) + deposits_at(r)) / 200 / 1.03**2)
    assert left_in_cash(own([0.0] * 24, inflation=[0.004] * 24), "charged") == pytest.approx(
        left_in_cash(None, "charged")
    )


def test_missed_deposits_never_arrive():
    expected = (100 * math.exp(0.04) + deposits_at(0.02) - deposits_at(0.02, 1) + deposits_at(0.02, 3)) / 200
    missed = {"missed_deposits": {"t": 0.5, "count": 2}}
    assert left_in_cash(missed) == pytest.approx(expected)
    assert left_in_cash(missed | own([0.01] * 24)) == pytest.approx(expected)


@pytest.mark.parametrize(("t", "seen"), [(0, 1), (0.25, 1), (0.26, 2), (2, 8)])
def test_a_shock_is_seen_at_the_next_review(t, seen):
    scenario = own([0.0] * 24)
    scenario["history"]["trace"] = "2000-01"
    trace = run(scenario | {"shock": {"t": t, "fall": 0.4}}).trace
    changes = [now.stock / before.after.stock for before, now in pairwise(trace)]
    assert changes == pytest.approx([0.6 if number == seen else 1 for number in range(1, 9)])


def test_a_shock_can_spare_a_fund():
    holdings = [{"fund": "A", "value": 50}, {"fund": "B", "value": 50}]
    flat = {"history": {"returns": {"start": "2000-01", "funds": {"A": [0] * 24, "B": [0] * 24}}, "trace": "2000-01"}}
    for fund, other in ("AB", "BA"):
        request = {"t": 0, "cash": 0, "holdings": holdings, "scenario": flat | {"shock": {"t": 0, "fall": {fund: 0.3}}}}
        first, second, *_ = solution("menu").project(**request).trace
        held = {each.fund: each.value * (0.7 if each.fund == fund else 1) for each in first.after.holdings}
        assert {each.fund: each.value for each in second.holdings} == pytest.approx(held), other


def test_the_deepest_fall_leaves_out_deposits_and_payments_and_turnover_counts_the_orders():
    path = [0.0] * 24
    path[2], path[5], path[8], path[11] = 0.25, -0.2, -0.5, 1.0
    plan = SMALL | {"market": MARKET | {"r": 0}, "deposits": [{"t": 0.5, "amount": 1e-7}]}
    plan["goals"] = [{"t": 0.6, "amount": 30}, {"t": 2, "amount": 1}]
    projection = solve(plan).project(t=0, cash=0, stock=100, scenario=own(path))
    assert rule(projection, "hold").drawdown.p50 == pytest.approx(1 - 0.8 * 0.5)
    assert rule(projection, "cash").drawdown.p50 == 0
    assert rule(projection, "cash").turnover.p50 == pytest.approx(100 / (0.6 * 100 + 1.4 * 70))


def test_the_blocks_of_the_bootstrap_are_geometric_and_start_anywhere():
    months = np.array(list(islice(bootstrap(100_000, 6.0, 2000, seed=3), 200)))
    breaks = np.diff(months, axis=0) % 100_000 != 1
    first_blocks = breaks.argmax(axis=0) + 1
    second_blocks = np.array([np.diff(np.flatnonzero(path)[:2])[0] for path in breaks.T])
    lengths = np.minimum(np.concatenate([first_blocks, second_blocks]), 20)
    law = np.append(stats.geom.pmf(np.arange(1, 20), 1 / 6), stats.geom.sf(19, 1 / 6))
    assert stats.chisquare(np.bincount(lengths)[1:], law * len(lengths)).pvalue > 0.01
    of_few = np.array(list(islice(bootstrap(10, 6.0, 20_000, seed=3), 30)))
    assert stats.chisquare(np.bincount(of_few[-1])).pvalue > 0.01


def conditions(row):
    return {"price_index": row.price_index, "cash_yield": row.cash_yield, "inflation": row.inflation}


def month_of(start, day):
    """The months since a first day of a month, with a day between as its share of that month."""
    length = ((day.replace(day=28) + dt.timedelta(4)).replace(day=1) - day.replace(day=1)).days
    return 12 * (day.year - start.year) + day.month - start.month + (day.day - 1) / length


@pytest.mark.parametrize(("name", "review"), [("couple", "month"), ("household", "week")])
def test_a_trace_agrees_to_the_cent_with_asking_for_each_action_in_turn(name, review):
    example, past = EXAMPLES[name], built_in_history()
    plan, first = example.plan, month_number("1972-11") - past.first
    start, (deposit,) = dt.date.fromisoformat(plan["start"]), plan["deposits"]
    logs = [np.log1p(series[first:]) for series in (past.cash, past.funds["us_stocks"])]

    def growth(series, then, now):
        sums = np.append(0, np.cumsum(logs[series]))
        return math.exp(np.diff(np.interp([month_of(start, then), month_of(start, now)], range(len(sums)), sums))[0])

    paydays = np.datetime64(deposit["date"], "M") + np.arange(deposit.get("count", 65))
    scenario = {"history": {"trace": "1972-11", "from": "1972-01", "to": "1980-01"}}
    trace = run(scenario, name, cash=example.cash, stock=example.stock, review=review).trace
    cash, stock, then = example.cash, example.stock, start
    for row in trace:
        arrived = [day for day in paydays.astype("datetime64[D]").tolist() if then < day <= row.date]
        cash = cash * growth(0, then, row.date) + sum(deposit["amount"] * growth(0, day, row.date) for day in arrived)
        stock *= growth(1, then, row.date)
        action = solution(name).action(date=row.date, cash=cash, stock=stock, funded=not row.funding, **conditions(row))
        assert (row.cash, row.stock) == pytest.approx((cash, stock), abs=0.005)
        assert (row.deposit, row.orders, row.funding) == (
            len(arrived) * deposit["amount"],
            action.orders,
            action.funding,
        )
        cash, stock, then = action.after.cash, 0.0 if action.sell_all else action.after.stock, row.date
    assert [trace[0].month, sum(len(row.funding) for row in trace)] == ["1972-11", 2]
    assert sum(len(row.orders) for row in trace) > 3


def test_the_worst_window_traced_pays_what_it_says_and_each_action_is_the_services():
    history = {"series": {"WORLD": "us_stocks", "EMERGING": "us_stocks", "BONDS": "us_bonds"}, "from": "1960-01"}
    projection = run({"history": history}, "funds", cash=60_000, stock=0)
    losses = [window.weighted_shortfall for window in projection.worst_windows]
    assert (len(losses), losses) == (5, sorted(losses, reverse=True))
    assert losses[-1] > projection.weighted_shortfall
    worst = projection.worst_windows[0]
    trace = run({"history": history | {"trace": worst.start}}, "funds", cash=60_000, stock=0).trace
    assert [each.pay / each.due for row in trace for each in row.funding] == pytest.approx(
        [goal.funded for goal in worst.goals]
    )
    for row in trace:
        holdings = [{"fund": each.fund, "value": each.value, "basis": each.basis} for each in row.holdings]
        action = solution("funds").action(
            date=row.date, cash=row.cash, holdings=holdings, funded=False, **conditions(row)
        )
        assert (row.orders, row.funding) == (action.orders, action.funding)


def test_windows_have_no_standard_errors_and_say_so():
    projection = run({"history": {"from": "1926-01", "to": "1935-12"}})
    assert (projection.paths, projection.standard_error, projection.wealth[-1].standard_errors.p50) == (97, 0, 0)
    assert [note.code for note in projection.notes] == ["overlapping_windows", "built_in_history"]
    sampled = run({"history": {"method": "bootstrap"}})
    assert (sampled.paths, sampled.worst_windows) == (200, [])
    assert sampled.standard_error > 0


@pytest.mark.parametrize(("wealth", "paid"), [(200, 1.0), (72, 0.72), (30, 0.3)])
def test_the_annuity_spreads_the_wealth_over_an_income_above_its_minimum(wealth, paid):
    income = {"t": 1, "amount": 10, "minimum": 4, "every": "year", "count": 10, "essential": False, "loss": "squared"}
    plan = SMALL | {"market": {"mu": 0.012, "sigma": 0.2}, "deposits": [], "goals": [income], "review": "year"}
    projection = solve(plan).project(t=0, cash=wealth, stock=0, scenario=own([0.0] * 120))  # 60/40 compounds at 0
    annuity, plain = rule(projection, "annuity_60_40"), rule(projection, "rebalance_60_40")
    assert [annuity.goals[0].mean_funded, plain.goals[0].mean_funded] == pytest.approx([paid, paid])
    assert (annuity.goals[0].minimum_probability, plain.goals[0].minimum_probability) == (wealth > 40, wealth > 100)
    if 40 < wealth < 100:
        assert annuity.weighted_shortfall == pytest.approx(10 * (10 - wealth / 10) ** 2 / 6)


FLAT = [0.01] * 30
RETURNS = "/history/returns"


@pytest.mark.parametrize(
    ("scenario", "pointer", "cause"),
    [
        (own(FLAT[:23]), RETURNS, "shorter than the plan: it has 23 months, and the last goal is 24 months away"),
        ({"history": {"from": "2022-01"}}, "/history", "Widen from and to, within 1871-02 to 2023-06"),
        ({"history": {"to": "1800-01"}}, "/history", "it has 0 months"),
        (own([*FLAT, None, 0.0]), f"{RETURNS}/funds/stock/30", "is a gap"),
        (own(FLAT, cash=FLAT[1:]), f"{RETURNS}/cash", "has 29 months"),
        (own([*FLAT, -1.2]), f"{RETURNS}/funds/stock/30", "a loss of 100%, but is -1.2 for 2002-07"),
        (own([*FLAT, 4.5]), f"{RETURNS}/funds/stock/30", "0.045 for 4.5%"),
        (own([0.8, -2.5, 0.6] * 10), f"{RETURNS}/funds/stock", "looks like percentages"),
        (own(FLAT, inflation=[0.2] * 30), f"{RETURNS}/inflation", "0.002 for 0.2%"),
        (own([0.2] * 600), f"{RETURNS}/funds/stock", "not a year's"),
        (own([]), f"{RETURNS}/funds/stock", "is empty"),
        ({"history": {"returns": {"start": "2000-01", "funds": {"SPY": FLAT}}}}, f"{RETURNS}/funds", 'fund "stock"'),
        ({"history": {"series": {"stock": "gold"}}}, "/history/series/stock", '"us_stocks" and "us_bonds"'),
        ({"history": {"series": {"stok": "us_bonds"}}}, "/history/series/stok", 'did you mean "stock"'),
        ({"history": {"from": "1929"}}, "/history/from", "such as 1926-01"),
        ({"history": {"trace": "2022-01"}}, "/history/trace", "from 1871-02 to 2021-07"),
        ({"history": {}, "market": MARKET}, "/history", "cannot go with market"),
        ({"market": {"funds": FUNDS[:1]}}, "/market/funds/0/name", "is no fund of the plan"),
        ({"shock": {"t": 1, "fall": 30}}, "/shock/fall", "0.3 for 30%"),
        ({"shock": {"t": 1, "fall": {"B": 0.3}}}, "/shock/fall/B", "is no fund of the plan"),
        ({"shock": {"t": 3, "fall": 0.3}}, "/shock/t", "past the last goal"),
        ({"shock": {"date": "2028-01-01", "fall": 0.3}}, "/shock/date", "the plan has no start"),
        ({"missed_deposits": {"t": 1.5, "count": 1}}, "/missed_deposits", "no later deposit"),
    ],
)
def test_a_wrong_scenario_is_refused_with_its_cause(scenario, pointer, cause):
    with pytest.raises(InvalidInput) as raised:
        run(scenario)
    assert raised.value.faults[0].pointer == f"/scenario{pointer}"
    assert cause in raised.value.faults[0].detail


def test_a_shock_that_nothing_follows_is_refused():
    with pytest.raises(InvalidInput, match="/scenario/shock: can change nothing"):
        run({"shock": {"t": 2, "fall": 0.5}}, t=2)


def test_the_words_fit_one_window_and_one_month():
    two_years = {"from": "1929-01", "to": "1930-12"}
    assert run({"history": two_years}).notes[0].detail.startswith("There is only one window")
    assert run({"history": two_years}, t=1.95).notes[0].detail.startswith("Each window is one month")
    with pytest.raises(InvalidInput, match="must be 1929-01, so that"):
        run({"history": two_years | {"trace": "1929-02"}})
    with pytest.raises(InvalidInput, match="it has 1 month, and"):
        run(own([0.01]))


@pytest.mark.parametrize(
    ("first", "series", "years"),
    [("1933-12", "us_bonds", {1934, 1953}), ("1934-01", "us_bonds", {1953}), ("1934-01", "us_stocks", set())],
)
def test_the_note_names_the_weak_years_that_are_used(first, series, years):
    note = run({"history": {"from": first, "to": "1940-01", "series": {"stock": series}}}).notes[1]
    assert {year for year in (1934, 1953) if str(year) in note.detail} == years


def test_the_plot_of_taxes_does_not_deny_a_rare_tax():
    def words(projection):
        figure = new_figure(640, 480)
        draw_taxes(figure, None, projection)
        return [text.get_text() for text in figure.axes[0].texts]

    assert words(run(None)) == ["No strategy pays tax on gains."]
    assert words(replace(run(None), taxes=0.5)) == ["No strategy pays tax on gains, on 19 paths in 20."]


def test_series_flags_add_to_those_of_the_file(tmp_path):
    (file := tmp_path / "past.yaml").write_text("history: {series: {A: us_stocks, B: us_stocks}}")
    scenario = scenario_of(file, False, None, ["B=us_bonds"], None)
    assert scenario == {"history": {"series": {"A": "us_stocks", "B": "us_bonds"}}}


def test_each_fund_of_a_menu_needs_a_series_and_a_market():
    with pytest.raises(InvalidInput, match='no series for the plan\'s fund "B"'):
        run({"history": {"series": {"A": "us_stocks"}}}, "menu", stock=0)
    with pytest.raises(InvalidInput, match="lacks B"):
        run({"market": {"funds": FUNDS[:1]}}, "menu", stock=0)


def test_the_page_of_evidence_has_the_text_of_its_script():
    page = evidence.PAGE.read_text()
    assert page.startswith(evidence.HEAD)
    assert evidence.METHOD in page


def test_the_page_of_evidence_marks_where_the_advice_loses():
    couple = EXAMPLES["couple"]
    study = evidence.study(couple, paths=500)
    row = next(line for line in evidence.page({couple: study}).splitlines() if line.startswith("| couple |"))
    loses = [
        any(rule.goals_shortfall < each.goals_shortfall for rule in each.comparisons) for each in study.runs.values()
    ]
    assert [cell.startswith("**") for cell in row.split(" | ")[1:]] == loses
    history = row.split(" | ")[1]
    assert history in next(line for line in evidence.PAGE.read_text().splitlines() if line.startswith("| couple |"))
