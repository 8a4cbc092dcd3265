"""How long work says how far it is."""

from collections.abc import Callable
from typing import TypeAlias

Progress: TypeAlias = Callable[[float], None]
"""Takes the share of the work that is done. Whatever it raises ends the work."""


def unwatched(_share: float) -> None:
    """The progress of work that nobody follows."""


def part_of(progress: Progress, first: float, last: float) -> Progress:
    return lambda share: progress(first + share * (last - first))
