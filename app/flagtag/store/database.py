"""Connections to Postgres.

The only session state is the time zone and date style, which poolers keep, so PgBouncer serves in any mode.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, cast

import psycopg
from psycopg.conninfo import make_conninfo
from sqlalchemy import Connection, Engine, create_engine, event
from sqlalchemy.exc import DBAPIError, InvalidatePoolError

from flagtag.market import exact_json
from flagtag.store import address, writability
from flagtag.store.errors import ReadOnlyError, with_cure
from flagtag.store.liveness import kept_alive
from flagtag.store.locks import LockWaiter
from flagtag.store.watchdog import Watchdog

SESSION_SETTINGS = "SET TIME ZONE 'UTC'; SET DateStyle = 'ISO, YMD'"


def _json_text(value: object) -> str:
    return exact_json.dumps(value).decode()


class Database:
    """A pool of connections to one database.

    A write waits `wait_seconds` for another. One whose process is silent for `silence_seconds` is rolled back.
    A server that is silent for `timeout_seconds` is given up on.
    """

    def __init__(
        self,
        url: str,
        wait_seconds: float = 5,
        silence_seconds: float = 10,
        timeout_seconds: float = 10,
        only_reads: bool = False,
    ) -> None:
        self._options, self.only_reads = address.connection_options(url), only_reads
        self.locks = LockWaiter(wait_seconds, silence_seconds)
        # A commit can begin with a wait for the commit lock.
        self.watchdog = Watchdog(self._options, timeout_seconds, commit_seconds=wait_seconds + timeout_seconds)
        self.engine: Engine = create_engine(
            "postgresql+psycopg://",
            pool_size=8,
            max_overflow=24,
            pool_timeout=15,
            pool_pre_ping=True,
            isolation_level="READ COMMITTED",
            hide_parameters=True,
            json_serializer=_json_text,
            json_deserializer=exact_json.loads_trusted,
        )
        event.listen(self.engine, "do_connect", self._choose_host, named=True)
        event.listen(self.engine, "connect", self._prepare_session, insert=True)
        if address.asks_for_the_primary(self._options):
            event.listen(self.engine, "checkout", _leave_if_demoted)
        event.listen(self.engine, "begin", self._prepare_transaction)

    @property
    def conninfo(self) -> str:
        return make_conninfo(**self._options)

    def close(self) -> None:
        self.watchdog.stop()
        self.engine.dispose()

    def _choose_host(self, cparams: dict[str, Any], **_: object) -> None:
        cparams.update(self._options, prepare_threshold=None)

    def _prepare_session(self, session: psycopg.Connection[Any], _: object) -> None:
        self._options = address.with_primary_first(self._options, session.info)
        self.watchdog.watch(session)
        session.execute(SESSION_SETTINGS)
        session.commit()

    def _prepare_transaction(self, connection: Connection) -> None:
        # A generic plan cannot see how narrow a time range is, and JIT costs more than these queries do.
        driver(connection).execute(
            "SET LOCAL plan_cache_mode = force_custom_plan; SET LOCAL jit = off; "
            f"SET LOCAL lock_timeout = {round(self.locks.wait_seconds * 1000)}"
            + ("; SET TRANSACTION READ ONLY" if self.only_reads else "")
        )

    @contextmanager
    def reading(self) -> Iterator[Connection]:
        try:
            with self.engine.connect() as connection:
                yield connection
        except (DBAPIError, psycopg.Error) as error:
            raise with_cure(error) or error from None

    def require_writable(self, connection: Connection) -> None:
        """Raise if nothing could be stored through this connection, which must be in a transaction."""
        if self.only_reads:
            raise ReadOnlyError("this process stores nothing, as FLAGTAG_READ_ONLY is set; use one that writes")
        writability.require_writable(driver(connection), self.locks.wait_seconds)

    @contextmanager
    def writing(self) -> Iterator[Connection]:
        """Open a write transaction. If this process freezes or is lost, Postgres ends it and frees its locks."""
        with self.reading() as connection, connection.begin() as transaction:
            session = driver(connection)
            try:
                self.require_writable(connection)
                with kept_alive(session, self.conninfo, self.locks.silence_seconds):
                    yield connection
                with self.watchdog.committing(session):
                    transaction.commit()
            finally:
                if session.closed:
                    connection.invalidate()  # Otherwise the rollback would fail too, and hide the cause.


def _leave_if_demoted(session: psycopg.Connection[Any], *_: object) -> None:
    """A primary can be made read-only without a restart. Connecting again then finds the new one."""
    if session.info.parameter_status("default_transaction_read_only") == "on":
        raise InvalidatePoolError("the server has been made read-only")


def driver(connection: Connection) -> psycopg.Connection[Any]:
    return cast(psycopg.Connection[Any], connection.connection.driver_connection)
