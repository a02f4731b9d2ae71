"""From a schedule to each constraint's state and each unit's flags."""

from math import inf

from tests.rules_reference.constraints import outcome_of
from tests.rules_reference.units import Unit


def flag_schedule(schedule, rules):
    """Return the units' flags and the constraints' states."""
    units = [Unit(rules.tolerance_mw, **fields) for fields in schedule["units"]]
    states = []
    flagged_by = {unit.unit: [] for unit in units}
    for constraint in schedule["constraints"]:
        headroom, bound = outcome_of(constraint, units)
        state = _state(constraint, headroom, schedule.get("figures"), rules.tolerance_mw)
        states.append({"id": constraint["id"], "state": state})
        if state in ("binding", "breached") and constraint["id"] not in rules.ignored_constraints:
            for name in {unit.unit for unit in bound if not unit.is_unavailable}:
                flagged_by[name].append(constraint)
    return [_unit_flags(unit, flagged_by[unit.unit]) for unit in units], states


def flags_by_name(schedule, unit_flags):
    """Return the flags of every name that an acceptance may use."""
    scheduled = {flags["unit"]: flags for flags in unit_flags}
    borrowed = {name: scheduled[unit] for name, unit in schedule.get("flagged_as", {}).items()}
    unflagged = {"so_flag": 1, "non_marginal_flag": 1, "flagged_by": []}
    return scheduled | borrowed | dict.fromkeys(schedule.get("unscheduled", []), unflagged)


def _state(constraint, headroom, figures, tolerance):
    if "binding" in constraint:
        return "binding" if constraint["binding"] else "slack"
    for condition in constraint.get("when", []):
        if not condition.get("at_least", -inf) <= figures[condition["figure"]] < condition.get("below", inf):
            return "inactive"
    if abs(headroom) <= tolerance:
        return "binding"
    return "slack" if headroom > 0 else "breached"


def _unit_flags(unit, constraints):
    holds_replacement_reserve = any(
        each["type"] in ("reserve", "max_mw") and each.get("service") == "RR" for each in constraints
    )
    return {
        "unit": unit.unit,
        "so_flag": 0 if constraints else 1,
        "non_marginal_flag": 1 if unit.is_marginal else 0,
        "system_service_flag": 0 if holds_replacement_reserve else 1,
        "flagged_by": [each["id"] for each in constraints],
    }
