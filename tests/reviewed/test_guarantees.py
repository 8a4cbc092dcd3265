"""With reviews, every answer keeps every guarantee, in cents and whole shares, whatever the plan and the holdings."""

import datetime as dt
import math
import random

import numpy as np
import pytest

from goalfolio.core import solve
from tests.cases import plain
from tests.numerical.books import Books, explained
from tests.numerical.random_plans import EDGES, START, day, edge_plan, random_plan
from tests.sweeps import SWEEP

QUESTIONS = 300
MODELS = ("plain", "client")


def with_reviews(plan, chance):
    """A plan of the paper's model, with a random choice of the fields that need a review. Its cash is certain."""
    scale, limit = max(goal["amount"] for goal in plan["goals"]), dict(plan["stock_limit"])
    goals = [
        goal
        | {
            "minimum": round(goal["amount"] * chance.choice([0, 0, 0.5, 0.8, 1])),
            "loss": chance.choice(["linear", "squared", "all_or_nothing"]),
            "protect": chance.random() < 0.5,
        }
        for goal in plan["goals"]
    ]
    limit["min_share"] = limit["share"] * chance.choice([0, 0, 0.3, 0.6, 1])
    if chance.random() < 0.3:
        limit["schedule"] = [{"date": day(150), "share": 0.5, "min_share": 0.1}, {"date": day(390), "share": 0.3}]
    market = plan["market"] | {"worst_fall": chance.choice([None, 0.15, 0.5, 1])}
    review = chance.choice(["month", "month", "quarter", "year"])
    more = {"review": review, "surplus_share": chance.choice([None, 0, 0.5]), "accuracy": None, "grid": {"nodes": 30}}
    more |= {name: round(scale * chance.choice([0, 0, 0.05])) for name in ("min_order", "cash_reserve")}
    return plain(plan | more | {"goals": goals, "stock_limit": limit, "market": market})


def for_client(plan, chance):
    """A plan with reviews, with the defaults of a real client or a variation of them."""
    pick = chance.choice
    uncertainty = pick([*[None] * 4, {"inflation": 0}, {"real_rate": 0}, {"persistence": 0}, {"persistence": 1}])
    goals = [
        goal
        | {"loss": pick([None, None, "gradual", goal["loss"]])}
        | pick([{}, {}, {"follows_prices": True}, {"follows_prices": False}, {"inflation": 0.05}])
        for goal in plan["goals"]
    ]
    return plan | {
        "currency": plan.get("currency", "EUR"),
        "market": plan["market"] | {"uncertainty": uncertainty},
        "goals": goals,
        "deposits": [each | {"follows_prices": pick([True, False])} for each in plan.get("deposits", [])],
        "leftover": None,
        "surplus_share": pick([None, None, None, plan["surplus_share"]]),
        "risk": {"cash_months": pick([12, 12, 3, 30])},
    }


def in_model(model, plan, chance):
    return for_client(plan, chance) if model == "client" else plan


def sweep(count):
    """So many seeds, of which every other one is for a real client. A quick run takes the first four."""
    return [pytest.param(seed, MODELS[seed % 2], marks=[pytest.mark.slow] * (seed >= 4)) for seed in range(count)]


def random_conditions(chance, plan):
    """The plan's own, and for a real client three other states of prices and interest."""
    if plan["leftover"]:
        return [{}]
    pick = chance.choice
    others = [
        {"dearer": dearer, "cash_yield": pick([None, -0.01, 0.005, 0.12]), "inflation": pick([None, -0.02, 0.1])}
        for dearer in (chance.uniform(0.8, 1), chance.uniform(1, 1.3), pick([0.3, 1, 8]))
    ]
    return [{}, *others]


class ReviewedBooks(Books):
    """Adds what the guarantees with reviews speak of, on a day with these prices and this interest."""

    def __init__(self, plan, dearer=None, **rates):
        super().__init__(plan, dearer or 1)
        self.dearer, self.rates, uncertainty = dearer, rates, plan["market"].get("uncertainty")
        self.prices_are_certain = uncertainty == "none" or (uncertainty or {}).get("inflation") == 0
        self.yield_gap = 0 if rates.get("cash_yield") is None else math.log1p(rates["cash_yield"]) - self.r
        self.cash_years = plan.get("risk", {}).get("cash_months", 12) / 12
        self.goals = {goal.get("name", f"goal {number}"): goal for number, goal in enumerate(plan["goals"], 1)}
        self.fall = plan["market"]["worst_fall"] or min(2 * self.sigma, 1)
        self.cent = 0 if self.decimals is None else 10.0**-self.decimals
        self.drift, self.reserve = plan["stock_limit"].get("drift", 0.05), plan["cash_reserve"]

    def conditions(self, t):
        return self.rates | {"price_index": self.dearer * (1 + self.inflation) ** t} if self.dearer else {}

    def is_guaranteed(self, goal):
        return goal["protect"] and (self.prices_are_certain or not self.follows_prices(goal))

    def needed_soon(self, t, wealth):
        """The part of this wealth that `cash_months` keeps out of stock."""
        lack = set_aside = in_cash = 0.0
        for when in sorted(s for s in {*self.bills, *self.deposits} if t < s < t + self.cash_years):
            lack += sum(bill.due for bill in self.bills.get(when, [])) - self.deposits.get(when, 0)
            more = max(min(lack, wealth) - set_aside, 0)
            set_aside, in_cash = set_aside + more, in_cash + more * (1 - (when - t) / self.cash_years)
        return in_cash

    def corridor_for(self, t, wealth):
        free = 1 - self.needed_soon(t, wealth) / wealth if wealth > 0 else 1
        return [min(share, free) for share in self.corridor(t)]

    def corridor(self, t):
        limit = self.plan["stock_limit"]
        limit = [limit, *(each for each in limit.get("schedule", ()) if each["date"] <= day(round(t * 365.25)))][-1]
        return 0 if t == self.horizon else limit.get("min_share", 0), limit["share"]

    def minimum(self, bill):
        goal = self.goals[bill.goal]
        return bill.due * (goal["minimum"] / goal["amount"] or goal["protect"])

    def forced(self, t):
        return sum(bill.due if bill.essential else self.minimum(bill) for bill in self.bills.get(t, []))

    def protected_runs(self, t):
        """For each run of the protected goals that have payments after `t`: its names, and its safe cash."""
        days = {name: [s for s in sorted(self.bills) if name in [b.goal for b in self.bills[s]]] for name in self.goals}
        first = [name for name in sorted(days, key=days.get) if self.is_guaranteed(self.goals[name])]
        first, runs, r = [name for name in first if days[name][-1] > t], [], self.r + min(self.yield_gap, 0)
        for count in range(1, len(first) + 1):
            last, need, most = max(days[name][-1] for name in first[:count]), 0.0, 0.0
            for when in sorted(s for s in {*self.bills, *self.deposits} if t < s <= last):
                need += (self.forced(when) - self.deposits.get(when, 0)) * math.exp(-r * (when - t))
                shrinkage = self.reserve * max(math.expm1(-r * (when - t)), 0) if when in self.bills else 0
                most = max(most, need + shrinkage)
            runs.append((first[:count], most))
        return runs

    def liquid(self, cash, stock):
        return cash + max(stock - float(self.fee(np.float64(-stock))), 0)


def random_question(chance, books):
    events = [round(t * 365.25) for t in (*books.bills, *books.bills, *books.deposits)]
    days = chance.choice([chance.randint(0, round(books.horizon * 365.25) + 40), chance.choice(events)])
    t = days / 365.25
    due = sum(bill.due for bill in books.bills.get(t, []))
    needed = (books.safe_cash(t) + due) or 1000
    levels = [needed, due, *(level + books.forced(t) for _, level in books.protected_runs(t))]
    near = chance.choice(levels) * chance.choice([1, 1.0001, 1.003, 1.03, 0.995])
    wealth = chance.choice([0, 3 * needed, near, near, *(needed * chance.uniform(0, 1.3) for _ in range(5))])
    stock = wealth * chance.choice([0, 1, *books.corridor(t), chance.random(), chance.random()])
    holdings = {"cash": wealth - stock + books.reserve * (chance.random() < 0.9), "stock": stock}
    question = {name: float(books.rounded(money)) for name, money in holdings.items()}
    if chance.random() < 0.4:
        question |= {"price": round(needed * 10 ** chance.uniform(-5, -2), 2) or 1, "lot": chance.choice([1, 0.001])}
    question |= books.conditions(t)
    return question | {"date": START + dt.timedelta(days), "funded": chance.random() < 0.2 or not due}


def check_books(books, question, action):
    order, paid = {"buy": 1, "sell": -1, "hold": 0}[action.action] * action.amount, sum(f.pay for f in action.funding)
    noise = 1e-11 * (question["cash"] + question["stock"])
    assert (action.amount > 0) == (action.action != "hold")
    assert action.after.cash == pytest.approx(question["cash"] - order - action.fee - paid, abs=noise, rel=0)
    assert action.after.stock == pytest.approx(question["stock"] + order, abs=noise, rel=0)
    assert min(action.after.cash, action.after.stock) >= 0
    assert action.fee == pytest.approx(books.fee(np.float64(order)), abs=books.cent / 2 + noise)
    assert all(money == books.rounded(money) for money in (action.amount, action.fee, *(f.pay for f in action.funding)))
    if "price" in question and not action.sell_all:
        assert action.shares / question["lot"] == pytest.approx(round(action.shares / question["lot"]), abs=1e-4)
        assert action.amount == pytest.approx(action.shares * question["price"], abs=books.cent + noise)


def check_payments(books, action, liquid, blur):
    t, codes = action.query.t, [warning.code for warning in action.warnings]
    bills = books.bills[t] if action.funding else []
    paid, due = sum(item.pay for item in action.funding), sum(bill.due for bill in bills)
    assert [(item.goal, item.due) for item in action.funding] == [
        (bill.goal, pytest.approx(bill.due, rel=1e-12)) for bill in bills
    ]
    assert all(0 <= item.pay <= item.due for item in action.funding)
    assert paid >= min(books.forced(t) if bills else 0, liquid) - blur
    for bill, item in zip(bills, action.funding, strict=True):
        if liquid >= books.forced(t) + blur:
            assert item.pay >= (bill.due if bill.essential else books.minimum(bill)) - blur
    if paid < min(due, liquid) - blur:
        assert "goal_cut" in codes
        assert action.reason.detail.startswith("Pays only")
        assert t < books.horizon
        assert any(item.due - item.pay >= 0.01 * item.due - blur for item in action.funding)
    assert paid < due or "goal_cut" not in codes


def check_holdings(books, question, action, liquid, blur):
    t, codes = action.query.t, [warning.code for warning in action.warnings]
    cash, stock = action.after.cash - books.reserve, action.after.stock
    wealth, (min_share, share) = cash + stock, books.corridor_for(t, cash + stock)
    step = question.get("price", 0) * question.get("lot", 0) + blur
    assert cash >= -blur or "reserve_short" in codes
    assert cash >= -blur or liquid < blur

    def is_covered(level, cash, stock):
        return books.liquid(cash, (1 - books.fall) * stock) >= level - blur

    secured = liquid - (books.forced(t) if action.funding else 0)
    runs = [(names, level) for names, level in books.protected_runs(t) if level <= secured - blur]
    names, level = runs[-1] if runs else ([], 0)
    assert level == 0 or is_covered(level, cash, stock)
    assert len(action.protected) >= len(names)
    if action.protected:
        assert is_covered(books.protected_runs(t)[len(action.protected) - 1][1], max(cash, 0), stock)
    if cash < 0:
        return
    assert action.action != "buy" or stock <= share * wealth + blur
    assert stock <= (share + books.drift + 1e-9) * wealth + blur or "stock_limit_exceeded" in codes
    # The stock that min_share demands gives way to protection, to whole shares, and to a fee that would eat it.
    # Where cash is needed soon, it is reckoned after the dearest order that the account could place.
    dearest = books.fee(np.array([question["cash"], -question["stock"]])).max()
    min_share = min(min_share, books.corridor_for(t, max(wealth - dearest, 1e-9))[0])
    least = (min_share if action.action != "hold" else min_share - books.drift) * wealth
    fee = float(books.fee(np.float64(least - stock + step)))
    if stock < least - 2 * step - 2 * fee - 1e-6 * wealth:
        needs = [level for _, level in books.protected_runs(t) if level <= secured + 12 * books.cent + blur]
        more = least - stock + (books.drift * wealth if action.action == "hold" else 0)
        assert not is_covered(
            max(needs, default=0) + 0.1 * (stock + more) + fee + 12 * books.cent, cash - more, stock + more
        )
    if 0 < action.amount < books.plan["min_order"] and not action.sell_all:
        assert action.reason.code in ("raise_cash", "protect_goals", "stock_limit", "secure_goals")


def check(solution, books, question):
    action = solution.action(**question)
    blur = 4 * books.cent + 1e-10 * (question["cash"] + question["stock"])
    liquid = books.liquid(question["cash"] - books.reserve, question["stock"])
    check_books(books, question, action)
    check_payments(books, action, liquid, blur)
    check_holdings(books, question, action, liquid, blur)
    again = solution.action(**question | {"cash": action.after.cash, "stock": action.after.stock, "funded": True})
    assert again.action == "hold" or "second_order_follows" in [warning.code for warning in action.warnings]
    assert action.hold_range.min_stock <= action.after.stock <= action.hold_range.max_stock
    assert 0 <= action.weighted_shortfall <= solution.summary.worst_shortfall * (1 + 1e-4)
    return again.action == "hold"


def check_plan(plan, chance, questions=QUESTIONS):
    """A second order is rare: at the edge of a fee's tier, or in a corridor with no room. Plain plans have none."""
    unsettled = 0
    solution, each = solve(plan), [ReviewedBooks(plan, **own) for own in random_conditions(chance, plan)]
    for number in range(questions):
        books = each[number % len(each)]
        question = random_question(chance, books)
        with explained(plan, solution, question):
            unsettled += not check(solution, books, question)
    assert unsettled <= (len(each) > 1)


@pytest.mark.parametrize(("seed", "model"), sweep(24 * SWEEP))
def test_ordinary_plans(seed, model):
    chance = random.Random(seed)
    check_plan(in_model(model, with_reviews(random_plan(chance), chance), chance), chance)


@pytest.mark.slow
@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("name", EDGES)
def test_plans_at_the_edges(name, model):
    chance = random.Random(name)
    check_plan(in_model(model, with_reviews(edge_plan(name), chance), chance), chance, QUESTIONS // 2)


class Client:
    """Keeps an account in whole cents, and carries out each answer."""

    def __init__(self, books, days, cash, stock):
        self.books, self.days, self.cash, self.stock = books, days, cash, stock

    def wait(self, days, stock_return):
        """Cash earns its rate and the deposits arrive."""
        now, later = self.days / 365.25, days / 365.25
        arrived = sum(
            x * math.exp(self.books.r * (later - t)) for t, x in self.books.deposits.items() if now < t <= later
        )
        self.cash = self.cash * math.exp(self.books.r * (later - now)) + arrived
        self.days, self.stock = days, math.ceil(self.stock * stock_return * 100) / 100

    def ask(self, solution, **more):
        date = START + dt.timedelta(self.days)
        action = solution.action(date=date, cash=self.cash, stock=self.stock, funded=False, **more)
        self.cash, self.stock = action.after.cash, action.after.stock
        return action


@pytest.mark.parametrize(("seed", "model"), sweep(30))
def test_the_worst_fall_at_every_review_still_pays_each_protected_sum(seed, model):
    chance = random.Random(seed)
    plan = in_model(model, with_reviews(random_plan(chance) | {"currency": "EUR"}, chance), chance)
    plan["goals"][0] |= {"protect": True, "follows_prices": False}
    solution, books, promises = solve(plan), ReviewedBooks(plan), 0
    for _ in range(25):
        days = chance.randint(0, round(min(books.bills) * 365.25) - 1)
        wealth = (books.protected_runs(days / 365.25)[-1][1] + 100) * chance.uniform(0.9, 1.4)
        stock = round(wealth * chance.random(), 2)
        client, promised = Client(books, days, round(wealth - stock, 2) + books.reserve, stock), set()
        terms = {"price": round(wealth / 300, 2)} if chance.random() < 0.5 else {}
        while True:
            action = client.ask(solution, **terms)
            for bill, item in zip(books.bills.get(action.query.t, []), action.funding, strict=True):
                promises += bill.goal in promised
                assert bill.goal not in promised or item.pay >= books.minimum(bill) - 0.0051, (plan, days, action)
            promised |= set(action.protected)
            if action.next_goal is None:
                break
            client.wait((action.next_review.date - START).days, chance.choice([1 - books.fall] * 4 + [1.1]))
    assert promises > 0


@pytest.mark.parametrize(("seed", "model"), sweep(8))
def test_a_nightly_caller_trades_exactly_as_one_who_asks_only_at_reviews(seed, model):
    chance = random.Random(seed)
    plan = in_model(model, with_reviews(random_plan(chance) | {"currency": "EUR"}, chance), chance)
    solution, books = solve(plan), ReviewedBooks(plan)
    wealth = round(0.9 * books.safe_cash(0) + 1000)
    client, next_review, orders = Client(books, 0, wealth + books.reserve, 0), START, 0
    for days in range(min(round(books.horizon * 365.25) + 100, 500)):
        client.wait(days, math.exp(chance.gauss(0, books.sigma / 19)))
        date, holdings = START + dt.timedelta(days), {"cash": client.cash, "stock": client.stock}
        nightly = client.ask(solution, last_review=date - dt.timedelta(1) if days else None)
        if date == next_review:
            seldom = solution.action(date=date, funded=False, **holdings)
            assert nightly == seldom
            next_review, orders = seldom.next_review.date, orders + (seldom.action != "hold")
        else:
            assert (nightly.action, nightly.reason.code, nightly.funding) == ("hold", "between_reviews", [])
            assert nightly.next_review.date == next_review
    assert orders > 0 or plan["stock_limit"]["share"] == 0
