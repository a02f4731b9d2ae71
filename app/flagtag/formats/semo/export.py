"""Our results in the layouts of BM-025, BM-026 and BM-027."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from decimal import Decimal
from itertools import chain, islice
from typing import Any, Literal
from xml.sax.saxutils import quoteattr

from flagtag.formats.semo.reports import BM025, BM026, BM027
from flagtag.formats.tables.csv_out import csv_chunks
from flagtag.market.calendar import HALF_HOUR, PERIOD, trading_day
from flagtag.market.document import System
from flagtag.market.numbers import CENT, THOUSANDTH, plain, rounded
from flagtag.market.result import Pricing
from flagtag.market.rules import Rules
from flagtag.pricing.actions import SO_TRADE_RULE
from flagtag.pricing.half_hours import SettlementPrice

ReportName = Literal["bm025", "bm026", "bm027"]
ExportFormat = Literal["xml", "csv"]
Row = dict[str, Any]


@dataclass(frozen=True, slots=True)
class Report:
    dataset: str
    dataset_type: str
    columns: tuple[str, ...]


def _report(dataset: str | None, dataset_type: str, columns: str) -> Report:
    return Report(dataset or "", dataset_type, ("TradeDate", "StartTime", "EndTime", *columns.split()))


REPORTS: dict[ReportName, Report] = {
    "bm025": _report(
        BM025.dataset,
        "SUB_HOURLY",
        "NetImbalanceVolume ImbalancePrice DefaultPriceUsage ASPPriceUsage TotalUnitAvailability DemandControlVolume "
        "PMEA QPAR AdministeredScarcityPrice MarketBackupPrice ShortTermReserveQuantity OperatingReserveRequirement",
    ),
    "bm026": _report(BM026.dataset, "HALF_HOURLY", "NetImbalanceVolume ImbalanceSettlementPrice"),
    "bm027": _report(
        BM027.dataset,
        "SUB_HOURLY",
        "ParticipantName ResourceName PBOA QBOA Rank NonEnergyFlags ConstraintId SoFlag EmergencyFlag NonMarginalFlag "
        "ImbalancePriceFlag NetImbalanceVolumeTag ImbalancePriceTag PriceAverageReferenceTag NetImbalanceVolume",
    ),
}


def _times(start: datetime, length: timedelta = PERIOD) -> Row:
    return {"TradeDate": trading_day(start), "StartTime": start, "EndTime": start + length}


def five_minute_rows(start: datetime, result: Pricing, rules: Rules, system: System | None) -> list[Row]:
    """Return the period's BM-025 row, or no row if it is incomplete. A figure that we do not hold is left blank."""
    system = system or System.model_validate({})
    if result.status == "incomplete":
        return []
    row = _times(start) | {
        "DefaultPriceUsage": "Y" if result.status == "defaulted" else "N",
        "ASPPriceUsage": "Y" if result.price_source == "scarcity" else "N",
        "MarketBackupPrice": system.backup_price,
    }
    if result.status == "priced":
        row |= {
            "NetImbalanceVolume": result.net_imbalance_volume_mwh,
            "ImbalancePrice": result.price,
            # We know whether demand was controlled, and not by how much. A blank would read as "not controlled".
            "DemandControlVolume": int(system.demand_control),
            "PMEA": result.marginal_energy_action_price,
            "QPAR": rules.qpar_mwh,
            "AdministeredScarcityPrice": result.scarcity_price and rounded(result.scarcity_price),
            "ShortTermReserveQuantity": system.short_term_reserve_mw,
            "OperatingReserveRequirement": system.operating_reserve_requirement_mw,
        }
    return [row]


def half_hour_rows(half_hour: SettlementPrice) -> list[Row]:
    figures = {"NetImbalanceVolume": half_hour.net_imbalance_volume_mwh, "ImbalanceSettlementPrice": half_hour.price}
    return [] if half_hour.price is None else [_times(half_hour.start, HALF_HOUR) | figures]


def ranked_rows(start: datetime, result: Pricing) -> Iterator[Row]:
    """Yield the period's BM-027 rows. As in SEMO's files, tags are rounded.

    An action has one row for each constraint that flagged it, or a single row if none did.
    """
    for action in result.actions:
        row = _times(start) | {
            "ResourceName": action.unit,
            "PBOA": action.price,
            "QBOA": action.quantity_mwh,
            "Rank": action.rank,
            "SoFlag": action.so_flag,
            "EmergencyFlag": 1,
            "NonMarginalFlag": action.non_marginal_flag,
            "ImbalancePriceFlag": action.imbalance_price_flag,
            "NetImbalanceVolumeTag": rounded(action.niv_tag, THOUSANDTH),
            "ImbalancePriceTag": rounded(action.imbalance_price_tag, CENT),
            "PriceAverageReferenceTag": rounded(action.par_tag, CENT),
            "NetImbalanceVolume": result.net_imbalance_volume_mwh,
        }
        causes = [cause for cause in action.flagged_by if cause != SO_TRADE_RULE]
        yield from [row | {"NonEnergyFlags": 0, "ConstraintId": cause} for cause in causes] or [row]


def _printed(value: object) -> object:
    """Return the value as SEMO prints it: a time in UTC with no Z, and a number with no trailing zeros."""
    if isinstance(value, datetime):
        return value.strftime("%Y-%m-%dT%H:%M:%S")
    return plain(value) if isinstance(value, Decimal) else value


def _attributes(row: Row, names: Iterable[str]) -> str:
    values = ((name, _printed(row[name])) for name in names if row.get(name) is not None)
    return " ".join(f"{name}={quoteattr(f'{v:f}' if isinstance(v, Decimal) else str(v))}" for name, v in values)


def as_csv(report: Report, rows: Iterable[Row]) -> Iterator[str]:
    return csv_chunks(report.columns, ([_printed(row.get(name)) for name in report.columns] for row in rows))


def as_xml(report: Report, rows: Iterable[Row], published_at: datetime | None) -> Iterator[str]:
    rest = iter(rows)
    first = next(rest, None)
    day: date | None = first["TradeDate"] if first else None
    root = {
        "DatasetName": report.dataset,
        "DatasetType": report.dataset_type,
        "Date": day,
        "DateType": "TRADE",
        "PublishTime": published_at,
    }
    yield '<?xml version="1.0" encoding="UTF-8"?>\n<!-- Computed by flagtag. Not published by SEMO. -->\n'
    yield f"<OutboundData {_attributes(root, root)}>\n"
    numbered = enumerate(chain([first] if first else [], rest), 1)
    while some := list(islice(numbered, 200)):
        yield "".join(f'  <{report.dataset} ROW="{n}" {_attributes(row, report.columns)}/>\n' for n, row in some)
    yield "</OutboundData>\n"
