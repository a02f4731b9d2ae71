"""Takes in standing data and runs, and flags the periods that the runs bear on."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from datetime import datetime
from hashlib import sha256
from typing import Annotated

from flagtag.market.calendar import DAY, PERIOD, starts, trading_day
from flagtag.market.document import in_fixed_order
from flagtag.market.errors import InputError
from flagtag.market.numbers import about
from flagtag.market.result import RunType
from flagtag.market.run_lines import run_lines
from flagtag.market.runs import RunHead, ScheduleRun, StandingData, due_periods
from flagtag.runtime.opening import Runtime
from flagtag.services.periods.ingest import Intake, Receipt, batches
from flagtag.store import codec, ledger, periods, runs
from flagtag.store.locks import STANDING_DATA_LOCK


@dataclass(slots=True)
class StandingReceipt:
    """What became of one version of the standing data."""

    id: int
    standing_from: datetime
    stored: Annotated[bool, about("False where the same version was already in force from then.")]
    periods_on_older_version: Annotated[
        int,
        about("Stored periods that it covers, and that were made from another. They stay until a replay is published."),
    ]
    replay_from: Annotated[datetime | None, about("With `replay_to`, the range of those periods.")]
    replay_to: datetime | None


@dataclass(slots=True)
class RunReceipt:
    """What became of one run."""

    id: int
    run_type: RunType
    run_at: datetime
    stored: Annotated[bool, about("False where it was already held.")]


@dataclass(frozen=True, slots=True)
class IncomingRun:
    place: str
    run: ScheduleRun
    from_semo: bool = False


@dataclass(slots=True)
class _Packed:
    head: RunHead
    digest: bytes
    body: bytes


def take_standing(intake: Intake, versions: Iterable[StandingData]) -> list[StandingReceipt]:
    """No period changes."""
    commit, book, taken = intake.commit, intake.runs, []
    for data in versions:
        commit.lock((STANDING_DATA_LOCK, 0), "the standing data")
        book.read_versions()
        number = book.version_at(data.standing_from)
        if is_new := number is None or in_fixed_order(book.standing(number).data) != in_fixed_order(data):
            number = runs.add_standing(commit, data)
            book.read_versions()
        taken.append((number or 0, data.standing_from, is_new))
    receipts = []
    for number, start, is_new in taken:
        count, first, last = 0, None, None
        if book.version_at(start) == number:
            now = ledger.Snapshot(commit.connection, None)
            count, first, last = runs.on_other_versions(now, number, start, book.next_version_after(start))
        receipts.append(StandingReceipt(number, start, is_new, count, first, last and last + PERIOD))
    return receipts


class RunIntake:
    """Call `take` for the runs, and then `periods` for what they leave to be flagged again."""

    def __init__(self, intake: Intake) -> None:
        self._intake, self._commit = intake, intake.commit
        self._now = ledger.Snapshot(intake.commit.connection, None)
        self._due: set[datetime] = set()
        self._covered: set[datetime] = set()

    def _packed(self, incoming: IncomingRun) -> _Packed:
        try:
            self._intake.runs.check(incoming.run, incoming.from_semo)
        except InputError as error:
            raise error.at(incoming.place) from None
        text = run_lines(incoming.run)
        return _Packed(
            RunHead.of(0, incoming.run, incoming.from_semo), sha256(text).digest(), codec.zstd.compress(text)
        )

    def take(self, incoming: Iterable[IncomingRun]) -> list[RunReceipt]:
        packed = batches(map(self._packed, incoming), lambda each: each.head.bounds[0][0], lambda each: len(each.body))
        return [receipt for batch in packed for receipt in self._store(batch)]

    def _store(self, batch: list[_Packed]) -> list[RunReceipt]:
        start, end = min(each.head.bounds[0][0] for each in batch), max(each.head.bounds[-1][1] for each in batch)
        self._commit.lock_days(map(trading_day, (*starts(start, end, DAY / 2), end - PERIOD)))
        # With its neighbours, to find the periods that missed runs have left between them.
        held = runs.heads_between(self._now, start - PERIOD, end + PERIOD)
        receipts, new = [], []
        final = {each.head: each for each in batch}
        for each, number in zip(batch, runs.new_run_numbers(self._commit, len(batch)), strict=True):
            head = replace(each.head, id=number)
            rivals = [other for other in held if other.precedence[:2] == head.precedence[:2] and _overlap(other, head)]
            last = max(rivals, key=lambda other: other.id, default=None)
            # One that this same request corrects need only be held, or each repeat would store both again.
            candidates = rivals if final[each.head] is not each else [last] if last else []
            if same := [run for run in candidates if held[run] == each.digest and replace(run, id=number) == head]:
                head = same[0]
            else:
                held[head] = each.digest
                new.append((head, each.digest, each.body))
                self._covered.update(period for period, _ in head.periods())
            receipts.append(RunReceipt(head.id, head.run_type, head.run_at, head.id == number))
        runs.add_runs(self._commit, new)
        self._due |= due_periods((head for head, *_ in new), held)
        return receipts

    def periods(self) -> list[datetime]:
        """Those that are due, and those further ahead that have acceptances. The rest wait for a later run."""
        ahead = self._covered - self._due
        return sorted(self._due | (periods.with_acceptances(self._now, ahead) if ahead else set()))


def _overlap(one: RunHead, other: RunHead) -> bool:
    return one.bounds[0][0] < other.bounds[-1][1] and other.bounds[0][0] < one.bounds[-1][1]


def store_standing(
    runtime: Runtime, versions: Callable[[], Iterable[StandingData]], sender: str
) -> list[StandingReceipt]:
    return ledger.write(runtime.database, lambda c: take_standing(Intake(c, runtime.rulebook), versions()), sender)


def store_runs(
    runtime: Runtime, incoming: Callable[[], Iterable[IncomingRun]], sender: str
) -> tuple[list[RunReceipt], list[Receipt]]:
    """All of the runs or none. Each period is revised at most once."""

    def work(commit: ledger.Commit) -> tuple[list[RunReceipt], list[Receipt]]:
        intake, revised = Intake(commit, runtime.rulebook), []
        taken = (taker := RunIntake(intake)).take(incoming())
        for batch in batches(taker.periods(), lambda start: start):
            intake.prepare(batch)
            revised += [intake.refresh(intake.writer.head(start)) for start in batch if intake.runs.best(start)]
        intake.writer.flush()
        return taken, [each for each in revised if each.revised]

    return ledger.write(runtime.database, work, sender)
