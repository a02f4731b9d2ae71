"""The runs in some files, checked against their standing data."""

from collections.abc import Iterator
from datetime import datetime

from flagtag.formats.collection import Collection
from flagtag.formats.reading import Reading
from flagtag.formats.semo.unit_reports import BM101
from flagtag.formats.tables.sources import located
from flagtag.market.assembling import Standing
from flagtag.market.calendar import HALF_HOUR, half_hour_start
from flagtag.market.document import Schedule
from flagtag.market.errors import InputError
from flagtag.market.run_lines import RunLines, run_lines
from flagtag.market.runs import Interval, RunHead, ScheduleRun, due_periods
from flagtag.services.periods.run_book import FromRun, RunBook


def _with_availability(collection: Collection, interval: Interval) -> Interval:
    """BM-101 is a half hour's mean, and is known only afterwards. It is still nearer than a standing figure."""
    if interval.until > (half_hour := half_hour_start(interval.start)) + HALF_HOUR:
        return interval
    known = {
        unit: max(mw, 0 * mw) for unit, mw in collection.by_unit(BM101, half_hour).items() if unit in interval.output_mw
    }
    return interval.model_copy(update={"availability_mw": known}) if known else interval


def usable_runs(
    collection: Collection, book: RunBook, reading: Reading, is_all: bool = True
) -> Iterator[tuple[str, ScheduleRun, bool]]:
    """SEMO's schedules turn up in folders whose owners have no standing data, and are then left out by name.

    `is_all` says that the files hold no more than has been read, so that leaving these out would leave nothing.
    """
    left_out = None
    for place, run, from_semo in collection.run_files.runs():
        if from_semo and book.version_at(run.intervals[0].start) is None:
            left_out = (
                place.rpartition(", ")[0],
                "is SEMO's operational schedule, and no standing data is in force for it",
            )
            reading.skip(left_out[0], f"{left_out[1]}; `flagtag standing-template` starts some")
            continue
        if from_semo:
            run = run.model_copy(update={"intervals": [_with_availability(collection, each) for each in run.intervals]})
        left_out = None
        yield place, run, from_semo
    if left_out and not book.has_standing_data and len(reading.read) == 1 and is_all:
        raise InputError(f"{left_out[1]}; `flagtag standing-template` starts some").at(left_out[0])


class FileRuns(RunBook):
    names_ids = False

    def __init__(self, collection: Collection, is_all: bool = True) -> None:
        super().__init__()
        self._standing = [Standing(each) for each in collection.run_files.standing_data()]
        for number, each in enumerate(self._standing, 1):
            self.know_version(number, each.data.standing_from)
        self._texts, heads = collection.scratch(), list[RunHead]()
        for place, run, from_semo in usable_runs(collection, self, collection.reading, is_all):
            with located(place):
                self.check(run, from_semo)
            heads.append(head := RunHead.of(len(heads) + 1, run, from_semo))
            self._texts.add(run.run_at, (head.id, text := run_lines(run)), weight=1 + len(text) // 1000)
        self.know_runs(heads)
        self.due = {start for start in due_periods(heads, heads) if self.best(start)}

    def standing(self, number: int) -> Standing:
        return self._standing[number - 1]

    def lines(self, head: RunHead) -> RunLines:
        return RunLines(head, dict(self._texts.items(head.run_at))[head.id])

    def in_place_of(self, whole: Schedule | None, start: datetime) -> FromRun | None:
        """A period's best run, if it beats any whole schedule. That counts as the later to arrive."""
        best, version = self.best(start), self.version_at(start)
        if not (best and version) or (whole and not best[0].beats_whole_schedule(whole.run_at, best[0].id)):
            return None
        return self.made(best, version)
