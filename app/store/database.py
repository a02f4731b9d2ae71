"""Connections to Postgres."""

from collections.abc import Sequence
from functools import lru_cache
from struct import pack
from typing import Any, cast

import psycopg
from psycopg import sql
from psycopg.conninfo import conninfo_to_dict, make_conninfo
from sqlalchemy import Connection, Engine, Table, create_engine, event
from sqlalchemy.dialects import postgresql

from app.market import exact_json
from app.store.errors import StoreError

# Without these, a database that has gone silent would hang requests for minutes.
_CONNECTION_DEFAULTS = {
    "connect_timeout": "3",
    "tcp_user_timeout": "15000",
    "keepalives_idle": "10",
    "keepalives_interval": "5",
    "application_name": "flagtag",
}
_TEXT_OID = 25
_COPY_TYPES = {
    "TEXT[]": "bytea",  # Encoded by _text_array, and passed through as it is.
    "BIGINT": "int8",
    "INTEGER": "int4",
    "BOOLEAN": "bool",
    "TIMESTAMP WITH TIME ZONE": "timestamptz",
}


def _json_text(value: object) -> str:
    return exact_json.dumps(value).decode()


class Database:
    """A pool of connections to one database."""

    def __init__(self, url: str) -> None:
        try:
            given = conninfo_to_dict(url.replace("postgresql+psycopg://", "postgresql://", 1))
        except psycopg.ProgrammingError:
            raise StoreError("the database URL must look like postgresql://user:password@host/name") from None
        options: dict[str, Any] = {**_CONNECTION_DEFAULTS, **given, "client_encoding": "utf8"}
        self.conninfo = make_conninfo(**options)
        self.engine: Engine = create_engine(
            "postgresql+psycopg://",
            connect_args=options,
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

    def close(self) -> None:
        self.engine.dispose()


def _prepare_session(connection: psycopg.Connection[Any], _: object) -> None:
    # A generic plan cannot see how narrow a time range is, and JIT costs more than these queries do.
    connection.execute("SET TIME ZONE 'UTC'; SET plan_cache_mode = force_custom_plan; SET jit = off")
    connection.commit()


def driver(connection: Connection) -> psycopg.Connection[Any]:
    return cast(psycopg.Connection[Any], connection.connection.driver_connection)


@lru_cache(maxsize=32)
def _text_array(texts: tuple[str, ...]) -> bytes:
    """Postgres's binary form of text[]. The same 300 names come period after period, and the driver has no cache."""
    header = pack("!5i", 1, 0, _TEXT_OID, len(texts), 1) if texts else pack("!3i", 0, 0, _TEXT_OID)
    return header + b"".join([pack("!i", len(text)) + text for text in map(str.encode, texts)])


def copy_rows(connection: Connection, table: Table, rows: Sequence[dict[str, Any]]) -> None:
    """Bulk insert inside the connection's transaction. Every row gives every column."""
    if not rows:
        return
    names = [column.name for column in table.columns]
    dialect = postgresql.dialect()  # type: ignore[no-untyped-call]
    types = [column.type.compile(dialect) for column in table.columns]
    statement = sql.SQL("COPY {} ({}) FROM STDIN (FORMAT binary)").format(
        sql.Identifier(table.name), sql.SQL(", ").join(map(sql.Identifier, names))
    )
    with driver(connection).cursor() as cursor, cursor.copy(statement) as copy:
        copy.set_types([_COPY_TYPES.get(name, name.lower()) for name in types])
        arrays = {name for name, kind in zip(names, types, strict=True) if kind == "TEXT[]"}
        for row in rows:
            copy.write_row([_text_array(tuple(row[name])) if name in arrays else row[name] for name in names])
