"""Ways in which the page could lose a plan or mislead: each on a desktop by keyboard alone, and on a phone."""

import re

import pytest
from playwright.sync_api import expect

from tests.sweeps import cases
from tests.visitors import PIXEL

pytestmark = [pytest.mark.slow, pytest.mark.parametrize("way", cases(["phone"], in_long_runs=["keyboard"]))]

JARGON = re.compile(r"/goals|/fees|/market|\bmu\b|sigma|\de[-+]\d|[a-z]_[a-z]")


def refused(field, words):
    expect(field).to_have_attribute("aria-invalid", "true")
    expect(field).to_have_accessible_description(re.compile(words))


def test_a_draft_is_kept_and_a_solved_plan_has_a_link(visit, way):
    user = visit(way, odds=False)
    page = user.page
    user.type("What for", "a boat", "Goal 1")
    amount = user.type("and would like", "12,000", "Goal 1")
    for leave in (
        page.reload,
        lambda: (page.goto("about:blank"), page.go_back()),
        lambda: (user.choose("Start from", "saver"), user.choose("Start from", "first")),
    ):
        leave()
        expect(user.field("What for", "Goal 1")).to_have_value("a boat")
        expect(amount).to_have_value("12,000")

    user.type("and would like", "12000", "Goal 1")
    user.make_quick()
    user.solve()
    user.press("Copy link")
    link, order = page.evaluate("navigator.clipboard.readText()"), user.order.text_content()
    page.close()
    other = visit(way, address=link, odds=False)
    expect(other.order).to_have_text(order)
    expect(other.field("What for", "Goal 1")).to_have_value("a boat")


def test_messages_are_in_the_pages_own_labels_and_units(visit, way):
    user = visit(way, odds=False)
    user.choose("Start from", "couple")
    user.type("What for", "home", "Goal 1")
    user.press("Get advice")
    refused(user.field("What for", "Goal 2"), "also the name of Goal 1")
    user.choose("Start from", "student")
    user.unfold("More", "Goal 1")
    weight = user.type("Importance", "0.0000000001")
    user.press("Get advice")
    refused(weight, "at least 0.000000001")
    user.type("Importance", "")
    user.unfold("Funds and risk")
    user.type("Growth a year", "1")
    user.unfold("Fees and tax")
    user.type("Rate", "7%")
    user.solve()
    warnings = user.page.locator("#warnings")
    expect(warnings).to_contain_text("A rate under “Fees and tax” is unusually high.")
    expect(warnings).to_contain_text("no more than cash, so")
    assert not JARGON.search(user.page.locator("main").inner_text())


def test_nothing_stale_is_shown_as_current(visit, way):
    user = visit(way, odds=False)
    user.solve("student")
    explorer = user.explore()
    user.type("Cash", "-1", explorer)
    expect(user.page.locator("#map")).to_be_hidden()
    expect(user.page.locator("#explored")).to_be_empty()

    user.choose("Start from", "household")
    expect(user.page.locator("#answers")).to_be_hidden()
    assert "#" not in user.page.url
    user.choose("Start from", "student")
    expect(user.page.locator("#order")).to_contain_text("GBP")
    user.type("Cash", "500")
    expect(user.page.locator("#answers")).to_be_hidden()
    user.solve()
    for part in ("#order", "#explored"):
        expect(user.page.locator(f"{part} .holdings")).to_contain_text("NowGBP 500.00")


def test_the_map_fits_the_holdings_and_agrees_with_the_table(visit, way):
    user = visit(way, odds=False)
    user.choose("Start from", "student")
    user.unfold("Currency, dates and model")
    user.choose("I look at my account", "")  # the paper's model holds once the goal is covered
    user.solve()
    explorer = user.explore()

    def dot(name):
        """Its place, as shares of the axes."""
        x, y = (float(explorer.locator(f"circle.{name}").get_attribute(axis)[:-1]) / 100 for axis in ("cx", "cy"))
        return x, 1 - y

    user.type("Cash", "5000", explorer)
    user.type("In your fund", "2000", explorer)
    expect(explorer.locator(".holdings")).to_contain_text("NowGBP 5,000.00GBP 2,000.00")
    expect(explorer.locator(".headline")).to_contain_text("Hold")
    x, y = dot("now")
    assert x < 1
    assert y / x == pytest.approx(2000 / 5000)
    assert explorer.locator("canvas").evaluate(PIXEL, [x, 1 - y]) == [255] * 4

    user.press("Next due date")
    expect(explorer.locator(".holdings")).to_contain_text("After payingGBP 4,000.00GBP 2,000.00")
    expect(explorer.locator(".key.after")).to_have_text("After paying")
    assert dot("after") == pytest.approx((dot("now")[0] * 4000 / 5000, dot("now")[1]))


def test_examples_start_today_and_so_does_the_question(visit, way):
    user = visit(way, today="2024-03-10", odds=False)
    user.solve("student")
    expect(user.page.locator("#order-title")).to_have_text("What to do today")
    expect(user.page.locator("#order")).to_contain_text("for laptop on 11 Mar 2026")
    user.unfold("Currency, dates and model")
    expect(user.field("Start")).to_have_value("2024-03-10")
    user.type("Start", "2023-01-01")
    user.solve()
    expect(user.page.locator("#curl-action")).to_contain_text('"date": "2024-03-10"')
    expect(user.field("Day", user.explore())).to_have_value("2024-03-10")


def test_mistakes_are_named_at_once_and_cleared_when_mended(visit, way):
    user = visit(way)
    amount = user.type("and would like", "15,000", "Goal 1")
    date = user.type("by", "2001-01-01", "Goal 2")
    user.unfold("Funds and risk")
    volatility = user.type("Volatility", "0")
    user.unfold("Funds and risk")
    user.press("Get advice")
    refused(volatility, "Must be above 0%")
    refused(amount, "The comma could mark thousands or decimals. Write 15000")
    refused(date, "Must not be before the start")
    expect(amount).to_be_focused()
    expect(amount).to_be_in_viewport()
    expect(user.page.locator("#plan-error")).to_have_text("3 fields need a change.")
    assert user.barriers() == []

    user.type("and would like", "15000", "Goal 1")
    expect(user.page.locator("[aria-invalid]")).to_have_count(2)
    expect(user.row("Goal 1")).not_to_contain_text("comma")
    expect(user.page.locator("#plan-error")).to_have_text("2 fields need a change.")
    user.unfold("Currency, dates and model")
    user.type("Start", "2000-01-01")
    expect(date).to_have_attribute("aria-invalid", "true")  # it is still past
    user.type("by", "2031-01-01", "Goal 2")
    expect(date).not_to_have_attribute("aria-invalid", "true")


def test_money_is_shown_as_money(visit, way):
    """Means of 10,000 sums in whole cents have four decimals, or three."""
    user = visit(way)
    user.solve("student")
    costs = user.page.locator("#comparison details tbody tr")
    expect(costs).to_have_count(5)
    sums = costs.locator("td:nth-child(n+3)").all_text_contents()
    assert [each for each in sums if not re.fullmatch(r"GBP\s[\d,]+(\.\d\d)?", each)] == []
    written = "async () => { const { money } = await import('/page/text.js'); return money(945.919, 'USD'); }"
    assert user.page.evaluate(written) == "USD\xa0945.92"


def test_the_order_is_in_view_the_odds_can_be_retried_and_charts_fit(visit, way):
    user = visit(way, today="2027-03-01")
    page = user.page
    page.route("**/projections", lambda route: route.abort(), times=1)
    user.solve("student")
    expect(user.order).to_be_in_viewport(ratio=1)
    expect(page.locator("#odds")).to_contain_text("The service does not answer")
    user.press("Try again")
    user.wait()
    chart = page.locator("#wealth svg")
    before = chart.bounding_box()["width"]
    page.set_viewport_size({"width": 700, "height": 700})
    expect(chart).not_to_have_attribute("width", str(before))
    page.wait_for_function(
        "f => Math.abs(f.firstChild.clientWidth - f.clientWidth) < 1", arg=chart.locator("..").element_handle()
    )
    assert chart.bounding_box()["width"] != before

    user.type("by", "2027-03-01")
    user.solve()
    user.press("Not yet")
    user.wait()
    expect(page.locator("#order")).to_contain_text("laptopGBP 1,000.00GBP 300.00")
    expect(user.row("Odds of laptop")).to_contain_text("0% chance")
    expect(page.locator(".chart").filter(visible=True)).to_have_count(0)
