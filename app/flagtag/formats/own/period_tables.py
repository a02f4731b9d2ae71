"""Users' own tables. Their columns are the fields of the period document."""

from collections.abc import Sequence
from typing import Any, get_args

from flagtag.formats.tables.layout import Column, Layout, period_columns
from flagtag.market.calendar import PERIOD
from flagtag.market.constraints import Constraint
from flagtag.market.document import Acceptance, System, action_key
from flagtag.market.errors import InputError, Problem, quoted
from flagtag.market.units import Service, Unit, UnitTraits
from flagtag.market.validation import Strict, validated

Rows = Sequence[tuple[str, dict[str, Any]]]

UNIT = Column("unit", "unit", "text", required=True, aliases=("resource_name", "unit_id", "unit_name"))
_CURVES = {f"{service.lower()}_curve": service for service in get_args(Service)}
_BIDS, _OFFERS = ("bid", "b", "dec", "down"), ("offer", "o", "inc", "up")
_OUTSIDE = ("flagged_as", "unscheduled")


def columns(kind: str, *names: str, required: bool = False) -> tuple[Column, ...]:
    return tuple(Column(name, name, kind, required) for name in names)


ACCEPTANCES = Layout(
    "a table of acceptances",
    ("quantity_mwh",),
    (
        *period_columns(),
        UNIT,
        Column("quantity_mwh", "quantity_mwh", "number", required=True),
        Column("price", "price", "number", required=True, may_be_sterling=True),
        Column("direction", "direction", "word", aliases=("side", "bid_offer", "bid_or_offer")),
        *columns("whole", "acceptance", "band", "rank"),
        Column("currency", "currency", "upper", aliases=("ccy",)),
        *columns("yes_no", "priority_dispatch", "so_trade"),
        *columns("flag", "so_flag", "non_marginal_flag"),
        *columns("names", "flagged_by"),
    ),
    step=PERIOD,
)
UNIT_TRAITS = (
    UNIT,
    Column("jurisdiction", "jurisdiction", "upper", required=True, may_be_blank=True),
    *columns("word", "kind"),
    *columns("number", "min_stable_mw", "ramp_up_mw_per_min", "ramp_down_mw_per_min", "inertia_mws"),
    *columns("yes_no", "committed", "aggregate"),
    *columns("points", *_CURVES),
    *columns("text", "flagged_as"),
    *columns("yes_no", "unscheduled"),
)
UNITS = Layout(
    "a table of scheduled units",
    ("output_mw", "availability_mw"),
    (
        *period_columns(),
        *UNIT_TRAITS,
        *(Column(name, name, "number", required=True, may_be_blank=True) for name in ("output_mw", "availability_mw")),
        *columns("number", "previous_output_mw"),
        *columns("time", "run_at"),
    ),
    step=PERIOD,
    never_has=("standing_from",),
)
CONSTRAINT_ID = Column("id", "id", "text", required=True, aliases=("constraint", "constraint_id"))
CONSTRAINT_FIGURES = (
    *columns("names", "units"),
    *columns("by_name", "weights", "limits_mw"),
    *columns("upper", "jurisdiction", "service", "exporting"),
    *columns("yes_no", "binding"),
    *columns("whole", "count"),
    *columns("number", "requirement_mw", "largest_infeed_share", "other_sources_mw", "requirement_mws"),
    *columns("number", "other_sources_mws", "limit_mw", "limit", "demand_mw", "area_demand_mw", "flow_mw"),
    *columns("number", "margin_mw", "importing_reserve_share"),
)
CONSTRAINTS = Layout(
    "a table of constraints",
    ("requirement_mw", "requirement_mws", "limit_mw", "limits_mw"),
    (
        *period_columns(),
        CONSTRAINT_ID,
        *columns("word", "type", required=True),
        *CONSTRAINT_FIGURES,
    ),
    step=PERIOD,
    never_has=("standing_from",),
)
SYSTEM = Layout(
    "a table of system figures",
    (
        "backup_price",
        "gbp_to_eur",
        "short_term_reserve_mw",
        "operating_reserve_requirement_mw",
        "demand_control",
        "defaulted",
    ),
    (
        *period_columns(),
        *columns("number", "backup_price", "gbp_to_eur", "short_term_reserve_mw", "operating_reserve_requirement_mw"),
        *columns("yes_no", "demand_control", "defaulted"),
    ),
    step=PERIOD,
)
LAYOUTS = {"acceptances": ACCEPTANCES, "units": UNITS, "constraints": CONSTRAINTS, "system": SYSTEM}


class _ConstraintRow(Strict):
    constraint: Constraint


def checked_row(model: Any, place: str, values: dict[str, Any]) -> Any:
    try:
        return validated(model, values)
    except InputError as error:
        columns = (Problem(p.cause, p.field and f"column {p.field.split('.', 1)[-1]}") for p in error.problems)
        raise InputError(*columns).at(place) from None


def require_distinct(rows: Rows, keys: list[Any], what: str) -> None:
    seen: dict[Any, str] = {}
    for (place, _), key in zip(rows, keys, strict=True):
        if key in seen:
            raise InputError(Problem(f"repeats {what} of {seen[key]}", place=place))
        seen[key] = place


def _without_direction(place: str, values: dict[str, Any]) -> dict[str, Any]:
    """The sign gives the direction. A column that says it too must agree."""
    said, quantity = values.get("direction"), values["quantity_mwh"]
    if said and quantity and said not in (_BIDS if quantity < 0 else _OFFERS):
        cause = f"is {quoted(said)} where quantity_mwh is {quantity}; a bid is negative, and an offer positive"
        raise InputError(Problem(cause, "column direction", place=place))
    return {name: value for name, value in values.items() if name != "direction"}


def acceptances(rows: Rows) -> list[Acceptance]:
    """In a fixed order, so that the order of rows changes nothing."""
    found: list[Acceptance] = [
        checked_row(Acceptance, place, _without_direction(place, values)) for place, values in rows
    ]
    require_distinct(rows, list(map(action_key, found)), "the unit, acceptance, band and direction")
    return sorted(found, key=action_key)


def schedule(rows: Rows, model: type[UnitTraits] = Unit) -> dict[str, Any]:
    """A schedule's fields but for its constraints, with units in order of name."""
    require_distinct(rows, [values["unit"] for _, values in rows], "the unit")
    run_at = rows[0][1].get("run_at")
    units, unscheduled = [], []
    flagged_as: dict[str, str] = {}
    for place, values in sorted(rows, key=lambda row: row[1]["unit"]):
        if values.get("run_at") != run_at:
            raise InputError(Problem(f"differs from {rows[0][0]}, in the same period", "column run_at", place=place))
        fields = {name: value for name, value in values.items() if name not in (*_CURVES, "run_at", *_OUTSIDE)}
        curves = {service: values[name] for name, service in _CURVES.items() if name in values}
        if not any(map(values.get, _OUTSIDE)):
            units.append(checked_row(model, place, fields | ({"reserve_curves": curves} if curves else {})))
        elif figures := [*sorted(fields.keys() - {"unit", "jurisdiction", "kind"}), *curves]:
            raise InputError(Problem(f"a unit that is flagged_as or unscheduled has no {figures[0]}", place=place))
        else:
            flagged_as |= {values["unit"]: values["flagged_as"]} if "flagged_as" in values else {}
            unscheduled += [values["unit"]] if values.get("unscheduled") else []
    optional = {"run_at": run_at, "flagged_as": flagged_as, "unscheduled": unscheduled}
    return {"units": units} | {name: value for name, value in optional.items() if value}


def constraints(rows: Rows, model: type[Strict] = _ConstraintRow) -> list[Constraint]:
    require_distinct(rows, [values["id"] for _, values in rows], "the constraint")
    found = [checked_row(model, place, {"constraint": values}).constraint for place, values in rows]
    return sorted(found, key=lambda each: each.id)


def system(rows: Rows) -> System:
    require_distinct(rows, [None] * len(rows), "the period")
    found: System = checked_row(System, *rows[0])
    return found
