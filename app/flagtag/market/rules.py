"""The parameter values that one calculation uses."""

from decimal import Decimal
from itertools import pairwise
from typing import Annotated, Self

from pydantic import AfterValidator, Field, StrictBool, model_validator

from flagtag.market.numbers import NotNegative, Number, Positive
from flagtag.market.units import MAX_CURVE_POINTS, Points
from flagtag.market.validation import Name, Strict


def _rising(points: Points) -> Points:
    for (before, _), (after, _) in pairwise(points):
        if after <= before:
            raise ValueError(f"the points' first values must rise, and {after} follows {before}")
    return points


Table = Annotated[
    tuple[tuple[NotNegative, Number], ...],
    Field(min_length=1, max_length=MAX_CURVE_POINTS),
    AfterValidator(_rising),
]


class Rules(Strict):
    """The parameters of flagging and pricing."""

    qpar_mwh: Positive = Field(description="Price average reference quantity (QPAR), MWh.")
    dmat_mwh: NotNegative = Field(description="De minimis acceptance threshold (DMAT), MWh.")
    price_floor: Number = Field(description="Lowest imbalance price, €/MWh.")
    price_cap: Number = Field(description="Highest imbalance price, €/MWh.")
    full_scarcity_price: Number = Field(description="Scarcity price under demand control, €/MWh.")
    reserve_scarcity_curve: Table = Field(description="Points of (short-term reserve MW, €/MWh).")
    tolerance_mw: NotNegative = Field(description="What equal means in the flag tests, in MW, MWs or units.")
    ignored_constraints: tuple[Name, ...] = Field(max_length=1000, description="Constraints that flag nobody.")
    lifted_constraints: tuple[Name, ...] = Field(
        (), max_length=1000, description="An action that only these flagged loses its SO flag, computed or given."
    )
    backup_per_period: StrictBool = Field(
        description="A defaulted period counts alone at the back-up price, and not its whole half hour."
    )
    marginal_action_needs_niv_side: StrictBool = Field(
        description="PMEA is the cap or floor unless some action on QNIV's side is unflagged."
    )
    zero_priority_dispatch_bids: StrictBool = Field(description="Priority dispatch bids are priced at 0.")
    flag_so_trades: StrictBool = Field(description="Trades between system operators are SO flagged.")

    @model_validator(mode="after")
    def _floor_is_below_cap(self) -> Self:
        if self.price_floor > self.price_cap:
            raise ValueError(f"price_floor ({self.price_floor}) is above price_cap ({self.price_cap})")
        return self

    @property
    def for_flagging(self) -> tuple[Decimal, frozenset[str]]:
        """Rules that agree on this give the same unit flags."""
        return self.tolerance_mw, frozenset(self.ignored_constraints)

    @property
    def for_ranking(self) -> tuple[Decimal, bool, bool, frozenset[str]]:
        """Rules that also agree on this give the same ranked set (steps 1 to 4)."""
        return self.dmat_mwh, self.zero_priority_dispatch_bids, self.flag_so_trades, frozenset(self.lifted_constraints)

    @property
    def for_tagging(self) -> tuple[object, ...]:
        """Rules that agree on this give one ranked set the same price (steps 5 to 11)."""
        limits = self.price_floor, self.price_cap, self.full_scarcity_price, self.reserve_scarcity_curve
        return self.qpar_mwh, self.marginal_action_needs_niv_side, *limits
