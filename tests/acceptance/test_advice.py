"""Actions and grids, over HTTP."""

import csv
import io

import numpy as np
import pytest

from goalfolio.service.job import Kind
from goalfolio.service.store import jobs, tables
from tests.cases import CASES
from tests.deployments import PAPER, Deployment, faulty_fields, problem, solve
from tests.services import eventually


@pytest.fixture(scope="module")
def client(embedded):
    return embedded.new_tenant()


@pytest.fixture(scope="module")
def paper(client):
    return solve(client, PAPER)


@pytest.fixture(scope="module")
def student(client):
    return solve(client, CASES["student"].plan)


def test_shortly_before_the_first_goal_its_amount_is_kept_in_cash(client, paper):
    action = client.get(f"{paper}/action?t=0.9&x0=7&x1=0").json()
    assert paper == f"/v1/plans/{action['plan_id']}"
    assert (action["action"], action["fee"], action["funding"]) == ("buy", 0.02, [])
    assert (action["after"]["cash"], action["after"]["stock"]) == pytest.approx((3, 3.98), abs=0.03)
    assert action["next_goal"] == {"name": "goal 1", "t": 1, "date": None, "amount": 3}
    assert client.get(f"{paper}/action?t=0.9&cash=7&stock=0").json() == action


def test_a_household_asks_by_date_and_is_told_what_to_pay(client, student):
    action = client.get(f"{student}/action?date=2029-01-01&cash=1200&stock=0&funded=false").json()
    assert action["funding"] == [{"goal": "laptop", "date": "2029-01-01", "due": 1000, "pay": 1000}]
    assert action["after"] == {"cash": 200, "stock": 0, "holdings": []}


def test_a_due_date_since_the_last_review_must_be_asked_for_first(client, paper):
    response = client.get(f"{paper}/action?t=1.5&cash=4&stock=4&last_review=0.5")
    assert problem(response, 409, "goal_overdue")["t"] == 1


@pytest.mark.parametrize(
    ("query", "parameter"),
    [
        ("t=0&stock=1", "cash"),
        ("t=0&cash=-1e14&stock=1", "cash"),
        ("t=0&cash=1&stock=-1", "stock"),
        ("t=0&x0=1&x1=-1", "x1"),
        ("t=0&cash=nan&stock=1", "cash"),
        ("t=0&cash=1e999&stock=1", "cash"),
        ("t=0&cash=&stock=1", "cash"),
        ("t=0&cash=%00&stock=1", "cash"),
        ("t=0&cash=%ED%A0%80&stock=1", "cash"),
        ("t=0&cash=1&x0=1&stock=1", "x0"),
        ("t=0&cash=1&cash=2&stock=1", "cash"),
        ("t=0&cash=1&stock=1&prize=3", "prize"),
        ("t=0&cash=1&stock=1&price=0", "price"),
        ("t=0&cash=1&stock=1&funded=maybe", "funded"),
        ("t=-1&cash=1&stock=1", "t"),
        ("t=2.5&cash=1&stock=1", "t"),
        ("t=1e308&cash=1&stock=1", "t"),
        ("cash=1&stock=1", "t"),
        ("date=2027-02-30&cash=1&stock=1", "date"),
        ("date=2027-02-01&cash=1&stock=1", "date"),
    ],
)
def test_a_bad_question_names_its_parameter(client, paper, query, parameter):
    assert faulty_fields(client.get(f"{paper}/action?{query}")) == [parameter]


def test_the_grid_holds_what_single_actions_say(client, paper):
    grid = client.get(f"{paper}/grid?t=1&points=6").json()
    assert (grid["t"], grid["funded"], len(grid["cash"]), len(grid["stock"])) == (1, False, 6, 6)
    for i, j in np.ndindex(6, 6):
        holdings = {"cash": grid["cash"][i], "stock": grid["stock"][j]}
        action = client.get(f"{paper}/action", params={"t": 1, **holdings}).json()
        signed = -action["amount"] if action["action"] == "sell" else action["amount"]
        expected = (action["weighted_shortfall"], signed, sum(goal["pay"] for goal in action["funding"]))
        assert [grid[name][i][j] for name in ("value", "trade", "payment")] == pytest.approx(expected)


def test_json_csv_and_npz_hold_the_same_numbers(client, student):
    question = f"{student}/grid?date=2028-01-03&points=7"
    grid = client.get(question).json()
    archive = np.load(io.BytesIO(client.get(f"{question}&format=npz").content), allow_pickle=False)
    assert {name: archive[name].tolist() for name in archive} == grid

    rows = list(csv.DictReader(io.StringIO(client.get(f"{question}&format=csv").text)))
    assert [{name: float(cell) for name, cell in row.items()} for row in rows] == [
        {"cash": grid["cash"][i], "stock": grid["stock"][j]}
        | {name: grid[name][i][j] for name in ("value", "trade", "payment")}
        for i, j in np.ndindex(7, 7)
    ]


@pytest.mark.parametrize(
    ("accept", "media_type"),
    [
        ("*/*", "application/json"),
        ("text/csv", "text/csv"),
        ("text/csv;q=0.5, application/x-npz", "application/x-npz"),
        ("image/png", "application/json"),
        ("nonsense;q=x", "application/json"),
    ],
)
def test_the_accept_header_chooses_the_format(client, paper, accept, media_type):
    response = client.get(f"{paper}/grid?t=0&points=2", headers={"Accept": accept})
    assert response.headers["Content-Type"].partition(";")[0] == media_type


@pytest.mark.parametrize(("query", "parameter"), [("t=0&points=9999", "points"), ("t=0&format=xls", "format")])
def test_a_bad_grid_request_names_its_parameter(client, paper, query, parameter):
    assert faulty_fields(client.get(f"{paper}/grid?{query}")) == [parameter]


def test_a_damaged_solution_gives_an_error_and_no_advice(embedded, client):
    path = solve(client)
    with embedded.database.write() as connection:
        connection.execute(tables.blobs.update().filter_by(job_id=path.split("/")[-1]).values(data=b"damaged"))
    problem(client.get(f"{path}/action?t=0&cash=1&stock=1"), 500, "damaged_solution")


def test_a_plan_deleted_by_another_process_leaves_the_cache(embedded, client):
    path = solve(client)
    question = f"{path}/action?t=0&cash=1&stock=1"
    assert client.get(question).status_code == 200
    with embedded.database.read() as connection:
        row = connection.execute(tables.jobs.select().filter_by(id=path.split("/")[-1])).one()
    jobs.delete(embedded.database, jobs.JobRef(row.tenant, Kind.PLAN, row.id))
    problem(eventually(lambda: (answer := client.get(question)).is_error and answer, 5), 404, "not_found")


def test_a_cache_too_small_for_any_part_changes_no_answer(embedded, client, paper, tmp_path):
    question = f"{paper}/action?t=0.5&cash=2&stock=3"
    with Deployment(tmp_path, str(embedded.database), broker=True, cache_bytes=1) as replica:
        answer = client.get(replica.server.url + question)
    assert answer.json() == client.get(question).raise_for_status().json()


def test_the_log_holds_neither_holdings_nor_keys(embedded, client, paper):
    client.get(f"{paper}/action?t=0&cash=1.234567&stock=1").raise_for_status()
    assert "1.234567" not in embedded.server.log
    assert client.headers["Authorization"].split("_")[-1] not in embedded.server.log
