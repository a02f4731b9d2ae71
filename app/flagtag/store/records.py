"""What the store hands back about periods."""

from dataclasses import dataclass
from datetime import datetime
from typing import Annotated, Any, Literal

from flagtag.market.document import Part
from flagtag.market.numbers import Figure, about
from flagtag.market.result import Day, End, Price, PriceSource, Result, Start, Status, Volume

FlagSource = Literal["schedule", "given", "semo"]

Revision = Annotated[int, about("The revision's number, which counts from 1 for each period.")]
RecordedAt = Annotated[
    datetime, about("When this was committed to the store. Pass it as `as_of` to read the same state again.")
]
Sender = Annotated[str, about("The API key's name, or who ran the command.")]
Why = Annotated[str | None, about("The reason that the sender gave.")]
HeldFrom = Annotated[list[str], about("Who sent the held records that a publication took in. Otherwise it is empty.")]
PublishedRulesAt = Annotated[
    datetime | None, about("The `rules_at` of a published replay. Later corrections to the period keep it.")
]
PublishedOverrides = Annotated[
    dict[str, Any], about("The overrides of published replays. Later corrections to the period keep them.")
]


@dataclass(slots=True)
class StoredResult(Result):
    """One revision of a period."""

    revision: Revision
    recorded_at: RecordedAt
    sender: Sender
    reason: Why
    from_semo: Annotated[list[Part], about("The parts taken, or filled in, from SEMO's reports.")]
    engine_version: str
    rules_at: PublishedRulesAt
    overrides: PublishedOverrides
    held_from: HeldFrom


@dataclass(slots=True)
class PriceRow:
    """One revision of a five-minute price."""

    start: Start
    end: End
    trading_day: Day
    status: Status
    price: Price
    price_source: PriceSource | None
    net_imbalance_volume_mwh: Volume
    marginal_energy_action_price: Annotated[Figure | None, about("Marginal energy action price (PMEA), €/MWh.")]
    missing: Annotated[list[str], about("What an incomplete period lacks.")]
    invented: Annotated[bool, about("The inputs are made up, as in the demo.")]
    revision: Revision
    repriced: Annotated[bool, about("An earlier revision had another price.")]
    recorded_at: RecordedAt


@dataclass(slots=True)
class RevisionRow(PriceRow):
    """One entry in a period's history."""

    sender: Sender
    reason: Why
    engine_version: str
    rules_at: PublishedRulesAt
    overrides: PublishedOverrides
    held_from: HeldFrom


@dataclass(slots=True)
class ScheduleArrival:
    """A schedule that was received for a period."""

    run_at: datetime | None
    recorded_at: RecordedAt
    sender: Sender
    in_use: Annotated[bool, about("Whether the period's current revision uses this schedule.")]
    schedule: Annotated[dict[str, Any], about("The schedule as it was sent.")]
