"""The database's rulebook. Only its amendments are stored, so that a later release's built-in values still count."""

from functools import lru_cache

from sqlalchemy import Connection, Text, cast, select

from flagtag.market.exact_json import dumps, loads_trusted
from flagtag.market.rulebook import Rulebook, builtin_rulebook
from flagtag.store.ledger import Commit
from flagtag.store.tables.history import commits

c = commits.c
_LATEST = select(cast(c.rulebook, Text)).where(c.rulebook.is_not(None)).order_by(c.recorded_at.desc()).limit(1)


@lru_cache(maxsize=4)
def _amended_by(text: str | None) -> Rulebook:
    amendments = loads_trusted(text) if text else None
    return builtin_rulebook().amended_by(amendments) if amendments else builtin_rulebook()


def latest(connection: Connection) -> Rulebook:
    """Return the rulebook that was recorded last, or else the built-in one."""
    return _amended_by(connection.scalar(_LATEST))


def record(commit: Commit, rulebook: Rulebook) -> None:
    """Make `rulebook` the database's, unless it already is."""
    if rulebook.values != (last := latest(commit.connection)).values:
        commit.act.rulebook = dumps(rulebook.amendments()).decode()
        for change in rulebook.differences_from(last) or ["the same values, with other marks, evidence or dates"]:
            commit.record(change)
