"""How the inputs that a closed period would now have differ from those that it is settled on."""

from hashlib import sha256

from flagtag.market.document import PARTS, Part
from flagtag.periods.assembling import FromRun, PeriodInputs
from flagtag.periods.records import PartRecord

Input = PartRecord | FromRun | None


def _say_the_same(settled: Input, now: Input) -> bool:
    if isinstance(settled, FromRun) and isinstance(now, FromRun):
        return settled.version == now.version and (
            settled.run.id == now.run.id or now.book.is_same_run(settled.run, now.run)
        )
    if isinstance(settled, PartRecord) and isinstance(now, PartRecord):
        return settled.is_same(now)
    return settled is now


def _fingerprint(used: Input) -> str:
    if isinstance(used, FromRun):
        return f"run {used.run.id} on version {used.version}"
    if used is None:
        return "none"
    return f"part {used.number}" if used.number else f"figures {sha256(used.content.text).hexdigest()}"


def held_parts(settled: PeriodInputs, now: PeriodInputs) -> dict[Part, str]:
    """Each part that differs, with a text that changes whenever the part does again.

    Content decides, so that sending the settled part again leaves nothing held.
    """
    pairs = ((kind, getattr(settled, kind), getattr(now, kind)) for kind in PARTS)
    return {kind: _fingerprint(new) for kind, old, new in pairs if not _say_the_same(old, new)}
