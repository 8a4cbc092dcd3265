"""The commands and the code of each page run, in order, against a new service, and print what the page says."""

import json
import re
import subprocess
import sys
from pathlib import Path

import pytest

from goalfolio.core.examples import EXAMPLES
from tests.deployments import solve
from tests.services import ROOT, Server, environment, eventually, program

README = ROOT / "README.md"
PAGES = [README, *sorted((ROOT / "docs").glob("*.md"))]
INTERPRETERS = {"sh": ["sh", "-ec"], "python": [sys.executable, "-c"]}
NUMBER = r"\d[\d,]*\.?\d*(?<![,.])"


def blocks(page, kind):
    return re.findall(rf"^```{kind}\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE)


def script(page, kind):
    """test_compose.py runs what Docker would."""
    return "\n".join(block for block in blocks(page, kind) if "docker compose" not in block)


def shows(printed, line):
    """But for spaces, what … leaves out, and the last digits of a number, which can differ between processors."""
    pieces = [re.split(f"({NUMBER})", piece) for piece in line.split("…")]
    numbers = [float(number.replace(",", "")) for piece in pieces for number in piece[1::2]]
    words = [[r"\s*".join(map(re.escape, text.split())) for text in piece[::2]] for piece in pieces]
    pattern = ".*".join(rf"\s*({NUMBER})\s*".join(piece) for piece in words)
    found = [[float(number.replace(",", "")) for number in each.groups()] for each in re.finditer(pattern, printed)]
    return pytest.approx(numbers, rel=0.02) in found


@pytest.fixture(scope="module")
def database_of_server(tmp_path_factory):
    return f"sqlite:///{tmp_path_factory.mktemp('database') / 'goalfolio.db'}"


@pytest.fixture(scope="module")
def server(tmp_path_factory, database_of_server):
    with Server(tmp_path_factory.mktemp("docs"), database_url=database_of_server) as server, server.client() as client:
        eventually(lambda: client.get("/ready").json()["workers"], 240)
        yield server


@pytest.fixture
def paste(server, database_of_server, tmp_path):
    """Runs a text as a reader would beside `make run`, and gives what it prints."""
    program("curl", "curl")
    (tmp_path / ".venv").mkdir()
    (tmp_path / ".venv/bin").symlink_to(Path(sys.executable).parent)
    variables = environment(url=server.url, database_url=database_of_server)
    variables["PATH"] = f"{Path(sys.executable).parent}:{variables['PATH']}"
    dry_make = f'make() {{ command make --dry-run --directory "{ROOT}" "$@"; }}\n'  # `make test` cannot run in a test

    def paste(kind, text):
        text = (dry_make if kind == "sh" else "") + text.replace("localhost:8000", f"localhost:{server.port}")
        run = subprocess.run([*INTERPRETERS[kind], text], cwd=tmp_path, env=variables, capture_output=True, text=True)
        assert run.returncode == 0, run.stderr
        return run.stdout

    return paste


@pytest.mark.parametrize(
    "page", [page for page in PAGES if any(script(page, kind) for kind in INTERPRETERS)], ids=lambda page: page.stem
)
def test_a_page_runs_as_pasted(page, paste):
    printed = "".join(paste(kind, script(page, kind)) for kind in INTERPRETERS)
    said = [line for block in blocks(page, "text output") for line in block.splitlines()]
    assert [line for line in said if not shows(printed, line)] == [], printed


def test_each_way_to_the_first_answer_gives_the_same_order(paste, server, tmp_path):
    """The page takes its examples from the OpenAPI document."""
    _, command, _, curl = blocks(README, "sh")
    by_command = json.loads(paste("sh", f"{command.strip()} --no-odds --json"))["action"]
    by_curl = json.loads(paste("sh", curl).removeprefix((tmp_path / "job.json").read_text()))
    with server.client() as client:
        body = client.get("/openapi.json").json()["paths"]["/v1/plans"]["post"]["requestBody"]
        offered = next(iter(body["content"]["application/json"]["examples"].values()))
        path = solve(client, offered["value"])
        for_page = client.get(f"{path}/action", params={"t": 0, **offered["x-holdings"]}).json()

    assert json.loads((tmp_path / "plan.json").read_text()) == offered["value"] == EXAMPLES["first"].plan
    assert by_command["orders"] == by_curl["orders"] == for_page["orders"] != []
    assert paste("python", script(README, "python")) == "{action} {amount} {fee}\n".format(**by_curl)


def test_the_readme_tells_what_the_evidence_says_of_history():
    evidence, readme = (" ".join(page.read_text().split()) for page in (ROOT / "docs/evidence.md", README))
    [claim] = re.findall(r"On US history the advice loses to the best rule of thumb for \d+ of the \d+", evidence)
    assert claim in readme
    stated, paid = re.search(r"\| first \| home \| \d+% \| \d+% \| (\d+%) \| (\d+%) ", evidence).groups()
    assert f"paid in {paid} of the starting months, where the advice stated {stated}" in readme


def test_a_line_that_was_not_printed_is_noticed():
    printed = "Buy EUR 1,000.00 now."
    lines = ["Buy  EUR 1,001.50 now.", "Buy … now", "Sell EUR 1,000.00", "Buy EUR 100.00"]
    assert [shows(printed, line) for line in lines] == [True, True, False, False]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_every_link_leads_somewhere(page):
    for name, anchor in re.findall(r"]\((?!https:)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / name if name else page
        assert target.exists(), name
        if anchor:
            headings = re.findall("^#+ (.*)", target.read_text().lower(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading).replace(" ", "-") for heading in headings], name


def test_one_command_draws_every_figure_of_the_docs(tmp_path):
    subprocess.run([sys.executable, ROOT / "docs/figures/draw.py", tmp_path], check=True, capture_output=True)
    shown = {name for page in PAGES for name in re.findall(r"figures/([\w-]+\.png)", page.read_text())}
    assert {path.name for path in tmp_path.iterdir()} == shown


def test_the_nightly_job_pays_a_missed_goal_and_then_todays(paste):
    onboarding, first_order, nightly, *_ = blocks(ROOT / "docs/integrating.md", "python")
    wishes = onboarding[: onboarding.index("targets =")]
    two_days = wishes.replace('"2031-01-02", "amount": 25000, "minimum": 15000', '"2029-06-04", "amount": 500')
    first_order = first_order.replace("chosen.plan", "wishes").replace("A-1/", "B/")
    late = "account.update(cash=20000, stock=0)\n" + "nightly_job(date(2029, 5, 31))\n" * 2
    printed = paste("python", "\n".join([two_days, first_order, nightly, late]))
    assert re.findall(r"\('(\w+)', ([\d.]+)\)", printed) == [("car", "12000.0"), ("sabbatical", "500.0")]


def test_the_sample_exports_are_read_with_the_parameters_beside_them(server):
    text = (ROOT / "docs/batches.md").read_text()
    samples = re.findall(r"`\?([^`]*)`:\n\n```text\n(.*?)```", text, re.DOTALL)
    funds = [{"name": name, "compound_return": 0.05, "sigma": sigma} for name, sigma in [("US", 0.16), ("BOND", 0.05)]]
    plan = EXAMPLES["first"].plan | {"accuracy": "fast"}
    menu = {"market": {"funds": funds}, "portfolios": [{"name": "shares", "weights": {"US": 1}}]}
    plans = [plan, plan | {"currency": "USD"} | menu]
    with server.client() as client:
        for (query, export), each, stock in zip(samples, plans, [25_000.5, 29_000], strict=True):
            query = query.replace("date=…", "date=2028-03-14").replace("…", solve(client, each).rpartition("/")[2])
            sent = client.post(f"/v1/actions?{query}&format=json", content=export, headers={"Content-Type": "text/csv"})
            [result] = sent.json()["results"]
            assert (result["query"]["cash"], result["query"]["stock"]) == (20_000, stock)


def test_the_sample_of_a_batch_and_that_of_an_error_are_what_the_service_answers(server):
    queries, answer = blocks(ROOT / "docs/batches.md", "json")
    problem = json.loads(blocks(ROOT / "docs/api.md", "json")[0])
    paper = EXAMPLES["paper"].plan
    with server.client() as client:
        plan_id = solve(client, paper).rpartition("/")[2]
        bought, refused = client.post("/v1/actions", json=json.loads(queries.replace("…", plan_id))).json()["results"]
        assert client.post("/v1/plans", json=paper | {"market": {"mu": 0.3, "sigma": 0}}).json() == problem
    said_bought, said_refused = json.loads(answer.replace(', "…": "…"', "").replace("…", plan_id))["results"]
    assert {name: bought[name] for name in said_bought} == pytest.approx(said_bought)
    assert refused == said_refused
