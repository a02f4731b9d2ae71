"""A row's start and end, from whichever columns hold them: whole times, or a date beside a time of day."""

import re
from collections.abc import Mapping
from datetime import date, datetime, timedelta, tzinfo
from typing import Any

from flagtag.formats.tables.cells import content
from flagtag.formats.tables.layout import Match
from flagtag.formats.tables.time_cells import Clock, TimeReader, clock_of
from flagtag.formats.tables.zones import agree, zone_named
from flagtag.market.calendar import DAY, MARKET_START, day_start, iso, read_period_start, trading_day
from flagtag.market.errors import InputError, Problem, quoted

_PERIOD_NUMBER = re.compile(r"[0-9]{1,3}(\.0)?")
_REMEMBERED = 4096


def start_column(matches: Mapping[str, Match]) -> Match | None:
    return next((matches[field] for field in ("start", "_time", "_period", "_date") if field in matches), None)


class PeriodTimes:
    """Reads the times of rows that have one set of headings. `matches` is keyed by field."""

    def __init__(
        self, matches: Mapping[str, Match], times: TimeReader, option: tzinfo | None, default: tzinfo | None
    ) -> None:
        self._matches, self._times, self._option, self._assumed = matches, times, option, option or default
        self._start, self._end = start_column(matches), matches.get("end") or matches.get("_end_date")
        self.end_heading = self._end.heading if self._end else None
        self._clock = next(
            (matches[f] for f in ("_time", "_period") if matches.get(f) not in (None, self._start)), None
        )
        stating = (matches[field] for field in ("start", "_time", "_period", "_date", "end") if field in matches)
        self._zone = next((each.zone for each in stating if each.zone), None)
        self._whole_times: dict[tuple[bool, str], datetime] = {}
        self._column = ""

    def _cell(self, row: Mapping[str, Any], match: Match | None) -> Any:
        if match is None:
            return None
        self._column = match.heading
        return content(row[match.heading], match.column, allows_na=match is not self._start)

    def stated_zone(self, row: Mapping[str, Any], match: Match) -> tzinfo | None:
        zone = match.zone or self._zone
        if "_zone" in self._matches and (name := content(row[self._matches["_zone"].heading], match.column)):
            if (of_row := zone_named(str(name))) is None or (zone and not agree(zone, of_row)):
                raise ValueError(f"its row's time zone, {quoted(name)}, is unknown or contradicts the heading")
            zone = of_row
        if zone and self._option and not agree(zone, self._option):
            raise ValueError(f"the table says that it is in {zone}, and the time zone option says {self._option}")
        return zone

    def other_time(self, row: Mapping[str, Any], match: Match, cell: object) -> datetime:
        if match.column.kind == "day_or_time" and (parts := self._times.parts(cell))[1] is None:
            return day_start(parts[0])
        return self._times.time(cell, self.stated_zone(row, match), self._assumed)

    def _time_of_day(self, cell: object) -> Clock | None:
        if _PERIOD_NUMBER.fullmatch(str(cell)):
            raise ValueError(
                f"{quoted(cell)} looks like a period number. Those are ambiguous (five or thirty minutes, counted "
                "from 23:00 or from midnight), so a start time is needed"
            )
        return clock_of(cell)

    def _moment(self, row: Mapping[str, Any], match: Match, cell: object, start: datetime | None) -> datetime:
        """Return the instant that a cell gives, with any date or time of day that it lacks taken from the row.

        `start` is None to read the row's start. To read the row's end, pass its start.
        """
        if isinstance(cell, str) and (known := self._whole_times.get((start is None, cell))):
            return known
        zone, day = self.stated_zone(row, match), None
        if (clock := self._time_of_day(cell)) is None:
            day, clock = self._times.parts(cell)
        is_whole = bool(day and clock) and "_zone" not in self._matches
        if clock is None and start is None and self._clock:
            clock = self._time_of_day(beside := self._cell(row, self._clock))
            if clock is None and not isinstance(beside, datetime):
                raise ValueError(f"{quoted(beside)} is not a time of day like 17:30")
        if clock is None:
            return self._times.time(cell, zone, self._assumed)
        if start is None and clock.since_midnight == DAY:
            raise ValueError(f"{quoted(str(cell))} is an end; periods are named by their start")

        def on(day: date) -> datetime:
            return self._times.instant(day, clock, cell, zone, self._assumed)

        if day:
            if is_whole and isinstance(cell, str):
                if len(self._whole_times) > _REMEMBERED:
                    self._whole_times.clear()
                return self._whole_times.setdefault((start is None, cell), on(day))
            return on(day)
        if start:
            if dated := self._cell(row, self._matches.get("_end_date")):
                return on(self._times.parts(dated)[0])
            own = start.astimezone(clock.zone or zone or self._assumed).date()
            return end if (end := on(own)) > start else on(own + DAY)
        if dated := self._cell(row, self._matches.get("_date")):
            return on(self._times.parts(dated)[0])
        if dated := self._cell(row, self._matches.get("_trading_date")):
            day = self._times.parts(dated)[0]
            return moment if trading_day(moment := on(day)) == day else on(day - DAY)
        self._column = match.heading
        raise ValueError(f"{quoted(str(cell))} has no date, and no date column gives one")

    def _end_of(self, row: Mapping[str, Any], start: datetime) -> datetime | None:
        """Return the row's end. An `end_date` must be that end or its date, or it could be the row's expiry."""
        dated = self._cell(row, self._matches.get("_end_date"))
        day, clock = self._times.parts(dated) if dated else (None, None)
        cell, end = self._cell(row, self._end), None
        if self._end and cell is not None and (clock or self._end.column.field == "end"):
            end = self._moment(row, self._end, cell, start)
        if day and not (end and abs(day - end.date()) <= DAY):
            self._column = self._matches["_end_date"].heading
            raise ValueError(
                f"{quoted(str(dated))} is not the end of the row's own period, and a row holds for no other; "
                "keep only the rows that hold, and take the column out"
            )
        return end

    def read(self, row: Mapping[str, Any], place: str, *, on_grid: bool) -> tuple[datetime, datetime | None]:
        try:
            if self._start is None or (cell := self._cell(row, self._start)) is None:
                raise ValueError("is blank, and is required")
            start = self._moment(row, self._start, cell, None)
            if on_grid and not is_period_start(start):
                self._column = self._start.heading
                read_period_start(iso(start))
            return start, self._end_of(row, start)
        except InputError:  # A fault in another row, found while looking for the order of dates.
            raise
        except ValueError as error:
            raise InputError(Problem(str(error), f"column {self._column.strip() or 'start'}", place=place)) from None


def is_period_start(moment: datetime) -> bool:
    return not (moment.minute % 5 or moment.second or moment.microsecond) and moment >= MARKET_START


def has_length(start: datetime, end: datetime, length: timedelta) -> bool:
    """Return whether `end` is `length` after `start`. It may be up to a minute early, as it is in some exports."""
    return timedelta(0) <= start + length - end <= timedelta(minutes=1)
