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
from flagtag.store import codec
from flagtag.store.period_writer import Head, PeriodWriter, StoredPart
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


class PeriodInputs:
    """A period's inputs while they are being changed. A stored part is parsed only if it is wanted."""

    def __init__(self, writer: PeriodWriter, head: Head) -> None:
        self._writer, self._head, self._before = writer, head, dict(head.in_use)
        self._values: dict[int, Any] = {}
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

    def take(self, incoming: Incoming, kind: Part) -> bool:
        """False for a schedule that is kept and not used, being older than the one in use."""
        head, part, value = self._head, _new_part(incoming, kind), getattr(incoming.document, kind)
        current = head.in_use.get(kind)
        if kind == "system":
            self._own_system = self._kept(self._own_system, part, value)
        elif current and is_older_run(part.run_at, than=current.run_at):
            if not has_received(head, incoming.document, kind):
                self._writer.add_part(head, part)
            return False
        else:
            head.in_use[kind] = self._kept(current, part, value)
        return True

    def withdraw(self, kind: Part) -> None:
        head = self._head
        if self._own_system if kind == "system" else kind in head.in_use:
            self._writer.add_part(head, StoredPart(0, kind, "withdrawal", False, None, b""))
            if kind == "system":
                self._own_system = None
            else:
                del head.in_use[kind]
        elif head.is_withdrawn(kind):
            return
        elif kind in head.in_use:
            cause = "all of it comes from imported reports; import a correction, or send a part of your own"
            raise ConflictError(Problem(cause, kind, iso(head.start)))
        else:
            raise NotFoundError(Problem("none is stored, so there is nothing to withdraw", kind, iso(head.start)))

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

    def document(self) -> PeriodDocument:
        in_use = self._head.in_use
        parts: dict[str, Any] = {kind: self._value(in_use.get(kind)) for kind in PARTS}
        invented = any(part.invented for part in in_use.values())
        return PeriodDocument.model_construct(start=self._head.start, invented=invented, **parts)
