"""The runs of one request, or of some files."""

from collections.abc import Callable, Iterable
from hashlib import sha256

from flagtag.formats.run_files import IncomingRun
from flagtag.formats.spool import Spool
from flagtag.formats.tables.sources import located
from flagtag.market.run_lines import run_lines
from flagtag.market.runs import RunHead, ScheduleRun


class SentRuns:
    """Checked runs whose lines are kept in `spool`, so that a month takes little more memory than a day."""

    def __init__(
        self, incoming: Iterable[IncomingRun], check: Callable[[ScheduleRun, bool], None], spool: Spool
    ) -> None:
        self._spool = spool
        self.heads: list[tuple[int, RunHead]] = []
        """Each run's position and head, in the order of reading. No run has an id yet."""
        for position, place, run, from_semo in incoming:
            with located(place):
                check(run, from_semo)
            bounds, text = tuple((each.start, each.until) for each in run.intervals), run_lines(run)
            head = RunHead(0, run.run_type, run.run_at, from_semo, run.invented, bounds, sha256(text).digest())
            spool.add(run.run_at, (head.digest, text), weight=1 + len(text) // 1000)
            self.heads.append((position, head))
        self.heads.sort(key=lambda each: each[0])

    def text(self, run: RunHead) -> bytes:
        """Return the lines of one of these runs, or empty bytes for any other run."""
        return next((text for digest, text in self._spool.items(run.run_at) if digest == run.digest), b"")
