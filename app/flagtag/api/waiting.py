"""Lets any number of requests wait for a commit, with no thread or connection each."""

import asyncio
from collections.abc import Callable
from contextlib import suppress
from datetime import datetime

from flagtag.runtime.opening import Runtime
from flagtag.services.history.feeds import latest_commit
from flagtag.store.errors import UNAVAILABLE
from flagtag.store.ledger import BEFORE_ALL

# Asking, and not LISTEN, which a pooler in transaction mode does not pass on.
_SECONDS_BETWEEN_LOOKS = 0.05
_READS_AT_ONCE = 4


class CommitWatcher:
    """One loop looks at the database, and only while somebody waits."""

    def __init__(self, runtime: Runtime) -> None:
        self.reading = asyncio.Semaphore(_READS_AT_ONCE)
        """A commit wakes every waiter together, and they must not take the whole pool."""
        self.is_stopping: Callable[[], bool] = lambda: False
        self._runtime = runtime
        self._latest = BEFORE_ALL
        self._moved = asyncio.Condition()
        self._waiting = 0
        self._loop: asyncio.Task[None] | None = None

    async def commits_after(self, moment: datetime, deadline: float) -> bool:
        """Whether anything commits before `deadline`, a time of the event loop."""
        if deadline <= asyncio.get_running_loop().time():
            return False
        self._waiting += 1
        if self._loop is None or self._loop.done():
            self._loop = asyncio.create_task(self._watch())
        try:
            with suppress(TimeoutError):
                async with asyncio.timeout_at(deadline), self._moved:
                    await self._moved.wait_for(lambda: self._latest > moment or self.is_stopping())
        finally:
            self._waiting -= 1
        return self._latest > moment

    async def _watch(self) -> None:
        while self._waiting:
            before = self._latest
            with suppress(*UNAVAILABLE):
                self._latest = await asyncio.to_thread(latest_commit, self._runtime)
            if self._latest != before or self.is_stopping():
                async with self._moved:
                    self._moved.notify_all()
            await asyncio.sleep(_SECONDS_BETWEEN_LOOKS)
