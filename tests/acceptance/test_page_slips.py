"""No slip on the page leads to a wrong order or a lost plan, on the first day or in the months after it."""

import datetime as dt
import json
import re

import pytest
from playwright.sync_api import expect

from goalfolio.core.examples import EXAMPLES
from tests.deployments import finished, solve

pytestmark = pytest.mark.slow

HOUSEHOLD = {
    "start": "2027-01-01",
    "currency": "EUR",
    "review": "quarter",
    "accuracy": "fast",
    "market": {"compound_return": 0.06, "sigma": 0.16, "cash_yield": 0.02},
    "fees": {"fixed": 5},
    "stock_limit": {"share": 0.8},
    "goals": [
        {"name": "car", "date": "2027-06-01", "amount": 10000, "essential": True},
        {"name": "roof", "date": "2028-06-01", "amount": 20000, "essential": True},
    ],
}
FUNDS = [{"name": "A", "compound_return": 0.06, "sigma": 0.16}, {"name": "B", "compound_return": 0.04, "sigma": 0.06}]
TAXED = HOUSEHOLD | {
    "market": {"funds": FUNDS},
    "portfolios": [{"name": fund["name"], "weights": {fund["name"]: 1}} for fund in FUNDS],
    "tax": {"gains": 0.25},
    "calendar": {"exchange": "XETR", "settlement_days": 2},
}
INCOME = HOUSEHOLD | {
    "review": "year",
    "stock_limit": {"share": 0},
    "market": {"compound_return": 0.06, "sigma": 0.16, "uncertainty": "none"},
    "goals": [{"name": "income", "date": "2028-01-01", "amount": 1000, "every": "year", "count": 6, "essential": True}],
}


@pytest.fixture(scope="module")
def link(embedded, owner):
    """Gives a link to a plan, which is solved once for all tests."""
    ids = {}

    def link_to(plan=HOUSEHOLD, holdings="cash=15000&held=14000", on="2027-01-01"):
        if (key := json.dumps(plan)) not in ids:
            ids[key] = solve(owner, plan).split("/")[-1]
        return f"{embedded.server.url}/#plan={ids[key]}&{holdings}&on={on}"

    return link_to


def refused(field, words):
    expect(field).to_have_attribute("aria-invalid", "true")
    expect(field).to_have_accessible_description(re.compile(re.escape(words)))


def enter(user, cash, held):
    """In the plan's form, on the day of the last sums."""
    user.type("Cash", str(cash))
    user.type("In your fund", str(held))
    user.solve()


def answer(user, button):
    user.press(button)
    user.wait()


def payments(user):
    return user.page.locator("#order table", has_text="Due").locator("tbody tr")


def unfold_all(user):
    user.page.evaluate("document.querySelectorAll('#plan details').forEach(each => each.open = true)")


def test_a_fraction_is_questioned_in_every_field_of_percent(visit):
    user = visit()
    user.choose("Start from", "funds")
    unfold_all(user)
    fields = user.page.locator("#plan .percent input").filter(visible=True).all()
    assert len(fields) > 30
    for field in fields:
        field.fill("0.02")
    user.press("Get advice")
    expect(user.page.locator("#plan .percent .error", has_text="Did you mean 2%? Then write 2.")).to_have_count(
        len(fields)
    )
    expect(user.order).to_be_hidden()


def test_an_odd_number_is_questioned_and_can_be_insisted_on(visit):
    user = visit()
    unfold_all(user)
    slips = {
        ("Growth a year", "0.07", None): "Did you mean 7%? Then write 7. If you do mean 0.07%, type the % sign too.",
        ("Invest at most", "0.8", None): "Did you mean 80%?",
        ("Inflation a year", "25", None): "25% is unusually large here.",
        ("and would like", "15,0000", "Goal 1"): "Write 150000 or 15.00.",
        ("and would like", "90.0000", "Goal 2"): "Write 900000 or 90.00.",
        ("Cash", "3200,000", None): "Write 3200000 or 3200.00.",
        ("In your fund", "10 0000", None): "Must be a number",
    }
    fields = [user.type(*slip) for slip in slips]
    user.press("Get advice")
    for field, words in zip(fields, slips.values(), strict=True):
        refused(field, words)

    for field, text in zip(fields, ["0.07%", "80", "0.5", "15 000,5", "90,000.00", "3200", "1.000,25"], strict=True):
        field.fill(text)
    user.page.route("**/v1/plans", lambda route: route.abort())
    with user.page.expect_request("**/v1/plans") as sent:
        user.press("Get advice")
    plan = sent.value.post_data_json
    assert (plan["market"]["compound_return"], plan["stock_limit"]["share"], plan["inflation"]) == (0.0007, 0.8, 0.005)
    assert [goal["amount"] for goal in plan["goals"]] == [15000.5, 90000]


def test_a_saving_follows_the_goals_until_its_end_is_set(visit):
    user = visit()
    user.type("by", "2035-07-01", "Goal 2")
    until = user.field("until", "Saving 1")
    expect(until).to_have_value("2035-07-01")

    user.choose("Start from", "own")
    user.press("Add a saving")
    expect(until).to_have_value("2032-01-01")
    user.press("Add a goal")
    user.unfold("More", "Goal 2")
    user.choose("How often", "month", "Goal 2")
    user.type("starting on", "2050-03-01", "Goal 2")
    user.type("until", "2075-03-01", "Goal 2")
    expect(until).to_have_value("2050-03-01")
    user.reload()
    user.press("Remove goal 2")
    expect(until).to_have_value("2032-01-01")
    user.type("until", "2030-01-01", "Saving 1")
    user.type("by", "2040-01-01", "Goal 1")
    expect(until).to_have_value("2030-01-01")


def test_a_removed_row_can_be_put_back_after_other_changes(visit):
    user = visit("keyboard")
    user.press("Remove goal 1")
    user.press("Remove saving 1")
    user.type("Cash", "5")
    user.press("Put it back")
    expect(user.field("I will add")).to_have_value("900")
    expect(user.page.locator("#removed")).to_contain_text("“wedding” is removed.")
    user.press("Put it back")
    expect(user.field("What for", "Goal 1")).to_have_value("wedding")
    expect(user.field("What for", "Goal 2")).to_have_value("home")
    expect(user.field("Cash")).to_have_value("5")
    expect(user.page.locator("#removed")).to_be_hidden()


def test_a_goal_is_paid_once_on_its_day(visit, link):
    user = visit("phone", address=link(on="2027-06-01"), today="2027-06-01", odds=False)
    expect(user.question).to_have_text("Is “car” paid?")
    expect(user.order).to_be_hidden()
    assert user.barriers() == []
    answer(user, "Not yet")
    expect(payments(user)).to_have_text(["carEUR 10,000.00EUR 10,000.00"])

    enter(user, 5000, 14000)
    expect(user.question).to_have_text("Is “car” paid?")
    answer(user, "Yes, and this is what is left")
    for day in ("2027-06-01", "2027-06-02"):
        user.move_to(day)
        user.reload(link(on="2027-06-01"))
        if day == "2027-06-02":
            user.report()
        expect(user.page.locator("#order .holdings")).to_contain_text("NowEUR 5,000.00EUR 14,000.00")
        expect(payments(user)).to_have_count(0)

    explorer = user.explore()
    user.type("Day", "2027-06-10", explorer)
    expect(explorer).to_contain_text("What to do on 10 Jun 2027")
    expect(user.page.locator("#map")).to_be_visible()


@pytest.mark.parametrize("today", ["2027-06-02", "2027-11-15"])
def test_an_unpaid_goal_stays_until_it_is_paid(visit, link, today):
    user = visit(address=link(on=today), today=today)
    expect(user.question).to_have_text("Is “car” paid?")
    answer(user, "Not yet")
    expect(payments(user)).to_have_text(["carEUR 10,000.00EUR 10,000.00"])
    user.reload()
    answer(user, "Not yet")
    answer(user, "I have paid")
    user.reload()
    expect(user.question).to_have_text("What do you have today?")  # the car's money is still in the sums
    enter(user, 5000, 14000)
    expect(user.question).to_have_text("What do you have today?")  # the plan's form cannot tell old sums from new
    user.report()
    expect(user.order).to_be_visible()
    expect(payments(user)).to_have_count(0)
    expect(user.page.locator("#odds")).to_contain_text("Left out, as past and paid: car.")


def test_goals_that_were_missed_are_asked_about_in_turn_and_nothing_follows_the_last(visit, link):
    user = visit(address=link(on="2028-06-01"), today="2028-06-01", odds=False)
    answer(user, "Yes, and this is what is left")
    expect(user.question).to_have_text("Is “roof” paid?")
    answer(user, "Not yet")
    order = user.page.locator("#order")
    expect(payments(user)).to_have_text(["roofEUR 20,000.00EUR 20,000.00"])
    expect(order).to_contain_text("No goal comes after this.")
    expect(order).not_to_contain_text("Look again")
    answer(user, "I have paid")
    user.report({"Cash": 9000, "In your fund": 0})
    expect(order).to_contain_text("Every goal of this plan is paid.")
    expect(order).not_to_contain_text("Look again")


def test_a_goal_that_is_added_in_the_past_is_named(visit, link):
    user = visit(address=link(on="2027-04-01"), today="2027-04-01", odds=False)
    user.press("Add a goal")
    user.type("and would like", "500", "Goal 3")
    date = user.type("by", "2027-03-01", "Goal 3")
    user.press("Get advice")
    refused(date, "This day is past")


def test_an_income_shows_its_lowest_payment_and_when_the_money_ends(visit, link, owner):
    """With no interest and nothing invested, 3,400 pays three years in full, 400 in the fourth, and then nothing."""
    user = visit(address=link(INCOME, "cash=3400"), past=True)
    facts = user.row("Odds of income").locator("dl")
    expect(facts).to_contain_text("Lowest payment in a bad case (1 in 20)EUR 0")
    expect(facts).to_contain_text("In a bad case the money endsin 2032")
    expect(user.page.locator("#comparison tbody tr").first).to_contain_text("57%")
    expect(user.page.locator("#trace")).to_contain_text("The lowest payment is EUR 0. The money ends in")
    enter(user, 5400, 0)
    expect(facts).to_contain_text("Lowest payment in a bad case (1 in 20)EUR 400")
    expect(facts).not_to_contain_text("money ends")

    path = "/v1/plans/" + re.search(r"plan=(\w+)", user.page.url)[1]
    queued = owner.post(f"{path}/projections", json={"t": 0, "cash": 3400, "stock": 0, "paths": 20})
    [income] = finished(owner, queued.headers["Location"])["result"]["goals"]
    assert income["runs_out"] == (dt.date(2032, 1, 1) - dt.date(2027, 1, 1)).days / 365.25


def test_an_example_with_a_calendar_is_solved_for_the_dates_shown(visit):
    user = visit(today="2026-12-31")
    user.choose("Start from", "funds")
    user.page.route("**/v1/plans", lambda route: route.abort())
    with user.page.expect_request("**/v1/plans") as sent:
        user.press("Get advice")
    plan = sent.value.post_data_json
    assert (plan["start"], plan["calendar"]) == ("2026-12-31", EXAMPLES["funds"].plan["calendar"])
    assert plan["goals"][1]["date"] == user.field("by", "Goal 2").input_value() == "2037-01-01"


def test_a_sale_says_why_it_is_early_and_each_fund_has_its_cost(visit, link):
    user = visit(address=link(TAXED, "cash=30000&held=0~0"), odds=False)
    why = "a sale takes 2 working days to turn into cash"
    expect(user.page.locator("#order")).to_contain_text(
        f"28 May 2027. That is before its own day, 1 Jun 2027, as {why}"
    )

    explorer = user.explore()
    user.press("Next due date")
    user.type("Cash", "0", explorer)
    user.type("In A", "30000", explorer)
    refused(user.field("What A cost", explorer), "Fill this in.")
    user.type("What A cost", "15000", explorer)
    expect(explorer).to_contain_text(f"The money is needed on 1 Jun 2027. The order comes earlier, as {why}")
    expect(explorer.locator(".holdings")).to_contain_text("NowEUR 0.00EUR 30,000.00")
    sale, tax = (
        float(re.search(rf"{words}\s+EUR\s([\d,]+\.\d\d)", explorer.inner_text())[1].replace(",", ""))
        for words in ("Sell(?: A.*?)?", "The tax is")
    )
    assert tax == pytest.approx(0.25 * sale / 2, abs=2)  # half of the sale is gain, less its fee

    for scope in (explorer, user.page.locator("#plan")):
        for fund in "AB":
            value = user.type(f"In {fund}", "100", scope)
            cost = user.field(f"What {fund} cost", scope)
            assert value.bounding_box()["y"] == cost.bounding_box()["y"]
            assert value.bounding_box()["x"] < cost.bounding_box()["x"]


def test_a_plan_that_taxes_by_lots_is_answered_only_by_consent_to_the_average_cost(visit, link):
    user = visit(
        address=link(HOUSEHOLD | {"tax": {"gains": 0.25, "lots": "fifo"}}, "cash=1&held=9&basis=5"), odds=False
    )
    expect(user.question).to_have_text("May the tax be estimated?")
    with user.page.expect_request("**/v1/plans") as sent:
        answer(user, "Use the average cost")
    assert sent.value.post_data_json["tax"] == {"gains": 0.25}
    expect(user.order).to_be_visible()


def test_a_link_is_one_plan_with_the_latest_holdings_and_a_name(visit, link):
    user = visit(address=link(), odds=False)
    for day, cash in (("2027-02-01", 16000), ("2027-03-01", 17000)):
        user.move_to(day)
        user.reload(link())
        expect(user.question).to_have_text("What do you have today?")
        expect(user.field("Cash")).to_have_value(str(cash - 1000))
        user.report({"Cash": cash, "In your fund": cash - 3000})
    user.reload(link())
    expect(user.page.locator("#order .holdings")).to_contain_text("NowEUR 17,000.00")
    assert user.plans() == ["Car and roof"]

    user.reload(link(holdings="cash=1&held=1", on="2027-02-15"))  # from another device, and older
    expect(user.field("Cash")).to_have_value("17000")
    user.reload(link(holdings="cash=18000&held=14000", on="2027-03-01"))
    expect(user.page.locator("#order .holdings")).to_contain_text("NowEUR 18,000.00")

    user.type("Name of this plan", "<b>Ours</b>")
    user.reload()
    assert user.plans() == ["<b>Ours</b>"]
    user.press("Remove this plan")
    user.reload()
    assert user.plans() == []


def test_discarding_goes_back_to_the_saved_plan(visit, link):
    user = visit(address=link(), odds=False)
    order = user.order.text_content()
    user.type("What for", "boat", "Goal 1")
    for address in (None, link()):
        user.reload(address)
        expect(user.field("What for", "Goal 1")).to_have_value("boat")
    answer(user, "Discard my changes")
    expect(user.field("What for", "Goal 1")).to_have_value("car")
    expect(user.order).to_have_text(order)


def test_a_draft_that_is_kept_under_the_name_of_its_link_opens(visit, link):
    user = visit(address=link(), odds=False)
    user.type("What for", "boat", "Goal 1")
    user.page.evaluate(
        """id => {
            const draft = localStorage.getItem(Object.keys(localStorage).find(key => key.startsWith("draft:")));
            localStorage.clear();
            localStorage.setItem(`draft:link:${id}+`, draft);
        }""",
        re.search(r"plan=(\w+)", link())[1],
    )
    user.reload(link())
    assert user.plans() == ["Boat and roof"]
    expect(user.field("What for", "Goal 1")).to_have_value("boat")
    expect(user.order).to_be_hidden()  # the link's solution is for a car


def test_a_draft_that_was_kept_before_plans_had_people_can_have_an_income_for_life(visit):
    user = visit()
    user.type("What for", "boat", "Goal 1")
    user.page.evaluate("""localStorage["draft:first"] = localStorage["draft:first"].replace(',"people":[]', "")""")
    assert "people" not in user.page.evaluate("localStorage['draft:first']")
    user.reload()
    user.press("Add an income for life")
    expect(user.field("What for", "Goal 1")).to_have_value("boat")
    expect(user.field("Born on")).to_be_visible()


def test_a_plan_from_before_reviews_were_the_default_opens_in_the_papers_model(visit, link, owner):
    """Its stored request has a currency and no `review`."""
    user, address = visit(odds=False), link(HOUSEHOLD | {"review": "continuous"})
    job = owner.get("/v1/plans/" + re.search(r"plan=(\w+)", address)[1]).json()
    del job["request"]["review"]
    user.page.route("**/v1/plans/*", lambda route: route.fulfill(json=job))
    for _ in ("as a new link", "as a saved plan"):
        user.reload(address)
        expect(user.order).to_be_visible()
        expect(user.page.locator("#plan")).to_contain_text("looked at all the time (the paper's model)")


def test_two_tabs_lose_nothing_that_either_types(visit):
    one = visit()
    other = visit(beside=one)
    one.type("What for", "boat", "Goal 1")
    expect(other.field("What for", "Goal 1")).to_have_value("boat")
    other.type("Cash", "777")
    expect(one.field("Cash")).to_have_value("777")

    # A tab is not told of its own writing, so this is a change that it has slept through.
    other.page.evaluate("localStorage['draft:first'] = localStorage['draft:first'].replace('boat', 'yacht')")
    other.type("Cash", "888")
    one.reload()
    expect(one.field("Cash")).to_have_value("888")
    assert one.plans() == ["Yacht and home"]


def test_a_link_that_fails_to_load_is_kept(visit, link):
    user = visit(odds=False)
    user.page.route("**/v1/plans/*", lambda route: route.abort(), times=1)
    user.reload(link())
    expect(user.page.locator("#plan-error")).to_contain_text("The service does not answer")
    user.type("Cash", "1")
    assert user.page.url == link()
    answer(user, "Open the link again")
    expect(user.page.locator("#order .holdings")).to_contain_text("NowEUR 15,000.00")
    user.choose("Start from", "first")
    expect(user.field("Cash")).to_have_value("1")


@pytest.mark.parametrize(("error", "words"), [(0.002, ""), (0.03, re.compile("^This plan is hard to work out"))])
def test_a_missed_accuracy_is_told_in_plain_words_if_it_matters(visit, link, owner, error, words):
    user = visit(odds=False)
    job = owner.get("/v1/plans/" + re.search(r"plan=(\w+)", link())[1]).json()
    job["warnings"] = [{"code": "accuracy_not_reached", "detail": "The work limit (max_refine_seconds) stopped it."}]
    job["result"]["error_estimate"] = error
    user.page.route("**/v1/plans/*", lambda route: route.fulfill(json=job))
    user.reload(link())
    expect(user.order).to_be_visible()
    expect(user.page.locator("#warnings")).to_have_text(words)


def test_a_tab_left_open_withdraws_its_order(visit, link):
    user = visit(address=link(), odds=False)
    expect(user.field("Cash")).to_have_accessible_description(re.compile("Include today's saving"))
    expect(user.order).to_be_visible()
    user.move_to("2027-01-02")
    expect(user.page.locator("#order")).to_contain_text("These sums are from 1 Jan 2027")
    expect(user.order).to_be_hidden()
    user.report()
    expect(user.page.locator("#curl-action")).to_contain_text('"date": "2027-01-02"')


def test_the_curl_call_is_the_explorers_while_that_is_open(visit, link):
    user = visit(address=link(), odds=False)
    explorer, call = user.explore(), user.page.locator("#curl-action pre")
    user.type("Day", "2027-03-05", explorer)
    user.type("Cash", "123", explorer)
    expect(call).to_contain_text(re.compile(r'"date": "2027-03-05",.*"cash": 123,', re.DOTALL))
    user.unfold("Try another day")
    expect(call).to_contain_text(re.compile(r'"date": "2027-01-01",.*"cash": 15000,', re.DOTALL))
