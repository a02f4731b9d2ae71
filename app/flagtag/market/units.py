"""A unit in the indicative operations schedule."""

from decimal import Decimal
from typing import Annotated, Any, Literal

import msgspec
from pydantic import AfterValidator, Field, StrictBool, ValidatorFunctionWrapHandler, WrapValidator

from flagtag.market.numbers import ZERO, NotNegative, Number
from flagtag.market.ramp_rates import Rates
from flagtag.market.record import stand_in
from flagtag.market.validation import Name, Strict

MAX_CURVE_POINTS = 100

Jurisdiction = Literal["IE", "NI"]
Kind = Literal["thermal", "hydro", "storage", "wind", "solar", "interconnector", "demand_side", "other"]
Service = Literal["FFR", "POR", "SOR", "TOR1", "TOR2", "RR", "NEG", "RM1", "RM3", "RM8"]
Points = tuple[tuple[Decimal, Decimal], ...]


def _outputs_rise(points: Points) -> Points:
    before = None
    for output, provision in points:
        if before is not None and output <= before:
            raise ValueError(f"a curve's outputs must rise, and {output} MW follows {before} MW")
        if provision < ZERO:
            raise ValueError(f"provision must not be negative, and is {provision} MW at {output} MW")
        before = output
    return points


Curve = Annotated[
    tuple[tuple[Number, Number], ...],
    Field(min_length=1, max_length=MAX_CURVE_POINTS),
    AfterValidator(_outputs_rise),
]


Curves = dict[Service, Curve]
_CURVES_REMEMBERED = 4096
_checked_curves: dict[bytes, Curves] = {}
_fingerprint = msgspec.json.Encoder(decimal_format="number").encode


def _check_once(curves: Any, check: ValidatorFunctionWrapHandler) -> Any:
    """Validate curves through a cache. They are most of a schedule's numbers, and seldom change between periods."""
    try:
        key = _fingerprint(curves)
    except (TypeError, ValueError, RecursionError):
        return check(curves)
    if (known := _checked_curves.get(key)) is None:
        known = check(curves)
        if len(_checked_curves) >= _CURVES_REMEMBERED:
            _checked_curves.clear()
        if len(key) < 2000:
            _checked_curves[key] = known
    return known.copy()


class UnitTraits(Strict):
    unit: Name = Field(description="The unit's name.")
    jurisdiction: Jurisdiction = Field(description="Ireland or Northern Ireland.")
    kind: Kind = Field(
        "thermal",
        description="The kind of unit. Wind, solar and interconnectors count towards system non-synchronous "
        "penetration (SNSP).",
    )
    min_stable_mw: Number = Field(ZERO, description="Lower operating limit, MW. Negative to pump or export.")
    committed: StrictBool | None = Field(
        None, description="Whether the unit is on. By default it is on if its output is not 0."
    )
    ramp_up_mw_per_min: NotNegative | None = Field(None, description="Ramp rate up, MW a minute.")
    ramp_down_mw_per_min: NotNegative | None = Field(None, description="Ramp rate down, MW a minute.")
    ramp_up: Rates | None = Field(
        None,
        description="Ramp rates up by range of output, in place of one rate. Each is (from MW, MW a minute), and "
        "the first also holds below its MW.",
    )
    ramp_down: Rates | None = Field(
        None,
        description="Ramp rates down by range of output, in place of one rate. Each is (from MW, MW a minute), and "
        "the first also holds below its MW.",
    )
    inertia_mws: NotNegative | None = Field(None, description="Inertia when on, MWs.")
    aggregate: StrictBool | None = Field(
        None,
        description="True if the unit stands for many sites, and so is never the largest infeed. False says that "
        "it is one site.",
    )
    reserve_curves: Annotated[Curves, WrapValidator(_check_once)] | None = Field(
        None, description="For each service, points of (output MW, provision MW) with rising outputs."
    )


class Unit(UnitTraits):
    """A generator, interconnector or demand side unit, as scheduled."""

    output_mw: Number = Field(description="Scheduled output, MW. Negative when pumping or exporting.")
    availability_mw: NotNegative = Field(description="Higher operating limit, MW.")
    previous_output_mw: Number | None = Field(None, description="Output five minutes earlier, MW.")


class StandingUnit(UnitTraits):
    """A unit in the standing data, without the figures that each run gives."""

    availability_mw: NotNegative | None = Field(None, description="Higher operating limit, MW, unless a run gives it.")


QuickUnit = stand_in(Unit)
