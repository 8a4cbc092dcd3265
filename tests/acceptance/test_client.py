"""The Python client against the real service, directly and through a proxy that misbehaves."""

import datetime as dt
import io
import json
import ssl
import subprocess
import threading
import time
import uuid
from decimal import Decimal
from email.utils import formatdate
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace

import httpx
import numpy as np
import pytest

import goalfolio.client as api
from goalfolio import core
from goalfolio.client import Client
from goalfolio.core.examples import EXAMPLES
from tests.deployments import ENDLESS, QUICK
from tests.services import free_port, program

STUDENT = EXAMPLES["student"].plan


@pytest.fixture
def key(embedded):
    return embedded.new_tenant().key


@pytest.fixture
def client(embedded, key):
    with Client(embedded.server.url, key) as client:
        yield client


@pytest.fixture
def proxy(embedded):
    """Passes each request on, and then spoils the answer as the next of its `faults` says."""

    class Handler(BaseHTTPRequestHandler):
        def relay(self):
            body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
            url = embedded.server.url + self.path.removeprefix("/prefix")
            answer = httpx.request(self.command, url, headers=dict(self.headers), content=body, verify=False)
            server.requests += 1
            server.preferences.append(self.headers.get("Prefer"))
            fault = server.faults.pop(0) if server.faults else None
            if fault == "lost":
                return
            status, content = fault(answer) if fault else (answer.status_code, answer.content)
            self.send_response_only(status)
            for header in server.headers.items():
                self.send_header(*header)
            self.end_headers()
            self.wfile.write(content)

        do_GET = do_POST = do_DELETE = relay  # noqa: N815

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.faults, server.requests, server.url = [], 0, f"http://127.0.0.1:{server.server_port}/prefix"
        server.preferences, server.headers = [], {}
        threading.Thread(target=server.serve_forever, args=[0.01]).start()
        yield server
        server.shutdown()


def bad_gateway(_answer):
    return 502, b"<html>Bad Gateway</html>"


def test_its_answers_are_those_of_a_solution_with_no_server(client):
    plan, solution = client.solve(STUDENT | {"start": dt.date(2027, 1, 1)}), core.solve(STUDENT)
    query = {"date": dt.date(2029, 1, 1), "cash": Decimal("400.10"), "stock": np.float64(800), "funded": False}
    scenario = {"date": "2027-01-01", "cash": np.int64(300), "stock": 0, "paths": 300}

    assert (plan.status, plan.result.grid, plan.request) == ("succeeded", solution.summary.grid, STUDENT)
    assert client.action(plan.id, **query, price=None, price_index=1) == solution.action(**query, price_index=1)
    projection = client.project(plan.id, **scenario)
    assert projection.result == solution.project(**scenario | {"cash": 300})
    ours, theirs = client.grid(plan.id, date="2028-01-01", points=5), solution.grid(date="2028-01-01", points=5)
    np.testing.assert_equal(vars(ours), vars(theirs))
    assert client.plot(plan.id, "regions").startswith(b"\x89PNG")
    assert b"laptop" in client.plot_projection(projection.id, "goals", format="svg")

    assert client.cancel_projection(projection.id) == client.get_projection(projection.id) == projection
    client.delete_projection(projection.id)
    with pytest.raises(api.NotFound):
        client.get_projection(projection.id)


def test_a_batch_of_any_length_keeps_its_order_and_its_errors(client):
    plan = client.solve(QUICK)
    queries = ({"id": n, "cash": 7 if n != 5001 else float("nan"), "stock": 0} for n in range(5003))
    results = client.actions(queries, plan_id=plan.id, t=0.9)
    assert [result.id for result in results] == list(range(5003))
    assert results[5002].action == client.action(plan.id, t=0.9, cash=7, stock=0)
    assert (results[5001].action, str(results[5001].error)) == (None, "cash: must be a finite number")
    assert client.actions([]) == []
    assert b",buy," in client.actions_csv(b"Bar;stock\n7;0\n", plan_id=plan.id, t=0.9, cash_column="Bar")


def test_plans_are_listed_across_pages(waiting, unstaffed):
    with Client(unstaffed.server.url, waiting.key) as client:
        ids = [
            client.cancel_plan(client.submit_plan(QUICK | {"metadata": {"n": f"{n % 2}"}}).id).id for n in range(201)
        ]
        assert [job.id for job in client.list_plans()] == ids[::-1]
        assert [job.id for job in client.list_plans(metadata="n:1")] == ids[-2::-2]


def test_a_plan_may_be_of_low_priority_and_a_rows_id_a_uuid(client):
    plan, account = client.solve(QUICK, priority="low"), uuid.uuid4()
    [row] = client.actions([{"id": account, "cash": 1, "stock": 1}], plan_id=plan.id, t=0)
    assert (row.id, row.error) == (str(account), None)
    with pytest.raises(api.InvalidInput, match="priority"):
        client.solve(QUICK, priority="lowest")


@pytest.mark.parametrize("date", ["1798761600", "2027-01-01T00:00:00+14:00", "2027-02-29"])
def test_a_single_question_refuses_the_dates_that_a_batch_does(client, date):
    plan_id, query = client.solve(STUDENT).id, {"date": date, "cash": 1, "stock": 1}
    with pytest.raises(api.InvalidInput, match=r"date: .* YYYY-MM-DD") as single:
        client.action(plan_id, **query)
    assert client.actions([query], plan_id=plan_id)[0].error.faults == single.value.faults


def test_each_error_is_raised_as_its_own_exception(client, embedded):
    with pytest.raises(api.InvalidInput) as invalid:
        client.validate_plan(QUICK | {"market": {"mu": float("inf"), "sigma": 0.2}})
    assert [fault.pointer for fault in invalid.value.faults] == ["/market/mu"]
    assert [warning.code for warning in client.validate_plan(QUICK | {"market": {"mu": -0.1, "sigma": 0.2}})] != []

    plan = client.solve(
        STUDENT | {"goals": [*STUDENT["goals"], {"date": "2028-01-01", "amount": 5}]}, idempotency_key="k"
    )
    with pytest.raises(api.IdempotencyKeyReused):
        client.solve(QUICK, idempotency_key="k")
    with pytest.raises(api.GoalOverdue) as overdue:
        client.action(plan.id, date="2028-02-01", cash=1, stock=1, last_review="2027-12-01")
    assert overdue.value.date == dt.date(2028, 1, 1)
    with pytest.raises(api.NotFound):
        client.get_plan(f"{plan.id}?x")
    with pytest.raises(api.InvalidInput, match="plan_id"):
        client.get_plan("")
    with pytest.raises(api.InvalidInput, match="key:value"):
        next(client.list_plans(metadata={"client": "7"}))
    with pytest.raises(api.NotFound, match="GET /v1/v1/plans"), Client(f"{embedded.server.url}/v1") as misdirected:
        next(misdirected.list_plans())
    with pytest.raises(api.InvalidInput, match="the body is empty"):
        client.submit_plan(None)
    with pytest.raises(api.InvalidInput, match="not one query"):
        client.submit_batch({"plan_id": plan.id, "t": 0, "cash": 1, "stock": 0})
    with pytest.raises(api.InvalidInput, match="must be the bytes of a file"):
        client.actions_csv("book.csv")
    with pytest.raises(api.BodyTooLarge):
        client.submit_plan({"name": "x" * 2**20})
    with pytest.raises(api.Unauthorized), Client(embedded.server.url, "gf_wrong") as stranger:
        stranger.get_plan(plan.id)


def test_waiting_ends_with_the_time_or_with_the_job(client):
    with pytest.raises(api.JobUnfinished) as unfinished:
        client.solve(ENDLESS, timeout=0.2)
    plan_id = unfinished.value.job_id
    client.cancel_plan(plan_id)
    with pytest.raises(api.JobFailed, match="was cancelled"):
        client.wait_for_plan(plan_id)
    with pytest.raises(api.NotSolved) as unsolved:
        client.action(plan_id, t=0, cash=1, stock=1)
    assert unsolved.value.job_status == "cancelled"


def test_lost_answers_start_one_job_and_delete_it_once(client, key, proxy):
    with Client(proxy.url, key) as troubled:
        proxy.faults = ["lost", bad_gateway]
        plan = troubled.submit_plan(QUICK)
        assert (proxy.requests, [job.id for job in client.list_plans()]) == (3, [plan.id])
        proxy.faults = ["lost"]
        troubled.delete_plan(plan.id)
        assert list(client.list_plans()) == []
        with pytest.raises(api.NotFound):
            troubled.delete_plan(plan.id)


def test_retries_end_and_a_refusal_gets_none(key, proxy):
    with Client(proxy.url, key, retries=1) as client:
        proxy.faults = [bad_gateway] * 2
        with pytest.raises(api.ServiceError) as error:
            client.get_plan("1")
        assert (error.value.status, proxy.requests) == (502, 2)
        with pytest.raises(api.InvalidInput):
            client.submit_plan({})
        assert proxy.requests == 3
    with pytest.raises(api.Unreachable), Client(f"http://127.0.0.1:{free_port()}", retries=1) as client:
        client.get_plan("1")


def test_a_later_service_may_add_fields_and_codes(client, key, proxy):
    plan = client.solve(QUICK)
    with Client(proxy.url, key) as older:
        proxy.faults = [
            lambda answer: (200, json.dumps(answer.json() | {"new": 1}).encode()),
            lambda _: (402, b'{"status": 402, "code": "new_code", "detail": "Pay."}'),
        ]
        assert older.get_plan(plan.id) == plan
        with pytest.raises(api.GoalfolioError, match="Pay") as error:
            older.get_plan(plan.id)
        assert error.value.code == "new_code"


def changed(change):
    """A fault of the proxy that edits the JSON of an answer in place."""

    def fault(answer):
        document = answer.json()
        change(document)
        return answer.status_code, json.dumps(document).encode()

    return fault


def with_a_new_array(answer):
    archive = io.BytesIO()
    np.savez(archive, **np.load(io.BytesIO(answer.content)), new=[1])
    return 200, archive.getvalue()


def test_only_the_action_and_the_status_are_closed_sets(client, key, proxy):
    plan_id, query = client.solve(QUICK).id, {"t": 0, "cash": 5, "stock": 0}
    with Client(proxy.url, key) as older:
        proxy.faults = [with_a_new_array, changed(lambda batch: batch["results"][0]["reason"].update(code="new"))]
        assert older.grid(plan_id, t=0, points=2).value.shape == (2, 2)
        assert older.actions([query], plan_id=plan_id)[0].action.reason.code == "new"
        proxy.faults = [
            changed(lambda batch: batch["results"][0].update(action="borrow")),
            changed(lambda job: job.update(status="paused")),
        ]
        with pytest.raises(api.ServiceError):
            older.actions([query], plan_id=plan_id)
        with pytest.raises(api.ServiceError):
            older.get_plan(plan_id)


@pytest.mark.parametrize(("code", "kind"), [("disk_full", api.DatabaseUnavailable), ("newer_format", api.NewerFormat)])
def test_a_503_is_tried_again_and_then_raised_by_its_cause(key, proxy, code, kind):
    proxy.faults = [lambda _: (503, json.dumps({"status": 503, "code": code, "detail": "Later."}).encode())] * 2
    with pytest.raises(kind, match="Later") as error, Client(proxy.url, key, retries=1) as client:
        client.get_plan("1")
    assert (error.value.code, proxy.requests) == (code, 2)


def test_it_asks_to_wait_in_whole_seconds(client, key, proxy):
    plan_id = client.solve(QUICK).id
    with Client(proxy.url, key) as watched:
        watched.get_plan(plan_id)
        watched.wait_for_plan(plan_id, timeout=0.9)
        watched.wait_for_plan(plan_id, timeout=7.9)
        watched.wait_for_plan(plan_id)
    assert proxy.preferences == [None, None, "wait=7", "wait=25"]


@pytest.fixture
def pauses(monkeypatch):
    """The client's pauses between tries, which are noted instead of made."""
    noted = []
    monkeypatch.setattr("goalfolio.client.connection.time", SimpleNamespace(sleep=noted.append))
    return noted


@pytest.mark.parametrize(
    ("retry_after", "seconds"),
    [
        ("12", 12),
        ("Sun, 06 Nov 1994 08:49:42 GMT", 12),
        ("Sunday, 06-Nov-94 08:49:42 GMT", 12),
        ("Sun Nov  6 08:49:42 1994", 12),
        ("Sun, 06 Nov 1994 08:00:00 GMT", 0.25),
        ("soon", 0.25),
        pytest.param("9" * 5000, 30, id="endless"),
    ],
)
def test_retry_after_is_seconds_or_a_date_by_the_servers_clock(key, proxy, pauses, retry_after, seconds):
    proxy.faults, proxy.headers = [bad_gateway], {"Retry-After": retry_after, "Date": "Sun, 06 Nov 1994 08:49:30 GMT"}
    with Client(proxy.url, key) as client:
        assert list(client.list_plans()) == []
    [pause] = pauses
    assert seconds <= pause <= 1.5 * seconds


def test_a_date_to_retry_at_needs_no_date_header(key, proxy, pauses):
    proxy.faults, proxy.headers = [bad_gateway], {"Retry-After": formatdate(time.time() + 3600, usegmt=True)}
    with Client(proxy.url, key) as client:
        list(client.list_plans())
    assert pauses == [30]


def test_a_bad_certificate_is_not_tried_again(tmp_path, pauses):
    make = "req -x509 -newkey ed25519 -nodes -subj /CN=localhost -keyout key.pem -out certificate.pem"
    subprocess.run([program("openssl", "openssl"), *make.split()], cwd=tmp_path, check=True, capture_output=True)
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(tmp_path / "certificate.pem", tmp_path / "key.pem")
    with ThreadingHTTPServer(("127.0.0.1", 0), BaseHTTPRequestHandler) as server:
        server.socket = context.wrap_socket(server.socket, server_side=True)
        threading.Thread(target=server.handle_request).start()
        url = f"https://127.0.0.1:{server.server_port}"
        with pytest.raises(api.Unreachable, match="certificate verify failed"), Client(url) as client:
            client.get_plan("1")
    assert pauses == []
