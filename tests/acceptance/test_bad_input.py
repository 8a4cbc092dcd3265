"""Bad input is refused by the name of its field, and queues nothing."""

import http.client
import json
import socket
from contextlib import suppress

import pytest

from tests.deployments import PAPER, faulty_fields, problem

JSON = {"Content-Type": "application/json"}
MEBIBYTE = 1024**2


@pytest.fixture(autouse=True)
def nothing_is_queued(waiting):
    yield
    assert waiting.get("/v1/plans").json()["items"] == []


def edited(old, new):
    text = json.dumps(PAPER)
    assert old in text
    return text.replace(old, new, 1).encode()


def extended(members):
    return edited("{", "{" + members + ", ")


BAD_BODIES = {
    "a missing field": (edited('"sigma": 0.4, ', ""), "/market/sigma"),
    "an unknown field": (extended('"acuracy": "fast"'), "/acuracy"),
    "text for a number": (edited('"amount": 3', '"amount": "3"'), "/goals/0/amount"),
    "true for a number": (edited('"amount": 3', '"amount": true'), "/goals/0/amount"),
    "a negative amount": (edited('"amount": 6', '"amount": -6'), "/goals/1/amount"),
    "a sigma of 0": (edited("0.4", "0"), "/market/sigma"),
    "NaN": (edited("0.3", "NaN"), "/market/mu"),
    "infinity": (edited("0.3", "-Infinity"), "/market/mu"),
    "an overflowing number": (edited("0.3", "1e999"), "/market/mu"),
    "an integer of 30 digits": (edited('"amount": 3', '"amount": ' + "9" * 30), "/goals/0/amount"),
    "an integer of 9,000 digits": (edited('"amount": 3', '"amount": ' + "9" * 9000), "/goals/0/amount"),
    "a key given twice": (edited('"mu": 0.3', '"mu": 0.1, "mu": 0.3'), "/market/mu"),
    "NUL in a text": (extended(r'"name": "a\u0000b"'), "/name"),
    "a lone surrogate in a text": (extended(r'"metadata": {"a/b": "\ud800"}'), "/metadata/a~1b"),
    "a lone surrogate in a key": (extended(r'"metadata": {"\ud800": "a"}'), r"/metadata/\ud800"),
    "deep nesting": (extended('"name": ' + "[" * 40 + "]" * 40), "/name" + "/0" * 31),
    "very deep nesting": (b"[" * 200_000, ""),
    "500,000 holidays": (extended('"calendar": {"holidays": [' + "0," * 499_999 + "0]}"), "/calendar/holidays"),
    "300,000 empty lists": (extended('"name": [' + "[]," * 300_000 + "0]"), ""),
    "nothing": (b"", ""),
    "null": (b"null", ""),
    "a list": (b"[]", ""),
    "half a document": (json.dumps(PAPER)[:50].encode(), ""),
    "UTF-16": (json.dumps(PAPER).encode("utf-16"), ""),
}


@pytest.mark.parametrize(("body", "pointer"), BAD_BODIES.values(), ids=BAD_BODIES)
def test_a_bad_plan_names_its_field(waiting, body, pointer):
    assert faulty_fields(waiting.post("/v1/plans", content=body, headers=JSON)) == [pointer]


@pytest.mark.parametrize("query", ["", "?validate_only=true"])
def test_a_grid_too_large_is_refused(waiting, query):
    plan = PAPER | {"grid": {"nodes": 20_000, "steps_per_year": 20_000}}
    assert faulty_fields(waiting.post(f"/v1/plans{query}", json=plan))[0].startswith("/grid")


def test_a_limit_that_the_operator_set_is_refused_by_name(waiting):
    response = waiting.post("/v1/plans", json=PAPER | {"fees": [{"fixed": 0.01}] * 4})
    assert "max_fee_terms" in problem(response, 422, "invalid_input")["detail"]


@pytest.mark.parametrize("chunked", [False, True])
def test_a_body_may_fill_the_limit_and_no_more(waiting, chunked):
    def send(size):
        body = json.dumps(PAPER).encode().ljust(size)
        content = iter([body[:1000], body[1000:]]) if chunked else body
        return waiting.post("/v1/plans?validate_only=true", content=content, headers=JSON)

    assert send(MEBIBYTE).status_code == 200
    assert "max_body_bytes" in problem(send(MEBIBYTE + 1), 413, "body_too_large")["detail"]


def exchange(server, start, filler=b""):
    """The status and the problem that answer `start`, which up to 8 MiB of `filler` follow and nothing ends."""
    with socket.create_connection(("127.0.0.1", server.port), timeout=60) as connection:
        with suppress(ConnectionError):
            connection.sendall(start + filler * (8 * MEBIBYTE // max(len(filler), 1)))
        response = http.client.HTTPResponse(connection)
        response.begin()
        assert response.headers["Content-Type"] == "application/problem+json"
        assert response.headers["X-Request-ID"]
        return response.status, json.loads(response.read())["code"]


@pytest.mark.parametrize(
    ("rest", "filler", "refusal"),
    [
        (b"Content-Length: 999999999999\r\n\r\n", b"", (413, "body_too_large")),
        (b"Transfer-Encoding: chunked\r\n\r\n", b"1000\r\n%b\r\n" % (b" " * 4096), (413, "body_too_large")),
        (b"One-Header: ", b"x", (431, "headers_too_large")),
        (b"", b"Many: headers\r\n", (431, "headers_too_large")),
        (b"Transfer-Encoding: chunked\r\n\r\n0\r\nA-Trailer: ", b"x", (431, "headers_too_large")),
        (b"Content-Length: many\r\n\r\n", b"", (400, "malformed_request")),
    ],
    ids=["a declared length", "chunks", "a header", "headers", "a trailer", "not HTTP"],
)
def test_a_request_is_refused_without_waiting_for_its_end(unstaffed, waiting, rest, filler, refusal):
    head = "POST /v1/plans HTTP/1.1\r\nHost: localhost\r\nContent-Type: application/json\r\n"
    head += f"Authorization: Bearer {waiting.key}\r\n"
    assert exchange(unstaffed.server, head.encode() + rest, filler) == refusal


def test_a_body_must_be_declared_as_json(waiting):
    problem(waiting.post("/v1/plans", content=json.dumps(PAPER)), 415, "unsupported_media_type")


@pytest.mark.parametrize(
    ("query", "parameter"),
    [
        ("priority=high", "priority"),
        ("validate=true", "validate"),
        ("validate_only=1&validate_only=0", "validate_only"),
    ],
)
def test_a_bad_option_is_not_ignored(waiting, query, parameter):
    assert faulty_fields(waiting.post(f"/v1/plans?{query}", json=PAPER)) == [parameter]


@pytest.mark.parametrize("keys", [[b""], [b"x" * 256], ["é".encode()], [b"a", b"b"]])
def test_a_bad_idempotency_key_is_not_ignored(waiting, keys):
    response = waiting.post("/v1/plans", json=PAPER, headers=[(b"Idempotency-Key", key) for key in keys])
    assert faulty_fields(response) == ["Idempotency-Key"]


@pytest.mark.parametrize(
    "query",
    [
        "limit=0",
        "limit=" + "9" * 30,
        "status=done",
        "metadata=client",
        "cursor=",
        "cursor=%00",
        "cursor=" + "f" * 99,
    ],
)
def test_a_bad_list_request_names_its_parameter(waiting, query):
    assert faulty_fields(waiting.get(f"/v1/plans?{query}")) == [query.partition("=")[0]]


def test_the_latest_possible_cursor_is_harmless(waiting):
    assert waiting.get("/v1/plans?cursor=" + "f" * 46).json() == {"items": [], "next_cursor": None}


@pytest.mark.parametrize("plan_id", ["0" * 32, "nope", "%00", "%ED%A0%80", "' OR ''='", "9" * 5000])
def test_any_unknown_id_is_not_found(waiting, plan_id):
    path = f"/v1/plans/{plan_id}"
    problem(waiting.get(path), 404, "not_found")
    problem(waiting.delete(path), 404, "not_found")
    problem(waiting.post(f"{path}/cancel"), 404, "not_found")
    problem(waiting.get(f"{path}/action?t=0&cash=1&stock=1"), 404, "not_found")


def test_unknown_routes_and_methods_are_problems_too(waiting):
    problem(waiting.get("/v2/plans"), 404, "not_found")
    problem(waiting.get("/docs/assets/missing.js"), 404, "not_found")
    problem(waiting.put("/v1/plans"), 405, "method_not_allowed")
