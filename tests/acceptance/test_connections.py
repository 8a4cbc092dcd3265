"""No client holds a connection or memory for longer, or in greater measure, than the settings allow."""

import asyncio
import http.client
import json
import select
import socket
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, suppress

import pytest

from goalfolio.api.body import MAX_WAITING, Uploads
from goalfolio.core.base.errors import TooManyUploads
from goalfolio.service.settings import Settings
from tests.deployments import ENDLESS, PAPER, WAIT, Deployment, problem, solve
from tests.services import environment, eventually

BODY_BYTES = 10_000
FULL_BODY = json.dumps(PAPER).encode().ljust(BODY_BYTES)
JSON = {"Content-Type": "application/json"}
SETTINGS = {
    "keep_alive_seconds": 3,
    "max_silence_seconds": 1.5,
    "max_upload_seconds": 3,
    "max_body_bytes": BODY_BYTES,
    "max_batch_bytes": BODY_BYTES,
    "max_bytes_in_flight": 4 * BODY_BYTES,
}
WITH_A_BUG = """
from goalfolio.cli import main
from goalfolio.service.store import jobs
del jobs.delete
main()
"""


class Buggy(Deployment):
    """A service whose DELETE raises an error that nothing expects."""

    def new_server(self):
        server = super().new_server()
        command = [sys.executable, "-c", WITH_A_BUG, "serve", "--port", server.port]
        return server.replaced(command, environment(**self._settings))


@pytest.fixture(scope="module")
def strict(tmp_path_factory):
    with Buggy(tmp_path_factory.mktemp("strict"), **SETTINGS) as deployment:
        yield deployment


def connect(deployment):
    return socket.create_connection(("127.0.0.1", deployment.server.port), timeout=30)


def upload(key, path="/v1/plans", length=BODY_BYTES):
    head = f"POST {path} HTTP/1.1\r\nAuthorization: Bearer {key}\r\nContent-Type: application/json\r\n"
    return f"{head}Content-Length: {length}\r\n".encode()


def until_closed(deployment, start, drip):
    """What the server sends to a client that follows `start` with a `drip` five times a second, for 20 seconds."""
    received = b""
    with connect(deployment) as connection, suppress(ConnectionError):
        connection.sendall(start)
        for _ in range(100):
            if not select.select([connection], [], [], 0.2)[0]:
                connection.sendall(drip)
            elif more := connection.recv(65536):
                received += more
            else:
                return received
        pytest.fail(f"the connection is still open after {start}")
    return received


def test_every_slow_or_silent_client_meets_a_deadline(strict):
    def new_upload(path="/v1/plans"):
        return upload(strict.new_tenant().key, path, 1000) + b"\r\n{"

    health = b"GET /health HTTP/1.1\r\n\r\n"
    cases = {
        "silent": (b"", b"", []),
        "blank lines": (b"", b"\r\n", []),
        "idle after an answer": (health, b"", [b"200 OK"]),
        "half the headers": (b"GET / HTTP/1.1\r\nA: ", b"", [b"408 ", b"max_silence_seconds", b"x-request-id"]),
        "slow headers": (b"GET / HTTP/1.1\r\nA: ", b"a", [b"408 "]),
        "slow headers after an answer": (health + b"GET / HTTP/1.1\r\nA: ", b"a", [b"200 OK", b"408 "]),
        "half a plan": (new_upload(), b"", [b"408 ", b"max_silence_seconds"]),
        "half a batch": (new_upload("/v1/actions"), b"", [b"408 ", b"max_silence_seconds"]),
        "a slow body": (new_upload(), b" ", [b"408 ", b"max_upload_seconds"]),
        "a slow body that was refused": (upload("gf_wrong") + b"\r\n", b" ", [b"401 "]),
    }
    with ThreadPoolExecutor(len(cases)) as pool:
        answers = {name: pool.submit(until_closed, strict, start, drip) for name, (start, drip, _) in cases.items()}
    for name, (_, _, expected) in cases.items():
        answer = answers[name].result()
        assert (bool(answer), [part for part in expected if part not in answer]) == (bool(expected), []), name


def test_a_client_that_stops_reading_is_dropped(strict):
    client = strict.new_tenant()
    request = (
        f"GET {solve(client)}/grid?t=0&points=501&format=csv HTTP/1.1\r\nAuthorization: Bearer {client.key}\r\n\r\n"
    )
    with connect(strict) as connection:
        connection.sendall(request.encode())
        response, address = http.client.HTTPResponse(connection), connection.getsockname()
        response.begin()
        eventually(lambda: address not in [each.raddr for each in strict.server.popen.net_connections()], 30)
        with pytest.raises((http.client.IncompleteRead, ConnectionError)):
            response.read()


def test_a_body_holds_its_room_through_a_long_poll_that_no_deadline_ends(strict):
    client, other = strict.new_tenant(), strict.new_tenant()
    endless = json.dumps(ENDLESS).encode().ljust(BODY_BYTES)

    def validate(sender):
        return sender.post("/v1/plans?validate_only=true", content=FULL_BODY, headers=JSON)

    def listed():
        return client.get("/v1/plans").json()["items"]

    with ThreadPoolExecutor() as pool:
        polls = [pool.submit(client.post, "/v1/plans", content=endless, headers=JSON | WAIT) for _ in range(2)]
        eventually(lambda: len(listed()) == 2)
        for _ in range(3):  # together longer than any deadline
            refusal = validate(client)
            assert "max_bytes_in_flight" in problem(refusal, 429, "too_many_uploads")["detail"]
        assert "Retry-After" in refusal.headers
        assert validate(other).status_code == 200
        for job in listed():
            client.post(f"/v1/plans/{job['id']}/cancel")
    assert [poll.result().json()["status"] for poll in polls] == ["cancelled"] * 2
    assert validate(client).status_code == 200


def test_an_upload_waits_for_the_room_that_an_abandoned_one_leaves(embedded):
    start = upload(embedded.new_tenant().key, "/v1/actions", Settings().max_batch_bytes)
    with ExitStack() as stack:
        *admitted, last = [stack.enter_context(connect(embedded)) for _ in range(5)]
        for connection in admitted:
            connection.sendall(start + b"Expect: 100-continue\r\n\r\n")
            assert b"100 Continue" in connection.recv(100)
        last.sendall(start + b"Expect: 100-continue\r\n\r\n")
        assert embedded.new_tenant().post("/v1/plans?validate_only=true", json=PAPER).status_code == 200
        assert select.select([last], [], [], 0.2)[0] == []
        admitted[0].close()
        assert b"100 Continue" in last.recv(100)


def test_only_so_many_uploads_of_a_tenant_wait():
    async def outcomes():
        uploads = Uploads(Settings(**SETTINGS | {"max_silence_seconds": 60}))
        held = await uploads.reserve("a", 2 * BODY_BYTES)
        tasks = [asyncio.create_task(uploads.reserve("a", 1)) for _ in range(MAX_WAITING + 1)]
        await asyncio.sleep(0)
        uploads.shrink(held, 0)
        return await asyncio.gather(*tasks, return_exceptions=True)

    assert [isinstance(each, TooManyUploads) for each in asyncio.run(outcomes())] == [False] * MAX_WAITING + [True]


def test_a_500_is_logged_and_leaves_the_connection_open(strict):
    headers = {"Authorization": f"Bearer {strict.new_tenant().key}", "X-Request-ID": "bug"}
    with closing(http.client.HTTPConnection("127.0.0.1", strict.server.port, timeout=30)) as connection:
        for method, status, code in [("DELETE", 500, "internal_error"), ("GET", 404, "not_found")] * 2:
            connection.request(method, "/v1/plans/1", headers=headers)
            response = connection.getresponse()
            assert (response.status, json.load(response)["code"], response.will_close) == (status, code, False)
    errors = strict.server.records(request_id="bug", level="error")
    assert ["AttributeError" in str(record) for record in errors] == [True, True]
