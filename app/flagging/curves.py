"""Where a unit stands on a reserve curve, and what a small move would do (methodology 1.3)."""

from decimal import Decimal

from app.market.numbers import ZERO
from app.market.record import Record
from app.market.units import Points

COMES_OFF = Decimal("Infinity")
"""The slope below a first point that is above 0 MW: all provision is lost at once."""


class Position(Record):
    """Provision, and the curve's slope on each side. A slope of None means that there is no such move."""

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


def position_on(points: Points, output: Decimal, tolerance: Decimal) -> Position:
    """Each side of a point is tested alone, so a unit at the knee can lose reserve."""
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
