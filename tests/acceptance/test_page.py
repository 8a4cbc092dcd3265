"""The page, in Chromium."""

import json
import re
import shutil
import subprocess

import pytest
from playwright.sync_api import expect, sync_playwright

from goalfolio.core.examples import EXAMPLES
from goalfolio.core.plan import read_plan
from tests.deployments import ENDLESS, await_status, submit
from tests.services import environment, program

expect.set_options(timeout=60_000)


@pytest.fixture(scope="module")
def browser():
    path = shutil.which("google-chrome") or shutil.which("chromium-browser") or program("chromium", "chromium")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path)


@pytest.fixture
def client(embedded):
    return embedded.new_tenant()


@pytest.fixture
def visit(browser, embedded, client):
    """Opens the page with a key. It must raise no error, break no policy, and ask nothing of another host."""
    contexts, faults, url = [], [], embedded.server.url

    def open_page(key=client.key, **device):
        contexts.append(browser.new_context(permissions=["clipboard-read", "clipboard-write"], **device))
        page = contexts[-1].new_page()
        page.on("pageerror", faults.append)
        page.on("console", lambda message: "Content Security" in message.text and faults.append(message.text))
        page.on("request", lambda sent: sent.url.removeprefix("blob:").startswith(url) or faults.append(sent.url))
        page.goto(url)
        expect(page.locator("[name=cash]")).not_to_be_empty()
        field(page, "API key").fill(key)
        return page

    yield open_page
    for context in contexts:
        context.close()
    assert faults == []


def field(scope, label):
    return scope.get_by_label(re.compile(rf"^\s*{re.escape(label)}")).filter(visible=True)


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def solve(page, example=None):
    if example:
        field(page, "Start from an example").select_option(example)
    press(page, "Solve")
    expect(page.locator("#order h3")).to_be_visible()


def hold(page, cash, stock):
    page.locator("[name=cash]").fill(cash)
    page.locator("[name=stock]").fill(stock)


def test_typed_holdings_get_the_order_the_odds_and_the_fan(visit, client):
    page = visit()
    solve(page, "paper")
    page.get_by_role("slider").fill("90")
    hold(page, "7", "0")
    expect(page.locator("#order")).to_contain_text("Buy 3.98at t = 0.9, for a fee of 0.02Keeps 3.00 in cash for goal 1")

    expect(page.locator("#odds-status")).to_contain_text("over 10,000 markets")
    [plan] = client.get("/v1/plans").json()["items"]
    scenario = {"t": 0.9, "cash": 7, "stock": 0}
    odds = client.post(f"/v1/plans/{plan['id']}/projections", json=scenario, headers={"Prefer": "wait=60"}).json()
    second = odds["result"]["goals"][1]
    cells = "".join(f"{second[name]:.0%}" for name in ("probability_99", "probability", "mean_funded"))
    expect(page.locator("#goal-odds")).to_contain_text(f"goal 2{cells}")
    expect(page.locator("#comparisons tbody th")).to_have_text(
        ["The advice", "Hold", "All cash", "60/40", "Glide path"]
    )
    expect(page.locator("#fan img")).not_to_have_js_property("naturalWidth", 0)


def test_a_click_on_the_map_gets_the_order_of_its_colour(visit):
    page = visit()
    solve(page, "paper")
    size = page.locator("#map").bounding_box()["width"]
    read_pixel = "(c, [x, y]) => [...c.getContext('2d').getImageData(x * c.width, y * c.height, 1, 1).data]"
    for cash, stock, order, sign in [(5.5, 0.3, "Buy", 1), (1, 5.5, "Hold", 0), (0.2, 8.3, "Sell", -1)]:
        x, y = cash / 9.02, 1 - stock / 9.02
        page.locator("#map").click(position={"x": x * size, "y": y * size})
        expect(page.locator("#order h3")).to_contain_text(order)
        assert float(page.locator("[name=cash]").input_value()) == pytest.approx(cash, abs=0.06)
        red, _, blue, _ = page.locator("canvas").evaluate(read_pixel, [x, y])
        assert (red > blue) - (red < blue) == sign


def test_a_plan_of_ones_own_is_paid_on_its_due_date_and_copied_as_curl(visit, client):
    page, name = visit(), "<img src=x> it's $HOME"
    field(page, "Start from an example").select_option("student")
    press(page, "Add a goal")
    goal = page.get_by_role("group", name="Goal 2")
    for label, text in {"Name": name, "Amount": "1 200,50", "Due on": "2028-02-29"}.items():
        field(goal, label).fill(text)
    press(page, "Remove goal 1")
    solve(page)
    hold(page, "2000", "0")
    press(page, "Next due date")
    expect(page.locator("#order")).to_contain_text(f"Pays GBP 1,200.50 to {name}, in full.")

    answers = []
    for button in ("Copy the plan as curl", "Copy the question as curl"):
        press(page, button)
        command = page.evaluate("navigator.clipboard.readText()")
        assert client.key not in command
        answers.append(json.loads(subprocess.check_output(["sh", "-c", command], env=environment(api_key=client.key))))
    assert answers[0]["request"]["goals"] == [
        {"name": name, "amount": 1200.5, "date": "2028-02-29", "essential": False}
    ]
    assert answers[1]["funding"][0]["pay"] == 1200.5

    field(page, "This day's goals are paid already").check()
    expect(page.locator("#order")).to_contain_text("No later goals remain")
    field(page, "Inflation").fill("3")
    expect(page.get_by_text("The plan has changed")).to_be_visible()


def test_the_form_sends_each_example_whole(visit):
    page = visit(key="")
    offered = {name: example for name, example in EXAMPLES.items() if "review" not in example.plan}
    expect(field(page, "Start from an example").locator("option")).to_have_count(len(offered))
    for name, example in offered.items():
        field(page, "Start from an example").select_option(name)
        with page.expect_response("**/v1/plans") as answer:
            press(page, "Solve")
        expect(page.locator("#plan-error")).to_contain_text("API key")
        sent, meant = (vars(read_plan(each).problem) for each in (answer.value.request.post_data_json, example.plan))
        assert repr(sent) == repr(meant), name


def test_errors_show_at_their_fields(visit):
    page = visit(key="gf_wrong")

    def refused(at, words):
        expect(at).to_have_attribute("aria-invalid", "true")
        expect(at).to_have_accessible_description(re.compile(words))

    press(page, "Solve")
    refused(field(page, "API key"), "unknown or revoked")
    expect(field(page, "API key")).to_be_focused()

    page = visit()
    house, volatility = page.get_by_role("group", name="Goal 2"), field(page, "Volatility")
    field(house, "Amount").fill("100,000")
    press(page, "Solve")
    refused(field(house, "Amount"), "must be a number such as")

    field(house, "Amount").fill("100.000")
    press(page, "Solve")
    refused(field(house, "Amount"), "could mean two amounts: write 100000")

    field(house, "Amount").fill("100000")
    field(page, "Stock limit").fill("")
    press(page, "Solve")
    refused(field(page, "Stock limit"), "100 sets no limit")

    field(page, "Stock limit").fill("80")
    field(house, "Due on").fill("")
    volatility.fill("0")
    press(page, "Solve")
    refused(volatility, "must be above 0")
    refused(field(house, "Due on"), "is required")
    expect(page.locator("[aria-invalid]")).to_have_count(2)

    solve(page, "student")
    hold(page, "0", "-5")
    refused(page.locator("[name=stock]"), "must be at least 0")
    expect(page.locator("#curl-action pre")).to_be_empty()
    expect(page.locator("#order")).to_be_empty()


def test_a_solve_is_watched_and_can_be_cancelled(visit, client):
    page, blocker = visit(), submit(client, ENDLESS)
    await_status(client, blocker, "running")
    press(page, "Solve")
    expect(page.get_by_text("Waiting for a worker")).to_be_visible()
    expect(page.get_by_role("progressbar", name="Solving")).to_be_visible()
    press(page, "Cancel")
    expect(page.locator("#plan-status")).to_have_text("Cancelled.")
    client.delete(blocker)


def test_the_keyboard_alone_leads_to_an_order(visit):
    page = visit()
    page.keyboard.press("Tab")
    page.keyboard.press("Home")  # the first example
    page.keyboard.press("Tab")
    page.keyboard.press("Tab")
    page.keyboard.press("Enter")
    expect(page.get_by_role("heading", name="2. What to do")).to_be_focused()

    def tab_to(element):
        for _ in range(10):
            page.keyboard.press("Tab")
            if page.evaluate("document.activeElement.id") == element:
                return
        raise AssertionError(f"Tab does not reach {element}")

    tab_to("slider")
    page.keyboard.press("ArrowRight")
    expect(page.locator("#order")).to_contain_text("Buy 5.98at t = 0.01")
    tab_to("map")
    page.keyboard.press("Shift+ArrowLeft")
    expect(page.locator("#order h3")).to_have_text("Buy 5.48")


def test_a_phone_needs_no_sideways_scrolling(visit):
    page = visit(viewport={"width": 360, "height": 700}, has_touch=True, is_mobile=True)
    solve(page, "household")
    page.locator("#map").tap(position={"x": 120, "y": 200})
    expect(page.locator("[name=cash]")).not_to_have_value("40000")
    expect(page.locator("#odds-status")).to_contain_text("over 10,000 markets")
    assert page.evaluate("document.documentElement.scrollWidth") == 360
