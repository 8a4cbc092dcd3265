"""A start with kernels missing from the cache. A test holds a kernel's lock, as a process that compiles it would."""

import fcntl
import os
import shutil
import signal
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import pytest
from numba.extending import is_jitted

from goalfolio.core.advice.reviewed import fill_net_stock
from goalfolio.core.kernels.loading import share_compiling
from goalfolio.core.solution.frames import _decode as decode_odds
from goalfolio.core.solver.reviewed.induction import _holding
from goalfolio.worker.warm_up import warm_up
from tests.deployments import QUICK, finished, solve, submit
from tests.services import GOALFOLIO, Server, environment, eventually, is_running

pytestmark = pytest.mark.slow

REVIEWED = {
    "market": {"mu": 0.1, "sigma": 0.2},
    "fees": {"fixed": 0.01},
    "review": "year",
    "goals": [{"t": 2, "amount": 2}],
}
FUNDS = REVIEWED | {"market": {"funds": [{"name": name, "mu": 0.1, "sigma": 0.2} for name in "ab"]}}
ACTION = "/action?t=0&cash=1.5&stock=0"


@pytest.fixture
def cache(tmp_path, monkeypatch):
    """A full copy of this code's kernels, which the processes of the test use."""
    share_compiling()
    warm_up()
    modules = [module for name, module in list(sys.modules.items()) if name.startswith("goalfolio.core.")]
    folders = {Path(each.stats.cache_path) for module in modules for each in vars(module).values() if is_jitted(each)}
    for folder in folders:
        shutil.copytree(folder, tmp_path / "cache" / folder.name)
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    return tmp_path / "cache"


def remove(cache, kernel):
    """Returns the folder that held it."""
    folder = cache / Path(kernel.stats.cache_path).name
    files = list(folder.glob(f"*.{kernel.__name__}-*"))
    assert files
    for file in files:
        file.unlink()
    return folder


@contextmanager
def being_compiled(cache, kernel):
    with (remove(cache, kernel) / f"{kernel.__name__}.lock").open("a") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        yield


def kernels(client):
    return client.get("/ready").json()["kernels"]


def test_a_job_waits_for_its_own_kernel_at_no_cost_and_others_pass_it(cache, tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_DEBUG_CACHE", "1")
    monkeypatch.setenv("PYTHONUNBUFFERED", "1")
    lock = being_compiled(cache, _holding)
    lock.__enter__()
    with Server(tmp_path, lease_seconds=2, max_job_seconds=2, max_attempts=1) as server, server.client() as client:
        assert client.get("/").status_code == 200
        waiting = submit(client, REVIEWED)
        eventually(lambda: client.get(waiting).json()["status"] == "running")
        started = time.monotonic()
        assert client.get(f"{solve(client, QUICK)}/action?t=0&cash=6&stock=0").json()["action"] == "buy"
        assert kernels(client) == {"ready": False, "done": 7, "total": 10, "step": "Preparing to solve plans"}
        eventually(lambda: time.monotonic() > started + 2.5)
        assert client.get(waiting).json()["status"] == "running"

        lock.__exit__(None, None, None)
        assert finished(client, waiting)["status"] == "succeeded"
        eventually(lambda: kernels(client)["ready"])
        saved = [line for line in server.log.splitlines() if "data saved" in line]
        assert len(saved) == 1, "three processes wanted the kernel, and one compiled it"
        assert "_holding" in saved[0]


def test_a_question_that_waits_holds_up_no_other_and_ctrl_c_ends_everything(cache, tmp_path):
    with being_compiled(cache, fill_net_stock), Server(tmp_path) as server, server.client() as client:
        one_fund, funds = solve(client, REVIEWED), solve(client, FUNDS)
        ask = "import httpx, sys; print(httpx.get(sys.argv[1], timeout=60, trust_env=False).json()['code'])"
        asker = subprocess.Popen([sys.executable, "-c", ask, server.url + funds + ACTION], stdout=subprocess.PIPE)
        eventually(lambda: any(file.path.endswith(".lock") for file in server.popen.open_files()))
        assert client.get(one_fund + ACTION).json()["action"] == "buy"
        assert kernels(client)["step"] == "Preparing advice on several funds"

        children = server.popen.children(recursive=True)
        eventually(lambda: any(child.nice() > server.popen.nice() for child in children))
        for process in (server.popen, *children):
            process.send_signal(signal.SIGINT)
        assert server.popen.wait(20) == 0
        assert asker.communicate()[0].strip() == b"shutting_down"
        eventually(lambda: not any(map(is_running, children)), 5)
        assert server.records(level="error") == []


def test_the_command_warm_up_compiles_what_is_missing(cache):
    folder = remove(cache, decode_odds)
    subprocess.run([GOALFOLIO, "warm-up"], env=environment(), check=True, capture_output=True)
    assert len(list(folder.glob("*._decode-*.nbc"))) == 1


def test_without_a_cache_folder_a_kernel_is_compiled_in_its_own_process():
    script = """
from goalfolio.core.kernels.loading import can_share, share_compiling
from goalfolio.core.kernels.interpolation import nearest
from numpy import array
share_compiling()
print(can_share(), nearest(array([0.0, 1.0, 2.0]), 1.2))
"""
    variables = environment() | {"NUMBA_CACHE_DIR": f"{os.devnull}/cache"}
    assert subprocess.check_output([sys.executable, "-c", script], env=variables, text=True).split() == ["False", "1"]
