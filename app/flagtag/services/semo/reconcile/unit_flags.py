"""Our units' flags against those in one of SEMO's whole ranked sets, with our reason for each difference."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from functools import cache

from flagtag.flagging.flags import flags_by_name
from flagtag.market.document import Schedule
from flagtag.market.numbers import plain
from flagtag.market.published import PublishedAction, RankedSet
from flagtag.market.result import FLAGGING_STATES, Action, ConstraintState, Flags, Reason, UnitFlags
from flagtag.market.units import Unit
from flagtag.periods.priced import PricedPeriod
from flagtag.services.semo.reconcile.report import FLAG_CHECKS, Compared, FlagCheck, FlagComparison


@dataclass(slots=True)
class _PartyFlags:
    """One party's flags for a unit."""

    so_flag: int
    non_marginal_flag: int
    flagged_by: set[str]
    reasons: Sequence[Reason] = field(default_factory=list)


def _by_unit(actions: Sequence[Action | PublishedAction]) -> dict[str, _PartyFlags]:
    """Return each unit's flags from its actions.

    A unit is SO flagged if any of its actions is, and non-marginal if all are.
    """
    units: dict[str, _PartyFlags] = {}
    for action in actions:
        side = units.setdefault(action.unit, _PartyFlags(1, 0, set()))
        side.so_flag = min(side.so_flag, action.so_flag)
        side.non_marginal_flag = max(side.non_marginal_flag, action.non_marginal_flag)
        side.flagged_by.update(() if action.so_flag else action.flagged_by)
    return units


def _our_flags(ours: PricedPeriod, scheduled: dict[str, UnitFlags]) -> dict[str, _PartyFlags]:
    """Return our flags for each unit: from its actions where it has any, and otherwise from the schedule.

    Actions that were read from SEMO's set are not used, since their flags could not differ from SEMO's.
    """
    sides = {name: _PartyFlags(u.so_flag, u.non_marginal_flag, set(u.flagged_by)) for name, u in scheduled.items()}
    sides |= {} if "acceptances" in ours.from_semo else _by_unit(ours.pricing.actions)
    for name in sides.keys() & scheduled.keys():
        sides[name].reasons = scheduled[name].reasons
    return sides


def _describe_output(unit: Unit) -> str:
    above, below = plain(unit.output_mw - unit.min_stable_mw), plain(unit.availability_mw - unit.output_mw)
    minimum = f"{above:f} MW above" if above > 0 else f"{-above:f} MW below" if above else "at"
    availability = f"{below:f} MW below" if below > 0 else f"{-below:f} MW above" if below else "at"
    return (
        f"at {plain(unit.output_mw):f} MW it is {minimum} its minimum of {plain(unit.min_stable_mw):f}, "
        f"and {availability} its availability of {plain(unit.availability_mw):f}"
    )


def _why_not_by(name: str, states: Sequence[ConstraintState]) -> str:
    state = next((each for each in states if each.id == name), None)
    if state is None:
        return f"our schedule has no {name}"
    if state.ignored:
        return f"our rules ignore {name}"
    if state.state == "inactive":
        return f"{name} is inactive, as {state.when}"
    figures = f"{plain(state.value):f} {state.measure} against a limit of {plain(state.limit):f}"
    if state.state in FLAGGING_STATES:
        return f"{name} is {state.state} at {figures}, and does not bind this unit"
    return f"{name} is slack at {figures}" if state.decided_by == "test" else f"our scheduler says that {name} is slack"


def _reason(flag: FlagCheck, ours: _PartyFlags, theirs: _PartyFlags, unit: Unit | None, flags: Flags) -> Iterator[str]:
    own = [why for why in ours.reasons if why.flag == flag]
    if getattr(ours, flag) == 0:
        yield from (f"{why.constraint} flagged it, as {why.test}" if why.constraint else why.test for why in own)
        yield from () if own else ["its own actions are flagged so"]
    elif own:
        yield "its own actions are not flagged, whatever the schedule says"
    elif flag == "so_flag":
        yield from [_why_not_by(name, flags.constraints) for name in sorted(theirs.flagged_by)] or ["nothing binds it"]
    elif unit is None:
        yield "no limit of its own is known here"
    elif unit.previous_output_mw is None:
        yield "it has no previous output, and so no ramp test"
    else:
        yield f"it moved from {plain(unit.previous_output_mw):f} MW, which no ramp rate of its own limits"
    if unit:
        yield _describe_output(unit)


def compare_flags(
    ours: PricedPeriod, flags: Flags, outline: Schedule | None, whole: Callable[[], Schedule | None], theirs: RankedSet
) -> FlagComparison | None:
    """Compare our units' flags with SEMO's. Return None if we have no flags of our own.

    `whole` returns the schedule with its units, and is called only if a difference needs explaining.
    """
    own, semos = (
        _our_flags(ours, flags_by_name(flags.units, outline if flags.units else None)),
        _by_unit(theirs.actions),
    )
    if not own:
        return None
    found = FlagComparison(
        ours.run is not None and ours.run.indicative, len(own.keys() - semos), len(semos.keys() - own)
    )
    units = cache(lambda: {each.unit: each for each in schedule.units} if (schedule := whole()) else {})
    for name in sorted(own.keys() & semos.keys()):
        found.causes.append((_causes(own[name], semos[name]), _causes(semos[name], own[name])))
        for flag in FLAG_CHECKS:
            our_flag, their_flag = getattr(own[name], flag), getattr(semos[name], flag)
            compared = Compared(flag, name, Decimal(our_flag), Decimal(their_flag), our_flag == their_flag)
            if not compared.matched:
                scheduled_as = ((outline and outline.flagged_as) or {}).get(name, name)
                compared.reason = "; ".join(_reason(flag, own[name], semos[name], units().get(scheduled_as), flags))
            found.compared.append(compared)
    return found


def _causes(side: _PartyFlags, other: _PartyFlags) -> set[str | None]:
    """Return the constraints behind one side's SO flag.

    If either side flags the unit and names no constraint, the causes cannot be compared, and None stands for them.
    """
    if side.so_flag:
        return set()
    is_unnamed = not side.flagged_by or (other.so_flag == 0 and not other.flagged_by)
    return {None} if is_unnamed else {*side.flagged_by}
