"""Prices a period under other rules, from the first step that they can change."""

from collections.abc import Mapping, Sequence
from typing import Protocol

from flagtag.market.document import Acceptance
from flagtag.market.result import Pricing, UnitFlags
from flagtag.market.rules import Rules
from flagtag.periods.priced import PricedPeriod
from flagtag.pricing.actions import ranked_again, ranks_the_same
from flagtag.pricing.price import price_again, price_period, price_ranked_set
from flagtag.pricing.tagging import tags_the_same


class BeforeRanking(Protocol):
    """What a period was ranked from. Each part is read only if it is asked for."""

    def accepted(self) -> Sequence[Acceptance] | None: ...

    def unit_flags(self) -> Mapping[str, UnitFlags]: ...


def reprice(period: PricedPeriod, rules: Rules, earlier: BeforeRanking) -> Pricing:
    """For rules that agree with the period's own on flagging. It gives back its own pricing where nothing changes."""
    before, system = period.pricing, period.system
    if before.status != "priced":
        return price_period(earlier.accepted(), earlier.unit_flags(), system, rules)
    ranked = ranked_again(before.actions, before.de_minimis, period.rules, rules)
    if ranked is None:
        if not ranks_the_same((acceptances := earlier.accepted()) or (), period.rules, rules):
            return price_period(acceptances, earlier.unit_flags(), system, rules)
    elif ranked[0] is not before.actions:
        return price_ranked_set(*ranked, system, rules)
    if tags_the_same(before.net_imbalance_volume_mwh, period.rules, rules):
        return before
    return price_again(before.actions, before.de_minimis, system, rules)
