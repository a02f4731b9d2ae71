"""SEMO's reports that have a row for each unit."""

from dataclasses import replace
from datetime import datetime
from typing import Any

from flagtag.formats.tables.layout import Column, Layout, period_columns
from flagtag.market.calendar import HALF_HOUR
from flagtag.market.errors import InputError, Problem, quoted

_TIMES = period_columns("StartTime", "EndTime")
_UNIT = Column("ResourceName", "unit", "text", required=True)
_SCHEDULE = (
    *_TIMES,
    _UNIT,
    Column("PublishTime", "run_at", "time"),
    # Assumed to be MW. Only two real rows have been seen.
    Column("ScheduledQuantity", "output_mw", "number", required=True),
    Column("RunType", "run_type", "upper"),
    Column("ResourceType", "resource_type", "upper"),
)

LTS = Layout(
    "SEMO's operational schedule",
    ("ScheduledQuantity",),
    _SCHEDULE,
    "PUB_LTSDOperationalSchedule",
    unused=("ParticipantName",),
)
# Its layout is assumed to be the same.
RTIC = Layout(LTS.title, (), _SCHEDULE, "PUB_RTCOperationalSchedule", "BM-163", unused=LTS.unused)
BM101 = Layout(
    "BM-101 (availability)",
    ("AvgOutturnAvail",),
    (*_TIMES, _UNIT, Column("AvgOutturnAvail", "availability_mw", "number", required=True)),
    "BM-101",
    "BM-101",
    HALF_HOUR,
    unused=("ParticipantName", "PublishTime"),
)
BM096 = Layout(
    "SEMO's dispatch quantities (BM-096)",
    ("DispatchQuantity",),
    (*_TIMES, _UNIT, Column("DispatchQuantity", "quantity_mwh", "number", required=True)),
    "BM-096",
    "BM-096",
    HALF_HOUR,
    unused=BM101.unused,
)
BM023 = Layout(
    "SEMO's physical notifications (BM-023)",
    ("StartMW", "EndMW"),
    (
        _UNIT,
        Column("StartTime", "from", "time", required=True),
        Column("EndTime", "to", "time", required=True),
        Column("StartMW", "first_mw", "number", required=True),
        Column("EndMW", "last_mw", "number", required=True),
    ),
    "BM-023",
    "BM-023",
    unused=(*BM101.unused, "TradeDate", "DeliveryDate", "UnderTestFlag"),
)
BM037 = Layout(
    "SEMO's dispatch instructions (BM-037)",
    ("DispatchInstructionMW", "InstructionCode"),
    (
        _UNIT,
        Column("EffTime", "at", "time", required=True),
        Column("InstructionCode", "code", "upper", required=True),
        Column("DispatchInstructionMW", "mw", "number"),
        Column("InstrIssueTime", "issued_at", "time"),
    ),
    "BM-037",
    "BM-037",
    # Both rates are 0 in every row seen.
    unused=(*BM101.unused, "TradeDate", "DeliveryDate", "RampUpRate", "RampDownRate"),
)
# Its layout is assumed to be the same.
BM038 = replace(BM037, title="SEMO's dispatch instructions (BM-038)", signature=(), dataset="BM-038", code="BM-038")
SCHEDULES = (LTS, RTIC)
BY_HALF_HOUR = (BM101, BM096)
DISPATCH = (BM023, BM037, BM038, BM096)


def schedule_row(values: dict[str, Any], report: str | None, published_at: datetime | None) -> dict[str, Any]:
    """As a row of a long table of runs. `report` is the name that the file gives itself."""
    said = values.get("run_type") or (report or "").removeprefix("PUB_").replace("BM-163", "RTIC")
    run_type = "LTS" if said.startswith("LTS") else "RTIC" if said.startswith(("RTC", "RTIC")) else None
    if run_type is None:
        raise InputError(Problem(f"must say LTSD or RTIC, and is {quoted(said)}", "column RunType"))
    if (run_at := values.get("run_at", published_at)) is None:
        raise InputError(Problem("is needed, to tell one run from the next", "column PublishTime"))
    if "end" not in values:
        raise InputError(Problem("is blank or absent, and is required", "column EndTime"))
    return values | {"run_type": run_type, "run_at": run_at}
