"""Finds the inputs of a closed period that differ from those it was settled on, and so must be held."""

from hashlib import sha256
from typing import NamedTuple

from flagtag.market.document import PARTS, Part
from flagtag.periods.assembling import FromRun, PeriodInputs
from flagtag.periods.records import PartRecord

Input = PartRecord | FromRun | None


def _have_same_content(settled: Input, now: Input) -> bool:
    if isinstance(settled, FromRun) and isinstance(now, FromRun):
        return settled.version == now.version and (
            settled.run.id == now.run.id or now.book.is_same_run(settled.run, now.run)
        )
    if isinstance(settled, PartRecord) and isinstance(now, PartRecord):
        return settled.is_same(now)
    return settled is now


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
    """Return the parts whose content differs. So sending the settled part again leaves nothing held."""
    pairs = ((kind, getattr(settled, kind), getattr(now, kind)) for kind in PARTS)
    return {kind: _held_input(new) for kind, old, new in pairs if not _have_same_content(old, new)}
