"""The run book that reads runs and standing data from the store."""

from collections.abc import Callable
from datetime import datetime

from flagtag.market.run_lines import RunLines
from flagtag.market.runs import RunHead, StandingData
from flagtag.periods.prepared_standing import PreparedStandingData
from flagtag.periods.run_book import RunBook
from flagtag.store import codec, runs, standing_data
from flagtag.store.ledger import Commit, Snapshot

_STANDING_REMEMBERED = 8
_RUNS_READ_TOGETHER = 48
_prepared: dict[bytes, PreparedStandingData] = {}
"""Prepared versions of the standing data, by digest.

Checking a version takes as long as pricing a period, and the same one serves for months.
"""


class StoredRunBook(RunBook):
    """A run book that holds the stored runs of one stretch of time at once. A writer passes its `commit`."""

    def __init__(self, snapshot: Snapshot, commit: Commit | None = None) -> None:
        super().__init__()
        self._snapshot, self._commit = snapshot, commit
        self._stored_versions: dict[int, standing_data.Version] = {}
        self._loaded: list[RunHead] = []
        self._bodies: dict[int, bytes] = {}
        self._last_read: RunLines | None = None
        self.unstored_text: Callable[[RunHead], bytes] = lambda _: b""
        """Gives the lines of a run that is on its way into the store."""

    def load_versions(self) -> None:
        self._stored_versions = {each.id: each for each in standing_data.versions(self._snapshot)}
        self.versions = sorted((v.standing_from, v.id) for v in self._stored_versions.values() if not v.withdrawn)

    def rely_on_versions(self) -> None:
        """Make the write start again if anyone changes the standing data before it commits."""
        if self._commit:
            standing_data.require_unchanged(self._commit, self._stored_versions.values())

    def load(self, start: datetime, end: datetime) -> None:
        self._covering, self._bodies = {}, {}
        self._loaded = runs.heads_between(self._snapshot, start, end)
        self.add_runs(self._loaded)
        if self._loaded:
            self.load_versions()
            self.rely_on_versions()

    def standing(self, version: int) -> PreparedStandingData:
        if (found := _prepared.get(digest := self._stored_versions[version].digest)) is None:
            found = PreparedStandingData(StandingData.model_validate(standing_data.body(self._snapshot, version)))
            if len(_prepared) >= _STANDING_REMEMBERED:
                _prepared.clear()
            _prepared[digest] = found
        return found

    def _body(self, run: RunHead) -> bytes:
        if run.id not in self._bodies:
            # Periods are worked out in time order, so the runs of this type that begin next are wanted next.
            following = (each for each in self._loaded if each.run_type == run.run_type and each.bounds > run.bounds)
            soonest = sorted(following, key=lambda each: each.bounds[0])[:_RUNS_READ_TOGETHER]
            self._bodies = runs.bodies(self._snapshot, [run.id, *(each.id for each in soonest)])
        return self._bodies[run.id]

    def lines(self, run: RunHead) -> RunLines:
        if self._last_read is None or self._last_read.head is not run:
            self._last_read = RunLines(run, self.unstored_text(run) or codec.zstd.decompress(self._body(run)))
        return self._last_read
