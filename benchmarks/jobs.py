"""Times one job, as a client meets it."""

import time

import httpx
import psutil


def timed_job(client: httpx.Client, route: str, request: dict, worker: psutil.Process) -> tuple[float, float, int]:
    """Seconds by the clock and of the worker's processor, and the most memory that the whole worker was seen with."""
    started, busy, memory = time.perf_counter(), sum(worker.cpu_times()[:2]), 0
    response = client.post(route, json=request).raise_for_status()
    path = response.headers["Location"]
    while (status := response.json()["status"]) in ("queued", "running"):
        memory = max(memory, worker.memory_info().rss)
        response = client.get(path, headers={"Prefer": "wait=0.2"}).raise_for_status()
    if status != "succeeded":
        raise RuntimeError(f"the job ended with {response.json()['error']}")
    return time.perf_counter() - started, sum(worker.cpu_times()[:2]) - busy, memory
