"""Finds out, without writing, why a database that answers could store nothing."""

import re
from collections.abc import Iterable

from flagtag.store.errors import READ_ONLY, ReadOnlyError, UnconfirmedError
from flagtag.store.locks import Session

_STATE = """
SELECT pg_is_in_recovery(), current_setting('transaction_read_only') = 'on',
       CASE WHEN current_setting('synchronous_commit') NOT IN ('off', 'local')
            THEN current_setting('synchronous_standby_names') END
"""
# Any role sees the standbys' names. It sees what a session waits for only if the session is its own role's.
_REPLICATION = """
SELECT ARRAY(SELECT application_name FROM pg_stat_replication),
       (SELECT extract(epoch FROM clock_timestamp() - min(state_change)) FROM pg_stat_activity
        WHERE wait_event = 'SyncRep' AND application_name = current_setting('application_name'))
"""


def standbys_lacking(setting: str, connected: Iterable[str]) -> int:
    """Return how many more standbys must connect to satisfy a value of `synchronous_standby_names`."""
    with_count = re.fullmatch(r"\s*(?:first|any)?\s*(\d+)\s*\((.*)\)\s*", setting, re.IGNORECASE | re.DOTALL)
    needed, listed = (int(with_count[1]), with_count[2]) if with_count else (1, setting)
    entries = re.findall(r'"((?:[^"]|"")*)"|([^\s,]+)', listed.lower())
    names = {bare or quoted.replace('""', '"') for quoted, bare in entries}
    return max(0, needed - sum("*" in names or each.lower() in names for each in connected)) if names else 0


def require_writable(session: Session, patience_seconds: float) -> None:
    """Raise if a write would be refused, or would hang at its commit as another has for `patience_seconds`."""
    [(is_standby, is_read_only, standby_names)] = session.execute(_STATE).fetchall()
    if is_standby:
        raise ReadOnlyError(
            "the database is read-only, as it is a standby; name the primary in the URL, or both servers "
            "with target_session_attrs=read-write. For a service that only reads, set FLAGTAG_READ_ONLY=true"
        )
    if is_read_only:
        raise ReadOnlyError(READ_ONLY)
    if not standby_names:
        return
    [(connected, longest_wait)] = session.execute(_REPLICATION).fetchall()
    cure = f"nothing can be stored until it is back, or synchronous_standby_names is changed from {standby_names!r}"
    if standbys_lacking(standby_names, connected):
        raise UnconfirmedError(f"the database's synchronous standby is not connected; {cure}")
    if (longest_wait or 0) >= patience_seconds:
        raise UnconfirmedError(f"the database's synchronous standby is not confirming commits; {cure}")


def count_standbys(session: Session) -> int | None:
    """Count the standbys that are connected to a primary. Return None on a standby, which cannot tell."""
    count = "SELECT count(*) FROM pg_stat_replication WHERE application_name <> 'pg_basebackup'"
    [(found,)] = session.execute(f"SELECT CASE WHEN NOT pg_is_in_recovery() THEN ({count}) END").fetchall()
    return None if found is None else int(found)
