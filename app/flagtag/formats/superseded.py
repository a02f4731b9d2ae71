"""Counts and names the figures that lose to a later publication."""

from copy import copy
from datetime import datetime

from flagtag.formats.reading import Reading
from flagtag.market.calendar import iso

_NAMED, _OUTRANKED_NAMED = 20, 5


class Superseded:
    """Notes each loss once, however often its period is read."""

    def __init__(self, reading: Reading) -> None:
        self._reading, self._count_note = reading, ""
        self._outranked: set[datetime] = set()
        self.losses: dict[tuple[str, datetime | None], str] = {}
        """The place of each figure that lost, by what it is and when it was published."""

    def copied_to(self, reading: Reading) -> "Superseded":
        """Return a copy that goes on counting in another reading, which has the notes made so far."""
        other = copy(self)
        other._reading, other.losses, other._outranked = reading, dict(self.losses), set(self._outranked)
        return other

    def add_outranked(self, start: datetime, text: str) -> None:
        """Note a half hour in which BM-095 differs from BM-026. It is no later publication, and so is not a loss."""
        earlier = len(self._outranked)
        self._outranked.add(start)
        if len(self._outranked) <= _OUTRANKED_NAMED:
            self._reading.note(text)
        else:
            total = "BM-095 differs from BM-026 in {} half hours, and is not used there"
            self._reading.note_first(total.format(len(self._outranked)), replacing=total.format(earlier))

    def add(self, what: str, published_at: datetime | None, place: str) -> None:
        if (what, published_at) in self.losses:
            return
        self.losses[what, published_at] = place
        if (count := len(self.losses)) <= _NAMED:
            dated = f"published at {iso(published_at)}" if published_at else "with no PublishTime"
            self._reading.note(f"{place}: {what}, {dated}, loses to a later publication, and is not used")
        named = f"; the first {_NAMED} are named" if count > _NAMED else ""
        earlier_note = self._count_note
        self._count_note = f"{count} of SEMO's figures lost to a later publication{named}"
        self._reading.note_first(self._count_note, replacing=earlier_note)
