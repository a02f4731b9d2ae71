"""Exactly which periods have prices, flags or actions, so that a chart can tell nothing from no data."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime
from typing import Literal

from pydantic import Field

from flagtag.market.calendar import PERIOD
from flagtag.market.result import End, Start
from flagtag.runtime.opening import Runtime
from flagtag.services.history.coverage import OUR_PRICES, of_actions, of_flags
from flagtag.services.history.paging import Listing, Page, page
from flagtag.services.history.ranges import Span
from flagtag.store import period_states
from flagtag.store.day_summaries import resumed_from
from flagtag.store.ledger import Snapshot

_BASES = {
    "prices": OUR_PRICES,
    "schedule_flags": of_flags("schedule"),
    "given_flags": of_flags("given"),
    "semo_flags": of_flags("semo"),
    "own_actions": of_actions("own"),
    "semo_actions": of_actions("semo"),
}


class StretchesQuery(Listing, Span):
    of: Literal["prices", "schedule_flags", "given_flags", "semo_flags", "own_actions", "semo_actions"] = Field(
        "prices", description="What a period must have: a price of ours, or one source's flags or actions."
    )


@dataclass(slots=True)
class Stretch:
    """An unbroken run of periods that have what was asked for."""

    start: Start
    end: End


def stretches(runtime: Runtime, query: StretchesQuery) -> Page[Stretch]:
    def rows(snapshot: Snapshot, last_end: datetime | None) -> Iterator[tuple[datetime, Stretch]]:
        (start, end), current = query.periods(), None
        for _, day in period_states.DAYS.over(snapshot, resumed_from(start, last_end), end):
            for state, at, count in day.runs:
                if not _BASES[query.of].covers(state) or (last_end and at < last_end):
                    continue
                if current and current.end < at:
                    yield current.end, current
                current = Stretch(current.start if current and current.end == at else at, at + count * PERIOD)
        if current:
            yield current.end, current

    return page(runtime, "stretches", query, datetime, rows)
