"""Reads the ledger's commits as a list of who did what."""

from dataclasses import dataclass
from datetime import date, datetime
from typing import Annotated

from sqlalchemy import ColumnElement, func, select, true

from flagtag.market.calendar import days_between, trading_day
from flagtag.market.numbers import about
from flagtag.store.acts import Action
from flagtag.store.ledger import Snapshot
from flagtag.store.records import Why
from flagtag.store.tables.history import commits

c = commits.c
_FIRST_DAY, _LAST_DAY = c.trading_days[1], c.trading_days[func.cardinality(c.trading_days)]
EVERY_ACT = c.recorded_at
"""The deadlines for a read of the activity, whose answer changes with acts that change no history too."""


@dataclass(slots=True)
class ActivityRow:
    """One act: who did what, when and why."""

    recorded_at: datetime
    sender: Annotated[
        str | None, about("The API key's name, or who ran the command. Null where an earlier release did not keep it.")
    ]
    action: Action
    reason: Why
    first_day: Annotated[date | None, about("The first trading day that the act touched. Null if it touched none.")]
    last_day: date | None
    details: Annotated[list[str], about("What the act was about, and whose held records it replaced or ended.")]


def touches(start: datetime | None, end: datetime | None) -> ColumnElement[bool]:
    """Return the condition that a commit touched one of these whole trading days. None sets no limit."""
    if start and end:
        return c.trading_days.bool_op("&&")(days_between(start, end))
    if start:
        return trading_day(start) <= _LAST_DAY
    return trading_day(end) > _FIRST_DAY if end else true()


def rows(
    snapshot: Snapshot,
    days: ColumnElement[bool],
    sender: str | None,
    action: Action | None,
    after: datetime | None,
    limit: int,
    newest_first: bool,
) -> list[ActivityRow]:
    query = select(c.recorded_at, c.sender, c.action, c.reason, _FIRST_DAY, _LAST_DAY, c.details)
    query = query.where(days, c.recorded_at <= snapshot.as_of)
    query = query.where(c.sender == sender) if sender else query
    query = query.where(c.action == action) if action else query
    query = query.where(c.recorded_at < after if newest_first else c.recorded_at > after) if after else query
    order = c.recorded_at.desc() if newest_first else c.recorded_at
    return [ActivityRow(*row) for row in snapshot.rows(query.order_by(order).limit(limit))]
