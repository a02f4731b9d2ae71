"""Chooses which of a period's records it is priced from. docs/inputs.md states the same rules for users."""

from dataclasses import dataclass
from datetime import datetime
from itertools import takewhile
from typing import Any

from flagtag.market.document import Part, PeriodDocument, System, is_older_run
from flagtag.market.runs import RunHead
from flagtag.periods.records import Origin, PartRecord, PeriodRecords, parts_of
from flagtag.periods.run_book import RunBook


@dataclass(frozen=True, slots=True)
class FromRun:
    """A schedule that is made by laying a run over a version of the standing data."""

    run: RunHead
    version: int
    book: RunBook


@dataclass(frozen=True, slots=True)
class PeriodInputs:
    start: datetime
    schedule: PartRecord | FromRun | None
    acceptances: PartRecord | None
    system: PartRecord | None
    """The system part. Its origin is `semo` if any of its figures came from SEMO."""


def assemble(records: PeriodRecords) -> PeriodInputs:
    best, acceptances = best_schedule(records), acceptances_in_use(records)
    schedule = FromRun(best, _standing_version_for(best, records), records.book) if isinstance(best, RunHead) else best
    return PeriodInputs(records.start, schedule, acceptances, _filled_system(records, acceptances))


def active_parts(records: PeriodRecords, kind: Part, origin: Origin = "client") -> list[PartRecord]:
    """Return the parts of this kind and origin that no withdrawal has ended, newest first."""

    def leaves_them_active(part: PartRecord) -> bool:
        return part.origin != "withdrawal" or (origin == "semo" and not part.ends_fallback)

    of_kind = (part for part in reversed(records.parts) if part.kind == kind)
    return [part for part in takewhile(leaves_them_active, of_kind) if part.origin == origin]


def active_runs(records: PeriodRecords) -> list[RunHead]:
    """Return the runs that cover the period, and have not been withdrawn either entirely or for this period."""
    withdrawals = (part for part in records.parts if part.kind == "schedule" and part.ends_fallback)
    ended = max((part.last_run_id_before for part in withdrawals), default=0)
    return [run for run in records.book.covering(records.start) if run.id > ended and not run.withdrawn]


def best_whole_schedule(records: PeriodRecords) -> PartRecord | None:
    best = None
    for part in reversed(active_parts(records, "schedule")):
        if not (best and is_older_run(part.run_at, than=best.run_at)):
            best = part
    return best


def best_schedule(records: PeriodRecords) -> PartRecord | RunHead | None:
    """Return the whole schedule or run to use. A whole schedule ranks as a real-time dispatch (RTD) run."""
    whole = best_whole_schedule(records)
    run = max(active_runs(records), key=lambda each: each.precedence, default=None)
    if whole is None or run is None:
        return whole or run
    if run.run_type != "RTD" or is_older_run(run.run_at, than=whole.run_at):
        return whole
    return run if is_older_run(whole.run_at, than=run.run_at) or run.id > whole.last_run_id_before else whole


def _standing_version_for(run: RunHead, records: PeriodRecords) -> int:
    """Return the standing data version that this run, or a copy of it, was priced with, or else the one in force."""
    book = records.book
    covering = {each.id: each for each in book.covering(records.start)}
    for run_id, version in reversed(records.kept_versions):
        if run_id == run.id or book.is_same_run(covering[run_id], run):
            return version
    in_force = book.version_at(records.start)
    assert in_force is not None, "a run is taken only where standing data is in force"
    return in_force


def acceptances_in_use(records: PeriodRecords) -> PartRecord | None:
    """Return the user's latest acceptances, or else SEMO's latest ranked set.

    SEMO's actions carry their own flags, so they are not used if a schedule or run of the user's came first.
    """
    if own := active_parts(records, "acceptances"):
        return own[0]
    if not (semos := active_parts(records, "acceptances", "semo")):
        return None
    at, first = next((at, part) for at, part in enumerate(records.parts) if part.origin == "semo")
    # A schedule that was withdrawn and sent again still came first. Otherwise undoing a slip would let SEMO's set in.
    had_schedule = any(
        part.is_same(early) for part in active_parts(records, "schedule") for early in records.parts[:at]
    )
    early_runs = [
        run for run in records.book.covering(records.start) if run.id <= first.last_run_id_before and not run.from_semo
    ]
    had_run = any(records.book.is_same_run(run, early) for run in active_runs(records) for early in early_runs)
    return semos[0] if first.is_legacy_semo_set or not (had_schedule or had_run) else None


def _given_fields(system: System | None) -> dict[str, Any]:
    return system.model_dump(exclude_unset=True, exclude_none=True) if system else {}


def _filled_system(records: PeriodRecords, acceptances: PartRecord | None) -> PartRecord | None:
    """Return the user's latest system part, with its gaps filled from SEMO's figures."""
    own = next(iter(active_parts(records, "system")), None)
    theirs = _given_fields(records.five_minute.system() if records.five_minute else None)
    if own:
        # Only figures are filled. A yes or no that the user left out means no.
        theirs = {name: value for name, value in theirs.items() if not isinstance(value, bool)}
    if (rate := records.exchange_rate) and acceptances:
        in_sterling = any(each.currency == "GBP" for each in acceptances.content.document.acceptances or ())
        theirs |= {"gbp_to_eur": rate.gbp_to_eur} if in_sterling else {}
    if not theirs or theirs.keys() <= (given := _given_fields(own.content.document.system if own else None)).keys():
        return own
    filled = System.model_validate(theirs | given)
    document = PeriodDocument.model_construct(start=records.start, system=filled, invented=bool(own and own.invented))
    return parts_of(document, "semo")[0]
