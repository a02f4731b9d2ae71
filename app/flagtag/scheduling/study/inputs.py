"""What a study is given: a fleet, a day's demand and wind, and the operational limits."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime
from decimal import Decimal
from itertools import groupby
from typing import Literal, Self

from pydantic import Field, model_validator

from flagtag.market.calendar import (
    HALF_HOUR,
    Instant,
    PeriodStart,
    day_bounds,
    half_hour_start,
    iso,
    starts,
    trading_day,
)
from flagtag.market.errors import InputError, quoted
from flagtag.market.numbers import ZERO, Count, NotNegative, Number, Positive, Share
from flagtag.market.units import Jurisdiction
from flagtag.market.validation import Name, Strict, first_repeat
from flagtag.scheduling.initial_lnaf import CostedUnit

LONG_NOTICE_HOURS = 1
"""From this notice on, a unit must be called before gate closure, so dispatch cannot change its commitment."""


class Plant(Strict):
    """A row of the fleet table. A demand side unit gives its shut-down cost as its start cost."""

    unit: Name
    jurisdiction: Jurisdiction
    kind: Literal["thermal", "hydro", "demand_side", "wind", "interconnector"] = "thermal"
    capacity_mw: Positive
    min_stable_mw: NotNegative = ZERO
    variable_cost: NotNegative = ZERO
    no_load_cost: NotNegative = ZERO
    cold_start_cost: NotNegative = ZERO
    warm_start_cost: NotNegative | None = None
    hot_start_cost: NotNegative | None = None
    cold_notice_hours: NotNegative = ZERO
    warm_notice_hours: NotNegative | None = None
    hot_notice_hours: NotNegative | None = None
    state: Literal["on", "hot", "warm", "cold"] = "cold"
    min_on_hours: NotNegative = ZERO
    min_off_hours: NotNegative = ZERO
    ramp_mw_per_min: Positive | None = None
    por_mw: NotNegative = ZERO
    tor_mw: NotNegative = ZERO
    inertia_mws: NotNegative = ZERO
    min_units_set: bool = False
    energy_limit_mwh: NotNegative | None = None
    initial_flow_mw: Number | None = None
    outage_start: Instant | None = None
    outage_end: Instant | None = None

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.min_stable_mw + max(self.por_mw, self.tor_mw) > self.capacity_mw:
            raise ValueError("min_stable_mw plus reserve (por_mw, tor_mw) must not exceed capacity_mw")
        needed = {"variable_cost", "cold_start_cost", "cold_notice_hours"} if self.is_committed else set()
        if blank := sorted(needed - self.model_fields_set):
            raise ValueError(f"a {self.kind} unit needs {', '.join(blank)}; write 0 where it is 0")
        if self.outage_end and not (self.outage_start and self.outage_start < self.outage_end):
            raise ValueError("outage_end needs an earlier outage_start")
        if self.initial_flow_mw is not None and self.kind != "interconnector":
            raise ValueError("initial_flow_mw is for an interconnector")
        unused = ("por_mw", "tor_mw", "inertia_mws", "min_units_set", "energy_limit_mwh", "outage_start")
        if not self.is_committed and (name := next((name for name in unused if getattr(self, name)), None)):
            raise ValueError(f"{name} is not modelled for {self.kind}")
        return self

    @property
    def is_committed(self) -> bool:
        """It is started and stopped, unlike wind and interconnectors."""
        return self.kind not in ("wind", "interconnector")

    def _in_state(self, what: str) -> Decimal:
        """One warmth state holds all day; a unit that begins on restarts hot. A blank falls back on the colder."""
        order = ("hot", "warm", "cold")
        values = (
            getattr(self, f"{s}_{what}") for s in order[order.index("hot" if self.state == "on" else self.state) :]
        )
        return Decimal(next(value for value in values if value is not None))

    @property
    def start_cost(self) -> Decimal:
        return self._in_state("start_cost")

    @property
    def notice_hours(self) -> Decimal:
        return self._in_state("notice_hours")

    @property
    def is_long_notice(self) -> bool:
        return self.notice_hours >= LONG_NOTICE_HOURS

    def is_out(self, moment: datetime) -> bool:
        """Commitment goes by the half hour, so an outage takes every half hour that it touches."""
        begins = half_hour_start(moment)
        if self.outage_start is None or begins + HALF_HOUR <= self.outage_start:
            return False
        return self.outage_end is None or begins < self.outage_end

    def costed(self) -> CostedUnit:
        same = {name: getattr(self, name) for name in CostedUnit.model_fields if name in Plant.model_fields}
        return CostedUnit(**same, notice_hours=self.cold_notice_hours, start_cost=self.cold_start_cost)


class HalfHour(Strict):
    """A row of the demand and wind table."""

    start: PeriodStart
    demand_mw: Positive
    wind_forecast_mw: NotNegative = ZERO
    wind_actual_mw: NotNegative | None = None
    interconnector_price: Number | None = None


class Limits(Strict):
    """Operational constraints. The defaults are those of the 2017 paper's A.11."""

    por_share: NotNegative = Field(Decimal("0.75"), description="Of the largest infeed.")
    por_minimum_mw: NotNegative = Decimal(160)
    por_other_sources_mw: NotNegative = Decimal(43)
    tor_share: NotNegative = Field(Decimal(1), description="Of the largest infeed.")
    inertia_mws: NotNegative = Decimal(20_000)
    snsp: Share = Decimal("0.75")
    min_units_ie: Count = 5
    min_units_ni: Count = 3

    def min_units(self, jurisdiction: str) -> int:
        return self.min_units_ie if jurisdiction == "IE" else self.min_units_ni


@dataclass(frozen=True, slots=True)
class StudyDay:
    day: date
    plants: Sequence[Plant]
    half_hours: Sequence[HalfHour]
    limits: Limits

    @property
    def highest_offer(self) -> Decimal:
        prices = [each.interconnector_price or ZERO for each in self.half_hours]
        return max(*prices, *(plant.variable_cost for plant in self.plants))


def study_days(plants: Sequence[Plant], half_hours: Sequence[HalfHour], limits: Limits) -> list[StudyDay]:
    """Whole trading days. Each is studied alone, from the fleet's stated state."""
    if repeat := first_repeat(plant.unit for plant in plants):
        raise InputError(f"the fleet lists {quoted(repeat)} twice")
    if not any(plant.is_committed for plant in plants):
        raise InputError("the fleet needs a thermal, hydro or demand side unit")
    wind = sum((plant.capacity_mw for plant in plants if plant.kind == "wind"), ZERO)
    linked = any(plant.kind == "interconnector" for plant in plants)
    for row in half_hours:
        if max(row.wind_forecast_mw, row.wind_actual_mw or ZERO) > wind:
            raise InputError(f"the wind at {iso(row.start)} is above the fleet's wind capacity of {wind} MW")
        if linked and row.interconnector_price is None:
            raise InputError(f"the fleet has an interconnector, so {iso(row.start)} needs an interconnector_price")
    days = []
    for day, group in groupby(sorted(half_hours, key=lambda row: row.start), lambda row: trading_day(row.start)):
        rows, expected = list(group), list(starts(*day_bounds(day), HALF_HOUR))
        given = [row.start for row in rows]
        if given != expected:
            odd = first_repeat(given) or min(set(given) ^ set(expected))
            raise InputError(f"trading day {day} needs each of its {len(expected)} half hours once; see {iso(odd)}")
        days.append(StudyDay(day, plants, rows, limits))
    return days
