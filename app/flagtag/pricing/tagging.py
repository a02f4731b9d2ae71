"""Steps 5 to 9: the marginal action, replaced prices, and NIV and PAR tagging.

Volumes are carried as exact MWh. The tags, which are quotients, are only reported.
"""

from collections.abc import Iterable
from decimal import Decimal

from flagtag.market.numbers import ONE, ZERO, shown
from flagtag.market.result import Action
from flagtag.market.rules import Rules

Kept = list[tuple[Action, Decimal]]
"""Actions, each with the volume that tagging kept of it, in unsigned MWh."""


def net_imbalance_volume(actions: list[Action]) -> Decimal:
    """Step 5: return QNIV, which is positive when the system is short."""
    return sum([action.quantity_mwh for action in actions], ZERO)


def best_first(actions: list[Action], short: bool) -> list[Action]:
    """Return the offers, cheapest first, if the system is short. Otherwise return the bids, dearest first."""
    if short:
        return [action for action in actions if action.quantity_mwh > ZERO]
    return [action for action in reversed(actions) if action.quantity_mwh < ZERO]


def marginal_action(actions: list[Action], short: bool, rules: Rules) -> Action | None:
    """Return the unflagged bid or offer that sets PMEA, or None if the cap or floor sets it."""
    unflagged = [action for action in actions if action.imbalance_price_flag]
    if not unflagged or (rules.marginal_action_needs_niv_side and not best_first(unflagged, short)):
        return None
    if short:
        return max(reversed(unflagged), key=lambda action: action.price)
    return min(unflagged, key=lambda action: action.price)


def marginal_energy_action_price(actions: list[Action], short: bool, rules: Rules) -> Decimal:
    """Step 6: return PMEA, which is the marginal action's price, or else the cap or floor."""
    if action := marginal_action(actions, short, rules):
        return action.price
    return rules.price_cap if short else rules.price_floor


def replace_prices(actions: list[Action], marginal_price: Decimal, short: bool) -> None:
    """Step 7: set each action's replaced price, which is its own price limited to PMEA."""
    for action in actions:
        beyond = action.price > marginal_price if short else action.price < marginal_price
        action.replaced_price = marginal_price if beyond else action.price


def _take(volumes: Iterable[tuple[Action, Decimal]], wanted: Decimal) -> Kept:
    taken = []
    for action, volume in volumes:
        if volume >= wanted:
            taken.append((action, wanted))
            break
        taken.append((action, volume))
        wanted -= volume
    return taken


def _share(part: Decimal, whole: Decimal) -> Decimal:
    return ONE if part == whole else shown(part / whole)


def residual_tagged_volume(actions: list[Action], short: bool) -> Decimal:
    """Return QRTAG: the total of the actions on the side opposite to QNIV, and of the flagged ones on its side."""
    tagged = [a.quantity_mwh for a in actions if (a.quantity_mwh > ZERO) != short or not a.imbalance_price_flag]
    return sum(tagged, ZERO)


def niv_tag(actions: list[Action], volume: Decimal) -> Kept:
    """Step 8: keep |QNIV| MWh of the actions on QNIV's side. Take the unflagged before the flagged, each best first."""
    side = best_first(actions, volume > ZERO)
    order = [a for a in side if a.imbalance_price_flag] + [a for a in side if not a.imbalance_price_flag]
    kept = _take(((action, abs(action.quantity_mwh)) for action in order), abs(volume))
    for action, part in kept:
        action.niv_tag = _share(part, abs(action.quantity_mwh))
    return kept


def par_tag(kept: Kept, short: bool, reference_volume: Decimal) -> Kept:
    """Step 9: keep QPAR MWh of what step 8 kept, starting from the dearest offer or the cheapest bid."""
    worst_first = sorted(kept, key=lambda pair: pair[0].rank, reverse=short)
    setting = _take(worst_first, reference_volume)
    for (action, part), (_, whole) in zip(setting, worst_first, strict=False):
        action.par_tag = _share(part, whole)
        action.imbalance_price_tag = _share(part, abs(action.quantity_mwh))
    return setting


def mean_replaced_price(setting: Kept) -> Decimal:
    """Return the initial imbalance price: the mean of the replaced prices, weighted by the volumes kept."""
    cost = sum([part * (action.replaced_price or ZERO) for action, part in setting], ZERO)
    return cost / sum([part for _, part in setting], ZERO)
