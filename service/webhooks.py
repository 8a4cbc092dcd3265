"""Tells a tenant's backend that a job has ended, as the Standard Webhooks specification has it.

Any part of an address but its host may be a credential, so no other is ever shown. The body of an answer is ignored,
and one deadline bounds the whole exchange.
"""

import asyncio
import base64
import datetime as dt
import random
import secrets
import socket
import ssl
import uuid
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache
from http import HTTPStatus
from urllib.parse import urlsplit

import httpx
import orjson
from standardwebhooks import Webhook

from goalfolio.core.base.errors import Fault, InvalidInput
from goalfolio.core.base.http import naming_bad_variables, retry_after

MAX_URL_LENGTH = 2000
OLD_SECRET_LIFETIME = dt.timedelta(days=1)
"""How long a replaced secret signs beside the new one, so that the receiver can change over without a gap."""

LIFETIME = dt.timedelta(days=5)
FIRST_PAUSE_SECONDS = 1
LONGEST_PAUSE_SECONDS = 3600

MAX_BODY_BYTES = 4096
BODY_SECONDS = 0.1
"""A short and prompt body is read, so that its connection can be used again. Any other is cut off."""
THROTTLE_SECONDS = 5
"""How long a receiver that is overloaded is left alone, unless it names a time."""
LONGEST_RETRY_AFTER_SECONDS = 86_400
"""A mistaken header must not use up the whole lifetime of the events that wait."""

_OVERLOADED = (HTTPStatus.TOO_MANY_REQUESTS, HTTPStatus.BAD_GATEWAY, HTTPStatus.GATEWAY_TIMEOUT)
NO_ANSWER = "no valid answer came"
_CAUSES: dict[type[BaseException], str] = {
    ssl.SSLCertVerificationError: "the certificate is not trusted",
    socket.gaierror: "the host's name is not known",
    httpx.ProxyError: "the proxy refused",
    httpx.ConnectError: "no connection could be made",
    httpx.TransportError: NO_ANSWER,
}
"""The most specific comes first. An error's own text is never used, as it may quote the address or the answer."""

_tls = cache(httpx.create_ssl_context)


@dataclass(frozen=True)
class Endpoint:
    url: str = field(repr=False)
    secret: str = field(repr=False)
    old_secrets: tuple[str, ...] = field(default=(), repr=False)

    def __str__(self) -> str:
        parts = urlsplit(self.url)
        more = "/…" if parts.path.strip("/") or parts.query else ""
        return f"{parts.scheme}://{parts.netloc.rpartition('@')[2]}{more}"


def new_secret() -> str:
    return f"whsec_{base64.b64encode(secrets.token_bytes(32)).decode()}"


def check_url(url: str) -> None:
    if len(url) > MAX_URL_LENGTH:
        raise InvalidInput(Fault(f"the URL must have at most {MAX_URL_LENGTH:,} characters"))
    if not _is_http(url):
        raise InvalidInput(Fault("the URL must be https://HOST[:PORT]/PATH or the same with http, without spaces"))
    parts = urlsplit(url)
    # What follows a bare / ? or # in a password is read as the path, and what stands before it as the host.
    if "#" in url or "@" in parts.path + parts.query:
        raise InvalidInput(Fault("in the URL, write # as %23, an @ after the host as %40, and / in a password as %2F"))


def _is_http(url: str) -> bool:
    with suppress(ValueError, httpx.InvalidURL):  # their texts would quote the URL
        parts = urlsplit(url)
        is_whole = parts.scheme in ("http", "https") and bool(httpx.URL(url).host) and parts.port != 0
        return is_whole and url.isprintable() and " " not in url
    return False


@dataclass(frozen=True)
class Event:
    """Every attempt sends the same id and body."""

    id: str
    body: str


def new_event(type_: str, moment: dt.datetime, data: Mapping[str, object]) -> Event:
    body = orjson.dumps({"type": type_, "timestamp": moment, "data": data}, option=orjson.OPT_UTC_Z)
    return Event(f"msg_{uuid.uuid4().hex}", body.decode())


def next_attempt(created_at: dt.datetime, attempts: int, moment: dt.datetime) -> dt.datetime | None:
    """When to try again after so many attempts, or None to give up. The last comes as the lifetime ends."""
    if moment >= created_at + LIFETIME:
        return None
    pause = min(FIRST_PAUSE_SECONDS * 2 ** (attempts - 1), LONGEST_PAUSE_SECONDS)
    spread = random.uniform(0.8, 1)  # so that events that failed together do not come back together
    return min(moment + dt.timedelta(seconds=pause * spread), created_at + LIFETIME)


@dataclass(frozen=True)
class Failure:
    """Why an event was not taken, and what the answer asks of the webhook as a whole."""

    cause: str
    pause_seconds: float = 0
    is_gone: bool = False


def new_client() -> httpx.AsyncClient:
    with naming_bad_variables():
        return httpx.AsyncClient(
            verify=_tls(), follow_redirects=False, timeout=None, headers={"User-Agent": "Goalfolio"}
        )


async def send(client: httpx.AsyncClient, endpoint: Endpoint, event: Event, seconds: float) -> Failure | None:
    """None if the receiver took the event, and otherwise why not."""
    try:
        headers = _headers(endpoint, event)
        request = client.build_request("POST", endpoint.url, content=event.body, headers=headers)
        async with asyncio.timeout(seconds):
            response = await client.send(request, stream=True)
    except TimeoutError:
        return Failure(f"no answer came within {seconds:g} s")
    except Exception as error:  # whatever went wrong, the attempt must be counted, or the event would never expire
        return Failure(_cause(error))
    await _discard_body(response)
    return None if response.is_success else _refusal(response)


def _refusal(response: httpx.Response) -> Failure:
    status = response.status_code
    cause = f"the answer was {status}" + (", and no redirect is followed" if response.is_redirect else "")
    pause = retry_after(response.headers) or (THROTTLE_SECONDS if status in _OVERLOADED else 0)
    return Failure(cause, min(pause, LONGEST_RETRY_AFTER_SECONDS), is_gone=status == HTTPStatus.GONE)


def _headers(endpoint: Endpoint, event: Event) -> dict[str, str]:
    moment, secrets = dt.datetime.now(dt.UTC), (endpoint.secret, *endpoint.old_secrets)
    return {
        "Content-Type": "application/json",
        "webhook-id": event.id,
        "webhook-timestamp": str(int(moment.timestamp())),
        "webhook-signature": " ".join(Webhook(secret).sign(event.id, moment, event.body) for secret in secrets),
    }


async def _discard_body(response: httpx.Response) -> None:
    size = 0
    try:
        with suppress(OSError, httpx.HTTPError):
            async with asyncio.timeout(BODY_SECONDS):
                async for piece in response.aiter_raw():
                    if (size := size + len(piece)) > MAX_BODY_BYTES:
                        break
    finally:
        await response.aclose()


def _cause(error: BaseException) -> str:
    errors = [error]
    while (earlier := errors[-1].__cause__ or errors[-1].__context__) and earlier not in errors:
        errors.append(earlier)
    known = (cause for kind, cause in _CAUSES.items() if any(isinstance(each, kind) for each in errors))
    return next(known, f"sending raised {type(error).__name__}")
