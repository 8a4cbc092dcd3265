"""V against what is known of it from elsewhere."""

from itertools import product

import pytest

from goalfolio.core import solve
from tests.cases import CASES as PAPER_CASES
from tests.cases import plain
from tests.reviewed.cases import CASES, UNCERTAIN, solved

TOLERANCES = {"fast": 2e-3, "standard": 5e-4, "fine": 2e-4}


@pytest.mark.slow
@pytest.mark.parametrize(("name", "accuracy"), [*product(CASES, TOLERANCES), *product(UNCERTAIN, ["standard"])])
def test_the_reference_plans_meet_their_values(name, accuracy):
    case, tolerance = (CASES | UNCERTAIN)[name], TOLERANCES[accuracy]
    solution = solved(name) if accuracy == "standard" else solve(case.plan | {"accuracy": accuracy})
    assert solution.summary.worst_shortfall == pytest.approx(case.worst_shortfall)
    assert solution.summary.error_estimate <= tolerance
    for cash, stock, known in case.values:
        value = solution.action(t=0, cash=cash, stock=stock).weighted_shortfall
        assert value == pytest.approx(known, abs=(tolerance + case.uncertainty) * case.worst_shortfall)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["one-goal", "paper", "proportional", "student", "couple"])
def test_weekly_reviews_lose_a_little_more_than_watching_all_the_time(name):
    """At most what the paper's advice loses when it is followed weekly: 0.13 sigma sqrt(dt) of the worst shortfall."""
    case = PAPER_CASES[name]
    weekly, monthly = (solve(plain(case.plan | {"review": review})) for review in ("week", "month"))
    noise, most = case.uncertainty + weekly.summary.error_estimate, 0.13 * case.plan["market"]["sigma"] / 52**0.5
    excesses = [
        [
            (each.action(t=0, cash=cash, stock=stock).weighted_shortfall - known) / case.worst_shortfall
            for cash, stock, known in case.values
        ]
        for each in (weekly, monthly)
    ]
    assert -noise < min(excesses[0]) <= max(excesses[0]) < most + noise
    assert 0 < sum(excesses[0]) < sum(excesses[1])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "date", "cash", "stock"),
    [
        ("reviewed-couple", "2028-03-17", 45_000, 25_000),
        ("reviewed-couple", "2029-05-28", 60_000, 25_000),
        ("reviewed-couple", "2031-11-20", 75_000, 30_000),
        ("reviewed-couple", "2031-12-29", 70_000, 39_000),
        ("reviewed-retiree", "2052-06-29", 150_000, 200_000),
        ("reviewed-saver", "2040-02-14", 10_000, 75_000),
        ("reviewed-saver", "2046-11-25", 105_000, 40_000),
        ("uncertain-couple", "2031-11-20", 65_000, 25_000),
        ("uncertain-saver", "2044-02-14", 90_000, 150_000),
    ],
)
def test_the_value_between_reviews_is_what_a_projection_finds(name, date, cash, stock):
    solution, question = solved(name), {"date": date, "cash": cash, "stock": stock, "funded": True}
    projection = solution.project(**question, paths=4000)
    noise = 3 * projection.standard_error + TOLERANCES["standard"] * solution.summary.worst_shortfall
    assert projection.weighted_shortfall > 0
    assert solution.action(**question).weighted_shortfall == pytest.approx(projection.weighted_shortfall, abs=noise)
