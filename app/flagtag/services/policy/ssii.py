"""SSII for trading days, from forecasts."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import date, datetime
from decimal import Decimal
from itertools import groupby
from typing import Annotated

from pydantic import Field

from flagtag.formats.collection import Collection
from flagtag.market.calendar import (
    PeriodStart,
    TradingDay,
    day_start,
    half_hour_start,
    iso,
    trading_day,
)
from flagtag.market.errors import InputError, Problem
from flagtag.market.numbers import Figure, Number, about
from flagtag.market.published import Forecast
from flagtag.market.result import Day
from flagtag.market.rulebook import Rulebook
from flagtag.market.validation import Strict
from flagtag.scheduling.ssii import day_shortfall
from flagtag.services.policy.factors import SiffChoice, siff_at

Forecasts = Mapping[datetime, Forecast]


class HalfHourForecast(Strict):
    start: PeriodStart = Field(description="The half hour's start.")
    demand_mw: Number = Field(description="Demand forecast, MW.")
    physical_notifications_mw: Number = Field(description="Total physical notifications, MW.")
    interconnector_mw: Number = Field(description="Net interconnector schedule, MW. Imports are positive.")
    renewable_mw: Number = Field(description="Renewable forecast, MW.")


class DayForecast(Strict):
    """The forecasts for every half hour of one trading day."""

    half_hours: list[HalfHourForecast] = Field(max_length=50, fail_fast=True)

    def by_start(self, day: date) -> Forecasts:
        forecasts: dict[datetime, Forecast] = {}
        for index, row in enumerate(self.half_hours):
            if row.start in forecasts or row.start != half_hour_start(row.start) or trading_day(row.start) != day:
                cause = "is listed twice" if row.start in forecasts else f"does not begin a half hour of {day}"
                raise InputError(Problem(cause, f"half_hours[{index}].start", iso(row.start)))
            forecasts[row.start] = Forecast(**{name: value for name, value in row if name != "start"})
        return forecasts


class SsiiRequest(DayForecast, SiffChoice):
    """A day's forecasts, to be calculated and not stored."""

    trading_day: TradingDay


@dataclass(slots=True)
class DaySsii:
    """A trading day's system shortfall imbalance index."""

    trading_day: Day
    ssii: Annotated[
        Figure, about("The system shortfall imbalance index (SSII): shortfall over demand, to five places.")
    ]
    siff: Annotated[Figure, about("The system imbalance flattening factor (SIFF), looked up with the unrounded SSII.")]
    shortfall_mwh: Figure
    demand_mwh: Figure


@dataclass(slots=True)
class CalculatedSsii(DaySsii):
    elided: Annotated[
        bool, about("Whether `siff` comes from a row that the 2024 paper leaves out, and so is our assumption.")
    ]


def calculate(day: date, forecasts: Forecasts, choice: SiffChoice, rulebook: Rulebook) -> CalculatedSsii:
    found = day_shortfall(day, forecasts)
    step = siff_at(found.exact_ssii, choice, rulebook, day_start(day))
    return CalculatedSsii(day, found.ssii, step.value, found.shortfall_mwh, found.demand_mwh, step.elided)


def from_files(collection: Collection, choice: SiffChoice, rulebook: Rulebook) -> Iterator[CalculatedSsii]:
    """Yield the SSII of each day with a whole set of forecasts. A partial day is noted in the collection's reading."""
    siff_at(Decimal(0), choice, rulebook)  # A faulty table is the user's error, and not each day's.
    for day, periods in groupby(collection.periods(), lambda files: trading_day(files.start)):
        if forecasts := {each.start: each.published.forecast for each in periods if each.published.forecast}:
            try:
                yield calculate(day, forecasts, choice, rulebook)
            except InputError as error:
                collection.reading.note(str(error))
