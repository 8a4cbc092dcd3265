"""The commands and the code of each page run, in order, against a new service, and print what the page says."""

import re
import subprocess
import sys
from pathlib import Path

import pytest

from tests.services import ROOT, Server, environment, eventually, program

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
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
def server(tmp_path_factory):
    with Server(tmp_path_factory.mktemp("docs")) as server, server.client() as client:
        eventually(lambda: client.get("/ready").json()["workers"], 240)
        yield server


@pytest.mark.parametrize(
    "page", [page for page in PAGES if any(script(page, kind) for kind in INTERPRETERS)], ids=lambda page: page.stem
)
def test_a_page_runs_as_pasted(page, server, tmp_path):
    program("curl", "curl")
    (tmp_path / ".venv").mkdir()
    (tmp_path / ".venv/bin").symlink_to(Path(sys.executable).parent)
    variables = environment(url=server.url)
    variables["PATH"] = f"{Path(sys.executable).parent}:{variables['PATH']}"
    dry_make = f'make() {{ command make --dry-run --directory "{ROOT}" "$@"; }}\n'  # `make test` cannot run in a test
    printed = ""
    for kind, interpreter in INTERPRETERS.items():
        text = (dry_make if kind == "sh" else "") + script(page, kind).replace(
            "localhost:8000", f"localhost:{server.port}"
        )
        run = subprocess.run([*interpreter, text], cwd=tmp_path, env=variables, capture_output=True, text=True)
        assert run.returncode == 0, run.stderr
        printed += run.stdout
    said = [line for block in blocks(page, "text output") for line in block.splitlines()]
    assert [line for line in said if not shows(printed, line)] == [], printed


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


def test_the_nightly_run_pays_a_missed_goal_and_then_todays(server):
    onboarding, nightly, *_ = blocks(ROOT / "docs/integrating.md", "python")
    two_days = onboarding.replace('"2031-01-02", "amount": 25000', '"2029-06-04", "amount": 500').replace("A-1/", "B/")
    late = 'account.update(cash=20000, stock=0)\nreview({"A-1": account}, date(2029, 5, 31))'
    text = "\n".join([two_days, nightly, late]).replace("localhost:8000", f"localhost:{server.port}")
    printed = subprocess.check_output([sys.executable, "-c", text], env=environment(), text=True)
    assert re.findall(r"\('(\w+)', ([\d.]+)\)", printed) == [("car", "12000.0"), ("sabbatical", "500.0")]
