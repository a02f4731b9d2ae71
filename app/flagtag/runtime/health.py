"""What operations watch."""

import logging
import threading
from dataclasses import dataclass
from datetime import datetime

from flagtag.market.calendar import DAY
from flagtag.runtime.opening import Runtime
from flagtag.store import grants, holds, ledger, prices, replays, writability
from flagtag.store.backups import noting
from flagtag.store.database import driver
from flagtag.store.errors import UNAVAILABLE, StoreError, first_line

log = logging.getLogger(__name__)

_SECONDS_BETWEEN_CHECKS = 2


@dataclass(slots=True)
class Health:
    newest_priced: datetime | None
    incomplete_periods: int
    recent_incomplete_periods: int
    replay_days_waiting: int
    closed_days_with_held_records: int
    live_workers: int
    failed_replays: int
    last_backup: datetime | None
    standbys: int | None


def require_ready(runtime: Runtime) -> None:
    """Raise if the store cannot be read, or cannot be written by a service that is meant to write."""
    database = runtime.database
    with database.reading() as connection:
        grants.require(connection, database.only_reads)
        if not database.only_reads:
            database.require_writable(connection)
            ledger.require_commit_lock_free(database, connection)


def why_unready(runtime: Runtime) -> str | None:
    try:
        require_ready(runtime)
    except (StoreError, *UNAVAILABLE) as error:
        return first_line(error)
    return None


def log_changes(runtime: Runtime, stopping: threading.Event) -> None:
    """Until `stopping`, log when the store stops taking writes and when it starts again."""
    logged = None
    while not stopping.wait(_SECONDS_BETWEEN_CHECKS):
        cause = why_unready(runtime)
        if cause and cause != logged:
            log.error("replays cannot run: %s", cause)
        elif logged and not cause:
            log.info("the database can be written again")
        logged = cause


def measure(runtime: Runtime) -> Health:
    with runtime.database.reading() as connection:
        now = ledger.Snapshot(connection, None)
        return Health(
            prices.newest_priced(now),
            prices.count_incomplete(now),
            prices.count_incomplete(now, DAY),
            replays.count_unfinished(connection),
            holds.count_days(now),
            replays.count_live_workers(connection, runtime.settings.worker_timeout_seconds),
            len({each.replay_id for each in replays.failures(connection)}),
            noting.newest(connection),
            writability.count_standbys(driver(connection)),
        )
