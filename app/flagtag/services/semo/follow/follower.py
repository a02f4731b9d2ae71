"""Decides which days to ask SEMO for, and when."""

import logging
import threading
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta
from typing import Any, Self

from flagtag.market.calendar import DAY, day_bounds, trading_day
from flagtag.market.errors import InputError, Problem, SetupError
from flagtag.runtime.opening import Runtime
from flagtag.services.semo.follow.one_day import update_day
from flagtag.services.semo.follow.status import lag_seconds
from flagtag.services.semo.report_service import FetchError, ReportService, check_address, report_service
from flagtag.store import following
from flagtag.store.errors import UNAVAILABLE, BusyError, first_line

log = logging.getLogger("flagtag.follow")
# A half hour's files come about an hour after its start.
_STILL_PUBLISHING = timedelta(hours=3)
_DAYS_ONLINE = 100
_LONGEST_BACK_OFF = 900
_LATE_SECONDS = 3600


@dataclass(frozen=True, slots=True)
class Plan:
    since: date | None = None
    """The first trading day to follow. It defaults to where following first began, or else today."""
    until: date | None = None
    """The trading day to stop before."""
    once: bool = False


class AnotherFollowerError(SetupError):
    """Another process is following SEMO for this database, and only one may."""


class _Stopped(Exception):
    pass


def due_days(wanted: Sequence[date], known: Sequence[Any]) -> tuple[list[date], bool]:
    """Return the days to ask for in one round, and whether more of the backfill remains.

    They are the days still being published, the newest day never listed, and up to two to check for republished files.
    Those two are the day listed longest ago, once the backfill is done, and the day listed longest ago that has a
    mismatch or a fault. `known` must begin with the day listed longest ago.
    """
    listed = {row.trading_day: row.listed_at for row in known}
    unlisted = [day for day in reversed(wanted) if day not in listed]
    live = [day for day in wanted if day in listed and listed[day] < day_bounds(day)[1] + _STILL_PUBLISHING]
    older = [row for row in known if row.trading_day in set(wanted[-_DAYS_ONLINE:]) - set(live)]
    troubled = [row for row in older if row.mismatch_count or row.fault_count]
    again = [row.trading_day for row in (*troubled[:1], *([] if unlisted else older[:1]))]
    return list(dict.fromkeys([*live, *unlisted[:1], *again])), len(unlisted) > 1


class Follower:
    """Keeps the store up to date with SEMO's reports.

    Call `run`, or use it as a context manager to follow in the background. In the background it stands by while another
    process is following.
    """

    def __init__(self, runtime: Runtime, plan: Plan) -> None:
        self._runtime, self._plan, self._settings = runtime, plan, runtime.settings
        check_address(self._settings.semo_url)
        if plan.since and plan.since >= (plan.until or trading_day(datetime.now(UTC)) + DAY):
            raise InputError(Problem("must be before --to, and not in the future", "--from"))
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._stand_by, name="follower", daemon=True)
        self._rules_reported: set[object] = set()
        self._is_late = False

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._stopping.set()
        self._thread.join(timeout=5)

    def _pause(self, seconds: float) -> None:
        if self._stopping.wait(seconds):
            raise _Stopped

    def _stand_by(self) -> None:
        with suppress(_Stopped):
            while True:
                try:
                    self.run()
                except AnotherFollowerError:
                    log.debug("another process is following; standing by")
                except _Stopped:
                    raise
                except Exception:
                    log.exception("following failed, and will start again")
                self._pause(self._settings.follow_seconds)

    def run(self) -> None:
        """Follow until stopped, through outages of SEMO and of the database.

        With `once`, return after catching up, and raise on an outage.
        """
        while True:
            is_sole = False
            try:
                with following.sole_follower(self._runtime.database) as lock:
                    is_sole = True
                    return self._follow(lock)
            except (BusyError, *UNAVAILABLE) as error:
                if isinstance(error, BusyError) and not is_sole:
                    raise AnotherFollowerError("another process is already following for this database") from None
                if self._plan.once:
                    raise
                log.warning("following is waiting for the database: %s", first_line(error))
                self._pause(min(self._settings.follow_seconds, 5))

    def _begin(self) -> date:
        """Record where following starts, and return the first day to follow.

        An earlier start is remembered, so that an outage of any length leaves no gap.
        """
        with self._runtime.database.writing() as connection:
            state, asked = following.state(connection), self._plan.since
            since = min(filter(None, (asked, state and state.since)), default=trading_day(datetime.now(UTC)))
            # A range with an end is a job of its own, and does not move the start.
            following.begin(connection, (state.since if state else since) if self._plan.until else since)
        return asked if asked and self._plan.until else since

    def _follow(self, lock: Any) -> None:
        since, failures, every = self._begin(), 0, self._settings.follow_seconds
        log.info("following %s from trading day %s", self._settings.semo_url, since)
        timeout = self._settings.semo_timeout_seconds
        with report_service(self._settings.semo_url, min(1, every), self._pause, timeout) as service:
            while True:
                lock.exec_driver_sql("SELECT")  # Raises if the lock went with its connection.
                error, is_behind = None, False
                try:
                    is_behind = self._round(service, since)
                except FetchError as fault:
                    error = fault
                with self._runtime.database.writing() as connection:
                    following.record_round(connection, str(error) if error else None)
                if self._plan.once:
                    if error:
                        raise FetchError(f"{error}. What was imported is kept; run it again")
                    return
                failures = failures + 1 if error else 0
                wait = 0 if is_behind else min(every * 2 ** min(failures, 20), max(every, _LONGEST_BACK_OFF))
                if error:
                    log.warning("SEMO did not answer, and will be asked again in %g s: %s", wait, error)
                self._log_lag()
                self._pause(wait)

    def _round(self, service: ReportService, since: date) -> bool:
        end = min(filter(None, (self._plan.until, trading_day(datetime.now(UTC)) + DAY)))
        wanted = [since + n * DAY for n in range((end - since).days)]
        with self._runtime.database.reading() as connection:
            known = following.days(connection)
        days, is_behind = due_days(wanted, known)
        if self._plan.once:
            listed = {row.trading_day for row in known} - set(wanted[-_DAYS_ONLINE:])
            days = [day for day in wanted if day not in listed]
        for day in days:
            self._pause(0)
            for rule in update_day(self._runtime, service, day).stale_rules:
                if (key := (rule.parameter, rule.theirs)) not in self._rules_reported:
                    self._rules_reported.add(key)
                    log.warning("%s %s", rule.explanation, rule.entry or "")
        return is_behind

    def _log_lag(self) -> None:
        with self._runtime.database.reading() as connection:
            lag = None if self._plan.until else lag_seconds(connection)
        if lag is not None and (is_late := lag > _LATE_SECONDS) != self._is_late:
            self._is_late = is_late
            level = logging.WARNING if is_late else logging.INFO
            log.log(level, "lag: SEMO's newest period here ended %s minutes ago", lag // 60)
