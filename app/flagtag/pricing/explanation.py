"""Explains a period's price in plain sentences."""

from collections.abc import Collection, Iterator
from decimal import localcontext

from flagtag.market.calendar import iso
from flagtag.market.document import PeriodDocument, System
from flagtag.market.errors import listed, near_matches
from flagtag.market.numbers import EXACT, ZERO, euros_per_mwh, plain
from flagtag.market.result import Action, ConstraintState, Flags, Pricing, ScheduleSource
from flagtag.market.rules import Rules
from flagtag.pricing.actions import lacks_flags
from flagtag.pricing.deciding_flags import NON_MARGINAL, FlagTrials
from flagtag.pricing.flag_explanation import explain_non_marginal_flags, explain_so_flags, explain_untested_ramps
from flagtag.pricing.scarcity import has_reserve_figures
from flagtag.pricing.tagging import best_first, marginal_action

INVENTED = "These figures are invented, and are not market data."
_SEMOS = "SEMO's"
_NEAR_MATCHES_SOUGHT = 5


def explain(pricing: Pricing, flags: Flags, document: PeriodDocument, rules: Rules) -> list[str]:
    if pricing.status == "incomplete":
        return [f"This period has no price yet. It lacks {'; '.join(pricing.missing)}."]
    if pricing.status == "defaulted":
        return [f"This period was declared defaulted, so it is on the back-up price of {euros_per_mwh(pricing.price)}."]
    with localcontext(EXACT):
        trials = FlagTrials(pricing, document.system, rules)
        return [
            *_explain_ranked_set(pricing, flags.constraints, trials, rules),
            *_explain_final_steps(pricing, document.system, rules),
            *explain_untested_ramps(pricing, flags.untested_ramps, document, trials),
        ]


def ignored_but_given(actions: list[Action], rules: Rules) -> list[str]:
    """Return the ignored constraints that still flag an action. Such a flag can only have been given with it."""
    ignored = set(rules.ignored_constraints)
    return sorted({cause for action in actions if ignored for cause in action.flagged_by if cause in ignored})


def explain_outsiders(pricing: Pricing, document: PeriodDocument, scheduled: Collection[str]) -> Iterator[str]:
    """Yield sentences on units that acted and are not in the schedule. `scheduled` has the names it gives flags to."""
    if (schedule := document.schedule) is None:
        return
    strangers = {each.unit for each in document.acceptances or ()}.difference(scheduled) if pricing.missing else ()
    if unflagged := sorted(name for name in strangers if lacks_flags(name) in pricing.missing):
        for name in unflagged[:_NEAR_MATCHES_SOUGHT]:
            if near := near_matches(name, scheduled):
                yield f"The schedule has no {name}; did you mean {' or '.join(near)}?"
        yield "Name a unit that is outside the schedule in its `flagged_as` or `unscheduled`."
    acting = {action.unit for action in pricing.actions}
    for name in sorted(acting.intersection(flagged_as := schedule.flagged_as or {})):
        yield f"{name} took the flags of {flagged_as[name]}."
    if unscheduled := sorted(acting.intersection(schedule.unscheduled or ())):
        yield f"The schedule does not cover {listed(unscheduled)}, which it therefore did not flag."


def explain_source(source: ScheduleSource | None) -> Iterator[str]:
    if source is None:
        return
    run = source.run
    named = f"{_SEMOS if run.from_semo else 'the'} {run.run_type} run of {iso(run.run_at)}"
    if source.misfit:
        yield f"No schedule was made: {source.misfit}."
    elif run.indicative:
        why = "its layout is partly assumed" if run.run_type == "RTD" else "it is coarser than real-time dispatch"
        yield f"The units' flags come from {named}. They are indicative only, as {why}."
    else:
        yield f"The units' flags come from {named}."


def _explain_ranked_set(
    pricing: Pricing, constraints: list[ConstraintState], trials: FlagTrials, rules: Rules
) -> Iterator[str]:
    volume, actions = pricing.net_imbalance_volume_mwh, pricing.actions
    if not volume:
        why = "Bids and offers cancelled out" if actions else "No action was ranked"
        yield f"{why}, so the initial price is the back-up price of {euros_per_mwh(pricing.initial_price)}."
        return
    short = volume > ZERO
    yield f"The system was {'short' if short else 'long'} by {abs(volume):f} MWh."
    deciding = trials.deciding_causes()
    yield from explain_so_flags(actions, constraints, deciding)
    if NON_MARGINAL in deciding:
        yield explain_non_marginal_flags(pricing, short, trials)
    if rules.lifted_constraints:
        yield f"These rules lift any SO flag that comes only from {listed(rules.lifted_constraints)}."
    if given := ignored_but_given(actions, rules):
        yield f"The rules ignore {listed(given)}, but given flags stand; `lifted_constraints` would lift them."
    yield _explain_marginal_price(pricing, short, rules)

    setting = [action for action in actions if action.imbalance_price_tag]
    side = "offers" if short else "bids"
    kept = f"{plain(min(abs(volume), rules.qpar_mwh)):f} MWh of {side}"
    source = f" from {listed(action.unit for action in setting)}" if setting else ""
    yield f"Tagging kept {kept}{source}, at a mean of {euros_per_mwh(pricing.initial_price)}."
    if replaced := [action.unit for action in setting if action.replaced_price != action.price]:
        own = "dearer" if short else "cheaper"
        yield f"The {own} {side} of {listed(replaced)} counted at the marginal price instead of their own."


def _explain_marginal_price(pricing: Pricing, short: bool, rules: Rules) -> str:
    price = euros_per_mwh(pricing.marginal_energy_action_price)
    action = marginal_action(pricing.actions, short, rules)
    if action is None:
        some_unflagged = any(each.imbalance_price_flag for each in pricing.actions)
        which = ("offer" if short else "bid") if some_unflagged else "action"
        return f"Every {which} was flagged, so the marginal price (PMEA) is the {'cap' if short else 'floor'}, {price}."
    is_offer = action.quantity_mwh > ZERO
    against = "" if is_offer == short else ", although it ran against the imbalance"
    own_side_is_flagged = not any(each.imbalance_price_flag for each in best_first(pricing.actions, short))
    opening = f"Every {'offer' if short else 'bid'} was flagged, so the" if own_side_is_flagged else "The"
    return (
        f"{opening} {'dearest' if short else 'cheapest'} unflagged action, {'an offer' if is_offer else 'a bid'} from "
        f"{action.unit}, set the marginal price (PMEA) at {price}{against}."
    )


def _explain_final_steps(pricing: Pricing, system: System | None, rules: Rules) -> Iterator[str]:
    if pricing.price_source == "scarcity":
        why = "Demand was being controlled" if system and system.demand_control else "Reserve was short"
        yield f"{why}, so the scarcity price of {euros_per_mwh(pricing.scarcity_price)} applied instead."
    elif not has_reserve_figures(system):
        yield "Reserve scarcity was not tested, as the reserve and its requirement were not both given."
    initial, scarcity = pricing.initial_price or ZERO, pricing.scarcity_price or ZERO
    held = ""
    if max(initial, scarcity) > rules.price_cap:
        held = ", held at the cap"
    elif initial < rules.price_floor and pricing.price_source != "scarcity":
        held = ", held at the floor"
    yield f"The imbalance price is {euros_per_mwh(pricing.price)}{held}."
