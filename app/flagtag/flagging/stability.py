"""Non-synchronous penetration and rate of change of frequency (methodology 2.1.2)."""

from flagtag.flagging.finding import Finding
from flagtag.flagging.fleet import Fleet
from flagtag.market.constraints import Rocof, Snsp
from flagtag.market.numbers import ZERO

_CLAUSE = "Appendix N.1; methodology 2.1.2"
# The methodology names wind and interconnectors; solar is assumed.
_NON_SYNCHRONOUS = frozenset({"wind", "solar", "interconnector"})


def snsp(constraint: Snsp, fleet: Fleet) -> Finding:
    members = [member for member in fleet.members(constraint) if member.unit.kind in _NON_SYNCHRONOUS]
    infeed = sum([m.output for m in members if m.output > ZERO], ZERO)
    exports = -sum([m.output for m in members if m.output < ZERO and m.unit.kind == "interconnector"], ZERO)
    bound = ((member, "it is non-synchronous", {"output_mw": member.output}) for member in members)
    return Finding(infeed, "at_most", constraint.limit * (constraint.demand_mw + exports), "MW", _CLAUSE, bound)


def rocof(constraint: Rocof, fleet: Fleet) -> Finding:
    """Test each unit against its RoCoF limit. Report the value and limit of the unit with the least room."""
    limits = [(fleet.by_name[name], limit) for name, limit in constraint.limits_mw.items()]
    tightest, its_limit = min(limits, key=lambda pair: (pair[1] - pair[0].output, pair[0].name))
    bound = (
        (member, "its output is at its RoCoF limit", {"output_mw": member.output, "rocof_limit_mw": limit})
        for member, limit in limits
        if limit - member.output <= fleet.tolerance
    )
    return Finding(tightest.output, "at_most", its_limit, "MW", _CLAUSE, bound)
