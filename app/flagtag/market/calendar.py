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


def day_start(day: date) -> datetime:
    """When a trading day begins: 23:00 Irish time on the day before (observed)."""
    return datetime.combine(day - DAY, time(23), IRISH_TIME).astimezone(UTC)


def day_bounds(day: date) -> tuple[datetime, datetime]:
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
    """288 starts, or 276 or 300 when the clocks change."""
    return list(starts(*day_bounds(day)))


def half_hour_start(moment: datetime) -> datetime:
    return moment.replace(minute=moment.minute // 30 * 30, second=0, microsecond=0)


def half_hour_ceiling(boundary: datetime) -> datetime:
    """The first half-hour boundary at or after a five-minute one."""
    return half_hour_start(boundary + HALF_HOUR - PERIOD)


def iso(moment: datetime) -> str:
    """UTC with a `Z`."""
    return moment.astimezone(UTC).isoformat().replace("+00:00", "Z")


def read_instant(value: Any) -> datetime:
    """An ISO 8601 time with an offset, as UTC. Raises ValueError with the cause."""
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
    """A time with an offset, or a date, which means the start of that trading day."""
    return day_start(read_trading_day(value)) if _is_date(value) else _in_market(read_instant(value), value)


def read_range_end(value: Any) -> datetime:
    """Either end of a range: a time on the five-minute grid, or a date for the start of that trading day."""
    return day_start(read_trading_day(value)) if _is_date(value) else _on_grid(read_instant(value), value)


_TIME = {"type": "string", "format": "date-time", "examples": ["2019-01-24T13:05:00Z"]}
_DAY = {"type": "string", "format": "date", "examples": ["2019-01-24"]}

Instant = Annotated[datetime, read_by(read_instant), WithJsonSchema(_TIME)]
PeriodStart = Annotated[datetime, read_by(read_period_start), WithJsonSchema(_TIME)]
TradingDay = Annotated[date, read_by(read_trading_day), WithJsonSchema(_DAY)]
DayOrInstant = Annotated[datetime, read_by(read_day_or_instant), WithJsonSchema({"anyOf": [_DAY, _TIME]})]
RangeEnd = Annotated[datetime, read_by(read_range_end), WithJsonSchema({"anyOf": [_TIME, _DAY]})]
