"""Finds a unit's provision on a reserve curve, and how a small move would change it (methodology 1.3)."""

from decimal import Decimal
from itertools import pairwise

from flagtag.market.numbers import ZERO
from flagtag.market.record import Record
from flagtag.market.units import Points

COMES_OFF = Decimal("Infinity")
"""The slope below a curve's first point, if that is above 0 MW. The unit comes off, and loses all its provision."""
# A crossing is rounded to fewer digits than EXACT has, so that the room left is exact and the slope is exactly -1.
_CROSSING = Decimal("1e-100")


class Position(Record):
    """A unit's provision, and its curve's slope on each side. A slope is None if the curve does not go that way."""

    provision: Decimal
    slope_below: Decimal | None
    slope_above: Decimal | None
    provides: bool

    @property
    def could_lose(self) -> bool:
        return self.provides and ((self.slope_below or ZERO) > ZERO or (self.slope_above or ZERO) < ZERO)

    @property
    def could_change(self) -> bool:
        return self.provides and bool(self.slope_below or self.slope_above)


OFF_THE_CURVE = Position(ZERO, ZERO, ZERO, provides=False)


def _slope(points: Points, upper: int) -> Decimal:
    (low_mw, low), (high_mw, high) = points[upper - 1], points[upper]
    return (high - low) / (high_mw - low_mw) if high != low else ZERO


def derated(points: Points, availability: Decimal) -> Points:
    """Cut a curve that runs past `availability`, so that output plus provision never exceeds that (assumed)."""
    if availability <= points[0][0]:
        return ()
    cut = []
    for (low_mw, low), (high_mw, high) in pairwise(points):
        if low_mw >= availability:
            break
        over_at_low, over_at_high = low_mw + low - availability, high_mw + high - availability
        cut.append((low_mw, min(low, availability - low_mw)))
        if over_at_low * over_at_high < ZERO:
            crossing = low_mw + (over_at_low * (high_mw - low_mw) / (over_at_low - over_at_high)).quantize(_CROSSING)
            if crossing < availability:
                cut.append((crossing, availability - crossing))
    return (*cut, (availability, ZERO))


def position_on(points: Points, output: Decimal, tolerance: Decimal) -> Position:
    """Return the position at `output`. Each side of a point has its own slope, so a unit at a knee can lose reserve."""
    lowest = output - tolerance
    for index, (point_mw, provision) in enumerate(points):
        if point_mw < lowest:
            continue
        if point_mw - output <= tolerance:
            # A step is written as two close points, and the nearer one is meant.
            if point_mw < output and index + 1 < len(points) and points[index + 1][0] - output < output - point_mw:
                continue
            provides = provision > tolerance
            if index:
                below: Decimal | None = _slope(points, index)
            elif point_mw > ZERO:
                below = COMES_OFF if provides else ZERO
            else:
                below = None
            above = _slope(points, index + 1) if index + 1 < len(points) else None
            return Position(provision, below, above, provides)
        if not index:
            break
        slope = _slope(points, index)
        if slope:
            provision -= slope * (point_mw - output)
        return Position(provision, slope, slope, provision > tolerance)
    return OFF_THE_CURVE
