"""What happens at a kernel's first call, when it has to be read from the cache or compiled.

Numba alone lets several processes compile the same kernel at once, and two that save it together can leave the code
for one signature under the name of another. So this module listens to Numba's events, and takes two file locks: one
tells other processes that a kernel is being compiled, and one lets a single process save at a time.
"""

import atexit
import ctypes
import multiprocessing
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext, suppress
from contextvars import ContextVar
from enum import Enum
from functools import cache, partial
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from filelock import FileLock, Timeout
from numba.core import event

from goalfolio.core.kernels.compiling import _CACHE_FOLDER

Result = TypeVar("Result")

POLL_SECONDS = 0.05
PATIENCE_SECONDS = 180
"""After this long, a process compiles a kernel itself. The one that began it may have been suspended."""


class WarmUpStep(Enum):
    """In the order of their urgency. Each value says to a lay person what the step does."""

    SOLVER = "Preparing to solve plans"
    ADVICE = "Preparing to give advice"
    PROJECTIONS = "Preparing to show the odds"
    CHARTS = "Preparing the charts"
    FUNDS_ADVICE = "Preparing advice on several funds"
    FUNDS_SOLVER = "Preparing to solve plans with several funds"
    CONTINUOUS_SOLVER = "Preparing to solve plans without a review schedule"
    CONTINUOUS_ADVICE = "Preparing advice without a review schedule"
    CONTINUOUS_PROJECTIONS = "Preparing the odds of plans without a review schedule"
    PENALTY_SCHEME = "Preparing the method of the original paper"


FIRST_STEPS = WarmUpStep.SOLVER, WarmUpStep.ADVICE, WarmUpStep.PROJECTIONS
"""All that a reviewed plan with one fund needs."""


class StepsDone:
    """A set of steps in shared memory. A process that gets it when it starts sees what the others add."""

    def __init__(self) -> None:
        self._flags = multiprocessing.RawArray(ctypes.c_bool, len(WarmUpStep))

    def add(self, step: WarmUpStep) -> None:
        self._flags[list(WarmUpStep).index(step)] = True

    def __contains__(self, step: WarmUpStep) -> bool:
        return bool(self._flags[list(WarmUpStep).index(step)])


class KernelNotReady(Exception):
    """The work needs a kernel for which its caller would not wait."""


class WaitsEnded(Exception):
    """The process is shutting down, and waits for no kernel."""


class _CompiledElsewhere(Exception):
    """Another process is compiling the kernel. The argument is the file that it has locked."""


class _Waiter(NamedTuple):
    check: Callable[[], None]
    around: Callable[[], AbstractContextManager[None]]


_WAITER = ContextVar[_Waiter | None]("waiter", default=None)
_ONLY_LOADED = ContextVar("only_loaded", default=False)
_ONLY_CACHED = ContextVar("only_cached", default=False)
_SECOND_THREAD = ThreadPoolExecutor(1, "kernels")

_waits_ended = threading.Event()
_in_numba = threading.RLock()
"""Held by the one thread that is loading or compiling."""
_held: list[ExitStack] = []
"""For each of that thread's nested entries into Numba, what it holds until it leaves, which is after the save."""


@cache
def share_compiling() -> None:
    """From now on in this process, kernels are loaded as this module says. Call it before any thread loads one."""
    event.register("numba:compiler_lock", _Listener(_enter_numba, _leave_numba))
    event.register("numba:compile", _Listener(_before_compiling, _before_saving))
    event.register("numba:run_pass", _Listener(lambda _: _check_wanted(), lambda _: None))
    atexit.register(_in_numba.acquire)  # a thread that is inside LLVM would crash the exit
    atexit.register(end_waits)  # runs first, and so stops that thread at the compiler's next pass


def can_share() -> bool:
    """Whether there is a cache, through which another process can hand its kernels to this one."""
    return _CACHE_FOLDER is not None


def waiting_for_kernels(
    work: Callable[[], Result],
    check: Callable[[], None] = lambda: None,
    around: Callable[[], AbstractContextManager[None]] = nullcontext,
) -> Result:
    """Does the work. If another process is compiling a kernel that it needs, waits for that and starts it again.

    While a kernel is awaited or compiled, `check` is called often and may raise, and `around` provides a context.
    """
    with _setting(_WAITER, _Waiter(check, around)):
        while True:
            try:
                return work()
            except _CompiledElsewhere as error:
                with around():
                    _await_release(*error.args)


def only_loaded() -> AbstractContextManager[None]:
    """Within the block, a kernel that is not in memory raises `KernelNotReady` at once."""
    return _setting(_ONLY_LOADED, True)


def only_cached() -> AbstractContextManager[None]:
    """Within the block, a kernel that would have to be compiled raises `KernelNotReady`."""
    return _setting(_ONLY_CACHED, True)


def end_waits() -> None:
    """Every wait for a kernel and all compiling, now or later, raises `WaitsEnded`."""
    _waits_ended.set()


def started(kernel: Callable[..., Result], *arguments: object, **keywords: object) -> Callable[[], Result]:
    """Starts a kernel on a second core, as it needs no interpreter. Returns the function that waits for its result."""
    work = partial(kernel, *arguments, **keywords)

    def without_loading() -> Result:
        with only_loaded():
            return work()

    future = _SECOND_THREAD.submit(without_loading)

    def result() -> Result:
        try:
            return future.result()
        except KernelNotReady:  # the caller decides whether to wait for a kernel
            return work()

    return result


@contextmanager
def _setting(variable: ContextVar[Any], value: object) -> Iterator[None]:
    token = variable.set(value)
    try:
        yield
    finally:
        variable.reset(token)


class _Listener(event.Listener):  # type: ignore[misc]
    def __init__(self, at_start: Callable[[event.Event], None], at_end: Callable[[event.Event], None]) -> None:
        self._at_start, self._at_end = at_start, at_end

    def on_start(self, started: event.Event) -> None:
        self._at_start(started)

    def on_end(self, ended: event.Event) -> None:
        self._at_end(ended)


def _enter_numba(_event: event.Event) -> None:
    if _ONLY_LOADED.get():
        raise KernelNotReady
    _in_numba.acquire()
    _held.append(ExitStack())


def _leave_numba(_event: event.Event) -> None:
    try:
        _held.pop().close()
    finally:
        _in_numba.release()


def _before_compiling(miss: event.Event) -> None:
    """Only a kernel that Python calls is waited for. To wait for one that it calls in turn would undo its own work."""
    if _ONLY_CACHED.get():
        raise KernelNotReady
    kernel, waiter = miss.data["dispatcher"], _WAITER.get() if len(_held) == 1 else None
    if waiter:
        _held[-1].enter_context(waiter.around())
    if folder := kernel.stats.cache_path:
        file = Path(folder, f"{kernel.py_func.__qualname__}.lock")
        try:
            _held[-1].enter_context(FileLock(file, blocking=False))
        except OSError as error:
            if waiter and isinstance(error, Timeout):
                raise _CompiledElsewhere(file) from None


def _before_saving(compiled: event.Event) -> None:
    if folder := compiled.data["dispatcher"].stats.cache_path:
        with suppress(OSError):  # Numba cannot write there either
            _held[-1].enter_context(FileLock(Path(folder, "saving.lock")))


def _check_wanted() -> None:
    if _waits_ended.is_set():
        raise WaitsEnded
    if waiter := _WAITER.get():
        waiter.check()


def _await_release(file: Path) -> None:
    """The system releases a lock when its process ends."""
    deadline = time.monotonic() + PATIENCE_SECONDS
    while time.monotonic() < deadline:
        _check_wanted()
        with suppress(Timeout), FileLock(file, timeout=POLL_SECONDS):
            return
    file.unlink(missing_ok=True)
