"""The page over a life: an income until death, an annuity, a limit on a fall, and what a later visit asks."""

import re

import pytest
from playwright.sync_api import expect

from tests.deployments import finished, solve

pytestmark = pytest.mark.slow
EACH_WAY = pytest.mark.parametrize("way", ["keyboard", "phone"])

TERMS = {
    "start": "2027-01-01",
    "currency": "EUR",
    "inflation": 0.02,
    "review": "year",
    "accuracy": "fast",
    "market": {"compound_return": 0.06, "sigma": 0.16, "cash_yield": 0.02},
    "fees": {"fixed": 5},
    "stock_limit": {"share": 0.8},
}
FOR_LIFE = {"date": "2028-01-01", "every": "year", "until": "death"}
COUPLE = TERMS | {
    "people": [{"name": "Ann", "born": "1930-01-01"}, {"name": "Bob", "born": "1929-01-01"}],
    "goals": [FOR_LIFE | {"name": "income", "amount": 10000, "survivor_share": 0.6, "essential": True}],
}


def path_of(user):
    return "/v1/plans/" + re.search(r"plan=(\w+)", user.page.url)[1]


def asked(user, act):
    """The question behind the order that `act` leads to."""
    questions = []
    user.page.on("request", lambda sent: sent.url.endswith("/action") and questions.append(sent.post_data_json))
    act()
    user.wait()
    expect(user.order).to_be_visible()
    return questions[-1]


@EACH_WAY
def test_a_retiree_sees_an_income_for_life_and_what_an_annuity_would_change(visit, owner, way):
    user = visit(way)
    user.choose("Start from", "own-income")
    user.type("and would like", "20000")
    user.type("starting on", "2028-01-01")
    user.unfold("More", "Goal 1")
    user.choose("How often", "year")
    user.type("Born on", "1935-01-01")
    user.choose("Sex", "female")
    user.type("Cash", "50000")
    user.press("Add a pension")
    user.type("My pension is", "8000")
    user.choose("How often", "year", "Saving 1")
    user.type("starting on", "2028-01-01", "Saving 1")
    user.make_quick()
    user.solve()
    plan = owner.get(path_of(user)).json()["request"]
    assert plan["people"] == [{"born": "1935-01-01", "sex": "female"}]
    assert plan["deposits"] == [FOR_LIFE | {"name": "pension", "amount": 8000, "follows_prices": True}]

    queued = owner.post(f"{path_of(user)}/projections", json={"t": 0, "cash": 50000, "stock": 0})
    result = finished(owner, queued.headers["Location"])["result"]
    years, odds = [each for each in result["income"] if each["alive"] >= 0.05], result["goals"][0]["probability"]
    user.unfold("Each year in figures")
    for column, key in ((3, "p50"), (4, "p5")):
        cells = user.page.locator(f"#income td:nth-child({column})")
        expect(cells).to_have_text([f"{each[key]:,.0f}" for each in years])
    expect(user.page.locator("#income tbody tr").first).to_contain_text("Jan 202893")
    expect(user.page.locator("#income polyline")).to_have_count(2)

    annuity = user.page.locator("#annuity")
    pays = user.type("it pays each month", "24000", annuity)
    user.press("See what it would change")
    expect(pays).to_have_accessible_description(re.compile("288% of the price each year"))
    user.type("it pays each month", "2400", annuity)
    with user.page.expect_request("**/v1/proposals") as sent:
        user.press("See what it would change")
    assert sent.value.post_data_json["annuities"] == [{"rate": 0.288}]
    user.wait()
    price, monthly = (float(each.replace(",", "")) for each in re.findall(r"EUR\s([\d,]+)", annuity.inner_text())[:2])
    assert 0 < price <= 50000
    assert monthly == pytest.approx(0.024 * price, abs=1)
    for place in (".chance strong", "#annuity td", "#comparison td"):
        expect(user.page.locator(place).first).to_have_text(f"{odds:.0%}")
    assert user.barriers() == []
    user.type("it pays each month", "100", annuity)
    expect(annuity.locator("table")).to_have_count(0)


def test_a_goal_that_is_made_lifelong_asks_whose_life_and_a_partner_what_goes_on(visit):
    user = visit("keyboard")
    user.unfold("More", "Goal 2")
    user.choose("How often", "year", "Goal 2")
    user.field("It goes on for life", "Goal 2").press("Space")
    expect(user.field("It goes on for life", "Goal 2")).to_be_focused()
    user.press("Get advice")
    expect(user.field("Born on")).to_be_focused()
    user.type("Born on", "1990-01-01")
    user.press("Add a partner")
    user.type("Born on", "1991-01-01", "Person 2")
    user.type("Name", "Bob", "Person 2")
    user.field("Paid while", "Goal 2").select_option(label="Bob lives")
    user.type("The other then gets", "60", "Goal 2")
    user.type("Name", "Robert", "Person 2")
    assert user.barriers() == []
    user.page.route("**/v1/plans", lambda route: route.abort())
    with user.page.expect_request("**/v1/plans") as sent:
        user.press("Get advice")
    goal = sent.value.post_data_json["goals"][1]
    assert (goal["until"], goal["life"], goal["survivor_share"]) == ("death", "Robert", 0.6)


@EACH_WAY
def test_a_later_visit_asks_who_is_alive_and_for_prices(visit, embedded, owner, way):
    address = f"{embedded.server.url}/#plan={solve(owner, COUPLE).split('/')[-1]}&cash=60000&on=2027-01-01"
    user = visit(way, address=address)
    expect(user.page.locator("#curl-action")).to_contain_text('"alive": ["Ann","Bob"]')
    user.move_to("2030-01-01")
    order = user.page.locator("#order")
    expect(user.field("Inflation now", order)).to_be_hidden()
    user.choose("Who is alive", "p0", order)
    user.unfold("Prices and interest", order)
    user.report({"Prices have risen since 1 Jan 2027 by": 110})
    expect(order).to_contain_text("110% is unusually large here")
    assert user.barriers() == []
    user.report({"Cash": 30000, "Prices have risen since 1 Jan 2027 by": 10, "Inflation now": 5, "Interest now": 4})
    user.press("All before today are paid")
    expect(order).to_contain_text("EUR 6,600.00 for income on 1 Jan 2030")
    question = asked(user, lambda: user.press("Not yet"))
    told = {"alive": ["Ann"], "price_index": 1.1, "inflation": 0.05, "cash_yield": 0.04, "cash": 30000}
    assert {key: question[key] for key in told} == told
    expect(user.row("Odds of income")).to_contain_text("EUR 6,600 each year for life")
    expect(user.page.locator("#income")).to_contain_text("EUR 6,600 a year")

    later = visit(way, address=user.page.url, today="2031-01-01", odds=False)
    expect(later.page.locator("#order summary")).to_contain_text("12.2% rise in prices, 5% inflation, 4% on cash")
    expect(later.field("Who is alive", later.page.locator("#order"))).to_have_value("p0")


@EACH_WAY
def test_a_fall_is_measured_from_the_peak_and_not_from_what_went_in_or_out(visit, way):
    user = visit(way, odds=False)
    user.choose("Start from", "own")
    user.type("and would like", "130000")
    user.type("Cash", "1000000")
    user.type("At most", "15")
    user.make_quick()
    user.solve()
    user.type("Cash", "100000")  # the slip of a 0 too many leaves no peak behind
    assert asked(user, user.solve)["peak"] == 100_000
    order = user.page.locator("#order")
    expect(order).to_contain_text("Your floor is EUR 85,000.")

    def visit_on(day, cash, held, paid_in, taken_out):
        user.move_to(day)
        user.reload()
        expect(user.field("Cash")).not_to_be_editable()
        changes = {"Cash": cash, "In your fund": held, "Paid in since": paid_in, "Taken out since": taken_out}
        return asked(user, lambda: user.report(changes))["peak"]

    assert visit_on("2027-02-01", 60000, 50000, 0, 0) == 110_000
    assert visit_on("2027-03-01", 20000, 35000, 0, 55000) == 55_000
    expect(order).not_to_contain_text("below its peak")
    assert visit_on("2027-04-01", 64000, 24000, 44000, 0) == 110_000
    expect(order).to_contain_text("The account is 20.0% below its peak")
    expect(user.order).to_contain_text("Sell EUR 24,000.00")
    assert asked(user, user.reload)["peak"] == 110_000

    user.move_to("2027-05-01")
    user.report()
    expect(user.field("Paid in since", order)).to_be_focused()
    expect(user.order).to_be_hidden()
    assert user.barriers() == []
