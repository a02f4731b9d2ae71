"""Waiting for something to happen, and holding writers up so that it can."""

import time
from contextlib import contextmanager

import psycopg

from flagtag.store.locks import COMMIT_LOCK


def wait_for(condition, what, seconds=120):
    """The limit only stops a hang; it is far beyond what any step takes."""
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.03)
    return found


@contextmanager
def commits_held(url):
    """Writers get as far as their last step and wait there. Gives a function that waits for one to arrive."""
    with psycopg.connect(url, autocommit=True) as database:
        database.execute("SELECT pg_advisory_lock(%s, 0)", [COMMIT_LOCK])
        blocked = "SELECT count(*) FROM pg_stat_activity WHERE pg_backend_pid() = ANY(pg_blocking_pids(pid))"
        yield lambda: wait_for(lambda: database.execute(blocked).fetchone()[0], "a writer to reach its commit")
