"""A plan that replaces another. The tests are the worker, so that each state of a plan can be looked at."""

import csv
import datetime as dt
import io
import json
from concurrent.futures import ThreadPoolExecutor
from functools import cache

import pytest

from goalfolio.client import Client
from goalfolio.core.base.text import Notice
from goalfolio.core.solver.solve import solve_plan
from goalfolio.service.job import Kind
from goalfolio.service.store import queue, tables, tenants
from tests.deployments import QUICK, api_in_process, faulty_fields, finished, problem, rows_mentioning, solve
from tests.proposals.cases import short
from tests.services import eventually

TODAY = "2027-06-10"
QUESTION = {"date": TODAY, "cash": 900, "stock": 0}


def plan(car="2027-03-01", trip="2027-09-01"):
    goals = [{"name": name, "date": date, "amount": 500} for name, date in {"car": car, "trip": trip}.items()]
    return short(*goals, cash=0)["plan"]


@cache
def solved():
    solution = solve_plan(plan())
    return queue.JobOutput(solution.summary, solution.warnings, solution.blobs)


@pytest.fixture
def api(database, settings):
    with api_in_process(settings) as api:
        api.headers["Authorization"] = f"Bearer {tenants.create_key(database, 'acme')}"
        yield api


def replace(api, old, body=None, key=None, **parameters):
    parameters = {"supersedes": old, "date": TODAY} | parameters
    headers = {"Idempotency-Key": key} if key else {}
    return api.post("/v1/plans", json=body or plan(), params=parameters, headers=headers)


def create(api, old=None, body=None):
    response = replace(api, old, body) if old else api.post("/v1/plans", json=body or plan())
    return response.raise_for_status().json()["id"]


def finish(database):
    assert queue.succeed(database, queue.claim(database, [Kind.PLAN], 60), solved())


def links(api, plan_id):
    envelope = api.get(f"/v1/plans/{plan_id}").json()
    return envelope["supersedes"], envelope["superseded_by"]


def codes(answer):
    return [warning["code"] for warning in answer["warnings"]]


def successor_in_batch(api, plan_id):
    [result] = api.post("/v1/actions", json={"queries": [QUESTION | {"plan_id": plan_id}]}).json()["results"]
    return next((each["detail"].split()[2] for each in result["warnings"] if each["code"] == "plan_superseded"), None)


def test_the_old_plan_answers_as_before_and_warns_once_the_new_one_is_solved(api, database):
    old = create(api)
    finish(database)
    before = api.get(f"/v1/plans/{old}/action", params=QUESTION).json()
    sent = replace(api, old).json()
    new = sent["id"]
    assert (sent["supersedes"], sent["superseded_by"], links(api, old)) == (old, None, (None, new))
    assert [(each["supersedes"], each["superseded_by"]) for each in api.get("/v1/plans").json()["items"]] == [
        (old, None),
        (None, new),
    ]
    assert api.get(f"/v1/plans/{old}/action", params=QUESTION).json() == before
    assert successor_in_batch(api, old) is None

    finish(database)
    assert api.get(f"/v1/plans/{new}").json()["status"] == "succeeded"
    answers = [api.get(f"/v1/plans/{old}/action", params=QUESTION).json() for _ in ("looked up", "cached")]
    answers.append(api.post(f"/v1/plans/{old}/action", json=QUESTION).json())
    [warning] = answers[0]["warnings"]
    assert (warning["code"], new in warning["detail"]) == ("plan_superseded", True)
    assert answers == [before | {"warnings": [warning]}] * 3
    assert codes(api.get(f"/v1/plans/{new}/action", params=QUESTION).json()) == []

    rows = {"queries": [QUESTION | {"plan_id": each} for each in (old, new, old)] + [{"plan_id": old}]}
    results = api.post("/v1/actions", json=rows).json()["results"]
    assert [result.get("warnings") for result in results] == [[warning], [], [warning], None]
    table = csv.DictReader(io.StringIO(api.post("/v1/actions?format=csv", json=rows).text))
    assert [json.loads(row["warnings"] or "null") for row in table] == [[warning], [], [warning], None]


def test_a_cached_plan_learns_of_its_replacement_and_of_that_plans_deletion(api, database):
    old = create(api)
    finish(database)
    new = create(api, old)

    def warnings():
        return codes(api.get(f"/v1/plans/{old}/action", params=QUESTION).json())

    assert warnings() == []
    finish(database)
    eventually(lambda: warnings() == ["plan_superseded"], 10)
    api.delete(f"/v1/plans/{new}")
    eventually(lambda: warnings() == [], 10)
    assert (links(api, old), rows_mentioning(database, new)) == ((None, None), set())


def test_the_new_plan_is_warned_of_moved_goals_before_and_after_its_solve(api, database):
    old, swapped = create(api), plan(car="2027-09-01", trip="2027-03-01")
    finish(database)
    verdict = replace(api, old, swapped, validate_only=True).json()
    assert links(api, old) == (None, None)
    sent = replace(api, old, swapped).json()
    finish(database)
    for answer in (verdict, sent, api.get(f"/v1/plans/{sent['id']}").json()):
        moved = {each["code"]: each["detail"].split('"')[1] for each in answer["warnings"] if "moved" in each["detail"]}
        assert moved == {"goal_paid_twice": "car", "goal_never_paid": "trip"}


@pytest.mark.parametrize("ending", ["failed", "cancelled"])
def test_a_plan_that_is_never_solved_replaces_nothing(api, database, ending):
    old, moved = create(api), plan(car="2027-08-01")
    finish(database)
    lost = create(api, old, moved)
    if ending == "failed":
        queue.fail(database, queue.claim(database, [Kind.PLAN], 60), Notice("time_limit", "Too slow."))
    else:
        assert api.post(f"/v1/plans/{lost}/cancel").json()["supersedes"] == old
    assert (links(api, old), links(api, lost), successor_in_batch(api, old)) == ((None, None), (old, None), None)

    for named in (old, lost):
        again = replace(api, named, moved).json()
        assert (again["supersedes"], links(api, old)) == (named, (None, again["id"]))
        assert "goal_paid_twice" in codes(again)
        api.delete(f"/v1/plans/{again['id']}")


def test_a_chain_points_to_its_last_solved_plan_and_closes_over_a_deleted_one(api, database):
    first = create(api)
    second = create(api, first)
    third = create(api, second)
    finish(database)
    finish(database)
    assert [successor_in_batch(api, each) for each in (first, second)] == [second, None]
    finish(database)
    assert [successor_in_batch(api, each) for each in (first, second, third)] == [third, third, None]
    assert links(api, second) == (first, third)

    api.delete(f"/v1/plans/{second}")
    assert (links(api, first), links(api, third)) == ((None, third), (first, None))
    assert (successor_in_batch(api, first), rows_mentioning(database, second)) == (third, {"former_plans"})
    api.delete(f"/v1/plans/{first}")
    assert links(api, third) == (None, None)


def test_of_plans_that_replace_the_same_one_at_once_only_one_is_stored(api):
    old = create(api)
    with ThreadPoolExecutor(4) as pool:
        first, *others = sorted(pool.map(lambda _: replace(api, old), range(4)), key=lambda sent: sent.status_code)
    for refused in (*others, replace(api, old, validate_only=True)):
        assert faulty_fields(refused) == ["supersedes"]
        assert first.json()["id"] in refused.json()["detail"]
    assert len(api.get("/v1/plans").json()["items"]) == 2


def test_a_retry_gives_the_same_plan_and_may_not_replace_another(api):
    old, other = create(api), create(api)
    first = replace(api, old, plan(car="2027-08-01"), key="k").json()
    assert replace(api, old, first["request"], key="k").json() == first
    for changed in ({"supersedes": other, "date": TODAY}, {"supersedes": old, "date": "2027-06-11"}, {}):
        sent = api.post("/v1/plans", json=first["request"], params=changed, headers={"Idempotency-Key": "k"})
        problem(sent, 422, "idempotency_key_reused")
    api.delete(f"/v1/plans/{old}")
    assert replace(api, old, first["request"], key="k").json() == first | {"supersedes": None}


def test_another_tenants_plan_is_as_unknown_as_any_other_id(api, database):
    mine, theirs = api.headers["Authorization"], f"Bearer {tenants.create_key(database, 'rival')}"
    old = create(api)
    api.headers["Authorization"] = theirs
    refusals = [
        problem(api.post("/v1/plans", json=plan(), params={"supersedes": named} | more), 404, "not_found")
        for named in (old, "0" * 32, "", "é\0")
        for more in ({}, {"date": TODAY}, {"validate_only": True})
    ]
    assert refusals == refusals[:1] * 12
    assert api.get("/v1/plans").json()["items"] == []
    api.headers["Authorization"] = mine
    assert links(api, old) == (None, None)


def test_the_date_is_needed_just_where_goals_can_be_compared(api, database):
    dated, timed = create(api), create(api, body=QUICK)
    for parameters in ({"supersedes": dated}, {"date": TODAY}, {"supersedes": dated, "date": "today"}):
        assert faulty_fields(api.post("/v1/plans", json=plan(), params=parameters)) == ["date"]
    assert codes(replace(api, timed, QUICK, validate_only=True).json()) == ["goals_not_compared"]
    assert codes(api.post("/v1/plans", json=QUICK, params={"supersedes": timed}).json()) == []
    with database.write() as connection:
        connection.execute(tables.jobs.update().filter_by(id=dated).values(request=[]))
    assert "goals_not_compared" in codes(replace(api, dated).json())


def test_the_client_replaces_a_plan(embedded):
    with Client(embedded.server.url, embedded.new_tenant().key) as client:
        old, moved = client.solve(plan()), plan(car="2027-08-01")
        assert client.validate_plan(moved, supersedes=old.id, date=TODAY)[-1].code == "goal_paid_twice"
        new = client.solve(moved, supersedes=old.id, date=dt.date.fromisoformat(TODAY))
        assert (new.supersedes, client.get_plan(old.id).superseded_by) == (old.id, new.id)
        assert new.warnings[-1].code == "goal_paid_twice"
        assert [warning.code for warning in client.action(old.id, **QUESTION).warnings] == ["plan_superseded"]


def test_a_batch_job_warns_of_a_replaced_plan(embedded):
    client = embedded.new_tenant()
    old = solve(client, plan())[-32:]
    new = finished(client, replace(client, old).headers["Location"])["id"]
    sent = client.post("/v1/batches", json={"queries": [QUESTION | {"plan_id": old}, QUESTION | {"plan_id": new}]})
    batch = finished(client, sent.headers["Location"])
    lines = client.get(f"/v1/batches/{batch['id']}/results?format=jsonl").text.splitlines()
    assert [codes(json.loads(line)) for line in lines] == [["plan_superseded"], []]
