"""Rules 2 to 4: the instructed level."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from decimal import Decimal
from itertools import pairwise

from flagtag.accepted_quantities.instructions import Ceiling, in_order
from flagtag.accepted_quantities.lines import HALF_HOUR, MINUTE, Line, Point, Segment, capped, joined, mw_at, seconds
from flagtag.accepted_quantities.ramps import NoRateError, Ramps
from flagtag.market.calendar import iso
from flagtag.market.dispatch import DispatchUnit, Instruction
from flagtag.market.numbers import ZERO


@dataclass(slots=True)
class Stretch:
    """From one instruction to the next. With neither `mw` nor `ceiling`, the unit follows its FPN."""

    start: int
    end: int
    ramp: list[Point] = field(default_factory=list)
    """Its corners, cut short by the next instruction. Empty only before the first instruction."""
    mw: Decimal | None = None
    """Where the ramp leaves it."""
    ceiling: Decimal | None = None

    def steady(self, fpn: Line, start: int, end: int) -> list[Segment]:
        """The level once any ramp is over."""
        if self.mw is not None:
            return [(start, end, self.mw, self.mw)] if end > start else []
        following = fpn.between(start, end)
        return following if self.ceiling is None else list(capped(following, self.ceiling))

    def segments(self, fpn: Line) -> list[Segment]:
        return [*joined(self.ramp), *self.steady(fpn, self.ramp[-1][0] if self.ramp else self.start, self.end)]


@dataclass(frozen=True, slots=True)
class Unknown:
    """A time in which something of a unit cannot be worked out."""

    start: int
    end: int
    cause: str
    is_of_fpn: bool = False


def _cut_short(ramp: list[Point], end: int) -> list[Point]:
    """Rule 2: a new instruction cuts a ramp short."""
    for index, ((start, first), (finish, last)) in enumerate(pairwise(ramp), 1):
        if finish > end:
            return [*ramp[:index], (end, mw_at((start, finish, first, last), end))]
    return ramp


def _fpn_gaps(points: list[tuple[int, Decimal | None]], start: int, end: int) -> Iterator[tuple[int, int]]:
    covered = start
    for (first, before), (last, after) in pairwise(points):
        if before is not None and after is not None and last > max(first, covered) and covered < end:
            if first > covered:
                yield covered, min(first, end)
            covered = last
    if covered < end:
        yield covered, end


class InstructedLevel:
    """One unit, up to `end`. It begins at `start`, or at the half hour of an earlier instruction."""

    def __init__(self, unit: DispatchUnit, start: int, end: int) -> None:
        every = dict(in_order(unit.instructions))
        instructions = {at: each for at, each in every.items() if at < end}
        # A corner just past the end can move back onto it, so lines run on a little.
        self._horizon = end if end in every else end + MINUTE
        self.start, self.end = min(start, next(iter(instructions), start) // HALF_HOUR * HALF_HOUR), end
        self._unit, self.ramps, self.unknown = unit, Ramps(unit), list[Unknown]()
        points = [(seconds(time), mw) for time, mw in unit.fpn]
        # Gaps are bridged only so that the arithmetic can go on. Nothing that depends on them is given out.
        known = [(time, mw) for time, mw in points if mw is not None] or [(self.start, ZERO)]
        ends = (min(self.start, known[0][0]), known[0][1]), (max(end + MINUTE, known[-1][0]), known[-1][1])
        self.fpn = Line(Line(joined([ends[0], *known, ends[1]])).between(self.start, end + MINUTE))
        self.stretches = list(self._stretches(unit.initial_mw, instructions))
        for first, last in _fpn_gaps(points, self.start, end):
            # A ramp that began before the gap ended might have met the FPN inside it.
            has_ramped = any(each.mw is not None and each.start < last for each in self.stretches)
            cause = "its FPN has a gap" if unit.fpn else "it has no FPN"
            self.unknown.append(Unknown(first, end if has_ramped else last, cause, is_of_fpn=True))

    def _stretches(self, initial: Decimal | None, instructions: dict[int, Instruction | Ceiling]) -> Iterator[Stretch]:
        times = [*instructions, self.end]
        yield (stretch := Stretch(self.start, times[0], mw=initial))
        for start, end in pairwise(times):
            instruction, level = instructions[start], stretch.mw
            if isinstance(instruction, Ceiling):  # Rule 3.
                yield (stretch := Stretch(start, end, [(start, ZERO)], ceiling=instruction.mw))
                continue
            if level is None:
                level = self.fpn.at(start) if stretch.ceiling is None else min(self.fpn.at(start), stretch.ceiling)
            if (ramp := self._ramp(instruction, start, level)) is None:
                return
            ramp = _cut_short(ramp, end if end < self.end else self._horizon)
            yield (stretch := Stretch(start, end, ramp, ramp[-1][1]))

    def _ramp(self, instruction: Instruction, start: int, level: Decimal) -> list[Point] | None:
        if profile := self._unit.profile_for(instruction):  # Rule 4.
            return [(start, level), *((start + minutes * MINUTE, mw) for minutes, mw in profile)]
        cause = f"its {instruction.code} at {iso(instruction.at)} has no profile"
        if instruction.code == "MWOF" and instruction.mw is not None:  # Rule 2.
            try:
                return self.ramps.to_target(start, level, instruction.mw)
            except NoRateError as error:
                cause = error.cause
        self.unknown.append(Unknown(start, self.end, cause))
        return None

    def line(self) -> Line:
        """As far as it is known."""
        return Line(segment for stretch in self.stretches for segment in stretch.segments(self.fpn))
