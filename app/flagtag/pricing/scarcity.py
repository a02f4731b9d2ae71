"""Step 10: the administered scarcity price."""

from decimal import Decimal
from itertools import pairwise

from flagtag.market.document import System
from flagtag.market.rules import Rules


def has_reserve_figures(system: System | None) -> bool:
    return system is not None and None not in (system.short_term_reserve_mw, system.operating_reserve_requirement_mw)


def scarcity_price(system: System, rules: Rules) -> Decimal:
    """Return PAS: the full price under demand control, the curve's price if reserve is short, or else the floor."""
    if system.demand_control:
        return rules.full_scarcity_price
    reserve, required = system.short_term_reserve_mw, system.operating_reserve_requirement_mw
    if reserve is not None and required is not None and reserve < required:
        curve = rules.reserve_scarcity_curve
        if reserve <= curve[0][0]:  # Below the curve, its first value holds (assumed).
            return curve[0][1]
        for (low_mw, low), (high_mw, high) in pairwise(curve):
            if low_mw < reserve <= high_mw:
                return low + (high - low) * (reserve - low_mw) / (high_mw - low_mw)
    return rules.price_floor
