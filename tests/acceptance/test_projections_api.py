"""Projections over HTTP, from the request to their deletion."""

import jsonschema
import pytest

from goalfolio.core.base.errors import NotFound
from goalfolio.service.job import Kind
from goalfolio.service.store import submissions
from tests.cases import CASES
from tests.deployments import QUICK, WAIT, await_status, faulty_fields, finished, problem, solve, submit

SCENARIO = {"t": 0, "cash": 6, "stock": 0, "paths": 500}
LONG = SCENARIO | {"paths": 200_000, "review": "day", "target_probability": 0.9}


def start(client, plan, scenario=SCENARIO):
    response = client.post(f"{plan}/projections", json=scenario)
    assert response.status_code == 202, response.text
    assert response.headers["Retry-After"]
    return response.headers["Location"]


@pytest.fixture(scope="module")
def tenant(embedded):
    return embedded.new_tenant()


@pytest.fixture(scope="module")
def student(tenant):
    return solve(tenant, CASES["student"].plan)


def test_a_projection_is_queued_run_read_and_deleted(client):
    path = start(client, solve(client))
    envelope = finished(client, path)
    result = envelope["result"]
    assert path == f"/v1/projections/{envelope['id']}"
    assert (envelope["status"], envelope["progress"], envelope["request"]) == ("succeeded", 1, SCENARIO)
    assert result["weighted_shortfall"] == pytest.approx(0.255368, abs=4 * result["standard_error"])
    assert [goal["name"] for goal in result["goals"]] == ["goal 1", "goal 2"]
    assert [rule["strategy"] for rule in result["comparisons"]] == ["hold", "cash", "rebalance_60_40", "glide_path"]
    assert (result["top_up"], result["monthly_saving"]) == (None, None)
    assert client.post(f"{path}/cancel").json() == envelope
    assert client.delete(path).status_code == 204
    problem(client.get(path), 404, "not_found")


def test_the_saving_that_it_names_can_be_sent_as_a_deposit(client):
    scenario = SCENARIO | {"paths": 2000, "target_probability": 0.8}
    found = client.post(f"{solve(client)}/projections", json=scenario, headers=WAIT).json()["result"]
    saving = solve(client, QUICK | {"deposits": [found["monthly_deposit"]]})
    checked = client.post(f"{saving}/projections", json=SCENARIO | {"paths": 2000, "seed": 1}, headers=WAIT)
    assert checked.status_code == 201
    assert min(goal["probability"] for goal in found["goals"]) < 0.8
    assert min(goal["probability"] for goal in checked.json()["result"]["goals"]) >= 0.8


def test_cancelling_or_deleting_the_plan_frees_the_worker(client):
    plan = solve(client)
    cancelled, orphaned = start(client, plan, LONG), start(client, plan, LONG)
    await_status(client, cancelled, "running")
    assert client.post(f"{cancelled}/cancel").json()["status"] == "cancelled"
    await_status(client, orphaned, "running")
    assert client.delete(plan).status_code == 204
    for path in (cancelled, orphaned):
        problem(client.get(path), 404, "not_found")
    assert client.get(submit(client), headers={"Prefer": "wait=20"}).json()["status"] == "succeeded"


def test_an_idempotency_key_names_one_projection(client):
    plan, other, headers = solve(client), solve(client), {"Idempotency-Key": "once"}
    first, again = (client.post(f"{plan}/projections", json=SCENARIO, headers=headers) for _ in range(2))
    assert first.json()["id"] == again.json()["id"]
    for path, scenario in ((plan, SCENARIO | {"seed": 1}), (other, SCENARIO)):
        problem(client.post(f"{path}/projections", json=scenario, headers=headers), 422, "idempotency_key_reused")
    assert client.post("/v1/plans", json=QUICK, headers=headers).status_code == 202


def test_both_kinds_of_worker_give_one_result_for_one_seed(embedded, celery):
    clients = embedded.new_tenant(), celery.new_tenant()
    first, second = (finished(client, start(client, solve(client)))["result"] for client in clients)
    assert first == second
    assert first["standard_error"] > 0


def test_an_unsolved_plan_is_refused(waiting):
    plan = submit(waiting)
    assert problem(waiting.post(f"{plan}/projections", json=SCENARIO), 409, "not_solved")["job_status"] == "queued"


def test_a_plan_that_was_just_deleted_takes_no_projection(database, settings):
    with pytest.raises(NotFound, match="no plan"):
        submissions.submit(
            database, submissions.Submission("acme", Kind.PROJECTION, SCENARIO, plan_id="0" * 32), settings
        )


def test_a_projection_is_no_plan_and_no_other_tenants(embedded, tenant, student):
    path, stranger = start(tenant, student), embedded.new_tenant()
    as_plan = path.replace("projections", "plans")
    for response in (
        stranger.post(f"{student}/projections", json=SCENARIO),
        stranger.get(path),
        stranger.post(f"{path}/cancel"),
        stranger.delete(path),
        tenant.get(as_plan),
        tenant.post(f"{as_plan}/projections", json=SCENARIO),
        tenant.delete(student.replace("plans", "projections")),
    ):
        problem(response, 404, "not_found")
    assert [f"/v1/plans/{plan['id']}" for plan in tenant.get("/v1/plans").json()["items"]] == [student]


@pytest.mark.parametrize(
    ("change", "field", "cause"),
    [
        ({"t": None}, "/t", "is missing"),
        ({"t": 2.5}, "/t", "past the last goal"),
        ({"date": "2027-03-01"}, "/date", "together with t"),
        ({"t": None, "date": "2026-12-31"}, "/date", "before the plan's start"),
        ({"t": None, "date": "2029-01-01", "funded": True}, "/funded", "no goal is left"),
        ({"cash": -1e14}, "/cash", "at least"),
        ({"stock": -1}, "/stock", "at least 0"),
        ({"cash": "6"}, "/cash", "must be a number"),
        ({"stock": None}, "/stock", "is required"),
        ({"stock": 1e14}, "/stock", "at most"),
        ({"x0": 1}, "/x0", "given twice"),
        ({"paths": 1}, "/paths", "at least 2"),
        ({"paths": 200_001}, "/paths", "max_paths"),
        ({"path": 10}, "/path", 'did you mean "paths"'),
        ({"seed": -1}, "/seed", "at least 0"),
        ({"seed": 1e30}, "/seed", "at most"),
        ({"review": "fortnight"}, "/review", "'week'"),
        ({"target_probability": 90}, "/target_probability", "percentage"),
        ({"target_probability": 0}, "/target_probability", "above 0"),
    ],
)
def test_a_wrong_field_is_named(tenant, student, change, field, cause):
    response = tenant.post(f"{student}/projections", json=SCENARIO | change)
    assert faulty_fields(response) == [field]
    assert cause in response.json()["detail"]


@pytest.mark.parametrize(
    ("goals", "limit"),
    [
        ([{"t": 20, "amount": 1}], "max_path_reviews"),
        ([{"t": 1, "amount": 1}] * 101, "max_path_goals"),
    ],
)
def test_too_much_work_is_refused_by_the_name_of_its_limit(client, goals, limit):
    plan = solve(client, QUICK | {"goals": goals})
    response = client.post(f"{plan}/projections", json=SCENARIO | {"paths": 200_000})
    assert faulty_fields(response) == ["/paths"]
    assert limit in response.json()["detail"]


@pytest.mark.parametrize(
    "change",
    [
        {"cash": 0},
        {"cash": 1e13, "stock": 1e13},
        {"cash": 1e-300, "stock": 1e-300, "paths": 2},
        {"t": None, "date": "2029-01-01"},
        {"t": 2.001},
    ],
)
def test_results_at_the_edges_have_the_documented_form(tenant, student, change):
    document = tenant.get("/openapi.json").json()
    scenario = SCENARIO | {"target_probability": 0.5} | change
    envelope = finished(tenant, start(tenant, student, scenario))
    assert envelope["status"] == "succeeded", envelope["error"]
    assert envelope["result"]["top_up"] >= 0
    schema = {"$ref": "#/components/schemas/ProjectionEnvelope", "components": document["components"]}
    jsonschema.Draft202012Validator(schema).validate(envelope)


def test_a_scenario_is_checked_at_once_and_run_by_a_worker(tenant, student):
    history = {"from": "2000-01", "trace": "2007-10"}
    request = {"t": 0, "cash": 300, "stock": 0, "review": "month", "scenario": {"history": history}}
    envelope = finished(tenant, start(tenant, student, request))
    result = envelope["result"]
    assert (envelope["request"], result["trace"][0]["month"], len(result["worst_windows"])) == (request, "2007-10", 5)
    too_short = tenant.post(f"{student}/projections", json=request | {"scenario": {"history": {"from": "2023-01"}}})
    assert "is shorter than the plan" in problem(too_short, 422, "invalid_input")["errors"][0]["detail"]
