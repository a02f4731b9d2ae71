"""What operations watch."""

from dataclasses import dataclass
from datetime import datetime

from flagtag.market.calendar import DAY
from flagtag.runtime.opening import Runtime
from flagtag.store import holds, ledger, prices, replays


@dataclass(slots=True)
class Health:
    newest_priced: datetime | None
    incomplete_periods: int
    recent_incomplete_periods: int
    replay_days_waiting: int
    closed_days_with_held_records: int


def check_database(runtime: Runtime) -> None:
    """Raises if the store cannot be read."""
    with ledger.read(runtime.database):
        pass


def measure(runtime: Runtime) -> Health:
    with runtime.database.reading() as connection:
        now = ledger.Snapshot(connection, None)
        return Health(
            prices.newest_priced(now),
            prices.count_incomplete(now),
            prices.count_incomplete(now, DAY),
            replays.count_unfinished(connection),
            holds.count_days(now),
        )
