"""`price_index`, `cash_yield` and `inflation` give the same answer through every kind of batch, and the command."""

import csv
import io
import json

import pytest

from goalfolio.client import Client
from goalfolio.core import solve
from goalfolio.core.base.errors import InvalidInput
from goalfolio.core.examples import EXAMPLES
from tests.services import run_goalfolio
from tests.workbooks import workbook

PLAN = EXAMPLES["student"].plan | {"accuracy": "fast"}
DAY, ACCOUNT = "2028-03-01", {"cash": 300, "stock": 200}
TODAY = {"price_index": 1.082, "cash_yield": 0.041, "inflation": 0.029}
HEADER = ",".join([*ACCOUNT, *TODAY])
POSITIONS = {"fund_column": "fund", "cash": 300}
SHEETS = [
    (f"{HEADER}\n300,200,1.082,4.1%,0.029".encode(), {}),
    (b"cash;stock;price_index;Zins;inflation\n300;200;1,082;4,1 %;2,9 %", {"cash_yield_column": "Zins"}),
    (workbook([HEADER.split(","), [*ACCOUNT.values(), *TODAY.values()]]), {}),
    (b"fund,value,price_index,cash_yield,inflation\nstock,200,1.082,4.1%,2.9%", POSITIONS),
    (b"fund,value,Yield,Inflation\nstock,200,1.5%,9%", POSITIONS | TODAY),
    (b"cash,stock\n300,200", TODAY),
]


def as_flags(fields):
    return [part for name, value in fields.items() for part in (f"--{name.replace('_', '-')}", str(value))]


@pytest.fixture(scope="module")
def key(embedded):
    return embedded.new_tenant().key


@pytest.fixture(scope="module")
def client(embedded, key):
    with Client(embedded.server.url, key) as client:
        yield client


@pytest.fixture(scope="module")
def shared(client):
    return {"plan_id": client.solve(PLAN).id, "date": DAY}


@pytest.fixture(scope="module")
def action(client, shared):
    action = client.action(**shared, **ACCOUNT, **TODAY)
    assert action.weighted_shortfall != client.action(**shared, **ACCOUNT).weighted_shortfall
    return action


def test_json_rows_and_parameters_give_the_single_action(client, shared, action):
    for rows, parameters in (([ACCOUNT | TODAY] * 12, shared), ([ACCOUNT] * 12, shared | TODAY)):
        assert [row.action for row in client.actions(rows, **parameters)] == [action] * 12
        batch = client.wait_for_batch(client.submit_batch(rows, **parameters).id)
        assert [row.action for row in client.batch_results(batch.id)] == [action] * 12


@pytest.mark.parametrize(("file", "parameters"), SHEETS, ids=range(len(SHEETS)))
def test_sheets_give_the_single_action_and_echo_the_fields_last(client, shared, action, file, parameters):
    [row] = csv.DictReader(io.StringIO(client.actions_csv(file, **shared, **parameters).decode()))
    assert float(row["weighted_shortfall"]) == action.weighted_shortfall
    first_new = list(row).index("left_out_lines" if "fund" in row else "odds") + 1
    assert list(row.items())[first_new:][:3] == [(f"query_{name}", str(value)) for name, value in TODAY.items()]
    batch = client.wait_for_batch(client.submit_batch(file, **shared, **parameters).id)
    assert [each.action.odds for each in client.batch_results(batch.id)] == [action.odds]


@pytest.mark.parametrize("name", TODAY)
def test_a_wrong_value_is_refused_by_its_field(client, shared, name):
    for send in (client.actions, client.submit_batch):
        with pytest.raises(InvalidInput, match=f"{name}: must be"):
            send([ACCOUNT], **shared, **{name: -2})
    file = f"cash,stock,{name}\n1,2,soon\n1,2,-2\n1,2,310".encode()
    rows = csv.DictReader(io.StringIO(client.actions_csv(file, **shared).decode()))
    assert [row["error_detail"].partition(":")[0] for row in rows] == [name] * 3
    [row] = client.actions([ACCOUNT | {name: 0.9}], **shared, **TODAY)
    assert f"{name}: differs from the parameter" in str(row.error)


def test_advise_takes_them_as_flags(embedded, key, shared, action, tmp_path):
    (tmp_path / "a.csv").write_text("cash,stock,Rate\n300,200,4.1%")
    flags = as_flags(shared | {"price_index": 1.082, "inflation": 0.029, "cash_yield_column": "Rate"})
    run = run_goalfolio(tmp_path, "advise", "a.csv", *flags, "--json", url=embedded.server.url, api_key=key)
    assert json.loads(run.stdout)["results"][0]["weighted_shortfall"] == action.weighted_shortfall


def test_solve_takes_them_for_its_action_odds_and_plots(action, tmp_path):
    (tmp_path / "plan.json").write_text(json.dumps(PLAN))
    question = {"date": DAY, **ACCOUNT, "paths": 200}
    run = run_goalfolio(tmp_path, "solve", "plan.json", *as_flags(question | TODAY), "--json", "--plot", "a.svg")
    answer, solution = json.loads(run.stdout), solve(PLAN)
    assert answer["action"]["weighted_shortfall"] == action.weighted_shortfall
    expected, usual = (solution.project(**question, **today).goals_shortfall for today in (TODAY, {}))
    assert answer["projection"]["goals_shortfall"] == expected != usual
    assert (tmp_path / "a.svg").stat().st_size


@pytest.mark.parametrize("command", [["solve"], ["propose", "--target", f"{PLAN['goals'][-1]['name']}=0.5"]])
def test_the_command_names_the_flag_that_is_in_another_unit(command, tmp_path):
    (tmp_path / "plan.json").write_text(json.dumps(PLAN))
    run = run_goalfolio(tmp_path, *command, "plan.json", *as_flags(ACCOUNT), "--cash-yield", "4.1")
    assert run.returncode == 2
    assert "--cash-yield: looks like a percentage" in run.stderr
