"""Dates and times as people, spreadsheets and data frames write them."""

import re
from collections.abc import Callable, Iterable
from datetime import UTC, date, datetime, time, timedelta, timezone, tzinfo
from decimal import Decimal
from functools import cached_property, lru_cache
from typing import NamedTuple

from flagtag.formats.tables.zones import agree, home_of, zone_named
from flagtag.market.errors import quoted

_MONTHS = [
    "january",
    "february",
    "march",
    "april",
    "may",
    "june",
    "july",
    "august",
    "september",
    "october",
    "november",
    "december",
]
_DATES = [
    re.compile(pattern + r"(?:(?:T|,? +)(?P<rest>.+))?", re.IGNORECASE)
    for pattern in (
        r"(?P<y>[0-9]{4})[-/.](?P<m>[0-9]{1,2})[-/.](?P<d>[0-9]{1,2})",
        r"(?P<d>[0-9]{1,2})[-/.](?P<m>[0-9]{1,2})[-/.](?P<y>[0-9]{4})",
        r"(?P<d>[0-9]{1,2})[/.](?P<m>[0-9]{1,2})[/.](?P<y>[0-9]{2})",
        r"(?P<d>[0-9]{1,2})[-/ ](?P<m>[a-z]{3,9})[-/ ](?P<y>[0-9]{4}|[0-9]{2})",
        r"(?P<m>[a-z]{3,9}) (?P<d>[0-9]{1,2}),? (?P<y>[0-9]{4})",
        r"(?P<y>20[0-9]{2})(?P<m>[0-9]{2})(?P<d>[0-9]{2})",
    )
]
_TIME = re.compile(
    r"([0-9]{1,2})[:.]?([0-9]{2})(?:[:.]?([0-9]{2})(?:[.,]([0-9]+))?)? *([AP]M\b)? *(.*?)(?: ?[(\[](.+)[)\]])?",
    re.IGNORECASE,
)
_CLOCK = re.compile(r"[0-9]{1,2}[:.][0-9]{2}(?::[0-9]{2}(?:\.[0-9]+)?)?(?: *[A-Za-z+-].*)?")
_NUMBERED_DATE = re.compile(r"\s*([0-9]{1,2})([-/.])([0-9]{1,2})\2[0-9]{2}")
_PER_SECOND = {10: 1, 13: 10**3, 16: 10**6, 19: 10**9}
_DAY = timedelta(days=1)


class Clock(NamedTuple):
    """A time of day. For 24:00, `since_midnight` is a whole day."""

    since_midnight: timedelta
    zone: tzinfo | None


def _month(text: str) -> int:
    return int(text) if text.isdigit() else next((n for n, m in enumerate(_MONTHS, 1) if m.startswith(text.lower())), 0)


@lru_cache(maxsize=4096)
def _split(text: str, month_first: bool) -> tuple[date, str | None]:
    for pattern in _DATES:
        if match := pattern.fullmatch(text):
            year = int(match["y"]) + (2000 if len(match["y"]) == 2 else 0)
            month, day = (match["d"], match["m"]) if month_first else (match["m"], match["d"])
            try:
                return date(year, _month(month), int(day)), match["rest"]
            except ValueError:
                raise ValueError(f"{quoted(text)} is no day of the calendar") from None
    if re.fullmatch(r"[3-6][0-9]{4}([.,][0-9]*)?", text):
        raise ValueError(f"{quoted(text)} is a spreadsheet's serial number; format the column as a date and save again")
    raise ValueError(f"{quoted(text)} is not a date like 2024-01-31 or 31/01/2024")


@lru_cache(maxsize=4096)
def _clock(text: str) -> Clock:
    if (match := _TIME.fullmatch(text)) is None:
        raise ValueError("needs a time of day, like 2024-01-31 17:30")
    hour, minute, second = int(match[1]), int(match[2]), int(match[3] or 0)
    if match[5] and 1 <= hour <= 12:
        hour = hour % 12 + (12 if match[5].upper() == "PM" else 0)
    since = timedelta(hours=hour, minutes=minute, seconds=second, microseconds=int(f"{match[4] or ''}000000"[:6]))
    if since > _DAY or minute > 59 or second > 59:
        raise ValueError("has no such time of day")
    if (name := match[6] or match[7]) and zone_named(name) is None:
        raise ValueError(f"ends in {quoted(name)}, which is no time zone that is known here; write an offset")
    return Clock(since, zone_named(name) if name else None)


def clock_of(cell: object) -> Clock | None:
    """Return the cell's time of day if that is all it holds, or else None."""
    if isinstance(cell, str):
        try:
            return _clock(cell) if _CLOCK.fullmatch(cell) else None
        except ValueError as error:
            raise ValueError(f"{quoted(cell)} {error}") from None
    if type(cell) is date and cell == date(1900, 1, 1):
        return Clock(_DAY, None)  # How a workbook holds 24:00.
    if isinstance(cell, time):
        cell = datetime.combine(date.min, cell.replace(tzinfo=None)) - datetime.min  # noqa: DTZ901
    if isinstance(cell, timedelta) and timedelta(0) <= cell <= _DAY:
        return Clock(timedelta(seconds=round(cell.total_seconds())), None)
    return None


def _epoch(cell: object) -> datetime | None:
    """Read a count of seconds, milliseconds and so on since 1970, as pandas writes in JSON; or else return None."""
    text = str(cell).removesuffix(".0") if isinstance(cell, str | int | float | Decimal) else ""
    if not (text.isascii() and text.isdigit() and text[0] == "1" and len(text) in _PER_SECOND):
        return None
    return datetime(1970, 1, 1, tzinfo=UTC) + timedelta(microseconds=int(text) * 10**6 // _PER_SECOND[len(text)])


class TimeReader:
    """Reads one table's dates and times. Days come first, as in Ireland, unless its other dates say not."""

    def __init__(
        self, cells: Callable[[], Iterable[str]] = tuple, note: Callable[[str], None] = lambda _: None
    ) -> None:
        self._cells, self._note = cells, note
        self.saw_time_without_zone = False

    @cached_property
    def _month_first(self) -> bool:
        example_by_order: dict[bool, str] = {}
        for cell in self._cells():
            if (match := _NUMBERED_DATE.match(cell)) and max(first := int(match[1]), int(match[3])) > 12:
                example_by_order.setdefault(first <= 12, cell)
        if len(example_by_order) > 1:
            raise ValueError(
                f"{quoted(example_by_order[False])} is day first and {quoted(example_by_order[True])} month first"
            )
        if True in example_by_order:
            self._note(f"dates were read month first, as {quoted(example_by_order[True])} must be")
        elif not example_by_order:
            self._note("dates were read day first, as in Ireland")
        return True in example_by_order

    def parts(self, cell: object) -> tuple[date, Clock | None]:
        """Return the cell's date, and its time of day if it has one."""
        if isinstance(cell, date):
            if not 2000 <= cell.year < 2200:
                raise ValueError(f"{quoted(str(cell))} is outside the years 2000 to 2199")
            if not isinstance(cell, datetime):
                return cell, None
            moment = cell
        elif counted := _epoch(cell):
            self._note("times were read as counts since 1970, in UTC")
            moment = counted
        else:
            text = str(cell)
            day, rest = _split(text, bool(_NUMBERED_DATE.match(text)) and self._month_first)
            if not 2000 <= day.year < 2200:
                raise ValueError(f"{quoted(text)} is outside the years 2000 to 2199")
            try:
                return day, _clock(rest) if rest else None
            except ValueError as error:
                raise ValueError(f"{quoted(text)} {error}") from None
        # A spreadsheet stores times as binary fractions of a day.
        seconds = round(moment.hour * 3600 + moment.minute * 60 + moment.second + moment.microsecond / 1e6)
        offset = moment.utcoffset()
        return moment.date(), Clock(timedelta(seconds=seconds), None if offset is None else timezone(offset))

    def instant(self, day: date, clock: Clock, cell: object, stated: tzinfo | None, assumed: tzinfo | None) -> datetime:
        """Return the day and time of day as an instant in UTC.

        The zone is the cell's own; or else `stated`, which the table gives; or else `assumed`.
        """
        wall, text = datetime.combine(day, time()) + clock.since_midnight, quoted(str(cell))
        if clock.zone is None:
            self.saw_time_without_zone = True
        elif _epoch(cell) and assumed and not agree(assumed, UTC):
            raise ValueError(f"{text} counts from 1970 in UTC, which contradicts the time zone option")
        if (zone := clock.zone or stated or assumed) is None:
            raise ValueError(f"{text} has no offset; add one, or set the time zone option (Europe/Dublin, UTC)")
        first, second = (wall.replace(tzinfo=zone, fold=fold).astimezone(UTC) for fold in (0, 1))
        if first < second:
            raise ValueError(f"{text} is in the repeated hour in {zone}, when the clocks go back; add its offset")
        if first > second:
            raise ValueError(f"{text} does not exist in {zone}: the clocks go forward then")
        offset = first.astimezone(zone).utcoffset()
        if first.astimezone(home_of(zone)).utcoffset() != offset:
            raise ValueError(
                f"{text} is in {zone}, which is not in force then; write an offset, or name {home_of(zone)}"
            )
        if stated and first.astimezone(home_of(stated)).utcoffset() != offset:
            raise ValueError(f"{text} contradicts the zone that the table gives for it, {stated}")
        return first

    def time(self, cell: object, stated: tzinfo | None, assumed: tzinfo | None) -> datetime:
        day, clock = self.parts(cell)
        if clock is None and not isinstance(cell, date):  # A workbook gives midnight as a bare date.
            raise ValueError(f"{quoted(str(cell))} needs a time of day, like 2024-01-31 17:30")
        return self.instant(day, clock or Clock(timedelta(0), None), cell, stated, assumed)


def read_utc(cell: object) -> datetime:
    """Read a time from outside any table, such as a report's PublishTime. One with no offset is UTC."""
    return TimeReader().time(cell, None, UTC)
