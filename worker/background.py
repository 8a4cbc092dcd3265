"""Work in the background of a `with` block: in a thread, or in a process that is started again if it dies."""

import logging
import multiprocessing
import os
import signal
import threading
import time
from collections.abc import Callable
from contextvars import copy_context
from multiprocessing.process import BaseProcess
from typing import Self

from goalfolio.core.base.garbage import calm_garbage_collector

RESTART_SECONDS = 1
GRACE_SECONDS = 8
"""How long a process may take to hand its job back. Docker allows 10 before it kills."""


log = logging.getLogger(__name__)


class BackgroundThread:
    """`loop` must return once `_done` is set. It inherits the context, which names the job in the log."""

    def __init__(self, name: str, loop: Callable[[], None]) -> None:
        self._done = threading.Event()
        self._thread = threading.Thread(target=copy_context().run, args=(loop,), name=name, daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_error: object) -> None:
        self._done.set()
        self._thread.join()


class Supervisor(BackgroundThread):
    """While entered, runs `work`, which must be picklable, in a child process."""

    def __init__(self, work: Callable[[], None]) -> None:
        super().__init__("supervisor", self._keep_alive)
        self._work = work

    def _keep_alive(self) -> None:
        while not self._done.is_set():
            try:
                self._run_once()
            except OSError:
                log.exception("the solver process could not be started")
            self._done.wait(RESTART_SECONDS)

    def _run_once(self) -> None:
        child = multiprocessing.get_context("spawn").Process(target=_run_child, args=(self._work,))
        child.start()
        while not self._done.wait(0.1):
            if not child.is_alive():
                log.error("the solver process ended with code %s; starting another", child.exitcode)
                return
        child.terminate()
        child.join(GRACE_SECONDS)
        child.kill()
        child.join()


def end_with_parent() -> None:
    """In a child process: shut down as for SIGTERM once the parent is gone, even if that was killed."""
    if parent := multiprocessing.parent_process():
        threading.Thread(target=_end_after, args=(parent,), name="orphan", daemon=True).start()


def _end_after(parent: BaseProcess) -> None:
    parent.join()
    os.kill(os.getpid(), signal.SIGTERM)
    time.sleep(GRACE_SECONDS)
    os._exit(1)


def begin_as_child() -> None:
    """What a solver process and a compiler process both do first."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C reaches the parent too, which ends us in order
    end_with_parent()
    calm_garbage_collector()


def _run_child(work: Callable[[], None]) -> None:
    begin_as_child()
    work()
