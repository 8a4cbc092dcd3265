"""The orders of an answer keep every guarantee as a set, whatever the menu and the holdings."""

import datetime as dt
import math
import random

import pytest

from goalfolio.core import solve
from tests.cases import plain
from tests.funds.books import FundBooks
from tests.funds.cases import CASES, solved
from tests.funds.random_menus import random_account, random_holdings, with_menu
from tests.numerical.books import explained
from tests.numerical.random_plans import EDGES, START, edge_plan, random_plan
from tests.reviewed.test_guarantees import MODELS, check_payments, in_model, random_conditions, sweep
from tests.sweeps import SWEEP

QUESTIONS = 150


def signed(order):
    return order.amount if order.action == "buy" else -order.amount


def _is_sold(order):
    return order is not None and order.action == "sell"


def codes(action):
    return [warning.code for warning in action.warnings]


def holdings_after(holdings, action):
    after = {each.fund: each for each in action.after.holdings}
    for held in holdings:
        left = after.get(held["fund"])
        now = {"value": left.value, "basis": left.basis, "shares": left.shares} if left else {}
        yield held | {name: now.get(name, 0) for name in ("value", "basis", "shares") if name in held}


def check_order(books, held, order, left, noise):
    def is_near(money, exact, cents=0.5):
        return abs(money - exact) <= cents * books.cent + noise

    sold = order.amount / held["value"] if order.action == "sell" else 0
    assert order.amount > (order.fee + order.tax if sold else 0)
    assert sold <= 1 + 1e-12
    assert all(money == books.rounded(money) for money in (order.amount, order.fee, order.tax))
    assert is_near(order.fee, books.fund_fee(order.fund, signed(order), order.amount / books.price(held)))
    assert not sold or is_near(order.gain, sold * (held["value"] - held["basis"]), 1)
    assert order.tax <= books.gains * sold * max(held["value"] - held["basis"], 0) + books.cent / 2 + noise
    assert is_near(left["value"], held["value"] + signed(order), 0)
    assert is_near(left["basis"], held["basis"] * (1 - sold) + max(signed(order), 0))
    assert order.sell_all == (left["value"] == 0)
    if "price" in held and not order.sell_all:
        assert order.shares / held["lot"] == pytest.approx(round(order.shares / held["lot"]), abs=1e-3)
        assert is_near(order.amount, order.shares * held["price"], 1)
    if sold and "shares" in held:
        assert order.shares <= held["shares"]


def check_books(books, question, action, after):
    orders, noise = {order.fund: order for order in action.orders}, 1e-11 * size_of(question)
    for held, left in zip(question["holdings"], after, strict=True):
        if held["fund"] in orders:
            check_order(books, held, orders[held["fund"]], left, noise)
        elif held["value"]:
            assert left == held
    sides, net = [order.action for order in action.orders], sum(map(signed, action.orders))
    assert len(orders) == len(sides)
    assert sides == sorted(sides, reverse=True)
    assert action.action == ("hold" if not orders else "sell" if net < -noise else "buy")
    sums = abs(net), sum(order.fee for order in action.orders), sum(order.tax for order in action.orders)
    assert (action.amount, action.fee, action.tax) == pytest.approx(sums, abs=noise, rel=0)
    sold = [(held, orders[held["fund"]].amount) for held in question["holdings"] if _is_sold(orders.get(held["fund"]))]
    gain = sum(amount * (1 - held["basis"] / held["value"]) for held, amount in sold)
    assert action.tax == pytest.approx(books.gains * max(gain, 0), abs=len(sold) * books.cent / 2 + noise, rel=0)
    spent = net + action.fee + action.tax + action.withdrawn + sum(item.pay for item in action.funding)
    assert action.after.cash == pytest.approx(question["cash"] - spent, abs=noise, rel=0)
    assert action.after.stock == pytest.approx(sum(held["value"] for held in after), abs=noise, rel=0)
    assert (action.portfolio is None) == (action.after.stock == 0)


def check_cash(books, question, action, liquid, blur):
    """`liquid` is what the account could raise, before its withdrawal and with its reserve."""
    assert action.withdrawn == pytest.approx(min(question.get("withdraw", 0), max(liquid, 0)), abs=blur)
    assert ("withdrawal_short" in codes(action)) == (action.withdrawn < question.get("withdraw", 0))
    assert action.after.cash >= min(books.reserve, liquid - action.withdrawn) - blur
    assert action.after.cash >= 0 or ("cash_negative" in codes(action) and liquid < blur)
    assert action.after.cash >= books.reserve - blur or not books.reserve or "reserve_short" in codes(action)
    cash, prices = action.after.cash, {held["fund"]: books.price(held) for held in question["holdings"]}
    for order in action.orders:
        worse = question.get("price_buffer", 0) * order.amount
        fee = books.fund_fee(order.fund, signed(order) + worse, order.amount / prices[order.fund])
        cash -= worse + fee - order.fee
    if cash < -blur and liquid > blur:
        assert "price_buffer_short" in codes(action)
        assert all(order.action == "sell" for order in action.orders)


def check_protection(books, action, after, liquid, blur):
    """Returns the cash that protection may have had to keep."""
    t, runs = action.query.t, books.protected_runs(action.query.t)
    secured = liquid - (books.forced(t) if action.funding else 0)
    assert len(action.protected) >= sum(level <= secured - blur for _, level in runs)
    if action.protected:
        fallen = books.raised(after, fallen=True) * max(math.exp(-books.r - min(books.yield_gap, 0)), 1)
        assert max(action.after.cash - books.reserve + fallen, 0) >= runs[len(action.protected) - 1][1] - blur
    return max((level for _, level in runs if level <= secured + 12 * books.cent + blur), default=0)


def check_stock_limit(books, question, action, after, protected, blur):
    stock = action.after.stock
    wealth = max(action.after.cash - books.reserve, 0) + stock
    min_share, share = books.corridor_for(action.query.t, wealth)
    assert all(order.action == "sell" for order in action.orders) or stock <= share * wealth + blur
    if stock > (share + books.drift + 1e-9) * wealth + blur:
        assert "stock_limit_exceeded" in codes(action)
        assert books.raised(after) <= blur
    # The stock that min_share demands gives way to protection, to whole lots, to the buffer and to fees.
    lots = sum(held.get("price", 0) * held.get("lot", 0) for held in after)
    fees = sum(books.fund_fee(held["fund"], wealth, wealth / books.price(held)) for held in after)
    leeway = lots + 2 * fees + (2 * question.get("price_buffer", 0) + 1e-6) * size_of(question) + blur
    # A fund may be sold whole that should have kept a little. `check_plan` counts the second orders that follow.
    is_unsettled = "second_order_follows" in codes(action) and any(order.sell_all for order in action.orders)
    assert protected or is_unsettled or stock >= (min_share - books.drift) * wealth - leeway


def check_portfolio(books, action, after, blur):
    if (
        action.portfolio
        and action.query.t < books.horizon
        and books.has_ended(action.portfolio, action.next_review.date)
    ):
        assert books.raised(after) <= blur


def check_min_order(books, question, action):
    """Leaving a portfolio that has ended is a guarantee too."""
    off = {name: books.distance(name, question["holdings"]) for name in books.portfolios if action.query.stock}
    nearest = [name for name in off if off[name] <= min(off.values()) + 1e-9]
    ended = {name for name in books.portfolios if books.has_ended(name, action.next_review.date)}
    is_leaving = ended and (ended >= set(nearest) or action.reason.code == "switch_portfolio")
    for order in action.orders:
        if order.amount < books.plan["min_order"] and not order.sell_all and not is_leaving:
            assert action.reason.code in ("raise_cash", "protect_goals", "stock_limit", "secure_goals")


def size_of(question):
    return abs(question["cash"]) + sum(held["value"] for held in question["holdings"])


def asked_again(solution, question, action):
    after = {"cash": action.after.cash, "holdings": list(holdings_after(question["holdings"], action))}
    return solution.action(**question | after | {"funded": True, "withdraw": None})


def check(solution, books, question):
    action = solution.action(**question)
    after = list(holdings_after(question["holdings"], action))
    blur = (3 + 2 * len(after)) * books.cent + 1e-10 * size_of(question)
    liquid = question["cash"] + books.raised(question["holdings"])
    check_books(books, question, action, after)
    check_cash(books, question, action, liquid, blur)
    liquid -= action.withdrawn + books.reserve
    check_payments(books, action, liquid, blur)
    protected = check_protection(books, action, after, liquid, blur)
    check_stock_limit(books, question, action, after, protected, blur)
    check_portfolio(books, action, after, blur)
    check_min_order(books, question, action)
    is_settled = asked_again(solution, question, action).action == "hold"
    assert is_settled or "second_order_follows" in codes(action)
    assert action.hold_range.min_stock <= action.after.stock <= action.hold_range.max_stock
    assert 0 <= action.weighted_shortfall <= solution.summary.worst_shortfall * (1 + 1e-4)
    return is_settled


def check_plan(plan, chance, questions=QUESTIONS):
    """A second order is rare, but where a price buffer leaves spare cash, or the corridor has no room at all."""
    solution, each, unsettled = solve(plan), [FundBooks(plan, **own) for own in random_conditions(chance, plan)], 0
    for number in range(questions):
        books = each[number % len(each)]
        question = random_account(chance, books)
        with explained(plan, solution, question):
            unsettled += not check(solution, books, question) and "price_buffer" not in question
    has_no_room = books.drift == 0 and books.corridor(0)[0] == books.corridor(0)[1] > 0
    assert unsettled <= 1 or has_no_room


@pytest.mark.parametrize(("seed", "model"), sweep(24 * SWEEP))
def test_ordinary_menus(seed, model):
    chance = random.Random(seed)
    check_plan(in_model(model, with_menu(random_plan(chance), chance), chance), chance)


@pytest.mark.slow
@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("name", EDGES)
def test_menus_at_the_edges(name, model):
    chance = random.Random(name)
    check_plan(in_model(model, with_menu(edge_plan(name), chance), chance), chance, QUESTIONS // 2)


@pytest.mark.parametrize("buffer", [0.001, 0.01, 0.04])
@pytest.mark.parametrize("cash", [20_000, 45_000])
def test_a_price_buffer_holds_back_only_its_own_share_of_a_buy(cash, buffer):
    plain, buffered = (solved("funds").action(t=0, cash=cash, stock=0, price_buffer=each) for each in (0, buffer))
    assert plain.amount > 0.9 * cash
    assert buffered.amount == pytest.approx(plain.amount / (1 + buffer), rel=2e-3)
    assert buffered.portfolio == plain.portfolio


@pytest.mark.parametrize(
    "fields", [{}, {"tax": None}, {"tax": None, "review": "continuous", "leftover": None, "risk": None}]
)
def test_a_withdrawal_may_draw_on_the_reserve(fields):
    action = solve(CASES["taxed"].plan | fields | {"cash_reserve": 5000, "accuracy": "fast"}).action(
        t=0, cash=6000, stock=0, withdraw=4000
    )
    assert (action.withdrawn, action.after.cash, codes(action)) == (4000, 2000, ["reserve_short"])


def fallen(books, held, chance):
    """Mostly by the fund's worst fall. The shares are left out, as the value is rounded."""
    factor = chance.choice([1 - books.worst_fall(held["fund"])] * 6 + [1.1])
    price = {"price": max(held["price"] * factor, 1e-6)} if "price" in held else {}
    rest = {name: held[name] for name in ("fund", "basis", "lot") if name in held}
    return rest | price | {"value": math.ceil(held["value"] * factor * 100) / 100}


@pytest.mark.parametrize(("seed", "model"), sweep(30))
def test_the_worst_fall_of_each_fund_at_every_review_still_pays_each_protected_sum(seed, model):
    chance = random.Random(seed)
    plan = in_model(model, with_menu(random_plan(chance) | {"currency": "EUR"}, chance), chance)
    plan["goals"][0] |= {"protect": True, "follows_prices": False}
    solution, books, promises = solve(plan), FundBooks(plan), 0
    for _ in range(15):
        date, promised = START + dt.timedelta(chance.randint(0, round(min(books.bills) * 365.25) - 1)), set()
        wealth = (books.protected_runs((date - START).days / 365.25)[-1][1] + 100) * chance.uniform(0.9, 1.6)
        stock = wealth * chance.random()
        cash, holdings = round(wealth - stock, 2) + books.reserve, random_holdings(chance, books, stock)
        while True:
            action = solution.action(date=date, cash=cash, holdings=holdings, funded=False)
            for bill, item in zip(books.bills.get(action.query.t, []), action.funding, strict=True):
                promises += bill.goal in promised
                assert bill.goal not in promised or item.pay >= books.minimum(bill) - 0.0051, (plan, holdings, action)
            promised |= set(action.protected)
            if action.next_goal is None:
                break
            date, cash = action.next_review.date, books.grown(action.after.cash, action.query.t, action.next_review.t)
            holdings = [fallen(books, held, chance) for held in holdings_after(holdings, action)]
    assert promises > 0


def test_a_fund_that_is_sold_anyway_makes_up_for_what_the_limit_still_lacks():
    funds = [{"name": name, "compound_return": 0.04, "sigma": 0.13} for name in "AB"]
    plan = {
        "start": "2027-01-01",
        "currency": "EUR",
        "review": "quarter",
        "fees": {"fixed": 6},
        "market": {"cash_yield": 0.01, "funds": funds, "correlations": [[1, 0.3], [0.3, 1]]},
        "portfolios": [{"name": "mix", "weights": {"A": 0.05, "B": 0.95}}],
        "stock_limit": {"share": 0.6},
        "tax": {"gains": 0.25},
        "goals": [{"date": "2027-06-01", "amount": 1000}],
        "grid": {"nodes": 20},
    }
    holdings = [{"fund": "A", "shares": 20, "price": 4.8, "basis": 0}, {"fund": "B", "value": 2050, "basis": 0}]
    action = solve(plain(plan)).action(date="2027-08-02", cash=0, holdings=holdings)
    assert [order.fund for order in action.orders] == ["B"]
