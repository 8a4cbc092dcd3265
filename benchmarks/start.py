"""How long a new user waits for the page and the first answer, with nothing installed and nothing compiled.

    python -m benchmarks.start [make] [wheel] [git] [--command] [--all]

Each way starts from a fresh clone of the last commit, with empty caches of packages and of kernels. The clock starts
at `make run`, or at the making of the virtual environment. The wheel is built before that.
"""

import argparse
import json
import os
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import httpx

from benchmarks.__main__ import row
from benchmarks.figure import Figure
from tests.services import ROOT, environment, eventually, free_port

WAYS = {"make": "make run", "wheel": "a wheel", "git": "a git URL"}
PORTFOLIO = {"date": "2027-01-01", "cash": 37000, "stock": 5000}
TARGET_SECONDS = 90
LIMIT_SECONDS = 900


def measure(way: str, *, by_command: bool, to_the_end: bool) -> Iterator[Figure]:
    with tempfile.TemporaryDirectory(prefix="goalfolio-start-") as name:
        folder, clone, port = Path(name), Path(name, "clone"), str(free_port())
        caches = {cache: str(folder / cache) for cache in ("NUMBA_CACHE_DIR", "PIP_CACHE_DIR", "UV_CACHE_DIR")}
        unset = ("PYTHONPATH", "VIRTUAL_ENV", "MAKEFLAGS")
        env = {key: value for key, value in environment().items() if key not in unset} | caches

        def run(*command: object) -> None:
            subprocess.run([str(part) for part in command], cwd=folder, env=env, check=True, capture_output=True)

        run("git", "clone", ROOT, clone)
        if way == "wheel":
            run(sys.executable, "-m", "pip", "wheel", "--no-deps", "--no-cache-dir", clone)
        example, started = clone / "core/examples/first.json", time.monotonic()

        def since(what: str, at_most: float | None = None) -> Figure:
            return Figure(f"{WAYS[way]}: {what}", time.monotonic() - started, "s", at_most)

        if way == "make":
            home, serve = clone, ["make", "run", f"ARGS=--port {port}"]
            if by_command:
                run("make", "--directory", clone, ".venv/installed")
        else:
            home, serve = folder, [".venv/bin/goalfolio", "serve", "--port", port]
            run(sys.executable, "-m", "venv", ".venv")
            run(".venv/bin/pip", "install", next(folder.glob("*.whl")) if way == "wheel" else f"git+{clone.as_uri()}")
            yield since("installed")
        if by_command:
            run(home / ".venv/bin/goalfolio", "solve", example, *(f"--{key}={PORTFOLIO[key]}" for key in PORTFOLIO))
            yield since("the answer of goalfolio solve", TARGET_SECONDS)
            return
        with (log := folder / "log").open("w") as output:
            server = subprocess.Popen(serve, cwd=home, env=env, stdout=output, stderr=output, start_new_session=True)
        try:
            with httpx.Client(base_url=f"http://127.0.0.1:{port}", timeout=LIMIT_SECONDS, trust_env=False) as client:
                eventually(lambda: server.poll() is not None or _serves_page(client), LIMIT_SECONDS)
                assert server.poll() is None, log.read_text()
                yield since("the page")
                plan = _finished(client, "/v1/plans", json.loads(example.read_text()))
                client.get(f"{plan}/action", params=PORTFOLIO).raise_for_status()
                yield since("the first answer", TARGET_SECONDS)
                _finished(client, f"{plan}/projections", PORTFOLIO)
                yield since("its projection")
                if to_the_end:
                    while not client.get("/ready").json()["kernels"]["ready"]:
                        assert time.monotonic() < started + LIMIT_SECONDS, log.read_text()
                        time.sleep(0.5)
                    yield since("every kernel")
        finally:
            with suppress(ProcessLookupError):
                os.killpg(server.pid, signal.SIGINT)  # as Ctrl-C does
            server.wait()


def _serves_page(client: httpx.Client) -> bool:
    try:
        return client.get("/").is_success
    except httpx.TransportError:
        time.sleep(0.2)
        return False


def _finished(client: httpx.Client, path: str, document: object) -> str:
    """The path of a new job, once it has succeeded."""
    job = client.post(path, json=document).raise_for_status().headers["Location"]
    while (status := client.get(job).json()["status"]) in ("queued", "running"):
        time.sleep(0.2)
    assert status == "succeeded", client.get(job).text
    return job


def main() -> int:
    parser = argparse.ArgumentParser("python -m benchmarks.start", description=__doc__.partition("\n")[0])
    parser.add_argument("ways", nargs="*", metavar="way", help=f"any of {', '.join(WAYS)}; make if none is named")
    parser.add_argument("--command", action="store_true", help="ask goalfolio solve, and start no server")
    parser.add_argument("--all", action="store_true", help="go on until every kernel is compiled")
    options = parser.parse_args()
    if unknown := set(options.ways) - set(WAYS):
        parser.error(f"no way is named {', '.join(sorted(unknown))}")
    print("| figure | measured | target |\n| --- | --- | --- |")
    all_met = True
    for way in options.ways or ["make"]:
        for figure in measure(way, by_command=options.command, to_the_end=options.all):
            print(row(figure), flush=True)
            all_met &= figure.met
    return 0 if all_met else 1


if __name__ == "__main__":
    sys.exit(main())
