"""Fills the gaps in a stored period's system part from SEMO's imported figures."""

from collections.abc import Callable, Sequence
from datetime import datetime

from flagtag.market.calendar import day_bounds, trading_day
from flagtag.market.document import Acceptance, System
from flagtag.market.published import Published
from flagtag.services.semo.system_part import filled_system
from flagtag.store import published
from flagtag.store.ledger import Commit, Snapshot


class StoredGapFiller:
    """`filled_system` from what has been imported. A day's figures are read once, under its lock."""

    def __init__(self, commit: Commit) -> None:
        self._now = Snapshot(commit.connection, None)
        self._day: tuple[datetime | None, dict[datetime, Published]] = None, {}

    def forget(self) -> None:
        """Call after storing SEMO's figures."""
        self._day = None, {}

    def __call__(
        self, start: datetime, own: System | None, acceptances: Callable[[], Sequence[Acceptance] | None]
    ) -> System | None:
        first, last = day_bounds(trading_day(start))
        if self._day[0] != first:
            self._day = first, published.between(self._now, first, last, "five_minute", "exchange_rate")
        of_period, of_day = (self._day[1].get(each) or Published() for each in (start, first))
        rate = of_day.exchange_rate
        return filled_system(own, of_period.five_minute, rate, acceptances() if rate else None)
