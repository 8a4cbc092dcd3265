"""The commands that the pages name in prose and tables exist, with their flags. test_docs.py runs those in blocks."""

import re
import subprocess
from importlib.util import find_spec

import pytest
from typer.main import get_command

from benchmarks.__main__ import BENCHMARKS
from goalfolio.cli.commands import app
from goalfolio.core.examples import EXAMPLES
from tests.acceptance.test_docs import PAGES
from tests.secured_redis import LEAST_RIGHTS
from tests.services import ROOT

FLAG = r"--[a-z][a-z0-9-]*"


def spans(text):
    prose = re.sub(r"^```.*?^```", "", text, flags=re.DOTALL | re.MULTILINE)
    return {" ".join(span.split()) for span in prose.split("`")[1::2]}


def flags(command):
    return {"--help"} | {name for each in command.params for name in (*each.opts, *each.secondary_opts)}


def exists(line):
    """Words in capitals stand for the reader's own."""
    command, words = get_command(app), re.sub(r"[\[\]]", "", line).split()[1:]
    while words and hasattr(command, "commands"):
        if not (command := command.commands.get(words.pop(0))):
            return False
    if command.name == "example":
        return all(word in EXAMPLES or word.isupper() for word in words)
    return set(re.findall(FLAG, line)) <= flags(command)


SPANS = sorted({span for page in PAGES for span in spans(page.read_text())})


def test_each_command_of_ours_exists():
    lines = [span for span in SPANS if span.startswith("goalfolio ")]
    assert lines
    assert [line for line in lines if not exists(line)] == []


@pytest.mark.parametrize(
    "line", ["goalfolio slove", "goalfolio keys make", "goalfolio serve --x", "goalfolio example x"]
)
def test_a_command_that_does_not_exist_is_noticed(line):
    assert not exists(line)


@pytest.mark.parametrize("name", ["solve", "propose", "advise", "estimate"])
def test_the_flags_under_a_commands_heading_are_its_own(name):
    section = (ROOT / "docs/command.md").read_text().split(f"\n## {name}\n")[1].split("\n## ")[0]
    named = {flag for span in spans(section) for flag in re.findall(FLAG, span)}
    assert named
    assert named - flags(get_command(app).commands[name]) == set()


def test_each_goal_of_make_exists_and_so_does_each_module_that_is_run():
    goals = [span.split()[1] for span in SPANS if span.startswith("make ")]
    recipes = subprocess.check_output(["make", "--dry-run", "soak", *goals], cwd=ROOT, text=True)
    modules = re.findall(r"python -m ((?:benchmarks|tests)[\w.]*)", "\n".join([recipes, *SPANS]))
    assert modules
    assert [module for module in modules if not find_spec(module)] == []


def test_the_page_of_benchmarks_names_each_part():
    assert set(BENCHMARKS) <= spans((ROOT / "docs/benchmarks.md").read_text())


def test_the_rights_for_redis_are_those_that_the_brokers_tests_run_with():
    assert f"ACL SETUSER goalfolio on >PASSWORD {LEAST_RIGHTS}\n" in (ROOT / "docs/operations.md").read_text()
