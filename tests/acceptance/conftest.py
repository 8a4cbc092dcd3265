"""Fixtures for the tests of the page."""

import json

import pytest
from playwright.sync_api import sync_playwright

from goalfolio.client import Client
from tests.visitors import DEVICES, NOTE_FAILURE, PATIENCE, Visitor, launch_chromium


@pytest.fixture(scope="module")
def chromium():
    with sync_playwright() as playwright:
        yield launch_chromium(playwright)


@pytest.fixture(scope="module")
def owner(embedded):
    """The tenant whose key the page has."""
    return embedded.new_tenant()


@pytest.fixture
def visit(chromium, embedded, owner):
    """Opens the page in a fresh browser. It must raise no error, break no policy, and ask nothing of another host.

    Its day stands still. Projections take most of a test's time, so they fail at once without `odds`, and those on
    history without `past`.
    """
    contexts, faults, url = [], [], embedded.server.url

    def open_page(way="mouse", *, address=url, key=owner.key, today="2027-01-01", odds=True, past=False, beside=None):
        if not beside:
            contexts.append(chromium.new_context(permissions=["clipboard-read", "clipboard-write"], **DEVICES[way]))
        page = (beside.page.context if beside else contexts[-1]).new_page()
        page.set_default_timeout(PATIENCE)
        page.on("pageerror", faults.append)
        page.on("console", lambda message: "Content Security" in message.text and faults.append(message.text))
        page.on("request", lambda sent: sent.url.startswith(url) or faults.append(sent.url))
        page.on("dialog", lambda dialog: dialog.accept())
        page.add_init_script(f"if (origin !== 'null') sessionStorage.setItem('key', {json.dumps(key)}); {NOTE_FAILURE}")
        page.clock.set_fixed_time(f"{today}T12:00:00")

        def project(route):
            wanted = past if "scenario" in route.request.post_data_json else odds
            return route.continue_() if wanted else route.abort()

        page.route("**/projections", project)
        user = Visitor(page, way)
        user.reload(address)
        return user

    yield open_page
    for context in contexts:
        context.close()
    assert faults == []


@pytest.fixture(scope="module")
def http(embedded):
    return embedded.new_tenant()


@pytest.fixture(scope="module")
def python_client(embedded, http):
    with Client(embedded.server.url, http.key) as client:
        yield client
