"""The dispatch document as three tables: units, FPN points and instructions."""

from typing import Any

from flagtag.formats.own.period_tables import INVENTED, RAMP_RATES, UNIT_NAME
from flagtag.formats.tables.headings import MINUTES, MW, PRICE
from flagtag.formats.tables.layout import Column, Layout
from flagtag.formats.tables.model_columns import columns_of
from flagtag.market.dispatch import DispatchUnit, Instruction

_UNIT = Column("unit", "unit", "text", required=True, **UNIT_NAME)
_BANDS: dict[str, Any] = {"first_measure": MW, "own_measure": PRICE, "may_be_sterling": True}
_PROFILE: dict[str, Any] = {"first_measure": MINUTES, "own_measure": MW}
_OFFER_DATA = columns_of(
    DispatchUnit,
    without=("fpn", "instructions"),
    unit=UNIT_NAME,
    inc=_BANDS,
    dec=_BANDS,
    **RAMP_RATES,
    profiles=_PROFILE,
    currency={"aliases": ("ccy",)},
)

UNITS = Layout(
    "a table of units' bands and ramp rates",
    ("inc", "dec", "initial_mw"),
    (*_OFFER_DATA, INVENTED),
    never_has=("jurisdiction", "quantity_mwh", "run_at", "start"),
)
FPN = Layout(
    "a table of FPN points",
    ("fpn_mw",),
    (
        _UNIT,
        Column("time", "time", "time", required=True, aliases=("timestamp",)),
        Column("fpn_mw", "fpn_mw", "number", required=True, may_be_blank=True),
    ),
    never_has=("output_mw", "quantity_mwh"),
)
INSTRUCTIONS = Layout(
    "a table of instructions",
    ("at",),
    (
        _UNIT,
        *columns_of(
            Instruction, profile=_PROFILE, combination={"aliases": ("combination_code", "instruction_combination_code")}
        ),
    ),
)
