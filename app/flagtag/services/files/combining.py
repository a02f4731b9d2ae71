"""Makes period documents from a user's own files and SEMO's ranked sets. The user's own always win."""

from collections.abc import Collection
from functools import reduce

from flagtag.formats.collection import PeriodFiles
from flagtag.formats.reading import Reading
from flagtag.market.constraints import Constraint
from flagtag.market.document import PARTS, Acceptance, Part, PeriodDocument, is_older_run
from flagtag.market.published import Published


def own_documents(files: PeriodFiles, standing: list[Constraint] | None, reading: Reading) -> list[PeriodDocument]:
    """The user's documents, then the one that their tables make."""
    whole = laid_together(files.documents)
    table = files.table_document(whole.schedule.constraints if whole and whole.schedule else standing, reading)
    return [*files.documents, table] if table else files.documents


def laid_together(documents: list[PeriodDocument]) -> PeriodDocument | None:
    """As an empty store would hold them after taking each in turn."""
    return reduce(_laid_over, documents) if documents else None


def _laid_over(earlier: PeriodDocument, later: PeriodDocument) -> PeriodDocument:
    parts: dict[str, object] = {kind: getattr(later, kind) for kind in parts_of(later)}
    old, new = (each.schedule.run_at if each.schedule else None for each in (earlier, later))
    if is_older_run(new, than=old):
        del parts["schedule"]
    return earlier.model_copy(update={**parts, "invented": earlier.invented or later.invented})


def parts_of(document: PeriodDocument | None) -> set[Part]:
    return {kind for kind in PARTS if document and getattr(document, kind) is not None}


def semo_acceptances(published: Published, own_parts: Collection[Part]) -> list[Acceptance] | None:
    """A whole ranked set's actions. Beside the user's schedule, SEMO's flags would stand in for computed ones."""
    if published.ranked_set is None or published.why_partial() or {"acceptances", "schedule"}.intersection(own_parts):
        return None
    return published.ranked_set.acceptances()
