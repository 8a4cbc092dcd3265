"""One attempt, at receivers that behave badly."""

import asyncio
import base64
import datetime as dt
import ssl
import time
from email.utils import formatdate

import httpx
import pytest

from goalfolio.core.base.errors import InvalidInput
from goalfolio.service import webhooks
from goalfolio.service.webhooks import Endpoint, check_url, new_event, new_secret
from tests.receivers import Receiver, hang_up, silence, status, stream
from tests.secured_redis import new_certificate

pytestmark = pytest.mark.slow

EVENT = new_event("plan.finished", dt.datetime(2027, 1, 1, tzinfo=dt.UTC), {"metadata": {"name": "Zoë"}})
ENDLESS = b"HTTP/1.1 %d -\r\nTransfer-Encoding: chunked\r\n\r\n"
TOO_SLOW = "no answer came within 0.3 s"


def failure_at(receiver, url=None, seconds=30):
    async def attempt():
        async with webhooks.new_client() as client:
            return await webhooks.send(client, Endpoint(url or receiver.url, receiver.secret), EVENT, seconds)

    receiver.secret = new_secret()
    return asyncio.run(attempt())


def send(*arguments, **options):
    failure = failure_at(*arguments, **options)
    return failure and failure.cause


@pytest.mark.parametrize(
    ("answer", "failure"),
    [
        pytest.param(status(200), None, id="200"),
        pytest.param(status(404), "the answer was 404", id="404"),
        pytest.param(silence, TOO_SLOW, id="silence"),
        pytest.param(stream(b"HTTP/1.1 200 OK\r\nX: ", b"x", 0.02), TOO_SLOW, id="dripped headers"),
        pytest.param(stream(b"", b"HTTP/1.1 102 Processing\r\n\r\n", 0), TOO_SLOW, id="endless 102"),
        pytest.param(stream(ENDLESS % 200, b"1\r\nx\r\n", 0.02), None, id="dripped body"),
        pytest.param(stream(ENDLESS % 200, b"ffff\r\n%b\r\n" % bytes(0xFFFF), 0), None, id="endless body"),
        pytest.param(stream(ENDLESS % 500, b"1\r\nx\r\n", 0), "the answer was 500", id="endless error"),
        pytest.param(stream(ENDLESS % 200, b"no chunk\r\n", 0), None, id="broken body"),
        pytest.param(stream(b"HTTP/1.1 200 OK\r\n", b"X: x\r\n" * 999, 0), webhooks.NO_ANSWER, id="endless headers"),
        pytest.param(hang_up, webhooks.NO_ANSWER, id="hang up"),
    ],
)
def test_only_a_timely_status_of_2xx_counts(answer, failure):
    with Receiver(answer) as receiver:
        assert send(receiver, seconds=0.3 if failure == TOO_SLOW else 30) == failure
    assert failure == TOO_SLOW or receiver.events()[0]["data"] == {"metadata": {"name": "Zoë"}}


@pytest.mark.parametrize(
    ("code", "retry_after", "seconds"),
    [
        (429, "120", 120),
        (503, "{in_an_hour}", pytest.approx(3600, abs=600)),
        pytest.param(503, "9" * 400, 86_400, id="endless"),
        (429, "soon", 5),
        (429, "Sun, 06 Nov 1994 08:49:42 GMT", 5),
        (502, "", 5),
        (504, "", 5),
        (500, "-7", 0),
    ],
)
def test_an_answer_may_ask_for_a_pause(code, retry_after, seconds):
    header = {"Retry-After": retry_after.format(in_an_hour=formatdate(time.time() + 3600, usegmt=True))}
    with Receiver(status(code, **header)) as receiver:
        assert failure_at(receiver) == webhooks.Failure(f"the answer was {code}", seconds)


@pytest.mark.parametrize("code", [301, 302, 303, 307, 308])
def test_no_redirect_is_followed(code):
    with Receiver() as target, Receiver(status(code, Location=target.url)) as receiver:
        assert send(receiver) == f"the answer was {code}, and no redirect is followed"
    assert (len(receiver.received), target.received) == (1, [])


def test_a_receiver_that_does_not_listen_is_a_failure():
    with Receiver() as receiver:
        pass
    assert send(receiver) == "no connection could be made"


def test_a_certificate_is_verified(tmp_path, monkeypatch):
    new_certificate(tmp_path / "own.pem", "receiver", "-addext", "subjectAltName=IP:127.0.0.1")
    tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    tls.load_cert_chain(tmp_path / "own.pem", tmp_path / "own.key")
    with Receiver(tls=tls) as receiver:
        assert (send(receiver), receiver.received) == ("the certificate is not trusted", [])
        monkeypatch.setenv("SSL_CERT_FILE", str(tmp_path / "own.pem"))
        monkeypatch.setattr(webhooks, "_tls", httpx.create_ssl_context)
        assert send(receiver) is None


def test_credentials_in_the_address_are_sent_and_never_shown():
    with Receiver() as receiver:
        url = receiver.url.replace("//", "//me:hush%2F@") + "/hush?token=hush"
        check_url(url)
        assert send(receiver, url) is None
    [request] = receiver.received
    assert request.path == "/hush?token=hush"
    assert request.headers["authorization"] == f"Basic {base64.b64encode(b'me:hush/').decode()}"
    endpoint = Endpoint(url, "hush")
    assert (str(endpoint), "hush" in repr(endpoint)) == (f"{receiver.url}/…", False)


@pytest.mark.parametrize(
    "url",
    [
        *("", "hush", "ftp://localhost/hush", "http:///hush", "http://localhost:hush", "http://localhost:0/hush"),
        *("http://localhost:99999/hush", "http://[hush", "http://localhost/a hush", "http://localhost/\nhush"),
        *("http://localhost/#hush", "http://hush:1/2@localhost", "http://localhost/\udc80hush"),
        pytest.param("http://localhost/" + "hush" * 500, id="long"),
    ],
)
def test_a_bad_address_is_refused_without_being_quoted(url):
    with pytest.raises(InvalidInput, match="the URL") as refusal:
        check_url(url)
    assert "hush" not in str(refusal.value)
