"""The table of constraint types. Each function takes a constraint and its members, and makes both tests."""

from fractions import Fraction
from typing import NamedTuple


class Outcome(NamedTuple):
    headroom: Fraction
    """How far the constraint is from its limit. It is negative past the limit."""
    bound: list
    """The units that the constraint flags if it binds."""


def reserve(constraint, members):
    service = constraint["service"]
    provided = sum(unit.provision(service) for unit in members) + constraint.get("other_sources_mw", 0)
    largest_mw, largest = _largest(members)
    infeed = constraint.get("largest_infeed_share", 0) * largest_mw
    bound = [unit for unit in members if unit.could_lose(service) or (unit in largest and infeed > 0)]
    return Outcome(provided - max(constraint.get("requirement_mw", 0), infeed), bound)


def inertia(constraint, members):
    provided = sum(unit.inertia_mws for unit in _on(members)) + constraint.get("other_sources_mws", 0)
    bound = [unit for unit in members if unit.inertia_mws and unit.is_at_minimum]
    return Outcome(provided - constraint["requirement_mws"], bound)


def min_units(constraint, members):
    return Outcome(len(_on(members)) - constraint["count"], [unit for unit in members if unit.is_at_minimum])


def max_units(constraint, members):
    bound = [unit for unit in members if not unit.is_on or unit.is_below_minimum]
    return Outcome(constraint["count"] - len(_on(members)), bound)


def max_mw(constraint, members):
    weighted = _weighted(constraint, members)
    bound = [unit for weight, unit in weighted if (unit.can_rise if weight > 0 else unit.can_fall)]
    return Outcome(constraint["limit_mw"] - sum(weight * unit.output_mw for weight, unit in weighted), bound)


def min_mw(constraint, members):
    weighted = _weighted(constraint, members)
    bound = [unit for weight, unit in weighted if (unit.can_fall if weight > 0 else unit.can_rise)]
    return Outcome(sum(weight * unit.output_mw for weight, unit in weighted) - constraint["limit_mw"], bound)


def snsp(constraint, members):
    non_synchronous = [unit for unit in members if unit.kind in ("wind", "solar", "interconnector")]
    infeed = sum(max(unit.output_mw, 0) for unit in non_synchronous)
    exports = sum(max(-unit.output_mw, 0) for unit in members if unit.kind == "interconnector")
    return Outcome(constraint["limit"] * (constraint["demand_mw"] + exports) - infeed, non_synchronous)


def rocof(constraint, members):
    limits = constraint["limits_mw"]
    limited = [(limits[unit.unit], unit) for unit in members if unit.unit in limits]
    bound = [unit for limit, unit in limited if not unit.above(limit, unit.output_mw)]
    return Outcome(min(limit - unit.output_mw for limit, unit in limited), bound)


def mwr(constraint, members):
    service, weighted = constraint["service"], _weighted(constraint, members)
    total = sum(weight * (unit.output_mw + unit.provision(service)) for weight, unit in weighted)
    bound = [
        unit
        for weight, unit in weighted
        for move, change in unit.provision_changes(service).items()
        if (unit.can_rise if move > 0 else unit.can_fall) and weight * (move + change) > 0
    ]
    return Outcome(constraint["limit_mw"] - (total - constraint["area_demand_mw"]), bound)


def tie_line(constraint, members):
    exporters = [unit for unit in members if unit.jurisdiction == constraint["exporting"]]
    importers = [unit for unit in members if unit.jurisdiction != constraint["exporting"]]
    largest_mw, largest = _largest(importers)
    share = constraint.get("importing_reserve_share", Fraction(1, 4))
    a = sum(unit.provision("POR") for unit in exporters)
    b = largest_mw - share * sum(unit.provision("POR") for unit in importers)
    if members and members[0].above(b, a):
        bound = [unit for unit in exporters if unit.could_change("POR")]
    else:
        bound = exporters + largest + [unit for unit in importers if unit.could_change("POR")]
    return Outcome(constraint["limit_mw"] - constraint.get("margin_mw", 20) - constraint["flow_mw"] - min(a, b), bound)


TYPES = {
    each.__name__: each for each in (reserve, inertia, min_units, max_units, max_mw, min_mw, snsp, rocof, mwr, tie_line)
}


def outcome_of(constraint, units):
    if "units" in constraint:
        members = [unit for unit in units if unit.unit in constraint["units"]]
    else:
        members = [unit for unit in units if constraint.get("jurisdiction") in (None, unit.jurisdiction)]
    return TYPES[constraint["type"]](constraint, members)


def _on(members):
    return [unit for unit in members if unit.is_on and not unit.is_unavailable]


def _weighted(constraint, members):
    weights = constraint.get("weights", {})
    return [(weight, unit) for unit in members if (weight := weights.get(unit.unit, 1))]


def _largest(members):
    """Return the largest output, and the units that are at it."""
    sites = [unit for unit in members if not unit.aggregate]
    largest_mw = max((unit.output_mw for unit in sites), default=0)
    return largest_mw, [unit for unit in sites if unit.equal(unit.output_mw, largest_mw)]
