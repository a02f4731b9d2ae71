"""The parts that some files give for one period, as records in the order of reading."""

from dataclasses import replace
from math import inf

from flagtag.formats.own_files import PeriodFiles
from flagtag.formats.reading import Reading
from flagtag.market.document import PeriodDocument
from flagtag.market.published import Published
from flagtag.periods.assembling import active_parts, best_schedule, best_whole_schedule
from flagtag.periods.receiving import are_tied, receive_in_turn
from flagtag.periods.records import PartRecord, PeriodRecords, parts_of
from flagtag.periods.run_book import RunBook

ONLY_COMPARED = (
    "where a period has acceptances of your own, or had a schedule or run of yours first, "
    "SEMO's ranked set is only compared, and gives it no acceptances"
)


def file_parts(files: PeriodFiles, semos: Published, records: PeriodRecords, reading: Reading) -> list[PartRecord]:
    """Return the parts that the files give for one period, in the order of reading.

    A table of units that comes with no table of constraints keeps the constraints of the best whole schedule, whether
    that is in these files or in `records`.
    """
    parts = [part for each in files.documents for part in parts_of(each.document, "client", each.texts, each.position)]
    whole = best_whole_schedule(replace(records, parts=records.parts + parts)) if "units" in files.tables else None
    schedule = whole.content.document.schedule if whole else None
    if from_tables := files.table_document(schedule.constraints if schedule else None, reading):
        for part in parts_of(from_tables):
            position = files.positions["units" if part.kind == "schedule" else part.kind]
            parts.append(replace(part, read_position=position))
    if semos.ranked_set and not semos.why_partial():
        document = PeriodDocument.model_construct(start=files.start, acceptances=semos.ranked_set.acceptances())
        parts += parts_of(document, "semo", position=files.positions.get("ranked_set", inf))
    return sorted(parts, key=lambda part: part.read_position)


def own_document(files: PeriodFiles, book: RunBook, reading: Reading) -> PeriodDocument:
    """Return the user's parts that stand once all files are read, as one document to send after the files' runs."""
    records = PeriodRecords(files.start, book)
    list(receive_in_turn(records, file_parts(files, Published(), records, reading)))
    whole, best = best_whole_schedule(records), best_schedule(records)
    if whole and best and best is not whole and are_tied(whole, best):
        reading.note("a schedule that ties with a run which was read after it is left out, since the run wins")
        whole = None
    parts = [
        part
        for part in (whole, *active_parts(records, "acceptances")[:1], *active_parts(records, "system")[:1])
        if part
    ]
    given = {str(part.kind): getattr(part.content.document, part.kind) for part in parts}
    invented = {"invented": True} if any(part.invented for part in parts) else {}
    return PeriodDocument.model_validate({"start": files.start, **given, **invented})
