"""What the two senders of HTTP requests share: the Python client, and the worker that posts to webhooks."""

import datetime as dt
from collections.abc import Iterator
from contextlib import contextmanager
from email.utils import parsedate_to_datetime
from urllib.request import getproxies

import httpx

from goalfolio.core.base.errors import Misconfigured

_BAD_ADDRESS = (ValueError, ImportError, httpx.InvalidURL)
"""Their texts are never shown, since a proxy's address may hold a password."""


@contextmanager
def naming_bad_variables() -> Iterator[None]:
    """Around the making of an httpx client, whose own errors do not say which variable of the environment is wrong."""
    try:
        yield
    except OSError:
        raise Misconfigured("SSL_CERT_FILE must name a file of certificates.") from None
    except _BAD_ADDRESS:
        for scheme, address in getproxies().items():
            if scheme in ("http", "https", "all") and not _is_proxy(address):
                raise Misconfigured(f"{scheme.upper()}_PROXY must be http://HOST:PORT.") from None
        raise Misconfigured(
            "NO_PROXY must list names and addresses, with commas between them. "
            "Write an IPv6 address without brackets, as ::1, and leave out IPv6 ranges, such as fd00::/8."
        ) from None


def retry_after(headers: httpx.Headers) -> float:
    """The seconds that `Retry-After` asks for, or 0. A date is read by the server's own clock, if it gives that."""
    asked = headers.get("Retry-After", "")
    if asked.isdecimal():
        return float(asked)
    until = _http_date(asked)
    now = _http_date(headers.get("Date", "")) or dt.datetime.now(dt.UTC)
    return max((until - now).total_seconds(), 0) if until else 0


def _is_proxy(address: str) -> bool:
    try:
        httpx.HTTPTransport(proxy=address if "://" in address else f"http://{address}").close()
    except _BAD_ADDRESS:
        return False
    return True


def _http_date(text: str) -> dt.datetime | None:
    try:
        moment = parsedate_to_datetime(text)
    except (ValueError, OverflowError):
        return None
    return moment if moment.tzinfo else moment.replace(tzinfo=dt.UTC)
