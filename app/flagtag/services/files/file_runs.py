"""The runs in some files, checked against their standing data."""

from collections.abc import Iterator
from dataclasses import replace

from flagtag.formats.collection import Collection
from flagtag.formats.reading import Reading
from flagtag.formats.run_files import IncomingRun
from flagtag.market.calendar import HALF_HOUR, half_hour_start
from flagtag.market.errors import InputError
from flagtag.market.run_lines import RunLines
from flagtag.market.runs import Interval, RunHead
from flagtag.periods.prepared_standing import PreparedStandingData
from flagtag.periods.run_book import RunBook, due_periods
from flagtag.services.periods.sent_runs import SentRuns

_NO_STANDING_DATA = (
    "is SEMO's operational schedule, and no standing data is in force for it; `flagtag standing-template` starts some"
)


def _with_availability(collection: Collection, interval: Interval) -> Interval:
    """Return the interval with its units' availabilities from BM-101, if it lies within one half hour.

    BM-101 is a half hour's mean, and is known only afterwards. It is still nearer than a standing figure.
    """
    if interval.until > (half_hour := half_hour_start(interval.start)) + HALF_HOUR:
        return interval
    known = {
        unit: max(mw, 0 * mw)
        for unit, mw in collection.availabilities.at(half_hour).items()
        if unit in interval.output_mw
    }
    return interval.model_copy(update={"availability_mw": known}) if known else interval


def usable_runs(collection: Collection, book: RunBook, reading: Reading) -> Iterator[IncomingRun]:
    """Yield the files' runs, skipping any of SEMO's schedules for which no standing data is in force.

    Those turn up in folders whose owners have no standing data, so the reading names each one that is skipped.
    """
    left_out = None
    for each in collection.run_files.runs():
        if not each.from_semo:
            yield each
        elif book.version_at(each.run.intervals[0].start) is None:
            reading.skip(left_out := each.place.rpartition(", ")[0], _NO_STANDING_DATA)
        else:
            intervals = [_with_availability(collection, interval) for interval in each.run.intervals]
            yield each._replace(run=each.run.model_copy(update={"intervals": intervals}))
    if left_out and not book.versions and len(reading.read) == 1:
        raise InputError(_NO_STANDING_DATA).at(left_out)


class FileRunBook(RunBook):
    """A run book of the runs and standing data in some files.

    Runs are checked against the files' standing data. Pass `is_whole=False` to skip that, where there may be more
    standing data elsewhere.
    """

    has_stored_ids = False

    def __init__(self, collection: Collection, *, is_whole: bool = True) -> None:
        super().__init__()
        self._standing = list(map(PreparedStandingData, collection.run_files.standing_data()))
        self.versions = [(each.data.standing_from, number) for number, each in enumerate(self._standing, 1)]
        incoming = usable_runs(collection, self, collection.reading) if is_whole else collection.run_files.runs()
        self._sent = SentRuns(incoming, self.check if is_whole else lambda *_: None, collection.scratch())
        self.runs = [replace(run, id=number) for number, (_, run) in enumerate(self._sent.heads, 1)]
        self.new_run_positions = self.sent_run_positions = {
            number: position for number, (position, _) in enumerate(self._sent.heads, 1)
        }
        self.add_runs(self.runs)
        self.due = set(filter(self.covering, due_periods(run.first_interval for run in self.runs)))

    def standing(self, version: int) -> PreparedStandingData:
        return self._standing[version - 1]

    def lines(self, run: RunHead) -> RunLines:
        return RunLines(run, self._sent.text(run))
