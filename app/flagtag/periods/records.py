"""The records that a period has been sent, and the order in which they arrived.

Runs are ordered by id, and parts by their place in `PeriodRecords.parts`. `last_run_id_before` joins the two orders.
For example, run 7 and one part are stored for a period. An import then reads three files that cover it:

    position  file              what is noted
    1         run 7, again      sent_run_positions[7] = 1
    2         a whole schedule  read_position = 2, last_run_id_before = 7, stored_number = 2
    3         a new run, 8      sent_run_positions[8] = 3, new_run_positions[8] = 3

Runs are stored before parts, so only the positions show that the schedule came before run 8. They last for this one
request, and `last_run_id_before` keeps the answer. If all three are tied on `run_at`, run 8 wins, since 8 > 7.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime
from functools import cached_property
from math import inf
from typing import Any, Literal, Protocol

from flagtag.market.document import PARTS, Part, PeriodDocument, Schedule, in_fixed_order
from flagtag.market.exact_json import dumps
from flagtag.market.published import ExchangeRate, FiveMinutePrice
from flagtag.periods.run_book import RunBook

Origin = Literal["client", "semo", "withdrawal"]


class Content(Protocol):
    """A part in each form that may be wanted. None is made until it is."""

    @property
    def document(self) -> PeriodDocument:
        """A document that holds the part."""

    @property
    def text(self) -> bytes:
        """The part as JSON, or a withdrawal's reason."""

    @property
    def outline(self) -> Schedule | None:
        """Enough of a schedule to price with flags that are already known."""


@dataclass
class SentContent:
    document: PeriodDocument
    kind: Part
    text_as_sent: bytes | None = None

    @cached_property
    def text(self) -> bytes:
        return self.text_as_sent or dumps(getattr(self.document, self.kind))

    @property
    def outline(self) -> Schedule | None:
        return self.document.schedule


@dataclass(eq=False)
class PartRecord:
    """One arrival of a whole schedule, a list of acceptances or a system part, or the withdrawal of one."""

    kind: Part
    origin: Origin
    content: Content
    invented: bool = False
    run_at: datetime | None = None
    last_run_id_before: int = 0
    """The id of the last run to cover the period before this arrived."""
    ends_fallback: bool = False
    """A withdrawal ends your own parts so far. This one also ends what would step in: the runs, or SEMO's set."""
    stored_number: int = 0
    """Its number among the period's stored parts, or 0 while it is not stored."""
    is_legacy_semo_set: bool = False
    """It is a set of SEMO's that an earlier release priced from, whatever had come before it."""
    read_position: float = inf
    """Its place in the order in which some files were read."""

    def is_same(self, other: "PartRecord") -> bool:
        """The text settles it quickly. Values settle it where a default was spelt out, or rows were reordered."""
        if any(getattr(self, name) != getattr(other, name) for name in ("kind", "origin", "invented", "run_at")):
            return False
        return self is other or self.content.text == other.content.text or self._in_fixed_order == other._in_fixed_order

    @cached_property
    def _in_fixed_order(self) -> object:
        return in_fixed_order(getattr(self.content.document, self.kind))


def parts_of(
    document: PeriodDocument, origin: Origin = "client", texts: Mapping[str, bytes] = {}, position: float = inf
) -> list[PartRecord]:
    """A record for each part that the document gives. `texts` has the parts' JSON as it was sent."""
    return [
        PartRecord(
            kind,
            origin,
            SentContent(document, kind, texts.get(kind)),
            document.invented,
            getattr(part, "run_at", None),
            read_position=position,
        )
        for kind in PARTS
        if (part := getattr(document, kind)) is not None
    ]


@dataclass(frozen=True, slots=True)
class RuleChoice:
    """What was chosen in place of the rulebook's values for a period's own start."""

    rules_at: datetime | None = None
    overrides: Mapping[str, Any] = field(default_factory=dict)


@dataclass(slots=True)
class PeriodRecords:
    """All that decides what one period is priced from."""

    start: datetime
    book: RunBook
    """The runs and the standing data."""
    five_minute: FiveMinutePrice | None = None
    exchange_rate: ExchangeRate | None = None
    parts: list[PartRecord] = field(default_factory=list)
    """In the order of arrival."""
    kept_versions: list[tuple[int, int]] = field(default_factory=list)
    """Each (run, version of the standing data) that has given a price, oldest first, or as a replay moved it."""
    published_choice: RuleChoice = RuleChoice()

    def move_runs_to(self, version: int) -> None:
        """As a published replay does, also for runs that are not in use now and may be fallen back on."""
        self.kept_versions = [(run_id, version) for run_id, _ in self.kept_versions]
