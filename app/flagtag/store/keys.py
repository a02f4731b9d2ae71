"""API keys."""

from dataclasses import dataclass
from datetime import datetime
from typing import Literal

from sqlalchemy import Connection, func, select, update
from sqlalchemy.dialects.postgresql import insert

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


def add(connection: Connection, name: str, role: Role, secret_hash: bytes) -> bool:
    """Store a new key. Return False if the name is taken."""
    row = insert(api_keys).values(name=name, role=role, secret_hash=secret_hash, created_at=func.now())
    return connection.execute(row.on_conflict_do_nothing().returning(k.name)).first() is not None


def revoke(connection: Connection, name: str) -> None:
    connection.execute(update(api_keys).where(k.name == name, k.revoked_at.is_(None)).values(revoked_at=func.now()))


def every(connection: Connection) -> list[Key]:
    return [Key(*row) for row in connection.execute(_KEYS.order_by(k.name))]


def any_ever_made(connection: Connection) -> bool:
    return connection.execute(select(k.name).limit(1)).first() is not None


def find_active(connection: Connection, secret_hash: bytes) -> Key | None:
    row = connection.execute(_KEYS.where(k.secret_hash == secret_hash, k.revoked_at.is_(None))).first()
    return Key(*row) if row else None
