"""The SEMO reports that are read, and what each row of them means."""

from collections.abc import Callable
from datetime import datetime, timedelta
from typing import Any

from flagtag.formats.tables.layout import Column, Layout
from flagtag.market.calendar import HALF_HOUR, PERIOD, day_start, half_hour_start, iso, read_trading_day
from flagtag.market.errors import InputError, Problem, quoted
from flagtag.market.published import ExchangeRate, FiveMinutePrice, Forecast, HalfHourPrice, PublishedAction, RankedSet
from flagtag.market.validation import Name, Strict, validated

_START = Column("StartTime", "start", "start", required=True, aliases=("Start", "PeriodStart"))
_END = Column("EndTime", "end", "time", aliases=("End", "PeriodEnd"))
_PUBLISHED = Column("PublishTime", "published_at", "time")
_VOLUME = Column("NetImbalanceVolume", "net_imbalance_volume_mwh", "number", aliases=("NIV", "QNIV"))

BM027 = Layout(
    "BM-027 (ranked sets)",
    ("QBOA", "PBOA"),
    (
        _START,
        _END,
        _PUBLISHED,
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
    "PUB_5MinImbalPrcSuppInfo",
)
BM025 = Layout(
    "BM-025 (five-minute prices)",
    ("ImbalancePrice", "DefaultPriceUsage", "MarketBackupPrice"),
    (
        _START,
        _END,
        _PUBLISHED,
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
    "PUB_5MinImbalPrc",
)
BM026 = Layout(
    "BM-026 (half-hour prices)",
    ("ImbalanceSettlementPrice",),
    (_START, _END, _PUBLISHED, _VOLUME, Column("ImbalanceSettlementPrice", "price", "number")),
    "PUB_30MinAvgImbalPrc",
)
BM084 = Layout(
    "BM-084 (exchange rates)",
    ("ExchangeRate",),
    (
        _PUBLISHED,
        Column("TradeDate", "day", "day", required=True),
        Column("FromCurrency", "source", "upper", required=True),
        Column("ToCurrency", "target", "upper", required=True),
        Column("ExchangeRate", "rate", "number", required=True),
    ),
    # No XML of this report has been seen, so it is told by its columns alone.
    "BM-084",
)
BM014 = Layout(
    "BM-014 (forecast imbalance)",
    ("TSODemandForecast", "TotalPN"),
    (
        _START,
        _END,
        _PUBLISHED,
        Column("TotalPN", "physical_notifications_mw", "number", required=True),
        Column("NetInterconnectorSchedule", "interconnector_mw", "number", required=True),
        Column("TSODemandForecast", "demand_mw", "number", required=True),
        Column("TSORenewableForecast", "renewable_mw", "number"),
        Column("TSORenewableForecastPD", "priority_mw", "number"),
        Column("TSORenewableForecastNPDR", "non_priority_mw", "number"),
    ),
    "PUB_HrlyForecastImbalance",
)
NOT_USED = (
    Layout(
        "SEMO's half-hourly cost report (BM-095)", ("ImbalanceCost", "ImbalanceVolume"), dataset="PUB_30MinImbalCost"
    ),
    Layout(
        "SEMO's operational schedule (PUB_LTSDOperationalSchedule)",
        ("ScheduledQuantity",),
        dataset="PUB_LTSDOperationalSchedule",
    ),
    Layout("SEMO's physical notifications (BM-023)", ("StartMW", "EndMW"), dataset="BM-023"),
    Layout("SEMO's dispatch instructions (BM-037)", ("DispatchInstructionMW", "InstructionCode"), dataset="BM-037"),
    Layout("SEMO's dispatch quantities (BM-096)", ("DispatchQuantity",), dataset="BM-096"),
    Layout("SEMO's outturn availability (BM-101)", ("AvgOutturnAvail",), dataset="BM-101"),
    Layout("a page of SEMO's report listing (static-reports)", ("DPuG_ID",), dataset="static-reports"),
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


def _start(values: Values, length: timedelta) -> datetime:
    start: datetime = values.pop("start")
    if length == HALF_HOUR and start != half_hour_start(start):
        raise _fault("StartTime", f"{iso(start)} is not the start of a half hour")
    # Some exports end a period a second, or a minute, early.
    end = values.pop("end", None)
    if end and not timedelta(0) <= start + length - end <= timedelta(minutes=1):
        raise _fault("EndTime", f"{iso(end)} is not {length.seconds // 60} minutes after StartTime ({iso(start)})")
    return start


def _ranked_row(values: Values) -> Entry:
    start, volume = _start(values, PERIOD), values.pop("net_imbalance_volume_mwh", None)
    constraint, flag = values.pop("constraint", None), values.pop("constraint_flag", None)
    validated(_Names, {"ResourceName": values["unit"], "ConstraintId": constraint})
    if not values["rank"]:
        raise _fault("Rank", "ranks count from 1")
    action = PublishedAction(**values, flagged_by=[constraint] if constraint and flag == 0 else [])
    return start, "ranked_set", RankedSet([action], volume)


def _five_minute_row(values: Values) -> Entry | str:
    start = _start(values, PERIOD)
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
    return _start(values, HALF_HOUR), "half_hour", HalfHourPrice(**values)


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
    start, split = _start(values, HALF_HOUR), (values.pop("priority_mw", None), values.pop("non_priority_mw", None))
    if "renewable_mw" not in values:
        if None in split:
            raise _fault("TSORenewableForecast", "is blank or absent; give it, or both its PD and NPDR parts")
        values["renewable_mw"] = sum(split)
    return start, "forecast", Forecast(**values)


READERS: dict[Layout, Callable[[Values], Entry | str]] = {
    BM027: _ranked_row,
    BM025: _five_minute_row,
    BM026: _half_hour_row,
    BM084: _rate_row,
    BM014: _forecast_row,
}
"""Each gives a row's entry, or why the row is skipped."""
