"""The imbalance price of one period (Chapter E.3)."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from decimal import Decimal, localcontext

from flagtag.market.document import Acceptance, System
from flagtag.market.numbers import EXACT, plain, rounded, shown
from flagtag.market.result import Action, DroppedAction, Pricing, UnitFlags
from flagtag.market.rules import Rules
from flagtag.pricing import actions as steps
from flagtag.pricing import tagging
from flagtag.pricing.scarcity import scarcity_price

_NO_SYSTEM = System.model_validate({})


def price_period(
    acceptances: Sequence[Acceptance] | None,
    units: Mapping[str, UnitFlags],
    system: System | None,
    rules: Rules,
) -> Pricing:
    """Price a period by steps 1 to 11. If an input is lacking, return an `incomplete` pricing that names it."""
    system = system or _NO_SYSTEM
    if system.defaulted:
        return _defaulted(system)
    if acceptances is None:
        return _incomplete("acceptances")
    with localcontext(EXACT):
        prices = steps.bid_offer_prices(acceptances, system, rules)
        candidates = steps.flag_actions(acceptances, prices, units, rules)
        candidates, dropped = steps.drop_de_minimis(candidates, rules.dmat_mwh)
        if missing := steps.lacking(candidates):
            return _incomplete(*missing)
        return price_ranked_set(steps.rank(candidates), dropped, system, rules)


def price_ranked_set(
    actions: list[Action], dropped: list[DroppedAction], system: System | None, rules: Rules
) -> Pricing:
    """Price by steps 5 to 11. This sets the tags and replaced prices of `actions`, which must have none yet."""
    system = system or _NO_SYSTEM
    with localcontext(EXACT):
        volume = tagging.net_imbalance_volume(actions)
        marginal_price = residual = None
        if volume:
            short = volume > 0
            marginal_price = tagging.marginal_energy_action_price(actions, short, rules)
            tagging.replace_prices(actions, marginal_price, short)
            residual = plain(tagging.residual_tagged_volume(actions, short))
            kept = tagging.niv_tag(actions, volume)
            initial = tagging.mean_replaced_price(tagging.par_tag(kept, short, rules.qpar_mwh))
        elif system.backup_price is not None:
            initial = system.backup_price
        else:
            return _incomplete("system.backup_price: the net imbalance volume is 0")
        scarcity = scarcity_price(system, rules)
        is_scarce = scarcity > max(initial, rules.price_floor)
        return Pricing(
            status="priced",
            missing=[],
            price=imbalance_price(initial, scarcity, rules),
            price_source="scarcity" if is_scarce else "ranked_set" if volume else "backup",
            net_imbalance_volume_mwh=plain(volume),
            marginal_energy_action_price=marginal_price,
            residual_tagged_mwh=residual,
            initial_price=shown(initial),
            scarcity_price=shown(scarcity),
            actions=actions,
            de_minimis=dropped,
        )


def price_again(actions: list[Action], dropped: list[DroppedAction], system: System | None, rules: Rules) -> Pricing:
    """Repeat steps 5 to 11 on a copy of a ranked set that has been priced before."""
    return price_ranked_set(steps.untagged(actions), dropped, system, rules)


def imbalance_price(initial: Decimal, scarcity: Decimal, rules: Rules) -> Decimal:
    """Step 11: return the imbalance price (PIMB), held between floor and cap, and rounded to the cent."""
    return rounded(min(max(initial, scarcity, rules.price_floor), rules.price_cap))


def _incomplete(*missing: str) -> Pricing:
    return Pricing(
        status="incomplete",
        missing=list(missing),
        price=None,
        price_source=None,
        net_imbalance_volume_mwh=None,
        marginal_energy_action_price=None,
        residual_tagged_mwh=None,
        initial_price=None,
        scarcity_price=None,
        actions=[],
        de_minimis=[],
    )


def _defaulted(system: System) -> Pricing:
    if system.backup_price is None:
        return _incomplete("system.backup_price: the period is defaulted")
    return replace(_incomplete(), status="defaulted", price=rounded(system.backup_price), price_source="backup")
