"""What a range covers. Every list, summary, export and replay asks `Span`, so that they all agree."""

from datetime import date, timedelta
from typing import Self

from pydantic import Field, model_validator

from flagtag.market.calendar import (
    MARKET_START,
    Bounds,
    RangeEnd,
    TradingDay,
    day_bounds,
    day_start,
    iso,
    whole_days,
    whole_half_hours,
    whole_periods,
)
from flagtag.market.validation import Strict

MAX_RANGE_DAYS = 3660
ALL_TIME = (MARKET_START, day_start(date(2200, 1, 3)))
_FORMS = "a time, a trading day's date, or milliseconds since 1970"


class Span(Strict):
    """A trading day, or `from` and `to`. It covers each period, half hour or day that overlaps it."""

    trading_day: TradingDay | None = Field(None, description="One trading day, in place of `from` and `to`.")
    start: RangeEnd | None = Field(None, alias="from", description=f"The range's start, inclusive: {_FORMS}.")
    end: RangeEnd | None = Field(None, alias="to", description=f"The range's end, exclusive: {_FORMS}.")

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

    def _as_given(self) -> Bounds:
        """Return the two ends. One that was left out sets no limit."""
        if self.trading_day:
            return day_bounds(self.trading_day)
        end = self.end or ALL_TIME[1]
        return self.start or min(ALL_TIME[0], end), end

    def periods(self) -> Bounds:
        """Return the bounds of the five-minute periods that overlap the range."""
        return whole_periods(*self._as_given())

    def half_hours(self) -> Bounds:
        """Return the bounds of the half hours that overlap the range."""
        return whole_half_hours(*self._as_given())

    def days(self) -> Bounds:
        """Return the bounds of the trading days that overlap the range."""
        return whole_days(*self._as_given())

    def closed_by(self, found: Bounds | None) -> Bounds:
        """Return `periods()`, with an end that was left out taken from the whole days of `found`.

        `found` is the part of the range that has data. If it is None, a range with an open end is empty.
        """
        start, end = self.periods()
        has_start, has_end = self.trading_day or self.start, self.trading_day or self.end
        first, last = whole_days(*found) if found else (end, end) if has_end else (start, start)
        return start if has_start else first, end if has_end else last
