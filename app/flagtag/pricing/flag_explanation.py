"""Explains the flags that decided a price, and the flag tests that could not be made."""

from collections.abc import Iterator, Mapping

from flagtag.market.document import PeriodDocument
from flagtag.market.errors import listed
from flagtag.market.numbers import ZERO, euros_per_mwh
from flagtag.market.result import FLAGGING_STATES, Action, ConstraintState, Pricing
from flagtag.pricing.actions import SO_TRADE_RULE
from flagtag.pricing.deciding_flags import NON_MARGINAL, UNNAMED, FlagTrials

_CONSTRAINTS_LISTED = 3


def explain_so_flags(actions: list[Action], constraints: list[ConstraintState], deciding: set[str]) -> Iterator[str]:
    """Name the causes of SO flags that decided the price. If no flag did, name them all, and say so."""
    units_by_cause: dict[str, list[str]] = {}
    for action in actions:
        if not action.so_flag:
            for cause in action.flagged_by or (UNNAMED,):
                units_by_cause.setdefault(cause, []).append(action.unit)
    states = {each.id: each.state for each in constraints}
    causes = sorted(
        deciding.intersection(units_by_cause) if deciding else units_by_cause,
        key=lambda cause: (-len(units_by_cause[cause]), cause),
    )
    for cause in causes[:_CONSTRAINTS_LISTED]:
        units = listed(units_by_cause[cause])
        if cause == UNNAMED:
            yield f"The actions of {units} came with a system operator flag."
        elif cause == SO_TRADE_RULE:
            yield f"The actions of {units} were flagged as trades between system operators."
        else:
            state = f" was {states[cause]} and" if states.get(cause) in FLAGGING_STATES else ""
            yield f"Constraint {cause}{state} flagged the actions of {units}."
    if others := [cause for cause in causes[_CONSTRAINTS_LISTED:] if cause != UNNAMED]:
        yield f"Actions were also flagged by {listed(others)}."
    if units_by_cause and not deciding:
        yield "Lifting the flags of any one cause would not move the price."
    elif len(causes) < len(units_by_cause):
        which = "other SO flags" if causes else "SO flags too"
        yield f"There were {which}, but lifting any one cause of those would not move the price."
    if ignored := [each.id for each in constraints if each.ignored and each.state in FLAGGING_STATES]:
        yield f"{listed(ignored)} bound, but under these rules flagged nobody."


def explain_non_marginal_flags(pricing: Pricing, short: bool, trials: FlagTrials) -> str:
    """Name the non-marginal actions beyond PMEA, which would have set it. If none is beyond PMEA, name them all."""
    flagged = [each for each in pricing.actions if not each.non_marginal_flag]
    marginal = pricing.marginal_energy_action_price
    without = trials.price_without({NON_MARGINAL})
    if is_alone := without != pricing.price:
        flagged = [each for each in flagged if each.so_flag]
    beyond = [each for each in flagged if each.price != marginal and each.replaced_price == marginal]
    named, sides = beyond or flagged, {"offer" if each.quantity_mwh > ZERO else "bid" for each in beyond or flagged}
    kind = (("dearer " if short else "cheaper ") if beyond else "") + (sides.pop() if len(sides) == 1 else "action")
    units = listed(each.unit for each in named)
    subject = f"One {kind}, from {units}, was" if len(named) == 1 else f"{len(named)} {kind}s, from {units}, were"
    if not is_alone:
        return f"{subject} also flagged as non-marginal."
    return f"{subject} flagged as non-marginal. With no such flags, the price would have been {euros_per_mwh(without)}."


def explain_untested_ramps(
    pricing: Pricing, untested: Mapping[str, str], document: PeriodDocument, trials: FlagTrials
) -> Iterator[str]:
    """Name each unit whose ramp limit could not be tested, where being at that limit would move the price."""
    if not (untested and document.schedule and (volume := pricing.net_imbalance_volume_mwh)):
        return
    scheduled_as = document.schedule.flagged_as or {}
    tested_here = {(a.unit, a.acceptance, a.band) for a in document.acceptances or () if a.non_marginal_flag is None}
    suspects = [
        action
        for action in sorted(pricing.actions, key=lambda each: each.price, reverse=volume > ZERO)
        if action.imbalance_price_flag
        and scheduled_as.get(action.unit, action.unit) in untested
        and (action.unit, action.acceptance, action.band) in tested_here
    ]
    units = [scheduled_as.get(name, name) for name in trials.units_whose_flag_would_matter(suspects)]
    for lacking in sorted({untested[name] for name in units}):
        names = [name for name in dict.fromkeys(units) if untested[name] == lacking]
        has, was = ("has", "was") if len(names) == 1 else ("have", "were")
        what = "no previous output" if lacking == "previous_output_mw" else "moved the other way"
        yield (
            f"{', '.join(names)} {has} a ramp rate and {what}, and so {was} not tested for being ramp limited, "
            f"which could move the price. That test needs `{lacking}`."
        )
