"""The job queue and its workers. Workers on any number of machines share the one Postgres."""

import asyncio
import logging
import threading
from collections.abc import Iterable
from contextlib import suppress
from datetime import date
from typing import Any, Self

import procrastinate
from sqlalchemy import Connection

from app.services.replay.day import fail_day, run_day
from app.services.runtime import Runtime
from app.store.database import driver
from app.store.errors import UNAVAILABLE, first_line

log = logging.getLogger(__name__)

_TASK = "flagtag.replay_day"
_MAX_ATTEMPTS = 10
# Never opened: jobs are deferred on the caller's connection, and so commit with the replay.
_DEFERRING = procrastinate.App(connector=procrastinate.SyncPsycopgConnector())


def enqueue(connection: Connection, replay_id: int, days: Iterable[date]) -> None:
    deferrer = _DEFERRING.configure_task(_TASK, connection=driver(connection))
    jobs: list[dict[str, Any]] = [{"replay_id": replay_id, "day": day.isoformat()} for day in days]
    deferrer.batch_defer(*jobs)


class Worker:
    """Runs jobs on a thread for as long as it is entered. It outlasts a database that goes away."""

    def __init__(self, runtime: Runtime) -> None:
        self._runtime = runtime
        self._timeout = runtime.settings.worker_timeout_seconds
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._run, name="worker", daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        """Waits for the day in hand. One cut short is taken up by another worker."""
        self._stopping.set()
        self._thread.join(timeout=30)

    def _run(self) -> None:
        while not self._stopping.is_set():
            try:
                asyncio.run(self._serve())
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
                return run_day(database, replay_id, trading_day)
            except UNAVAILABLE as error:
                # Waiting here, since the queue cannot record a retry while the database is down.
                log.warning("replay %s is waiting for the database: %s", replay_id, first_line(error))
                if self._stopping.wait(1):
                    raise

    async def _serve(self) -> None:
        connector = procrastinate.PsycopgConnector(
            conninfo=self._runtime.database.conninfo, min_size=1, max_size=3, timeout=3
        )
        app = procrastinate.App(connector=connector)

        @app.task(name=_TASK, pass_context=True, retry=procrastinate.RetryStrategy(wait=1))
        def replay_day(context: procrastinate.JobContext, replay_id: int, day: str) -> None:
            self._replay_day(context, replay_id, day)

        async with app.open_async():
            working = asyncio.create_task(
                app.run_worker_async(
                    install_signal_handlers=False,
                    delete_jobs="successful",
                    fetch_job_polling_interval=1,
                    update_heartbeat_interval=self._timeout / 5,
                )
            )
            try:
                await self._take_back_stalled_jobs(app, working)
            finally:
                working.cancel()
                with suppress(asyncio.CancelledError):
                    await working

    async def _take_back_stalled_jobs(self, app: procrastinate.App, working: asyncio.Task[None]) -> None:
        """Until told to stop, queue again the jobs of workers whose heartbeat has ceased."""
        while not working.done():
            for job in await app.job_manager.get_stalled_jobs(seconds_since_heartbeat=self._timeout):
                log.warning("taking back job %s from a worker that has stopped", job.id)
                # Another worker may take it back first.
                with suppress(procrastinate.exceptions.ConnectorException):
                    await app.job_manager.retry_job(job)
            if await asyncio.to_thread(self._stopping.wait, 1):
                return
