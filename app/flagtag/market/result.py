"""The results of flagging and pricing. A flag of 0 means flagged; a tag is the share of an action that is kept."""

from dataclasses import dataclass, field
from datetime import date, datetime
from typing import Annotated, Literal

from flagtag.market.numbers import Figure, about
from flagtag.market.record import Record
from flagtag.market.rules import Rules

Status = Literal["priced", "defaulted", "incomplete"]
PriceSource = Literal["ranked_set", "scarcity", "backup"]
RunType = Literal["RTD", "RTIC", "LTS"]
State = Literal["binding", "breached", "slack", "inactive"]
Measure = Literal["MW", "MWs", "units"]
FLAGGING_STATES = ("binding", "breached")
FlagName = Literal["so_flag", "non_marginal_flag", "system_service_flag"]
FLAG_NAMES: tuple[FlagName, ...] = ("so_flag", "non_marginal_flag", "system_service_flag")

Start = Annotated[datetime, about("Start, UTC.")]
End = Annotated[datetime, about("End, UTC.")]
Day = Annotated[date, about("The trading day, which begins at 23:00 Irish time on the day before.")]
Price = Annotated[Figure | None, about("The price in €/MWh, to the cent. Null where there is none.")]
Volume = Annotated[Figure | None, about("Net imbalance volume (QNIV), MWh. Positive when the system is short.")]
FlagValue = Annotated[int, about("0 means flagged, 1 not flagged.")]


class Reason(Record):
    """Why a unit is flagged."""

    flag: Annotated[FlagName, about("The flag that this reason sets to 0.")]
    constraint: Annotated[str | None, about("The operational constraint; null for a unit's own limit.")]
    unit_limit: Annotated[str | None, about("The unit's own limit; null for an operational constraint.")]
    test: Annotated[str, about("The test that the unit met.")]
    clause: Annotated[str, about("Where the test is published.")]
    figures: Annotated[dict[str, Figure], about("The figures compared, each named with its unit.")]


class UnitFlags(Record):
    """A scheduled unit's three flags."""

    unit: str
    so_flag: Annotated[int, about("The system operator (SO) flag. 0 means flagged, 1 not flagged.")]
    non_marginal_flag: FlagValue
    system_service_flag: FlagValue
    flagged_by: Annotated[list[str], about("The constraints that bind the unit.")]
    reasons: list[Reason]


class OutsiderFlags(UnitFlags):
    """The flags of a name in `flagged_as` or `unscheduled`. The flag history has them; a result's `units` do not."""

    outside: bool = True


@dataclass(slots=True)
class ReportedFlags:
    """A unit's flags in the flag history, where a source may not give all three."""

    unit: str
    so_flag: Annotated[
        int | None, about("The system operator (SO) flag. 0 means flagged, and null that the source does not say.")
    ]
    non_marginal_flag: int | None
    system_service_flag: int | None
    flagged_by: Annotated[list[str], about("The constraints that bind the unit.")]
    reasons: list[Reason]


class ConstraintState(Record):
    """Whether a constraint binds, and the figures that decided it."""

    id: str
    type: str
    state: State
    value: Annotated[Figure, about("The scheduled value, in `measure`.")]
    limit: Annotated[Figure, about("The limit or requirement, in `measure`.")]
    measure: Measure
    decided_by: Annotated[
        Literal["test", "scheduler"],
        about("What decided the state: `scheduler` where `binding` was given, and otherwise `test`."),
    ]
    ignored: Annotated[bool, about("Whether the rules say that this constraint flags no unit.")]
    flagged_units: list[str]
    when: Annotated[
        str | None, about("The constraint's conditions, and the figures that they were tested against.")
    ] = None


@dataclass(slots=True)
class Flags:
    """The result of flagging a schedule."""

    units: list[UnitFlags]
    constraints: list[ConstraintState]
    doubts: list[str] = field(default_factory=list)
    """Warnings of figures that the schedule lacks, or may have given by mistake."""
    untested_ramps: dict[str, str] = field(default_factory=dict)
    """For each marginal unit whose ramp limit could not be tested, the field that it lacks."""


class Action(Record):
    """An accepted bid or offer in the ranked set."""

    rank: Annotated[
        int, about("The action's place in the ranked set: bids by rising price, then offers by rising price.")
    ]
    unit: str
    acceptance: int
    band: int
    quantity_mwh: Annotated[Figure, about("The accepted quantity, MWh. Positive for an offer, negative for a bid.")]
    price: Annotated[Figure, about("Bid-offer price, €/MWh.")]
    replaced_price: Annotated[
        Figure | None,
        about(
            "The action's price held to the marginal energy action price (PMEA), €/MWh. Null where there is no PMEA."
        ),
    ]
    so_flag: Annotated[int, about("The system operator (SO) flag. 0 means flagged, 1 not flagged.")]
    non_marginal_flag: FlagValue
    imbalance_price_flag: FlagValue
    niv_tag: Annotated[
        Figure, about("The share of the action kept by net imbalance volume (NIV) tagging, to nine places.")
    ]
    par_tag: Annotated[
        Figure,
        about(
            "The share of the action's NIV-tagged volume that is kept by price average reference (PAR) "
            "tagging, to nine places."
        ),
    ]
    imbalance_price_tag: Annotated[Figure, about("The share of the action that sets the price: `niv_tag` × `par_tag`.")]
    flagged_by: Annotated[list[str], about("The constraints, or the rule, behind a system operator (SO) flag of 0.")]


class DroppedAction(Record):
    """An action below the de minimis acceptance threshold (DMAT). It needs neither flags nor an exchange rate."""

    unit: str
    acceptance: int
    band: int
    quantity_mwh: Annotated[Figure, about("The accepted quantity, MWh.")]
    price: Annotated[
        Figure | None, about("Bid-offer price, €/MWh. Null where it needs an exchange rate and there is none.")
    ]
    so_flag: int | None
    non_marginal_flag: int | None


@dataclass(slots=True)
class Pricing:
    """The price of a period, and the steps that led to it."""

    status: Status
    missing: Annotated[list[str], about("What an incomplete period lacks.")]
    price: Price
    price_source: PriceSource | None
    net_imbalance_volume_mwh: Volume
    marginal_energy_action_price: Annotated[Figure | None, about("Marginal energy action price (PMEA), €/MWh.")]
    residual_tagged_mwh: Annotated[
        Figure | None,
        about("Residual tagged quantity (QRTAG): the sum of the quantities tagged out at the outset, MWh."),
    ]
    initial_price: Annotated[
        Figure | None, about("The price before scarcity, cap and floor are applied, in €/MWh to nine places.")
    ]
    scarcity_price: Annotated[Figure | None, about("Administered scarcity price, €/MWh.")]
    actions: Annotated[list[Action], about("The ranked set, in rank order.")]
    de_minimis: Annotated[list[DroppedAction], about("The actions dropped as too small.")]


@dataclass(slots=True)
class RunUsed:
    """The run that a period's schedule was made from."""

    id: Annotated[int | None, about("The run's id in `/v1/schedule-runs`. Null where nothing is stored.")]
    run_type: RunType
    run_at: datetime
    interval_start: datetime
    interval_end: datetime
    from_semo: Annotated[bool, about("Whether the run is one of SEMO's published schedules.")]
    indicative: Annotated[
        bool, about("True unless this is a real-time dispatch run of your own. The flags are then a guide only.")
    ]


@dataclass(slots=True)
class StandingUsed:
    """The version of the standing data that a period's schedule was made from."""

    id: Annotated[int | None, about("The version's id in `/v1/standing-data`. Null where nothing is stored.")]
    standing_from: datetime


@dataclass(slots=True)
class ScheduleSource:
    run: RunUsed
    standing_data: StandingUsed
    misfit: str | None = None
    """Why the run does not fit the standing data, if it does not."""


@dataclass(slots=True)
class Result(Pricing):
    """A period's flags and price."""

    start: Start
    end: End
    trading_day: Day
    invented: Annotated[bool, about("The inputs are made up, as in the demo.")]
    explanation: Annotated[list[str], about("Why the price is what it is, in plain sentences.")]
    rules: Annotated[Rules, about("The parameter values used.")]
    units: Annotated[list[UnitFlags], about("Each scheduled unit's flags. Empty without a schedule.")]
    constraints: list[ConstraintState]
    run: Annotated[
        RunUsed | None, about("The run that the schedule was made from. Null for a schedule that was sent whole.")
    ] = field(default=None, kw_only=True)
    standing_data: StandingUsed | None = field(default=None, kw_only=True)
