"""A thread that runs for as long as a `with` block does."""

import threading
from collections.abc import Callable
from contextvars import copy_context
from typing import Self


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
