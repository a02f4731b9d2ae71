"""Connections to Postgres.

The only session state is the time zone and date style, which poolers keep, so PgBouncer serves in any mode.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, cast

import psycopg
from psycopg.conninfo import conninfo_to_dict, make_conninfo
from sqlalchemy import Connection, Engine, create_engine, event
from sqlalchemy.exc import DBAPIError

from flagtag.market import exact_json
from flagtag.store.errors import StoreError, with_cure
from flagtag.store.liveness import kept_alive
from flagtag.store.locks import LockWaiter

# Without these, a database that has gone silent would hang requests for minutes.
_CONNECTION_DEFAULTS = {
    "connect_timeout": "3",
    "tcp_user_timeout": "15000",
    "keepalives_idle": "10",
    "keepalives_interval": "5",
    "application_name": "flagtag",
}
SESSION_SETTINGS = "SET TIME ZONE 'UTC'; SET DateStyle = 'ISO, YMD'"


def _json_text(value: object) -> str:
    return exact_json.dumps(value).decode()


class Database:
    """A pool of connections to one database.

    A write waits `wait_seconds` for another. One whose process is silent for `silence_seconds` is rolled back.
    """

    def __init__(self, url: str, wait_seconds: float = 5, silence_seconds: float = 10) -> None:
        try:
            given = conninfo_to_dict(url.replace("postgresql+psycopg://", "postgresql://", 1))
        except psycopg.ProgrammingError:
            raise StoreError("the database URL must look like postgresql://user:password@host/name") from None
        options: dict[str, Any] = {**_CONNECTION_DEFAULTS, **given, "client_encoding": "utf8"}
        self.conninfo = make_conninfo(**options)
        self.locks = LockWaiter(wait_seconds, silence_seconds)
        self.engine: Engine = create_engine(
            "postgresql+psycopg://",
            connect_args=options | {"prepare_threshold": None},
            pool_size=8,
            max_overflow=24,
            pool_timeout=15,
            pool_pre_ping=True,
            isolation_level="READ COMMITTED",
            hide_parameters=True,
            json_serializer=_json_text,
            json_deserializer=exact_json.loads_trusted,
        )
        event.listen(self.engine, "connect", _prepare_session)
        event.listen(self.engine, "begin", self._prepare_transaction)

    def close(self) -> None:
        self.engine.dispose()

    def _prepare_transaction(self, connection: Connection) -> None:
        # A generic plan cannot see how narrow a time range is, and JIT costs more than these queries do.
        driver(connection).execute(
            "SET LOCAL plan_cache_mode = force_custom_plan; SET LOCAL jit = off; "
            f"SET LOCAL lock_timeout = {round(self.locks.wait_seconds * 1000)}"
        )

    @contextmanager
    def reading(self) -> Iterator[Connection]:
        try:
            with self.engine.connect() as connection:
                yield connection
        except (DBAPIError, psycopg.Error) as error:
            raise with_cure(error) or error from None

    @contextmanager
    def writing(self) -> Iterator[Connection]:
        """Open a write transaction. If this process freezes or is lost, Postgres ends it and frees its locks."""
        silence = self.locks.silence_seconds
        with self.reading() as connection, connection.begin(), kept_alive(driver(connection), self.conninfo, silence):
            yield connection


def _prepare_session(connection: psycopg.Connection[Any], _: object) -> None:
    connection.execute(SESSION_SETTINGS)
    connection.commit()


def driver(connection: Connection) -> psycopg.Connection[Any]:
    return cast(psycopg.Connection[Any], connection.connection.driver_connection)
