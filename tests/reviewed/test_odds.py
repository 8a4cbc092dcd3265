"""The odds in actions: against a formula, against projections, and where they are stored."""

import math
import random
from dataclasses import replace
from functools import partial
from statistics import NormalDist

import pytest

from goalfolio.core import Solution, solve
from goalfolio.core.advice.advisor import Advisor
from goalfolio.core.advice.question import Query
from goalfolio.core.advice.results import Odds
from goalfolio.core.advice.structs import as_dataclass
from goalfolio.core.examples import EXAMPLES
from goalfolio.core.projection.projecting import project
from goalfolio.core.solution.stored import StoredSolution
from goalfolio.core.solver.solve import solve_plan
from tests.compatibility.pin import STORED
from tests.reviewed.cases import CASES, solved
from tests.reviewed.odds import odds_and_projected, random_question

PLAN = {
    "review": "quarter",
    "accuracy": "fast",
    "market": {"mu": 0.07, "sigma": 0.2, "r": 0.02},
    "fees": {"fixed": 0.01},
    "goals": [
        {"name": "car", "t": 1, "amount": 30, "minimum": 10, "loss": "all_or_nothing", "essential": True},
        {"name": "boat", "t": 2, "amount": 100, "loss": "all_or_nothing"},
    ],
}


@pytest.fixture(scope="module")
def plan():
    return solve_plan(PLAN)


@pytest.mark.parametrize("t", [0, 1.1, 4.99])
@pytest.mark.parametrize("stock", [60, 85, 101, 140])
def test_a_client_who_must_hold_only_stock_has_the_odds_of_the_lognormal(t, stock):
    goals = [{"name": "home", "t": 5, "amount": 100, "minimum": 70}]
    fixed = {"goals": goals, "stock_limit": {"share": 1, "min_share": 1}, "fees": {"fixed": 1e-4}}
    [odds] = solve(PLAN | fixed).action(t=t, cash=0, stock=stock).odds
    growth = NormalDist((0.07 - 0.2**2 / 2) * (5 - t), 0.2 * math.sqrt(5 - t))
    exact = [1 - growth.cdf(math.log(level / stock)) for level in (99, 70)]
    assert [odds.probability, odds.minimum_probability] == pytest.approx(exact, abs=0.006)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["couple", "pensioner", "menu"])
def test_the_odds_are_those_of_a_projection(name):
    plan, chance = EXAMPLES["funds" if name == "menu" else name].plan, random.Random(0)
    if name == "menu":
        plan = plan | {"tax": {}, "goals": [goal | {"loss": "all_or_nothing"} for goal in plan["goals"]]}
    solution = solve(plan)
    pairs = [pair for _ in range(4) for pair in odds_and_projected(solution, random_question(chance, plan), 6000)]
    assert any(0.1 < projected < 0.9 for _, projected in pairs)
    assert [odds for odds, _ in pairs] == pytest.approx([projected for _, projected in pairs], abs=0.02)


def odds_by_goal(plan, query):
    return {each.goal: each for each in Advisor(plan.open()).action(query).odds}


def test_todays_payments_count_until_they_are_funded(plan):
    odds = partial(odds_by_goal, plan)
    assert odds(Query(t=1, cash=20, stock=0)) == {"car": Odds("car", 0, 1), "boat": Odds("boat", 0, 1)}
    assert odds(Query(t=1, cash=9, stock=0))["car"] == Odds("car", 0, 0)
    paying, funded = odds(Query(t=1, cash=120, stock=0)), odds(Query(t=1, cash=90, stock=0, funded=True))
    assert paying == {"car": Odds("car", 1, 1), **funded}
    assert 0.3 < funded["boat"].probability < 0.9
    assert [odds(Query(t=2, cash=cash, stock=0))["boat"].probability for cash in (98.99, 99)] == [0, 1]


@pytest.mark.parametrize(
    ("fields", "enough"),
    [({}, 99), ({"every": "year", "count": 1}, 90), ({"tolerance": 0}, 100), ({"tolerance": 0.5}, 50)],
)
def test_a_goal_is_met_within_its_tolerance_in_actions_and_projections_alike(fields, enough):
    solution = solve(PLAN | {"goals": [{"t": 0.25, "amount": 100, "minimum": 60} | fields]})
    for cash, odds in ((enough - 0.01, 0), (enough, 1)):
        pairs = odds_and_projected(solution, {"t": 0.25, "cash": cash, "stock": 0}, 2)
        assert pairs == [(odds, odds), (cash >= 60, cash >= 60)]


def test_a_withdrawal_counts_as_gone(plan):
    odds = partial(odds_by_goal, plan)
    assert odds(Query(t=0.3, cash=130, stock=0, withdraw=20)) == odds(Query(t=0.3, cash=110, stock=0))
    assert odds(Query(t=0.3, cash=110, stock=0))["boat"].probability < 0.9


def test_cash_that_just_secures_the_goals_makes_them_certain():
    solution, cash = solved("reviewed-couple"), 200_000.0
    for date in ("2027-01-01", "2030-05-17"):
        safe = solution.action(date=date, cash=cash, stock=0).after.cash
        assert {each.probability for each in solution.action(date=date, cash=safe, stock=0).odds} == {1}
    problem = CASES["reviewed-couple"].plan
    assert [each.goal for each in solution.action(t=0, cash=1, stock=0).odds] == [g["name"] for g in problem["goals"]]


def test_only_the_eight_heaviest_goals_have_odds():
    goals = [{"name": f"g{k}", "t": 0.25 * (k + 1), "amount": 10, "minimum": 5} for k in range(10)]
    goals[2]["weight"] = goals[9]["weight"] = 0.1
    solution = solve(PLAN | {"goals": goals})
    pairs = odds_and_projected(solution, {"t": 0.1, "cash": 70, "stock": 0}, 4000)
    assert [each.goal for each in solution.action(t=0, cash=70, stock=0).odds] == [
        f"g{k}" for k in (0, 1, *range(3, 9))
    ]
    assert [odds for odds, _ in pairs] == pytest.approx([projected for _, projected in pairs], abs=0.02)
    assert solution.action(t=2.4, cash=5, stock=0).odds == []


def test_a_batch_has_the_odds_of_single_questions(plan):
    advisor, queries = Advisor(plan.open()), [Query(t=t, cash=x, stock=40) for t in (0.1, 1) for x in range(0, 99, 9)]
    assert list(map(as_dataclass, advisor.start_actions(queries)())) == [advisor.action(query) for query in queries]


def test_there_are_none_after_the_last_goal_in_the_papers_model_or_in_a_solution_stored_without_them(plan):
    assert Solution(PLAN, plan).action(t=3, cash=5, stock=0).odds == []
    assert solve(EXAMPLES["paper"].plan).action(t=0, cash=5, stock=0).odds is None
    assert Solution.load(STORED / "format-2" / "solution.zip").action(t=0, cash=12000, stock=0).odds is None


def test_solving_without_odds_changes_nothing_else(plan):
    bare, query = solve_plan(PLAN, with_odds=False), Query(t=0.3, cash=110, stock=0)
    assert Advisor(bare.open()).action(query) == replace(Advisor(plan.open()).action(query), odds=None)
    assert all(blob == plan.blobs[name] for name, blob in bare.blobs.items() if name != "index")


def test_an_action_reads_one_page_of_odds_and_a_projection_none(plan):
    read = []

    def reading(name):
        read.append(name.split("/")[0])
        return plan.blobs[name]

    project(PLAN, StoredSolution(reading), {"t": 0, "cash": 110, "stock": 0, "paths": 10}, solve_plan)
    assert set(read) == {"index", "frames"}
    read.clear()
    Advisor(StoredSolution(reading)).action(Query(t=0.3, cash=110, stock=0))
    assert sorted(read) == ["frames", "index", "odds"]


@pytest.mark.slow
@pytest.mark.parametrize("first", [0, 5e-7])
def test_a_goal_at_the_start_leaves_the_later_odds_in_place(first):
    now, boat = {"name": "now", "t": first, "amount": 10, "essential": True}, PLAN["goals"][1]
    assert solve(PLAN | {"goals": [now]}).action(t=0, cash=9, stock=0).odds == [Odds("now", 0, 1)]
    both, alone = solve(PLAN | {"goals": [now, boat]}), solve(PLAN | {"goals": [boat]})
    for t in (0.1, 1.9):
        odds = [each.action(t=t, cash=85, stock=0).odds[0].probability for each in (both, alone)]
        assert odds[0] == pytest.approx(odds[1], abs=0.005)
