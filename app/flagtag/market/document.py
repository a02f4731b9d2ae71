"""The period document: everything needed to flag and price five minutes."""

from collections.abc import Mapping, Sequence
from datetime import datetime
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, StrictBool, model_validator

from flagtag.market.calendar import Instant, PeriodStart
from flagtag.market.constraints import MAX_UNITS, Constraint, Figures
from flagtag.market.errors import quoted, unknown
from flagtag.market.numbers import ZERO, Count, Flag, Number, Positive
from flagtag.market.units import Unit, UnitTraits
from flagtag.market.validation import Name, Strict, first_repeat, validated

# The lists stop at their first bad item: a fault in each of thousands would take a gigabyte to describe.
MAX_CONSTRAINTS = 1000
MAX_ACTIONS = 5000
MAX_MEMBERSHIPS = 250_000

Part = Literal["schedule", "acceptances", "system"]
PARTS: tuple[Part, ...] = ("schedule", "acceptances", "system")


def check_members(places: Mapping[str, str], constraint: Constraint, where: str) -> int:
    """Check the units that a constraint names, and return its number of members. `places` gives their jurisdictions."""
    members = set(constraint.units or ())
    strangers = [("units", name) for name in sorted(members.difference(places))]
    for field, name in (*strangers, *constraint.named_units()):
        if name not in places:
            raise ValueError(f"{where}.{field}: not in the schedule: {unknown('unit', name, places)}")
        if name not in members if members else constraint.jurisdiction not in (None, places[name]):
            raise ValueError(f"{where}.{field}: {quoted(name)} is not a member of the constraint")
    return len(members or places)


class NamedUnits(Strict):
    """The fields and checks that a schedule and standing data share."""

    if TYPE_CHECKING:
        units: Sequence[UnitTraits]
        constraints: Sequence[Constraint]

    flagged_as: dict[Name, Name] | None = Field(
        None,
        description="Maps other names to the scheduled unit whose flags they take. For example, a residual "
        "capacity unit takes its interconnector's.",
    )
    unscheduled: list[Name] | None = Field(
        None, max_length=MAX_UNITS, fail_fast=True, description="Units outside the schedule. None is flagged."
    )

    @model_validator(mode="after")
    def _names_agree(self) -> Self:
        places = {unit.unit: unit.jurisdiction for unit in self.units}
        if len(places) < len(self.units):
            raise ValueError(f"units lists {quoted(first_repeat(u.unit for u in self.units))} twice")
        if repeat := first_repeat(constraint.id for constraint in self.constraints):
            raise ValueError(f"constraints lists {quoted(repeat)} twice")
        for each in self.units:
            if (each.ramp_up and each.ramp_up_mw_per_min is not None) or (
                each.ramp_down and each.ramp_down_mw_per_min is not None
            ):
                raise ValueError(f"{quoted(each.unit)} has both one ramp rate and rates by range; give one of them")
        flagged_as, unscheduled = self.flagged_as or {}, self.unscheduled or []
        if repeat := first_repeat([*places, *flagged_as, *unscheduled]) if flagged_as or unscheduled else None:
            raise ValueError(f"{quoted(repeat)} may be listed only once, in one of units, flagged_as and unscheduled")
        for name, unit in flagged_as.items():
            if unit not in places:
                raise ValueError(f"flagged_as.{name}: not in the schedule: {unknown('unit', unit, places)}")
        sizes = (
            check_members(places, each, f"constraints[{n}] ({each.id})") for n, each in enumerate(self.constraints)
        )
        if sum(sizes) > MAX_MEMBERSHIPS:
            raise ValueError(f"the constraints may have at most {MAX_MEMBERSHIPS} members between them")
        return self


class Schedule(NamedUnits):
    """The system operators' indicative operations schedule for one period."""

    units: list[Unit] = Field(max_length=MAX_UNITS, fail_fast=True, description="Every scheduled unit.")
    constraints: list[Constraint] = Field(
        max_length=MAX_CONSTRAINTS, fail_fast=True, description="The constraints applied."
    )
    run_at: Instant | None = Field(None, description="When the scheduler produced the schedule. The later run wins.")
    figures: Figures | None = Field(
        None, description="Named figures, such as demand or wind, that constraints' `when` conditions test."
    )

    @model_validator(mode="after")
    def _has_its_figures(self) -> Self:
        for each in self.constraints:
            each.check_figures(self.figures or ())
        return self


class Acceptance(Strict):
    """An accepted bid or offer: one action."""

    unit: Name = Field(description="The unit's name.")
    quantity_mwh: Number = Field(description="The accepted quantity, MWh. Positive for an offer, negative for a bid.")
    price: Number = Field(description="Price per MWh, in `currency`.")
    acceptance: Count = Field(1, description="The acceptance's place in order among the unit's acceptances.")
    band: Count = Field(1, description="The price band.")
    currency: Literal["EUR", "GBP"] = Field(
        "EUR", description="The currency of `price`. GBP needs `system.gbp_to_eur`."
    )
    priority_dispatch: StrictBool = Field(False, description="The unit has priority dispatch.")
    so_trade: StrictBool = Field(False, description="Whether the action is a trade between system operators.")
    so_flag: Flag | None = Field(
        None, description="The action's own system operator (SO) flag, used in place of its unit's. 0 means flagged."
    )
    non_marginal_flag: Flag | None = Field(
        None, description="The action's own non-marginal flag, used in place of its unit's. 0 means flagged."
    )
    flagged_by: list[Name] | None = Field(
        None, max_length=MAX_CONSTRAINTS, description="The constraints behind a given `so_flag` of 0."
    )
    rank: Count | None = Field(None, description="A rank that breaks ties between actions with equal prices.")


def action_key(action: Acceptance) -> tuple[str, int, int, bool]:
    """Return what identifies an action in its period: unit, acceptance, band, and whether it is a bid."""
    return action.unit, action.acceptance, action.band, action.quantity_mwh < ZERO


def is_older_run(run_at: datetime | None, than: datetime | None) -> bool:
    """Return whether `run_at` is the earlier. It is False if either is absent, and the later arrival then wins."""
    return bool(run_at and than and run_at < than)


def _distinct_actions(acceptances: list[Acceptance]) -> list[Acceptance]:
    keys = list(map(action_key, acceptances))
    if len(set(keys)) < len(keys):
        unit, acceptance, band, is_bid = first_repeat(keys) or keys[0]
        direction = "bid" if is_bid else "offer"
        raise ValueError(f"duplicate action: {quoted(unit)}, acceptance {acceptance}, band {band}, {direction}")
    return acceptances


Acceptances = Annotated[
    list[Acceptance], Field(max_length=MAX_ACTIONS, fail_fast=True), AfterValidator(_distinct_actions)
]


class System(Strict):
    """System-wide figures for one period."""

    backup_price: Number | None = Field(None, description="Market back-up price, €/MWh.")
    gbp_to_eur: Positive | None = Field(None, description="The exchange rate, in euro to one pound.")
    short_term_reserve_mw: Number | None = Field(None, description="Short-term reserve, MW.")
    operating_reserve_requirement_mw: Number | None = Field(None, description="Operating reserve requirement, MW.")
    demand_control: StrictBool = Field(False, description="Demand was being controlled.")
    defaulted: StrictBool = Field(False, description="The period is declared to be on the back-up price.")


class PeriodDocument(Strict):
    """One five-minute period. Self-contained, so that it can always be recomputed."""

    start: PeriodStart = Field(description="The period's start, with an offset, on the five-minute grid.")
    schedule: Schedule | None = Field(
        None, description="The period's schedule, from which the units' flags are worked out."
    )
    acceptances: Acceptances | None = Field(
        None, description="The period's accepted bids and offers. `[]` means that there were none."
    )
    system: System | None = Field(None, description="Back-up price, exchange rate and scarcity figures.")
    invented: StrictBool = Field(False, description="Marks made-up data. The result then says so.")


_ORDERLESS = frozenset(("units", "constraints", "unscheduled", "flagged_by", "flagged_as", "weights", "figures"))


def in_fixed_order(part: Any) -> Any:
    """Return a part in a form that compares equal for any order of its actions, units, constraints and names."""
    if isinstance(part, Strict):
        return {name: in_fixed_order(value or None) if name in _ORDERLESS else value for name, value in part}
    if isinstance(part, list):
        return {_name_of(each): in_fixed_order(each) for each in part}
    return part


def _name_of(item: Any) -> object:
    return action_key(item) if isinstance(item, Acceptance) else getattr(item, "unit", getattr(item, "id", item))


def period_label(data: Any) -> str | None:
    """Return a document's start as it was written, for use in a message."""
    start = data.get("start") if isinstance(data, dict) else None
    if isinstance(start, datetime):
        return start.isoformat().replace("+00:00", "Z")
    return quoted(start)[1:-1] if isinstance(start, str) else None


def read_document(data: Any) -> PeriodDocument:
    """Read parsed JSON as a period document, or raise an InputError that names the period, field and cause."""
    return validated(PeriodDocument, data, period=period_label(data))
