"""The package works away from its checkout, installed from a wheel or from a git URL."""

import shutil
import subprocess
import sys
import venv
from pathlib import Path

import pytest

from tests.deployments import solve
from tests.services import ROOT, Server, program
from tests.sweeps import cases

WITHOUT_NETWORK = ["--no-deps", "--no-index", "--no-build-isolation", "--disable-pip-version-check"]


def run(*command, cwd):
    done = subprocess.run(command, cwd=cwd, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.fixture
def source(tmp_path):
    """A copy of the project, without the products of earlier builds."""
    products = shutil.ignore_patterns(".*", "build", "dist", "*.egg-info", "__pycache__", "goalfolio.db*")
    return shutil.copytree(ROOT, tmp_path / "source", ignore=products)


@pytest.fixture
def home(tmp_path, monkeypatch):
    """An empty virtual environment."""
    folder = tmp_path / "installed"
    venv.create(folder, symlinks=True)
    monkeypatch.delenv("PYTHONPATH", raising=False)
    return folder


def as_wheel(source):
    run(sys.executable, "-m", "pip", "wheel", *WITHOUT_NETWORK, "--wheel-dir", source.parent, ".", cwd=source)
    return next(source.parent.glob("*.whl"))


def as_git_url(source):
    git = [program("git", "git"), "-c", "user.name=Test", "-c", "user.email=test@example.com"]
    for step in (["init"], ["add", "."], ["commit", "--no-verify", "--no-gpg-sign", "--message", "Test"]):
        run(*git, *step, cwd=source)
    return f"git+{source.as_uri()}"


@pytest.mark.parametrize("publish", cases([as_wheel], in_long_runs=[as_git_url]))
def test_an_installed_package_serves_advice(source, publish, home, tmp_path):
    python = home / "bin/python"
    # The dependencies are borrowed. A folder named in a .pth file brings no editable install with it.
    [site_packages] = home.glob("lib/*/site-packages")
    (site_packages / "borrowed.pth").write_text(str(Path(pytest.__file__).parent.parent))
    run(python, "-m", "pip", "install", *WITHOUT_NETWORK, "--ignore-installed", publish(source), cwd=tmp_path)
    shutil.rmtree(source)
    for name in ("cli", "service"):
        imported = run(python, "-c", f"import goalfolio.{name} as it; print(it.__file__)", cwd=tmp_path)
        assert str(site_packages) in imported
    installed = set(site_packages.rglob("*"))

    with Server(tmp_path, executable=home / "bin/goalfolio") as server, server.client() as client:
        assert client.get(f"{solve(client)}/action?t=0&cash=6&stock=0").json()["action"] == "buy"
        assert [client.get(path).status_code for path in ("/docs", "/", "/page/main.js")] == [200] * 3
    assert "wedding" in run(home / "bin/goalfolio", "example", "household", cwd=tmp_path)
    run(python, "-c", "import goalfolio.client", cwd=tmp_path)
    assert (tmp_path / "goalfolio.db").exists()
    assert set(site_packages.rglob("*")) == installed, "in the image, the package is read-only"
