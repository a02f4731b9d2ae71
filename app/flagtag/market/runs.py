"""Schedules as the operators produce them: standing data that seldom changes, and scheduler runs."""

from bisect import bisect_right
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import cached_property
from itertools import pairwise
from typing import Any, Self

from pydantic import Field, StrictBool, model_validator

from flagtag.market.calendar import PERIOD, DayOrInstant, Instant, PeriodStart, iso, starts
from flagtag.market.constraints import MAX_UNITS, ConstraintFigures, Figures, StandingConstraint
from flagtag.market.document import MAX_CONSTRAINTS, NamedUnits, period_label
from flagtag.market.errors import InputError, Problem
from flagtag.market.numbers import NotNegative, Number
from flagtag.market.result import RunType
from flagtag.market.units import StandingUnit
from flagtag.market.validation import Name, Strict, validated

MAX_INTERVALS = 2016
LONGEST_RUN = timedelta(days=7)
_TYPE_PRECEDENCE: dict[RunType, int] = {"LTS": 0, "RTIC": 1, "RTD": 2}


class StandingData(NamedUnits):
    """The units and constraints in force from some time on. Each version is whole, and holds until the next."""

    standing_from: DayOrInstant = Field(
        description="When this version takes effect. A date is the start of that trading day."
    )
    units: list[StandingUnit] = Field(min_length=1, max_length=MAX_UNITS, fail_fast=True)
    constraints: list[StandingConstraint] = Field(
        max_length=MAX_CONSTRAINTS,
        fail_fast=True,
        description="The operational constraints. A figure that moves may be left to the runs.",
    )
    invented: StrictBool = Field(False, description="Marks made-up data. Results then say so.")


class Interval(Strict):
    """What a run gives for one stretch of time."""

    start: PeriodStart
    end: PeriodStart | None = Field(None, description="The interval's end. Defaults to five minutes after `start`.")
    output_mw: dict[Name, Number] = Field(
        max_length=MAX_UNITS, description="The scheduled output of every unit of the standing data, MW."
    )
    availability_mw: dict[Name, NotNegative] | None = Field(
        None,
        max_length=MAX_UNITS,
        description="Higher operating limits in this interval, MW, for units that differ from the standing data.",
    )
    min_stable_mw: dict[Name, Number] | None = Field(
        None,
        max_length=MAX_UNITS,
        description="Lower operating limits in this interval, MW, for units that differ from the standing data.",
    )
    committed: dict[Name, StrictBool] | None = Field(
        None, max_length=MAX_UNITS, description="Whether each unit is on in this interval. Units may be left out."
    )
    constraints: dict[Name, ConstraintFigures] | None = Field(None, max_length=MAX_CONSTRAINTS)
    figures: Figures | None = Field(
        None, description="Named figures, such as demand or wind, that constraints' `when` conditions test."
    )

    @property
    def until(self) -> datetime:
        return self.end or self.start + PERIOD


class ScheduleRun(Strict):
    """One run of the scheduler."""

    run_at: Instant = Field(description="When the scheduler produced the run.")
    run_type: RunType = Field(
        "RTD", description="Real-time dispatch (RTD), real-time commitment (RTIC), or the long-term schedule (LTS)."
    )
    intervals: list[Interval] = Field(min_length=1, max_length=MAX_INTERVALS, fail_fast=True)
    initial_output_mw: dict[Name, Number] | None = Field(
        None,
        max_length=MAX_UNITS,
        description="Each unit's output five minutes before the first interval, MW, for the ramp test.",
    )
    invented: StrictBool = Field(False, description="Marks made-up data. Results then say so.")

    @model_validator(mode="after")
    def _intervals_fit(self) -> Self:
        self.intervals.sort(key=lambda each: each.start)
        for each in self.intervals:
            if each.until <= each.start:
                raise ValueError(f"the interval at {iso(each.start)} must end after it starts")
        for before, after in pairwise(self.intervals):
            if after.start < before.until:
                raise ValueError(f"the interval at {iso(after.start)} overlaps the one at {iso(before.start)}")
        if (end := self.intervals[-1].until) - self.intervals[0].start > LONGEST_RUN:
            raise ValueError(f"a run may span at most {LONGEST_RUN.days} days")
        # A run_at with a mistyped year would outrank every later run for good.
        if self.run_at > end + LONGEST_RUN:
            raise ValueError(f"run_at is more than {LONGEST_RUN.days} days after its last interval")
        return self


def read_run(data: Any) -> ScheduleRun:
    try:
        return validated(ScheduleRun, data)
    except InputError as error:
        raise InputError(*(_with_interval(problem, data) for problem in error.problems)) from None


def _with_interval(problem: Problem, data: Any) -> Problem:
    """Add the interval's start to a problem, since an index alone is hard to find among a hundred intervals."""
    index = (problem.field or "").removeprefix("intervals[").partition("]")[0]
    interval = data["intervals"][int(index)] if index.isdigit() else None
    start = interval.get("start") if isinstance(interval, dict) else None
    return Problem(problem.cause, problem.field, period_label({"start": start}))


@dataclass(frozen=True)
class RunHead:
    """A run without its figures, which is enough to choose between runs."""

    id: int
    """The run's id. Ids rise in order of arrival."""
    run_type: RunType
    run_at: datetime
    from_semo: bool
    invented: bool
    bounds: tuple[tuple[datetime, datetime], ...]
    digest: bytes = b""
    """A hash of the run's `run_lines`."""
    withdrawn: bool = False

    @cached_property
    def precedence(self) -> tuple[int, datetime, int]:
        """The sort key: RTD beats RTIC, which beats LTS; then the later `run_at` wins, then the later arrival."""
        return _TYPE_PRECEDENCE[self.run_type], self.run_at, self.id

    @property
    def first_interval(self) -> tuple[RunType, datetime, datetime]:
        return self.run_type, *self.bounds[0]

    def periods(self) -> Iterator[datetime]:
        return (start for bounds in self.bounds for start in starts(*bounds))

    def interval_at(self, start: datetime) -> int:
        """Return the index of the interval that covers the period."""
        return bisect_right(self.bounds, start, key=lambda bounds: bounds[0]) - 1
