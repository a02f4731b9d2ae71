"""Users' own tables. Their columns are the fields of the period document."""

from collections.abc import Sequence
from typing import Any

from flagtag.formats.tables.headings import MW, MW_A_MINUTE
from flagtag.formats.tables.layout import Column, Layout, period_columns
from flagtag.formats.tables.model_columns import columns_of
from flagtag.market.calendar import PERIOD
from flagtag.market.constraints import CONSTRAINT_TYPES, Constraint
from flagtag.market.document import Acceptance, Schedule, System, action_key
from flagtag.market.errors import InputError, Problem, quoted
from flagtag.market.units import Unit, UnitTraits
from flagtag.market.validation import Strict, validated

Rows = Sequence[tuple[str, dict[str, Any]]]

_BIDS, _OFFERS = ("bid", "b", "dec", "down"), ("offer", "o", "inc", "up")
_OUTSIDE = ("flagged_as", "unscheduled")
UNIT_NAME: dict[str, Any] = {"aliases": ("resource_name", "unit_id", "unit_name")}
RAMP_RATES: dict[str, Any] = {
    f"ramp_{way}": {
        "kind": "rates",
        "first_measure": MW,
        "own_measure": MW_A_MINUTE,
        "aliases": tuple(f"{name}_mw_per_min" for name in (f"ramp_{way}_rate", f"ramp_rate_{way}", f"{way}_ramp_rate")),
    }
    for way in ("up", "down")
}
INVENTED = Column("invented", "invented", "yes_no")
"""A yes in any row marks the document that the row becomes part of."""
_BLANK_OUTSIDE_THE_SCHEDULE: dict[str, Any] = {"may_be_blank": True}


def unit_columns(model: type[UnitTraits]) -> tuple[Column, ...]:
    """Return the model's columns, and two more with which a row can name a unit that is outside the schedule."""
    traits = columns_of(
        model,
        unit=UNIT_NAME,
        **RAMP_RATES,
        reserve_curves={"first_measure": MW, "own_measure": MW},
        jurisdiction=_BLANK_OUTSIDE_THE_SCHEDULE,
        output_mw=_BLANK_OUTSIDE_THE_SCHEDULE,
        availability_mw=_BLANK_OUTSIDE_THE_SCHEDULE,
    )
    return *traits, Column("flagged_as", "flagged_as", "text"), Column("unscheduled", "unscheduled", "yes_no")


def constraint_columns(*without: str) -> tuple[Column, ...]:
    return columns_of(*CONSTRAINT_TYPES, without=without, id={"aliases": ("constraint", "constraint_id")})


ACCEPTANCES = Layout(
    "a table of acceptances",
    ("quantity_mwh",),
    (
        *period_columns(),
        *columns_of(Acceptance, unit=UNIT_NAME, price={"may_be_sterling": True}, currency={"aliases": ("ccy",)}),
        Column("direction", "direction", "word", aliases=("side", "bid_offer", "bid_or_offer")),
        INVENTED,
    ),
    step=PERIOD,
)
UNITS = Layout(
    "a table of scheduled units",
    ("output_mw", "availability_mw"),
    (*period_columns(), *unit_columns(Unit), *columns_of(Schedule, without=("units", "constraints", *_OUTSIDE))),
    step=PERIOD,
    never_has=("standing_from",),
)
CONSTRAINTS = Layout(
    "a table of constraints",
    ("requirement_mw", "requirement_mws", "limit_mw", "limits_mw"),
    (*period_columns(), *constraint_columns()),
    step=PERIOD,
    how_rows_end="A constraint holds only in the periods that have a row for it. Keep only those rows",
    never_has=("standing_from",),
)
SYSTEM = Layout(
    "a table of system figures", tuple(System.model_fields), (*period_columns(), *columns_of(System)), step=PERIOD
)
_OF_THE_SCHEDULE = Schedule.model_fields.keys() - {"units", "constraints", *_OUTSIDE}


class _ConstraintRow(Strict):
    constraint: Constraint


def checked_row(model: Any, place: str, values: dict[str, Any]) -> Any:
    try:
        return validated(model, values)
    except InputError as error:
        columns = (Problem(p.cause, p.field and f"column {p.field.split('.', 1)[-1]}") for p in error.problems)
        raise InputError(*columns).at(place) from None


def require_distinct(rows: Rows, keys: list[Any], what: str, cure: str = "") -> None:
    seen: dict[Any, str] = {}
    for (place, _), key in zip(rows, keys, strict=True):
        if key in seen:
            raise InputError(Problem(f"repeats {what} of {seen[key]}{cure}", place=place))
        seen[key] = place


def _acceptance_fields(place: str, values: dict[str, Any]) -> dict[str, Any]:
    """Return the row's fields of an acceptance. A `direction` column is only checked against the quantity's sign."""
    said, quantity = values.get("direction"), values["quantity_mwh"]
    if said and quantity and said not in (_BIDS if quantity < 0 else _OFFERS):
        cause = f"is {quoted(said)} where quantity_mwh is {quantity}; a bid is negative, and an offer positive"
        raise InputError(Problem(cause, "column direction", place=place))
    return {name: value for name, value in values.items() if name not in ("direction", "invented")}


def acceptances(rows: Rows) -> list[Acceptance]:
    """Return the rows' acceptances in a fixed order, so that the order of rows changes nothing."""
    found: list[Acceptance] = [
        checked_row(Acceptance, place, _acceptance_fields(place, values)) for place, values in rows
    ]
    cure = "; give each of a unit's offers, and each of its bids, its own number in a column named band or acceptance"
    require_distinct(rows, list(map(action_key, found)), "the unit, acceptance, band and direction", cure)
    return sorted(found, key=action_key)


def schedule(rows: Rows, model: type[UnitTraits] = Unit) -> dict[str, Any]:
    """Return all of a schedule's fields except its constraints, with the units in order of name."""
    require_distinct(rows, [values["unit"] for _, values in rows], "the unit")
    shared = {name: values[name] for _, values in reversed(rows) for name in _OF_THE_SCHEDULE if name in values}
    units, unscheduled = [], []
    flagged_as: dict[str, str] = {}
    for place, values in sorted(rows, key=lambda row: row[1]["unit"]):
        for name in _OF_THE_SCHEDULE:
            if name in values and values[name] != shared[name]:
                raise InputError(
                    Problem("differs from an earlier row of the same period", f"column {name}", place=place)
                )
        fields = {name: value for name, value in values.items() if name not in (*_OF_THE_SCHEDULE, *_OUTSIDE)}
        if not any(map(values.get, _OUTSIDE)):
            units.append(checked_row(model, place, fields))
        elif figures := sorted(fields.keys() - {"unit", "jurisdiction", "kind"}):
            raise InputError(Problem(f"a unit that is flagged_as or unscheduled has no {figures[0]}", place=place))
        else:
            flagged_as |= {values["unit"]: values["flagged_as"]} if "flagged_as" in values else {}
            unscheduled += [values["unit"]] if values.get("unscheduled") else []
    outside = {"flagged_as": flagged_as, "unscheduled": unscheduled}
    return {"units": units} | shared | {name: value for name, value in outside.items() if value}


def constraints(rows: Rows, model: type[Strict] = _ConstraintRow) -> list[Constraint]:
    require_distinct(rows, [values["id"] for _, values in rows], "the constraint")
    found = [checked_row(model, place, {"constraint": values}).constraint for place, values in rows]
    return sorted(found, key=lambda each: each.id)


def system(rows: Rows) -> System:
    require_distinct(rows, [None] * len(rows), "the period")
    found: System = checked_row(System, *rows[0])
    return found
