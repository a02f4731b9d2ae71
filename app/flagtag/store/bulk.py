"""Bulk inserts, by binary COPY."""

from collections.abc import Sequence
from functools import lru_cache
from struct import pack
from typing import Any

from psycopg import sql
from sqlalchemy import Connection, Table
from sqlalchemy.dialects import postgresql

from flagtag.store.database import driver

_TEXT_OID = 25
_COPY_TYPES = {
    "TEXT[]": "bytea",  # Encoded by _text_array, and passed through as it is.
    "BIGINT": "int8",
    "INTEGER": "int4",
    "BOOLEAN": "bool",
    "TIMESTAMP WITH TIME ZONE": "timestamptz",
}


@lru_cache(maxsize=32)
def _text_array(texts: tuple[str, ...]) -> bytes:
    """Encode the texts in Postgres's binary form of text[].

    The result is cached, because the same 300 names come period after period and the driver has no cache.
    """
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
