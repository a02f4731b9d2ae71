"""Finds which flags decided a price, by pricing the ranked set again with some flags changed."""

from collections.abc import Collection, Iterable, Sequence
from decimal import Decimal

from flagtag.market.document import System
from flagtag.market.result import Action, Pricing
from flagtag.market.rules import Rules
from flagtag.pricing.actions import untagged
from flagtag.pricing.price import price_ranked_set

NON_MARGINAL, UNNAMED = "\0non-marginal", ""
"""The two causes of a flag that are not constraints or rules. No name can equal either."""


def causes_of_flags(action: Action) -> frozenset[str]:
    so_causes = () if action.so_flag else action.flagged_by or (UNNAMED,)
    return frozenset([*so_causes, *([] if action.non_marginal_flag else [NON_MARGINAL])])


class FlagTrials:
    """Prices one period's ranked set again. Only flags change: dispatch is not solved again."""

    def __init__(self, pricing: Pricing, system: System | None, rules: Rules) -> None:
        assert pricing.price is not None
        self._actions, self._system, self._rules, self._price = pricing.actions, system, rules, pricing.price
        self._causes = list(map(causes_of_flags, pricing.actions))
        self._prices: dict[tuple[int, ...], Decimal] = {(): pricing.price}

    def _price_if_inverted(self, indexes: Iterable[int]) -> Decimal:
        """Return the price with these actions' `imbalance_price_flag` inverted. Tagging reads no other flag."""
        if (inverted := tuple(indexes)) not in self._prices:
            actions = untagged(self._actions)
            for index in inverted:
                actions[index].imbalance_price_flag ^= 1
            again = price_ranked_set(actions, [], self._system, self._rules).price
            assert again is not None, "flags do not change what a price needs"
            self._prices[inverted] = again
        return self._prices[inverted]

    @property
    def causes(self) -> set[str]:
        return set().union(*self._causes)

    def price_without(self, lifted: Collection[str]) -> Decimal:
        """Return the price with these causes lifted. An action that has any other cause stays flagged."""
        return self._price_if_inverted(n for n, causes in enumerate(self._causes) if causes and causes.issubset(lifted))

    def deciding_causes(self) -> set[str]:
        """Return the causes whose lifting moves the price: alone, or together with an action's other causes."""
        alone = {cause for cause in self.causes if self.price_without({cause}) != self._price}
        shared = (causes for causes in set(self._causes) if (causes - {NON_MARGINAL}).isdisjoint(alone))
        return alone.union(*(each for each in shared if self.price_without(each) != self.price_without(each & alone)))

    def units_whose_flag_would_matter(self, suspects: Sequence[Action]) -> list[str]:
        """Return the units of those `suspects` that would move the price if they were flagged, alone or together.

        The suspects are unflagged actions, in the order in which they would set PMEA.
        """
        indexes = [action.rank - 1 for action in suspects]
        matter = {n for n in indexes if self._price_if_inverted([n]) != self._price}
        # Flagging one of several actions at the same price only hands PMEA to the next.
        firsts = (indexes[:count] for count in range(1, len(indexes) + 1))
        matter.update(next((each for each in firsts if self._price_if_inverted(each) != self._price), ()))
        return sorted({self._actions[n].unit for n in matter})
