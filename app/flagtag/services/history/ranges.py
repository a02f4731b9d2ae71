"""The span of time that a query or a replay covers."""

from datetime import UTC, datetime, timedelta
from typing import Self

from pydantic import Field, model_validator

from flagtag.market.calendar import MARKET_START, RangeEnd, TradingDay, day_bounds, half_hour_start, iso
from flagtag.market.validation import Strict
from flagtag.store import prices
from flagtag.store.ledger import BEFORE_ALL, Snapshot

MAX_RANGE_DAYS = 3660
ALL_TIME = (MARKET_START, datetime(2200, 1, 2, tzinfo=UTC))


class Span(Strict):
    """A trading day, or `from` and `to`."""

    trading_day: TradingDay | None = Field(None, description="One trading day, in place of `from` and `to`.")
    start: RangeEnd | None = Field(
        None,
        alias="from",
        description="The range's start, inclusive: a time on the five-minute grid, or a trading day's date.",
    )
    end: RangeEnd | None = Field(
        None,
        alias="to",
        description="The range's end, exclusive: a time on the five-minute grid, or a trading day's date.",
    )

    @model_validator(mode="after")
    def _is_one_range(self) -> Self:
        if self.trading_day and (self.start or self.end):
            raise ValueError("give trading_day, or from and to, and not both")
        if self.start and self.end:
            if self.end <= self.start:
                raise ValueError(f"to ({iso(self.end)}) must be after from ({iso(self.start)}); to is exclusive")
            if self.end - self.start > timedelta(days=MAX_RANGE_DAYS):
                raise ValueError(f"from and to may be at most {MAX_RANGE_DAYS} days apart")
        return self

    def bounds(self, snapshot: Snapshot, stored: tuple[datetime, datetime] | None = None) -> tuple[datetime, datetime]:
        """Return the span's start and end.

        One that was left out comes from `stored`, or else from the stored periods.
        """
        if self.trading_day:
            return day_bounds(self.trading_day)
        if self.start and self.end:
            return self.start, self.end
        first, last = stored or prices.stored_span(snapshot) or (BEFORE_ALL, BEFORE_ALL)
        return self.start or half_hour_start(first), self.end or last
