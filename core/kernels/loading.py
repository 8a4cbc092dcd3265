"""What happens at a kernel's first call, when it has to be read from the cache or compiled.

Numba alone lets several processes compile the same kernel at once, and two that save it together can leave the code
for one signature under the name of another. It also keeps the calling thread for as long as compiling takes.
After `share_compiling`, one process compiles a kernel while the others wait for it, and a caller can stop waiting.
"""

import atexit
import sys
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future, wait
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext, suppress
from contextvars import ContextVar
from functools import cache, partial
from pathlib import Path
from typing import Any, NoReturn

from llvmlite.binding import ffi
from numba.core import event
from numba.core.compiler_lock import global_compiler_lock
from numba.core.dispatcher import Dispatcher
from numba.core.registry import CPUDispatcher

from goalfolio.core.kernels.compiling import _CACHE_FOLDER

POLL_SECONDS = 0.05
PATIENCE_SECONDS = 180
"""After this long, a process compiles a kernel itself. The one that began it may have been suspended."""

Around = Callable[[], AbstractContextManager[None]]

_WHILE_WAITING = ContextVar[tuple[Callable[[], None], Around]]("while_waiting", default=(lambda: None, nullcontext))
_ONLY_CACHED = ContextVar("only_cached", default=False)


class KernelNotReady(Exception):
    """The work needs a kernel for which its caller would not wait."""


class WaitsEnded(Exception):
    """The process is shutting down, and waits for no kernel."""


_waits_ended = threading.Event()


@cache
def share_compiling() -> None:
    """From now on in this process, Goalfolio's kernels are loaded as this module says. Nobody else's are affected."""
    CPUDispatcher.compile = _load
    event.register("numba:compile", _Miss())
    atexit.register(_leave_compiler)


def can_share() -> bool:
    """Whether there is a cache, through which another process can hand its kernels to this one."""
    return _CACHE_FOLDER is not None


def while_waiting(call: Callable[[], None], around: Around = nullcontext) -> AbstractContextManager[None]:
    """Within the block, makes the call before and during each wait for a kernel. It may raise to end the wait.

    Each wait is inside a context that `around` makes.
    """
    return _setting(_WHILE_WAITING, (call, around))


def only_loaded() -> AbstractContextManager[None]:
    """Within the block, a kernel that is not in memory raises `KernelNotReady` at once."""
    return while_waiting(_refuse)


def only_cached() -> AbstractContextManager[None]:
    """Within the block, a kernel that would have to be compiled raises `KernelNotReady`."""
    return _setting(_ONLY_CACHED, True)


def end_waits() -> None:
    """Every wait for a kernel, now or later, raises `WaitsEnded`."""
    _waits_ended.set()


@contextmanager
def _setting(variable: ContextVar[Any], value: object) -> Iterator[None]:
    token = variable.set(value)
    try:
        yield
    finally:
        variable.reset(token)


def _refuse() -> NoReturn:
    raise KernelNotReady


class _Miss(event.Listener):  # type: ignore[misc]
    """Numba calls it when it has found nothing in the cache, and is about to compile."""

    def on_start(self, _event: object) -> None:
        if _ONLY_CACHED.get():
            _refuse()

    def on_end(self, _event: object) -> None:
        pass


def _load(kernel: Dispatcher, signature: object) -> object:
    if _ONLY_CACHED.get() or not (kernel.py_func.__module__ or "").startswith("goalfolio."):
        return Dispatcher.compile(kernel, signature)
    if global_compiler_lock.is_locked():  # by this thread, which compiles a kernel that calls this one
        return _read_or_compile(kernel, signature)
    at_each_poll, around = _WHILE_WAITING.get()
    loaded, work = Future[object](), partial(_read_or_compile, kernel, signature)
    with around():
        at_each_poll()
        threading.Thread(target=_fulfil, args=(loaded, work), name="compiler", daemon=True).start()
        while wait([loaded], POLL_SECONDS).not_done:
            if _waits_ended.is_set():
                raise WaitsEnded
            at_each_poll()
    return loaded.result()


def _fulfil(future: Future[object], work: Callable[[], object]) -> None:
    try:
        future.set_result(work())
    except Exception as error:
        future.set_exception(error)


def _read_or_compile(kernel: Dispatcher, signature: object) -> object:
    """A kernel's lock is held only inside Numba's, and no kernel calls its caller, so there is no deadlock."""
    with suppress(KernelNotReady), only_cached():
        return Dispatcher.compile(kernel, signature)
    with _lock(kernel):
        pass  # wait for another process here, where this one's other threads can still load their kernels
    with global_compiler_lock, _lock(kernel):
        return Dispatcher.compile(kernel, signature)  # which looks in the cache again


@contextmanager
def _lock(kernel: Dispatcher) -> Iterator[None]:
    """The system frees it when its process ends. Where no file can be locked, the work goes on without."""
    with ExitStack() as stack:
        if sys.platform != "win32" and (folder := kernel.stats.cache_path):
            import fcntl

            with suppress(OSError):
                file = stack.enter_context(Path(folder, f"{kernel.py_func.__qualname__}.lock").open("a"))
                deadline = time.monotonic() + PATIENCE_SECONDS
                while time.monotonic() < deadline:
                    with suppress(BlockingIOError):
                        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
                        break
                    time.sleep(POLL_SECONDS)
        yield


def _leave_compiler() -> None:
    """Keeps a thread that still compiles out of LLVM, which would crash if it ran while the process exits."""
    if any(thread.name == "compiler" for thread in threading.enumerate()):
        ffi.lib._lock.__enter__()
