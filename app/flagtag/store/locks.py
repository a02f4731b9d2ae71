"""Advisory locks, and how long anyone waits for one."""

import logging
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from typing import Any

import psycopg

from flagtag.store.errors import BusyError

log = logging.getLogger(__name__)

# The first key of each lock. They share one space, so they are listed together.
MIGRATION_LOCK = 0x464C_0001
COMMIT_LOCK = 0x464C_0002
TRADING_DAY_LOCK = 0x464C_0003
REPLAY_DAY_LOCK = 0x464C_0004
STANDING_DATA_LOCK = 0x464C_0005
FOLLOWER_LOCK = 0x464C_0006
DIRECTORY_LOCK = 0x464C_0007
WITNESS_LOCK = 0x464C_0008
SUMMARISER_LOCK = 0x464C_0009
# 0x464C_000A is taken by `skip_lost_ids`, in migration 0014.
KEYS_LOCK = 0x464C_000B

Key = tuple[int, int]
Session = psycopg.Connection[Any]

FIRST_TRY_SECONDS = 0.02
STUCK_AFTER_SECONDS = 0.5
STUCK_TRY_SECONDS = 1.5
"""It must outlast Postgres's deadlock_timeout of 1, or no deadlock would ever be found."""
FORGET_HOLDER_SECONDS = 10
MAX_WAITERS = 16
"""How many requests may wait on stuck holders. It is half of the pool, so that others always find a connection."""

_IN_THIS_DATABASE = "database = (SELECT oid FROM pg_database WHERE datname = current_database())"
# Postgres times out a client that is silent between statements, but not one that stops inside a COPY or a reply.
# So this query ends such a holder. One that is only slow holds a witness lock, and is spared: see `liveness`.
_FIND_HOLDER = f"""
SELECT pid, virtualtransaction,
       CASE WHEN state = 'active' AND wait_event_type = 'Client' AND usename = current_user
                 AND state_change < clock_timestamp() - make_interval(secs => %s)
                 AND NOT EXISTS (SELECT FROM pg_locks WHERE locktype = 'advisory'
                                 AND (classid, objid, objsubid) = ({WITNESS_LOCK}, holder.pid, 2))
            THEN pg_terminate_backend(pid) END
FROM (
    SELECT pid, virtualtransaction FROM pg_locks
    WHERE locktype = 'advisory' AND granted AND mode = 'ExclusiveLock' AND (classid, objid, objsubid) = (%s, %s, 2)
      AND {_IN_THIS_DATABASE}
    LIMIT 1
) holder LEFT JOIN pg_stat_activity USING (pid)
"""


class LockWaiter:
    """Waits for advisory locks on behalf of one process.

    A stuck holder delays only a few of the process's requests, and only for `wait_seconds`.
    """

    def __init__(self, wait_seconds: float, silence_seconds: float) -> None:
        self.wait_seconds, self.silence_seconds = wait_seconds, silence_seconds
        self._waiters = threading.Semaphore(MAX_WAITERS)
        self._holders_lock = threading.Lock()
        self._holders: dict[object, tuple[float, float]] = {}

    def take(self, session: Session, key: Key, what: str, seconds: float | None = None) -> None:
        """Hold the lock until the transaction ends, or raise BusyError naming `what`."""
        then = f"SET LOCAL lock_timeout = {round(self.wait_seconds * 1000)}"
        self._wait(session, key, f"SELECT pg_advisory_xact_lock{key}; {then}", what, seconds or self.wait_seconds)

    def wait_until_free(self, session: Session, key: Key, what: str, seconds: float | None = None) -> None:
        """Wait until the lock is free. It is let go in the same message, so a frozen caller holds nothing."""
        statement = f"SELECT pg_advisory_xact_lock_shared{key}; ROLLBACK TO lock_try"
        self._wait(session, key, statement, what, seconds or self.wait_seconds)

    def _wait(self, session: Session, key: Key, statement: str, what: str, seconds: float) -> None:
        began = time.monotonic()
        if _try_for_a_time(session, statement, FIRST_TRY_SECONDS):
            return
        busy = BusyError(f"{what} is held by another writer; nothing was stored, so try again")
        while True:
            held_for = self._seconds_seen_holding(session, key)
            if (left := seconds - max(held_for, time.monotonic() - began)) <= 0:
                raise busy
            is_stuck = held_for >= STUCK_AFTER_SECONDS
            with self._counted_as_waiter(busy) if is_stuck else nullcontext():
                if _try_for_a_time(
                    session, statement, min(left, STUCK_TRY_SECONDS if is_stuck else STUCK_AFTER_SECONDS)
                ):
                    return

    @contextmanager
    def _counted_as_waiter(self, busy: BusyError) -> Iterator[None]:
        if not self._waiters.acquire(blocking=False):
            raise busy
        try:
            yield
        finally:
            self._waiters.release()

    def _seconds_seen_holding(self, session: Session, key: Key) -> float:
        """Return the seconds for which this process has seen the same transaction hold the lock.

        If the holder has frozen, end its session and return 0.
        """
        session.execute("SELECT pg_stat_clear_snapshot()")
        row = session.execute(_FIND_HOLDER, [self.silence_seconds, key[0], key[1] & 0xFFFF_FFFF]).fetchone()
        if row is None:
            return 0
        pid, transaction, ended = row
        if ended:
            log.warning("ended the database session %s, whose process stopped in the middle of a write", pid)
            return 0
        holder, now = (key, pid, transaction), time.monotonic()
        with self._holders_lock:
            self._holders = {
                each: seen for each, seen in self._holders.items() if now - seen[1] < FORGET_HOLDER_SECONDS
            }
            first, _ = self._holders.get(holder, (now, now))
            self._holders[holder] = first, now
        return now - first


def try_lock(session: Session, key: Key) -> bool:
    """Take the lock until the transaction ends, if it is free. Return whether it was taken."""
    return session.execute(f"SELECT pg_try_advisory_xact_lock{key}").fetchall() == [(True,)]


def is_any_day_being_written(session: Session) -> bool:
    query = f"SELECT FROM pg_locks WHERE locktype = 'advisory' AND classid = {TRADING_DAY_LOCK} AND {_IN_THIS_DATABASE}"
    return session.execute(query).rowcount > 0


def _try_for_a_time(session: Session, statement: str, seconds: float) -> bool:
    milliseconds = max(1, round(seconds * 1000))
    try:
        session.execute(f"SAVEPOINT lock_try; SET LOCAL lock_timeout = {milliseconds}; {statement}; RELEASE lock_try")
    except psycopg.errors.LockNotAvailable:
        session.execute("ROLLBACK TO lock_try; RELEASE lock_try")
        return False
    return True
