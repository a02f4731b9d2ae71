"""Prices a period under other rules, from the first step that they can change."""

from collections.abc import Mapping, Sequence
from typing import Protocol

from flagtag.market.document import Acceptance
from flagtag.market.result import Pricing, UnitFlags
from flagtag.market.rules import Rules
from flagtag.periods.priced import PricedPeriod
from flagtag.pricing.price import price_again, price_period


class BeforeRanking(Protocol):
    """The inputs of steps 1 to 4, each read only if it is asked for."""

    def accepted(self) -> Sequence[Acceptance] | None: ...

    def unit_flags(self) -> Mapping[str, UnitFlags]: ...


def reprice(period: PricedPeriod, rules: Rules, earlier: BeforeRanking) -> Pricing:
    """Reprice from the stored flags. The flagging parameters must be unchanged.

    Return the period's own `pricing` object if it was priced, and no parameter of steps 1 to 11 has changed.
    """
    before = period.pricing
    if before.status != "priced" or rules.for_ranking != period.rules.for_ranking:
        return price_period(earlier.accepted(), earlier.unit_flags(), period.system, rules)
    if rules.for_tagging != period.rules.for_tagging:
        return price_again(before.actions, before.de_minimis, period.system, rules)
    return before
