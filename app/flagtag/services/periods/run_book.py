"""Chooses each period's run and standing data, and makes its schedule. Files and the store each supply the runs."""

from abc import ABC, abstractmethod
from bisect import bisect_right
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime

from flagtag.market.assembling import Standing
from flagtag.market.calendar import iso
from flagtag.market.document import Schedule
from flagtag.market.errors import InputError, Problem
from flagtag.market.result import RunUsed, ScheduleSource, StandingUsed
from flagtag.market.run_lines import RunLines
from flagtag.market.runs import RunHead, ScheduleRun

Covering = tuple[RunHead, int]
"""A run, and the index of its interval that covers a period."""


@dataclass(slots=True)
class FromRun:
    schedule: Schedule | None
    """None where the standing data has changed so that the run no longer fits."""
    source: ScheduleSource
    invented: bool


class RunBook(ABC):
    names_ids = True
    """Whether its numbers for runs and versions mean anything outside it."""

    def __init__(self) -> None:
        self._covering: dict[datetime, list[Covering]] = {}
        self._known: set[int] = set()
        self._versions: list[tuple[datetime, int]] = []

    @abstractmethod
    def lines(self, head: RunHead) -> RunLines: ...

    @abstractmethod
    def standing(self, number: int) -> Standing: ...

    def know_version(self, number: int, standing_from: datetime) -> None:
        """Of two from the same time, the later to arrive counts."""
        self._versions = sorted([*self._versions, (standing_from, number)])

    def know_runs(self, heads: Iterable[RunHead]) -> None:
        for head in heads:
            if head.id not in self._known:
                self._known.add(head.id)
                for start, index in head.periods():
                    self._covering.setdefault(start, []).append((head, index))

    @property
    def has_standing_data(self) -> bool:
        return bool(self._versions)

    def forget_runs(self) -> None:
        self._covering, self._known = {}, set()

    def version_at(self, moment: datetime) -> int | None:
        at = bisect_right(self._versions, moment, key=lambda version: version[0])
        return self._versions[at - 1][1] if at else None

    def next_version_after(self, moment: datetime) -> datetime | None:
        return next((start for start, _ in self._versions if start > moment), None)

    def last_arrival(self, start: datetime) -> int:
        return max((head.id for head, _ in self._covering.get(start, ())), default=0)

    def best(self, start: datetime, after: int = 0) -> Covering | None:
        """Of the runs that cover the period, and arrived after the one numbered `after`."""
        covering = (each for each in self._covering.get(start, ()) if each[0].id > after)
        return max(covering, key=lambda each: each[0].precedence, default=None)

    def source(self, covering: Covering, version: int) -> ScheduleSource:
        (head, index), named = covering, self.names_ids
        indicative = head.from_semo or head.run_type != "RTD"
        run = RunUsed(
            head.id if named else None, head.run_type, head.run_at, *head.bounds[index], head.from_semo, indicative
        )
        return ScheduleSource(run, StandingUsed(version if named else None, self.standing(version).data.standing_from))

    def made(self, covering: Covering, version: int) -> FromRun:
        (head, index), standing = covering, self.standing(version)
        lines, source, schedule = self.lines(head), self.source(covering, version), None
        try:
            schedule = standing.schedule(head.run_at, lines.interval(index), lines.previous_outputs(index))
        except ValueError as error:
            since = iso(standing.data.standing_from)
            source.misfit = (
                f"the {head.run_type} run of {iso(head.run_at)} does not fit the standing data from {since}: {error}"
            )
        return FromRun(schedule, source, head.invented or standing.data.invented)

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
                    self.standing(version).checked_constraints(interval.__dict__)
                    if moment == run.intervals[0].start:
                        self.standing(version).check_names("initial_output_mw", run.initial_output_mw)
                except ValueError as error:
                    is_short = from_semo and "output_mw lacks" in str(error)
                    hint = " (SEMO's CSV download stops at 5,000 rows without saying so)" if is_short else ""
                    raise InputError(
                        Problem(f"the interval at {iso(interval.start)}: {error}{hint}", place=place)
                    ) from None
                moment = self.next_version_after(moment)
