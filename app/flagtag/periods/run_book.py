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
    """Files and the store each supply one."""

    has_stored_ids = True
    """Whether its numbers for runs and versions mean anything outside it."""

    def __init__(self) -> None:
        self.versions: list[tuple[datetime, int]] = []
        """The (standing_from, id) of each version that is not withdrawn, sorted."""
        self.sent_run_positions: dict[int, int] = {}
        """For each run of the request in hand, its last position in the order of reading."""
        self.new_run_positions: dict[int, int] = {}
        """For those that were not already stored, the position at which each arrived."""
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
        """Every run with an interval that covers the period, those withdrawn included."""
        return self._covering.get(start, [])

    def version_at(self, moment: datetime) -> int | None:
        """Of two from the same time, the later to arrive counts."""
        at = bisect_right(self.versions, moment, key=lambda version: version[0])
        return self.versions[at - 1][1] if at else None

    def next_version_after(self, moment: datetime) -> datetime | None:
        return next((start for start, _ in self.versions if start > moment), None)

    def versions_over(self, start: datetime, end: datetime) -> set[int]:
        """Those that are in force at some time in the span."""
        moments = (max(start, since) for since, _ in self.versions if since < end)
        return {version for moment in moments if (version := self.version_at(moment))}

    def is_same_run(self, one: RunHead, other: RunHead) -> bool:
        """Whether they say the same, whenever each arrived and however its numbers were spelt."""
        if replace(one, id=other.id, digest=other.digest, withdrawn=other.withdrawn) != other:
            return False
        return one.digest == other.digest or self.lines(one).document() == self.lines(other).document()

    def check(self, run: ScheduleRun, from_semo: bool = False) -> None:
        """Refuses the run whole unless every period of it can be made."""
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
                    raise InputError(
                        Problem(f"the interval at {iso(interval.start)}: {error}{hint}", place=place)
                    ) from None
                moment = self.next_version_after(moment)


def due_periods(first_intervals: Iterable[FirstInterval]) -> set[datetime]:
    """The periods to flag with or without acceptances, since no later run of the type is expected for them.

    They are each run's first interval, and any gap of up to a day that missed runs have left between two of those.
    """
    ordered = sorted(first_intervals)
    due = {period for _, start, end in ordered for period in starts(start, end)}
    for (kind, _, end), (next_kind, start, _) in pairwise(ordered):
        if kind == next_kind and start - end <= DAY:
            due.update(starts(end, start))
    return due
