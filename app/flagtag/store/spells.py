"""The unbroken runs of periods in which a constraint bound."""

from dataclasses import dataclass
from datetime import datetime
from typing import Annotated, Any

import msgspec

from flagtag.market.calendar import PERIOD, day_bounds
from flagtag.market.numbers import about
from flagtag.market.result import FLAGGING_STATES, End, Start
from flagtag.store.day_summaries import Summary, resumed_from
from flagtag.store.flag_history import FlagFilter, SourceField, current_sets
from flagtag.store.flag_sets import STATE_LETTER
from flagtag.store.ledger import Snapshot
from flagtag.store.records import FlagSource
from flagtag.store.tables.history import flag_sets

f = flag_sets.c
Place = tuple[datetime, str, FlagSource]
_Piece = tuple[datetime, str, FlagSource, datetime]
"""The part of a spell that lies in one day: its place, and its end."""
_BOUND = {STATE_LETTER[state] for state in FLAGGING_STATES}


@dataclass(slots=True)
class Spell:
    """An unbroken run of periods in which a constraint was binding or breached.

    A period with no flags ends it. Unless the source is a schedule, it is a run in which the constraint flagged an
    action, and the constraint may have bound for longer.
    """

    constraint: str
    start: Start
    end: End
    periods: int
    source: SourceField
    cut_by_range: Annotated[bool, about("Whether the spell goes on outside the range. Only the part inside is given.")]


def _pieces(snapshot: Snapshot, start: datetime, end: datetime) -> list[_Piece]:
    query = current_sets(snapshot, FlagFilter(start, end), f.start, f.source, f.constraints, f.constraint_states)
    pieces: list[list[Any]] = []
    latest: dict[tuple[str, FlagSource], list[Any]] = {}
    for at, source, names, letters in snapshot.rows(query.order_by(f.start)):
        for name in (name for name, letter in zip(names, letters, strict=True) if letter in _BOUND):
            if not (piece := latest.get((name, source))) or piece[3] != at:
                pieces.append(piece := [at, name, source, at])
                latest[name, source] = piece
            piece[3] += PERIOD
    return sorted(map(tuple, pieces))


DAYS = Summary("spells", msgspec.json.Decoder(list[_Piece]), _pieces)


def spells(snapshot: Snapshot, wanted: FlagFilter, after: Place | None, limit: int) -> list[tuple[Place, Spell]]:
    """Return the first `limit` spells past `after`, ordered by start, constraint and source."""
    # Begin before the cursor's period, so that a spell which was already under way is not taken for a new one.
    first = resumed_from(wanted.start, after[0] - PERIOD if after else None)
    found: list[Spell] = []
    latest: dict[tuple[str, FlagSource], Spell] = {}
    for day, pieces in DAYS.over(snapshot, first, wanted.end):
        for start, name, source, end in pieces:
            if wanted.constraint not in (None, name) or wanted.source not in (None, source):
                continue
            if (spell := latest.get((name, source))) and spell.end == start:
                spell.end = end
            elif len(found) < limit:
                latest[name, source] = spell = Spell(name, start, end, 0, source, False)
                found += [spell] if after is None or (start, name, source) > after else []
        day_end = day_bounds(day)[1]
        if len(found) == limit and all(spell.end < day_end for spell in found):
            break
    before = {(end, name, source) for _, name, source, end in _pieces(snapshot, wanted.start - PERIOD, wanted.start)}
    beyond = {piece[:3] for piece in _pieces(snapshot, wanted.end, wanted.end + PERIOD)}
    for spell in found:
        subject = spell.constraint, spell.source
        spell.periods = (spell.end - spell.start) // PERIOD
        spell.cut_by_range = (spell.start, *subject) in before or (spell.end, *subject) in beyond
    return [((spell.start, spell.constraint, spell.source), spell) for spell in found]
