"""Starting, publishing and cancelling replays."""

from collections import Counter
from collections.abc import Callable, Mapping
from datetime import date, datetime
from hashlib import sha256
from typing import Any

import msgspec

from flagtag import __version__
from flagtag.market.calendar import day_start, iso, trading_day
from flagtag.market.errors import ConflictError, InputError, Problem, ReusedKeyError
from flagtag.market.exact_json import dumps, loads_trusted
from flagtag.market.rulebook import read_overrides
from flagtag.market.validation import validated
from flagtag.runtime.opening import Runtime
from flagtag.services.history.coverage import IMPACTS, REPLAYS, coverage
from flagtag.services.policy.rules import CONSTRAINT_LISTS, require_known_constraints
from flagtag.services.replay import queue
from flagtag.services.replay.notes import note_on_semos_periods
from flagtag.services.replay.previews import require_unchanged
from flagtag.services.replay.replays import PREVIEWS, status_of, summary_of
from flagtag.services.replay.request_and_report import ReplayRequest
from flagtag.store import flag_history, holds, ledger, periods, prices, replays
from flagtag.store.run_book import StoredRunBook

Columns = Mapping[str, Any]
"""More columns for the new replay's row."""


def _periods_by_day(snapshot: ledger.Snapshot, first: datetime, last: datetime, with_held: bool) -> dict[date, int]:
    """Count each day's stored periods. `with_held` adds the gaps of closed days that held records fill."""
    days = Counter(prices.periods_by_day(snapshot, first, last))
    if with_held and (held := holds.starts(snapshot, first, last)):
        days.update(map(trading_day, held - periods.stored_starts(snapshot, min(held), last)))
    return dict(sorted(days.items()))


def _queue(runtime: Runtime, request: ReplayRequest, sender: str, columns: Columns) -> int:
    """Queue a job for each trading day with stored periods. Workers use this process's rulebook."""
    overrides, variants = read_overrides(request.overrides), list(map(read_overrides, request.variants))
    checked = {"overrides": overrides, "sweep": {name: [each[name] for each in variants] for name in request.sweep}}
    percent, rulebook = request.materiality_percent, runtime.rulebook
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
                require_known_constraints(each, flag_history.known_names(snapshot, "constraint"), rulebook)
            for day in days:
                rulebook.at(request.rules_at or day_start(day), each)

    def work(commit: ledger.Commit) -> int:
        replay_id = replays.create(
            commit,
            days,
            sender=sender,
            range_start=first,
            range_end=last,
            as_of=snapshot.as_of,
            request={**loads_trusted(dumps(request)), **checked, "materiality_percent": percent},
            rulebook=rulebook.values,
            engine_version=__version__,
            coverage=covered,
            **columns,
        )
        queue.enqueue(commit.connection, replay_id, days)
        of_preview = f", of what replay {columns['preview_id']} showed" if "preview_id" in columns else ""
        commit.record(f"replay {replay_id}, mode {request.mode}{of_preview}", days)
        return replay_id

    return ledger.write(runtime.database, work, sender, request.reason, "replay")


def _once(runtime: Runtime, sender: str, key: str | None, asked: object, begin: Callable[[Columns], int]) -> int:
    """Return the id of the replay that this sender started with this idempotency key, or else `begin` one."""
    if key is None:
        return begin({})
    digest = sha256(msgspec.json.encode(loads_trusted(dumps(asked)), order="sorted")).digest()

    def earlier() -> int | None:
        with runtime.database.reading() as connection:
            number, its_digest = replays.started_with(connection, sender, key) or (None, digest)
        if its_digest != digest:
            cause = f"started replay {number}, with another request; give each request a key of its own"
            raise ReusedKeyError(Problem(cause, "Idempotency-Key"))
        return number

    if number := earlier():
        return number
    try:
        return begin({"idempotency_key": key, "request_digest": digest})
    except ConflictError:
        if number := earlier():  # A copy of this request got in first.
            return number
        raise


def start(runtime: Runtime, request: ReplayRequest, sender: str, key: str | None = None) -> int:
    """Start a replay, and return its id. With an idempotency `key`, asking again gives the same replay."""
    return _once(runtime, sender, key, request, lambda columns: _queue(runtime, request, sender, columns))


def _publishing(runtime: Runtime, preview_id: int, reason: str) -> ReplayRequest:
    """Return the request that publishes a preview. Raise ConflictError if the preview cannot be published."""
    with ledger.read(runtime.database) as snapshot:
        preview = replays.find(snapshot.connection, preview_id)
        shown = summary_of(snapshot.connection, preview, replays.days(snapshot.connection, preview_id))
        if shown.mode not in PREVIEWS:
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
        require_unchanged(snapshot, StoredRunBook(snapshot), runtime.rulebook_on(snapshot.connection), preview, span)
    return validated(ReplayRequest, preview.request | {"publish": True, "reason": reason})


def publish(runtime: Runtime, preview_id: int, sender: str, reason: str, key: str | None = None) -> int:
    """Start a replay that publishes a finished what-if. Each day's job checks once more that nothing has changed."""

    def begin(columns: Columns) -> int:
        return _queue(runtime, _publishing(runtime, preview_id, reason), sender, {**columns, "preview_id": preview_id})

    return _once(runtime, sender, key, [preview_id, reason], begin)


def cancel(runtime: Runtime, replay_id: int, sender: str, reason: str | None = None) -> None:
    """Cancel a replay. Days that have finished stay as they are, and a day in progress is rolled back whole."""

    def work(commit: ledger.Commit) -> None:
        replays.find(commit.connection, replay_id)
        if (status := status_of(replays.days(commit.connection, replay_id))) in ("done", "failed"):
            raise ConflictError(f"replay {replay_id} has already finished as {status}")
        replays.cancel(commit, replay_id)

    ledger.write(runtime.database, work, sender, reason, "cancellation")
