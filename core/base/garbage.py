"""Keeps Python's garbage collector away from the many objects that Numba, FastAPI and SQLAlchemy never free."""

import atexit
import gc


def calm_garbage_collector() -> None:
    """Call it when a process starts, and again once it has loaded what it keeps.

    At its defaults the collector takes a fifth of a batch's time, and as much of a process's start and exit.
    """
    gc.freeze()
    gc.set_threshold(5000)
    atexit.register(gc.freeze)
