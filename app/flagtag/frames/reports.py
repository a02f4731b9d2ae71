"""SEMO's reports as tidy tables. Each has a `report` column, by which it is read back as that report."""

from collections.abc import Iterator
from datetime import date, datetime, timedelta
from decimal import Decimal
from typing import Any

from flagtag.formats.collection import Collection
from flagtag.frames.building import FrameMaker, columns_of, fields_of
from flagtag.frames.inputs import Tables
from flagtag.market.calendar import HALF_HOUR, PERIOD, day_bounds, trading_day
from flagtag.market.published import ExchangeRate, FiveMinutePrice, Forecast, HalfHourPrice, PublishedAction, RankedSet

_TIMES = {"report": str, "start": datetime, "end": datetime, "trading_day": date}
_TABLES: dict[str, tuple[str, str, type, timedelta | None]] = {
    "ranked_sets": ("BM-027", "ranked_set", PublishedAction, PERIOD),
    "prices": ("BM-025", "five_minute", FiveMinutePrice, PERIOD),
    "settlement_prices": ("BM-026", "half_hour", HalfHourPrice, HALF_HOUR),
    "exchange_rates": ("BM-084", "exchange_rate", ExchangeRate, None),
    "forecasts": ("BM-014", "forecast", Forecast, HALF_HOUR),
}
_OF_THE_SET = {"net_imbalance_volume_mwh": Decimal, "published_at": datetime}


class Reports(Tables):
    """The tables that the files had rows for. As attributes, the others are there too, and empty."""

    ranked_sets: Any
    prices: Any
    settlement_prices: Any
    exchange_rates: Any
    forecasts: Any
    notes: list[str]

    def __missing__(self, name: str) -> Any:
        """`reports["BM-025"]` works too. BM-095 shares the table of BM-026."""
        codes = {code: table for table, (code, *_) in _TABLES.items()} | {"BM-095": "settlement_prices"}
        for code, table in codes.items():
            if str(name).upper().replace("-", "") == code.replace("-", "") or name == table:
                return getattr(self, table)
        raise KeyError(name)

    def __repr__(self) -> str:
        return f"<SEMO's reports: {', '.join(f'{name} ({len(table)} rows)' for name, table in self.items())}>"


def _rows(figures: Any, row_type: type) -> Iterator[dict[str, Any]]:
    if isinstance(figures, RankedSet):
        yield from (fields_of(a, row_type.__slots__) | fields_of(figures, _OF_THE_SET) for a in figures.actions)  # type: ignore[attr-defined]
    elif figures:
        yield fields_of(figures, figures.__slots__)


def tidy_reports(collection: Collection, make: FrameMaker) -> Reports:
    found: dict[str, list[dict[str, Any]]] = {name: [] for name in _TABLES}
    for start in collection.starts():
        published, day = collection.published.at(start), trading_day(start)
        for name, (code, field, row_type, length) in _TABLES.items():
            if figures := getattr(published, field):
                end = start + length if length else day_bounds(day)[1]
                times = {"report": code, "start": start, "end": end, "trading_day": day}
                found[name] += (times | row for row in _rows(figures, row_type))
    names = collection.names.directory()
    for row in found["ranked_sets"]:
        row["description"] = names.describe("unit", row["unit"])
    reports = Reports()
    for name, (_, _, row_type, _) in _TABLES.items():
        table = make(
            _TIMES | columns_of(row_type) | (_OF_THE_SET | {"description": str} if row_type is PublishedAction else {}),
            found[name],
        )
        setattr(reports, name, table)
        if found[name]:
            reports[name] = table
    return reports
