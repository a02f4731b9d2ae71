"""Takes in period documents, and prices each period as soon as it can be priced."""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from typing import Annotated, Any

from app.engine import calculate
from app.market.calendar import iso
from app.market.document import PARTS, Acceptance, Part, PeriodDocument, read_document
from app.market.errors import InputError, Problem
from app.market.exact_json import dumps
from app.market.numbers import about
from app.market.result import Price, Reason, ReportedFlags, Result, Start, Status
from app.market.rulebook import Rulebook
from app.pricing.tagging import marginal_action
from app.services.runtime import Runtime
from app.store import codec, ledger
from app.store.period_writer import Head, PeriodWriter, StoredPart
from app.store.records import Origin, Revision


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
    from_semo: Collection[Part] = ()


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


def apply(writer: PeriodWriter, head: Head, incoming: Incoming, rulebook: Rulebook) -> Receipt:
    """Lay a document's parts over its period, and make a revision if that changes the inputs."""
    document = incoming.document
    fresh: dict[Part, Any] = {}
    changed: set[Part] = set()
    late = False
    for kind in PARTS:
        if (value := getattr(document, kind)) is None:
            continue
        body = codec.zstd.compress(incoming.texts.get(kind) or dumps(value))
        origin: Origin = "semo" if kind in incoming.from_semo else "client"
        part = StoredPart(0, kind, origin, document.invented, getattr(value, "run_at", None), body)
        current = head.in_use.get(kind)
        if current and current.run_at and part.run_at and part.run_at < current.run_at:
            late = True
            if not any(_is_same(head, stored, part, value) for stored in head.parts):
                writer.add_part(head, part)
            continue
        fresh[kind] = value
        if current is None or not _is_same(head, current, part, value):
            writer.add_part(head, part)
            head.in_use[kind] = part
            changed.add(kind)

    last = head.revision
    if last and not changed:
        return Receipt(head.start, last.status, last.price, last.missing, last.revision, False, late)

    values: dict[str, Any] = {k: fresh[k] if k in fresh else stored_value(head, p) for k, p in head.in_use.items()}
    whole = document.model_copy(update={**values, "invented": any(part.invented for part in head.in_use.values())})
    # What a replay published stays in force through later corrections.
    rules_at, overrides = (last.rules_at, last.overrides) if last else (None, {})
    try:
        result = calculate(whole, rulebook.at(rules_at or head.start, overrides))
    except InputError as error:
        raise InputError(Problem(f"its published overrides no longer fit: {error}", period=iso(head.start))) from None
    if "acceptances" in changed:
        # SEMO's own flags are recorded by the import, under their own source.
        given = given_flags(whole.acceptances or []) if "acceptances" not in incoming.from_semo else []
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
    acting = {each.unit for each in document.acceptances or ()}
    return writer.add_revision(head, result, marginal.unit if marginal else None, acting, rules_at, overrides)


def given_flags(acceptances: Sequence[Acceptance], how: str = "given on its acceptances") -> list[ReportedFlags]:
    """Flags that came on actions, by unit: SO flagged if any action is, non-marginal only if all are."""
    by_unit: dict[str, list[Acceptance]] = {}
    for each in acceptances:
        if each.so_flag is not None or each.non_marginal_flag is not None:
            by_unit.setdefault(each.unit, []).append(each)
    rows = []
    for unit, actions in sorted(by_unit.items()):
        so_flag = min((a.so_flag for a in actions if a.so_flag is not None), default=None)
        non_marginal = max((a.non_marginal_flag for a in actions if a.non_marginal_flag is not None), default=None)
        causes = sorted({cause for a in actions if a.so_flag == 0 for cause in a.flagged_by or ()})
        reasons = [Reason("so_flag", cause, None, how, "Appendix N.1", {}) for cause in causes]
        if so_flag == 0 and not causes:
            reasons.append(Reason("so_flag", None, None, how, "Appendix N.1", {}))
        if non_marginal == 0:
            reasons.append(Reason("non_marginal_flag", None, None, how, "Appendix N.3", {}))
        rows.append(ReportedFlags(unit, so_flag, non_marginal, None, causes, reasons))
    return rows
