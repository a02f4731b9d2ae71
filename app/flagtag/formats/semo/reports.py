"""The SEMO reports that are read, and what each row of them means."""

from collections.abc import Callable
from dataclasses import replace
from datetime import datetime
from functools import lru_cache, partial
from typing import Any, get_args

from flagtag.formats.semo.publisher import SEMO
from flagtag.formats.tables.headings import EXCHANGE_RATE
from flagtag.formats.tables.layout import DESCRIPTION, Column, Harmless, Layout, period_columns
from flagtag.market.calendar import HALF_HOUR, PERIOD, day_start, read_trading_day, trading_day
from flagtag.market.errors import InputError, Problem, quoted
from flagtag.market.published import (
    ExchangeRate,
    FiveMinutePrice,
    Forecast,
    HalfHourPrice,
    HalfHourReport,
    PublishedAction,
    RankedSet,
)
from flagtag.market.validation import Name, Strict, validated

_TIMES = period_columns("StartTime", "EndTime")
PUBLISHED = Column("PublishTime", "published_at", "time")
PARTICIPANT = Harmless("ParticipantName", "it is the unit's owner, and figures go by unit")
_VOLUME = Column("NetImbalanceVolume", "net_imbalance_volume_mwh", "number", aliases=("NIV", "QNIV"))

BM027 = Layout(
    "BM-027 (ranked sets)",
    ("QBOA", "PBOA"),
    (
        *_TIMES,
        PUBLISHED,
        _VOLUME,
        Column("ResourceName", "unit", "text", required=True),
        Column("PBOA", "price", "number", required=True),
        Column("QBOA", "quantity_mwh", "number", required=True),
        Column("Rank", "rank", "whole", required=True),
        Column("NonEnergyFlags", "constraint_flag", "flag", aliases=("NonEnergyFlag",)),
        Column("ConstraintId", "constraint", "text"),
        Column("SoFlag", "so_flag", "flag", required=True),
        Column("NonMarginalFlag", "non_marginal_flag", "flag", required=True, aliases=("NoMarginalFlag",)),
        Column("ImbalancePriceFlag", "imbalance_price_flag", "flag"),
        Column("NetImbalanceVolumeTag", "niv_tag", "number", aliases=("NivTag",)),
        Column("ImbalancePriceTag", "imbalance_price_tag", "number"),
        Column("PriceAverageReferenceTag", "par_tag", "number", aliases=("ParTag",)),
    ),
    SEMO,
    "PUB_5MinImbalPrcSuppInfo",
    "BM-027",
    PERIOD,
    harmless=(PARTICIPANT, Harmless("EmergencyFlag", "it is 1 in every row seen, and its meaning is not known", "1")),
    blanks_clear=True,
)
BM025 = Layout(
    "BM-025 (five-minute prices)",
    ("DefaultPriceUsage", "MarketBackupPrice", "PMEA", "QPAR", "AdministeredScarcityPrice", "ASPPriceUsage"),
    (
        *_TIMES,
        PUBLISHED,
        _VOLUME,
        Column("ImbalancePrice", "price", "number"),
        Column("DefaultPriceUsage", "defaulted", "yes_no"),
        Column("DemandControlVolume", "demand_control_mwh", "number"),
        Column("PMEA", "marginal_energy_action_price", "number"),
        Column("QPAR", "qpar_mwh", "number"),
        Column("AdministeredScarcityPrice", "scarcity_price", "number"),
        Column("MarketBackupPrice", "backup_price", "number"),
        Column("ShortTermReserveQuantity", "short_term_reserve_mw", "number"),
        Column("OperatingReserveRequirement", "operating_reserve_requirement_mw", "number"),
    ),
    SEMO,
    "PUB_5MinImbalPrc",
    "BM-025",
    PERIOD,
    shared_signature=("ImbalancePrice",),
    harmless=(
        Harmless("ASPPriceUsage", "the price and the scarcity price say the same"),
        Harmless("TotalUnitAvailability", "no step of the price uses it"),
    ),
    blanks_clear=True,
)
BM026 = Layout(
    "BM-026 (half-hour prices)",
    ("ImbalanceSettlementPrice",),
    (*_TIMES, PUBLISHED, _VOLUME, Column("ImbalanceSettlementPrice", "price", "number")),
    SEMO,
    "PUB_30MinAvgImbalPrc",
    "BM-026",
    HALF_HOUR,
    blanks_clear=True,
)
BM095 = Layout(
    "BM-095 (half-hour costs)",
    ("ImbalanceCost", "ImbalanceVolume"),
    (
        *_TIMES,
        PUBLISHED,
        Column("ImbalanceVolume", "net_imbalance_volume_mwh", "number"),
        Column("ImbalancePrice", "price", "number"),
    ),
    SEMO,
    "PUB_30MinImbalCost",
    "BM-095",
    HALF_HOUR,
    harmless=(Harmless("ImbalanceCost", "it is the price times the volume"),),
    never_has=("ResourceName", "Unit", "ParticipantName"),  # Participants use these headings for their own imbalances.
    blanks_clear=True,
)
BM084 = Layout(
    "BM-084 (exchange rates)",
    ("ExchangeRate",),
    (
        PUBLISHED,
        Column("TradeDate", "day", "day", required=True),
        Column("FromCurrency", "source", "upper", required=True),
        Column("ToCurrency", "target", "upper", required=True),
        Column("ExchangeRate", "rate", "number", required=True, own_measure=EXCHANGE_RATE),
    ),
    SEMO,
    "PUB_DailyExchangeRate",
    "BM-084",
    has_other_names=True,  # Its name is from SEMO's guide. No XML of it has been seen.
)
BM014 = Layout(
    "BM-014 (forecast imbalance)",
    ("TSODemandForecast", "TotalPN"),
    (
        *_TIMES,
        PUBLISHED,
        Column("TotalPN", "physical_notifications_mw", "number", required=True),
        Column("NetInterconnectorSchedule", "interconnector_mw", "number", required=True),
        Column("TSODemandForecast", "demand_mw", "number", required=True),
        Column("TSORenewableForecast", "renewable_mw", "number"),
        Column("TSORenewableForecastPD", "priority_mw", "number"),
        Column("TSORenewableForecastNPDR", "non_priority_mw", "number"),
    ),
    SEMO,
    "PUB_HrlyForecastImbalance",
    "BM-014",
    HALF_HOUR,
    harmless=(Harmless("CalculatedImbalance", "it follows from the other columns"),),
)
NOT_USED = (
    Layout("a page of SEMO's report listing (static-reports)", ("DPuG_ID",), publisher=SEMO, dataset="static-reports"),
    Layout(
        "a table of flagtag's own results",
        ("price_source", "replaced_price", "system_service_flag", "defaulted_periods"),
    ),
)

Values = dict[str, Any]
Entry = tuple[datetime, str, Any]
"""A start, the field of `Published` that it fills, and the figures."""
_CURRENCIES = {"P": "GBP", "GBP": "GBP", "E": "EUR", "EUR": "EUR"}


class _Names(Strict):
    ResourceName: Name
    ConstraintId: Name | None


def _fault(column: str, cause: str) -> InputError:
    return InputError(Problem(cause, f"column {column}"))


@lru_cache(maxsize=4096)
def _check_names(unit: str, constraint: str | None) -> None:
    validated(_Names, {"ResourceName": unit, "ConstraintId": constraint})


def _ranked_row(values: Values) -> Entry:
    start, volume = values.pop("start"), values.pop("net_imbalance_volume_mwh", None)
    constraint, flag = values.pop("constraint", None), values.pop("constraint_flag", None)
    causes = sorted(values.pop("flagged_by", [constraint] if constraint and flag == 0 else []))
    for name in (constraint, *causes):
        _check_names(values["unit"], name)
    if not values["rank"]:
        raise _fault("Rank", "ranks count from 1")
    action = PublishedAction(**values, flagged_by=causes)
    return start, "ranked_set", RankedSet([action], volume)


def _five_minute_row(values: Values) -> Entry | str:
    start = values.pop("start")
    if values.get("defaulted"):
        if "backup_price" not in values and "price" not in values:
            raise _fault("MarketBackupPrice", "is blank in a defaulted row")
    elif "price" not in values:
        if "defaulted" not in values:
            return "ImbalancePrice is blank, and no DefaultPriceUsage says that the period was defaulted"
        raise _fault("ImbalancePrice", "is blank or absent, and DefaultPriceUsage is N")
    return start, "five_minute", FiveMinutePrice(**values)


def _half_hour_row(values: Values) -> Entry | str:
    # Home-made exports drop a defaulted half hour's absent NIV, and its price slides into that column.
    if "price" not in values:
        return "ImbalanceSettlementPrice is blank; a figure under NetImbalanceVolume may be the price, so none is used"
    return values.pop("start"), "half_hour", HalfHourPrice(**values)


def _cost_row(values: Values) -> Entry | str:
    if "price" not in values:
        return "ImbalancePrice is blank or absent; a figure under ImbalanceVolume may be the price, so none is used"
    return _half_hour_row(values | {"report": BM095.code})


def _tidy_half_hour_row(of_the_table: Layout, values: Values) -> Entry | str:
    if (report := values.pop("_report", of_the_table.code)) not in get_args(HalfHourReport):
        raise _fault("report", f"is {quoted(report)}, and all of this table is read as BM-026 or BM-095")
    return _half_hour_row(values | {"report": report})


def _rate_row(values: Values) -> Entry | str:
    for column, name in (("FromCurrency", "source"), ("ToCurrency", "target")):
        if values[name] not in _CURRENCIES:
            raise _fault(column, f"{quoted(values[name])} is not P (GBP) or E (EUR)")
    if (_CURRENCIES[values["source"]], _CURRENCIES[values["target"]]) != ("GBP", "EUR"):
        return "only the rate from GBP to EUR is used"
    if values["rate"] <= 0:
        raise _fault("ExchangeRate", f"must be positive, and is {values['rate']}")
    try:
        return day_start(read_trading_day(values["day"])), "exchange_rate", ExchangeRate(values["rate"])
    except ValueError as error:
        raise _fault("TradeDate", str(error)) from None


def _forecast_row(values: Values) -> Entry:
    start, split = values.pop("start"), (values.pop("priority_mw", None), values.pop("non_priority_mw", None))
    if "renewable_mw" not in values:
        if None in split:
            raise _fault("TSORenewableForecast", "is blank or absent; give it, or both its PD and NPDR parts")
        values["renewable_mw"] = sum(split)
    return start, "forecast", Forecast(**values)


def _tidy_rate_row(values: Values) -> Entry | str:
    return _rate_row(
        {"source": "GBP", "target": "EUR", "day": trading_day(values["start"]), "rate": values["gbp_to_eur"]}
    )


def _tidy(report: Layout, figures: Any, *more: str) -> Layout:
    """Return the report's layout under our own column names, as `flagtag.read` gives it.

    Such a table has no signature, and is recognised only by its `report` column.
    """
    own = {column.field: column for column in report.columns}
    own |= {"flagged_by": Column("", "flagged_by", "names"), "gbp_to_eur": Column("", "gbp_to_eur", "number", True)}
    own |= {"report": Column("", "_report", "upper")}  # One table can have half hours from two reports.
    names = dict.fromkeys((*figures.__slots__, *more, "published_at"))
    columns = (*period_columns(), *(replace(own[name], heading=name, aliases=()) for name in names))
    return Layout(
        report.title,
        (),
        columns,
        SEMO,
        "tidy",
        report.code,
        report.step,
        harmless=(DESCRIPTION,),
        blanks_clear=report.blanks_clear,
    )


READERS: dict[Layout, Callable[[Values], Entry | str]] = {
    BM027: _ranked_row,
    BM025: _five_minute_row,
    BM026: _half_hour_row,
    BM095: _cost_row,
    BM084: _rate_row,
    BM014: _forecast_row,
    _tidy(BM027, PublishedAction, _VOLUME.field): _ranked_row,
    _tidy(BM025, FiveMinutePrice): _five_minute_row,
    **{_tidy(each, HalfHourPrice): partial(_tidy_half_hour_row, each) for each in (BM026, BM095)},
    _tidy(BM084, ExchangeRate): _tidy_rate_row,
    _tidy(BM014, Forecast): _forecast_row,
}
"""For each layout, a function that returns a row's entry, or the reason that the row is skipped."""
