"""What each constraint's flags did to a period's price. Only flags are lifted: dispatch is not solved again."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal
from typing import Annotated

from flagtag.market.document import System
from flagtag.market.numbers import Figure, about
from flagtag.market.result import Action, Pricing, Start
from flagtag.market.rules import Rules
from flagtag.pricing.actions import SO_TRADE_RULE, lift, untagged
from flagtag.pricing.explanation import euros
from flagtag.pricing.price import price_ranked_set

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
    """The constraints that flagged any of them."""
    return {cause for action in actions for cause in action.flagged_by} - {SO_TRADE_RULE}


def impacts(start: datetime, pricing: Pricing, system: System | None, rules: Rules) -> list[Impact]:
    """The largest effect first, and last the price with no SO flags. A period with no ranked price has none."""
    if pricing.status != "priced" or (price := pricing.price) is None:
        return []
    flagged: dict[str | None, list[int]] = {}
    for index, action in enumerate(pricing.actions):
        for cause in dict.fromkeys(action.flagged_by):
            flagged.setdefault(cause, []).append(index)
    flagged.pop(SO_TRADE_RULE, None)
    flagged[None] = [index for index, action in enumerate(pricing.actions) if not action.so_flag]
    prices: dict[tuple[int, ...], Decimal] = {(): price}

    def price_without(cause: str | None) -> Decimal:
        # An action that is also non-marginal, or flagged by another, counts as before.
        freed = tuple(
            index
            for index in flagged[cause]
            if (action := pricing.actions[index]).non_marginal_flag
            and (cause is None or {*action.flagged_by} == {cause})
        )
        if freed not in prices:
            actions = untagged(pricing.actions)
            for index in freed:
                lift(actions[index], [])
            again = price_ranked_set(actions, [], system, rules).price
            assert again is not None, "flags do not change what a price needs"
            prices[freed] = again
        return prices[freed]

    found = [
        Impact(start, cause, price, (without := price_without(cause)), price - without, len(indexes))
        for cause, indexes in flagged.items()
    ]
    return sorted(found, key=lambda each: (each.constraint is None, -abs(each.effect), each.constraint))
