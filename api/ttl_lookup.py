"""Caches successful lookups for a moment, so that a busy route seldom has to ask the database."""

import asyncio
from collections.abc import Callable, Coroutine, Hashable
from contextlib import suppress
from typing import Any, Generic, TypeVar

from cachetools import TTLCache

from goalfolio.core.base.errors import GoalfolioError

Key = TypeVar("Key", bound=Hashable)
Answer = TypeVar("Answer")

MEMORY_SECONDS = 0.5
"""How long a process may still accept a key that was revoked, or answer for a plan that another process deleted."""


class TTLLookup(Generic[Key, Answer]):
    """Callers with the same key share one call of `look_up`, also while it runs. It raises if it finds nothing."""

    def __init__(self, look_up: Callable[[Key], Coroutine[Any, Any, Answer]]) -> None:
        self._look_up = look_up
        self._answers = TTLCache[Key, asyncio.Task[Answer], float](maxsize=20_000, ttl=MEMORY_SECONDS)

    async def get(self, key: Key) -> Answer:
        if earlier := self._answers.get(key):
            with suppress(GoalfolioError):  # a failed lookup is repeated, since an API key may just have been made
                return earlier.result() if earlier.done() else await asyncio.shield(earlier)
        fresh = self._answers[key] = asyncio.create_task(self._look_up(key))
        return await asyncio.shield(fresh)

    def forget(self, key: Key) -> None:
        self._answers.pop(key, None)
