"""Compiles the missing kernels in other processes, so that this one is free to use those that are ready."""

import logging
import multiprocessing
import os
import threading
from collections.abc import Callable, Generator, Sequence
from contextlib import suppress
from multiprocessing.connection import Connection, wait

from goalfolio.core.kernels.loading import (
    FIRST_STEPS,
    WaitsEnded,
    WarmUpStep,
    can_share,
    share_compiling,
    while_waiting,
)
from goalfolio.worker.background import BackgroundThread, begin_as_child
from goalfolio.worker.warm_up import STEPS

MOST_PROCESSES = 2
"""Each takes some 500 MB, and the steps share so many kernels that a third would mostly wait."""
NICENESS = 10

log = logging.getLogger(__name__)


class Compilers(BackgroundThread):
    """While entered, has the steps compiled, the most urgent first. It loads each and then calls `on_loaded`."""

    def __init__(self, steps: Sequence[WarmUpStep], on_loaded: Callable[[WarmUpStep], None] = lambda _: None) -> None:
        super().__init__("compilers", self._load_all)
        self._steps, self._on_loaded = steps, on_loaded

    def _load_all(self) -> None:
        try:
            with while_waiting(self._check_wanted):
                for step in compiled(self._steps, self._done):
                    STEPS[step]()
                    self._on_loaded(step)
        except WaitsEnded:
            pass
        except Exception:
            log.exception("the kernels could not be compiled ahead, so each is compiled when it is needed")

    def _check_wanted(self) -> None:
        if self._done.is_set():
            raise WaitsEnded


def compiled(steps: Sequence[WarmUpStep], stop: threading.Event) -> Generator[WarmUpStep]:
    """Yields each step once it is in the cache. Those that no other process could compile come last, as they are."""
    left, unbegun = list(steps), list(steps)
    begun: dict[Connection, WarmUpStep] = {}
    context, children = multiprocessing.get_context("spawn"), []

    def hand_out(pipe: Connection) -> None:
        if unbegun:
            pipe.send(unbegun[0])
            begun[pipe] = unbegun.pop(0)
        else:
            pipe.close()

    try:
        for _ in range(min(MOST_PROCESSES, os.cpu_count() or 1, len(steps)) if can_share() else 0):
            with suppress(OSError):
                ours, theirs = context.Pipe()
                with theirs:
                    (child := context.Process(target=_compile, args=(theirs,), daemon=True)).start()
                children.append(child)
                hand_out(ours)
        while begun and not stop.is_set():
            for pipe in [each for each in begun if each in wait(list(begun), 0.05)]:
                step = begun.pop(pipe)
                try:
                    pipe.recv()
                    hand_out(pipe)
                except (EOFError, OSError):  # the process has ended
                    continue
                left.remove(step)
                yield step
    finally:
        for child in children:
            child.kill()
            child.join()
    yield from () if stop.is_set() else left


def _compile(pipe: Connection) -> None:
    begin_as_child()
    share_compiling()
    with suppress(EOFError, ConnectionError):
        while step := pipe.recv():
            if step not in FIRST_STEPS:
                os.nice(max(0, NICENESS - os.nice(0)))
            STEPS[step]()
            pipe.send(step)
