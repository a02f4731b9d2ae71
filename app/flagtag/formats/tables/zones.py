"""Time zones as people name them: in an option, a heading or a cell."""

import re
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from functools import cache, lru_cache
from zoneinfo import ZoneInfo, available_timezones

from flagtag.market.calendar import IRISH_TIME
from flagtag.market.errors import InputError, Problem, unknown

_CENTRAL = ZoneInfo("Europe/Paris")
# IST is Irish here, and not Indian. Each of these is one season's offset of its home zone.
_SEASONS = {"BST": (1, IRISH_TIME), "IST": (1, IRISH_TIME), "WEST": (1, IRISH_TIME)}
_SEASONS |= {"CET": (1, _CENTRAL), "CEST": (2, _CENTRAL)}
_WORDS: dict[str, tzinfo] = {
    **dict.fromkeys(("z", "utc", "gmt", "wet", "zulu"), UTC),
    **dict.fromkeys(("local", "irish", "ireland", "dublin", "uk", "london", "belfast", "gmtbst", "gmtist"), IRISH_TIME),
    **dict.fromkeys(("bstgmt", "istgmt", "irishlocal", "localirish"), IRISH_TIME),
    **{name.lower(): timezone(timedelta(hours=hours), name) for name, (hours, _) in _SEASONS.items()},
    "cetcest": _CENTRAL,
}
_OFFSET = re.compile(r"(?:UTC|GMT)? *([+-])([0-9]{1,2})(?::?([0-5][0-9]))?", re.IGNORECASE)


def _letters(name: str) -> str:
    return re.sub(r"[^a-z0-9+]", "", name.casefold())


@cache
def _database() -> dict[str, str]:
    return {zone.casefold(): zone for zone in available_timezones()}


@lru_cache(maxsize=256)
def zone_named(name: str) -> tzinfo | None:
    if match := _OFFSET.fullmatch(name.strip()):
        offset = timedelta(hours=int(match[2]), minutes=int(match[3] or 0))
        return timezone(-offset if match[1] == "-" else offset) if offset.days == 0 else None
    if zone := _WORDS.get(word := _letters(name).removeprefix("in").removesuffix("time").removeprefix("europe")):
        return zone
    return ZoneInfo(key) if word and "/" in name and (key := _database().get(name.strip().casefold())) else None


def read_zone(name: str | None, option: str = "timezone") -> tzinfo | None:
    """Return the zone that an option names, which must be in the time zone database."""
    if name is None:
        return None
    if name.casefold() not in _database():
        raise InputError(Problem(unknown("time zone", name, _database().values()), option))
    return ZoneInfo(_database()[name.casefold()])


def home_of(zone: tzinfo) -> tzinfo:
    """Return the zone that a season's name, such as BST, belongs to. Any other zone is returned as it is."""
    return _SEASONS[name][1] if isinstance(zone, timezone) and (name := zone.tzname(None)) in _SEASONS else zone


def agree(one: tzinfo, other: tzinfo) -> bool:
    seasons = datetime(2024, 1, 15, tzinfo=UTC), datetime(2024, 7, 15, tzinfo=UTC)
    return all(at.astimezone(home_of(one)).utcoffset() == at.astimezone(home_of(other)).utcoffset() for at in seasons)
