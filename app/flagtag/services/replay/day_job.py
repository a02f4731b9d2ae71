"""One job: one trading day of one replay, finished whole or not at all."""

import logging
import time
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import asdict
from datetime import date, datetime
from decimal import Decimal
from functools import partial
from operator import attrgetter
from typing import Any

from flagtag.market.calendar import day_bounds, iso, whole_half_hours
from flagtag.market.errors import InputError, Problem
from flagtag.market.numbers import EXACT
from flagtag.market.result import FLAG_NAMES
from flagtag.market.rulebook import Rulebook, read_overrides
from flagtag.market.validation import validated
from flagtag.periods.records import RuleChoice
from flagtag.pricing.half_hours import PeriodPrice, settlement_prices
from flagtag.services.history import impacts
from flagtag.services.periods.differences import Difference
from flagtag.services.replay.previews import require_same_outcome, require_unchanged
from flagtag.services.replay.recomputing import Comparison, Replayer
from flagtag.services.replay.request_and_report import HalfHourMove, ReplayRequest, Totals
from flagtag.services.replay.sweeps import swept_day
from flagtag.store import codec, holds, ledger, periods, prices, replays
from flagtag.store.database import Database
from flagtag.store.errors import UNAVAILABLE, StoreError
from flagtag.store.period_writer import PeriodWriter, writing_to
from flagtag.store.periods import CurrentRevision
from flagtag.store.run_book import StoredRunBook

log = logging.getLogger(__name__)

_BATCH = 48
_SECONDS_BETWEEN_REPORTS = 0.2


class _NotWanted(Exception):
    """The day was cancelled, or another worker finished it."""


def run_day(database: Database, replay_id: int, day: date) -> None:
    """Run one day of a replay. It is safe to run again, since the outcome and any revisions commit together."""
    try:
        with database.reading() as connection:
            replay = replays.find(connection, replay_id)
        request = validated(ReplayRequest, replay.request)
        job = _DayJob(database, replay, request, day)
        ledger.write(database, job.run, replay.sender, request.reason, "publication")
    except _NotWanted:
        return
    except UNAVAILABLE:
        raise
    except (InputError, StoreError) as error:
        fail_day(database, replay_id, day, str(error))
    except Exception:
        log.exception("replay %s failed on %s", replay_id, day)
        fail_day(database, replay_id, day, "an internal error; the worker's log has it")


def fail_day(database: Database, replay_id: int, day: date, why: str) -> None:
    with database.writing() as connection:
        replays.update_day(connection, replay_id, day, status="failed", error=why, periods_done=0)


def half_hour_moves(before: list[PeriodPrice], after: list[PeriodPrice], percent: Decimal) -> Iterator[HalfHourMove]:
    for old, new in zip(settlement_prices(before), settlement_prices(after), strict=True):
        if old.price is None or new.price is None:
            yield HalfHourMove(old.start, old.price, new.price, None, old.price != new.price)
        else:
            change = new.price - old.price
            material = abs(change) * 100 > EXACT.multiply(abs(old.price), percent)
            yield HalfHourMove(old.start, old.price, new.price, change, material)


class _DayJob:
    def __init__(self, database: Database, replay: replays.StoredReplay, request: ReplayRequest, day: date) -> None:
        self._database, self._replay, self._request, self._day = database, replay, request, day
        first, last = day_bounds(day)
        self._start: datetime = max(first, replay.range_start)
        self._end: datetime = min(last, replay.range_end)
        self._reported = 0.0

    def _report_progress(self, done: int) -> None:
        """Record progress on a separate connection, so that it shows before the day commits."""
        if done and time.monotonic() - self._reported < _SECONDS_BETWEEN_REPORTS:
            return
        self._reported = time.monotonic()
        with self._database.writing() as connection:
            connection.exec_driver_sql("SET LOCAL synchronous_commit = off")
            if not replays.update_day(connection, self._replay.id, self._day, status="running", periods_done=done):
                raise _NotWanted

    def run(self, commit: ledger.Commit) -> None:
        request = self._request
        replays.hold_day(commit, self._replay.id, self._day)
        self._report_progress(0)
        if request.publish:
            commit.lock_days([self._day])
            commit.act.add_detail(f"replay {self._replay.id}")
        snapshot = ledger.Snapshot(commit.connection, None if request.publish else self._replay.as_of)
        if request.impacts:
            days = [impacts.merged(each for _, each in impacts.DAYS.over(snapshot, self._start, self._end, keep=False))]
            outcome = {"totals": asdict(Totals()), "analysis": codec.pack(days), "periods_done": replays.ALL_PERIODS}
        else:
            outcome = self._recompute(commit, snapshot)
        if not replays.update_day(commit.connection, self._replay.id, self._day, status="done", **outcome):
            raise _NotWanted

    def _recompute(self, commit: ledger.Commit, snapshot: ledger.Snapshot) -> dict[str, Any]:
        request, span, rulebook = self._request, (self._start, self._end), Rulebook.from_data(self._replay.rulebook)
        book = StoredRunBook(snapshot, commit if request.publish else None)
        if self._replay.preview_id:
            require_unchanged(snapshot, book, rulebook, replays.find(commit.connection, self._replay.preview_id), span)
        rows, held = periods.with_pricing_parts(snapshot, *span), [each for _, each in holds.records(snapshot, *span)]
        # Whole half hours, since a range may begin or end inside one.
        before = prices.period_prices(snapshot, *whole_half_hours(*span))
        if gaps := {each.start for each in held} - {row.start for row in rows}:
            blanks = [CurrentRevision.of_gap(start, rulebook.at(start)) for start in gaps]
            rows = sorted(rows + blanks, key=attrgetter("start"))
            before = sorted(before + [each.priced().period_price() for each in blanks], key=attrgetter("start"))
        replayer, totals = Replayer(request, rulebook, snapshot, book, held), Totals(held_records=len(held))
        if request.sweep:
            outcome = self._sweep(replayer, rows, before)
        else:
            outcome = self._compare(replayer, rows, before, totals, partial(writing_to, commit, book))
        if self._replay.preview_id:
            require_same_outcome(commit.connection, self._replay.preview_id, self._day, outcome)
        counts = {"periods": len(rows), "periods_done": len(rows), "totals": asdict(totals)}
        return outcome | counts | {"causes": replayer.findings.as_stored()}

    def _batches(self, rows: Sequence[CurrentRevision]) -> Iterator[Sequence[CurrentRevision]]:
        for offset in range(0, len(rows), _BATCH):
            yield rows[offset : offset + _BATCH]
            self._report_progress(min(offset + _BATCH, len(rows)))

    def _sweep(self, replayer: Replayer, rows: Sequence[CurrentRevision], before: list[PeriodPrice]) -> dict[str, Any]:
        after = [
            [each.period_price() for each in compared.after]
            for batch in self._batches(rows)
            for compared in replayer.replay(batch)
        ]
        days = [swept_day(before, list(each), self._request.strike_price) for each in zip(*after, strict=True)]
        return {"analysis": codec.pack(days)}

    def _compare(
        self,
        replayer: Replayer,
        rows: Sequence[CurrentRevision],
        before: list[PeriodPrice],
        totals: Totals,
        writing: Callable[[Collection[datetime]], AbstractContextManager[PeriodWriter]],
    ) -> dict[str, Any]:
        request, after = self._request, {each.start: each for each in before}
        differences: list[Difference] = []
        for batch in self._batches(rows):
            with writing([row.start for row in batch]) if request.publish else nullcontext() as writer:
                for compared in replayer.replay(batch, writer.histories if writer else None):
                    [replayed] = compared.after
                    after[replayed.start] = replayed.period_price()
                    if replayed.pricing is compared.before.pricing:
                        continue
                    if (difference := replayer.difference(compared)).moved:
                        differences.append(difference)
                    totals.prices_lost += compared.loses_its_price
                    totals.unpublishable += compared.is_unpublishable
                    if writer and _is_worth_publishing(compared, difference):
                        writer.add_revision(replayed, compared.changed_parts)
                        writer.take_in_holds(replayed.start)
                        totals.published += 1
                if writer and not request.keep_standing_data:
                    writer.adopt_standing_data()
        moves = list(half_hour_moves(before, list(after.values()), request.materiality_percent or Decimal(0)))
        _count(totals, differences, moves)
        return {"differences": codec.pack(differences), "half_hours": codec.pack(moves)}


def _is_worth_publishing(compared: Comparison, difference: Difference) -> bool:
    """Return whether the period needs a new revision. Raise InputError if it would lose its price unexplained.

    A new `rules_at` or override is recorded even where the price stays, so that it outlives a later correction.
    """
    stored, [after] = compared.row, compared.after
    if compared.is_unpublishable:
        cause = f"would lose its price, lacking {'; '.join(after.pricing.missing)}. None of the day was published"
        raise InputError(Problem(cause, period=iso(stored.start)))
    has_same_choice = RuleChoice(stored.rules_at, read_overrides(stored.overrides)) == after.choice
    has_other_inputs = compared.has_other_schedule or compared.has_held_records
    return difference.moved or bool(difference.rules) or has_other_inputs or not has_same_choice


def _count(totals: Totals, differences: list[Difference], moves: list[HalfHourMove]) -> None:
    totals.results_changed = len(differences)
    totals.results_from_other_engine = sum(bool(each.engine) for each in differences)
    totals.results_from_other_standing_data = sum(bool(each.standing_data) for each in differences)
    totals.prices_changed = sum(each.price_before != each.price_after for each in differences)
    totals.flags_changed = sum(change.field in FLAG_NAMES for each in differences for change in each.flags)
    totals.half_hours = len(moves)
    totals.half_hours_changed = sum(move.price_before != move.price_after for move in moves)
    totals.half_hours_material = sum(move.material for move in moves)
    totals.half_hour_change_sum += sum(move.change for move in moves if move.change)
