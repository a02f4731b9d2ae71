"""Measures each constraint's effect on a price. Only its flags are lifted: dispatch is not solved again."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime
from typing import Annotated

from flagtag.market.document import System
from flagtag.market.numbers import Figure, about, euros
from flagtag.market.result import Action, Pricing, Start
from flagtag.market.rules import Rules
from flagtag.pricing.actions import SO_TRADE_RULE
from flagtag.pricing.deciding_flags import NON_MARGINAL, FlagTrials

CAVEAT = (
    "Only flags are lifted: dispatch is not solved again, so the same actions stand. "
    "Impacts do not add up, as an action stays flagged while any other constraint flags it."
)


@dataclass(slots=True)
class Impact:
    """A period's price with one constraint's flags lifted."""

    start: Start
    constraint: Annotated[
        str | None,
        about("The constraint whose flags are lifted. Null for the price with no system operator (SO) flags at all."),
    ]
    price: Figure
    price_without: Figure
    effect: Annotated[Figure, about("`price` less `price_without`: what the flags added, €/MWh.")]
    actions_flagged: int

    @property
    def sentence(self) -> str:
        opening = "With no SO flags at all" if self.constraint is None else f"Without {self.constraint}"
        return f"{opening} the price would {'have been' if self.effect else 'still be'} {euros(self.price_without)}."


def causes_of(actions: Iterable[Action]) -> set[str]:
    """Return the constraints that flagged any of the actions."""
    return {cause for action in actions for cause in action.flagged_by} - {SO_TRADE_RULE}


def impacts(start: datetime, pricing: Pricing, system: System | None, rules: Rules) -> list[Impact]:
    """Return each constraint's impact, largest first, then that of all SO flags. Only a `priced` period has any."""
    if pricing.status != "priced" or (price := pricing.price) is None:
        return []
    trials = FlagTrials(pricing, system, rules)
    flagged = Counter(cause for action in pricing.actions for cause in set(action.flagged_by) - {SO_TRADE_RULE})
    lifts: list[tuple[str | None, set[str], int]] = [(cause, {cause}, count) for cause, count in flagged.items()]
    lifts.append((None, trials.causes - {NON_MARGINAL}, sum(not action.so_flag for action in pricing.actions)))
    found = [
        Impact(start, name, price, (without := trials.price_without(lifted)), price - without, count)
        for name, lifted, count in lifts
    ]
    return sorted(found, key=lambda each: (each.constraint is None, -abs(each.effect), each.constraint))
