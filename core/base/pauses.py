"""The points at which long work lets other work run, or is stopped. Unless a caller asks for them, they do nothing."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

Item = TypeVar("Item")

_AT_A_PAUSE = ContextVar[Callable[[], None]]("at_a_pause", default=lambda: None)


def pause() -> None:
    """May block, or raise to end the work. The caller must hold no lock and no database connection."""
    _AT_A_PAUSE.get()()


def with_pauses(items: Iterable[Item]) -> Iterator[Item]:
    """The items, with a pause before each is handed on."""
    for item in items:
        pause()
        yield item


@contextmanager
def at_each_pause(call: Callable[[], None]) -> Iterator[None]:
    """Within the block, each pause of this thread makes the call."""
    token = _AT_A_PAUSE.set(call)
    try:
        yield
    finally:
        _AT_A_PAUSE.reset(token)
