"""A platform that is not supported is told so before anything is installed or stored."""

import os
import shutil
import subprocess
from types import SimpleNamespace

import pytest

from goalfolio.cli import admin
from goalfolio.core.base.errors import Misconfigured
from tests.services import ROOT, program


def test_the_service_refuses_windows(tmp_path, monkeypatch):
    monkeypatch.setattr(admin, "sys", SimpleNamespace(platform="win32"))
    monkeypatch.setenv("GOALFOLIO_DATABASE_URL", f"sqlite:///{tmp_path}/goalfolio.db")
    with pytest.raises(Misconfigured, match="Windows"), admin.open_database():
        pass
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize(("processor", "is_refused"), [("x86_64", True), ("arm64", False)])
def test_make_refuses_an_intel_mac(tmp_path, processor, is_refused):
    for name in ("Makefile", "pyproject.toml"):
        shutil.copy(ROOT / name, tmp_path)
    (tmp_path / "uname").write_text(f'#!/bin/sh\n[ "$1" = -s ] && echo Darwin || echo {processor}\n')
    (tmp_path / "uname").chmod(0o700)
    command, path = [program("make", "make"), "--dry-run", "run"], f"{tmp_path}:{os.environ['PATH']}"
    run = subprocess.run(command, cwd=tmp_path, env={"PATH": path}, capture_output=True, text=True)
    assert (run.returncode != 0, "Intel Macs" in run.stderr) == (is_refused, is_refused)
