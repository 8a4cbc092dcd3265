"""Reasons, warnings and errors name their cause, and no field of a question is ignored in silence."""

import datetime as dt
import math

import pytest

from goalfolio.core import InvalidInput, Solution, solve
from tests.compatibility.pin import STORED
from tests.mandate.books import MENU, ONE_FUND, SAVING, START, Account, codes, month, solved
from tests.mandate.test_guarantees import BOTH, FLOOR, GLIDE, TAXED

HOME = {"name": "home", "date": "2031-03-01", "amount": 90_000, "minimum": 60_000, "protect": True}
PAPERS = ONE_FUND | {"review": "continuous", "market": {"name": "SHARES", "mu": 0.07, "sigma": 0.17}}


@BOTH
@pytest.mark.parametrize("shares", [0, 660], ids=["buying", "selling"])
@pytest.mark.parametrize(
    ("change", "words"),
    [
        (GLIDE, "the limit on equities is 50%"),
        (FLOOR, "fall by at most 12%"),
        ({"goals": [HOME]}, "to protect for home"),
    ],
    ids=["equities", "fall", "level"],
)
def test_the_reason_names_the_limit_that_decided(base, change, words, shares):
    account = Account(base | change, 0, {"SHARES": [(shares, 1000, START)] if shares else []})
    account.cash = (55_000 if "goals" in change or shares else 40_000) - account.invested()
    answer = account.follow(START, peak=float(account.wealth) if change is FLOOR else None)
    assert words in answer.reason.detail


@BOTH
def test_the_reason_names_the_protection_that_caps_a_buy(base):
    answer = Account(base | {"goals": [HOME]}, 57_000).ask(START)
    assert (answer.action, answer.protected) == ("buy", ["home"])
    assert "a fall must not endanger home" in answer.reason.detail


@BOTH
def test_a_kept_holding_adds_nothing_to_the_odds(base):
    plan, kept = base | {"goals": [HOME | {"protect": False}]}, {"fund": "SHARES", "value": 500_000, "keep": True}
    [odds] = solved(plan).action(date=START, cash=1000, holdings=[kept]).odds
    assert odds.minimum_probability == 0


def test_an_answer_says_what_protection_lacks_or_rests_on():
    plan = ONE_FUND | {"goals": [HOME], "deposits": SAVING}
    warnings = [codes(Account(plan, cash).ask(START)) for cash in (30_000, 52_000, 200_000)]
    assert warnings == [{"not_protected"}, {"protection_needs_deposits"}, set()]


def test_a_sum_that_follows_prices_is_not_called_protected():
    answer = Account(ONE_FUND | {"goals": [HOME], "inflation": 0.02}, 200_000).ask(START)
    assert (answer.protected, codes(answer)) == ([], {"not_protected"})


def holding(**fields):
    return {"holdings": [{"fund": "SHARES", "price": 50, **fields}]}


LOT = {"shares": 10, "basis": 300, "date": "2020-05-04"}


@pytest.mark.parametrize(
    ("plan", "question", "words"),
    [
        (ONE_FUND | FLOOR, {"stock": 0}, "peak.*is required, as the plan has a max_fall"),
        (ONE_FUND, {"stock": 0, "peak": 2000}, "peak.*no risk.max_fall"),
        (ONE_FUND, {"stock": 0, "allowance": 2000}, "allowance.*no tax.gains"),
        (ONE_FUND, {"stock": 0, "unpaid": [{"goal": "yacht", "amount": 1}]}, '"yacht" is no goal.*school and boat'),
        (MENU | TAXED, holding(shares=12, lots=[LOT]), "12 shares, but its lots add up to 10"),
        (MENU | TAXED, holding(basis=200, lots=[LOT]), "basis of EUR 200.00, but its lots add up to EUR 300.00"),
        (MENU | TAXED, holding(value=900, lots=[LOT]), "worth EUR 900.00, but its lots add up to EUR 500.00"),
        (MENU | TAXED, holding(lots=[LOT, LOT | {"date": None}]), "needs the date of each lot"),
        (MENU | TAXED, holding(lots=[LOT | {"date": "2030-01-01"}]), "after the day asked about"),
        (MENU | TAXED, holding(lots=[LOT | {"basis": math.nan}]), "must be a finite number"),
        (MENU | TAXED, holding(lots=[LOT | {"shares": True}]), "must be a number"),
        (MENU | TAXED, holding(lots=[LOT | {"shares": 0}]), "must be at least"),
        (MENU | TAXED, holding(lots=[LOT | {"date": "20200504"}]), "written as YYYY-MM-DD"),
        (MENU | TAXED, holding(lots=[LOT | {"date": dt.datetime(2020, 5, 4, tzinfo=dt.UTC)}]), "written as YYYY-MM-DD"),
        (MENU | TAXED, holding(lots=[LOT | {"dates": "2020-05-04"}]), 'did you mean "date"'),
        (MENU | TAXED, holding(shares=10, basis=300), "lots.*tax.lots is fifo"),
        (PAPERS, {"stock": 0, "peak": 2000}, "peak.*no risk.max_fall"),
        (PAPERS, holding(shares=10, keep=True), "keep in a plan without reviews"),
    ],
)
def test_a_wrong_question_is_told_why(plan, question, words):
    with pytest.raises(InvalidInput, match=words):
        solved(plan).action(date=START, cash=1000, **question)


@pytest.mark.parametrize(
    ("request_", "words"),
    [({"stock": 0, "peak": 9}, "no risk.max_fall"), (holding(shares=1, keep=True), "marked keep")],
)
def test_a_projection_refuses_what_it_would_ignore(request_, words):
    with pytest.raises(InvalidInput, match=words):
        solved(ONE_FUND).project(date=START, cash=1000, **request_)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"portfolios": None}, "/portfolios.*currency and several funds"),
        ({"risk": {"max_equity": 0.1}}, "/risk/max_equity.*no portfolio can keep.*0.18"),
        ({"risk": {"max_fall": 0.05}}, "/risk/max_fall.*no portfolio can keep"),
        ({"risk": {"max_equity": {"share": 1, "schedule": [{"t": 2, "share": 0}]}}}, "no portfolio can keep"),
    ],
)
def test_a_wrong_mandate_is_told_why(change, words):
    with pytest.raises(InvalidInput, match=words):
        solve(MENU | {"stock_limit": {"share": 1, "min_share": 0.9}} | change)


def test_the_papers_model_pays_what_is_unpaid():
    answer = Account(PAPERS, 0, {"SHARES": [(500, 9000, START)]}).follow(
        month(1), unpaid=[{"goal": "school", "amount": 1234.5}]
    )
    assert [(each.goal, each.pay) for each in answer.funding] == [("school", 1234.5)]


def test_a_solution_of_format_2_follows_or_refuses_each_new_field():
    solution, asked = Solution.load(STORED / "format-2" / "solution.zip"), {"date": "2027-01-01", "cash": 500}
    assert solution.action(stock=30_000, **asked).action == "sell"
    kept = solution.action(holdings=[{"fund": "stock", "value": 30_000, "keep": True}], **asked)
    assert (kept.orders, codes(kept)) == ([], {"stock_limit_exceeded"})
    assert solution.action(stock=30_000, unpaid=[{"goal": "fees", "amount": 900}], **asked).funding[0].pay == 900
    for field in ("peak", "allowance"):
        with pytest.raises(InvalidInput, match=f"{field}.*cannot be used"):
            solution.action(stock=30_000, **asked, **{field: 40_000})
