"""Finds the inputs of a closed period that differ from those it was settled on, and so must be held."""

from datetime import datetime
from hashlib import sha256
from typing import NamedTuple

from flagtag.market.document import PARTS, Part, Schedule, in_fixed_order
from flagtag.periods.assembling import FromRun, PeriodInputs
from flagtag.periods.prepared_standing import as_json
from flagtag.periods.priced import schedule_from
from flagtag.periods.records import PartRecord

Input = PartRecord | FromRun | None


def _content(used: PartRecord | FromRun, start: datetime) -> object:
    """Return an input's content, in a form that is the same whoever sent it, and however it was spelt."""
    if isinstance(used, PartRecord):
        return used.in_fixed_order
    schedule, _ = schedule_from(used, start)
    return in_fixed_order(Schedule.model_validate(as_json(schedule))) if schedule else None


def _have_same_content(settled: Input, now: Input, start: datetime) -> bool:
    if settled is None or now is None:
        return settled is now
    if isinstance(settled, FromRun) and isinstance(now, FromRun):
        if settled.run.id != now.run.id and not now.book.is_same_run(settled.run, now.run):
            return False
        if settled.version == now.version:
            return True
    elif isinstance(settled, PartRecord) and isinstance(now, PartRecord) and settled.is_same(now):
        return True
    return _content(settled, start) == _content(now, start)


class HeldInput(NamedTuple):
    fingerprint: str
    """Identifies the held input, so that a further change to it can be detected."""
    run_id: int | None = None


def _held_input(used: Input) -> HeldInput:
    if isinstance(used, FromRun):
        return HeldInput(f"run {used.run.id} on version {used.version}", used.run.id)
    if used is None:
        return HeldInput("none")
    number = used.stored_number
    return HeldInput(f"part {number}" if number else f"figures {sha256(used.content.text).hexdigest()}")


def held_parts(settled: PeriodInputs, now: PeriodInputs) -> dict[Part, HeldInput]:
    """Return the parts whose content differs, whatever their origin. So a settled part sent back is not held."""
    pairs = ((kind, getattr(settled, kind), getattr(now, kind)) for kind in PARTS)
    return {kind: _held_input(new) for kind, old, new in pairs if not _have_same_content(old, new, now.start)}
