"""Runs a kernel beside the Python code of its caller. A kernel needs no interpreter, so the two take a core each."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import TypeVar

from goalfolio.core.kernels.loading import KernelNotReady, only_loaded

Result = TypeVar("Result")

_THREAD = ThreadPoolExecutor(1, "kernels")


def started(kernel: Callable[..., Result], *arguments: object, **keywords: object) -> Callable[[], Result]:
    """Starts work of some milliseconds, and returns the function that waits for its result."""
    work = partial(kernel, *arguments, **keywords)
    future = _THREAD.submit(_without_compiling, work)

    def result() -> Result:
        try:
            return future.result()
        except KernelNotReady:  # how to wait for a kernel is the caller's affair
            return work()

    return result


def _without_compiling(work: Callable[[], Result]) -> Result:
    with only_loaded():
        return work()
