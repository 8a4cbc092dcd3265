"""Batches as jobs, over HTTP: with the embedded worker on SQLite, and with Celery's on PostgreSQL."""

import csv
import gzip
import hashlib
import io
import json
import random
import socket
from collections import Counter

import httpx
import pytest
from sqlalchemy import func, select

from goalfolio.service.batch.stored import SECTION_ROWS
from goalfolio.service.store import tables
from tests.cases import CASES
from tests.deployments import WAIT, faulty_fields, finished, problem, rows_mentioning, solve, unrecorded
from tests.workbooks import workbook

ROUTE = "/v1/batches"
CSV, JSON = {"Content-Type": "text/csv"}, {"Content-Type": "application/json"}
XLSX = {"Content-Type": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"}
SAVER = CASES["student"].plan | {"goals": [{"name": "=a;=b", "date": "2029-01-01", "amount": 1000}]}
POSITIONS = "Positions\nid,Symbol,Value\nA,stock,2\nB,Cash,7\nA,Cash,5\nA,Total,7\nC,other,1\n"


@pytest.fixture(scope="module", params=["embedded", "celery"])
def deployment(request):
    return request.getfixturevalue(request.param)


@pytest.fixture(scope="module")
def client(deployment):
    return deployment.new_tenant()


@pytest.fixture(scope="module")
def paper(client):
    return solve(client).rpartition("/")[2]


@pytest.fixture(scope="module")
def saver(client):
    return solve(client, SAVER).rpartition("/")[2]


def mixed(paper, saver, count):
    """Of two plans and an unknown one, on and off due dates, and some of them wrong."""
    draw = random.Random(0)
    moments = [(paper, 6, {"t": t}) for t in (0, 0.9, 1, 2.5)]
    moments += [(saver, 900, {"date": day}) for day in ("2028-03-14", "2029-01-01", "2026-01-01")]
    more = [{"funded": False}] * 9 + [{}, {"withdraw": 0.5}, {"stock": -1}, {"plan_id": "0" * 32}, {"date": "soon"}]
    return [
        {"id": f"A-{number}", "plan_id": plan_id, **moment}
        | {name: round(draw.uniform(0, most), 2) for name in ("cash", "stock")}
        | draw.choice(more)
        for number, (plan_id, most, moment) in enumerate(draw.choices(moments, k=count))
    ]


def run(client, **request):
    """The path of a batch that succeeded, and its result."""
    path = client.post(ROUTE, **request).raise_for_status().headers["Location"]
    envelope = finished(client, path)
    assert envelope["status"] == "succeeded", envelope["error"]
    assert envelope["created_at"] <= envelope["started_at"] <= envelope["finished_at"]
    return path, envelope["result"]


def lines(response):
    assert response.headers["Content-Type"] == "application/x-ndjson", response.text
    return [json.loads(line) for line in unrecorded(response.content).splitlines()]


def as_csv(queries):
    text = io.StringIO()
    writer = csv.DictWriter(text, ["id", "plan_id", "t", "date", "cash", "stock", "funded", "withdraw"])
    writer.writeheader()
    writer.writerows(queries)
    return text.getvalue().encode()


@pytest.mark.slow
def test_a_batch_of_many_parts_gives_the_answers_of_the_direct_route_in_order(client, paper, saver):
    body = as_csv(mixed(paper, saver, SECTION_ROWS + 500))
    path, result = run(client, content=gzip.compress(body), headers=CSV | {"Content-Encoding": "gzip"})

    in_csv = client.post("/v1/actions", content=body, headers=CSV)
    assert unrecorded(client.get(f"{path}/results").content) == in_csv.content
    direct = client.post("/v1/actions?format=json", content=body, headers=CSV).json()["results"]
    assert lines(client.get(f"{path}/results?format=jsonl")) == direct
    counts = Counter(each.get("action", "errors") for each in direct)
    assert result == {"rows": len(direct), **counts, "left_out": [], "left_out_count": 0, "preview": None}
    assert client.get(path).json()["request"]["sha256"] == hashlib.sha256(body).hexdigest()


def test_json_rows_that_are_odd_get_the_errors_of_the_direct_route(client, paper, saver):
    start = f'{{"plan_id":"{paper}","t":0,"cash":1,"stock":1'
    ends = [',"lot":NaN', ',"price":1e999', ',"id":"\\ud800"', ',"cash":2', ',"stok":1', ',"date":[]', ',"id":"],\\""']
    odd = ["7", "[[]]", '{"plan_id":{}}', *(start + end + "}" for end in ends)]
    body = f'{{ "queries": [{",".join([*odd, *map(json.dumps, mixed(paper, saver, 200))])}\n]}}'
    path, _ = run(client, content=body, headers=JSON)
    direct = client.post("/v1/actions", content=body, headers=JSON)
    assert lines(client.get(f"{path}/results")) == direct.json()["results"]
    in_csv = client.post("/v1/actions?format=csv", content=body, headers=JSON)
    assert unrecorded(client.get(f"{path}/results", headers={"Accept": "text/csv"}).content) == in_csv.content


def test_only_orders_keeps_errors_payments_and_withdrawals(client, paper):
    queries = {
        "plain": {"t": 0.9, "cash": 0, "stock": 0},
        "order": {"t": 0.9, "cash": 7, "stock": 0},
        "payment": {"t": 2, "cash": 9, "stock": 0, "funded": False},
        "withdrawal": {"t": 0.9, "cash": 50, "stock": 0, "withdraw": 1},
        "error": {"t": 0.9, "cash": 0, "stock": -1},
    }
    path, result = run(client, params={"plan_id": paper}, json={"queries": [{"id": n} | q for n, q in queries.items()]})
    assert (result["hold"], result["buy"], result["errors"]) == (3, 1, 1)
    assert [each["id"] for each in lines(client.get(f"{path}/results?only=orders"))] == list(queries)[1:]
    rows = csv.DictReader(io.StringIO(client.get(f"{path}/results?only=orders&format=csv").text))
    assert [row["id"] for row in rows] == list(queries)[1:]
    assert faulty_fields(client.get(f"{path}/results?only=holds")) == ["only"]


@pytest.mark.parametrize("in_workbook", [False, True])
def test_a_positions_file_is_answered_as_by_the_direct_route(client, paper, in_workbook):
    body = workbook([line.split(",") for line in POSITIONS.splitlines()]) if in_workbook else POSITIONS
    parameters = {"plan_id": paper, "t": 0.9, "fund_column": "Symbol", "cash_funds": "Cash"}
    request = {"params": parameters, "content": body, "headers": XLSX if in_workbook else CSV}
    path, result = run(client, **request)
    assert unrecorded(client.get(f"{path}/results").content) == client.post("/v1/actions", **request).content
    assert (result["rows"], result["errors"], result["left_out_count"]) == (3, 1, 2)
    assert [(each["line"], each["reason"]) for each in result["left_out"]] == [(1, "title"), (6, "total")]


def test_an_empty_batch_succeeds_at_once(client):
    response = client.post(ROUTE, json={"queries": []})
    assert (response.status_code, response.json()["result"]["rows"]) == (201, 0)
    assert client.get(f"{response.headers['Location']}/results").content == b""


def test_a_key_names_one_batch_however_its_body_is_compressed(client, paper):
    body, key = f"plan_id,t,cash,stock\n{paper},0,1,1\n".encode(), CSV | {"Idempotency-Key": "night-1"}
    first = client.post(ROUTE, content=body, headers=key | WAIT)
    again = client.post(ROUTE, content=gzip.compress(body), headers=key | {"Content-Encoding": "gzip"})
    assert (first.status_code, again.json()) == (201, first.json())
    problem(client.post(ROUTE, content=body + b"\n", headers=key), 422, "idempotency_key_reused")
    problem(client.post(f"{ROUTE}?funded=true", content=body, headers=key), 422, "idempotency_key_reused")


def test_answers_outlive_their_plan_and_go_with_their_batch(deployment, client):
    plan = solve(client)
    path, _ = run(client, json={"queries": [{"plan_id": plan.rpartition("/")[2], "t": 0.9, "cash": 7, "stock": 0}]})
    client.delete(plan).raise_for_status()
    assert [each["action"] for each in lines(client.get(f"{path}/results"))] == ["buy"]
    batch_id = path.rpartition("/")[2]
    tables = {"jobs", "batches", "batch_questions", "batch_answers", "advice"}
    assert rows_mentioning(deployment.database, batch_id) == tables
    assert client.delete(path).status_code == 204
    assert rows_mentioning(deployment.database, batch_id) == {"advice"}
    problem(client.get(f"{path}/results"), 404, "not_found")


def test_a_tenant_gets_no_advice_from_the_plan_of_another(deployment, paper):
    other = deployment.new_tenant()
    path, _ = run(other, json={"queries": [{"plan_id": paper, "t": 0.9, "cash": 7, "stock": 0}]})
    assert [each["error"]["code"] for each in lines(other.get(f"{path}/results"))] == ["not_found"]


def test_damaged_answers_are_never_sent(deployment, client, paper):
    path, _ = run(client, json={"queries": [{"plan_id": paper, "t": 0.9, "cash": 7, "stock": 0}]})
    answers = tables.batch_answers
    cut_short = answers.update().values(jsonl=func.substr(answers.c.jsonl, 1, func.length(answers.c.jsonl) - 1))
    with deployment.database.write() as connection:
        connection.execute(cut_short.filter_by(batch_id=path.rpartition("/")[2]))
    problem(client.get(f"{path}/results"), 500, "damaged_solution")


@pytest.mark.parametrize("query", ["format=csv", "format=jsonl&only=orders"])
def test_a_download_by_http_1_0_has_a_length_and_no_chunks(deployment, client, paper, query):
    body = "cash,stock\n" + "7,0\n3,0\n" * (SECTION_ROWS // 2 + 1)
    path, _ = run(client, params={"plan_id": paper, "t": 0.9}, content=body, headers=CSV)
    request = f"GET {path}/results?{query} HTTP/1.0\r\nHost: localhost\r\nAuthorization: Bearer {client.key}\r\n\r\n"
    with socket.create_connection(("127.0.0.1", deployment.server.port), timeout=60) as connection:
        connection.sendall(request.encode())
        with connection.makefile("rb") as stream:
            head, _, content = stream.read().partition(b"\r\n\r\n")
    assert content == client.get(f"{path}/results?{query}").content
    assert b"content-length: %d" % len(content) in head.split(b"\r\n")
    assert b"transfer-encoding" not in head


def test_a_download_that_cannot_be_finished_breaks_off(deployment, client):
    body = "cash,stock\n" + "1,1\n" * (SECTION_ROWS + 1)
    path, _ = run(client, params={"plan_id": "unknown", "t": 0}, content=body, headers=CSV)
    with deployment.database.write() as connection:
        connection.execute(tables.batch_answers.delete().filter_by(batch_id=path.rpartition("/")[2], section=1))
    with pytest.raises(httpx.RemoteProtocolError):
        client.get(f"{path}/results")


def test_a_batch_that_waits_has_no_results_and_its_parts_go_when_it_is_cancelled(unstaffed, waiting):
    response = waiting.post(f"{ROUTE}?plan_id=p&t=0", content="cash,stock\n" + "1,1\n" * 9000, headers=CSV)
    path, own = response.headers["Location"], select(tables.jobs.c.kind).filter_by(tenant=waiting.tenant)
    assert (response.status_code, waiting.get("/v1/plans").json()["items"]) == (202, [])
    assert problem(waiting.get(f"{path}/results"), 409, "not_solved")["job_status"] == "queued"
    with unstaffed.database.read() as connection:
        assert Counter(connection.scalars(own)) == {"batch": 1, "part": 3}
        assert waiting.post(f"{path}/cancel").json()["status"] == "cancelled"
        assert connection.scalars(own).all() == ["batch"]
