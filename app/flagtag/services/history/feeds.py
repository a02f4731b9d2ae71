"""The change feeds, in the order of committing. Unlike a list's cursor, a feed's cursor sees later commits."""

from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Annotated, Literal, Self

import msgspec
from pydantic import Field, model_validator

from flagtag.market.calendar import (
    HALF_HOUR,
    PERIOD,
    Bounds,
    day_bounds,
    half_hour_start,
    starts,
    trading_day,
)
from flagtag.market.errors import InputError, Problem
from flagtag.market.numbers import about
from flagtag.runtime.opening import Runtime
from flagtag.services.history.half_hours import SettlementChange, change_at
from flagtag.services.history.paging import Listing, Page, Position, read_cursor, write_cursor
from flagtag.services.history.ranges import ALL_TIME, Span
from flagtag.store import closures, ledger, lost_history, prices
from flagtag.store.records import RevisionRow

MAX_WAIT_SECONDS = 300
_LAST_REVISION = 2**31 - 1
_AFTER_EVERY_PERIOD = datetime(2199, 12, 31, 23, 55, tzinfo=UTC)
_REVISIONS_IN_A_SCAN = 3000
_SCANS_IN_A_PAGE = 10

FeedName = Literal["changes", "settlement-changes"]
Place = tuple[datetime, datetime, int]
_PeriodNumber = Annotated[int, msgspec.Meta(ge=0, lt=10**8)]
_CURSORS_PLACE = tuple[datetime, datetime, Position]
Cursor = Annotated[
    str,
    about("The feed's position. Pass it as `cursor` in the next poll of this same feed. An empty page has one too."),
]


class FeedQuery(Listing, Span):
    wait: float = Field(
        0, ge=0, le=MAX_WAIT_SECONDS, description="With nothing new, wait up to this many seconds for something."
    )

    from_now: bool = Field(False, description="With no `cursor`, pass over all that is stored, and begin at the end.")

    @model_validator(mode="after")
    def _begins_in_one_place(self) -> Self:
        if self.from_now and self.cursor:
            raise ValueError("give from_now or cursor, and not both")
        return self

    def bounds(self, feed: FeedName) -> Bounds:
        return self.half_hours() if feed == "settlement-changes" else self.periods()

    def cursor_at(self, feed: FeedName, place: Place) -> str:
        """Return the cursor for a place. It also holds the range, if the query has one, in periods since 1970."""
        if (bounds := self.bounds(feed)) == ALL_TIME:
            return write_cursor(*place)
        return write_cursor(place, [max(0, (each - ledger.BEFORE_ALL) // PERIOD) for each in bounds])

    def place(self, feed: FeedName, snapshot: ledger.Snapshot) -> Place:
        """Return where the feed goes on from. Refuse a cursor that would skip rows, or whose commit is lost."""
        if not self.cursor:
            revision = _LAST_REVISION if feed == "settlement-changes" else 1
            last = lost_history.last_commit(snapshot.connection, snapshot.as_of) if self.from_now else None
            return (last, _AFTER_EVERY_PERIOD, revision) if last else (ledger.BEFORE_ALL, ledger.BEFORE_ALL, revision)
        try:
            place, ends = read_cursor(self.cursor, tuple[_CURSORS_PLACE, tuple[_PeriodNumber, _PeriodNumber]])
            first, last = (ledger.BEFORE_ALL + PERIOD * each for each in ends)
        except InputError:
            place, (first, last) = read_cursor(self.cursor, _CURSORS_PLACE), ALL_TIME
        # Only the half hours' feed passes over all of a period's revisions at once. Up to version 0.3.0, both feeds
        # began at revision 0, where neither has passed over anything.
        given_by = "settlement-changes" if place[2] == _LAST_REVISION else "changes"
        if place[2] and given_by != feed:
            cause = f"was given by /v1/{given_by}, and would skip rows here; keep a cursor for each feed"
            raise InputError(Problem(cause, "cursor"))
        if place[0] != ledger.BEFORE_ALL:
            lost_history.require_commit(snapshot.connection, place[0])
        start, end = self.bounds(feed)
        then = ledger.Snapshot(snapshot.connection, place[0])
        newly_asked = (start, min(end, first)), (max(start, last), end)
        if any(each[0] < each[1] and prices.any_revision(then, *each) for each in newly_asked):
            cause = "was given for another range, and has passed over rows of this one; keep a cursor for each range"
            raise InputError(Problem(cause, "cursor"))
        return place[0], place[1], place[2]


@dataclass(slots=True)
class Feed(Page[RevisionRow]):
    items: list[RevisionRow]  # Pydantic, which describes the reply, does not take this from the base class.
    cursor: Cursor


@dataclass(slots=True)
class SettlementFeed(Page[SettlementChange]):
    items: list[SettlementChange]
    cursor: Cursor


def latest_commit(runtime: Runtime) -> datetime:
    with ledger.read(runtime.database) as snapshot:
        return snapshot.as_of or ledger.BEFORE_ALL


def changes(runtime: Runtime, query: FeedQuery) -> Feed:
    """Return the next page of the feed of revisions."""
    with ledger.read(runtime.database, query.as_of) as snapshot:
        place = query.place("changes", snapshot)
        found = prices.changes(snapshot, place, query.periods(), query.limit + 1)
    items = found[: query.limit]
    cursor = query.cursor_at(
        "changes", (items[-1].recorded_at, items[-1].start, items[-1].revision) if items else place
    )
    return Feed(items, cursor if len(found) > query.limit else None, snapshot.as_of or ledger.BEFORE_ALL, cursor)


def _touched_next(
    snapshot: ledger.Snapshot, place: Place, start: datetime, end: datetime, limit: int
) -> list[tuple[datetime, datetime]]:
    """Return what the next commits after `place` did, as (time recorded, half hour touched).

    They are some revisions from before the next closing or, if there are none, that closing.
    """
    stamp, next_period = place[0], place[1] + PERIOD
    closure = closures.first_since(snapshot, stamp, next_period, start, end)
    revisions = prices.changes(snapshot, place, (start, end), limit)
    if revisions := [row for row in revisions if not closure or row.recorded_at < closure.recorded_at]:
        return list(dict.fromkeys((row.recorded_at, half_hour_start(row.start)) for row in revisions))
    if closure is None:
        return []
    first, last = day_bounds(closure.trading_day)
    first = max(first, start, next_period if closure.recorded_at == stamp else start)
    return [(closure.recorded_at, each) for each in starts(first, min(last, end), HALF_HOUR)]


def settlement_changes(runtime: Runtime, query: FeedQuery) -> SettlementFeed:
    """Return the next page of half hours that a commit moved or closed.

    The feed is worked out from the history itself, so it can miss none.
    """
    items: list[SettlementChange] = []
    with ledger.read(runtime.database, query.as_of) as snapshot:
        place, more = query.place("settlement-changes", snapshot), True
        start, end = query.half_hours()
        for _ in range(_SCANS_IN_A_PAGE):
            touched = _touched_next(snapshot, place, start, end, min(_REVISIONS_IN_A_SCAN, 6 * query.limit + 6))
            if not (more := bool(touched)) or len(items) == query.limit:
                break
            histories = prices.half_hour_histories(snapshot, {half_hour for _, half_hour in touched})
            closed = closures.between(snapshot, min(histories), max(histories) + HALF_HOUR)
            for stamp, half_hour in touched:
                if len(items) < query.limit:
                    place = stamp, half_hour + HALF_HOUR - PERIOD, _LAST_REVISION
                    change = change_at(half_hour, stamp, histories[half_hour], closed.get(trading_day(half_hour)))
                    items += [change] if change else []
    cursor = query.cursor_at("settlement-changes", place)
    return SettlementFeed(items, cursor if more else None, snapshot.as_of or ledger.BEFORE_ALL, cursor)
