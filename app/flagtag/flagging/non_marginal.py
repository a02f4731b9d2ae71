"""Tests whether a unit is at one of its own limits, and so is non-marginal (Appendix N.3, methodology 2.3.1)."""

from decimal import Decimal

from flagtag.flagging.fleet import FleetUnit
from flagtag.market.numbers import shown
from flagtag.market.ramp_rates import reach
from flagtag.market.result import Reason

_CLAUSE = "Appendix N.3; methodology 2.3.1"
_MINUTES = Decimal(5)


def limits_reached(member: FleetUnit, tolerance: Decimal) -> tuple[str, ...]:
    """Return the field name of each limit that the unit has reached. Any one makes it non-marginal."""
    unit = member.unit
    limits: tuple[str, ...] = ("min_stable_mw",) if not member.above_minimum or unit.committed is False else ()
    if not member.below_availability:
        limits += ("availability_mw",)
    if (previous := unit.previous_output_mw) is not None:
        up, down = unit.ramp_up_mw_per_min, unit.ramp_down_mw_per_min
        if up is not None and _MINUTES * up - (member.output - previous) <= tolerance:
            limits += ("ramp_up_mw_per_min",)
        if down is not None and _MINUTES * down - (previous - member.output) <= tolerance:
            limits += ("ramp_down_mw_per_min",)
        if unit.ramp_up and reach(unit.ramp_up, previous, _MINUTES, True) - member.output <= tolerance:
            limits += ("ramp_up",)
        if unit.ramp_down and member.output - reach(unit.ramp_down, previous, _MINUTES, False) <= tolerance:
            limits += ("ramp_down",)
    return limits


def lacking_for_ramp_test(member: FleetUnit, tolerance: Decimal) -> str | None:
    """Return the field that the unit's ramp test lacks, or None. A unit with no ramp rate at all has no such limit."""
    unit = member.unit
    has_up = unit.ramp_up_mw_per_min is not None or bool(unit.ramp_up)
    has_down = unit.ramp_down_mw_per_min is not None or bool(unit.ramp_down)
    if not (has_up or has_down):
        return None
    if (previous := unit.previous_output_mw) is None:
        return "previous_output_mw"
    if not has_up and member.output - previous > tolerance:
        return "ramp_up_mw_per_min"
    return "ramp_down_mw_per_min" if not has_down and previous - member.output > tolerance else None


def limit_reason(member: FleetUnit, limit: str) -> Reason:
    figures = {"output_mw": member.output}
    if limit == "min_stable_mw":
        test = "it is committed off" if member.above_minimum else "it is at or below minimum"
    elif limit == "availability_mw":
        test = "it is at or above availability"
    else:
        test = "it moved by five minutes of its ramp rate or more"
        assert member.unit.previous_output_mw is not None
        figures["previous_output_mw"] = member.unit.previous_output_mw
    if limit in ("ramp_up", "ramp_down"):
        furthest = reach(getattr(member.unit, limit), figures["previous_output_mw"], _MINUTES, limit == "ramp_up")
        test = "it moved as far as five minutes at its ramp rates allow, or further"
        figures["reach_mw"] = shown(furthest)
    else:
        figures[limit] = getattr(member.unit, limit)
    return Reason("non_marginal_flag", None, limit, test, _CLAUSE, figures)
