"""The layers contract of pyproject.toml notices an import of the solver where none belongs."""

import shutil
import subprocess
import tomllib

import pytest

from tests.services import GOALFOLIO, ROOT, environment

TOOLS = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]
[LAYERS] = [contract["name"] for contract in TOOLS["importlinter"]["contracts"] if contract["type"] == "layers"]


@pytest.fixture
def package(tmp_path):
    """A copy of the source, laid out as it imports."""
    for folder in TOOLS["setuptools"]["package-dir"].values():
        shutil.copytree(ROOT / folder, tmp_path / "goalfolio" / folder, ignore=shutil.ignore_patterns("__pycache__"))
    return tmp_path / "goalfolio"


def lint(package):
    """The exit code, and the report on one line."""
    command = [GOALFOLIO.with_name("lint-imports"), "--no-cache", "--config", ROOT / "pyproject.toml"]
    variables = environment() | {"PYTHONPATH": str(package.parent)}
    done = subprocess.run(command, cwd=package.parent, env=variables, capture_output=True, text=True)
    return done.returncode, " ".join(done.stdout.split())


def test_the_source_keeps_the_contract(package):
    code, report = lint(package)
    assert (code, f"{LAYERS} KEPT" in report) == (0, True), report


@pytest.mark.parametrize("folder", ["api", "core/advice", "core/solution", "service/store"])
def test_an_import_of_the_solver_breaks_it(package, folder):
    (package / folder / "stray.py").write_text("from goalfolio.core.solver.solve import solve_plan\n")
    code, report = lint(package)
    assert (code, f"{LAYERS} BROKEN" in report) == (1, True), report
    assert f"goalfolio.{folder.replace('/', '.')}.stray -> goalfolio.core.solver.solve" in report
