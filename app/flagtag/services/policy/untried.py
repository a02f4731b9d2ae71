"""Changes to the rules that a period's data cannot show the effect of. "No price moved" would mislead there."""

from collections.abc import Iterator, Mapping

from flagtag.market.document import System
from flagtag.market.result import Pricing
from flagtag.market.rules import Rules
from flagtag.pricing.scarcity import has_reserve_figures

_ONLY_SEMOS_SET = "SEMO's ranked set does not"
_REASONS = {
    "tolerance_mw": "the flags came with the actions, so no flag test is run",
    "ignored_constraints": "some SO flags came with the actions, and name no constraint",
    "lifted_constraints": "some SO flags came with the actions, and name no constraint",
    "zero_priority_dispatch_bids": f"{_ONLY_SEMOS_SET} say which bids are priority dispatch",
    "flag_so_trades": f"{_ONLY_SEMOS_SET} say which actions are trades between system operators",
    "dmat_mwh": f"{_ONLY_SEMOS_SET} have the actions that SEMO dropped as too small",
    "reserve_scarcity_curve": "the reserve and its requirement are not both given",
}


def untried_parameters(
    before: Rules, after: Rules, pricing: Pricing, system: System | None, *, is_semos: bool, has_schedule: bool
) -> Iterator[str]:
    """Yield each parameter that differs between the two sets of rules, and that a period lacks the data to try.

    `is_semos` says that its acceptances are SEMO's ranked set.
    """
    if pricing.status != "priced":
        return
    for name in _REASONS:
        if getattr(before, name) == getattr(after, name):
            continue
        match name:
            case "tolerance_mw":
                lacks_data = is_semos or not has_schedule
            case "ignored_constraints" | "lifted_constraints":
                lacks_data = any(not each.so_flag and not each.flagged_by for each in pricing.actions)
            case "dmat_mwh":
                lacks_data = is_semos and after.dmat_mwh < before.dmat_mwh
            case "reserve_scarcity_curve":
                lacks_data = not has_reserve_figures(system)
            case _:
                lacks_data = is_semos
        if lacks_data:
            yield name


def notes_on_untried(periods_by_parameter: Mapping[str, int]) -> list[str]:
    return [
        f"The change to {name} could not be tried in full in {count:,} of these periods: {_REASONS[name]}."
        for name, count in sorted(periods_by_parameter.items())
    ]
