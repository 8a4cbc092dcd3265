"""Tax lots, a peak and unpaid parts, through the service: singly, in batches, in positions files and by the command."""

import csv
import io
import json
import random
from dataclasses import asdict

import pytest

from goalfolio.client import Client
from tests.mandate.books import MENU, ONE_FUND, START, Account, solved
from tests.services import run_goalfolio

HEADER = "Account;Symbol;Bought;Quantity;Price;Cost\n"
LAYOUT = {"id_column": "Account", "fund_column": "Symbol", "shares_column": "Quantity", "basis_column": "Cost"}
LAYOUT |= {"cash": 0, "date": START, "date_order": "dmy", "decimal": "point"}


def lines_of(number, account):
    for fund, lots in account.lots.items():
        for shares, cost, day in lots or [(0, 0, START)]:
            yield f"{number};{fund};{day:%d.%m.%Y};{shares};{float(account.prices[fund])};{float(cost)}\n"


@pytest.mark.parametrize("method", ["average", "fifo", "highest_cost"])
def test_the_rows_of_a_positions_file_are_taxed_as_its_lots(embedded, method):
    """`follow` checks each answer against the separate books."""
    plan, chance = MENU | {"tax": {"gains": 0.27, "lots": method}}, random.Random(3)
    accounts = [Account.at_random(plan, chance) for _ in range(40)]
    file = (HEADER + "".join(line for each in enumerate(accounts) for line in lines_of(*each))).encode()
    for account in accounts:
        account.cash = 0
    queries = [{"cash": 0, "holdings": account.holdings()} for account in accounts]
    expected = [account.follow(START) for account in accounts]
    assert sum(each.tax > 0 for each in expected) > 5
    with Client(embedded.server.url, embedded.new_tenant().key) as client:
        layout = LAYOUT | {"plan_id": client.solve(plan).id, "acquired_column": "Bought"}
        in_json = [row.action for row in client.actions(queries, plan_id=layout["plan_id"], date=START)]
        at_once = client.actions_csv(file, **layout)
        job = client.wait_for_batch(client.submit_batch(file, **layout).id)
        in_job = [row.action for row in client.batch_results(job.id)]
    orders = [[asdict(order) for order in each.orders] for each in expected]
    assert [[asdict(order) for order in each.orders] for each in in_json] == orders
    assert [[asdict(order) for order in each.orders] for each in in_job] == orders
    taxes = [float(row["tax"]) for row in csv.DictReader(io.StringIO(at_once.decode())) if row["fund"]]
    assert taxes == [order["tax"] for own in orders for order in own]


def test_lots_without_their_dates_or_with_a_repeated_key_get_an_error(embedded):
    http = embedded.new_tenant()
    with Client(embedded.server.url, http.key) as client:
        plan_id = client.solve(MENU | {"tax": {"gains": 0.27, "lots": "fifo"}}).id
        file = f"{HEADER}A;SHARES;01.02.2020;10;80;500\nA;SHARES;01.02.2021;30;80;2000\n".encode()
        assert b"needs the date of each lot" in client.actions_csv(file, plan_id=plan_id, **LAYOUT)
    lot = '{"shares": 1, "shares": 2, "basis": 5}'
    body = f'{{"queries": [{{"t": 0, "cash": 0, "holdings": [{{"fund": "SHARES", "price": 9, "lots": [{lot}]}}]}}]}}'
    sent = http.post(f"/v1/actions?plan_id={plan_id}", content=body, headers={"Content-Type": "application/json"})
    assert "is given more than once" in sent.json()["results"][0]["error"]["detail"]


def test_every_way_of_asking_takes_a_peak_and_gives_the_next(embedded, tmp_path):
    plan, question = ONE_FUND | {"risk": {"max_fall": 0.15}}, {"t": 0, "cash": 40_000, "stock": 20_000, "peak": 66_000}
    expected = solved(plan).action(**question)
    owing = question | {"unpaid": [{"goal": "school", "amount": 700}]}
    assert expected.action == "sell"
    with Client(embedded.server.url, embedded.new_tenant().key) as client:
        plan_id = client.solve(plan).id
        assert client.action(plan_id, **question).orders == expected.orders
        answer = client.actions_csv(b"t,cash,stock,peak\n0,40000,20000,66000", plan_id=plan_id)
        [row] = csv.DictReader(io.StringIO(answer.decode()))
        rows = client.actions([owing] * 12, plan_id=plan_id)
        assert client.action(plan_id, **owing).funding == rows[0].action.funding == solved(plan).action(**owing).funding
    assert (float(row["amount"]), float(row["peak"]), row["query_peak"]) == (expected.amount, expected.peak, "66000.0")
    (tmp_path / "plan.json").write_text(json.dumps(plan))
    flags = "solve", "plan.json", "--cash", "40000", "--peak", "66000", "--no-odds", "--json"
    run = run_goalfolio(tmp_path, *flags, "--stock", "20000")
    assert json.loads(run.stdout)["action"]["amount"] == expected.amount
    run = run_goalfolio(tmp_path, *flags, "--holding", "SHARES=20000,keep=true")
    assert json.loads(run.stdout)["action"]["orders"] == []
