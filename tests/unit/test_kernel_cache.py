"""Compiled code is kept only for as long as nothing that it can see has changed."""

import shutil
import subprocess
import sys

import pytest

from tests.services import ROOT, environment

FILES = {
    "shapes.py": "from typing import NamedTuple\n\nclass Pair(NamedTuple):\n    left: float\n    right: float\n",
    "passing_on.py": "from goalfolio.core.shapes import (\n    Pair,\n)\n",
    "probe.py": (
        "from goalfolio.core import passing_on\nfrom goalfolio.core.kernels.compiling import kernel\n\n"
        "Pair = passing_on.Pair\n\n@kernel\ndef left():\n    return Pair(1.0, 2.0).left\n"
    ),
    "unrelated.py": "",
    "__init__.py": "",
}


@pytest.mark.slow
def test_a_change_two_imports_away_compiles_again_and_an_unrelated_one_does_not(tmp_path):
    core = tmp_path / "goalfolio/core"
    (core / "kernels").mkdir(parents=True)
    (core.parent / "__init__.py").touch()
    shutil.copy(ROOT / "core/kernels/compiling.py", core / "kernels")
    for name, text in FILES.items():
        (core / name).write_text(text)

    def value_and_cache_hits():
        script = "from goalfolio.core.probe import left; print(left(), len(left.stats.cache_hits))"
        variables = environment() | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
        return subprocess.check_output([sys.executable, "-Bc", script], cwd=tmp_path, env=variables, text=True).split()

    assert value_and_cache_hits() == ["1.0", "0"]
    (core / "unrelated.py").write_text("# changed\n")
    assert value_and_cache_hits() == ["1.0", "1"]
    swapped = FILES["shapes.py"].replace("left", "was_left").replace("right", "left")
    (core / "shapes.py").write_text(swapped)
    assert value_and_cache_hits() == ["2.0", "0"]
