import csv
import json

import pytest

from tests.cases import CASES
from tests.deployments import solve
from tests.services import free_port, run_goalfolio

HOLDINGS = "id,cash,stock\n[b]A-1,7,0\nA-2,3,0\n"


@pytest.fixture(scope="module")
def client(embedded):
    return embedded.new_tenant()


@pytest.fixture(scope="module")
def plan_id(client):
    return solve(client, CASES["paper"].plan).rpartition("/")[2]


@pytest.fixture
def advise(tmp_path, embedded, client, plan_id):
    def run(*arguments, content=HOLDINGS, t="0.9", **settings):
        (tmp_path / "holdings.csv").write_bytes(content.encode() if isinstance(content, str) else content)
        settings = {"url": embedded.server.url, "api_key": client.key} | settings
        return run_goalfolio(tmp_path, "advise", "holdings.csv", "--plan-id", plan_id, "--t", t, *arguments, **settings)

    return run


def test_people_get_a_table_and_a_count(advise):
    run = advise()
    *_, buying, holding = (line.split() for line in run.stdout.splitlines())
    assert (buying[:4], holding[:2]) == (["[b]A-1", "buy", "3.98", "0.02"], ["A-2", "hold"])
    assert (run.returncode, run.stderr) == (0, "1 to buy, 0 to sell, 1 to hold, 0 failed.\n")


def test_a_due_date_shows_what_to_pay_to_each_goal(advise):
    run = advise(t="1", content="id,cash,stock\nrich,20,0\npoor,2,0\n")
    assert [line.split() for line in run.stdout.splitlines()[-2:]] == [
        ["rich", "goal", "1", "3.00", "3.00"],
        ["poor", "goal", "1", "3.00", "2.00"],
    ]
    assert run.stderr.endswith("Goals are due for 2.\n")


def test_programs_get_the_answer_of_the_api(advise, client, plan_id):
    sent = client.post(
        f"/v1/actions?plan_id={plan_id}&t=0.9&format=json", content=HOLDINGS, headers={"Content-Type": "text/csv"}
    )
    assert json.loads(advise("--json").stdout) == sent.json()


def test_a_brokers_export_becomes_a_file_of_orders(advise, tmp_path):
    export = "Depotübersicht\r\nKonto;Name;Bar;Wert\r\nA-1;Jörg;7,000;0\r\n".encode("utf-16")
    flags = ("--id-column", "Konto", "--cash-column", "Bar", "--stock-column", "Wert", "--other-columns", "ignore")
    assert "--decimal comma" in advise(*flags, content=export).stderr

    run = advise(*flags, "--decimal", "comma", "--output", "orders.csv", content=export)
    [order] = csv.DictReader((tmp_path / "orders.csv").read_text().splitlines())
    assert (run.returncode, run.stdout, order["id"], order["action"]) == (0, "", "A-1", "buy")
    assert float(order["amount"]) == pytest.approx(3.98)


@pytest.mark.parametrize("form", [(), ("--json",), ("--output", "-")])
def test_a_bad_row_is_shown_among_the_others_and_exits_with_3(advise, form):
    run = advise(*form, content=f"{HOLDINGS}A-3,0,-1\n")
    assert (run.returncode, run.stderr) == (3, "1 to buy, 0 to sell, 1 to hold, 1 failed.\n")
    assert all(words in run.stdout for words in ("A-1", "stock: must be at least 0"))


def test_a_missing_column_is_named_by_its_flag(advise):
    flags = [part for name in ("shares-held", "withdraw", "price-buffer") for part in (f"--{name}-column", name)]
    run = advise(*flags, "--currency-column", "Ccy")
    assert run.returncode == 2
    assert [line.split()[1] for line in run.stderr.splitlines()] == [
        f"{flag}:" for flag in (*flags[::2], "--currency-column")
    ]


def test_a_long_table_keeps_the_rows_that_need_work_and_says_so(advise):
    run = advise(content=HOLDINGS + "".join(f"idle-{n},3,0\n" for n in range(600)) + "last,7,0\n")
    assert [line.split()[0] for line in run.stdout.splitlines()[2:]] == ["[b]A-1", "last"]
    assert "2 of 603 rows are shown" in run.stderr


@pytest.mark.parametrize(
    ("arguments", "options", "code", "words"),
    [
        ((), {"api_key": "gf_wrong"}, 1, "unknown or revoked"),
        ((), {"url": f"http://127.0.0.1:{free_port()}"}, 1, "Start `goalfolio serve`"),
        ((), {"url": "localhost:8000"}, 2, "--url: must be an address"),
        ((), {"content": "id,Bar,stock\n1,2,3\n"}, 2, "--cash-column"),
        ((), {"content": "cash,stock,my_column\n1,2,3\n"}, 2, '"my_column"'),
        (("--output", "./holdings.csv"), {}, 2, "must not be the file of holdings"),
    ],
    ids=["key", "down", "url", "column", "own text", "overwrite"],
)
def test_a_failure_is_plain_and_leaves_the_earlier_orders(advise, tmp_path, arguments, options, code, words):
    (tmp_path / "orders.csv").write_text("yesterday's")
    run = advise("--output", "orders.csv", *arguments, **options)
    assert (run.returncode, run.stdout) == (code, "")
    assert words in run.stderr
    assert "Traceback" not in run.stderr
    assert (tmp_path / "orders.csv").read_text() == "yesterday's"
