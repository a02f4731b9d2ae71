"""Which of the parts that a period has received it is priced from."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any

from flagtag.market.calendar import iso
from flagtag.market.document import (
    PARTS,
    Acceptance,
    Part,
    PeriodDocument,
    System,
    in_fixed_order,
    is_older_run,
    read_document,
)
from flagtag.market.errors import ConflictError, NotFoundError, Problem
from flagtag.market.exact_json import dumps
from flagtag.market.result import ScheduleSource
from flagtag.services.periods.run_book import Covering
from flagtag.services.periods.stored_runs import StoredRuns
from flagtag.store import codec
from flagtag.store.period_writer import Head, PeriodWriter, StoredPart
from flagtag.store.quick_parts import without_units
from flagtag.store.records import Origin

GapFiller = Callable[[datetime, System | None, Callable[[], Sequence[Acceptance] | None]], System | None]
"""Is given a period's own system part, and gives back the same object where it has nothing to add."""


@dataclass(frozen=True, slots=True)
class Incoming:
    """A document on its way into the store."""

    document: PeriodDocument
    texts: Mapping[str, bytes] = field(default_factory=dict)
    """Parts' JSON as it was sent. It is stored in place of writing them out again."""
    acceptances_origin: Origin = "client"


def stored_value(head: Head, part: StoredPart) -> Any:
    return getattr(read_document({"start": head.start, part.kind: codec.unpack(part.body)}), part.kind)


def _is_same(head: Head, stored: StoredPart, new: StoredPart, value: object) -> bool:
    """Bytes settle it quickly. Values settle it where a default was spelt out or rows came in another order."""
    if (stored.kind, stored.origin, stored.invented, stored.run_at) != (new.kind, new.origin, new.invented, new.run_at):
        return False
    return stored.body == new.body or in_fixed_order(stored_value(head, stored)) == in_fixed_order(value)


def has_received(head: Head, document: PeriodDocument, kind: Part) -> bool:
    """Whether the period was sent this part of the document, and has not withdrawn it."""
    part = _new_part(Incoming(document), kind)
    return any(_is_same(head, stored, part, getattr(document, kind)) for stored in head.standing_parts(kind))


def _new_part(incoming: Incoming, kind: Part) -> StoredPart:
    document, value = incoming.document, getattr(incoming.document, kind)
    origin = incoming.acceptances_origin if kind == "acceptances" else "client"
    body = codec.zstd.compress(incoming.texts.get(kind) or dumps(value))
    return StoredPart(0, kind, origin, document.invented, getattr(value, "run_at", None), body)


def part_from_run(runs: StoredRuns, covering: Covering, version: int) -> StoredPart:
    run = covering[0]
    invented = run.invented or runs.standing(version).data.invented
    return StoredPart(0, "schedule", "run", invented, run.run_at, b"", run.id, version)


def newest_whole(head: Head) -> StoredPart | None:
    newest = None
    for part in head.standing_parts("schedule"):
        if part.origin == "client" and not (newest and is_older_run(part.run_at, than=newest.run_at)):
            newest = part
    return newest


class PeriodInputs:
    """A period's inputs while they are being changed. A stored part is parsed only if it is wanted."""

    def __init__(self, writer: PeriodWriter, head: Head, runs: StoredRuns) -> None:
        self._writer, self._head, self._runs, self._before = writer, head, runs, dict(head.in_use)
        self._whole_schedule = newest_whole(head)
        self._values: dict[int, Any] = {}
        self._run: Covering | None = None
        self.is_late = False
        """A schedule was taken, and is kept and not used."""
        # The system part in use may be the user's own with figures added. A resend is held to the user's.
        self._own_system = next((p for p in reversed(head.standing_parts("system")) if p.origin == "client"), None)

    def _value(self, part: StoredPart | None) -> Any:
        if part and part.number not in self._values:
            self._values[part.number] = stored_value(self._head, part)
        return self._values[part.number] if part else None

    def _kept(self, current: StoredPart | None, new: StoredPart, value: object) -> StoredPart:
        if current is None or not _is_same(self._head, current, new, value):
            self._writer.add_part(self._head, current := new)
            self._values[new.number] = value
        elif current.body == new.body:
            self._values[current.number] = value
        return current

    def take(self, incoming: Incoming, kind: Part) -> None:
        head, part, value = self._head, _new_part(incoming, kind), getattr(incoming.document, kind)
        if kind == "system":
            self._own_system = self._kept(self._own_system, part, value)
        elif kind == "acceptances":
            head.in_use[kind] = self._kept(head.in_use.get(kind), part, value)
        else:
            part.runs_before, whole = self._runs.last_arrival(head.start), self._whole_schedule
            if not (whole and is_older_run(part.run_at, than=whole.run_at)):
                # Sent again after a run that it ties with, it is the later arrival once more.
                rival = self._best_run()
                is_renewed = (
                    rival
                    and self._beats_whole(rival)
                    and not rival[0].beats_whole_schedule(part.run_at, part.runs_before)
                )
                self._whole_schedule = self._kept(None if is_renewed else whole, part, value)
                self.is_late = self._beats_whole(rival)
                return
            self.is_late = True
            if not has_received(head, incoming.document, kind):
                self._writer.add_part(head, part)

    def _withdrawals(self) -> list[StoredPart]:
        return [part for part in self._head.parts if (part.kind, part.origin) == ("schedule", "withdrawal")]

    def _best_run(self) -> Covering | None:
        withdrawn = max((part.runs_before or 0 for part in self._withdrawals() if part.run_id), default=0)
        return self._runs.best(self._head.start, after=withdrawn)

    def _beats_whole(self, best: Covering | None) -> bool:
        whole = self._whole_schedule
        return best is not None and (
            whole is None or best[0].beats_whole_schedule(whole.run_at, whole.runs_before or 0)
        )

    def withdraw(self, kind: Part, reason: str) -> None:
        head = self._head
        current = self._own_system if kind == "system" else head.in_use.get(kind)
        ending = StoredPart(
            0, kind, "withdrawal", False, None, reason.encode(), runs_before=self._runs.last_arrival(head.start)
        )
        if current and current.origin == "run":
            # The run may have stepped in for the whole schedule that this very request has already withdrawn.
            if any(
                (each.body, each.runs_before) == (ending.body, ending.runs_before) for each in self._withdrawals()[-1:]
            ):
                return
            ending.run_id = current.run_id
        if current:
            self._writer.add_part(head, ending)
            head.in_use.pop(kind, None)
            self._own_system = None if kind == "system" else self._own_system
            self._whole_schedule = newest_whole(head)
        elif head.is_withdrawn(kind):
            return
        elif kind in head.in_use:
            cause = "all of it comes from imported reports; import a correction, or send a part of your own"
            raise ConflictError(Problem(cause, kind, iso(head.start)))
        else:
            raise NotFoundError(Problem("none is stored, so there is nothing to withdraw", kind, iso(head.start)))

    def settle_schedule(self) -> None:
        head, best = self._head, self._best_run()
        current = head.in_use.pop("schedule", None)
        if best and self._beats_whole(best):
            version, run = self._runs.version_at(head.start), best[0]
            assert version is not None, "a run is stored only where standing data is in force"
            is_priced = head.revision is not None and head.revision.price is not None
            # Corrected standing data moves a stored price only through a replay.
            if current is None or current.run_id != run.id or not (is_priced or current.standing_id == version):
                current = part_from_run(self._runs, best, version)
                self._writer.add_part(head, current)
            head.in_use["schedule"], self._run = current, best
        elif self._whole_schedule:
            head.in_use["schedule"] = self._whole_schedule

    def settle_system(self, fill_gaps: GapFiller) -> None:
        head, own = self._head, self._own_system
        system = fill_gaps(head.start, self._value(own), lambda: self._value(head.in_use.get("acceptances")))
        current = head.in_use.pop("system", None)
        if system is not self._value(own):
            filled = StoredPart(0, "system", "semo", bool(own and own.invented), None, codec.pack(system))
            head.in_use["system"] = self._kept(current, filled, system)
        elif own:
            head.in_use["system"] = own

    def changed(self) -> set[Part]:
        return {kind for kind in PARTS if self._head.in_use.get(kind) is not self._before.get(kind)}

    def document(self, *, flags_known: bool) -> tuple[PeriodDocument, ScheduleSource | None]:
        """With `flags_known`, its schedule has no units and no constraints."""
        in_use, source = self._head.in_use, None
        parts: dict[str, Any] = {kind: self._value(in_use.get(kind)) for kind in ("acceptances", "system")}
        part = in_use.get("schedule")
        if part and self._run and part.standing_id:
            if flags_known:
                schedule: Any = self._runs.standing(part.standing_id).without_units
                source = self._runs.source(self._run, part.standing_id)
            else:
                made = self._runs.made(self._run, part.standing_id)
                schedule, source = made.schedule, made.source
        else:
            schedule = without_units(part.body) if part and flags_known else self._value(part)
        invented = any(part.invented for part in in_use.values())
        return PeriodDocument.model_construct(
            start=self._head.start, invented=invented, schedule=schedule, **parts
        ), source
