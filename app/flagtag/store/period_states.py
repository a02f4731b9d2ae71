"""What is stored for each period of a day, so that an answer can say what it covers."""

from collections import defaultdict
from dataclasses import dataclass
from datetime import datetime
from itertools import groupby
from typing import Any, Literal, NamedTuple

import msgspec
from sqlalchemy import func, select

from flagtag.market.calendar import half_hour_start, starts, whole_half_hours
from flagtag.market.result import Status
from flagtag.store import holds, published
from flagtag.store.day_summaries import Summary
from flagtag.store.flag_history import FlagFilter, current_sets, flagged_by_no_constraint
from flagtag.store.ledger import Snapshot
from flagtag.store.periods import is_current, parts_from_semo
from flagtag.store.records import FlagSource
from flagtag.store.tables.history import flag_sets, revisions

f, r = flag_sets.c, revisions.c


class PeriodState(NamedTuple):
    ours: Status | Literal["held"] | None
    """The status of our result. `held` is a gap in a closed day, which held records would fill."""
    has_semos_price: bool
    has_semos_half_hour: bool
    flag_sources: tuple[FlagSource, ...]
    sources_with_unnamed_flags: tuple[FlagSource, ...]
    """The sources that have an SO flag which names no constraint."""
    is_from_semos_set: bool
    """Whether our result was made from SEMO's ranked set."""


@dataclass(slots=True)
class DayStates:
    runs: list[tuple[PeriodState, datetime, int]]
    """Each unbroken run of periods in one state, with its start and length. A period with nothing stored is in none."""
    invented: bool


_NOTHING_STORED = PeriodState(None, False, False, (), (), False)


def _day_states(snapshot: Snapshot, start: datetime, end: datetime) -> DayStates:
    query = select(r.start, r.status, r.invented, parts_from_semo())
    results = snapshot.rows(query.where(r.start >= start, r.start < end, is_current(snapshot)))
    from_semos_set = {row.start for row in results if "acceptances" in row.from_semo}
    ours: dict[datetime, Any] = dict.fromkeys(holds.starts(snapshot, start, end), "held")
    ours |= {row.start: row.status for row in results}
    theirs = published.reports_between(snapshot, *whole_half_hours(start, end))
    sources, unnamed = defaultdict(list), defaultdict(list)
    with_flags = current_sets(snapshot, FlagFilter(start, end), f.start, f.source).where(func.length(f.flag_codes) > 0)
    for at, source in snapshot.rows(with_flags.order_by(f.source)):
        sources[at].append(source)
    for at, source, _ in flagged_by_no_constraint(snapshot, start, end):
        unnamed[at].append(source)

    def state_at(at: datetime) -> PeriodState:
        return PeriodState(
            ours=ours.get(at),
            has_semos_price=(at, "five_minute") in theirs,
            has_semos_half_hour=(half_hour_start(at), "half_hour") in theirs,
            flag_sources=tuple(sources[at]),
            sources_with_unnamed_flags=tuple(unnamed[at]),
            is_from_semos_set=at in from_semos_set,
        )

    runs = ((state, list(run)) for state, run in groupby(starts(start, end), state_at) if state != _NOTHING_STORED)
    return DayStates([(state, run[0], len(run)) for state, run in runs], any(row.invented for row in results))


DAYS = Summary("period states", msgspec.json.Decoder(DayStates), _day_states)
