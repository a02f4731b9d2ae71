"""API keys and their roles."""

import hashlib
import secrets
from typing import get_args

from flagtag.market.errors import ConflictError, NotFoundError, quoted, unknown
from flagtag.market.validation import Name, Strict, validated
from flagtag.runtime.opening import Runtime
from flagtag.store import keys
from flagtag.store.keys import Key, Role

ROLES: tuple[Role, ...] = get_args(Role)
"""Each may do all that those before it may."""


class _NewKey(Strict):
    name: Name
    role: Role


def _hash(secret: str) -> bytes:
    # The secret is 256 random bits, so a slow hash would add nothing.
    return hashlib.sha256(secret.encode()).digest()


def create_key(runtime: Runtime, name: str, role: str) -> str:
    """The new key's secret, which is stored nowhere."""
    key = validated(_NewKey, {"name": name, "role": role})
    secret = f"ft_{secrets.token_urlsafe(32)}"
    with runtime.database.writing() as connection:
        if not keys.add(connection, key.name, key.role, _hash(secret)):
            raise ConflictError(f"the name {quoted(name)} is taken; revisions record it, so it is never reused")
    return secret


def revoke_key(runtime: Runtime, name: str) -> None:
    with runtime.database.writing() as connection:
        if name not in (names := [key.name for key in keys.every(connection)]):
            raise NotFoundError(unknown("key", name, names))
        keys.revoke(connection, name)


def list_keys(runtime: Runtime) -> list[Key]:
    with runtime.database.reading() as connection:
        return keys.every(connection)


def identify(runtime: Runtime, secret: str | None) -> tuple[Key | None, bool]:
    """The active key with this secret, and whether keys are in use. Revoking the last one opens nothing."""
    with runtime.database.reading() as connection:
        key = keys.find_active(connection, _hash(secret)) if secret else None
        return key, key is not None or keys.any_ever_made(connection)


def may(key: Key, role: Role) -> bool:
    return ROLES.index(key.role) >= ROLES.index(role)
