"""The dispatch document as three tables: units, FPN points and instructions."""

from flagtag.formats.own.period_tables import UNIT, columns
from flagtag.formats.tables.layout import Column, Layout

UNITS = Layout(
    "a table of units' bands and ramp rates",
    ("inc", "dec", "initial_mw"),
    (
        UNIT,
        *columns("points", "inc", "dec", "ramp_up", "ramp_down"),
        *columns("number", "initial_mw"),
        *columns("upper", "currency"),
        *columns("yes_no", "priority_dispatch"),
    ),
    never_has=("jurisdiction", "quantity_mwh", "run_at", "start"),
)
FPN = Layout(
    "a table of FPN points",
    ("fpn_mw",),
    (
        UNIT,
        Column("time", "time", "time", required=True),
        Column("fpn_mw", "fpn_mw", "number", required=True, may_be_blank=True),
    ),
    never_has=("output_mw", "quantity_mwh"),
)
INSTRUCTIONS = Layout(
    "a table of instructions",
    ("at",),
    (
        UNIT,
        Column("code", "code", "upper", required=True),
        Column("at", "at", "time", required=True),
        *columns("number", "mw"),
        *columns("time", "issued_at"),
        *columns("points", "profile"),
    ),
)
LAYOUTS = (UNITS, FPN, INSTRUCTIONS)
