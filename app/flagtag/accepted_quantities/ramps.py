"""Moving at a unit's ramp rates: to a target, or back to its FPN."""

from collections.abc import Iterator
from decimal import Decimal

from flagtag.accepted_quantities.lines import MINUTE, Line, Point, Time, mw_at, nearest_minute
from flagtag.market.dispatch import DispatchUnit
from flagtag.market.numbers import ZERO
from flagtag.market.ramp_rates import legs


class NoRateError(Exception):
    """The unit must move, and has no rate for that direction."""

    def __init__(self, time: Time, is_up: bool) -> None:
        self.time, self.cause = time, f"it must ramp, and has no ramp_{'up' if is_up else 'down'}"


class Ramps:
    def __init__(self, unit: DispatchUnit) -> None:
        self._tables = {True: unit.ramp_up, False: unit.ramp_down}

    def _legs(self, time: Time, mw: Decimal, is_up: bool) -> Iterator[tuple[Decimal, Decimal | None]]:
        if not self._tables[is_up]:
            raise NoRateError(time, is_up)
        return legs(self._tables[is_up], mw, is_up)

    def to_target(self, time: Time, mw: Decimal, target: Decimal) -> list[Point]:
        """Its corners, both ends included."""
        corners, is_up = [(time, mw)], target > mw
        for rate, edge in self._legs(time, mw, is_up) if mw != target else ():
            reached = target if edge is None else min(edge, target) if is_up else max(edge, target)
            corners.append((time := time + (reached - mw) * MINUTE / rate, mw := reached))
            if mw == target:
                break
        return corners

    def back_to(self, fpn: Line, time: Time, mw: Decimal) -> tuple[list[Point], bool]:
        """The corners after the first, up to where it first meets the FPN, and whether it is moving there."""
        index, corners = fpn.index_at(time), list[Point]()
        if time >= fpn.segments[-1][1] or (apart := mw_at(fpn.segments[index], time) - mw) == ZERO:
            return corners, False
        sign = 1 if apart > ZERO else -1
        for rate, edge in self._legs(time, mw, sign > 0):
            leg_end = None if edge is None else time + (edge - mw) * MINUTE / rate
            while True:
                segment = fpn.segments[index]
                ends_leg = leg_end is not None and leg_end <= segment[1]
                until = leg_end if ends_leg else segment[1]
                reached = edge if ends_leg and edge is not None else mw + rate * (until - time) / MINUTE
                before, after = sign * (mw_at(segment, time) - mw), sign * (mw_at(segment, until) - reached)
                if before <= ZERO:  # The FPN has stepped across.
                    return [*corners, (time, mw)], False
                if after <= ZERO:
                    meeting = time + (until - time) * before / (before - after)
                    return [*corners, (meeting, mw_at(segment, meeting))], segment[2] != segment[3] and segment[
                        0
                    ] <= nearest_minute(meeting) < segment[1]
                time, mw = until, reached
                if ends_leg:
                    corners.append((time, mw))
                    break
                if (index := index + 1) == len(fpn.segments):
                    return [*corners, (time, mw)], False
        raise AssertionError("the last range of MW has no end")
