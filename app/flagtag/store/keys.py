"""API keys."""

from dataclasses import dataclass
from datetime import datetime
from typing import Literal

from sqlalchemy import Connection, func, insert, select, update

from flagtag.store.ledger import Commit
from flagtag.store.locks import KEYS_LOCK
from flagtag.store.tables.access import api_keys

Role = Literal["read", "write", "operate"]
k = api_keys.c


@dataclass(slots=True)
class Key:
    name: str
    role: Role
    created_at: datetime
    revoked_at: datetime | None


_KEYS = select(k.name, k.role, k.created_at, k.revoked_at)


def locked_names(commit: Commit) -> list[str]:
    """Return the name of every key ever made. Other changes to the keys wait until this commit ends."""
    commit.lock((KEYS_LOCK, 0), "the list of keys")
    return [key.name for key in every(commit.connection)]


def add(commit: Commit, name: str, role: Role, secret_hash: bytes) -> None:
    row = insert(api_keys).values(name=name, role=role, secret_hash=secret_hash, created_at=func.now())
    commit.connection.execute(row)
    commit.record(f"key {name}, role {role}")


def revoke(commit: Commit, name: str) -> None:
    change = update(api_keys).where(k.name == name, k.revoked_at.is_(None)).values(revoked_at=func.now())
    if commit.connection.execute(change).rowcount:
        commit.record(f"key {name}")


def every(connection: Connection) -> list[Key]:
    return [Key(*row) for row in connection.execute(_KEYS.order_by(k.name))]


def any_ever_made(connection: Connection) -> bool:
    return connection.execute(select(k.name).limit(1)).first() is not None


def find_active(connection: Connection, secret_hash: bytes) -> Key | None:
    row = connection.execute(_KEYS.where(k.secret_hash == secret_hash, k.revoked_at.is_(None))).first()
    return Key(*row) if row else None
