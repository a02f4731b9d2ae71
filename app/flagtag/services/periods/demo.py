"""Loads the invented trading days that the demo shows."""

import logging
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from datetime import date
from functools import partial

from flagtag.market.calendar import day_bounds, iso
from flagtag.market.document import read_document
from flagtag.market.errors import ConflictError
from flagtag.runtime.access import DEMO_SENDER
from flagtag.runtime.opening import Runtime
from flagtag.sample.days import DEMO_DAY, Weather, demo_weeks, sample_day, spike_start
from flagtag.sample.schedule import Json
from flagtag.services.periods.intake import Delivery, arrival_of, deliver
from flagtag.store import ledger, prices

log = logging.getLogger(__name__)


class _Stopped(Exception):
    """The demo was stopped while a day was loading, so none of that day is stored."""


def _store(runtime: Runtime, documents: Callable[[], Iterable[Json]]) -> None:
    deliver(runtime, lambda: Delivery(periods=map(arrival_of, map(read_document, documents()))), DEMO_SENDER)


def load_demo(runtime: Runtime) -> None:
    """Store the day of the spike, unless it is already there.

    The store is append only, so a database that holds any other periods is refused.
    """
    with ledger.read(runtime.database) as snapshot:
        if prices.holds_invented(snapshot, spike_start(DEMO_DAY)):
            return
        if first := prices.first_stored(snapshot):
            raise ConflictError(
                f"this database already holds periods (from {iso(first)}), and invented ones could never be "
                "removed from it; give the demo its own --data-dir, with FLAGTAG_DATABASE_URL unset"
            )
    _store(runtime, partial(sample_day, DEMO_DAY))


def _load_earlier_days(runtime: Runtime, stopping: threading.Event) -> None:
    def documents(day: date, weather: Weather) -> Iterator[Json]:
        for document in sample_day(day, weather=weather):
            if stopping.is_set():
                raise _Stopped
            yield document

    for day, weather in demo_weeks().items():
        with ledger.read(runtime.database) as snapshot:
            is_stored = prices.any_revision(snapshot, *day_bounds(day))
        if not is_stored:
            _store(runtime, partial(documents, day, weather))
    log.info("the demo's four weeks are loaded")


@contextmanager
def loading_earlier_days(runtime: Runtime) -> Iterator[None]:
    """Store the weeks before the spike on a thread, a day at a time. A later start goes on from where this stopped."""

    def load() -> None:
        try:
            _load_earlier_days(runtime, stopping)
        except _Stopped:
            pass
        except Exception:
            log.exception("the demo's earlier days could not all be loaded; start it again to go on")

    stopping, thread = threading.Event(), threading.Thread(target=load, name="demo", daemon=True)
    thread.start()
    try:
        yield
    finally:
        stopping.set()
        thread.join()
