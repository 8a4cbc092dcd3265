"""Where a tenant's events go. Any part of the address but its host may be a credential, so no other is ever shown."""

import base64
import datetime as dt
import secrets
from contextlib import suppress
from dataclasses import dataclass, field
from urllib.parse import urlsplit

import httpx

from goalfolio.core.base.errors import Fault, InvalidInput

MAX_URL_LENGTH = 2000
OLD_SECRET_LIFETIME = dt.timedelta(days=1)
"""How long a replaced secret signs beside the new one, so that the receiver can change over without a gap."""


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
