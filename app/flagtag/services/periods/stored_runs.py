"""The run book over what is stored."""

from collections.abc import Collection
from datetime import datetime

from flagtag.market.assembling import Standing
from flagtag.market.calendar import PERIOD
from flagtag.market.result import RunUsed
from flagtag.market.run_lines import RunLines
from flagtag.market.runs import RunHead, StandingData
from flagtag.services.periods.run_book import Covering, RunBook
from flagtag.store import codec, runs
from flagtag.store.ledger import Snapshot

_STANDING_REMEMBERED = 8
_prepared: dict[bytes, Standing] = {}
"""By digest. Checking a version takes as long as pricing a period, and the same one serves for months."""


class StoredRuns(RunBook):
    def __init__(self, snapshot: Snapshot) -> None:
        super().__init__()
        self._snapshot = snapshot
        self._digests: dict[int, bytes] = {}
        self._heads: dict[int, RunHead] = {}
        self._texts: dict[int, bytes] = {}
        self._last_read: RunLines | None = None
        self.read_versions()

    def read_versions(self) -> None:
        for number, standing_from, digest in runs.versions(self._snapshot):
            if number not in self._digests:
                self._digests[number] = digest
                self.know_version(number, standing_from)

    def standing(self, number: int) -> Standing:
        if (found := _prepared.get(digest := self._digests[number])) is None:
            found = Standing(StandingData.model_validate(runs.standing_body(self._snapshot, number)))
            if len(_prepared) >= _STANDING_REMEMBERED:
                _prepared.clear()
            _prepared[digest] = found
        return found

    def load(self, starts: Collection[datetime]) -> None:
        """Reads which runs cover these periods, which should lie close together and be locked."""
        self.forget_runs()
        self.read_versions()
        self._texts = {}
        if self._digests and starts:  # There is no run without standing data.
            self.know_runs(runs.heads_between(self._snapshot, min(starts), max(starts) + PERIOD))

    def load_texts(self, numbers: Collection[int]) -> None:
        self._texts = runs.run_texts(self._snapshot, numbers) if numbers else {}

    def load_numbered(self, numbers: Collection[int]) -> None:
        self._heads = {head.id: head for head in runs.heads_numbered(self._snapshot, numbers)} if numbers else {}
        self.load_texts(numbers)

    def covering(self, used: RunUsed) -> Covering:
        """The run and interval that a result names. Call `load_numbered` first."""
        head = self._heads[used.id or 0]
        return head, head.bounds.index((used.interval_start, used.interval_end))

    def lines(self, head: RunHead) -> RunLines:
        if self._last_read is None or self._last_read.head.id != head.id:
            text = self._texts.get(head.id) or runs.run_texts(self._snapshot, [head.id])[head.id]
            self._last_read = RunLines(head, codec.zstd.decompress(text))
        return self._last_read
