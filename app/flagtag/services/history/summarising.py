"""What a worker does with no replay to run: it makes the summaries of quiet days, so that no reader waits for them."""

import logging
import threading
import time
from collections.abc import Callable, Iterable
from datetime import UTC, date, datetime, timedelta
from typing import Any

from flagtag.market.calendar import day_bounds
from flagtag.services.history import impacts, overview, trading_days
from flagtag.store import (
    action_history,
    action_summaries,
    day_summaries,
    flag_history,
    flag_summaries,
    ledger,
    locks,
    period_states,
    replays,
    spells,
)
from flagtag.store.database import Database, driver
from flagtag.store.day_summaries import Summary
from flagtag.store.errors import UNAVAILABLE, StoreError, first_line

log = logging.getLogger(__name__)

QUIET_FOR = timedelta(seconds=5)
_QUIET_FOR_IF_CURRENT = timedelta(minutes=15)
"""Today is written to every five minutes, and its summaries would be out of date as soon as made."""
_SECONDS_BETWEEN_LOOKS = 2
_LONGEST_WAIT_SECONDS = 3600
_SUMMARIES: tuple[Summary[Any], ...] = (
    period_states.DAYS,
    flag_summaries.BY_UNIT.days,
    flag_summaries.BY_CONSTRAINT.days,
    spells.DAYS,
    action_history.DAYS,
    *(each.days for each in action_summaries.TALLIES.values()),
    impacts.DAYS,
    trading_days.DAYS,
    *overview.SUMMARIES.values(),
)


def _is_quiet(day: date, unchanged_for: timedelta) -> bool:
    start, end = day_bounds(day)
    is_current = start - timedelta(hours=2) < datetime.now(UTC) < end + timedelta(hours=2)
    return unchanged_for >= (_QUIET_FOR_IF_CURRENT if is_current else QUIET_FOR)


class Summariser:
    def __init__(
        self, database: Database, more: Callable[[ledger.Snapshot], Iterable[Summary[Any]]] = lambda _: ()
    ) -> None:
        """`more` gives the summaries of services that this one cannot import."""
        self._database, self._more = database, more
        self._tried: dict[tuple[date, datetime], tuple[float, float]] = {}
        """When each day that has been tried may be tried again, and the wait before that, which doubles."""

    def run(self, stopping: threading.Event) -> None:
        pause = _SECONDS_BETWEEN_LOOKS
        while not stopping.wait(pause):
            pause = _SECONDS_BETWEEN_LOOKS
            try:
                pause = 0 if self.summarise_a_day() else pause
            except (StoreError, *UNAVAILABLE) as error:
                log.debug("no summaries were made: %s", first_line(error))
            except Exception:
                log.exception("a day's summaries could not be made")

    def _next_day(self, snapshot: ledger.Snapshot) -> tuple[date, datetime] | None:
        now = time.monotonic()
        self._tried = {each: times for each, times in self._tried.items() if now < times[0] + _LONGEST_WAIT_SECONDS}
        quiet = ((day, stamp) for day, stamp, since in day_summaries.lacking(snapshot) if _is_quiet(day, since))
        return next((each for each in quiet if each not in self._tried or self._tried[each][0] <= now), None)

    def _note_the_try(self, day: tuple[date, datetime]) -> None:
        """So that a day which fails, or which a worker of another release keeps making anew, holds up no other."""
        wait = min(2 * self._tried[day][1], _LONGEST_WAIT_SECONDS) if day in self._tried else _SECONDS_BETWEEN_LOOKS
        self._tried[day] = time.monotonic() + wait, wait

    def summarise_a_day(self) -> bool:
        """Summarise the newest day that needs it. It does nothing beside a replay, a write or another summariser."""
        with ledger.read(self._database) as snapshot:
            if not (found := self._next_day(snapshot)) or replays.count_unfinished(snapshot.connection):
                return False
            with self._database.writing() as turn:
                session = driver(turn)
                if locks.is_any_day_being_written(session) or not locks.try_lock(session, (locks.SUMMARISER_LOCK, 0)):
                    return False
                self._note_the_try(found)
                bounds = day_bounds(found[0])
                made = {each.kind: each.make(snapshot, *bounds) for each in (*_SUMMARIES, *self._more(snapshot))}
                day_summaries.keep_whole_set(snapshot, *found, made | flag_history.every_units_day(snapshot, *bounds))
        return True
