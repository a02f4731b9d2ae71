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

from flagtag.market.calendar import iso
from flagtag.market.document import PARTS, Part, PeriodDocument, Schedule, in_fixed_order
from flagtag.market.exact_json import dumps
from flagtag.market.published import ExchangeRate, FiveMinutePrice
from flagtag.periods.run_book import RunBook

Origin = Literal["client", "semo", "withdrawal"]


class Content(Protocol):
    """A part's content in three forms, each made only when it is first asked for."""

    @property
    def document(self) -> PeriodDocument:
        """A document that holds the part."""

    @property
    def text(self) -> bytes:
        """The part as JSON, or a withdrawal's reason."""

    @property
    def outline(self) -> Schedule | None:
        """The schedule, perhaps without its units and constraints. It is enough to price with known flags."""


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
    """The id of the last run that covered the period when this part arrived, or 0. The column is `runs_before`."""
    ends_fallback: bool = False
    """Every withdrawal ends the user's earlier parts. If this is true, it also ends the runs or SEMO's set."""
    stored_number: int = 0
    """The part's number among the period's stored parts, or 0 until it is stored. The column is `number`."""
    is_legacy_semo_set: bool = False
    """True for a set of SEMO's stored before storage format 3. It counts as having come before any schedule."""
    read_position: float = inf
    """The part's place in the order in which the request's files were read. The default puts it after every run."""

    def is_same(self, other: "PartRecord") -> bool:
        """Return whether two parts have the same content, even if one spells out a default or reorders its rows."""
        if any(getattr(self, name) != getattr(other, name) for name in ("kind", "origin", "invented", "run_at")):
            return False
        return self is other or self.content.text == other.content.text or self.in_fixed_order == other.in_fixed_order

    @cached_property
    def in_fixed_order(self) -> object:
        return in_fixed_order(getattr(self.content.document, self.kind))


def parts_of(
    document: PeriodDocument, origin: Origin = "client", texts: Mapping[str, bytes] = {}, position: float = inf
) -> list[PartRecord]:
    """Return a record for each part that the document gives. `texts` has each part's JSON as it was sent."""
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
    """The rules that a replay chose for a period, in place of the rulebook's values at the period's start."""

    rules_at: datetime | None = None
    overrides: Mapping[str, Any] = field(default_factory=dict)

    def settings(self) -> list[str]:
        """Return each thing that was chosen, as `name=value`. The list is empty if nothing was."""
        dated = [f"rules_at={iso(self.rules_at)}"] if self.rules_at else []
        return [*dated, *(f"{name}={dumps(value).decode()}" for name, value in sorted(self.overrides.items()))]


@dataclass(slots=True)
class PeriodRecords:
    """Everything that decides what one period is priced from."""

    start: datetime
    book: RunBook
    five_minute: FiveMinutePrice | None = None
    exchange_rate: ExchangeRate | None = None
    parts: list[PartRecord] = field(default_factory=list)
    """The parts and withdrawals, in order of arrival."""
    kept_versions: list[tuple[int, int]] = field(default_factory=list)
    """Each (run id, standing data version) that has given a price, oldest first. A replay can change the versions."""
    published_choice: RuleChoice = RuleChoice()

    def move_runs_to(self, version: int) -> None:
        """Move every kept run to `version`, as a published replay does. That includes runs that are not now in use."""
        self.kept_versions = [(run_id, version) for run_id, _ in self.kept_versions]
