"""Checks of SEMO's five-minute prices (BM-025) that need no ranked set."""

from collections.abc import Iterator
from decimal import Decimal

from flagtag.market.numbers import CENT, ZERO, rounded
from flagtag.market.published import FiveMinutePrice
from flagtag.market.rules import Rules
from flagtag.pricing.scarcity import scarcity_price
from flagtag.services.semo.reconcile.report import Check, Compared

FINDINGS: dict[Check, str] = {
    "price_within_pmea": "SEMO's price of {theirs} lies beyond its own PMEA of {ours}.",
    "scarcity_from_reserves": "SEMO's reserves give a scarcity price of {ours}, and its {subject} is {theirs}.",
    "price_within_limits": "SEMO's price of {theirs} lies beyond the floor or cap of {ours}.",
}


def is_scarce(figures: FiveMinutePrice) -> bool | None:
    """Return whether SEMO's figures show scarcity, or None if the file lacks the columns that would say."""
    reserve, required = figures.short_term_reserve_mw, figures.operating_reserve_requirement_mw
    if (figures.demand_control_mwh or ZERO) > ZERO:
        return True
    return None if reserve is None or required is None else reserve < required


def audit(figures: FiveMinutePrice, rules: Rules) -> Iterator[Compared]:
    if (price := figures.effective_price) is None:
        return

    def within_limits(value: Decimal) -> Decimal:
        return min(max(value, rules.price_floor), rules.price_cap)

    if not figures.defaulted:
        scarce, stated = is_scarce(figures), figures.scarcity_price
        expected = scarcity_price(figures.system(), rules) if scarce else rules.price_floor
        scarcity = expected if stated is None else stated
        volume, marginal = figures.net_imbalance_volume_mwh, figures.marginal_energy_action_price
        set_by_scarcity = scarcity > rules.price_floor and price <= scarcity + CENT
        if volume and marginal is not None and not set_by_scarcity:
            bound = max(marginal, rules.price_floor) if volume > ZERO else min(marginal, rules.price_cap)
            beyond = (price - bound) * (1 if volume > ZERO else -1)
            yield Compared("price_within_pmea", None, marginal, price, beyond <= CENT / 2)
        # A cent covers the printing of both the price and the reserve.
        if scarce and price < within_limits(expected) - CENT and (stated is None or abs(stated - expected) <= CENT):
            yield Compared("scarcity_from_reserves", "price", rounded(expected), price, False)
        elif scarce is not None and stated is not None:
            matched = abs(stated - expected) <= CENT
            yield Compared("scarcity_from_reserves", "scarcity price", rounded(expected), stated, matched)
    nearer = min(rules.price_floor, rules.price_cap, key=lambda limit: abs(limit - price))
    yield Compared("price_within_limits", None, nearer, price, within_limits(price) == price)
