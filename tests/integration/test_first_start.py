"""A start with kernels missing from the cache. A test holds a kernel's lock, as a process that compiles it would."""

import json
import os
import shutil
import signal
import subprocess
import sys
import time
from contextlib import closing, contextmanager
from http.client import HTTPConnection
from pathlib import Path

import pytest
from filelock import FileLock
from numba.extending import is_jitted

from goalfolio.core.advice.reviewed import fill_net_stock
from goalfolio.core.solution.frames import _decode_odds
from goalfolio.core.solver.reviewed.induction import _holding
from goalfolio.worker.warm_up import compile_steps, load_cached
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
    compile_steps(load_cached())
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
    with FileLock(remove(cache, kernel) / f"{kernel.__name__}.lock"):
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
        asker = HTTPConnection(server.url.removeprefix("http://"), timeout=60)
        asker.request("GET", funds + ACTION)
        assert client.get(one_fund + ACTION).json()["action"] == "buy"
        eventually(lambda: kernels(client)["step"] == "Preparing advice on several funds")

        children = server.popen.children(recursive=True)
        eventually(lambda: any(child.nice() > server.popen.nice() for child in children))
        for process in (server.popen, *children):
            process.send_signal(signal.SIGINT)
        assert server.popen.wait(20) == 0
        with closing(asker):
            assert json.load(asker.getresponse())["code"] == "shutting_down"
        eventually(lambda: not any(map(is_running, children)), 5)
        assert server.records(level="error") == []


def test_the_command_warm_up_compiles_what_is_missing(cache):
    remove(cache, _decode_odds)
    first, second = (
        subprocess.run([GOALFOLIO, "warm-up"], env=environment(), check=True, capture_output=True, text=True).stderr
        for _ in range(2)
    )
    assert "Preparing to give advice: done" in first
    assert ": done" not in second


NEAREST = """
import numpy as np
from goalfolio.core.kernels.interpolation import nearest
from goalfolio.core.kernels.loading import *
share_compiling()
"""


def python(script, folder):
    variables = environment() | {"NUMBA_CACHE_DIR": str(folder)}
    return subprocess.Popen([sys.executable, "-c", NEAREST + script], env=variables, stdout=subprocess.PIPE, text=True)


def test_processes_that_compile_one_kernel_for_two_types_leave_both_in_the_cache(tmp_path):
    call = "print(nearest(np.array([0, 1, 2], np.{}), 1.2))\n"
    types = "float64", "int16"
    for process in [python(call.format(name), tmp_path) for name in types]:
        assert process.communicate()[0] == "1\n"
    reader = python("".join(f"with only_cached(): {call.format(name)}" for name in types), tmp_path)
    assert reader.communicate()[0] == "1\n1\n"


def test_compiling_can_be_stopped_and_taken_up_again(tmp_path):
    script = """
import itertools
checks, work = itertools.count(), lambda: nearest(np.arange(3.0), 1.2)
try:
    waiting_for_kernels(work, lambda: 1 / (40 - next(checks)))
except ZeroDivisionError:
    print("stopped", waiting_for_kernels(work))
"""
    assert python(script, tmp_path).communicate()[0] == "stopped 1\n"


def test_a_process_exits_cleanly_while_a_thread_compiles(tmp_path):
    script = """
import contextlib, threading
compiling = threading.Event()
def compile_many():
    with contextlib.suppress(WaitsEnded):
        for kind in "bBhHiIlfd":
            waiting_for_kernels(lambda: nearest(np.arange(3, dtype=kind), 1.2), compiling.set)
threading.Thread(target=compile_many, daemon=True).start()
compiling.wait()
"""
    with python(script, tmp_path) as process:
        assert process.wait(60) == 0


def test_without_a_cache_folder_a_kernel_is_compiled_in_its_own_process():
    process = python("print(can_share(), nearest(np.arange(3.0), 1.2))", f"{os.devnull}/cache")
    assert process.communicate()[0] == "False 1\n"
