"""Fixtures for the tests of the page."""

import json

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.visitors import DEVICES, Visitor, launch_chromium


@pytest.fixture(scope="module")
def chromium():
    with sync_playwright() as playwright:
        yield launch_chromium(playwright)


@pytest.fixture
def owner(embedded):
    """The tenant whose key the page has."""
    return embedded.new_tenant()


@pytest.fixture
def visit(chromium, embedded, owner):
    """Opens the page in a fresh browser. It must raise no error, break no policy, and ask nothing of another host."""
    contexts, faults, url = [], [], embedded.server.url

    def open_page(way="mouse", *, address=url, key=owner.key, today=None):
        contexts.append(chromium.new_context(permissions=["clipboard-read", "clipboard-write"], **DEVICES[way]))
        page = contexts[-1].new_page()
        page.on("pageerror", faults.append)
        page.on("console", lambda message: "Content Security" in message.text and faults.append(message.text))
        page.on("request", lambda sent: sent.url.startswith(url) or faults.append(sent.url))
        page.add_init_script(f"if (origin !== 'null') sessionStorage.setItem('key', {json.dumps(key)})")
        if today:
            page.clock.set_fixed_time(f"{today}T12:00:00")
        page.goto(address)
        expect(page.get_by_role("group", name="Goal 1")).to_be_visible()
        return Visitor(page, way)

    yield open_page
    for context in contexts:
        context.close()
    assert faults == []
