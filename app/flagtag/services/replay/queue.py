"""The job queue and its workers. Workers on any number of machines share the one Postgres."""

import asyncio
import logging
import threading
import time
from collections.abc import Iterable
from contextlib import suppress
from datetime import date
from functools import partial
from typing import Any, Self

import procrastinate
import procrastinate.worker
import psycopg
from sqlalchemy import Connection

from flagtag.runtime import health
from flagtag.runtime.opening import Runtime
from flagtag.services.desk import calendar
from flagtag.services.history.summarising import Summariser
from flagtag.services.replay.day_job import fail_day, run_day
from flagtag.store.database import SESSION_SETTINGS, driver
from flagtag.store.errors import UNAVAILABLE, BusyError, first_line

log = logging.getLogger(__name__)

_TASK = "flagtag.replay_day"
_MAX_ATTEMPTS = 10
# Never opened: jobs are deferred on the caller's connection, and so commit with the replay.
_DEFERRING = procrastinate.App(connector=procrastinate.SyncPsycopgConnector())


def _queue(replay_id: int) -> str:
    return f"replay-{replay_id}"


def enqueue(connection: Connection, replay_id: int, days: Iterable[date], seconds_from_now: int = 0) -> None:
    later: dict[str, Any] = {"schedule_in": {"seconds": seconds_from_now}} if seconds_from_now else {}
    deferrer = _DEFERRING.configure_task(_TASK, queue=_queue(replay_id), connection=driver(connection), **later)
    jobs: list[dict[str, Any]] = [{"replay_id": replay_id, "day": day.isoformat()} for day in days]
    deferrer.batch_defer(*jobs)


class Worker:
    """A context manager that runs replay jobs on a thread, and carries on after losing the database.

    With `only_replay` it takes only that replay's jobs. Otherwise it takes any job, and makes day summaries while there
    is none.
    """

    def __init__(self, runtime: Runtime, only_replay: int | None = None) -> None:
        self._runtime = runtime
        self._queue = None if only_replay is None else _queue(only_replay)
        self._timeout = runtime.settings.worker_timeout_seconds
        self._stopping = threading.Event()
        self._threads = [threading.Thread(target=self._run, name="worker", daemon=True)]
        if only_replay is None:
            summarise = Summariser(runtime.database, partial(calendar.summaries, runtime)).run
            for name, chore in (("summaries", summarise), ("health", partial(health.log_changes, runtime))):
                self._threads += [threading.Thread(target=chore, args=[self._stopping], name=name, daemon=True)]

    def __enter__(self) -> Self:
        for thread in self._threads:
            thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        """Stop, waiting a while for the day in hand. A day that is cut short is taken up by another worker."""
        self._stopping.set()
        deadline = time.monotonic() + 30
        for thread in self._threads:
            thread.join(timeout=max(0, deadline - time.monotonic()))

    def _run(self) -> None:
        while not self._stopping.is_set():
            try:
                # psycopg cannot use the loop that Windows has by default.
                with asyncio.Runner(loop_factory=asyncio.SelectorEventLoop) as runner:
                    runner.run(self._serve())
            except Exception as error:
                log.warning("the worker lost the queue and will try again: %s", first_line(error))
            self._stopping.wait(1)

    def _replay_day(self, context: procrastinate.JobContext, replay_id: int, day: str) -> None:
        database, trading_day = self._runtime.database, date.fromisoformat(day)
        if context.job.attempts >= _MAX_ATTEMPTS:
            fail_day(database, replay_id, trading_day, f"its worker stopped {_MAX_ATTEMPTS} times")
            return None
        while True:
            try:
                return self._run_or_put_back(replay_id, trading_day)
            except UNAVAILABLE as error:
                # Waiting here, since the queue cannot record a retry while the database is down.
                log.warning("replay %s is waiting for the database: %s", replay_id, first_line(error))
                if self._stopping.wait(1):
                    raise

    def _run_or_put_back(self, replay_id: int, day: date) -> None:
        """Run the day. If another writer holds it, put it at the back of the queue, so that other days go on."""
        try:
            run_day(self._runtime.database, replay_id, day)
        except BusyError as error:
            log.warning("replay %s will try %s again: %s", replay_id, day, error)
            with self._runtime.database.writing() as connection:
                enqueue(connection, replay_id, [day], seconds_from_now=1)

    async def _prepare_session(self, session: psycopg.AsyncConnection[Any]) -> None:
        self._runtime.database.watchdog.watch(session)
        # Each of the queue's statements commits by itself, so a frozen worker holds none of its rows.
        await session.set_autocommit(True)
        await session.execute(SESSION_SETTINGS)

    async def _serve(self) -> None:
        connector = procrastinate.PsycopgConnector(
            conninfo=self._runtime.database.conninfo,
            min_size=1,
            max_size=3,
            timeout=3,
            kwargs={"prepare_threshold": None},
            configure=self._prepare_session,
        )
        app = procrastinate.App(connector=connector)

        @app.task(name=_TASK, pass_context=True, retry=procrastinate.RetryStrategy(wait=1))
        def replay_day(context: procrastinate.JobContext, replay_id: int, day: str) -> None:
            self._replay_day(context, replay_id, day)

        worker: Any = procrastinate.worker.Worker(
            app,
            queues=[self._queue] if self._queue else None,
            stalled_worker_timeout=self._timeout,
            install_signal_handlers=False,
            delete_jobs="successful",
            fetch_job_polling_interval=1,
            update_heartbeat_interval=self._timeout / 5,
        )
        async with app.open_async():
            working = asyncio.create_task(worker.run())
            try:
                await self._take_back_stalled_jobs(app, working)
            finally:
                # Cancelling is not enough: Python 3.11 can lose a cancellation while the pool hands out a connection.
                while not working.done():
                    worker.stop()
                    await asyncio.wait([working], timeout=0.1)
                working.result()

    async def _take_back_stalled_jobs(self, app: procrastinate.App, working: asyncio.Task[None]) -> None:
        """Until told to stop, queue again the jobs of workers whose heartbeat has ceased."""
        while not working.done():
            for job in await app.job_manager.get_stalled_jobs(queue=self._queue, seconds_since_heartbeat=self._timeout):
                log.warning("taking back job %s from a worker that has stopped", job.id)
                # Another worker may take it back first.
                with suppress(procrastinate.exceptions.ConnectorException):
                    await app.job_manager.retry_job(job)
            if await asyncio.to_thread(self._stopping.wait, 1):
                return
