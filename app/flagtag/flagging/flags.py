"""Applies the two tests of Appendix N: whether a constraint binds, and which units it binds (methodology 1.2)."""

from collections.abc import Callable, Mapping
from decimal import Decimal, localcontext
from typing import Any

from msgspec.structs import asdict, replace

from flagtag.flagging import commitment, group_limits, reserves, stability, tie_line
from flagtag.flagging.finding import Finding
from flagtag.flagging.fleet import EarlierPositions, Fleet
from flagtag.flagging.non_marginal import lacking_for_ramp_test, limit_reason, limits_reached
from flagtag.market.constraints import Constraint, OutputLimit, Reserve
from flagtag.market.document import Schedule
from flagtag.market.numbers import EXACT, ZERO, shown
from flagtag.market.result import FLAGGING_STATES, ConstraintState, Flags, OutsiderFlags, Reason, State, UnitFlags
from flagtag.market.rules import Rules

_FAMILIES: dict[str, Callable[[Any, Fleet], Finding]] = {
    "reserve": reserves.reserve,
    "inertia": commitment.inertia,
    "min_units": commitment.unit_count,
    "max_units": commitment.unit_count,
    "max_mw": group_limits.output_limit,
    "min_mw": group_limits.output_limit,
    "mwr": group_limits.mwr,
    "snsp": stability.snsp,
    "rocof": stability.rocof,
    "tie_line": tie_line.tie_line,
}
_SYSTEM_SERVICE_CLAUSE = "Appendix N.2; methodology 2.2.1"
# Slopes such as 1/3 are cut at the last digit of EXACT. Dropping that residue makes 1/3 + 2/3 equal 1.
_COMPARISON_STEP = Decimal("1e-85")


def flag_schedule(
    schedule: Schedule, rules: Rules, *, with_reasons: bool = True, earlier: EarlierPositions | None = None
) -> Flags:
    """Return every unit's SO flag (FSO), system service flag (FSS) and non-marginal flag (FNM).

    To reuse the curve positions of units that have not moved, pass the same dict as `earlier` for each period.
    """
    with localcontext(EXACT):
        fleet = Fleet(schedule.units, tolerance := rules.tolerance_mw, earlier)
        units, untested = {}, {}
        for member in fleet.all:
            limits = limits_reached(member, tolerance)
            if not limits and (lacking := lacking_for_ramp_test(member, tolerance)):
                untested[member.name] = lacking
            reasons = [limit_reason(member, limit) for limit in limits] if limits and with_reasons else []
            units[member.name] = UnitFlags(member.name, 1, 0 if limits else 1, 1, [], reasons)
        ignored = set(rules.ignored_constraints)
        findings = [(each, _FAMILIES[each.type](each, fleet)) for each in schedule.constraints]
        states = [
            _apply_constraint(each, finding, each.id in ignored, tolerance, units, schedule.figures or {}, with_reasons)
            for each, finding in findings
        ]
    return Flags(list(units.values()), states, _doubts(findings), untested)


def flags_by_name(units: list[UnitFlags], schedule: Schedule | None) -> dict[str, UnitFlags]:
    """Return flags by name, for scheduled units, names in `flagged_as` (methodology, footnote 1) and `unscheduled`."""
    named = {unit.unit: unit for unit in units}
    if schedule:
        for name, unit in sorted((schedule.flagged_as or {}).items()):
            reasons = [replace(why, test=f"it takes the flags of {unit}: {why.test}") for why in named[unit].reasons]
            fields: dict[str, Any] = asdict(named[unit]) | {"unit": name, "reasons": reasons}
            named[name] = OutsiderFlags(**fields)
        named |= {name: OutsiderFlags(name, 1, 1, 1, [], []) for name in sorted(schedule.unscheduled or ())}
    return named


def _doubts(findings: list[tuple[Constraint, Finding]]) -> list[str]:
    """Return warnings of absent figures, and of a largest infeed that may be many wind or solar sites in one row."""
    suspects: dict[str, str] = {}
    for constraint, finding in findings:
        for member in finding.largest:
            if member.unit.kind in ("wind", "solar") and member.unit.aggregate is None and member.output > ZERO:
                suspects[member.name] = min(constraint.id, suspects.get(member.name, constraint.id))
    return sorted(finding.doubt for _, finding in findings if finding.doubt) + [
        f"{name}, a wind or solar row, was taken as the largest infeed for {constraint}. "
        "If it stands for many sites, set its `aggregate` to true."
        for name, constraint in sorted(suspects.items())
    ]


def _conditions_text(constraint: Constraint, given: Mapping[str, Decimal]) -> str | None:
    if not constraint.when or constraint.binding is not None:
        return None
    return "it applies while " + ", and ".join(f"{each} (it is {given[each.figure]:f})" for each in constraint.when)


def _state(constraint: Constraint, finding: Finding, tolerance: Decimal, given: Mapping[str, Decimal]) -> State:
    if constraint.binding is not None:
        return "binding" if constraint.binding else "slack"
    if constraint.when and not all(each.holds(given[each.figure]) for each in constraint.when):
        return "inactive"
    excess = (finding.value - finding.limit).quantize(_COMPARISON_STEP)
    if abs(excess) <= tolerance:
        return "binding"
    return "breached" if (excess > 0) == (finding.sense == "at_most") else "slack"


def _apply_constraint(
    constraint: Constraint,
    finding: Finding,
    ignored: bool,
    tolerance: Decimal,
    units: dict[str, UnitFlags],
    given: Mapping[str, Decimal],
    with_reasons: bool,
) -> ConstraintState:
    state, when = _state(constraint, finding, tolerance, given), _conditions_text(constraint, given)
    name, value, limit = constraint.id, shown(finding.value), shown(finding.limit)
    flagged = {}
    if state in FLAGGING_STATES and not ignored:
        is_replacement_reserve = isinstance(constraint, Reserve | OutputLimit) and constraint.service == "RR"
        for member, test, figures in finding.bound:
            if not member.available:
                continue
            unit = flagged[member.name] = units[member.name]
            unit.so_flag = 0
            if is_replacement_reserve:
                unit.system_service_flag = 0
            if with_reasons:
                figures["constraint_value"], figures["constraint_limit"] = value, limit
                figures |= {f"when_{each.figure}": given[each.figure] for each in constraint.when or ()} if when else {}
                unit.reasons.append(Reason("so_flag", name, None, test, finding.clause, figures))
            if with_reasons and is_replacement_reserve:
                unit.reasons.append(Reason("system_service_flag", name, None, test, _SYSTEM_SERVICE_CLAUSE, figures))
        for unit in flagged.values():
            unit.flagged_by.append(name)
    decided_by: Any = "test" if constraint.binding is None else "scheduler"
    return ConstraintState(
        name, constraint.type, state, value, limit, finding.measure, decided_by, ignored, list(flagged), when
    )
