"""Starting, watching and cancelling replays."""

from collections import Counter
from collections.abc import Iterator, Sequence
from datetime import date, datetime
from decimal import Decimal
from itertools import islice
from typing import Any, TypeVar

import msgspec
from sqlalchemy import Connection

from flagtag import __version__
from flagtag.market.calendar import day_start, iso, trading_day
from flagtag.market.errors import ConflictError, InputError, Problem
from flagtag.market.exact_json import dumps, loads_trusted
from flagtag.market.rulebook import read_overrides
from flagtag.market.validation import validated
from flagtag.runtime.opening import Runtime
from flagtag.services.history import impacts
from flagtag.services.history.coverage import IMPACTS, REPLAYS, Coverage, coverage
from flagtag.services.history.paging import Page, Paged, Position, resume, take
from flagtag.services.periods.differences import Difference
from flagtag.services.policy.rules import CONSTRAINT_LISTS, require_known_constraints
from flagtag.services.replay import queue
from flagtag.services.replay.notes import note_on_semos_periods, notes
from flagtag.services.replay.previews import require_unchanged
from flagtag.services.replay.request_and_report import (
    AnalysisPage,
    DayProgress,
    HalfHourMove,
    ReplayReport,
    ReplayRequest,
    ReplaySummary,
    Totals,
)
from flagtag.services.replay.sweeps import SweptDay, sweep_rows
from flagtag.store import codec, flag_history, holds, ledger, periods, prices, replays
from flagtag.store.replays import ReplayStatus, StoredDay, StoredReplay
from flagtag.store.run_book import StoredRunBook

_INLINE = 300
_PREVIEWS = "verify", "what_if"
_COLUMNS: dict[type, str] = {Difference: "differences", HalfHourMove: "half_hours"}
Row = TypeVar("Row", Difference, HalfHourMove)


def _periods_by_day(snapshot: ledger.Snapshot, first: datetime, last: datetime, with_held: bool) -> dict[date, int]:
    """Count each day's stored periods. `with_held` adds the gaps of closed days that held records fill."""
    days = Counter(prices.periods_by_day(snapshot, first, last))
    if with_held and (held := holds.starts(snapshot, first, last)):
        days.update(map(trading_day, held - periods.stored_starts(snapshot, min(held), last)))
    return dict(sorted(days.items()))


def start(runtime: Runtime, request: ReplayRequest, sender: str, preview_id: int | None = None) -> int:
    """Queue a job for each trading day with stored periods. Workers use this process's rulebook."""
    overrides, variants = read_overrides(request.overrides), list(map(read_overrides, request.variants))
    checked = {"overrides": overrides, "sweep": {name: [each[name] for each in variants] for name in request.sweep}}
    percent = request.materiality_percent
    percent = runtime.settings.materiality_percent if percent is None else percent
    with ledger.read(runtime.database) as snapshot:
        first, last = request.periods()
        days = _periods_by_day(snapshot, first, last, with_held=not request.impacts)
        covered = coverage(snapshot, request, IMPACTS if request.impacts else REPLAYS)
        if not days:
            cause = ". ".join(
                [f"no period is stored from {iso(first)} to {iso(last)}", *note_on_semos_periods(covered)]
            )
            raise InputError(Problem(cause, "trading_day" if request.trading_day else "from"))
        for each in variants:
            if not each.keys().isdisjoint(CONSTRAINT_LISTS):
                require_known_constraints(each, flag_history.known_names(snapshot, "constraint"), runtime.rulebook)
            for day in days:
                runtime.rulebook.at(request.rules_at or day_start(day), each)
    with runtime.database.writing() as connection:
        replay_id = replays.create(
            connection,
            days,
            sender=sender,
            range_start=first,
            range_end=last,
            as_of=snapshot.as_of,
            request={**loads_trusted(dumps(request)), **checked, "materiality_percent": percent},
            rulebook=runtime.rulebook.values,
            engine_version=__version__,
            preview_id=preview_id,
            coverage=covered,
        )
        queue.enqueue(connection, replay_id, days)
    return replay_id


def publish(runtime: Runtime, preview_id: int, sender: str, reason: str) -> int:
    """Start a replay that publishes a finished what-if. Each day's job checks once more that nothing has changed."""
    with ledger.read(runtime.database) as snapshot:
        preview = replays.find(snapshot.connection, preview_id)
        shown = _summary(preview, replays.days(snapshot.connection, preview_id))
        if shown.mode not in _PREVIEWS:
            raise ConflictError(
                f"replay {preview_id} has the mode {shown.mode}; only a what_if or a verify can be published"
            )
        if shown.status != "done":
            raise ConflictError(
                f"replay {preview_id} has the status {shown.status}; only one that is done can be published"
            )
        if count := shown.totals.unpublishable:
            raise ConflictError(
                f"replay {preview_id} would leave {count} of its periods with no price, so it cannot be published"
            )
        span = preview.range_start, preview.range_end
        require_unchanged(snapshot, StoredRunBook(snapshot), runtime.rulebook, preview, span)
    publishing = validated(ReplayRequest, preview.request | {"publish": True, "reason": reason})
    return start(runtime, publishing, sender, preview_id)


def _status(days: Sequence[StoredDay]) -> ReplayStatus:
    states = {day.status for day in days}
    if states == {"queued"}:
        return "queued"
    if states.intersection(replays.UNFINISHED):
        return "running"
    return "failed" if "failed" in states else "cancelled" if "cancelled" in states else "done"


def _summary(replay: StoredReplay, days: Sequence[StoredDay]) -> ReplaySummary:
    request = validated(ReplayRequest, replay.request)
    totals, findings = Totals(), [day.causes for day in days if day.causes]
    ends = [day.finished_at for day in days if day.finished_at]
    covered = msgspec.convert(replay.coverage, Coverage | None)
    for day in days:
        totals.add(day.totals or {})
    can_be_published = request.mode in _PREVIEWS and _status(days) == "done" and not totals.unpublishable
    takes_in_more = any(day.get("other_standing_data") or day.get("changed_rules") for day in findings)
    has_effect = totals.has_differences or totals.held_records > 0 or takes_in_more
    return ReplaySummary(
        **{name: getattr(replay, name) for name in ("id", "created_at", "sender", "as_of", "preview_id")},
        **{
            name: getattr(request, name)
            for name in ("mode", "rules_at", "overrides", "reset", "publish", "reason", "materiality_percent")
        },
        strike_price=request.strike_price,
        status=_status(days),
        finished_at=max(ends) if len(ends) == len(days) else None,
        start=replay.range_start,
        end=replay.range_end,
        periods=sum(day.periods for day in days),
        periods_done=sum(day.periods_done for day in days),
        changed=totals.prices_changed,
        totals=totals,
        error=next((f"{day.trading_day}: {day.error}" for day in days if day.error), None),
        coverage=covered,
        is_worth_publishing=can_be_published and has_effect,
        notes=list(notes(request, covered, totals, findings, _status(days) == "done" and len(findings) == len(days))),
    )


def summary(runtime: Runtime, replay_id: int) -> ReplaySummary:
    with runtime.database.reading() as connection:
        return _summary(replays.find(connection, replay_id), replays.days(connection, replay_id))


def _outcomes(
    connection: Connection, replay_id: int, days: Sequence[StoredDay], kind: type[Row], after: tuple[date, int] | None
) -> Iterator[tuple[tuple[date, int], Row]]:
    """Yield the replay's differences or half hours in time order, each with its place.

    They stop at the first unfinished day, because a cursor could otherwise pass over it.
    """
    decoder = msgspec.json.Decoder(list[kind], float_hook=Decimal)  # type: ignore[valid-type]
    for day in days:
        if day.status in replays.UNFINISHED:
            return
        has_rows = day.status == "done" and day.total("half_hours" if kind is HalfHourMove else "results_changed")
        if has_rows and (after is None or day.trading_day >= after[0]):
            blob = replays.outcome(connection, replay_id, day.trading_day, _COLUMNS[kind])
            rows: list[Row] = decoder.decode(codec.zstd.decompress(blob))
            places = ((day.trading_day, index) for index in range(len(rows)))
            yield from ((place, row) for place, row in zip(places, rows, strict=True) if not after or place > after)


def _page_of_outcomes(
    connection: Connection, replay: StoredReplay, days: Sequence[StoredDay], kind: type[Row], query: Paged
) -> Page[Row]:
    _, after = resume(name := f"{_COLUMNS[kind]} of replay {replay.id}", query, tuple[date, Position])
    if kind is Difference:  # One difference can list hundreds of flags.
        query = query.model_copy(update={"limit": min(query.limit, _INLINE)})
    return take(name, query, _outcomes(connection, replay.id, days, kind, after), replay.as_of)


def report(runtime: Runtime, replay_id: int) -> ReplayReport:
    with runtime.database.reading() as connection:
        replay, days = replays.find(connection, replay_id), replays.days(connection, replay_id)
        head = _summary(replay, days)
        differences = _page_of_outcomes(connection, replay, days, Difference, Paged.model_validate({}))
        moved_days = [d for d in days if d.status != "done" or d.total("half_hours_changed")]
        moves = (move for _, move in _outcomes(connection, replay_id, moved_days, HalfHourMove, None))
        as_asked = ledger.Snapshot(connection, replay.as_of)
        held = [] if head.mode == "impacts" else holds.records(as_asked, head.start, head.end, limit=_INLINE)
        return ReplayReport(
            **{name: getattr(head, name) for name in ReplaySummary.__slots__},
            days=[DayProgress(d.trading_day, d.status, d.periods, d.periods_done, d.error) for d in days],
            differences=differences.items,
            next=differences.next,
            half_hours=list(islice((move for move in moves if move.price_before != move.price_after), _INLINE)),
            sweep=_analysis(connection, replay, days) if head.mode == "sweep" else [],
            impacts=_analysis(connection, replay, days) if head.mode == "impacts" else [],
            held=[record for _, record in held],
        )


def _analysis(connection: Connection, replay: StoredReplay, days: Sequence[StoredDay]) -> list[Any]:
    """Return the rows of a sweep or of impacts.

    There are none until every day is done, because figures for part of the range would pass for the whole.
    """
    if _status(days) != "done":
        return []
    request = validated(ReplayRequest, replay.request)
    texts = (codec.zstd.decompress(replays.outcome(connection, replay.id, day.trading_day, "analysis")) for day in days)
    if request.impacts:
        return impacts.summed(day for text in texts for day in msgspec.json.decode(text, type=list[impacts.DayImpacts]))
    [(parameter, values)] = request.sweep.items()
    swept = [msgspec.json.decode(text, type=list[SweptDay]) for text in texts]
    return sweep_rows(parameter, values, swept, request.strike_price is not None)


def _finished(connection: Connection, replay_id: int) -> tuple[StoredReplay, list[StoredDay]]:
    replay, days = replays.find(connection, replay_id), replays.days(connection, replay_id)
    if (status := _status(days)) in replays.UNFINISHED:
        raise ConflictError(f"replay {replay_id} is still {status}; its lists are given once it has finished")
    return replay, days


def analysis(runtime: Runtime, replay_id: int, mode: str, query: Paged) -> AnalysisPage[Any]:
    """A page of a finished replay's sweep or impacts. It is empty for a replay of another kind."""
    _, after = resume(name := f"{mode} of replay {replay_id}", query, Position)
    with runtime.database.reading() as connection:
        replay, days = _finished(connection, replay_id)
        rows = _analysis(connection, replay, days) if validated(ReplayRequest, replay.request).mode == mode else []
    found = take(name, query, list(enumerate(rows, 1))[after:], replay.as_of)
    return AnalysisPage(found.items, found.next, found.as_of, _summary(replay, days).coverage)


def outcomes(runtime: Runtime, replay_id: int, kind: type[Row], query: Paged) -> Page[Row]:
    """A page of a finished replay's differences or half hours."""
    with runtime.database.reading() as connection:
        return _page_of_outcomes(connection, *_finished(connection, replay_id), kind, query)


def listing(runtime: Runtime, query: Paged) -> Page[ReplaySummary]:
    """Return a page of replays, newest first."""
    _, before = resume("replays", query, Position)
    with ledger.read(runtime.database) as snapshot:
        connection = snapshot.connection
        found = replays.newest(connection, before, query.limit + 1)
        rows = ((replay.id, _summary(replay, replays.days(connection, replay.id))) for replay in found)
        return take("replays", query, rows, snapshot.as_of or ledger.BEFORE_ALL)


def cancel(runtime: Runtime, replay_id: int) -> None:
    """Cancel a replay. Days that have finished stay as they are, and a day in progress is rolled back whole."""
    with runtime.database.writing() as connection:
        replays.find(connection, replay_id)
        if (status := _status(replays.days(connection, replay_id))) in ("done", "failed"):
            raise ConflictError(f"replay {replay_id} has already finished as {status}")
        replays.cancel(connection, replay_id)
