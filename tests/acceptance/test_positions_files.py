"""Brokers' positions files get the orders of the same holdings in JSON: over HTTP, by the client and by the command."""

import csv
import io
import json

import pytest

from goalfolio.client import Client
from goalfolio.service.batch.reading import json_rows
from goalfolio.service.batch.schema import BatchOptions
from goalfolio.service.media import XLSX
from goalfolio.service.settings import Settings
from tests.deployments import problem, solve
from tests.services import run_goalfolio
from tests.workbooks import workbook

ROUTE = "/v1/actions"
PLAN = {
    "start": "2027-01-01",
    "currency": "EUR",
    "review": "year",
    "stock_limit": {"share": 1},
    "market": {
        "cash_yield": 0.01,
        "funds": [
            {"name": "EQ", "compound_return": 0.07, "sigma": 0.16},
            {"name": "=BD", "compound_return": 0.04, "sigma": 0.06, "price": 50, "fees": {"per_share": 0.01}},
        ],
        "correlations": [[1, 0.1], [0.1, 1]],
    },
    "portfolios": [{"name": "mixed", "weights": {"EQ": 0.6, "=BD": 0.4}}],
    "fees": {"fixed": 1},
    "tax": {"gains": 0.2},
    "goals": [{"name": "car", "date": "2028-01-01", "amount": 9000}, {"date": "2030-01-01", "amount": 45000}],
}
EQ = {"fund": "EQ", "value": 12000, "shares": 150, "price": 80, "basis": 9000}
BD = {"fund": "=BD", "value": 5000, "shares": 100, "price": 50, "basis": 5100}
COLUMNS = {
    f"{name}_column": heading for name, heading in zip(EQ, ("Ticker", "Worth", "Units", "Last", "Cost"), strict=True)
}
FILES = {
    "title and total": (
        '"Holdings of 7, at noon","","","",""\n\n"Ticker","Units","Last","Worth","Cost",\n'
        '"EQ","150","€80.00","€12,000.00","€9,000.00",\n"=BD","100","€50.00","€5,000.00","€5,100.00",\n'
        '"Sweep & deposits","--","--","€30,000.00","--",\n"Account Total","--","--","€47,000.00","N/A",\n',
        {"cash_funds": "Sweep & deposits"},
        [1, 7],
    ),
    "footer": (
        "\ufeffNo,Ticker,Units,Last,Worth,Cost,Kind\n7,MM**,,,€30250.00,,Cash,\n7,EQ,150,€80,€12000,€9000,Cash,\n"
        '7,=BD,100,€50,€5000,€5100,Cash,\n7,Unsettled,,,-€250.00,,\n\n"No advice, and no offer."\n',
        {"cash_funds": "MM**, Unsettled", "id_column": "No"},
        [7],
    ),
    "two tables": (
        "No,Ticker,Units,Last,Worth,Cost,\n7,EQ,150,80,12000,9000,\n7,=BD,100,50,5000,5100,\n7,MM,30000,1,30000,,\n"
        "\n\nNo,Day,Kind,Ticker,Units,Net,\n7,2026-12-01,Buy,EQ,5.000,-400.0,\n",
        {"cash_funds": "MM", "id_column": "No"},
        [7, 8],
    ),
    "decimal comma": (
        'Name,Ticker,Units,Last,Local,,Worth,Cost\nKASSE,,,,EUR,"30000,00","30000,00",\n'
        'Aktien,EQ,150,"80,00",EUR,"12000,00","12000,00",9000\nRenten,=BD,100,"50,00",EUR,"5000,00","5000,00",5100\n',
        {"cash_funds": "KASSE"},
        [],
    ),
    "no cash": (
        ";\nUnits;Ticker;Ccy;Last;Diff;Worth;Diff;Cost;\n150;EQ;EUR;80,00;-1%;12.000,00;2%;9.000;\n"
        "100;=BD;EUR;50,00;0%;5.000,00;1%;5.100;\n\nDepotwert;EUR;17.000,00;\n",
        {"cash": 30000, "currency_column": "Ccy"},
        [6],
    ),
    "summary and lots": (
        "Kind,Ticker,Units,Last,Worth,Cost\nSummary,EQ,150,80,12000,9000\nLot,EQ,100,80,8000,5500\n"
        "Lot,EQ,50,80,4000,3500\nSummary,=BD,100,50,5000,5100\nLot,=BD,100,50,5000,5100\nTotal,,,,17000,14100\n",
        {"cash": 30000},
        [7],
    ),
    "cash above the header": (
        "Free cash:,30000\nTotal value:,47000\n\nTicker,Units,Last,Worth,Cost\nEQ,150,80,12000,9000\n"
        "=BD,100,50,5000,5100\n",
        {"cash_funds": "Free cash:"},
        [2],
    ),
    "foreign price": (
        "Ticker,Units,Last,Local,,Worth,Cost\nEQ,150,96,USD,14400,€12000,€9000\n=BD,100,50,EUR,5000,€5000,€5100\n",
        {"cash": 30000},
        [],
    ),
}
TITLED = """Holdings of all accounts

Joint 4411
Ticker,Units,Last,Worth,Paid
EQ,150,80,12000,60
=BD,100,50,5000,51
Sweep,,,30000,
Account Total,,,47000,

Roth 4412
Ticker,Units,Last,Worth,Paid
EQ,150,80,12000,60
Account Total,,,15000,
"""
ACCOUNTS = """id,fund,value,shares,price,basis,withdraw
sells,EQ,40000,500,80,30000,100
sells,=BD,25000,500,50,25000,
unknown,GOLD,5,,,5,
no basis,EQ,5,,,,
no price,=BD,5,,,5,
dollars,EQ,$5,,,5,
holds,MM,0,,,,
Total,,65020,,,,
"""
DUE = {"fund_column": "fund", "cash_funds": "MM", "date": "2028-01-01", "funded": "false"}


@pytest.fixture(scope="module")
def client(embedded):
    return embedded.new_tenant()


@pytest.fixture(scope="module")
def plan_id(client):
    return solve(client, PLAN).rpartition("/")[2]


@pytest.fixture
def ask(client, plan_id):
    def post(content, media_type="text/csv", **parameters):
        parameters = {"plan_id": plan_id, "date": "2027-01-01", "format": "json"} | parameters
        return client.post(ROUTE, content=content, headers={"Content-Type": media_type}, params=parameters)

    return post


def in_json(ask, *queries):
    return ask(json.dumps({"queries": queries}), "application/json").raise_for_status().json()["results"]


@pytest.mark.parametrize("as_workbook", [False, True])
@pytest.mark.parametrize("name", FILES)
def test_a_file_gets_the_orders_of_the_same_holdings_in_json(ask, name, as_workbook):
    text, parameters, left_out = FILES[name]
    cells = csv.reader(io.StringIO(text), delimiter=";" if ";" in text else ",")
    rows = [[int(cell) if cell.isdigit() else cell for cell in row] for row in cells]
    answer = ask(*((workbook(rows), XLSX) if as_workbook else (text,)), **COLUMNS, **parameters).json()
    [expected] = in_json(ask, {"id": "7" if "id_column" in parameters else None, "cash": 30000, "holdings": [EQ, BD]})
    assert expected["orders"]
    assert answer["results"] == [expected]
    assert [each["line"] for each in answer["left_out"]] == left_out


def test_each_bad_account_gets_its_cause_and_the_others_their_orders(ask):
    sells, *bad, holds = ask(ACCOUNTS, **DUE).json()["results"]
    assert (sells["action"], holds["action"]) == ("sell", "hold")
    causes = ['"GOLD" is no fund', '"EQ" needs its basis', '"=BD" needs its price', "amount in $"]
    for line, (result, cause) in enumerate(zip(bad, causes, strict=True), 4):
        assert cause in result["error"]["detail"]
        assert result["error"]["line"] == line


def test_the_csv_answer_has_a_row_for_each_order_and_pays_once(ask, embedded, client, plan_id):
    sells = ask(ACCOUNTS, **DUE).json()["results"][0]
    with Client(embedded.server.url, client.key) as python:
        answer = python.actions_csv(workbook(list(csv.reader(ACCOUNTS.splitlines()))), plan_id=plan_id, **DUE)
    first, second, *others = csv.DictReader(io.StringIO(answer.decode(), newline=""))
    assert {first["fund"], second["fund"]} == {"EQ", "'=BD"}
    for row, order in zip((first, second), sells["orders"], strict=True):
        assert (row["id"], row["fund"].lstrip("'"), row["action"]) == ("sells", order["fund"], order["action"])
        assert all(float(row[name]) == order[name] for name in ("amount", "fee", "tax", "shares"))
    assert (json.loads(first["funding"]), float(first["withdrawn"])) == (sells["funding"], 100)
    assert (second["funding"], float(second["withdrawn"])) == ("[]", 0)
    assert [(row["fund"], row["action"] or row["error_status"]) for row in others] == [("", "422")] * 4 + [("", "hold")]
    assert (first["left_out_lines"], second["left_out_lines"]) == ("[9]", "")


@pytest.mark.parametrize("output", [(), ("--output", "-")])
def test_the_command_shows_each_order_and_the_lines_left_out(tmp_path, embedded, client, plan_id, output):
    (tmp_path / "positions.csv").write_text(ACCOUNTS)
    flags = [f"--{name.replace('_', '-')}={value}" for name, value in (DUE | {"plan_id": plan_id}).items()]
    run = run_goalfolio(
        tmp_path, "advise", "positions.csv", *flags, *output, url=embedded.server.url, api_key=client.key
    )
    assert run.returncode == 3
    assert sum(line.startswith("sells") and ("EQ" in line or "=BD" in line) for line in run.stdout.splitlines()) == 2
    assert "line 9." in run.stderr
    assert "2 to sell, 1 to hold, 4 failed." in run.stderr


@pytest.mark.parametrize("job", [(), ("--keep",)])
def test_accounts_by_title_with_average_costs_reach_the_command(tmp_path, embedded, client, plan_id, ask, job):
    (tmp_path / "titled.csv").write_text(TITLED)
    parameters = COLUMNS | {"average_cost_column": "Paid", "cash_funds": "Sweep", "date": "2027-01-01"}
    flags = [f"--{name.replace('_', '-')}={value}" for name, value in parameters.items() if name != "basis_column"]
    arguments = "advise", "titled.csv", "--json", f"--plan-id={plan_id}", *flags, *job
    run = run_goalfolio(tmp_path, *arguments, url=embedded.server.url, api_key=client.key)
    joint, roth = json.loads(run.stdout)["results"]
    assert bool(joint.pop("advice_id", None)) == bool(job)
    assert [joint] == in_json(ask, {"id": "Joint 4411", "cash": 30000, "holdings": [EQ, BD]})
    assert roth["id"] == "Roth 4412"
    assert "add up to 12,000.00, but line 13 says" in roth["error"]["detail"]


def test_a_damaged_workbook_is_refused(ask):
    assert "damaged" in problem(ask(workbook([["cash"]])[:200], XLSX), 422, "invalid_input")["detail"]


def test_a_fault_in_a_json_holding_names_it(ask):
    causes = {
        '{"fund":"EQ","value":-1,"price":"x"}': 'value of "EQ" must be at least 0; holdings: price of "EQ" must be a',
        '{"fund":"=BD","value":-1}': 'value of "=BD" must be at least 0',
        '{"fund":"EQ","value":1,"value":2}': 'value of "EQ" is given more than once',
        '{"fund":"EQ","vaule":1}': 'vaule of "EQ" is unknown; did you mean "value"?',
        '{"fund":"EQ",' + ",".join(f'"k{n}":1' for n in range(999)) + "}": 'k4 of "EQ" is unknown',
        '{"fund":"EQ"},{"value":1}': "fund of entry 2 is required",
        '{"fund":"EQ","\\ud800":1}': '"EQ"',
        '{"fund":"\\ud800","value":1}': "\\ud800",
        "7": "entry 1 must be an object",
        ",".join(["{}"] * 31): "at most 30",
    }
    queries = ",".join(f'{{"cash":1,"holdings":[{holdings}]}}' for holdings in [*causes, ""])
    *bad, good = ask(f'{{"queries":[{queries}]}}', "application/json").json()["results"]
    assert "action" in good
    for result, cause in zip(bad, causes.values(), strict=True):
        assert cause in result["error"]["detail"]
        assert len(result["error"]["errors"]) <= 5


def test_a_full_batch_may_have_every_fund_in_every_row():
    query = {"cash": 1, "holdings": [EQ | {"fund": f"F{number}", "lot": 1} for number in range(30)]}
    body = json.dumps({"queries": [query] * 50}).encode()
    assert [row.faults for row in json_rows(body, BatchOptions(), Settings(max_batch_rows=50))] == [()] * 50
