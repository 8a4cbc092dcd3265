"""A batch job that is refused leaves nothing behind, one that loses its worker loses no row, and clients can use it."""

import gzip
import json
import socket
import zlib
from pathlib import Path

import pytest
from sqlalchemy import func, select

from goalfolio.client import Client, NotFound
from goalfolio.service.store import tables
from tests.deployments import Deployment, finished, problem, solve, unrecorded
from tests.services import eventually, run_goalfolio

ROUTE = "/v1/batches?plan_id=p&t=0"
CSV = {"Content-Type": "text/csv"}
GZIP = CSV | {"Content-Encoding": "gzip"}
BODY = b"cash,stock\n" + b"1,2\n" * 1000
LIMITS = {"max_batch_job_bytes": 3_000_000, "max_batch_job_rows": 30_000, "max_batch_rows": 2, "max_silence_seconds": 1}


@pytest.fixture(scope="module")
def own(tmp_path_factory):
    with Deployment(tmp_path_factory.mktemp("batches"), lease_seconds=2, **LIMITS) as deployment:
        yield deployment


@pytest.fixture(scope="module")
def client(own):
    return own.new_tenant()


@pytest.fixture(scope="module")
def plan_id(client):
    return solve(client).rpartition("/")[2]


def temporary_files(server):
    """They have no name, so they show only among the files that the process has open.

    The shared memory of multiprocessing, which holds the progress of the warm-up, is open for good.
    """
    links = (path.resolve().name for path in Path(f"/proc/{server.popen.pid}/fd").iterdir())
    return [name for name in links if name.endswith("(deleted)") and not name.startswith("pym-")]


@pytest.fixture
def refused(own):
    """A tenant of whose requests nothing may be left."""
    yield (tenant := own.new_tenant())
    eventually(lambda: not temporary_files(own.server), 5)
    with own.database.read() as connection:
        assert not connection.scalar(select(func.count()).where(tables.jobs.c.tenant == tenant.tenant))


@pytest.mark.parametrize(
    ("body", "headers", "status", "cause"),
    [
        (BODY + b"1,2\n" * 29_001, CSV, 422, "max_batch_job_rows (30,000)"),
        (b" " * 3_000_001, CSV, 413, "max_batch_job_bytes (3,000,000)"),
        (gzip.compress(b" " * 3_000_001), GZIP, 413, "max_batch_job_bytes"),
        (gzip.compress(BODY)[:-9], GZIP, 422, "cut short"),
        (gzip.compress(BODY)[:-8] + bytes(8), GZIP, 422, "damaged"),
        (gzip.compress(BODY), CSV, 422, "Content-Encoding: gzip"),
        (gzip.compress(b"{}"), {"Content-Type": "application/json"}, 422, "Content-Encoding: gzip"),
        (BODY + b'1,"2\n', CSV, 422, "line 1002 opens a quote"),
        (b'{"queries":[{},{},{', {"Content-Type": "application/json"}, 422, "not JSON"),
        (BODY, {"Content-Type": "text/plain"}, 415, "Content-Type"),
    ],
    ids=[
        "rows",
        "bytes",
        "inflated",
        "cut gzip",
        "checksum",
        "hidden gzip",
        "hidden gzip of JSON",
        "last line",
        "cut JSON",
        "type",
    ],
)
def test_a_bad_body_is_refused_with_its_cause(refused, body, headers, status, cause):
    response = refused.post(ROUTE, content=body, headers=headers)
    assert (response.status_code, cause in response.json()["detail"]) == (status, True), response.text


def open_upload(own, tenant, *headers):
    connection = socket.create_connection(("127.0.0.1", own.server.port), timeout=20)
    lines = [f"POST {ROUTE} HTTP/1.1", "Host: localhost", f"Authorization: Bearer {tenant.key}", *headers]
    connection.sendall("\r\n".join([*lines, "Content-Type: text/csv", "", ""]).encode())
    return connection


def test_gzip_without_an_end_is_refused_while_it_still_comes(own, refused):
    packer = zlib.compressobj(wbits=31)
    with open_upload(own, refused, "Content-Encoding: gzip", "Transfer-Encoding: chunked") as connection:
        chunk = packer.compress(BODY * 1000) + packer.flush(zlib.Z_SYNC_FLUSH)
        connection.sendall(b"%x\r\n%b\r\n" % (len(chunk), chunk))
        assert connection.recv(12) == b"HTTP/1.1 413"


@pytest.mark.parametrize("hangs_up", [True, False])
def test_an_upload_that_stops_halfway_is_dropped(own, refused, hangs_up):
    with open_upload(own, refused, f"Content-Length: {2 * len(BODY)}") as connection:
        connection.sendall(BODY)
        eventually(lambda: temporary_files(own.server), 5)
        assert hangs_up or connection.recv(12) == b"HTTP/1.1 408"


@pytest.mark.slow
def test_no_row_is_lost_or_doubled_when_the_worker_is_killed(own, client, plan_id):
    body = "id,cash,stock\n" + "".join(f"{number},{number % 9},1\n" for number in range(30_000))
    path = client.post("/v1/batches", params={"plan_id": plan_id, "t": 0.9}, content=body, headers=CSV)
    path = path.headers["Location"]
    eventually(lambda: client.get(path).json()["progress"])
    own.solver.spawned()[0].kill()
    problem(client.get(f"{path}/results"), 409, "not_solved")
    assert finished(client, path)["result"]["rows"] == 30_000
    answers = client.get(f"{path}/results").content
    rows = [line.split(b",", 1) for line in unrecorded(answers).splitlines()[1:]]
    with own.database.read() as connection:
        recorded = connection.scalars(select(tables.advice.c.id).filter_by(batch_id=path.rpartition("/")[2])).all()
    given = [line.rpartition(",")[2] for line in answers.decode().splitlines()[1:] if ",hold," not in line]
    assert sorted(given) == sorted(recorded) != []
    assert [int(name) for name, _ in rows] == list(range(30_000))
    assert all(answer == rows[number % 9][1] for number, (_, answer) in enumerate(rows))


def test_the_client_sends_queries_or_a_file_and_follows_the_progress(own, client, plan_id, tmp_path):
    (holdings := tmp_path / "holdings.csv").write_text("id,cash,stock\na,7,0\nb,3,0\nc,0,-1\n")
    queries = (
        {"id": name, "cash": cash, "stock": stock} for name, cash, stock in (("a", 7, 0), ("b", 3, 0), ("c", 0, -1))
    )
    with Client(own.server.url, client.key) as python:
        for rows in (queries, holdings):
            shares, batch = [], python.submit_batch(rows, plan_id=plan_id, t=0.9)
            assert (python.wait_for_batch(batch.id, progress=shares.append).result.hold, shares[-1]) == (1, 1)
            buying, wrong = python.batch_results(batch.id, only="orders")
            assert (buying.id, buying.action.action, wrong.id, wrong.error.code) == ("a", "buy", "c", "invalid_input")
        python.save_batch_results(batch.id, orders := tmp_path / "orders.csv")
        in_one_call = python.actions_csv(holdings.read_bytes(), plan_id=plan_id, t=0.9)
        assert unrecorded(in_one_call) == unrecorded(orders.read_bytes())
        python.delete_batch(batch.id)
        with pytest.raises(NotFound, match="no batch"):
            list(python.batch_results(batch.id))


@pytest.mark.slow
def test_advise_sends_a_file_past_the_direct_limits_as_a_job(own, client, plan_id, tmp_path):
    def advise(*flags):
        arguments = "-", "--plan-id", plan_id, "--t", "0.9", *flags
        holdings = "id,cash,stock\na,7,0\nb,3,0\nc,3,0\n"
        run = run_goalfolio(tmp_path, "advise", *arguments, stdin=holdings, url=own.server.url, api_key=client.key)
        kept, tally = run.stderr.splitlines()
        assert (run.returncode, tally) == (0, "1 to buy, 0 to sell, 2 to hold, 0 failed.")
        return run.stdout, client.get(f"/v1/batches/{kept.split()[-1][:-1]}/results")

    assert advise()[0].splitlines()[-3].split()[:2] == ["a", "buy"]
    printed, stored = advise("--json")
    assert json.loads(printed) == {"results": [json.loads(line) for line in stored.content.splitlines()]}
    assert advise("--output", "orders.csv")[1].content == (tmp_path / "orders.csv").read_bytes()
