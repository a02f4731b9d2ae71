"""API keys."""

import logging
from dataclasses import dataclass, fields
from datetime import datetime, timedelta
from typing import Literal, NamedTuple

import psycopg
from sqlalchemy import Connection, func, insert, select, update

from flagtag.market.calendar import iso
from flagtag.store.database import driver
from flagtag.store.errors import first_line
from flagtag.store.ledger import Commit
from flagtag.store.locks import KEYS_LOCK
from flagtag.store.tables.access import api_keys

log = logging.getLogger(__name__)

Role = Literal["read", "analyse", "write", "operate"]
k = api_keys.c
_NOTED_EVERY = timedelta(minutes=1)
# One message, which waits for no standby and no lock, so that it can hold up neither a read nor a revocation.
_NOTE_USE = """
SET LOCAL synchronous_commit = off;
UPDATE api_keys SET last_used_at = now()
WHERE name = (SELECT name FROM api_keys WHERE name = %s FOR UPDATE SKIP LOCKED);
COMMIT
"""


@dataclass(slots=True)
class Key:
    name: str
    role: Role
    created_at: datetime
    revoked_at: datetime | None
    expires_at: datetime | None
    last_used_at: datetime | None


class Presented(NamedTuple):
    """A key whose secret has just been sent."""

    key: Key
    has_expired: bool
    is_use_worth_noting: bool


_KEYS = select(*(k[each.name] for each in fields(Key)))
_PRESENTED = _KEYS.add_columns(
    func.coalesce(k.expires_at <= func.now(), False),
    func.coalesce(k.last_used_at < func.now() - _NOTED_EVERY, True)
    & (func.current_setting("transaction_read_only") == "off"),
)


def locked_names(commit: Commit) -> list[str]:
    """Return the name of every key ever made. Other changes to the keys wait until this commit ends."""
    commit.lock((KEYS_LOCK, 0), "the list of keys")
    return [key.name for key in every(commit.connection)]


def add(commit: Commit, name: str, role: Role, secret_hash: bytes, expires_at: datetime | None) -> None:
    row = insert(api_keys).values(name=name, role=role, secret_hash=secret_hash, expires_at=expires_at)
    commit.connection.execute(row.values(created_at=func.now()))
    commit.record(f"key {name}, role {role}" + (f", expiring at {iso(expires_at)}" if expires_at else ""))


def revoke(commit: Commit, name: str) -> None:
    change = update(api_keys).where(k.name == name, k.revoked_at.is_(None)).values(revoked_at=func.now())
    if commit.connection.execute(change).rowcount:
        commit.record(f"key {name}")


def every(connection: Connection) -> list[Key]:
    return [Key(*row) for row in connection.execute(_KEYS.order_by(k.name))]


def any_ever_made(connection: Connection) -> bool:
    return connection.execute(select(k.name).limit(1)).first() is not None


def find_unrevoked(connection: Connection, secret_hash: bytes) -> Presented | None:
    row = connection.execute(_PRESENTED.where(k.secret_hash == secret_hash, k.revoked_at.is_(None))).first()
    return Presented(Key(*row[:-2]), *row[-2:]) if row else None


def note_use(connection: Connection, name: str) -> None:
    """Record that the key is in use, and end the connection's transaction. A failure must not fail the request."""
    try:
        psycopg.ClientCursor(driver(connection)).execute(_NOTE_USE, [name])
    except psycopg.Error as error:
        log.debug("the use of a key was not noted: %s", first_line(error))
