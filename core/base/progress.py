"""How long work says how far it is, and where it lets other work run or is stopped."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeAlias, TypeVar

Progress: TypeAlias = Callable[[float], None]
"""Takes the share of the work that is done. Whatever it raises ends the work."""


def unwatched(_share: float) -> None:
    """The progress of work that nobody follows."""


def part_of(progress: Progress, first: float, last: float) -> Progress:
    return lambda share: progress(first + share * (last - first))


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
