"""Constraints on which units are on: inertia and unit counts (methodology 2.1.3 and 2.1.4)."""

from collections.abc import Iterator
from decimal import Decimal

from flagtag.flagging.finding import Bound, Finding
from flagtag.flagging.fleet import Fleet, FleetUnit
from flagtag.market.constraints import Inertia, UnitCount
from flagtag.market.errors import listed


def _minimum_figures(member: FleetUnit) -> dict[str, Decimal]:
    return {"output_mw": member.output, "min_stable_mw": member.unit.min_stable_mw}


def inertia(constraint: Inertia, fleet: Fleet) -> Finding:
    on = [member for member in fleet.members(constraint) if member.on]
    spinning = [(m, mws) for m in on if (mws := m.unit.inertia_mws)]
    unstated = sorted(m.name for m in on if m.unit.inertia_mws is None and m.unit.kind in ("thermal", "hydro"))
    doubt = f"{constraint.id} counts 0 MWs from {listed(unstated)}, for want of inertia_mws." if unstated else None
    total = sum([mws for _, mws in spinning], constraint.other_sources_mws)
    bound = (
        (member, "it gives inertia and is at minimum", {**_minimum_figures(member), "inertia_mws": mws})
        for member, mws in spinning
        if member.is_at_minimum(fleet.tolerance)
    )
    clause = "Appendix N.1; methodology 2.1.3"
    return Finding(total, "at_least", constraint.requirement_mws, "MWs", clause, bound, doubt=doubt)


def unit_count(constraint: UnitCount, fleet: Fleet) -> Finding:
    members = fleet.members(constraint)
    on, count = Decimal(sum([member.on for member in members])), Decimal(constraint.count)
    if constraint.type == "min_units":
        bound = (
            (m, "it is on and at minimum", _minimum_figures(m)) for m in members if m.is_at_minimum(fleet.tolerance)
        )
        return Finding(on, "at_least", count, "units", "Appendix N.1; methodology 2.1.4", bound)
    held_off = _off_or_below_minimum(members, fleet.tolerance)
    return Finding(on, "at_most", count, "units", "Appendix N.1; review, max number of units", held_off)


def _off_or_below_minimum(members: list[FleetUnit], tolerance: Decimal) -> Iterator[Bound]:
    for member in members:
        if not member.on:
            yield member, "it is off", _minimum_figures(member)
        elif member.unit.min_stable_mw - member.output > tolerance:
            yield member, "it is on and below minimum", _minimum_figures(member)
