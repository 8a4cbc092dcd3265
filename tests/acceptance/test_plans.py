"""Creating, awaiting, listing, cancelling and deleting plans."""

import datetime as dt
from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.deployments import ENDLESS, PAPER, QUICK, WAIT, await_status, problem, solve, submit
from tests.services import eventually

LOSING = QUICK | {"market": {"mu": 0.01, "sigma": 0.4, "r": 0.03}}


def listed(client, **parameters):
    return [f"/v1/plans/{item['id']}" for item in client.get("/v1/plans", params=parameters).json()["items"]]


def test_a_new_plan_is_queued_and_says_where_and_when_to_look(waiting):
    response = waiting.post("/v1/plans", json=PAPER)
    envelope = response.json()
    assert (response.status_code, response.headers["Retry-After"]) == (202, "1")
    assert waiting.get(response.headers["Location"]).json() == envelope
    assert response.headers["Location"] == f"/v1/plans/{envelope.pop('id')}"
    age = dt.datetime.now(dt.UTC) - dt.datetime.fromisoformat(envelope.pop("created_at"))
    assert dt.timedelta(0) <= age < dt.timedelta(minutes=5)
    assert envelope == {
        "status": "queued",
        "progress": 0,
        "started_at": None,
        "finished_at": None,
        "supersedes": None,
        "superseded_by": None,
        "market": None,
        "error": None,
        "warnings": [],
        "request": PAPER,
        "result": None,
    }


def test_a_post_that_waits_gets_the_result(client):
    eventually(lambda: client.get("/ready").json()["workers"], 240)
    response = client.post("/v1/plans", json=LOSING, headers=WAIT)
    envelope = response.json()
    assert (response.status_code, envelope["status"], envelope["progress"]) == (201, "succeeded", 1)
    assert envelope["created_at"] < envelope["started_at"] < envelope["finished_at"]
    assert envelope["warnings"]
    promised = {
        "worst_shortfall",
        "error_estimate",
        "solve_seconds",
        "stored_bytes",
        "solver_version",
        "grid",
    }
    assert envelope["result"].keys() >= promised


@pytest.mark.parametrize("prefer", ["wait=0.1", 'respond-async, Wait="0"', "wait=soon", "wait=-5", "wait=nan"])
def test_a_wait_that_runs_out_or_cannot_be_read_gives_the_plan_as_it_is(waiting, prefer):
    response = waiting.post("/v1/plans", json=PAPER, headers={"Prefer": prefer})
    assert (response.status_code, response.json()["status"]) == (202, "queued")


def test_more_long_polls_than_threads_and_connections_leave_the_service_usable(waiting):
    path = submit(waiting)
    with ThreadPoolExecutor(60) as pool:
        polls = [pool.submit(waiting.get, path, headers=WAIT) for _ in range(60)]
        assert waiting.get(path, headers={"Prefer": "wait=0.5"}).json()["status"] == "queued"
        assert not any(poll.done() for poll in polls)
        waiting.post(f"{path}/cancel")
        assert {poll.result(30).json()["status"] for poll in polls} == {"cancelled"}


def test_validating_gives_the_warnings_and_stores_nothing(waiting):
    response = waiting.post("/v1/plans?validate_only=true", json=LOSING)
    assert (response.status_code, response.json()["valid"]) == (200, True)
    assert listed(waiting) == []
    assert response.json()["warnings"] == waiting.get(submit(waiting, LOSING)).json()["warnings"] != []


def test_a_repeat_with_an_idempotency_key_gives_the_same_plan(waiting):
    key = {"Idempotency-Key": "client 7's plan"}
    first = waiting.post("/v1/plans", json=PAPER, headers=key)
    reordered = waiting.post("/v1/plans", json=dict(reversed(PAPER.items())), headers=key)
    assert reordered.json() == first.json()
    problem(waiting.post("/v1/plans", json=QUICK, headers=key), 422, "idempotency_key_reused")
    assert listed(waiting) == [first.headers["Location"]]


SPELLINGS = [("order 7", '"order 7"'), ('a"b\\c', r'"a\"b\\c"'), ("k" * 255, f'"{"k" * 255}"')]


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize("spellings", SPELLINGS, ids=["plain", "escapes", "longest"])
def test_a_key_in_quotes_is_the_same_key(waiting, spellings, order):
    paths = [keyed(waiting, key) for key in spellings[::order]]
    assert paths == listed(waiting) * 2


def test_a_key_that_is_quoted_twice_is_another_key(waiting):
    assert keyed(waiting, r'"\"a\""') != keyed(waiting, "a")


def keyed(client, key):
    return client.post("/v1/plans", json=PAPER, headers={"Idempotency-Key": key}).raise_for_status().headers["Location"]


@pytest.mark.parametrize(
    ("priority", "room", "limit"),
    [("normal", 8, "max_unfinished_jobs"), ("low", 2, "max_unfinished_low_priority_jobs")],
)
def test_a_tenant_with_too_many_unfinished_jobs_is_told_to_wait(unstaffed, waiting, priority, room, limit):
    paths = [submit(waiting, priority=priority) for _ in range(room)]
    refusal = waiting.post("/v1/plans", json=PAPER, params={"priority": priority})
    assert limit in problem(refusal, 429, "too_many_jobs")["detail"]
    assert "Retry-After" in refusal.headers

    submit(unstaffed.new_tenant(), priority=priority)
    waiting.post(f"{paths[0]}/cancel")
    submit(waiting, priority=priority)


def test_pages_go_on_from_their_cursor_while_plans_come_and_go(waiting):
    paths = [submit(waiting) for _ in range(4)]
    cursor = waiting.get("/v1/plans?limit=2").json()["next_cursor"]
    assert listed(waiting, limit=2) == [paths[3], paths[2]]
    waiting.delete(paths[2])
    submit(waiting)
    assert listed(waiting, limit=2, cursor=cursor) == [paths[1], paths[0]]
    assert waiting.get("/v1/plans", params={"limit": 2, "cursor": cursor}).json()["next_cursor"] is None


def test_a_list_is_filtered_by_status_and_by_metadata_taken_literally(waiting):
    awkward = 'O\'Neil: 100% "_"; é'
    first, second, third = (submit(waiting, PAPER | {"metadata": {"client": who}}) for who in (awkward, "7", "7"))
    waiting.post(f"{third}/cancel")
    assert listed(waiting, metadata=f"client:{awkward}") == [first]
    assert listed(waiting, metadata="client:7") == [third, second]
    assert listed(waiting, metadata="client:7", status="queued") == [second]
    assert listed(waiting, metadata="client:%") == listed(waiting, metadata="client:\0") == []


def test_cancelling_holds_at_once_with_no_worker_up(waiting):
    path = submit(waiting)
    question = f"{path}/action?t=0&cash=1&stock=1"
    assert problem(waiting.get(question), 409, "not_solved")["job_status"] == "queued"
    cancelled = waiting.post(f"{path}/cancel").json()
    assert cancelled["status"] == "cancelled"
    assert waiting.post(f"{path}/cancel").json() == cancelled
    assert problem(waiting.get(question), 409, "not_solved")["job_status"] == "cancelled"


@pytest.mark.parametrize(("method", "suffix", "status"), [("POST", "/cancel", 200), ("DELETE", "", 204)])
def test_cancelling_or_deleting_a_running_plan_frees_its_worker(client, method, suffix, status):
    path = submit(client, ENDLESS)
    await_status(client, path, "running")
    assert client.request(method, path + suffix).status_code == status
    following = client.post("/v1/plans", json=QUICK, headers={"Prefer": "wait=10"})
    assert following.json()["status"] == "succeeded"


def test_cancelling_leaves_a_solved_plan_as_it_is(client):
    path = solve(client)
    assert client.post(f"{path}/cancel").json()["status"] == "succeeded"


def test_a_deleted_plan_is_gone_although_it_was_cached(client):
    path = solve(client)
    question = f"{path}/action?t=0&cash=1&stock=1"
    assert client.get(question).status_code == 200
    response = client.delete(path)
    assert (response.status_code, response.content) == (204, b"")
    for gone in (client.get(question), client.get(path), client.delete(path)):
        problem(gone, 404, "not_found")
