"""The page in Firefox, which Selenium drives, as Playwright needs a build of its own."""

import shutil

import pytest
from axe_playwright_python.base import AXE_SCRIPT
from selenium.webdriver import Firefox, FirefoxOptions, FirefoxService, Keys
from selenium.webdriver.common.by import By

from goalfolio.core.examples import EXAMPLES
from tests.deployments import solve
from tests.services import eventually, program

pytestmark = pytest.mark.slow

_SERIOUS = """;return axe.run().then(({ violations }) =>
    violations.filter(({ impact }) => ["serious", "critical"].includes(impact)).map(({ id }) => id));"""


@pytest.fixture
def firefox():
    options = FirefoxOptions()
    options.binary_location = shutil.which("firefox") or program("firefox-esr", "firefox-esr")
    options.add_argument("-headless")
    with Firefox(options, FirefoxService(program("geckodriver", "geckodriver"))) as driver:
        yield driver


def test_the_keyboard_leads_from_a_mistake_to_every_answer_at_both_widths(firefox, embedded, owner):
    def text(selector):
        return firefox.execute_script("return document.querySelector(arguments[0])?.innerText ?? ''", selector)

    def field(label):
        path = f"//*[@id=//form//label[.='{label}']/@for]"
        return eventually(lambda: firefox.find_elements(By.XPATH, path), 60)[0]

    first = EXAMPLES["first"]
    position = {"t": 0, "cash": first.cash, "stock": first.stock}
    amount = owner.get(f"{solve(owner, first.plan)}/action", params=position).json()["amount"]
    firefox.set_window_size(1280, 900)
    firefox.get(embedded.server.url)
    firefox.execute_script("sessionStorage.setItem('key', arguments[0])", owner.key)
    field("Cash").send_keys(Keys.END, Keys.BACKSPACE * 9, "32,000")
    firefox.refresh()
    field("Cash").send_keys(Keys.ENTER)
    eventually(lambda: "The comma could mark" in text("#plan"), 60)

    field("Cash").send_keys(Keys.END, Keys.BACKSPACE * 9, f"{first.cash:.0f}", Keys.ENTER)
    eventually(lambda: "From September 1929" in text("#trace"), 120)
    assert f"Buy EUR\xa0{amount:,.2f}" in text("#order .headline")
    firefox.find_element(By.CSS_SELECTOR, "#explorer summary").send_keys(Keys.ENTER)
    eventually(lambda: text("#explored .headline") == text("#order .headline"), 60)
    for width in (1280, 500):  # Firefox has no narrower window
        firefox.set_window_size(width, 900)
        fits = """const chart = document.querySelector("#wealth .chart"), page = document.documentElement;
            return Math.abs(chart.firstChild.getAttribute("width") - chart.clientWidth) < 1
                && page.scrollWidth <= page.clientWidth && innerWidth <= arguments[0];"""
        eventually(lambda: firefox.execute_script(fits, width), 30)  # noqa: B023
        assert firefox.execute_script(AXE_SCRIPT + _SERIOUS) == []
