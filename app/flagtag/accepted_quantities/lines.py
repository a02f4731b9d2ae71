"""MW over time, as straight segments. Times are seconds since 1970, and a step is where two segments do not meet."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Iterator
from datetime import UTC, datetime
from decimal import ROUND_FLOOR, Decimal
from itertools import pairwise
from typing import Any

from flagtag.market.numbers import ZERO

Time = Any
"""A whole number, or a Decimal where a line's own arithmetic puts it."""
Point = tuple[Time, Decimal]
Segment = tuple[Time, Time, Decimal, Decimal]
"""From, to, and the MW at each."""

MINUTE, PERIOD, HALF_HOUR, HOUR = 60, 300, 1800, 3600
# Quotients are cut at the last digit. This much more puts 1/3 + 1/6 of a minute at the half, where it belongs.
_HALF_A_MINUTE = Decimal(30) + Decimal("1e-20")


def seconds(moment: datetime) -> int:
    return int(moment.timestamp())


def moment_of(time: Time) -> datetime:
    return datetime.fromtimestamp(int(time), UTC)


def nearest_minute(time: Time) -> int:
    """A half goes to the later one."""
    if type(time) is int:
        return (time + 30) // MINUTE * MINUTE
    return int((time + _HALF_A_MINUTE).to_integral_value(ROUND_FLOOR)) // MINUTE * MINUTE


def mw_at(segment: Segment, time: Time) -> Decimal:
    start, end, first, last = segment
    if time == start or first == last:
        return first
    return last if time == end else first + (last - first) * (time - start) / (end - start)


def joined(points: Iterable[Point]) -> list[Segment]:
    return [(start, end, first, last) for (start, first), (end, last) in pairwise(points) if end > start]


def cut_at_periods(segments: Iterable[Segment]) -> Iterator[Segment]:
    for segment in segments:
        start, end, first, last = segment
        while (mark := int(start) // PERIOD * PERIOD + PERIOD) < end:
            yield start, mark, first, (first := mw_at(segment, mark))
            start = mark
        yield start, end, first, last


def energy_mwh(segments: Iterable[Segment]) -> Decimal:
    return sum([(first + last) * (end - start) for start, end, first, last in segments], ZERO) / (2 * HOUR)


class Line:
    """Segments that follow one another with no gap in time."""

    def __init__(self, segments: Iterable[Segment]) -> None:
        self.segments = list(segments)
        self._starts = [each[0] for each in self.segments]

    def index_at(self, time: Time) -> int:
        return max(0, bisect_right(self._starts, time) - 1)

    def at(self, time: Time) -> Decimal:
        """After any step at that time."""
        return mw_at(self.segments[self.index_at(time)], time)

    def between(self, start: Time, end: Time) -> list[Segment]:
        if end <= start or not (found := self.segments[self.index_at(start) : bisect_left(self._starts, end)]):
            return []
        if (first := found[0])[0] < start:
            found[0] = start, first[1], mw_at(first, start), first[3]
        if (last := found[-1])[1] > end:
            found[-1] = last[0], end, last[2], mw_at(last, end)
        return found


def capped(segments: Iterable[Segment], ceiling: Decimal) -> Iterator[Segment]:
    for start, end, first, last in segments:
        if (first - ceiling) * (last - ceiling) < ZERO:
            crossing = start + (ceiling - first) * (end - start) / (last - first)
            yield start, crossing, min(first, ceiling), ceiling
            start, first = crossing, ceiling
        yield start, end, min(first, ceiling), min(last, ceiling)
