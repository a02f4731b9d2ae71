"""MW and MWR limits on a set of units (methodology 2.1.5, corollaries D and E)."""

from collections.abc import Iterator
from decimal import Decimal

from flagtag.flagging.curves import OFF_THE_CURVE
from flagtag.flagging.finding import Bound, Finding
from flagtag.flagging.fleet import Fleet, FleetUnit
from flagtag.flagging.reserves import curve_figures
from flagtag.market.constraints import BaseConstraint, Mwr, OutputLimit
from flagtag.market.numbers import ONE, ZERO


def _weighted(constraint: BaseConstraint, fleet: Fleet) -> list[tuple[FleetUnit, Decimal]]:
    """Return each member with its weight. Leave out a weight of 0, which cannot be flagged (methodology 2.1)."""
    weights = constraint.weights or {}
    return [(member, weight) for member in fleet.members(constraint) if (weight := weights.get(member.name, ONE))]


def output_limit(constraint: OutputLimit, fleet: Fleet) -> Finding:
    members = _weighted(constraint, fleet)
    is_maximum = constraint.type == "max_mw"

    def bound() -> Iterator[Bound]:
        for member, weight in members:
            must_not_rise = (weight > ZERO) == is_maximum
            if not (member.below_availability if must_not_rise else member.can_fall):
                continue
            figures = {"output_mw": member.output, "weight": weight}
            if must_not_rise:
                figures["availability_mw"] = member.unit.availability_mw
                yield member, "it is below availability, and a move up would breach", figures
            elif member.unit.min_stable_mw < ZERO:
                figures["min_stable_mw"] = member.unit.min_stable_mw
                yield member, "it is above its negative minimum, and a move down would breach", figures
            else:
                yield member, "it is above 0 MW, and a move down would breach", figures

    total = sum([weight * member.output for member, weight in members], ZERO)
    clause = f"Appendix N.1; methodology 2.1.5, corollary {'E' if is_maximum else 'D'}"
    return Finding(total, "at_most" if is_maximum else "at_least", constraint.limit_mw, "MW", clause, bound())


def mwr(constraint: Mwr, fleet: Fleet) -> Finding:
    positions = fleet.positions(constraint.service)
    members = [(m, weight, positions.get(m, OFF_THE_CURVE)) for m, weight in _weighted(constraint, fleet)]

    def bound() -> Iterator[Bound]:
        for member, weight, position in members:
            above, below = position.slope_above, position.slope_below
            if member.below_availability and above is not None and weight * (ONE + above) > ZERO:
                move = "up"
            elif member.can_fall and below is not None and weight * (ONE + below) < ZERO:
                move = "down"
            else:
                continue
            test = f"a small move {move} would raise its output plus {constraint.service}, as weighted"
            yield member, test, {**curve_figures(member, position, constraint.service), "weight": weight}

    total = sum([weight * (m.output + position.provision) for m, weight, position in members], ZERO)
    clause = "Appendix N.1; methodology 2.1.5"
    return Finding(total - constraint.area_demand_mw, "at_most", constraint.limit_mw, "MW", clause, bound())
