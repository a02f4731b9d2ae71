"""One job: one trading day of one replay, finished whole or not at all."""

import logging
import time
from collections.abc import Iterator, Sequence
from dataclasses import asdict
from datetime import date, datetime
from decimal import Decimal
from typing import Any

from flagtag.market.calendar import day_bounds, half_hour_ceiling, half_hour_start, iso
from flagtag.market.errors import InputError, Problem
from flagtag.market.numbers import EXACT
from flagtag.market.result import FLAG_NAMES
from flagtag.market.rulebook import Rulebook, read_overrides
from flagtag.market.validation import validated
from flagtag.pricing.explanation import ignored_in_vain
from flagtag.pricing.half_hours import PeriodPrice, period_price, settlement_prices
from flagtag.pricing.impacts import causes_of
from flagtag.services.history import impacts
from flagtag.services.periods import ingest
from flagtag.services.periods.differences import Difference
from flagtag.services.policy.rules import CONSTRAINT_LISTS
from flagtag.services.replay.recomputing import Replayed, Replayer, RuleChoice, Whole
from flagtag.services.replay.request_and_report import HalfHourMove, ReplayRequest, Totals
from flagtag.services.replay.sweeps import swept_day
from flagtag.store import codec, ledger, periods, prices, replays
from flagtag.store.database import Database
from flagtag.store.errors import UNAVAILABLE, StoreError
from flagtag.store.period_writer import Head, PeriodWriter

log = logging.getLogger(__name__)

_BATCH = 48
_SECONDS_BETWEEN_REPORTS = 0.2


class _NotWanted(Exception):
    """The day was cancelled, or another worker finished it."""


def run_day(database: Database, replay_id: int, day: date) -> None:
    """Safe to run again at any point: the outcome and any revisions commit together."""
    try:
        with database.reading() as connection:
            replay = replays.find(connection, replay_id)
        request = validated(ReplayRequest, replay.request)
        job = _DayJob(database, replay, request, day)
        ledger.write(database, job.run, replay.sender, request.reason)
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
    def __init__(self, database: Database, replay: Any, request: ReplayRequest, day: date) -> None:
        self._database, self._replay, self._request, self._day = database, replay, request, day
        first, last = day_bounds(day)
        self._start: datetime = max(first, replay.range_start)
        self._end: datetime = min(last, replay.range_end)
        self._reported = 0.0
        self._causes, self._given = set[str](), set[str]()
        self._names_constraints = not request.variants[0].keys().isdisjoint(CONSTRAINT_LISTS)

    def _report(self, done: int) -> None:
        """On its own connection, so that progress shows before the day commits."""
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
        self._report(0)
        if request.publish:
            commit.lock_days([self._day])
        snapshot = ledger.Snapshot(commit.connection, None if request.publish else self._replay.as_of)
        if request.impacts:
            days = [each for _, each in impacts.DAYS.over(snapshot, self._start, self._end, keep=False)]
            outcome = {"totals": asdict(Totals()), "analysis": codec.pack(days), "periods_done": replays.ALL_PERIODS}
        else:
            rows = periods.with_pricing_parts(snapshot, self._start, self._end)
            replayer = Replayer(request, Rulebook.from_data(self._replay.rulebook), snapshot, request.variants)
            # Whole half hours, since a range may begin or end inside one.
            before = prices.period_prices(snapshot, half_hour_start(self._start), half_hour_ceiling(self._end))
            outcome = {"periods": len(rows), "periods_done": len(rows)}
            if request.sweep:
                outcome |= self._sweep(replayer, rows, before)
            else:
                outcome |= self._compare(replayer, rows, before, PeriodWriter(commit))
            outcome["causes"] = {"flagging": sorted(self._causes), "given": sorted(self._given)}
        if not replays.update_day(commit.connection, self._replay.id, self._day, status="done", **outcome):
            raise _NotWanted

    def _batches(self, rows: Sequence[Any]) -> Iterator[Sequence[Any]]:
        for offset in range(0, len(rows), _BATCH):
            yield rows[offset : offset + _BATCH]
            self._report(min(offset + _BATCH, len(rows)))

    def _note_causes(self, outcomes: list[Replayed]) -> None:
        if self._names_constraints:
            stored = outcomes[0].stored
            self._causes |= causes_of(stored.pricing.actions).union(stored.rules.lifted_constraints)
            for each in outcomes:
                self._causes |= causes_of(each.pricing.actions)
                self._given.update(ignored_in_vain(each.pricing.actions, each.choice.rules))

    def _sweep(self, replayer: Replayer, rows: Sequence[Any], before: list[PeriodPrice]) -> dict[str, Any]:
        after = []
        for batch in self._batches(rows):
            for outcomes in replayer.replay(batch):
                self._note_causes(outcomes)
                after.append(
                    [period_price(each.stored.row.start, each.pricing, each.choice.rules) for each in outcomes]
                )
        days = [swept_day(before, list(each), self._request.strike_price) for each in zip(*after, strict=True)]
        return {"totals": asdict(Totals()), "analysis": codec.pack(days)}

    def _compare(
        self, replayer: Replayer, rows: Sequence[Any], before: list[PeriodPrice], writer: PeriodWriter
    ) -> dict[str, Any]:
        request, totals, after = self._request, Totals(), {each.start: each for each in before}
        differences: list[Difference] = []
        for batch in self._batches(rows):
            heads = writer.heads([row.start for row in batch]) if request.publish else {}
            for [each] in replayer.replay(batch):
                self._note_causes([each])
                start = each.stored.row.start
                after[start] = period_price(start, each.pricing, each.choice.rules)
                if each.pricing is each.stored.pricing:
                    continue
                if (difference := replayer.difference(each)).moved:
                    differences.append(difference)
                if request.publish and each.whole and _is_worth_publishing(each, difference):
                    _publish(writer, heads[start], each.whole, each.choice)
                    totals.published += 1
            writer.flush()
        moves = list(half_hour_moves(before, list(after.values()), request.materiality_percent or Decimal(0)))
        _count(totals, differences, moves)
        return {"totals": asdict(totals), "differences": codec.pack(differences), "half_hours": codec.pack(moves)}


def _publish(writer: PeriodWriter, head: Head, whole: Whole, choice: RuleChoice) -> None:
    if whole.new_schedule:
        writer.add_part(head, whole.new_schedule)
        head.in_use["schedule"] = whole.new_schedule
    ingest.record(writer, head, whole.document, whole.result, whole.flags, choice.rules_at, choice.overrides)


def _is_worth_publishing(each: Replayed, difference: Difference) -> bool:
    """Choices are recorded even where the price stays, so that they outlive a later correction."""
    stored, choice = each.stored.row, each.choice
    if difference.price_before is not None and difference.price_after is None:
        cause = f"would lose its price, lacking {'; '.join(each.pricing.missing)}. None of the day was published"
        raise InputError(Problem(cause, period=iso(stored.start)))
    same_choices = (stored.rules_at, read_overrides(stored.overrides)) == (choice.rules_at, choice.overrides)
    return difference.moved or bool(difference.rules or difference.standing_data) or not same_choices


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
