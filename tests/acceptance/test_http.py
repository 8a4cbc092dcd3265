"""HTTP as RFC 9110 and RFC 7240 have it, and as stock clients speak it."""

import gzip
import json
import random
import re
import socket
import subprocess
import zlib

import pytest

from goalfolio.api.http import best_media_type
from tests.deployments import PAPER, faulty_fields, problem, solve
from tests.services import program

PLAN = json.dumps(PAPER).encode()
VALIDATE = "/v1/plans?validate_only=true"
MEBIBYTE = 1024**2


@pytest.fixture(scope="module")
def client(embedded):
    return embedded.new_tenant()


@pytest.fixture(scope="module")
def plan(client):
    return solve(client)


@pytest.mark.parametrize("size", [0, MEBIBYTE])
@pytest.mark.parametrize("header", ["Accept: */*", "Transfer-Encoding: chunked", "Expect: 100-continue"])
def test_curl_may_offer_http2_and_keeps_its_body_and_its_connection(embedded, client, header, size):
    headers = [header, "Content-Type: application/json", f"Authorization: Bearer {client.key}"]
    command = [program("curl", "curl"), "-sSv", "--http2", "--data-binary", "@-", *(f"-H{each}" for each in headers)]
    command += ["--write-out", " %{http_code} %{num_connects}\n", *[embedded.server.url + VALIDATE] * 2]
    curl = subprocess.run(command, input=PLAN.rjust(size), capture_output=True, check=True, timeout=60)
    assert b"> Upgrade: h2c" in curl.stderr
    assert curl.stdout.decode().splitlines() == [f'{{"valid":true,"warnings":[]}} 200 {new}' for new in (1, 0)]


def answers(server, *pieces):
    """All that the server sends until it closes the connection."""
    with socket.create_connection(("127.0.0.1", server.port), timeout=60) as connection:
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        for piece in pieces:
            connection.sendall(piece)
        return connection.makefile("rb").read()


@pytest.mark.parametrize("seed", range(10))
def test_requests_with_and_without_an_offer_may_follow_each_other_in_any_pieces(embedded, client, seed):
    rng = random.Random(seed)
    head = f"POST {VALIDATE} HTTP/1.1\r\nAuthorization: Bearer {client.key}\r\nContent-Type: application/json\r\n"
    best_trades = [b"", b"Connection: Upgrade\r\nUpgrade: h2c\r\n", b"Upgrade: websocket\r\nConnection: upgrade\r\n"]
    bodies = [
        b"Content-Length: %d\r\n\r\n%b" % (len(PLAN), PLAN),
        b"Transfer-Encoding: chunked\r\n\r\n%x\r\n%b\r\n0\r\n\r\n" % (len(PLAN), PLAN),
    ]
    heads = [*rng.choices(best_trades, k=5), b"Connection: close, Upgrade\r\nUpgrade: h2c\r\n"]
    stream = b"".join(head.encode() + offer + rng.choice(bodies) for offer in heads)
    cuts = sorted(rng.sample(range(len(stream)), seed * 10))
    pieces = [stream[start:end] for start, end in zip([0, *cuts], [*cuts, None], strict=True)]
    assert answers(embedded.server, *pieces).count(b'{"valid":true') == 6


@pytest.mark.parametrize("start", [b"GET / HTTP/1.1\r\nContent-Length: 1\r\nContent-Length: 2", b"CONNECT / HTTP/1.1"])
def test_a_raw_refusal_has_the_callers_request_id_and_is_logged(embedded, start):
    request_id = f"raw-{len(start)}"
    request = start.replace(b"HTTP/1.1", b"HTTP/1.1\r\nX-Request-ID: %b\r\nHost: localhost" % request_id.encode())
    answer = answers(embedded.server, request + b"\r\n\r\n").decode()
    assert answer.startswith("HTTP/1.1 400 ")
    assert f"x-request-id: {request_id}\r\n" in answer
    assert [record["status"] for record in embedded.server.records(request_id=request_id)] == [400]


def test_what_is_not_http_at_all_gets_a_request_id(embedded):
    assert re.search(rb"\r\nx-request-id: [0-9a-f]{32}\r\n", answers(embedded.server, b"\x16\x03\x01\r\n"))


def test_head_gives_the_headers_of_get(client, plan):
    paths = ["/", "/health", "/ready", "/docs", "/v1/plans", "/nowhere", plan, f"{plan}/action?t=0&cash=1&stock=1"]
    for path in paths:
        head, get = (client.request(method, path, headers={"X-Request-ID": "a"}) for method in ("HEAD", "GET"))
        assert (head.status_code, head.content) == (get.status_code, b"")
        assert dict(head.headers, date="") == dict(get.headers, date="")


def test_allow_names_every_method_of_a_path(client):
    paths = client.get("/openapi.json").json()["paths"]
    for template, operations in (paths | {"/": ["get"], "/docs": ["get"], "/docs/assets/a.js": ["get"]}).items():
        response = client.patch(re.sub(r"{\w+}", "a", template))
        problem(response, 405, "method_not_allowed")
        methods = {*map(str.upper, operations), *["HEAD"] * ("get" in operations)}
        assert response.headers["Allow"] == ", ".join(sorted(methods))


@pytest.mark.parametrize(("prefer", "applied"), [("", None), ("wait=5", "wait=5"), ("a, WAIT=999", "wait=60")])
def test_an_answer_that_may_be_held_says_so(client, plan, prefer, applied):
    created = client.post("/v1/plans", json=PAPER | {"accuracy": "fast"}, headers={"Prefer": prefer})
    for response in (created, client.get(plan, headers={"Prefer": prefer})):
        assert (response.headers["Vary"], response.headers.get("Preference-Applied")) == ("Prefer", applied)


@pytest.mark.parametrize(
    ("accept", "chosen"),
    [
        ("TEXT/CSV", "text/csv"),
        ("Text/*", "text/csv"),
        ("application/json;Q=0.1, text/CSV", "text/csv"),
        ("nonsense, text/csv", "text/csv"),
        ("text/csv;q=0, */*", "application/json"),
        ("*/*", "application/json"),
        ("image/png", "application/json"),
        ("", "application/json"),
    ],
)
def test_accept_is_read_in_any_case(client, plan, accept, chosen):
    assert best_media_type(accept, ["application/json", "text/csv"]) == chosen
    response = client.get(f"{plan}/grid?t=0&points=2", headers={"Accept": accept})
    assert response.headers["Content-Type"].partition(";")[0] == chosen


def encoded(client, content, coding="gzip", path=VALIDATE, media_type="application/json"):
    return client.post(path, content=content, headers={"Content-Encoding": coding, "Content-Type": media_type})


def test_a_gzip_body_is_inflated(client, plan):
    in_members = gzip.compress(PLAN[:20]) + gzip.compress(PLAN[20:])
    assert encoded(client, gzip.compress(PLAN), "GZip").status_code == 200
    assert encoded(client, in_members, "x-gzip").status_code == 200
    assert encoded(client, (bytes([byte]) for byte in in_members)).status_code == 200
    assert encoded(client, PLAN, "identity").status_code == encoded(client, PLAN, "UTF-8").status_code == 200

    sheet, path = b"cash,stock\n7,0\n", f"/v1/actions?t=0.9&plan_id={plan.split('/')[-1]}"
    assert ",buy," in encoded(client, gzip.compress(sheet), path=path, media_type="text/csv").text


def test_zeros_after_a_gzip_member_are_padding(client):
    padded = gzip.compress(PLAN[:20]) + bytes(3) + gzip.compress(PLAN[20:]) + bytes(9)
    for body in (padded, (bytes([byte]) for byte in padded), gzip.compress(PLAN).ljust(10_240, b"\0")):
        assert encoded(client, body).json() == encoded(client, PLAN, "identity").raise_for_status().json()
    assert faulty_fields(encoded(client, padded + b"more")) == [""]


def test_a_gzip_body_may_inflate_to_the_limit_and_no_more(client):
    assert encoded(client, gzip.compress(PLAN.ljust(MEBIBYTE))).status_code == 200
    for body in (gzip.compress(PLAN.ljust(MEBIBYTE + 1)), gzip.compress(bytes(MEBIBYTE)) * 500):
        assert "max_body_bytes" in problem(encoded(client, body), 413, "body_too_large")["detail"]


@pytest.mark.parametrize(
    "body",
    [PLAN, b"", gzip.compress(PLAN)[:-1], gzip.compress(PLAN) + b"more", gzip.compress(b"") * 1001],
    ids=["not gzip", "empty", "cut short", "with a tail", "many members"],
)
def test_bad_gzip_is_named(client, body):
    response = encoded(client, body)
    assert faulty_fields(response) == [""]
    assert "gzip" in response.json()["detail"]


@pytest.mark.parametrize("coding", ["deflate", "br", "gzip, gzip"])
def test_another_coding_is_refused_with_the_one_that_works(client, coding):
    response = encoded(client, zlib.compress(PLAN), coding)
    problem(response, 415, "unsupported_encoding")
    assert response.headers["Accept-Encoding"] == "gzip"
