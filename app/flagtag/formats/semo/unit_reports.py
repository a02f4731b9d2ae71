"""SEMO's reports that have a row for each unit."""

from dataclasses import replace
from datetime import datetime
from typing import Any, get_args

from flagtag.formats.semo.publisher import SEMO
from flagtag.formats.semo.reports import PARTICIPANT, PUBLISHED
from flagtag.formats.tables.headings import MW, MWH
from flagtag.formats.tables.layout import Column, Harmless, Layout, period_columns
from flagtag.market.calendar import HALF_HOUR
from flagtag.market.dispatch import Code, Combination, Instruction
from flagtag.market.errors import InputError, Problem, quoted
from flagtag.market.validation import validated

_TIMES = period_columns("StartTime", "EndTime")
_UNIT = Column("ResourceName", "unit", "text", required=True)
_SCHEDULE = (
    *_TIMES,
    _UNIT,
    Column("PublishTime", "run_at", "time"),
    # In MW, by SEMO's guide (8.2.83). Only two real rows have been seen.
    Column("ScheduledQuantity", "output_mw", "number", required=True),
    Column("RunType", "run_type", "upper"),
    Column("ResourceType", "resource_type", "upper"),
)

_DATES = tuple(Harmless(name, "the row's own times say the same") for name in ("TradeDate", "DeliveryDate"))
_RAMPS = tuple(Harmless(name, "it is 0 in every row seen", "0") for name in ("RampUpRate", "RampDownRate"))
_END_TIME = Harmless("InstructionEndTime", "the guide allows one (8.2.35), and none has been seen filled in", "")
_CODES = (
    Column("InstructionCode", "code", "upper", required=True),
    Column("InstructionCombinationCode", "combination", "upper"),
)

LTS = Layout(
    "SEMO's operational schedule",
    ("ScheduledQuantity",),
    _SCHEDULE,
    SEMO,
    "PUB_LTSDOperationalSchedule",
    "BM-162",
    harmless=(PARTICIPANT,),
)
# The real-time commitment schedule has the same columns as the long-term one (the guide, 8.2.84).
RTIC = replace(LTS, signature=(), dataset="PUB_RTCOperationalSchedule", code="BM-163")
_RUN_TYPES_BY_CODE = {LTS.code: "LTS", RTIC.code: "RTIC"}
BM101 = Layout(
    "BM-101 (availability)",
    ("AvgOutturnAvail",),
    (*_TIMES, PUBLISHED, _UNIT, Column("AvgOutturnAvail", "figure", "number", required=True, own_measure=MW)),
    SEMO,
    code="BM-101",
    step=HALF_HOUR,
    harmless=(PARTICIPANT,),
)
BM096 = replace(
    BM101,
    title="SEMO's dispatch quantities (BM-096)",
    signature=("DispatchQuantity",),
    columns=(*_TIMES, PUBLISHED, _UNIT, Column("DispatchQuantity", "figure", "number", True, own_measure=MWH)),
    code="BM-096",
)
BM023 = Layout(
    "SEMO's physical notifications (BM-023)",
    ("StartMW", "EndMW"),
    (
        PUBLISHED,
        _UNIT,
        Column("StartTime", "from", "time", required=True),
        Column("EndTime", "to", "time", required=True),
        Column("StartMW", "first_mw", "number", required=True),
        Column("EndMW", "last_mw", "number", required=True),
    ),
    SEMO,
    code="BM-023",
    harmless=(PARTICIPANT, *_DATES, Harmless("UnderTestFlag", "a unit under test has its FPN all the same")),
)
BM037 = Layout(
    "SEMO's dispatch instructions (BM-037)",
    ("DispatchInstructionMW", "EffTime"),
    (
        PUBLISHED,
        _UNIT,
        *_CODES,
        Column("EffTime", "at", "time", required=True),
        Column("DispatchInstructionMW", "mw", "number"),
        Column("InstrIssueTime", "issued_at", "time"),
    ),
    SEMO,
    "PUB_DailyDispatchInstrD1",
    "BM-037",
    harmless=(PARTICIPANT, *_DATES, *_RAMPS, _END_TIME),
    has_other_names=True,
)
# No file of the next two has been seen. The guide gives BM-038 the columns of BM-037 (8.2.36), and the hourly report's
# columns come from users' programs.
BM038 = replace(
    BM037,
    title="SEMO's dispatch instructions at D+4 (BM-038)",
    signature=(),
    dataset="PUB_DailyDispatchInstrD4",
    code="BM-038",
    has_other_names=False,
)
HOURLY_INSTRUCTIONS = Layout(
    "SEMO's hourly dispatch instructions (BM-160)",
    ("InstructionTimeStamp",),
    (
        PUBLISHED,
        _UNIT,
        *_CODES,
        Column("InstructionTimeStamp", "at", "time", required=True),
        Column("DispatchInstruction", "mw", "number"),
        Column("InstructionIssueTime", "issued_at", "time"),
    ),
    SEMO,
    "PUB_HrlyDispatchInstr",
    "BM-160",
    harmless=(PARTICIPANT, *_DATES, _END_TIME),
)
HOURLY_INSTRUCTIONS_OF_2020 = replace(HOURLY_INSTRUCTIONS, signature=(), dataset="PUB_D_HourlyDIRpt")
"""The same report, under the name that the guide gives it (8.3.16)."""


def instruction(values: dict[str, Any]) -> Instruction:
    """Return a row as an instruction. An unknown code becomes `OTHER`, after which the unit's level is not known."""
    code, combination = values["code"], values.get("combination")
    if code in get_args(Combination):
        code, combination = "WIND", code
    if code not in get_args(Code) or (code == "WIND" and combination not in (None, *get_args(Combination))):
        code = "OTHER"
    return validated(Instruction, values | {"code": code, "combination": combination if code == "WIND" else None})


def schedule_row(values: dict[str, Any], report: str | None, published_at: datetime | None) -> dict[str, Any]:
    """Return a row of SEMO's schedule as a row of a table of runs. `report` is the name that the file gives itself."""
    said = values.get("run_type") or _RUN_TYPES_BY_CODE.get(report) or (report or "").removeprefix("PUB_")
    run_type = "LTS" if said.startswith("LTS") else "RTIC" if said.startswith(("RTC", "RTIC")) else None
    if run_type is None:
        raise InputError(Problem(f"must say LTSD, RTC or RTIC, and is {quoted(said)}", "column RunType"))
    if (run_at := values.get("run_at", published_at)) is None:
        raise InputError(Problem("is needed, to tell one run from the next", "column PublishTime"))
    if "end" not in values:
        raise InputError(Problem("is blank or absent, and is required", "column EndTime"))
    return values | {"run_type": run_type, "run_at": run_at}
