"""Notices when a request rests on commits that a restore or a failover has lost."""

from datetime import UTC, datetime

from sqlalchemy import Connection, func, select

from flagtag.market.calendar import iso
from flagtag.market.errors import HistoryLostError, Problem
from flagtag.store.errors import BehindError
from flagtag.store.tables.history import commits, id_timeline

c = commits.c
BEFORE_ALL = datetime(1970, 1, 1, tzinfo=UTC)
"""The time that a store with no commits is as of."""
_TO_CATCH_UP = (
    "To catch up, take a new cursor from the feed with from_now=true, compare your copy with the digests and closings "
    "in /v1/trading-days, and read again each day that differs. Read any other list again from its start"
)


def last_commit(connection: Connection, until: datetime | None = None) -> datetime | None:
    """Return the stamp of the last commit of any kind, or of the last at or before `until`."""
    query = select(func.max(c.recorded_at))
    stamp: datetime | None = connection.scalar(query.where(c.recorded_at <= until) if until else query)
    return stamp


def require_commit(connection: Connection, stamp: datetime) -> None:
    """Refuse a cursor that rests on the commit stamped `stamp`, if the store does not have that commit."""
    # One statement, since a standby may catch up between two.
    following = select(func.min(c.recorded_at), func.pg_is_in_recovery()).where(c.recorded_at >= stamp)
    found, is_standby = connection.execute(following).one()
    if found == stamp:
        return
    if is_standby and found is None:
        raise BehindError(f"this standby does not yet have the commit of {iso(stamp)} that the cursor rests on")
    cause = f"rests on a commit of {iso(stamp)} that this store does not have; a restore or a failover has lost it"
    raise HistoryLostError(Problem(f"{cause}. {_TO_CATCH_UP}", "cursor"))


def restore_that_lost(connection: Connection, moment: datetime) -> datetime | None:
    """Return the time of the restore, if `moment` lies between it and the last commit of its backup."""
    query = select(c.recorded_at, c.action).where(c.recorded_at >= moment).order_by(c.recorded_at).limit(1)
    following = connection.execute(query).first()
    return following[0] if following and following.action == "restore" and following[0] > moment else None


def require_not_lost(connection: Connection, as_of: datetime) -> None:
    """Refuse a time at which the store may have held commits that a restore has since lost."""
    if as_of > BEFORE_ALL and (restored_at := restore_that_lost(connection, as_of)):
        kept = last_commit(connection, as_of) or BEFORE_ALL
        cause = (
            f"{iso(as_of)} is after {iso(kept)}, the last commit of a backup that was restored at {iso(restored_at)}. "
            "Whatever was stored between those two times is lost, so ask as of either, or of a time outside them"
        )
        raise HistoryLostError(Problem(cause, "as_of"))


def retire_ids(connection: Connection) -> None:
    """Make the next write skip every id that the lost history may have given out."""
    connection.execute(select(func.setval(id_timeline.name, 0)))
