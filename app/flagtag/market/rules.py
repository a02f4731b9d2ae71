"""The parameter values that one calculation uses."""

from enum import Enum
from functools import cache
from typing import Annotated, Self

from pydantic import Field, StrictBool, model_validator
from pydantic.fields import FieldInfo

from flagtag.market.numbers import NotNegative, Number, Positive
from flagtag.market.ramp_rates import rising
from flagtag.market.units import MAX_CURVE_POINTS
from flagtag.market.validation import Name, Strict

Table = Annotated[
    tuple[tuple[NotNegative, Number], ...],
    Field(min_length=1, max_length=MAX_CURVE_POINTS),
    rising("the points' first values"),
]


class Step(Enum):
    """The first step that a parameter affects. A parameter that declares no step is taken to affect them all."""

    FLAGGING = "Appendix N"
    RANKING = "steps 1 to 4"
    TAGGING = "steps 5 to 11"
    SETTLING = "half hours"


class Rules(Strict):
    """The parameters of flagging and pricing."""

    qpar_mwh: Annotated[Positive, Step.TAGGING] = Field(description="Price average reference quantity (QPAR), MWh.")
    dmat_mwh: Annotated[NotNegative, Step.RANKING] = Field(description="De minimis acceptance threshold (DMAT), MWh.")
    price_floor: Annotated[Number, Step.TAGGING] = Field(description="Lowest imbalance price, €/MWh.")
    price_cap: Annotated[Number, Step.TAGGING] = Field(description="Highest imbalance price, €/MWh.")
    full_scarcity_price: Annotated[Number, Step.TAGGING] = Field(
        description="Scarcity price under demand control, €/MWh."
    )
    reserve_scarcity_curve: Annotated[Table, Step.TAGGING] = Field(
        description="Points of (short-term reserve MW, €/MWh)."
    )
    tolerance_mw: Annotated[NotNegative, Step.FLAGGING] = Field(
        description="What equal means in the flag tests, in MW, MWs or units."
    )
    ignored_constraints: Annotated[tuple[Name, ...], Step.FLAGGING] = Field(
        max_length=1000, description="Constraints that flag nobody."
    )
    lifted_constraints: Annotated[tuple[Name, ...], Step.RANKING] = Field(
        (), max_length=1000, description="An action that only these flagged loses its SO flag, computed or given."
    )
    backup_per_period: Annotated[StrictBool, Step.SETTLING] = Field(
        description="A defaulted period counts alone at the back-up price, and not its whole half hour."
    )
    marginal_action_needs_niv_side: Annotated[StrictBool, Step.TAGGING] = Field(
        description="PMEA is the cap or floor unless some action on QNIV's side is unflagged."
    )
    zero_priority_dispatch_bids: Annotated[StrictBool, Step.RANKING] = Field(
        description="Priority dispatch bids are priced at 0."
    )
    flag_so_trades: Annotated[StrictBool, Step.RANKING] = Field(
        description="Trades between system operators are SO flagged."
    )

    @model_validator(mode="after")
    def _floor_is_below_cap(self) -> Self:
        if self.price_floor > self.price_cap:
            raise ValueError(f"price_floor ({self.price_floor}) is above price_cap ({self.price_cap})")
        return self

    def _values_at(self, step: Step) -> frozenset[tuple[str, object]]:
        return frozenset([(name, getattr(self, name)) for name in _parameters_at(type(self), step)])

    @property
    def for_flagging(self) -> frozenset[tuple[str, object]]:
        """The parameters of the flag tests. Rules that agree on these give the same unit flags."""
        return self._values_at(Step.FLAGGING)

    @property
    def for_ranking(self) -> frozenset[tuple[str, object]]:
        """The parameters of steps 1 to 4. Rules that agree on these rank the same flagged actions alike."""
        return self._values_at(Step.RANKING)

    @property
    def for_tagging(self) -> frozenset[tuple[str, object]]:
        """The parameters of steps 5 to 11. Rules that agree on these give one ranked set the same price."""
        return self._values_at(Step.TAGGING)


@cache
def _parameters_at(model: type[Rules], step: Step) -> list[str]:
    def declared(field: FieldInfo) -> Step:
        return next((each for each in field.metadata if isinstance(each, Step)), Step.FLAGGING)

    return [name for name, field in model.model_fields.items() if declared(field) is step]
