"""The types of operational constraint."""

from collections.abc import Collection, Iterator
from decimal import Decimal
from functools import reduce
from itertools import product
from operator import or_
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self, get_args

from pydantic import AfterValidator, Field, StrictBool, create_model, model_validator
from pydantic.fields import FieldInfo

from flagtag.market.errors import quoted, unknown
from flagtag.market.numbers import ZERO, Count, NotNegative, Number, Share
from flagtag.market.units import Jurisdiction, Service
from flagtag.market.validation import Name, Strict, first_repeat

MAX_UNITS, MAX_CONDITIONS, MAX_FIGURES = 5000, 20, 200


class Condition(Strict):
    """A range in which one of the schedule's `figures` must lie. It is compared exactly."""

    figure: Name = Field(description="The name of one of the schedule's `figures`.")
    at_least: Number | None = None
    below: Number | None = None

    @model_validator(mode="after")
    def _has_a_range(self) -> Self:
        if self.at_least is None and self.below is None:
            raise ValueError(f"the condition on {self.figure} needs at_least, below or both")
        return self

    def holds(self, value: Decimal) -> bool:
        return (self.at_least is None or value >= self.at_least) and (self.below is None or value < self.below)

    def __str__(self) -> str:
        bounds = (
            f"{name} {value:f}"
            for name, value in (("at least", self.at_least), ("below", self.below))
            if value is not None
        )
        return f"{self.figure} is {' and '.join(bounds)}"


def _can_all_hold(when: list[Condition]) -> list[Condition]:
    for low, high in product(when, repeat=2):
        if low.figure != high.figure or low.at_least is None or high.below is None:
            continue
        if low.at_least >= high.below:
            never = f"{low.figure} can never be at least {low.at_least} and below {high.below}"
            raise ValueError(f"{never}, and all of a constraint's conditions must hold at once")
    return when


Conditions = Annotated[list[Condition], Field(max_length=MAX_CONDITIONS), AfterValidator(_can_all_hold)]


class BaseConstraint(Strict):
    id: Name = Field(description="The constraint's name.")
    units: list[Name] | None = Field(
        None,
        min_length=1,
        max_length=MAX_UNITS,
        description="The constraint's members. By default they are the units of `jurisdiction`, or else all units.",
    )
    jurisdiction: Jurisdiction | None = Field(
        None, description="The jurisdiction whose units are the constraint's members, where `units` is not given."
    )
    weights: dict[Name, Number] | None = Field(
        None, description="Members' weights, 1 unless given. Used by `max_mw`, `min_mw` and `mwr`."
    )
    binding: StrictBool | None = Field(
        None,
        description="Whether the constraint binds, by the scheduler's own shadow price. It replaces flagtag's test "
        "of that.",
    )
    when: Conditions | None = Field(
        None,
        description="Conditions that must all hold for the constraint to apply. They are ignored if `binding` is "
        "given.",
    )

    @model_validator(mode="after")
    def _members_are_distinct(self) -> Self:
        if self.units and len(set(self.units)) < len(self.units):
            raise ValueError(f"units lists {quoted(first_repeat(self.units))} twice")
        if not isinstance(self, OutputLimit | Mwr) and any(w != 1 for w in (self.weights or {}).values()):
            raise ValueError("weights other than 1 have a meaning only for max_mw, min_mw and mwr")
        return self

    def check_figures(self, figures: Collection[str]) -> None:
        for each in (self.when or ()) if self.binding is None else ():
            if each.figure not in figures:
                missing = unknown("figure", each.figure, figures)
                raise ValueError(f"the constraint {self.id} depends on a figure that is not given: {missing}")

    def named_units(self) -> Iterator[tuple[str, str]]:
        """Yield (field, unit) for each unit that a field names. Each such unit must be a member."""
        return (("weights", unit) for unit in self.weights or ())


class Reserve(BaseConstraint):
    """A constraint that sets a minimum provision of a reserve or ramping service."""

    type: Literal["reserve"]
    service: Service = Field(description="The service required.")
    requirement_mw: Number = Field(ZERO, description="Fixed requirement, MW.")
    largest_infeed_share: NotNegative = Field(
        ZERO, description="The share of the largest output that the reserve must cover."
    )
    other_sources_mw: Number = Field(ZERO, description="Provision from outside the schedule, MW.")

    @property
    def lacks_requirement(self) -> bool:
        """Whether the constraint gives neither a requirement nor `binding`."""
        return self.binding is None and self.model_fields_set.isdisjoint(("requirement_mw", "largest_infeed_share"))


class Inertia(BaseConstraint):
    """A constraint that sets a minimum inertia."""

    type: Literal["inertia"]
    requirement_mws: Number = Field(description="The inertia required, MWs.")
    other_sources_mws: Number = Field(ZERO, description="Inertia from outside the schedule, MWs.")


class UnitCount(BaseConstraint):
    """A constraint that sets a minimum or maximum number of its members that are on."""

    type: Literal["min_units", "max_units"]
    count: Count = Field(description="The minimum or maximum number of members that are on.")


class OutputLimit(BaseConstraint):
    """A constraint that sets a minimum or maximum on its members' weighted output."""

    type: Literal["min_mw", "max_mw"]
    limit_mw: Number = Field(description="The constraint's limit, MW.")
    service: Literal["RR"] | None = Field(
        None, description="On `max_mw`: the cap holds replacement reserve, and so sets the system service flag too."
    )

    @model_validator(mode="after")
    def _only_a_cap_holds_reserve(self) -> Self:
        if self.service and self.type != "max_mw":
            raise ValueError("service goes with max_mw, and not with min_mw")
        return self


class Snsp(BaseConstraint):
    """A constraint that sets a maximum system non-synchronous penetration (SNSP)."""

    type: Literal["snsp"]
    limit: Share = Field(description="The limit on system non-synchronous penetration, as a share such as 0.75.")
    demand_mw: Number = Field(description="All-island demand, MW.")


class Rocof(BaseConstraint):
    """A constraint that caps units' outputs to keep the rate of change of frequency (RoCoF) safe."""

    type: Literal["rocof"]
    limits_mw: dict[Name, Number] = Field(min_length=1, description="Each unit's limit, MW.")

    def named_units(self) -> Iterator[tuple[str, str]]:
        yield from super().named_units()
        yield from (("limits_mw", unit) for unit in self.limits_mw or ())


class Mwr(BaseConstraint):
    """A constraint that sets a maximum on weighted output plus reserve, less an area's demand."""

    type: Literal["mwr"]
    service: Service = Field(description="The service whose provision counts.")
    limit_mw: Number = Field(description="The constraint's limit, MW.")
    area_demand_mw: Number = Field(description="Demand in the area, MW.")


class TieLine(BaseConstraint):
    """The North-South tie line."""

    type: Literal["tie_line"]
    exporting: Jurisdiction = Field(description="The jurisdiction that the flow leaves.")
    flow_mw: Number = Field(description="The scheduled flow on the tie line, MW.")
    limit_mw: Number = Field(description="The constraint's limit, MW.")
    margin_mw: Number = Field(Decimal(20), description="The tie line's margin of safety, MW.")
    importing_reserve_share: Share = Field(
        Decimal("0.25"),
        description="The share of the importing jurisdiction's primary operating reserve (POR) that is counted.",
    )


Figures = Annotated[dict[Name, Number], Field(max_length=MAX_FIGURES)]
Constraint = Annotated[
    Reserve | Inertia | UnitCount | OutputLimit | Snsp | Rocof | Mwr | TieLine, Field(discriminator="type")
]


CONSTRAINT_TYPES: tuple[type[BaseConstraint], ...] = get_args(get_args(Constraint)[0])
_NEVER_LEFT_TO_RUNS = ("id", "type", "service")


def _optional(field: FieldInfo) -> Any:
    kind: Any = Annotated[field.annotation, *field.metadata] if field.metadata else field.annotation
    return kind | None, Field(None, description=field.description)


def _standing_model(kind: type[BaseConstraint]) -> Any:
    moving = {
        name: _optional(f)
        for name, f in kind.model_fields.items()
        if f.is_required() and name not in _NEVER_LEFT_TO_RUNS
    }
    return create_model(f"Standing{kind.__name__}", __base__=kind, __doc__=kind.__doc__, **moving)


if TYPE_CHECKING:
    StandingConstraint = Constraint
    ConstraintFigures = Strict
else:
    StandingConstraint = Annotated[reduce(or_, map(_standing_model, CONSTRAINT_TYPES)), Field(discriminator="type")]
    """A constraint whose figures may be left to the runs."""
    ConstraintFigures = create_model(
        "ConstraintFigures",
        __base__=Strict,
        __doc__="The fields of a constraint that differ in one interval.",
        **{
            n: _optional(f)
            for kind in CONSTRAINT_TYPES
            for n, f in kind.model_fields.items()
            if n not in ("id", "type")
        },
    )
