"""What a replay is asked, and what it reports."""

from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal
from typing import Annotated, Any, Literal, Self

from pydantic import Field, StrictBool, model_validator

from flagtag.market.calendar import DayOrInstant, PeriodBoundary
from flagtag.market.numbers import ZERO, Figure, NotNegative, Number, about
from flagtag.market.result import Day, Price, Start
from flagtag.market.validation import Note
from flagtag.services.history.coverage import Coverage
from flagtag.services.history.impacts import ConstraintImpact
from flagtag.services.history.paging import Page, Row
from flagtag.services.history.ranges import Span
from flagtag.services.periods.differences import Difference
from flagtag.services.replay.sweeps import SweepRow
from flagtag.store.holds import HeldRecord
from flagtag.store.replays import ReplayStatus

Mode = Literal["verify", "what_if", "publish", "sweep", "impacts"]
MAX_SWEEP_VALUES = 50
ReplayCoverage = Annotated[
    Coverage | None, about("How much of its range the replay covers. Null for one that a release before 0.4.0 started.")
]
_FORMS = "a time on the five-minute grid, or a trading day's date"


class ReplayRequest(Span):
    """A day or a range to recompute, and the rules to change."""

    # A replay can publish, so it takes no end that would have to be rounded.
    start: PeriodBoundary | None = Field(None, alias="from", description=f"The range's start, inclusive: {_FORMS}.")
    end: PeriodBoundary | None = Field(None, alias="to", description=f"The range's end, exclusive: {_FORMS}.")
    rules_at: DayOrInstant | None = Field(None, description="Use the rules in force at this date or time.")
    overrides: dict[str, Any] = Field({}, description="Parameter values by name, laid over the rules.")
    reset: StrictBool = Field(False, description="First drop the `rules_at` and overrides published earlier.")
    keep_standing_data: StrictBool = Field(
        False, description="Use the standing data that each period was made from, and not what is now in force for it."
    )
    publish: StrictBool = Field(False, description="Store the results as new revisions. Needs `reason`.")
    reason: Note | None = Field(
        None, description="The reason for the replay. The activity, and each published revision, record it."
    )
    materiality_percent: NotNegative | None = Field(
        None,
        description="A half hour whose price moves by more than this percentage is marked `material`. Defaults to "
        "the service's setting.",
    )
    sweep: dict[str, Annotated[list[Any], Field(min_length=1, max_length=MAX_SWEEP_VALUES)]] = Field(
        {}, max_length=1, description="One parameter, and the values to try it at. The report has a row for each."
    )
    strike_price: Number | None = Field(None, description="A sweep counts the prices above this.")
    impacts: StrictBool = Field(False, description="In place of a replay, sum what each constraint did to the price.")

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        if not (self.trading_day or (self.start and self.end)):
            raise ValueError("give trading_day, or both from and to")
        if self.publish and not (self.reason or "").strip():
            raise ValueError("publish needs a reason")
        if self.sweep and (self.publish or not self.sweep.keys().isdisjoint(self.overrides)):
            raise ValueError("a sweep cannot be published, and its parameter cannot be in overrides too")
        if self.strike_price is not None and not self.sweep:
            raise ValueError("strike_price goes with a sweep")
        if self.impacts and (self.sweep or self.publish or self.rules_at or self.overrides or self.reset):
            raise ValueError("impacts are of the stored prices, so they go with no other change")
        return self

    @property
    def variants(self) -> list[dict[str, Any]]:
        """The overrides of each set of rules to try."""
        swept = [{**self.overrides, name: value} for name, values in self.sweep.items() for value in values]
        return swept or [self.overrides]

    @property
    def mode(self) -> Mode:
        if self.publish:
            return "publish"
        if self.sweep or self.impacts:
            return "sweep" if self.sweep else "impacts"
        return "what_if" if self.rules_at or self.overrides or self.reset else "verify"


@dataclass(slots=True)
class HalfHourMove:
    """A settlement price before and after."""

    start: Start
    price_before: Price
    price_after: Price
    change: Annotated[Figure | None, about("`price_after` less `price_before`, €/MWh. Null unless both exist.")]
    material: Annotated[
        bool,
        about("Whether the price moved by more than `materiality_percent`, or the half hour gained or lost its price."),
    ]


@dataclass(slots=True)
class Totals:
    """A replay's counts, over the days that have finished."""

    prices_changed: int = 0
    results_changed: Annotated[int, about("The number of periods in which any price, flag or tag moved.")] = 0
    results_from_other_engine: Annotated[
        int, about("How many of `results_changed` had been calculated by another version of flagtag.")
    ] = 0
    results_from_other_standing_data: Annotated[
        int, about("How many of `results_changed` have had their standing data corrected since they were calculated.")
    ] = 0
    flags_changed: Annotated[int, about("The number of unit flags that went from 0 to 1 or back.")] = 0
    half_hours: int = 0
    half_hours_changed: int = 0
    half_hours_material: int = 0
    half_hour_change_sum: Annotated[Figure, about("Sum of the half hours' changes, €/MWh.")] = ZERO
    published: Annotated[int, about("The number of revisions that the replay made.")] = 0
    held_records: Annotated[int, about("The number of held records of closed days that the replay takes in.")] = 0
    prices_lost: Annotated[int, about("The number of periods that had a price, and are left with none.")] = 0
    unpublishable: Annotated[
        int,
        about(
            "How many of `prices_lost` neither a held record nor `reset` explains. Any of these prevents publishing."
        ),
    ] = 0

    @property
    def has_differences(self) -> bool:
        """Whether any result moved. A half hour can move alone, when the rule for its defaulted periods changes."""
        return bool(self.results_changed or self.half_hours_changed)

    def add(self, other: dict[str, int | Decimal]) -> None:
        for name, value in other.items():
            setattr(self, name, getattr(self, name) + value)


@dataclass(slots=True)
class DayProgress:
    trading_day: Day
    status: ReplayStatus
    periods: int
    periods_done: int
    error: str | None


@dataclass(slots=True)
class ReplaySummary:
    """A replay's request, progress and totals."""

    id: int
    status: ReplayStatus
    mode: Mode
    created_at: datetime
    finished_at: datetime | None
    sender: str
    start: Start
    end: datetime
    as_of: Annotated[
        datetime,
        about("The time of the stored state that the replay compares with. Publishing takes each day as it then is."),
    ]
    rules_at: datetime | None
    overrides: dict[str, Any]
    reset: bool
    publish: bool
    reason: str | None
    materiality_percent: Figure
    strike_price: Figure | None
    periods: Annotated[int, about("The number of stored periods in the range, plus the gaps that held records fill.")]
    periods_done: int
    changed: Annotated[int, about("The number of five-minute prices that moved.")]
    totals: Totals
    error: Annotated[str | None, about("Why the first failed day failed.")]
    notes: Annotated[list[str], about("What to know before relying on the replay's differences.")]
    preview_id: Annotated[int | None, about("The what-if that this replay publishes, if it was published by its id.")]
    coverage: ReplayCoverage
    is_worth_publishing: Annotated[
        bool, about("Whether this is a finished preview that can be published, and moves or takes in anything.")
    ]
    publication_id: Annotated[int | None, about("The latest replay that was started to publish this one.")]
    publication_status: Annotated[ReplayStatus | None, about("That replay's status. `done` means published.")]


@dataclass(slots=True)
class AnalysisPage(Page[Row]):
    coverage: ReplayCoverage


@dataclass(slots=True)
class ReplayReport(ReplaySummary):
    """A replay with the first of its differences."""

    days: list[DayProgress]
    differences: Annotated[list[Difference], about("The first 300 periods in which anything moved.")]
    next: Annotated[str | None, about("A cursor for the rest of the differences, at `/v1/replays/{id}/differences`.")]
    half_hours: Annotated[
        list[HalfHourMove],
        about("The first 300 half hours whose price moved. All half hours are at `/v1/replays/{id}/half-hours`."),
    ]
    sweep: Annotated[list[SweepRow], about("A sweep's rows, one for each value. Empty until every day is done.")]
    impacts: Annotated[
        list[ConstraintImpact],
        about("What each constraint did to prices, where `impacts` was asked for. Empty until every day is done."),
    ]
    held: Annotated[
        list[HeldRecord], about("The first 300 records that were held at `as_of`. All are at `/v1/held-records`.")
    ]
