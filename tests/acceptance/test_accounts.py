"""A taxed account with several funds, through the running service, the client and the command."""

import json

import pytest

from goalfolio.client import Client
from goalfolio.core.examples import EXAMPLES
from tests.deployments import faulty_fields
from tests.services import run_goalfolio

PLAN = EXAMPLES["funds"].plan | {"accuracy": "fast"}
WORLD = {"fund": "WORLD", "shares": 600, "price": 100, "basis": 45_000}
ASKED = {"date": "2035-01-04", "cash": 2000, "holdings": [WORLD, {"fund": "BONDS", "value": 0, "price": 50}]}


def test_holdings_give_orders_odds_and_a_plot(embedded):
    http = embedded.new_tenant()
    with Client(embedded.server.url, http.key) as client:
        plan_id = client.solve(PLAN).id
        action, projection = client.action(plan_id, **ASKED), client.project(plan_id, **ASKED, paths=200).result
        plot = client.plot(plan_id, "portfolios", format="svg").decode()
    path = f"/v1/plans/{plan_id}/action"
    sent = http.post(path, json=ASKED).json()
    assert (sent["orders"], sent["portfolio"]) == ([vars(order) for order in action.orders], action.portfolio)

    sale, *buys = action.orders
    assert (sale.fund, sale.action, sale.amount) == ("WORLD", "sell", 100 * sale.shares)
    assert (sale.fee, sale.tax) == pytest.approx((1.5 + 0.0005 * sale.amount, sale.amount / 16), abs=0.01)
    spent = sum(order.amount for order in buys) + action.fee + action.tax
    assert action.after.cash == pytest.approx(2000 + sale.amount - spent)
    assert action.after.holdings[0].basis == pytest.approx(75 * (600 - sale.shares))
    assert action.portfolio != "equity", "it has left the menu"

    assert projection.wealth[0].p50 == 62_000
    assert projection.taxes >= action.tax * 0.95
    assert projection.advisory_fees > 0
    assert all(name in plot for name in ("defensive", "equity"))

    assert faulty_fields(http.post(path, json=ASKED | {"holdings": [WORLD | {"fund": "GOLD"}]})) == ["holdings"]
    assert faulty_fields(http.post(path, json=ASKED | {"holdings": [WORLD | {"price": -1}]})) == ["/holdings/0/price"]


def test_the_command_lists_each_order_the_tax_and_the_portfolio(tmp_path):
    flags = ("--date", "2035-01-04", "--cash", "2000", "--holding", "WORLD,shares=600,price=100,basis=45000")
    run = run_goalfolio(tmp_path, "solve", "-", *flags, "--paths", "100", stdin=json.dumps(PLAN))
    text = " ".join(run.stdout.split())
    for words in ("of tax.", "Order Fund Amount Shares Fee Tax", "Sell WORLD", "Buy BONDS", "Portfolio: "):
        assert words in text, run.stderr
    assert "Fees Advisory fees Tax on gains" in text


def test_the_command_takes_the_basis_of_one_fund(tmp_path):
    plan = {"review": "year", "market": {"mu": 0.07, "sigma": 0.2}, "fees": [], "goals": [{"t": 1, "amount": 900}]}
    flags = ("--t", "1", "--cash", "0", "--stock", "500", "--basis", "300", "--paths", "2")
    run = run_goalfolio(tmp_path, "solve", "-", *flags, stdin=json.dumps(plan | {"tax": {"gains": 0.2}}))
    assert "for a fee of 0.00 and 40.00 of tax." in run.stdout, run.stderr


def test_the_command_names_its_flag_for_a_wrong_holding(tmp_path):
    run = run_goalfolio(tmp_path, "solve", "-", "--cash", "0", "--holding", "WORLD=5", stdin=json.dumps(PLAN))
    assert run.returncode == 2
    assert run.stderr == 'Error: --holding: "WORLD" needs its basis, as the plan has a tax on gains\n'
