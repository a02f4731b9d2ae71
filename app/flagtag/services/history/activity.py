"""The activity: who did what, when and why."""

from datetime import datetime

from pydantic import Field

from flagtag.market.validation import Name
from flagtag.runtime.opening import Runtime
from flagtag.services.history.paging import Listing, Page, page
from flagtag.services.history.ranges import Span
from flagtag.store import activity, ledger
from flagtag.store.activity import ActivityRow
from flagtag.store.acts import Action


class ActivityQuery(Listing, Span):
    sender: Name | None = Field(None, description="Only the acts of this sender.")
    action: Action | None = Field(None, description="Only acts of this kind.")
    newest_first: bool = Field(False, description="List the latest act first.")


def listing(runtime: Runtime, query: ActivityQuery) -> Page[ActivityRow]:
    """Return a page of acts. With a range, only those that touched one of its trading days."""
    start, end = query.days()
    has_start, has_end = query.trading_day or query.start, query.trading_day or query.end
    days = activity.touches(start if has_start else None, end if has_end else None)

    def rows(snapshot: ledger.Snapshot, after: datetime | None) -> list[tuple[datetime, ActivityRow]]:
        found = activity.rows(snapshot, days, query.sender, query.action, after, query.limit + 1, query.newest_first)
        return [(row.recorded_at, row) for row in found]

    return page(runtime, "activity", query, datetime, rows, activity.EVERY_ACT)
