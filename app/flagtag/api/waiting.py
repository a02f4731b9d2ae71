"""Lets any number of requests wait for a commit, with no thread or connection each."""

import asyncio
from collections.abc import Callable
from contextlib import suppress
from datetime import datetime

from flagtag.runtime.opening import Runtime
from flagtag.services.history.feeds import latest_commit
from flagtag.store.errors import UNAVAILABLE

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
        self._waiters: dict[asyncio.Future[bool], datetime] = {}
        """Each with the newest stamp that it has seen."""
        self._loop: asyncio.Task[None] | None = None

    async def moves_from(self, stamp: datetime, deadline: float) -> bool:
        """Whether the newest stamp changes before `deadline`, a time of the event loop. A failover can set it back."""
        if deadline <= asyncio.get_running_loop().time():
            return False
        self._waiters[waiter := asyncio.Future[bool]()] = stamp
        if self._loop is None or self._loop.done():
            self._loop = asyncio.create_task(self._watch())
        try:
            async with asyncio.timeout_at(deadline):
                return await waiter
        except TimeoutError:
            return False
        finally:
            del self._waiters[waiter]

    async def _watch(self) -> None:
        # A look answers only those who were waiting when it began. A later one may have seen more than it does.
        while waiters := list(self._waiters.items()):
            latest = None
            with suppress(*UNAVAILABLE):
                latest = await asyncio.to_thread(latest_commit, self._runtime)
            for waiter, stamp in waiters:
                if not waiter.done() and ((has_moved := latest not in (None, stamp)) or self.is_stopping()):
                    waiter.set_result(has_moved)
            await asyncio.sleep(_SECONDS_BETWEEN_LOOKS)
