"""Pricing periods, settlement periods and trading days."""

import re
from collections.abc import Iterator
from datetime import UTC, date, datetime, time, timedelta
from typing import Annotated, Any
from zoneinfo import ZoneInfo

from pydantic import WithJsonSchema

from flagtag.market.errors import quoted
from flagtag.market.numbers import read_by

IRISH_TIME = ZoneInfo("Europe/Dublin")
PERIOD = timedelta(minutes=5)
HALF_HOUR = timedelta(minutes=30)
DAY = timedelta(days=1)
FIRST_TRADING_DAY = date(2018, 10, 1)
_YEARS = range(1970, 2200)
_DATE = re.compile(r"[0-9]{4}-[0-9]{2}-[0-9]{2}")
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)

Bounds = tuple[datetime, datetime]
"""A start, which is included, and an end, which is not."""


def day_start(day: date) -> datetime:
    """Return the start of a trading day, which is 23:00 Irish time on the day before (observed)."""
    return datetime.combine(day - DAY, time(23), IRISH_TIME).astimezone(UTC)


def day_bounds(day: date) -> Bounds:
    return day_start(day), day_start(day + DAY)


MARKET_START = day_start(FIRST_TRADING_DAY)


def trading_day(moment: datetime) -> date:
    local = moment.astimezone(IRISH_TIME)
    return local.date() + DAY if local.hour == 23 else local.date()


def starts(start: datetime, end: datetime, step: timedelta = PERIOD) -> Iterator[datetime]:
    while start < end:
        yield start
        start += step


def period_starts(day: date) -> list[datetime]:
    """Return the starts of a trading day's periods: 288, or 276 or 300 when the clocks change."""
    return list(starts(*day_bounds(day)))


def days_between(start: datetime, end: datetime) -> list[date]:
    """Return the trading days that overlap the time from `start` up to `end`."""
    first, last = trading_day(start), trading_day(end - timedelta.resolution)
    return [first + DAY * offset for offset in range((last - first).days + 1)]


def half_hour_start(moment: datetime) -> datetime:
    return moment.replace(minute=moment.minute // 30 * 30, second=0, microsecond=0)


def _widened(start: datetime, end: datetime, step: timedelta) -> Bounds:
    return start - (start - _EPOCH) % step, end + (_EPOCH - end) % step


def whole_periods(start: datetime, end: datetime) -> Bounds:
    """Return the bounds of the five-minute periods that overlap the time from `start` up to `end`."""
    return _widened(start, end, PERIOD)


def whole_half_hours(start: datetime, end: datetime) -> Bounds:
    """Return the bounds of the half hours that overlap the time from `start` up to `end`."""
    return _widened(start, end, HALF_HOUR)


def whole_days(start: datetime, end: datetime) -> Bounds:
    """Return the bounds of the trading days that overlap the time from `start` up to `end`."""
    return day_start(trading_day(start)), day_start(trading_day(end - timedelta.resolution) + DAY)


def iso(moment: datetime) -> str:
    """Return the time in ISO 8601 form, in UTC with a `Z`."""
    return moment.astimezone(UTC).isoformat().replace("+00:00", "Z")


def read_instant(value: Any) -> datetime:
    """Read an ISO 8601 time with an offset, and return it in UTC. Raise ValueError with the cause."""
    moment = value
    if isinstance(value, str):
        try:
            moment = datetime.fromisoformat(value.upper())
        except ValueError:
            # A "+" that was not escaped in a URL arrives as a space.
            hint = "; in a URL, write + as %2B" if re.search(r":\d\d \d\d(:?\d\d)?$", value) else ""
            raise ValueError(f"{quoted(value)} is not a time like 2026-04-27T07:20:00Z{hint}") from None
    if not isinstance(moment, datetime):
        raise ValueError("must be a time like 2026-04-27T07:20:00Z")
    if moment.utcoffset() is None:
        raise ValueError(f"{quoted(value)} has no time zone; add Z or an offset")
    if moment.year not in _YEARS:
        raise ValueError(f"{quoted(value)} is outside the years {_YEARS[0]} to {_YEARS[-1]}")
    return moment.astimezone(UTC)


def _in_market(moment: datetime, value: object) -> datetime:
    if moment < MARKET_START:
        raise ValueError(f"{quoted(value)} is before the market began (trading day {FIRST_TRADING_DAY})")
    return moment


def _on_grid(moment: datetime, value: object) -> datetime:
    if moment.minute % 5 or moment.second or moment.microsecond:
        raise ValueError(f"{quoted(value)} is off the five-minute grid")
    return moment


def read_period_start(value: Any) -> datetime:
    return _in_market(_on_grid(read_instant(value), value), value)


def read_half_hour_start(value: Any) -> datetime:
    if (moment := read_period_start(value)) != half_hour_start(moment):
        raise ValueError(f"{quoted(value)} does not start a half hour; its half hour is {iso(half_hour_start(moment))}")
    return moment


def _is_date(value: object) -> bool:
    return type(value) is date or (isinstance(value, str) and _DATE.fullmatch(value) is not None)


def read_trading_day(value: Any) -> date:
    try:
        day = date.fromisoformat(str(value)) if _is_date(value) else None
    except ValueError:
        day = None
    if day is None:
        raise ValueError(f"{quoted(value)} is not a date like 2026-04-27")
    if day < FIRST_TRADING_DAY:
        raise ValueError(f"{day} is before the market began (trading day {FIRST_TRADING_DAY})")
    if day.year not in _YEARS:
        raise ValueError(f"{day} is after the year {_YEARS[-1]}")
    return day


def read_day_or_instant(value: Any) -> datetime:
    """Read a time with an offset, or a date for the start of that trading day."""
    return day_start(read_trading_day(value)) if _is_date(value) else _in_market(read_instant(value), value)


def read_range_end(value: Any) -> datetime:
    """Read either end of a range: any time, a date for the start of that trading day, or milliseconds since 1970."""
    if _is_date(value):
        return day_start(read_trading_day(value))
    if type(value) in (int, str) and re.fullmatch("[0-9]+", digits := str(value)):
        # Seconds since 1970, or a date such as 20240305, would otherwise pass for a time in January 1970.
        if digits != "0" and len(digits) not in (12, 13):
            raise ValueError(f"{quoted(value)} is not milliseconds since 1970, which look like 1709658000000")
        value = _EPOCH + timedelta(milliseconds=int(digits))
    return read_instant(value)


def read_period_boundary(value: Any) -> datetime:
    """Read a time on the five-minute grid, or a date for the start of that trading day."""
    return day_start(read_trading_day(value)) if _is_date(value) else _on_grid(read_instant(value), value)


_TIME = {"type": "string", "format": "date-time", "examples": ["2019-01-24T13:05:00Z"]}
_DAY = {"type": "string", "format": "date", "examples": ["2019-01-24"]}
_MILLISECONDS = {"type": "integer", "examples": [1548335100000]}

Instant = Annotated[datetime, read_by(read_instant), WithJsonSchema(_TIME)]
PeriodStart = Annotated[datetime, read_by(read_period_start), WithJsonSchema(_TIME)]
HalfHourStart = Annotated[
    datetime, read_by(read_half_hour_start), WithJsonSchema(_TIME | {"examples": ["2019-01-24T13:00:00Z"]})
]
TradingDay = Annotated[date, read_by(read_trading_day), WithJsonSchema(_DAY)]
DayOrInstant = Annotated[datetime, read_by(read_day_or_instant), WithJsonSchema({"anyOf": [_DAY, _TIME]})]
RangeEnd = Annotated[datetime, read_by(read_range_end), WithJsonSchema({"anyOf": [_TIME, _DAY, _MILLISECONDS]})]
PeriodBoundary = Annotated[datetime, read_by(read_period_boundary), WithJsonSchema({"anyOf": [_TIME, _DAY]})]
