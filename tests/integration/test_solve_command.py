import json
import os
import pty
import re
import subprocess
from contextlib import suppress

import pytest
from PIL import Image

from tests.cases import paper
from tests.services import GOALFOLIO, environment, run_goalfolio

HOLDINGS = ("--cash", "7", "--stock", "0")
QUICK = ("--paths", "200")


@pytest.fixture
def solve(tmp_path):
    def run(*arguments, plan=None):
        (tmp_path / "plan.json").write_text(json.dumps(plan or paper()))
        return run_goalfolio(tmp_path, "solve", "plan.json", *arguments)

    return run


def test_programs_get_json_alone_and_no_file_is_left(solve, tmp_path):
    run = solve(*HOLDINGS, *QUICK, "--t", "0.9", "--json")
    answer = json.loads(run.stdout)
    assert (run.returncode, run.stderr) == (0, "")
    assert [answer["action"]["after"][part] for part in ("cash", "stock")] == pytest.approx([3, 3.98])
    assert (answer["summary"]["worst_shortfall"], answer["projection"]["paths"]) == (4.2, 200)
    assert [path.name for path in tmp_path.iterdir()] == ["plan.json"]


def test_people_get_the_order_the_payments_and_the_odds_of_an_example(tmp_path):
    plan = run_goalfolio(tmp_path, "example", "student").stdout
    on_the_day = ("--cash", "400", "--stock", "800", "--date", "2029-01-01", "--funded", "false")
    run = run_goalfolio(tmp_path, "solve", "-", *on_the_day, *QUICK, stdin=plan)
    lines = [" ".join(line.split()) for line in run.stdout.splitlines()]
    assert lines[0] == "Sell GBP 605.00 on 2029-01-01, for a fee of GBP 5.00."
    assert {"laptop GBP 1,000.00 GBP 1,000.00", "After GBP 0.00 GBP 195.00", "laptop 100% 100%"} <= set(lines)


def test_a_name_is_neither_markup_nor_an_escape_and_an_old_start_is_pointed_out(solve):
    goals = [{"date": "2021-01-01", "amount": 9, "name": "[/red] :smile: \x1b[2J"}]
    run = solve(*HOLDINGS, *QUICK, plan=paper() | {"start": "2020-01-01", "goals": goals})
    assert run.stdout.count(r"[/red] :smile: \x1b[2J") == 4  # the next payment, its odds, and two headings
    assert "--date today" in run.stderr


def test_plots_go_on_one_sheet_or_into_a_folder(solve, tmp_path):
    assert solve(*HOLDINGS, "--no-odds", "--plot", "sheet.PNG").returncode == 0
    assert Image.open(tmp_path / "sheet.PNG").size == (2560, 3000)
    assert solve(*HOLDINGS, *QUICK, "--plot", "plots").returncode == 0
    names = {path.name for path in (tmp_path / "plots").iterdir()}
    assert names == {
        f"{name}.png"
        for name in (
            "regions",
            "allocation",
            "funding",
            "value",
            "portfolios",
            "wealth",
            "goals",
            "stock_share",
            "drawdown",
            "turnover",
            "taxes",
            "income",
        )
    }


def test_a_terminal_sees_progress_while_the_output_stays_clean(tmp_path):
    (tmp_path / "plan.json").write_text(json.dumps(paper()))
    screen, terminal = pty.openpty()
    command, shown = [GOALFOLIO, "solve", "plan.json", *HOLDINGS, "--json"], b""
    options = {"cwd": tmp_path, "env": environment() | {"TERM": "xterm", "TTY_COMPATIBLE": "1", "TTY_INTERACTIVE": "1"}}
    with (tmp_path / "out").open("w") as output, subprocess.Popen(command, stdout=output, stderr=terminal, **options):
        os.close(terminal)
        with suppress(OSError):  # how Linux says that the terminal is closed
            while chunk := os.read(screen, 4096):
                shown += chunk
    os.close(screen)
    assert re.search(r"Solving.*Simulating.*\d%", shown.decode(), re.DOTALL)
    assert json.loads((tmp_path / "out").read_text())["action"]["action"] == "buy"


@pytest.mark.parametrize(
    ("arguments", "plan", "words"),
    [
        (("--cash", "7"), None, "--stock"),
        (("--cash", "32,000", "--stock", "0"), None, "'32,000' is not a number; write it like 12000.50"),
        (("--cash", "nan", "--stock", "-1"), None, "--cash: must be a finite number\nError: --stock: must be at least"),
        ((*HOLDINGS, "--t", "5"), None, "--t: is past the last goal"),
        ((*HOLDINGS, "--paths", "999999"), None, "--paths: must be at most 200,000"),
        ((*HOLDINGS, "--plot", "plan.json"), None, "--plot: must end in .png or .svg"),
        ((*HOLDINGS, "--plot", "-"), None, "--plot: must end in .png or .svg"),
        ((*HOLDINGS, "--no-odds", "--target-probability", "0.9"), None, "leave out --no-odds"),
        ((*HOLDINGS, "--date", "1798761600"), None, "--date: must be a date written as YYYY-MM-DD"),
        ((*HOLDINGS, "--no-odds", "--plot", "missing/a.png"), None, "cannot write missing/a.png"),
        (HOLDINGS, paper(mu=7), "/market/mu: looks like a percentage"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_input_is_named_and_exits_with_2(solve, arguments, plan, words):
    run = solve(*arguments, plan=plan)
    assert (run.returncode, run.stdout) == (2, "")
    assert words in run.stderr
    assert "Traceback" not in run.stderr


def test_flags_and_files_make_a_scenario(solve, tmp_path):
    (tmp_path / "crash.yaml").write_text("shock: {t: 0.5, fall: 0.3}")
    (tmp_path / "own.json").write_text(json.dumps({"start": "2001-01", "funds": {"SPY": [0.01] * 30}}))
    run = solve(
        *HOLDINGS, "--scenario", "crash.yaml", "--returns", "own.json", "--series", "stock=SPY", "--trace", "2001-03"
    )
    assert "The odds over 7 windows of history, after a shock" in run.stdout
    assert "Had the markets been those from 2001-03" in run.stdout
    (tmp_path / "once.yaml").write_text("history: {from: 1929-01, to: 1930-12}")
    assert "The odds over 1 window of history," in solve(*HOLDINGS, "--scenario", "once.yaml").stdout
    wrong = solve(*HOLDINGS, "--trace", "1929")
    assert (wrong.returncode, wrong.stderr) == (2, "Error: --trace: must be a month, such as 1926-01\n")
