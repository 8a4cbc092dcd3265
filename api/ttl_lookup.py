"""Remembers the database's yes for a moment, so that a busy route seldom has to ask."""

import asyncio
from collections.abc import Callable, Coroutine, Hashable
from contextlib import suppress
from typing import Any, Generic, TypeVar

from cachetools import TTLCache
from fastapi.concurrency import run_in_threadpool

from goalfolio.core.base.errors import GoalfolioError

Key = TypeVar("Key", bound=Hashable)
Answer = TypeVar("Answer")

MEMORY_SECONDS = 0.5
"""How long a revoked key or a deleted plan can outlive its row in a process that did not see it go."""


class TTLLookup(Generic[Key, Answer]):
    """Shares the answers of a blocking `look_up`, also while under way. It says no by raising."""

    def __init__(
        self,
        look_up: Callable[[Key], Answer],
        in_thread: Callable[[Callable[[Key], Answer], Key], Coroutine[Any, Any, Answer]] = run_in_threadpool,
    ) -> None:
        self._look_up, self._in_thread = look_up, in_thread
        self._answers = TTLCache[Key, asyncio.Task[Answer], float](maxsize=20_000, ttl=MEMORY_SECONDS)

    async def get(self, key: Key) -> Answer:
        if earlier := self._answers.get(key):
            with suppress(GoalfolioError):  # an earlier no proves nothing: a key may just have been made
                return earlier.result() if earlier.done() else await asyncio.shield(earlier)
        fresh = self._answers[key] = asyncio.create_task(self._in_thread(self._look_up, key))
        return await asyncio.shield(fresh)

    def forget(self, key: Key) -> None:
        self._answers.pop(key, None)
