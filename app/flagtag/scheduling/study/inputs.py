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
    IRISH_TIME,
    Instant,
    PeriodStart,
    day_bounds,
    half_hour_start,
    iso,
    starts,
    trading_day,
)
from flagtag.market.errors import InputError, quoted
from flagtag.market.numbers import ZERO, Count, NotNegative, Number, Positive, Share, shown
from flagtag.market.units import Jurisdiction
from flagtag.market.validation import Name, Strict, first_repeat
from flagtag.scheduling.initial_lnaf import LONG_NOTICE_HOURS, CostedUnit

ISLAND_WIND = "ALL_ISLAND_WIND"
RESERVE_COLUMNS = {"POR": "por_mw", "SOR": "sor_mw", "TOR1": "tor_mw", "TOR2": "tor2_mw"}
_STORAGE_COLUMNS = ("pump_mw", "storage_mwh", "initial_storage_mwh", "efficiency")
_NIGHT_ENDS_AT, _NIGHT_POR_MW = 8, Decimal(125)


def is_night(moment: datetime) -> bool:
    """From midnight to 08:00, Irish time."""
    return moment.astimezone(IRISH_TIME).hour < _NIGHT_ENDS_AT


class Plant(Strict):
    """A row of the fleet table. A demand side unit gives its shut-down cost as its start cost."""

    unit: Name
    jurisdiction: Jurisdiction
    kind: Literal["thermal", "hydro", "storage", "demand_side", "wind", "interconnector"] = "thermal"
    fuel: Name | None = None
    capacity_mw: Positive
    min_stable_mw: NotNegative = ZERO
    variable_cost: Number = ZERO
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
    sor_mw: NotNegative = ZERO
    tor_mw: NotNegative = ZERO
    tor2_mw: NotNegative = ZERO
    inertia_mws: NotNegative = ZERO
    min_units_set: bool = False
    energy_limit_mwh: NotNegative | None = None
    pump_mw: Positive | None = None
    storage_mwh: Positive | None = None
    initial_storage_mwh: NotNegative | None = None
    efficiency: Share | None = None
    initial_flow_mw: Number | None = None
    outage_start: Instant | None = None
    outage_end: Instant | None = None

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.min_stable_mw + max(getattr(self, name) for name in RESERVE_COLUMNS.values()) > self.capacity_mw:
            raise ValueError("min_stable_mw plus any one reserve must not exceed capacity_mw")
        needed = {"variable_cost", "cold_start_cost", "cold_notice_hours"} if self.is_committed else set()
        if blank := sorted(needed - self.model_fields_set):
            raise ValueError(f"a {self.kind} unit needs {', '.join(blank)}; write 0 where it is 0")
        if self.outage_end and not (self.outage_start and self.outage_start < self.outage_end):
            raise ValueError("outage_end needs an earlier outage_start")
        if self.initial_flow_mw is not None and self.kind != "interconnector":
            raise ValueError("initial_flow_mw is for an interconnector")
        given = [name for name in _STORAGE_COLUMNS if getattr(self, name) is not None]
        if len(given) != (len(_STORAGE_COLUMNS) if self.kind == "storage" else 0):
            raise ValueError(f"a storage unit needs {', '.join(_STORAGE_COLUMNS)}, and no other kind takes them")
        if (self.initial_storage_mwh or ZERO) > (self.storage_mwh or ZERO):
            raise ValueError("initial_storage_mwh must not exceed storage_mwh")
        unused = (*RESERVE_COLUMNS.values(), "inertia_mws", "min_units_set", "energy_limit_mwh", "outage_start")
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
    por_other_sources_mw: NotNegative = Field(Decimal(43), description="It counts towards that share alone.")
    por_minimum_mw: NotNegative = Field(Decimal(160), description="Of spinning POR, by day.")
    por_night_minimum_mw: NotNegative | None = Field(None, description="125, or the day's if that is less.")
    sor_share: NotNegative | None = Field(None, description="As POR's unless given.")
    tor_share: NotNegative = Field(Decimal(1), description="Of the largest infeed.")
    tor2_share: NotNegative | None = Field(None, description="As TOR1's unless given.")
    inertia_mws: NotNegative = Decimal(20_000)
    snsp: Share = Decimal("0.75")
    min_units_ie: Count = 5
    min_units_ni: Count = 3

    def spinning_minimum(self, moment: datetime) -> Decimal:
        if not is_night(moment):
            return self.por_minimum_mw
        return (
            min(self.por_minimum_mw, _NIGHT_POR_MW) if self.por_night_minimum_mw is None else self.por_night_minimum_mw
        )

    def shares(self, plants: Sequence[Plant]) -> dict[str, Decimal]:
        """By service. SOR and TOR2 are required only if their share is given, or some unit gives them."""
        shares = {"POR": self.por_share, "SOR": self.sor_share, "TOR1": self.tor_share, "TOR2": self.tor2_share}
        for service, like in (("SOR", self.por_share), ("TOR2", self.tor_share)):
            if shares[service] is None and any(getattr(plant, RESERVE_COLUMNS[service]) for plant in plants):
                shares[service] = like
        return {service: share for service, share in shares.items() if share}

    def min_units(self, jurisdiction: str) -> int:
        return self.min_units_ie if jurisdiction == "IE" else self.min_units_ni


@dataclass(frozen=True, slots=True)
class StudyDay:
    day: date
    plants: Sequence[Plant]
    """In an order of their own, with the wind as one."""
    half_hours: Sequence[HalfHour]
    limits: Limits
    wind_farms: Sequence[Plant] = ()

    @property
    def highest_offer(self) -> Decimal:
        prices = [each.interconnector_price or ZERO for each in self.half_hours]
        return max(*prices, *(abs(plant.variable_cost) for plant in self.plants))


def _island_wind(farms: Sequence[Plant]) -> list[Plant]:
    """Which farm the solver would curtail is a tie, and must not bear on the result (2017 paper, A.9.2)."""
    if len(farms) < 2:
        return list(farms)
    capacity = sum((farm.capacity_mw for farm in farms), ZERO)
    offer = shown(sum((farm.variable_cost * farm.capacity_mw for farm in farms), ZERO) / capacity)
    whole = {"unit": ISLAND_WIND, "jurisdiction": "IE", "kind": "wind", "capacity_mw": capacity, "variable_cost": offer}
    return [Plant.model_validate(whole)]


def _own_order(plant: Plant) -> tuple[object, ...]:
    """By what a unit is, and only then by its name, so that neither a row's place nor a name moves a result."""
    return plant.kind, plant.variable_cost, str(plant.model_dump(exclude={"unit", "fuel"})), plant.unit


def study_days(plants: Sequence[Plant], half_hours: Sequence[HalfHour], limits: Limits) -> list[StudyDay]:
    """Whole trading days. Each is studied alone, from the fleet's stated state."""
    if repeat := first_repeat(plant.unit for plant in plants):
        raise InputError(f"the fleet lists {quoted(repeat)} twice")
    if not any(plant.is_committed for plant in plants):
        raise InputError("the fleet needs a thermal, hydro, storage or demand side unit")
    farms = sorted((plant for plant in plants if plant.kind == "wind"), key=_own_order)
    plants = [*sorted((plant for plant in plants if plant.kind != "wind"), key=_own_order), *_island_wind(farms)]
    if first_repeat(plant.unit for plant in plants):
        raise InputError(f"{ISLAND_WIND} is the name that the fleet's wind is given; rename that unit")
    wind = sum((farm.capacity_mw for farm in farms), ZERO)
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
        days.append(StudyDay(day, plants, rows, limits, farms))
    return days
