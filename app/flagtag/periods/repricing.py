"""Prices a period under other rules, from the first step that they can change."""

from collections.abc import Callable, Mapping, Sequence

from flagtag.market.document import Acceptance
from flagtag.market.result import Pricing, UnitFlags
from flagtag.market.rules import Rules
from flagtag.periods.priced import PricedPeriod
from flagtag.pricing.actions import ranked_again
from flagtag.pricing.price import price_again, price_period, price_ranked_set

BeforeRanking = tuple[Sequence[Acceptance] | None, Mapping[str, UnitFlags]]
"""A period's acceptances, and the flags of their units."""


def reprice(period: PricedPeriod, rules: Rules, read_earlier: Callable[[], BeforeRanking]) -> Pricing:
    """For rules that agree with the period's own on flagging. It gives back its own pricing where nothing changes."""
    before = period.pricing
    if before.status == "priced" and (ranked := ranked_again(before.actions, before.de_minimis, period.rules, rules)):
        if ranked[0] is not before.actions:
            return price_ranked_set(*ranked, period.system, rules)
        return before if rules.for_tagging == period.rules.for_tagging else price_again(*ranked, period.system, rules)
    return price_period(*read_earlier(), period.system, rules)
