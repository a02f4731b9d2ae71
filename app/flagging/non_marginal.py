"""A unit's own limits (Appendix N paragraph 3, methodology 2.3.1)."""

from decimal import Decimal

from app.flagging.fleet import Standing
from app.market.result import Reason

_CLAUSE = "Appendix N.3; methodology 2.3.1"
_MINUTES = Decimal(5)


def _reason(member: Standing, limit: str, value: Decimal, test: str) -> Reason:
    return Reason("non_marginal_flag", None, limit, test, _CLAUSE, {"output_mw": member.output, limit: value})


def non_marginal_reasons(member: Standing, tolerance: Decimal) -> list[Reason]:
    unit = member.unit
    reasons = []
    if member.output - unit.min_stable_mw <= tolerance:
        reasons.append(_reason(member, "min_stable_mw", unit.min_stable_mw, "it is at or below minimum"))
    elif unit.committed is False:
        reasons.append(_reason(member, "min_stable_mw", unit.min_stable_mw, "it is committed off"))
    if not member.below_availability:
        reasons.append(_reason(member, "availability_mw", unit.availability_mw, "it is at or above availability"))
    if (previous := unit.previous_output_mw) is not None:
        moved = member.output - previous
        for limit, rate, distance in (
            ("ramp_up_mw_per_min", unit.ramp_up_mw_per_min, moved),
            ("ramp_down_mw_per_min", unit.ramp_down_mw_per_min, -moved),
        ):
            if rate is not None and _MINUTES * rate - distance <= tolerance:
                reasons.append(_reason(member, limit, rate, "it moved by five minutes of its ramp rate or more"))
                reasons[-1].figures["previous_output_mw"] = previous
    return reasons
