"""A plan with reviews through the running service, the client and the command."""

import csv
import datetime as dt
import io
import json
import re

import pytest

from goalfolio.core.examples import EXAMPLES
from tests.deployments import faulty_fields
from tests.services import run_goalfolio

COUPLE = EXAMPLES["couple"].plan | {"accuracy": "fast", "leftover": {"weight": 0}}
COUPLE["market"]["uncertainty"] = "none"  # so that cash can guarantee the goals
RICH = {"date": "2027-01-01", "cash": 32_000, "stock": 10_000}
POOR = {"date": "2027-03-10", "cash": 5_000, "stock": 0}


@pytest.fixture(scope="module")
def plan_id(python_client):
    return python_client.solve(COUPLE).id


def test_an_action_names_the_next_review_and_the_protected_goals(http, python_client, plan_id):
    sent, action = http.get(f"/v1/plans/{plan_id}/action", params=RICH).json(), python_client.action(plan_id, **RICH)
    assert sent["next_review"] == {"t": 31 / 365.25, "date": "2027-02-01"}
    assert sent["protected"] == action.protected == ["wedding", "home"]
    assert (action.next_review.date, action.amount) == (dt.date(2027, 2, 1), sent["amount"])
    assert action.after.cash >= COUPLE["cash_reserve"]


def test_a_nightly_caller_holds_until_the_next_review(python_client, plan_id):
    asked = {"cash": 42_000, "stock": 0, "last_review": "2027-01-01"}
    answers = [python_client.action(plan_id, date=date, **asked) for date in ("2027-01-31", "2027-02-01")]
    assert [(each.action, each.reason.code) for each in answers] == [("hold", "between_reviews"), ("buy", "invest")]


def test_the_grid_has_the_orders_and_the_values_of_single_questions(python_client, plan_id):
    grid = python_client.grid(plan_id, date="2027-01-01", points=7)
    assert grid.trade.min() < 0 < grid.trade.max()
    for i, j in ((1, 0), (4, 0), (1, 3), (6, 6)):
        action = python_client.action(plan_id, date="2027-01-01", cash=float(grid.cash[i]), stock=float(grid.stock[j]))
        assert (abs(grid.trade[i, j]), grid.value[i, j]) == pytest.approx((action.amount, action.weighted_shortfall))


@pytest.mark.parametrize(
    ("name", "date", "words"),
    [
        ("regions", "2027-01-01", "Above the dashed line"),
        ("allocation", "2033-01-01", "Stock limit"),
        ("funding", "2030-01-01", "Its minimum: EUR 78,0"),
        ("value", "2029-06-01", "before paying"),
    ],
)
def test_each_plot_is_drawn(python_client, plan_id, name, date, words):
    assert words in python_client.plot(plan_id, name, format="svg", date=date).decode()


def test_a_batch_gives_the_same_in_json_and_csv(python_client, plan_id):
    actions = [python_client.action(plan_id, **query) for query in (RICH, POOR)]
    assert [row.action for row in python_client.actions([RICH, POOR], plan_id=plan_id)] == actions
    holdings = b"date,cash,stock\n2027-01-01,32000,10000\n2027-03-10,5000,0\n"
    rows = csv.DictReader(io.StringIO(python_client.actions_csv(holdings, plan_id=plan_id).decode()))
    assert [(row["next_review_date"], float(row["next_review_t"]), json.loads(row["protected"])) for row in rows] == [
        ("2027-02-01", 31 / 365.25, ["wedding", "home"]),
        ("2027-04-01", 90 / 365.25, ["wedding"]),
    ]


def test_a_projection_takes_the_plans_review_and_its_top_up_reaches_the_target(python_client, plan_id):
    job = python_client.project(plan_id, **RICH, paths=500, target_probability=0.7)
    wedding, home = job.result.goals
    assert (job.result.review, wedding.probability, home.minimum_probability) == ("month", 1, 1)
    assert home.probability < 0.7
    assert job.result.monthly_saving > 0
    richer = python_client.project(
        plan_id, **RICH | {"cash": RICH["cash"] + job.result.top_up}, paths=500, seed=1
    ).result
    assert richer.goals[1].probability >= 0.7
    assert python_client.plot_projection(job.id, "goals").startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("change", "pointer"),
    [
        ({"stock_limit": {"share": 0.5, "min_share": 0.6}}, "/stock_limit/min_share"),
        ({"accuracy": None, "grid": {"nodes": 1_000_000}}, "/grid"),
    ],
)
def test_a_contradiction_or_too_much_work_is_never_queued(embedded, change, pointer):
    http = embedded.new_tenant()
    assert faulty_fields(http.post("/v1/plans", json=COUPLE | change)) == [pointer]
    assert http.get("/v1/plans").json()["items"] == []


def test_the_command_reports_the_review_the_protection_and_the_minimum(tmp_path):
    holdings = ("--cash", "32000", "--stock", "10000", "--paths", "200")
    run = run_goalfolio(tmp_path, "solve", "-", *holdings, stdin=json.dumps(COUPLE))
    text = " ".join(run.stdout.split())
    assert "Protected: wedding and home. Next review on 2027-02-01." in text
    assert "with a review each month: Goal Odds Minimum paid" in text
    assert re.search(r"wedding 100% 100% home \d+% 100% ", text), "the wedding has no minimum, and so one figure less"
