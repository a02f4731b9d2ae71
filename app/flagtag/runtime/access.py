"""API keys and their roles."""

import hashlib
import secrets
import unicodedata
from datetime import UTC, datetime
from typing import get_args

from flagtag.market.calendar import iso
from flagtag.market.errors import ConflictError, InputError, NotFoundError, quoted, unknown
from flagtag.market.validation import Name, Strict, validated
from flagtag.runtime.opening import Runtime
from flagtag.store import keys, ledger
from flagtag.store.keys import Key, Presented, Role

SECRET_PREFIX = "ft_"
_ROLES_WITHIN: dict[Role, tuple[Role, ...]] = {
    "read": ("read",),
    "analyse": ("read", "analyse"),
    "write": ("read", "write"),
    "operate": get_args(Role),
}

LOCAL_SENDER, ANONYMOUS_SENDER, DEMO_SENDER = "local", "anonymous", "demo"
SERVICE_SENDER, FOLLOWER_SENDER, COMMAND_SENDER = "flagtag serve", "flagtag follow", "command line"
_OTHER_SENDERS = LOCAL_SENDER, ANONYMOUS_SENDER, DEMO_SENDER, SERVICE_SENDER, FOLLOWER_SENDER
_BLANKS = "\N{HANGUL CHOSEONG FILLER}\N{HANGUL JUNGSEONG FILLER}\N{BRAILLE PATTERN BLANK}"
"""Letters and symbols that show as nothing."""


class _NewKey(Strict):
    name: Name
    role: Role


def _hash(secret: str) -> bytes:
    # The secret is 256 random bits, so a slow hash would add nothing.
    return hashlib.sha256(secret.encode()).digest()


def _as_it_looks(name: str) -> str:
    """Return a name without its case, its spacing, its invisible characters, or its letters' decorative forms."""
    letters = unicodedata.normalize("NFKC", name).casefold()
    return "".join(each for each in letters if unicodedata.category(each)[0] not in "CMZ" and each not in _BLANKS)


def _require_distinct(name: str, key_names: list[str]) -> None:
    """Refuse a name that a reader of the activity could take for another sender's."""
    if name in key_names:
        raise ConflictError(f"the name {quoted(name)} is taken; revisions record it, so it is never reused")
    if not (looks := _as_it_looks(name)):
        raise InputError(f"the name {quoted(name)} shows as nothing, and so could pass for no sender at all")
    letters = "".join(filter(str.isalnum, looks))
    alike = [each for each in key_names if _as_it_looks(each) == looks]
    alike += [each for each in _OTHER_SENDERS if _as_it_looks(each) == letters]
    if alike or letters.startswith(_as_it_looks(COMMAND_SENDER)):
        other = alike[0] if alike else COMMAND_SENDER
        raise ConflictError(f"the name {quoted(name)} could pass for the sender {quoted(other)}; choose another")
    scripts = {unicodedata.name(each, "").partition(" ")[0] for each in looks}
    if len(scripts & {"LATIN", "CYRILLIC", "GREEK"}) > 1:
        raise InputError(f"the name {quoted(name)} mixes alphabets, and so could pass for another; keep to one")


def create_key(
    runtime: Runtime, name: str, role: str, sender: str, reason: str | None = None, expires_at: datetime | None = None
) -> str:
    """Make a key, and return its secret, which is stored nowhere."""
    key = validated(_NewKey, {"name": name, "role": role})
    if expires_at and expires_at <= datetime.now(UTC):
        raise InputError(f"the key would expire at {iso(expires_at)}, which has passed")
    secret = SECRET_PREFIX + secrets.token_urlsafe(32)

    def work(commit: ledger.Commit) -> None:
        _require_distinct(key.name, keys.locked_names(commit))
        keys.add(commit, key.name, key.role, _hash(secret), expires_at)

    ledger.write(runtime.database, work, sender, reason, "key_created")
    return secret


def revoke_key(runtime: Runtime, name: str, sender: str, reason: str | None = None) -> None:
    def work(commit: ledger.Commit) -> None:
        if name not in (names := keys.locked_names(commit)):
            raise NotFoundError(unknown("key", name, names))
        keys.revoke(commit, name)

    ledger.write(runtime.database, work, sender, reason, "key_revoked")


def list_keys(runtime: Runtime) -> list[Key]:
    with runtime.database.reading() as connection:
        return keys.every(connection)


def identify(runtime: Runtime, secret: str | None) -> tuple[Presented | None, bool]:
    """Return the unrevoked key with this secret, and whether keys are in use. Revoking the last one opens nothing."""
    with runtime.database.reading() as connection:
        if not (found := keys.find_unrevoked(connection, _hash(secret)) if secret else None):
            return None, keys.any_ever_made(connection)
        if found.is_use_worth_noting and not found.has_expired:
            keys.note_use(connection, found.key.name)
        return found, True


def includes(held: Role, wanted: Role) -> bool:
    return wanted in _ROLES_WITHIN[held]
