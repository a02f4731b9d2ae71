"""The runs and the standing data that periods can draw on."""

from abc import ABC, abstractmethod
from bisect import bisect_right
from collections.abc import Iterable
from dataclasses import replace
from datetime import datetime
from itertools import pairwise

from flagtag.market.calendar import DAY, iso, starts
from flagtag.market.errors import InputError, Problem
from flagtag.market.result import RunType
from flagtag.market.run_lines import RunLines
from flagtag.market.runs import RunHead, ScheduleRun
from flagtag.periods.prepared_standing import MissingOutputsError, PreparedStandingData

FirstInterval = tuple[RunType, datetime, datetime]


class RunBook(ABC):
    """A source of runs and standing data. There is one subclass for files, and one for the store."""

    has_stored_ids = True
    """Whether its run and version ids are the store's, and so can be shown in a result."""

    def __init__(self) -> None:
        self.versions: list[tuple[datetime, int]] = []
        """The (standing_from, id) of each version that is not withdrawn, sorted."""
        self.sent_run_positions: dict[int, int] = {}
        """By run id, the last read position at which this request sent the run, whether it was new or a repeat."""
        self.new_run_positions: dict[int, int] = {}
        """By run id, the read position of each run that this request added. `records` has a worked example."""
        self._covering: dict[datetime, list[RunHead]] = {}

    @abstractmethod
    def lines(self, run: RunHead) -> RunLines: ...

    @abstractmethod
    def standing(self, version: int) -> PreparedStandingData: ...

    def add_runs(self, runs: Iterable[RunHead]) -> None:
        for run in runs:
            for start in run.periods():
                self._covering.setdefault(start, []).append(run)

    def covering(self, start: datetime) -> list[RunHead]:
        """Return every run that covers the period, withdrawn runs included."""
        return self._covering.get(start, [])

    def version_at(self, moment: datetime) -> int | None:
        """Return the standing data version in force at `moment`. Of two with one start, the later arrival wins."""
        at = bisect_right(self.versions, moment, key=lambda version: version[0])
        return self.versions[at - 1][1] if at else None

    def next_version_after(self, moment: datetime) -> datetime | None:
        return next((start for start, _ in self.versions if start > moment), None)

    def versions_over(self, start: datetime, end: datetime) -> set[int]:
        """Return the standing data versions that are in force at some time in the span."""
        moments = (max(start, since) for since, _ in self.versions if since < end)
        return {version for moment in moments if (version := self.version_at(moment))}

    def is_same_run(self, one: RunHead, other: RunHead) -> bool:
        """Return whether two runs have the same content, whenever they arrived and however their numbers are spelt."""
        if replace(one, id=other.id, digest=other.digest, withdrawn=other.withdrawn) != other:
            return False
        return one.digest == other.digest or self.lines(one).document() == self.lines(other).document()

    def check(self, run: ScheduleRun, from_semo: bool = False) -> None:
        """Raise InputError unless every interval of the run fits the standing data in force during it."""
        place = f"the {run.run_type} run of {iso(run.run_at)}"
        for interval in run.intervals:
            moment: datetime | None = interval.start
            while moment and moment < interval.until:
                if (version := self.version_at(moment)) is None:
                    cause = f"no standing data is in force for the interval at {iso(moment)}; give that first"
                    raise InputError(Problem(cause, place=place))
                try:
                    self.standing(version).check_new(interval.__dict__)
                    if moment == run.intervals[0].start:
                        self.standing(version).check_names("initial_output_mw", run.initial_output_mw)
                except ValueError as error:
                    is_short = from_semo and isinstance(error, MissingOutputsError)
                    hint = " (SEMO's CSV download stops at 5,000 rows without saying so)" if is_short else ""
                    cause = f"the interval at {iso(interval.start)}: {error}{hint}"
                    raise InputError(Problem(cause, place=place)) from None
                moment = self.next_version_after(moment)


def due_periods(first_intervals: Iterable[FirstInterval]) -> set[datetime]:
    """Return the periods to flag even without acceptances, since no later run of the same type is expected for them.

    They are those of each run's first interval, and of any gap of up to a day that missed runs left between two such.
    """
    ordered = sorted(first_intervals)
    due = {period for _, start, end in ordered for period in starts(start, end)}
    for (kind, _, end), (next_kind, start, _) in pairwise(ordered):
        if kind == next_kind and start - end <= DAY:
            due.update(starts(end, start))
    return due
