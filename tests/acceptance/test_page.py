"""What the page offers, in Chromium."""

import json
import re
import subprocess

import pytest
from playwright.sync_api import expect

from goalfolio.core.examples import EXAMPLES
from tests.deployments import ENDLESS, await_status, finished, solve, submit
from tests.services import environment
from tests.visitors import PIXEL

pytestmark = pytest.mark.slow

FIRST = EXAMPLES["first"]
POSITION = {"t": 0, "cash": FIRST.cash, "stock": FIRST.stock}
UNSHOWN = FIRST.plan | {
    "market": FIRST.plan["market"] | {"equity": 0.6, "uncertainty": {"inflation": 0.01}},
    "leftover": {"weight": 0.3, "amount": 5000},
    "risk": {"cash_months": 0},
    "metadata": {"client": "A-1"},
    "goals": [{"date": "2030-01-01", "amount": 500, "follows_prices": False, "loss": "gradual", "life": "person 2"}],
    "people": [{"born": "1960-01-01", "life_table": {"first_age": 60, "death_rates": [0.1]}}, {"born": "1961-01-01"}],
}
"""It has values for which the form has no field or no choice."""


def projected(client, path, **more):
    return finished(client, client.post(f"{path}/projections", json=POSITION | more).headers["Location"])["result"]


def test_the_first_example_gets_the_answers_of_the_api_on_any_day(visit, owner):
    user = visit("phone", today="2031-02-14", past=True)
    assert user.barriers() == []
    user.solve()
    path = solve(owner, FIRST.plan)
    action = owner.get(f"{path}/action", params=POSITION).json()
    assert action["action"] == "buy"  # as the README says
    expect(user.order).to_contain_text(f"Buy EUR {action['amount']:,.2f}")

    likely, past = projected(owner, path), projected(owner, path, scenario={"history": {"trace": "1929-09"}})
    for part, result in (("#comparison", likely), ("#history", past)):
        odds = [each["goals"][1]["probability"] for each in (result, *result["comparisons"])]
        cells = user.page.locator(f"{part} .compared:not(.leftover) td:nth-child(2)")
        shown = [("▲ " if round(each, 2) > round(odds[0], 2) else "") + f"{each:.0%}" for each in odds]
        expect(cells).to_have_text([re.compile(f"^{text}$|^<1%$") for text in shown])
        left = [f"{each['leftover']['p50']:,.0f}" for each in (result, *result["comparisons"])]
        expect(user.page.locator(f"{part} .leftover td:nth-child(2)")).to_have_text(left)
    expect(user.row("Odds of home").locator(".chance strong")).to_have_text(f"{likely['goals'][1]['probability']:.0%}")
    expect(user.page.locator("#history")).to_contain_text("the advice is beaten by")
    expect(user.page.locator("#comparison")).to_contain_text("the bad case, the advice beats every rule.")
    notes = ["Cash has at times lost to inflation", "only a rough guide", past["notes"][-1]["detail"]]
    expect(user.page.locator("#history .notes li")).to_contain_text(notes)
    assert past["trace"][-1]["price_index"] < 0.9  # prices fell, and the home with them
    expect(user.page.locator("#trace")).to_contain_text("home: paid in full, EUR 90,000")
    last = likely["wealth"][-1]
    prices = 1.02 ** last["t"]
    expect(user.page.locator("#wealth")).to_contain_text(f"EUR {last['p50'] / prices:,.0f} in the middle case")
    assert "15,73" not in user.page.locator(".results").inner_text()  # the wedding, with inflation
    assert not re.search(r"\b(secure|safe|protected)\b", user.page.locator("main").inner_text())

    user.choose("Had you started in", "1973-01", user.page.locator("#history"))
    user.wait()
    end = projected(owner, path, scenario={"history": {"from": "1973-01", "to": "1980-01", "trace": "1973-01"}})[
        "trace"
    ][-1]
    paid = end["funding"][0]["pay"]
    assert paid / end["price_index"] < 78_000 < paid  # the minimum rises with prices too
    expect(user.page.locator("#trace")).to_contain_text(
        f"EUR {paid / end['price_index']:,.0f} of EUR 90,000. That misses"
    )
    assert "odds" not in (user.explore().inner_text() + user.page.locator("#history").inner_text()).lower()
    user.page.evaluate("document.querySelectorAll('details').forEach(each => each.open = true)")
    assert user.barriers() == []


def test_odds_that_are_missed_get_remedies_and_one_click_applies_one(visit, owner):
    user = visit("keyboard")
    user.choose("Start from", "own")
    for label, text in {"What for": "car", "I need at least": "6000", "and would like": "10000"}.items():
        user.type(label, text)
    user.type("Cash", "8000")
    user.make_quick()
    user.solve()
    user.press("Ask for 90% odds for car")
    user.wait()
    expect(user.field("with odds of")).to_have_value("90")
    odds = user.row("Odds of car")
    expect(odds).to_contain_text("90% odds: not reached")

    proposal = owner.get("/v1/proposals/" + re.search(r"proposal=(\w+)", user.page.url)[1]).json()["result"]
    user.reload()
    found = [proposal["remedies"][kind] for kind in ("top_up", "monthly_saving", "later_date", "smaller_amount")]
    details = [re.sub(r"rise from \S+ to", "rise to about", each["detail"]) for each in found if each]
    any_day = [re.sub(r"\d{4}-\d\d-\d\d", ".+", detail).replace("EUR ", r"EUR\s") for detail in details]
    expect(user.page.locator(".remedies p")).to_have_text([re.compile(detail) for detail in any_day])
    assert user.barriers() == []
    user.press("See what would help")
    expect(user.page.locator(".remedies")).to_be_in_viewport(ratio=1)

    later = visit(address=user.page.url, today="2027-02-10")
    later.report()
    expect(later.row("Odds of car")).to_contain_text("Find ways to reach them")
    expect(later.page.locator(".remedies")).to_have_count(0)

    with user.page.expect_request("**/v1/plans") as sent:
        user.press("Apply: Save more each month")
    assert sent.value.post_data_json == found[1]["plan"]
    user.wait()
    expect(odds).to_contain_text("odds: reached")
    assert float(user.field("I will add").input_value()) == found[1]["amount"]

    user.press("Undo")
    expect(user.row("Saving 1")).to_have_count(0)
    user.press("Apply: Add money now")
    user.wait()
    expect(odds).to_contain_text("odds: reached")
    assert float(user.field("Cash").input_value()) == found[0]["cash"]


def test_an_income_shows_its_minimum_and_large_sums_fit_a_phone(visit):
    user = visit("phone")
    user.choose("Start from", "pensioner")
    user.unfold("Funds and risk")
    user.type("Emergency cash", "250000")
    user.make_quick()
    user.solve()
    expect(user.row("Odds of income")).to_contain_text("The USD 5,000 you need is always paid")
    after = re.search(r"After\sUSD ([\d,.]+)\sUSD ([\d,.]+)", user.page.locator("#order").inner_text())
    cash, stock = (float(each.replace(",", "")) for each in after.groups())
    expect(user.page.locator("#order .share").last).to_have_text(f"{stock / (cash + stock):.0%}")
    explorer = user.explore()
    user.press("Next due date")
    expect(explorer).to_contain_text("After paying")
    assert explorer.inner_text().count("Pays only") == 1
    user.type("Cash", "12345678", explorer)
    expect(explorer).to_contain_text("12,345,678.00")
    assert user.page.evaluate("document.documentElement.scrollWidth") == user.page.viewport_size["width"]


def test_work_shows_its_progress_and_can_be_cancelled(visit, owner):
    user, blocker = visit(), submit(owner, ENDLESS)
    await_status(owner, blocker, "running")
    user.type("with odds of", "95", "Goal 2")
    with user.page.expect_response("**/v1/proposals") as queued:
        user.press("Get advice")
    expect(user.page.locator("#plan-status")).to_have_text("Waiting for its turn…")
    expect(user.page.get_by_role("progressbar", name="Working")).to_be_visible()
    assert queued.value.request.post_data_json["targets"] == [{"goal": "home", "probability": 0.95}]
    with user.page.expect_response(lambda answer: answer.request.method == "DELETE"):
        user.press("Cancel")
    expect(user.page.locator("#plan-status")).to_have_text("Cancelled.")
    assert owner.get(queued.value.headers["location"]).status_code == 404
    owner.delete(blocker)


def test_a_service_that_is_still_compiling_says_so(visit):
    page = visit().page
    kernels = {"ready": False, "done": 3, "total": 8, "step": "Preparing the odds"}
    page.route("**/ready", lambda route: route.fulfill(json={"kernels": kernels}))
    page.reload()
    expect(page.locator("#warm-up")).to_contain_text("3 of 8 steps are done. Now: Preparing the odds")
    expect(page.locator("#warm-up progress")).to_have_js_property("position", 3 / 8)
    kernels["ready"] = True
    expect(page.locator("#warm-up")).to_be_hidden()


def test_the_form_holds_each_plan_whole(visit):
    read = """async ([plan, own]) => {
        const [{ draftOf }, { readDraft }] = await Promise.all([import("/page/draft.js"), import("/page/reading.js")]);
        return readDraft(draftOf(plan, own));
    }"""
    user, plans = visit(), {"with every new field": UNSHOWN}
    for name, example in EXAMPLES.items():
        user.choose("Start from", name)
        assert float(user.field("Cash").input_value()) == example.cash
        plans[name] = example.plan
    for name, plan in plans.items():
        got = user.page.evaluate(read, [plan, {}])
        meant = {"inflation": 0, "review": "month" if "currency" in plan else "continuous"} | plan
        meant["fees"] = meant["fees"] if isinstance(meant["fees"], list) else [meant["fees"]]
        market = {key: value for key, value in got["plan"]["market"].items() if value is not None}
        assert (got["plan"] | {"market": market}, got["faults"]) == (meant, []), name


def test_only_a_sum_that_cash_can_guarantee_is_called_protected(visit):
    user = visit()
    more = user.row("Goal 1").locator("summary")
    expect(more).to_have_text("More: guarded")
    user.unfold("More", "Goal 1")
    user.type("Its own inflation", "0", "Goal 1")
    expect(more).to_have_text("More: protected")
    user.unfold("Currency, dates and model")
    user.choose("Inflation and interest are", "none")
    expect(user.row("Goal 2").locator("summary")).to_contain_text("More: protected")

    user.unfold("More", "Saving 1")
    user.field("It rises with prices").check()
    user.type("Inflation a year", "")
    user.choose("I look at my account", "")
    with user.page.expect_response("**/v1/plans") as answer:
        user.press("Get advice")
    sent = answer.value.request.post_data_json
    assert (answer.value.status, sent["review"], sent["inflation"]) == (202, "continuous", 0)
    assert sent["deposits"][0]["follows_prices"]


def test_a_second_fund_and_a_portfolio_get_an_order_for_each_fund_and_a_map(visit):
    user = visit(past=True)
    user.unfold("Funds and risk")
    user.press("Add a fund")
    for label, text in {"Name": "<b>bonds</b>", "Growth a year": "4", "Volatility": "5"}.items():
        user.type(label, text, "Fund 2")
    user.press("Add a portfolio")
    user.type("Name", "world", "Fund 1")
    for label, text in {"Name": "mix", "In world": "70", "In <b>bonds</b>": "20"}.items():
        user.type(label, text, "Portfolio 1")
    user.press("Get advice")
    expect(user.row("Portfolio 1")).to_contain_text("must add up to 100%, but add up to 90%")
    user.type("In <b>bonds</b>", "30", "Portfolio 1")
    user.type("world with <b>bonds</b>", "0.1")
    user.type("In world", "0", user.row("What you have today"))
    user.make_quick()
    user.solve()
    expect(user.page.locator("#order table").first.locator("tbody th")).to_have_text(["Buy world", "Buy <b>bonds</b>"])
    expect(user.page.locator("#history")).to_contain_text("world follows US shares and <b>bonds</b> follows US bonds")

    explorer, size = user.explore(), user.page.locator("#map").bounding_box()["width"]
    for x, y, order, sign in [(0.4, 0.03, "Buy", 1), (0.01, 0.7, "Sell", -1)]:
        user.page.locator("#map").click(position={"x": x * size, "y": (1 - y) * size})
        expect(explorer.locator("tbody th").first).to_have_text(f"{order} world")
        red, _, blue, _ = explorer.locator("canvas").evaluate(PIXEL, [x, 1 - y])
        assert (red > blue) - (red < blue) == sign
        world, bonds = (float(user.field(f"In {fund}", explorer).input_value()) for fund in ("world", "<b>bonds</b>"))
        assert world / (world + bonds) == pytest.approx(0.7, abs=1e-3)
    assert user.barriers() == []


def test_a_click_on_the_map_of_the_papers_case_gets_the_order_of_its_colour(visit):
    user = visit(odds=False)
    user.solve("paper")
    explorer, page = user.explore(), user.page
    size = page.locator("#map").bounding_box()["width"]
    for cash, stock, order, sign in [(5.5, 0.3, "Buy", 1), (1, 5.5, "Hold", 0), (0.2, 8.3, "Sell", -1)]:
        x, y = cash / 9.02, 1 - stock / 9.02
        page.locator("#map").click(position={"x": x * size, "y": y * size})
        expect(explorer.locator(".headline")).to_contain_text(order)
        assert float(user.field("Cash", explorer).input_value()) == pytest.approx(cash, abs=0.06)
        red, _, blue, _ = page.locator("canvas").evaluate(PIXEL, [x, y])
        assert (red > blue) - (red < blue) == sign

    page.get_by_role("slider").fill("90")
    user.type("In your fund", "0", explorer)
    user.type("Cash", "7.5", explorer)
    expect(explorer.locator(".holdings")).to_contain_text("Now7.500.00")
    page.locator("#map").press("Shift+ArrowLeft")
    expect(explorer).to_contain_text("What to do after 0.9 yearsBuy 3.98")


def test_names_stay_text_and_the_requests_are_copied_as_curl(visit, owner):
    user, name = visit(odds=False), "<img src=x> it's $HOME"
    user.choose("Start from", "student")
    user.type("What for", name)
    user.type("and would like", "1 200,50")
    user.type("Cash", "5000")
    user.solve()
    expect(user.page.locator("#order")).to_contain_text(f"GBP 1,200.50 for {name}")
    user.unfold("The same by curl")
    answers = []
    for button in ("Copy the plan as curl", "Copy the question as curl"):
        user.press(button)
        command = user.page.evaluate("navigator.clipboard.readText()")
        assert owner.key not in command
        answers.append(json.loads(subprocess.check_output(["sh", "-c", command], env=environment(api_key=owner.key))))
    assert (answers[0]["request"]["goals"][0]["name"], answers[0]["status"]) == (name, "succeeded")
    expect(user.order).to_contain_text(f"GBP {answers[1]['amount']:,.2f}")


def test_a_link_asks_for_the_key_and_then_opens(visit, owner, embedded):
    plan_id = solve(owner).split("/")[-1]
    user = visit(address=f"{embedded.server.url}/#plan={plan_id}&cash=6", key="gf_wrong")
    key = user.page.locator("#key")
    expect(key).to_have_accessible_description(re.compile("unknown or revoked"))
    expect(key).to_be_focused()
    key.fill(owner.key)
    key.press("Enter")
    user.wait()
    expect(user.page.locator("#order .holdings")).to_contain_text("Now6.000.00")

    user.page.goto(f"{embedded.server.url}/#plan={'0' * 32}")
    expect(user.page.locator("#plan-error")).to_contain_text("The plan of this link was deleted")
    expect(user.order).to_be_hidden()
