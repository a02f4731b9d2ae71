"""Reserves and ramping margins (methodology 2.1.1)."""

from collections.abc import Iterator
from decimal import Decimal

from flagtag.flagging.curves import COMES_OFF, Position
from flagtag.flagging.finding import Bound, Finding
from flagtag.flagging.fleet import Fleet, FleetUnit
from flagtag.market.constraints import Reserve
from flagtag.market.numbers import ZERO, shown
from flagtag.market.units import Service


def curve_figures(member: FleetUnit, position: Position, service: Service) -> dict[str, Decimal]:
    """Return a reason's figures for a unit's curve position. Slopes are MW of provision for each MW of output."""
    figures = {"output_mw": member.output, "provision_mw": shown(position.provision)}
    if member.is_derated_for(service):
        figures["derated_to_mw"] = member.unit.availability_mw
    if position.slope_below == COMES_OFF:
        figures["lost_on_coming_off_mw"] = figures["provision_mw"]
    elif position.slope_below is not None:
        figures["slope_below"] = shown(position.slope_below)
    if position.slope_above is not None:
        figures["slope_above"] = shown(position.slope_above)
    return figures


def as_largest(members: list[FleetUnit], largest: Decimal, test: str) -> Iterator[Bound]:
    return ((member, test, {"output_mw": member.output, "largest_output_mw": largest}) for member in members)


def reserve(constraint: Reserve, fleet: Fleet) -> Finding:
    service, share = constraint.service, constraint.largest_infeed_share
    members = fleet.members(constraint)
    positions = fleet.providers(members, service)
    provision = sum([position.provision for position in positions.values()], constraint.other_sources_mw)
    largest, at_largest = fleet.largest_infeeds(members) if share else (ZERO, [])

    def bound() -> Iterator[Bound]:
        test = f"a small move would lower its {service} provision"
        for member, position in positions.items():
            if position.could_lose:
                yield member, test, curve_figures(member, position, service)
        if share * largest > ZERO:
            yield from as_largest(at_largest, largest, "it is the largest infeed")

    requirement = max(constraint.requirement_mw, share * largest)
    doubt = None
    if constraint.binding is None and not share and "requirement_mw" not in constraint.model_fields_set:
        doubt = f"{constraint.id} has no requirement_mw and no largest_infeed_share, so it was taken to require 0 MW."
    elif not any(service in (member.unit.reserve_curves or ()) for member in members):
        doubt = f"No member of {constraint.id} has a curve for {service}, so each was taken to provide 0 MW."
    clause = "Appendix N.1; methodology 2.1.1"
    return Finding(provision, "at_least", requirement, "MW", clause, bound(), at_largest, doubt)
