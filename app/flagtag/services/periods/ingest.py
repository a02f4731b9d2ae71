"""Takes in period documents, and prices each period as soon as it can be priced."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from datetime import datetime
from typing import Annotated, Any

from flagtag.engine import calculate
from flagtag.flagging.flags import flags_by_name
from flagtag.market.calendar import iso
from flagtag.market.document import PARTS, Part, PeriodDocument, read_document
from flagtag.market.errors import InputError, Problem
from flagtag.market.exact_json import dumps
from flagtag.market.numbers import about
from flagtag.market.result import Price, Result, Start, Status
from flagtag.market.rulebook import Rulebook
from flagtag.pricing.tagging import marginal_action
from flagtag.runtime.opening import Runtime
from flagtag.services.periods.given_flags import given_flags
from flagtag.services.semo.system_part import filled_system
from flagtag.store import codec, ledger
from flagtag.store.period_writer import Head, PeriodWriter, StoredPart
from flagtag.store.records import Origin, Revision


@dataclass(slots=True)
class Receipt:
    """What became of one document."""

    start: Start
    status: Status
    price: Price
    missing: list[str]
    revision: Revision
    revised: Annotated[bool, about("False where the document changed nothing, and made no revision.")]
    late_schedule: Annotated[bool, about("Its schedule is older than the one in use: kept, and not used.")]


@dataclass(frozen=True, slots=True)
class Incoming:
    """A document on its way into the store."""

    document: PeriodDocument
    texts: Mapping[str, bytes] = field(default_factory=dict)
    """Parts' JSON as it was sent. It is stored in place of writing them out again."""
    acceptances_origin: Origin = "client"


def ingest(runtime: Runtime, documents: Callable[[], Iterable[Incoming]], sender: str) -> list[Receipt]:
    """Store all of the documents or none. `documents` may be called again, and must then start afresh."""

    def work(commit: ledger.Commit) -> list[Receipt]:
        writer = PeriodWriter(commit)
        receipts = [apply(writer, writer.head(each.document.start), each, runtime.rulebook) for each in documents()]
        writer.flush()
        return receipts

    return ledger.write(runtime.database, work, sender)


def stored_value(head: Head, part: StoredPart) -> Any:
    return getattr(read_document({"start": head.start, part.kind: codec.unpack(part.body)}), part.kind)


def _is_same(head: Head, stored: StoredPart, new: StoredPart, value: object) -> bool:
    """Bytes settle it quickly. Values settle it where a default was spelt out or keys came in another order."""
    if (stored.kind, stored.origin, stored.invented, stored.run_at) != (new.kind, new.origin, new.invented, new.run_at):
        return False
    return stored.body == new.body or stored_value(head, stored) == value


def has_received(head: Head, document: PeriodDocument, kind: Part) -> bool:
    """Whether the period was ever sent this part of the document."""
    part = _new_part(Incoming(document), kind)
    return any(_is_same(head, stored, part, getattr(document, kind)) for stored in head.parts)


def _new_part(incoming: Incoming, kind: Part) -> StoredPart:
    document, value = incoming.document, getattr(incoming.document, kind)
    origin = incoming.acceptances_origin if kind == "acceptances" else "client"
    body = codec.zstd.compress(incoming.texts.get(kind) or dumps(value))
    return StoredPart(0, kind, origin, document.invented, getattr(value, "run_at", None), body)


class _Inputs:
    """A period's inputs while a document is laid over them. A stored part is parsed only if it is wanted."""

    def __init__(self, writer: PeriodWriter, head: Head) -> None:
        self._writer, self._head = writer, head
        self._values: dict[int, Any] = {}
        # The system part in use may be the user's own with SEMO's figures added. A resend is held to the user's.
        self._own_system = next((p for p in reversed(head.parts) if (p.kind, p.origin) == ("system", "client")), None)

    def value(self, part: StoredPart | None) -> Any:
        if part and part.number not in self._values:
            self._values[part.number] = stored_value(self._head, part)
        return self._values[part.number] if part else None

    def _kept(self, current: StoredPart | None, new: StoredPart, value: object) -> StoredPart:
        if current is None or not _is_same(self._head, current, new, value):
            self._writer.add_part(self._head, current := new)
        self._values[current.number] = value
        return current

    def take(self, incoming: Incoming, kind: Part) -> bool:
        """False for a schedule that is kept and not used, being older than the one in use."""
        head, part, value = self._head, _new_part(incoming, kind), getattr(incoming.document, kind)
        current = head.in_use.get(kind)
        if kind == "system":
            self._own_system = self._kept(self._own_system, part, value)
        elif current and current.run_at and part.run_at and part.run_at < current.run_at:
            if not has_received(head, incoming.document, kind):
                self._writer.add_part(head, part)
            return False
        else:
            head.in_use[kind] = self._kept(current, part, value)
        return True

    def settle_system(self) -> None:
        head, own = self._head, self._own_system
        five_minute, rate = self._writer.semo_inputs(head.start)
        acceptances = self.value(head.in_use.get("acceptances")) if rate else None
        system = filled_system(self.value(own), five_minute, rate, acceptances)
        current = head.in_use.pop("system", None)
        if system is not self.value(own):
            filled = StoredPart(0, "system", "semo", bool(own and own.invented), None, codec.pack(system))
            head.in_use["system"] = self._kept(current, filled, system)
        elif own:
            head.in_use["system"] = own


def apply(writer: PeriodWriter, head: Head, incoming: Incoming, rulebook: Rulebook) -> Receipt:
    """Lay a document's parts over its period, and make a revision if that changes the inputs."""
    document, inputs, before = incoming.document, _Inputs(writer, head), dict(head.in_use)
    taken = [inputs.take(incoming, kind) for kind in PARTS if getattr(document, kind) is not None]
    late = not all(taken)
    inputs.settle_system()
    changed = {kind for kind in PARTS if head.in_use.get(kind) is not before.get(kind)}

    last = head.revision
    if last and not changed:
        return Receipt(head.start, last.status, last.price, last.missing, last.revision, False, late)

    values: dict[str, Any] = {kind: inputs.value(head.in_use.get(kind)) for kind in PARTS}
    whole = document.model_copy(update={**values, "invented": any(part.invented for part in head.in_use.values())})
    # What a replay published stays in force through later corrections.
    rules_at, overrides = (last.rules_at, last.overrides) if last else (None, {})
    try:
        result = calculate(whole, rulebook.at(rules_at or head.start, overrides))
    except InputError as error:
        raise InputError(Problem(f"its published overrides no longer fit: {error}", period=iso(head.start))) from None
    if "acceptances" in changed:
        # SEMO's own flags are recorded by the import, under their own source.
        given = given_flags(whole.acceptances or []) if incoming.acceptances_origin == "client" else []
        if given or "given" in head.latest_flag_sets:
            writer.put_flag_set(head, "given", given, [])
    revision = record(writer, head, whole, result, rules_at, overrides)
    return Receipt(head.start, result.status, result.price, result.missing, revision, True, late)


def record(
    writer: PeriodWriter,
    head: Head,
    document: PeriodDocument,
    result: Result,
    rules_at: datetime | None,
    overrides: dict[str, Any],
) -> int:
    volume = result.net_imbalance_volume_mwh
    marginal = marginal_action(result.actions, volume > 0, result.rules) if volume else None
    flags = flags_by_name(result.units, document.schedule)
    acting = {each.unit: flags.get(each.unit) for each in document.acceptances or ()}
    return writer.add_revision(head, result, marginal.unit if marginal else None, acting, rules_at, overrides)
