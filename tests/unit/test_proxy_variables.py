"""A variable that httpx cannot read is named, for the client and for webhooks alike. No request is sent."""

import os

import httpx
import pytest

from goalfolio.client import Client, GoalfolioError
from goalfolio.service import webhooks


@pytest.fixture(params=[lambda: Client("http://127.0.0.1:1"), webhooks.new_client], ids=["client", "webhook"])
def make(request, monkeypatch):
    for name in [name for name in os.environ if name.lower().endswith("_proxy")]:
        monkeypatch.delenv(name)
    monkeypatch.setattr(webhooks, "_tls", httpx.create_ssl_context)
    return request.param


@pytest.mark.parametrize(
    ("variable", "value"),
    [
        ("NO_PROXY", "[::1]"),
        ("no_proxy", "localhost,fd00::/8"),
        ("NO_PROXY", "[::1]:8000"),
        ("https_proxy", "ftp://me:hush@127.0.0.1"),
        ("HTTP_PROXY", "me:hush@127.0.0.1:hush"),
        ("SSL_CERT_FILE", "missing.pem"),
    ],
)
def test_the_variable_at_fault_is_named(make, monkeypatch, variable, value):
    monkeypatch.setenv("ALL_PROXY", "127.0.0.1:1")
    monkeypatch.setenv(variable, value)
    with pytest.raises(GoalfolioError, match=f"^{variable.upper()} must") as error:
        make()
    assert "hush" not in str(error.value)


def test_the_spelling_that_the_message_asks_for_is_taken(make, monkeypatch):
    monkeypatch.setenv("NO_PROXY", "localhost, ::1, 10.0.0.0/8, .example")
    assert make()
