"""What a commit says of itself in the activity: its kind, the trading days that it touched, and its details."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from datetime import date, datetime
from typing import Any, Literal

from flagtag.market.calendar import PERIOD, days_between, iso, trading_day

Action = Literal[
    "write",
    "import",
    "withdrawal",
    "closing",
    "replay",
    "publication",
    "cancellation",
    "key_created",
    "key_revoked",
    "rulebook",
    "restore",
]


@dataclass(slots=True)
class Act:
    days: set[date] = field(default_factory=set)
    rulebook: str | None = None
    """For a change of rulebook, its amendments as JSON."""
    _details: dict[str, set[datetime]] = field(default_factory=dict)

    def add_days_of(self, rows: Iterable[Mapping[str, Any]]) -> None:
        """Note the trading days that some rows of the history are about."""
        for row in rows:
            if "trading_day" in row:
                self.days.add(row["trading_day"])
            elif "end" in row:
                self.days.update(days_between(row["start"], row["end"]))
            elif start := row.get("start") or row.get("standing_from"):
                self.days.add(trading_day(start))

    def add_detail(self, text: str, *periods: datetime) -> None:
        """Add a phrase to the details. One that is added for several periods is given once, with their span."""
        self._details.setdefault(text, set()).update(periods)

    def details(self) -> Iterator[str]:
        for text, periods in self._details.items():
            if len(periods) > 1:
                yield f"{text}, for {len(periods)} periods from {iso(min(periods))} to {iso(max(periods) + PERIOD)}"
            else:
                yield f"{text}, for period {iso(min(periods))}" if periods else text
