"""Reports on replays: their progress, their totals and their lists."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import date
from itertools import islice
from typing import Any

import msgspec
from sqlalchemy import Connection

from flagtag.market.errors import ConflictError
from flagtag.market.validation import validated
from flagtag.runtime.opening import Runtime
from flagtag.services.history import impacts
from flagtag.services.history.coverage import Coverage
from flagtag.services.history.paging import Id, Page, Paged, Position, resume, take
from flagtag.services.periods.differences import Difference
from flagtag.services.replay.notes import notes
from flagtag.services.replay.outcomes import COLUMNS, Row, outcomes_of_day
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
from flagtag.store import codec, holds, ledger, lost_history, replays
from flagtag.store.replays import ReplayStatus, StoredDay, StoredReplay

_INLINE = 300
PREVIEWS = "verify", "what_if"


def status_of(days: Sequence[StoredDay]) -> ReplayStatus:
    states = {day.status for day in days}
    if states == {"queued"}:
        return "queued"
    if states.intersection(replays.UNFINISHED):
        return "running"
    return "failed" if "failed" in states else "cancelled" if "cancelled" in states else "done"


def summary_of(connection: Connection, replay: StoredReplay, days: Sequence[StoredDay]) -> ReplaySummary:
    request = validated(ReplayRequest, replay.request)
    totals, findings = Totals(), [day.causes for day in days if day.causes]
    ends = [day.finished_at for day in days if day.finished_at]
    covered = msgspec.convert(replay.coverage, Coverage | None)
    for day in days:
        totals.add(day.totals or {})
    can_be_published = request.mode in PREVIEWS and status_of(days) == "done" and not totals.unpublishable
    publication = status_of(replays.days(connection, replay.publication_id)) if replay.publication_id else None
    takes_in_more = any(
        day.get("other_standing_data") or day.get("changed_rules") or day.get("reset") for day in findings
    )
    has_effect = totals.has_differences or totals.held_records > 0 or takes_in_more
    return ReplaySummary(
        **{name: getattr(replay, name) for name in ("id", "created_at", "sender", "as_of", "preview_id")},
        **{
            name: getattr(request, name)
            for name in ("mode", "rules_at", "overrides", "reset", "publish", "reason", "materiality_percent")
        },
        strike_price=request.strike_price,
        status=status_of(days),
        finished_at=max(ends) if len(ends) == len(days) else None,
        start=replay.range_start,
        end=replay.range_end,
        periods=sum(day.periods for day in days),
        periods_done=sum(day.periods_done for day in days),
        changed=totals.prices_changed,
        totals=totals,
        error=next((f"{day.trading_day}: {day.error}" for day in days if day.error), None),
        coverage=covered,
        is_worth_publishing=can_be_published and has_effect and publication in (None, "failed", "cancelled"),
        publication_id=replay.publication_id,
        publication_status=publication,
        notes=list(notes(request, covered, totals, findings, status_of(days) == "done" and len(findings) == len(days))),
    )


def summary(runtime: Runtime, replay_id: int) -> ReplaySummary:
    with runtime.database.reading() as connection:
        return summary_of(connection, replays.find(connection, replay_id), replays.days(connection, replay_id))


def _outcomes(
    connection: Connection, replay_id: int, days: Sequence[StoredDay], kind: type[Row], after: tuple[date, int] | None
) -> Iterator[tuple[tuple[date, int], Row]]:
    """Yield the replay's differences or half hours in time order, each with its place.

    They stop at the first unfinished day, because a cursor could otherwise pass over it.
    """
    for day in days:
        if day.status in replays.UNFINISHED:
            return
        has_rows = day.status == "done" and day.total("half_hours" if kind is HalfHourMove else "results_changed")
        if has_rows and (after is None or day.trading_day >= after[0]):
            rows = outcomes_of_day(connection, replay_id, day.trading_day, kind)
            places = ((day.trading_day, index) for index in range(len(rows)))
            yield from ((place, row) for place, row in zip(places, rows, strict=True) if not after or place > after)


def _page_of_outcomes(
    connection: Connection, replay: StoredReplay, days: Sequence[StoredDay], kind: type[Row], query: Paged
) -> Page[Row]:
    after = resume(name := f"{COLUMNS[kind]} of replay {replay.id}", query, tuple[date, Position]).after
    if kind is Difference:  # One difference can list hundreds of flags.
        query = query.model_copy(update={"limit": min(query.limit, _INLINE)})
    return take(
        name, query, _outcomes(connection, replay.id, days, kind, after), ledger.Snapshot(connection, replay.as_of)
    )


def sender_of(runtime: Runtime, replay_id: int) -> str:
    with runtime.database.reading() as connection:
        return replays.find(connection, replay_id).sender


def report(runtime: Runtime, replay_id: int) -> ReplayReport:
    with runtime.database.reading() as connection:
        replay, days = replays.find(connection, replay_id), replays.days(connection, replay_id)
        head = summary_of(connection, replay, days)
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
    if status_of(days) != "done":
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
    if (status := status_of(days)) in replays.UNFINISHED:
        raise ConflictError(f"replay {replay_id} is still {status}; its lists are given once it has finished")
    return replay, days


def analysis(runtime: Runtime, replay_id: int, mode: str, query: Paged) -> AnalysisPage[Any]:
    """A page of a finished replay's sweep or impacts. It is empty for a replay of another kind."""
    after = resume(name := f"{mode} of replay {replay_id}", query, Position).after
    with runtime.database.reading() as connection:
        replay, days = _finished(connection, replay_id)
        rows = _analysis(connection, replay, days) if validated(ReplayRequest, replay.request).mode == mode else []
        found = take(name, query, list(enumerate(rows, 1))[after:], ledger.Snapshot(connection, replay.as_of))
        return AnalysisPage(found.items, found.next, found.as_of, summary_of(connection, replay, days).coverage)


def outcomes(runtime: Runtime, replay_id: int, kind: type[Row], query: Paged) -> Page[Row]:
    """A page of a finished replay's differences or half hours."""
    with runtime.database.reading() as connection:
        return _page_of_outcomes(connection, *_finished(connection, replay_id), kind, query)


def listing(runtime: Runtime, query: Paged) -> Page[ReplaySummary]:
    """Return a page of replays, newest first."""
    _, before, rests_on = resume("replays", query, Id)
    with ledger.read(runtime.database, rests_on=rests_on) as snapshot:
        connection = snapshot.connection
        found = replays.newest(connection, before, query.limit + 1)
        rows = ((replay.id, summary_of(connection, replay, replays.days(connection, replay.id))) for replay in found)
        # Starting a replay changes no history, so the cursor rests on the last act of any kind.
        after_every_act = ledger.Snapshot(connection, lost_history.last_commit(connection))
        return replace(take("replays", query, rows, after_every_act), as_of=snapshot.as_of or ledger.BEFORE_ALL)
