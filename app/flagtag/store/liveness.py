"""Tells Postgres that a writing process is still there, so that only a frozen or lost one loses its transaction."""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import psycopg
from sqlalchemy.exc import DBAPIError

from flagtag.store.locks import WITNESS_LOCK, Session

_SECONDS_BETWEEN_BEATS = 0.25


def _end_if_silent(session: Session, seconds: float) -> int:
    """For the transaction in hand. It gives the id of its server process."""
    query = "SELECT pg_backend_pid(), set_config('idle_in_transaction_session_timeout', %s, true)"
    [(pid, _)] = session.execute(query, [str(round(seconds * 1000))]).fetchall()
    return int(pid)


@contextmanager
def kept_alive(session: Session, conninfo: str, silence_seconds: float) -> Iterator[None]:
    """Between statements, the session itself beats. Through a long one, as on a slow link, a second one vouches for it.

    That witness holds a lock which rivals respect, and Postgres ends it too if this process falls silent.
    """
    pid = _end_if_silent(session, silence_seconds)
    finished, causes, last_beat = threading.Event(), [], time.monotonic()

    def beat() -> None:
        nonlocal last_beat
        while not finished.wait(_SECONDS_BETWEEN_BEATS) and not session.closed:
            try:
                session.execute("SELECT")
            except psycopg.Error as error:
                causes.append(error)
            last_beat = time.monotonic()

    def vouch() -> None:
        while not finished.wait(_SECONDS_BETWEEN_BEATS):
            if time.monotonic() - last_beat > _SECONDS_BETWEEN_BEATS + silence_seconds / 4:
                with suppress(psycopg.Error), psycopg.connect(conninfo, prepare_threshold=None) as witness:
                    _end_if_silent(witness, silence_seconds)
                    witness.execute(f"SELECT pg_advisory_xact_lock_shared({WITNESS_LOCK}, {pid})")
                    while not finished.wait(_SECONDS_BETWEEN_BEATS):
                        witness.execute("SELECT")

    beating = threading.Thread(target=beat, name="transaction-heartbeat", daemon=True)
    beating.start()
    threading.Thread(target=vouch, name="transaction-witness", daemon=True).start()
    try:
        yield
    except (DBAPIError, psycopg.Error):
        if session.closed and causes:
            raise causes[-1] from None  # The work itself only saw a closed connection.
        raise
    finally:
        finished.set()
        beating.join()
