"""A unit's own limits (Appendix N paragraph 3, methodology 2.3.1)."""

from decimal import Decimal

from flagtag.flagging.fleet import Standing
from flagtag.market.result import FlagName, Reason

_FLAG: FlagName = "non_marginal_flag"
_CLAUSE = "Appendix N.3; methodology 2.3.1"
_MINUTES = Decimal(5)


def non_marginal_reasons(member: Standing, tolerance: Decimal) -> list[Reason]:
    unit, output = member.unit, member.output
    reasons = []
    if not member.above_minimum or unit.committed is False:
        test = "it is committed off" if member.above_minimum else "it is at or below minimum"
        figures = {"output_mw": output, "min_stable_mw": unit.min_stable_mw}
        reasons.append(Reason(_FLAG, None, "min_stable_mw", test, _CLAUSE, figures))
    if not member.below_availability:
        figures = {"output_mw": output, "availability_mw": unit.availability_mw}
        reasons.append(Reason(_FLAG, None, "availability_mw", "it is at or above availability", _CLAUSE, figures))
    if (previous := unit.previous_output_mw) is not None:
        for limit, rate, distance in (
            ("ramp_up_mw_per_min", unit.ramp_up_mw_per_min, output - previous),
            ("ramp_down_mw_per_min", unit.ramp_down_mw_per_min, previous - output),
        ):
            if rate is not None and _MINUTES * rate - distance <= tolerance:
                test = "it moved by five minutes of its ramp rate or more"
                figures = {"output_mw": output, "previous_output_mw": previous, limit: rate}
                reasons.append(Reason(_FLAG, None, limit, test, _CLAUSE, figures))
    return reasons
