"""Dates and times as people and spreadsheets write them. Days come before months, as in Ireland."""

import re
from datetime import UTC, date, datetime, time, timedelta, tzinfo
from functools import lru_cache
from zoneinfo import ZoneInfo, available_timezones

from flagtag.market.errors import InputError, Problem, quoted, unknown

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
    r"([0-9]{1,2})[:.]?([0-9]{2})(?:[:.]?([0-9]{2})(?:[.,]([0-9]+))?)?"
    r" *([AP]M)? *(Z|UTC|GMT|[+-][0-9]{2}(?::?[0-9]{2})?)?",
    re.IGNORECASE,
)


def read_zone(name: str | None) -> tzinfo | None:
    if name is None:
        return None
    zones = {zone.casefold(): zone for zone in available_timezones()}
    if name.casefold() not in zones:
        raise InputError(Problem(unknown("time zone", name, zones.values()), "timezone"))
    return ZoneInfo(zones[name.casefold()])


def _month(text: str) -> int:
    return int(text) if text.isdigit() else next((n for n, m in enumerate(_MONTHS, 1) if m.startswith(text.lower())), 0)


def _split(text: str) -> tuple[date, str | None]:
    for pattern in _DATES:
        if match := pattern.fullmatch(text):
            year = int(match["y"]) + (2000 if len(match["y"]) == 2 else 0)
            try:
                return date(year, _month(match["m"]), int(match["d"])), match["rest"]
            except ValueError:
                raise ValueError(f"{quoted(text)} is not a date; dates are read day first, as 31/01/2024") from None
    if re.fullmatch(r"[3-6][0-9]{4}([.,][0-9]*)?", text):
        raise ValueError(f"{quoted(text)} is a spreadsheet's serial number; format the column as a date and save again")
    raise ValueError(f"{quoted(text)} is not a date like 2024-01-31 or 31/01/2024")


@lru_cache(maxsize=4096)
def _moment(text: str) -> datetime:
    day, rest = _split(text)
    if (match := _TIME.fullmatch(rest or "")) is None:
        raise ValueError(f"{quoted(text)} needs a time of day, like 2024-01-31 17:30")
    hour, minute, second = int(match[1]), int(match[2]), int(match[3] or 0)
    if match[5] and 1 <= hour <= 12:
        hour = hour % 12 + (12 if match[5].upper() == "PM" else 0)
    zone = (match[6] or "") if (match[6] or "+")[0] in "+-" else "Z"
    try:
        clock = time.fromisoformat(f"{hour:02}:{minute:02}:{second:02}.{match[4] or 0}{zone}")
    except ValueError:
        raise ValueError(f"{quoted(text)} has no such time of day") from None
    return datetime.combine(day, clock)


def read_day(cell: object) -> date:
    if isinstance(cell, date):
        return cell.date() if isinstance(cell, datetime) else cell
    return _split(str(cell))[0]


def read_time(cell: object, zone: tzinfo | None) -> datetime:
    """The time in UTC. `zone` is that of a time with no offset."""
    if isinstance(cell, datetime):
        # A spreadsheet stores times as binary fractions of a day.
        moment = (cell + timedelta(milliseconds=500)).replace(microsecond=0)
    else:
        moment = datetime.combine(cell, time()) if isinstance(cell, date) else _moment(str(cell))
    if not 2000 <= moment.year < 2200:
        raise ValueError(f"{quoted(str(cell))} is outside the years 2000 to 2199")
    if moment.tzinfo is not None:
        return moment.astimezone(UTC)
    if zone is None:
        raise ValueError(
            f"{quoted(str(cell))} has no offset; add one, or set the time zone option (Europe/Dublin, UTC)"
        )
    first, second = (moment.replace(tzinfo=zone, fold=fold).astimezone(UTC) for fold in (0, 1))
    if first < second:
        raise ValueError(
            f"{quoted(str(cell))} is in the repeated hour in {zone}, when the clocks go back; add its offset"
        )
    if first > second:
        raise ValueError(f"{quoted(str(cell))} does not exist in {zone}: the clocks go forward then")
    return first
