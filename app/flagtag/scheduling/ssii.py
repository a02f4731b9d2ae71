"""The system shortfall imbalance index (2017 paper, 1.4)."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date, datetime, time
from decimal import Decimal, localcontext

from flagtag.market.calendar import DAY, HALF_HOUR, IRISH_TIME, day_bounds, iso, starts
from flagtag.market.errors import InputError
from flagtag.market.numbers import EXACT, ZERO, plain, rounded
from flagtag.market.published import Forecast

_PRINTED = Decimal("0.00001")


@dataclass(frozen=True, slots=True)
class Shortfall:
    """A trading day's forecast shortfall and demand."""

    shortfall_mwh: Decimal
    demand_mwh: Decimal

    @property
    def exact_ssii(self) -> Decimal:
        """What SIFF is looked up with."""
        return EXACT.divide(self.shortfall_mwh, self.demand_mwh)

    @property
    def ssii(self) -> Decimal:
        """To five places."""
        return rounded(self.exact_ssii, _PRINTED)


def day_shortfall(day: date, forecasts: Mapping[datetime, Forecast]) -> Shortfall:
    """Sums each half hour's shortfall; a surplus counts as 0. A part of a day is refused."""
    expected = list(starts(*day_bounds(day), HALF_HOUR))
    if absent := [start for start in expected if start not in forecasts]:
        raise InputError(
            f"trading day {day} has no SSII: it lacks {len(absent)} of its {len(expected)} half hours, "
            f"from {iso(absent[0])}"
        )
    with localcontext(EXACT):
        rows = [forecasts[start] for start in expected]
        demand = sum((row.demand_mw for row in rows), ZERO)
        if demand <= ZERO:
            raise InputError(f"trading day {day} has no SSII: its forecast demand is not above 0")
        gaps = (r.demand_mw - r.physical_notifications_mw - r.interconnector_mw - r.renewable_mw for r in rows)
        return Shortfall(plain(sum((max(gap, ZERO) for gap in gaps), ZERO) / 2), plain(demand / 2))


def fixing_moment(day: date, fixing_time: time) -> datetime:
    """When a day's SSII stops being indicative: Irish time on the evening before (2017 paper, 4.3)."""
    return datetime.combine(day - DAY, fixing_time, IRISH_TIME)
