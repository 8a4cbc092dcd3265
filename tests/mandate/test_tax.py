"""Tax agrees with books kept apart, and the advice minds it."""

import random
from dataclasses import asdict

import pytest

from tests.mandate.books import MENU, ONE_FUND, START, Account, month, solved

METHODS = pytest.mark.parametrize("method", ["average", "fifo", "highest_cost"])
OWNER = ONE_FUND | {
    "review": "quarter",
    "inflation": 0.02,
    "fees": [],
    "tax": {"gains": 0.25},
    "goals": [{"name": "old age", "date": "2049-03-01", "amount": 500_000}],
}


def taxed(method, base=MENU):
    return base | {"tax": {"gains": 0.27, "lots": method}}


@METHODS
def test_each_sale_is_taxed_by_its_lots_less_losses_and_the_allowance(method):
    chance, offset, spared = random.Random(7), 0, 0
    for _ in range(250):
        account, allowance = Account.at_random(taxed(method), chance), chance.choice([0, 0, 1000])
        answer = account.follow(month(chance.randrange(49)), allowance=allowance, withdraw=chance.choice([0, 9000]))
        gains = [order.gain for order in answer.orders if order.action == "sell"]
        offset += answer.tax > 0 and min(gains) < 0
        spared += answer.tax == 0 and sum(gains) > 0
        for held in answer.after.holdings:
            assert held.basis == pytest.approx(float(sum(lot[1] for lot in account.lots[held.fund])), abs=0.011)
    assert offset > 3
    assert spared > 3


@METHODS
def test_a_projection_books_the_tax_that_its_trace_shows(method):
    """One window of history is one path, so the mean tax is that of the trace. The books redo it from the orders."""
    chance, account = random.Random(8), Account.at_random(taxed(method), random.Random(12))
    series = {fund: [chance.gauss(0.008, 0.04) for _ in range(48)] for fund in account.prices}
    history = {"returns": {"start": "2001-01", "funds": series}, "trace": "2001-01"}
    projection = solved(account.plan).project(
        date=START, cash=30_000, holdings=account.holdings(), scenario={"history": history}
    )
    lots = {
        fund: [[float(n * account.prices[fund]), float(cost), day] for n, cost, day in own]
        for fund, own in account.lots.items()
    }
    total = 0
    for review in projection.trace:
        for held in review.holdings:
            growth = held.value / sum(lot[0] for lot in lots[held.fund])
            lots[held.fund] = [[worth * growth, cost, day] for worth, cost, day in lots[held.fund]]
        gains = sum(_book(lots[order.fund], order, method, review.date) for order in review.orders)
        assert review.tax == pytest.approx(0.27 * max(gains, 0), abs=0.015)
        total += review.tax
    assert total > 500
    assert (projection.paths, projection.taxes) == (1, pytest.approx(total, abs=0.005))


def _book(lots, order, method, day):
    """The gain of an order, for lots of [worth, cost, date]."""
    if order.action == "buy":
        lots.append([order.amount, order.amount, day])
        return 0
    if method == "average":
        lots[:] = [[sum(lot[0] for lot in lots), sum(lot[1] for lot in lots), day]]
    lots.sort(key=lambda lot: lot[2] if method == "fifo" else -lot[1] / lot[0])
    rest, gain = order.amount, 0
    for lot in lots:
        part = min(rest / lot[0], 1)
        gain, rest = gain + part * (lot[0] - lot[1]), max(rest - lot[0], 0)
        lot[:2] = lot[0] * (1 - part), lot[1] * (1 - part)
    lots[:] = [lot for lot in lots if lot[0] > 0 and not order.sell_all]
    return gain


def test_the_lots_of_an_answer_can_be_sent_back_in_a_plan_without_dates():
    plan = {name: field for name, field in taxed("fifo", ONE_FUND).items() if name != "start"}
    solution = solved(plan | {"goals": [{"t": 4, "amount": 70_000}]})
    held = {"fund": "SHARES", "price": 50, "lots": [{"shares": 10, "basis": 100}]}
    first = solution.action(t=0, cash=40_000, holdings=[held])
    held["lots"] = [asdict(lot) for lot in first.after.holdings[0].lots]
    sale = solution.action(t=0.5, cash=0, holdings=[held], withdraw=20_000).orders[0]
    assert (len(held["lots"]), sale.lots[0].shares, sale.gain) == (2, 10, 400)


@pytest.mark.parametrize("price_index", [None, 1.13])
def test_a_pension_account_is_a_tax_free_one_with_less_money(price_index):
    free = ONE_FUND | {"fees": [], "inflation": 0.02}
    pension, chance = solved(free | {"tax": {"withdrawal": 0.3}}), random.Random(9)
    for _ in range(80):
        cash, stock = chance.randrange(60_000), chance.randrange(90_000)
        asked = {"date": month(3 * chance.randrange(17)), "funded": False, "price_index": price_index}
        asked["withdraw"] = chance.choice([0, 700])
        own = pension.action(cash=cash, stock=stock, **asked)
        other = solved(free).action(cash=0.7 * cash, stock=0.7 * stock, **asked)
        assert [each.due for each in own.funding] == [each.due for each in other.funding]
        assert [each.pay for each in own.funding] == pytest.approx([each.pay for each in other.funding], rel=1e-3)
        assert 0.7 * own.after.stock == pytest.approx(other.after.stock, abs=0.01 * (cash + stock))
        out = own.withdrawn + sum(each.pay for each in own.funding)
        assert (own.withdrawn, own.tax) == (other.withdrawn, pytest.approx(out * 0.3 / 0.7, abs=0.02))
        assert own.after.cash + own.after.stock == pytest.approx(cash + stock - out - own.tax, abs=1e-6)


def test_a_rich_owner_of_old_shares_is_not_made_to_pay_tax_early():
    solution, chance = solved(OWNER), random.Random(10)
    for _ in range(5):
        cash, stock, basis, tax = 0, 1_800_000, 70_000, 0
        for quarter in range(20):
            answer = solution.action(date=month(3 * quarter), cash=cash, stock=stock, basis=basis)
            cash, basis, tax = answer.after.cash, answer.after.holdings[0].basis, tax + answer.tax
            stock = answer.after.stock * (1 + chance.gauss(0.018, 0.085))
        assert tax < 10_000


def test_the_reason_names_the_tax_where_that_holds_a_sale_back():
    solution, held_back = solved(taxed("average", ONE_FUND)), 0
    for stock in range(60_000, 160_000, 4000):
        asked = {"date": month(2), "cash": stock * 0.3, "stock": stock * 0.7}
        old, new = solution.action(basis=0, **asked), solution.action(basis=stock * 0.7, **asked)
        held_back += "tax on gains" in old.reason.detail
        assert "tax" not in new.reason.detail
    assert held_back
