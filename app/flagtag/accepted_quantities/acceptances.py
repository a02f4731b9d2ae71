"""Rules 5 to 8: a unit's acceptances, each with its profile and its baseline."""

from bisect import bisect_right
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from operator import itemgetter

from flagtag.accepted_quantities.level import InstructedLevel, Stretch, Unknown
from flagtag.accepted_quantities.lines import (
    HALF_HOUR,
    PERIOD,
    Line,
    Point,
    Segment,
    cut_at_periods,
    joined,
    mw_at,
    nearest_minute,
)
from flagtag.accepted_quantities.ramps import NoRateError

_END = itemgetter(1)


@dataclass(slots=True)
class Accepted:
    """Both lines run from where it begins until both are back on the FPN, and are cut at the five-minute marks."""

    number: int
    profile: list[Segment]
    baseline: list[Segment]


def _holds(stretch: Stretch) -> Iterator[tuple[int, int]]:
    """Rule 5: at the minute nearest to the ramp's end, and at each half hour after. Each lasts until the next."""
    start = nearest_minute(stretch.ramp[-1][0]) if stretch.ramp else stretch.start
    while start < stretch.end:
        yield start, (start := min(stretch.end, start // HALF_HOUR * HALF_HOUR + HALF_HOUR))


def on_whole_minutes(corners: list[Point]) -> list[Point]:
    """Rule 7: corners move to the nearest minute. The exact values at the five-minute marks between them stay."""
    points = [(minute := corners[0][0], corners[0][1])]
    for (start, first), (end, last) in pairwise(corners):
        mark, minute = minute // PERIOD * PERIOD + PERIOD, nearest_minute(end)
        points += [(each, mw_at((start, end, first, last), each)) for each in range(mark, minute, PERIOD)]
        points.append((minute, last))
    return points


def _then_back(level: InstructedLevel, corners: list[Point]) -> list[Segment]:
    """Rule 6: it ramps back to the FPN, from the whole minute that its last corner has moved to."""
    points = on_whole_minutes(corners)
    try:
        back, meets = level.ramps.back_to(level.fpn, *points[-1])
    except NoRateError as error:
        level.unknown.append(Unknown(int(error.time), level.end, error.cause))
        back, meets = [], False
    points += on_whole_minutes([points[-1], *back])[1:]
    if meets:  # The corner moves along the FPN, so that the two are one from there on.
        points[-1] = points[-1][0], level.fpn.at(points[-1][0])
    return [each for each in joined(points) if each[0] < level.end]


def _profiles(level: InstructedLevel, fpn: Line) -> Iterator[tuple[int, list[Segment]]]:
    """Each acceptance's start, and its profile for as long as that is off the FPN."""
    for stretch in level.stretches:
        if stretch.ramp:
            yield stretch.start, [] if stretch.mw is None else _then_back(level, stretch.ramp)
        for start, end in _holds(stretch):
            if stretch.mw is not None:
                yield start, _then_back(level, [(start, stretch.mw), (end, stretch.mw)])
            else:  # Wind goes back at once.
                yield start, [] if stretch.ceiling is None else stretch.steady(fpn, start, end)


def acceptances(level: InstructedLevel) -> Iterator[Accepted]:
    """Rule 8: each is measured against the profile of the one before, and the first against the FPN."""
    fpn = Line(cut_at_periods(level.fpn.segments))
    before: list[Segment] = []
    for number, (start, own) in enumerate(_profiles(level, fpn), 1):
        if baseline := before[bisect_right(before, start, key=_END) :]:
            baseline[0] = start, baseline[0][1], mw_at(baseline[0], start), baseline[0][3]
        if own or baseline:
            ends = [line[-1][1] if line else start for line in (own, baseline)]
            yield Accepted(number, own + fpn.between(ends[0], max(ends)), baseline + fpn.between(ends[1], max(ends)))
        before = own
