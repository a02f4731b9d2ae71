"""The user's own periods among some files, whether they came as documents or as tables."""

from dataclasses import dataclass
from datetime import datetime
from typing import Any, NamedTuple

from flagtag.formats.own import period_tables
from flagtag.formats.reading import ReadDocument, Reading, ReadRow
from flagtag.formats.spool import Spool
from flagtag.formats.tables.sources import located
from flagtag.market.calendar import iso, read_period_start
from flagtag.market.constraints import Constraint
from flagtag.market.document import PeriodDocument, read_document
from flagtag.market.errors import InputError, Problem
from flagtag.market.exact_json import field_texts, loads_again
from flagtag.market.published import Published

_DOCUMENT = "document"


class FileDocument(NamedTuple):
    position: int
    """Its place in the order of reading."""
    document: PeriodDocument
    texts: dict[str, bytes]
    """Each part's JSON as the file has it, which is stored in place of writing the part out again."""


@dataclass(slots=True)
class PeriodFiles:
    """What the files say of one start time."""

    start: datetime
    published: Published
    documents: list[FileDocument]
    tables: dict[str, list[tuple[str, dict[str, Any]]]]
    positions: dict[str, int]
    """Where the first table of each kind, and SEMO's first `ranked_set`, came in the order of reading."""

    def table_document(self, standing: list[Constraint] | None, reading: Reading) -> PeriodDocument | None:
        """The user's tables as a document. `standing` is the constraints to keep if no table gives any."""
        tables = self.tables
        if not tables:
            return None
        data: dict[str, Any] = {"start": iso(self.start)}
        if "acceptances" in tables:
            data["acceptances"] = period_tables.acceptances(tables["acceptances"])
            data["invented"] = any(values.get("invented") for _, values in tables["acceptances"])
        if "system" in tables:
            data["system"] = period_tables.system(tables["system"])
        if "units" in tables:
            schedule = period_tables.schedule(tables["units"])
            if "constraints" in tables:
                standing = period_tables.constraints(tables["constraints"])
            elif standing:
                reading.note("where a period has units and no table of constraints, it keeps those that it had")
            else:
                reading.note("where a period has units and no table of constraints, no unit is SO flagged")
            data["schedule"] = schedule | {"constraints": standing or []}
        elif "constraints" in tables:
            place = tables["constraints"][0][0]
            raise InputError(Problem("constraints need a table of scheduled units", None, iso(self.start), place))
        with located(next(rows[0][0] for kind in ("constraints", *tables) if (rows := tables.get(kind)))):
            return read_document(data)


class OwnFiles:
    def __init__(self, spool: Spool) -> None:
        self._spool = spool
        self.document_starts: list[datetime] = []
        """The start of each period document, in the order of reading."""
        self.starts_with_schedule: set[datetime] = set()

    def add_document(self, document: ReadDocument) -> None:
        position, place, data, text = document
        try:
            start = read_period_start(data["start"])
        except (ValueError, KeyError, TypeError):
            start = read_document(data).start  # This names the fault.
        self._spool.add(start, (_DOCUMENT, position, place, text), weight=1 + len(text) // 1000)
        self.document_starts.append(start)
        self.starts_with_schedule.update([start] if data.get("schedule") else [])

    def add_row(self, kind: str, row: ReadRow) -> None:
        self._spool.add(start := row.values.pop("start"), (kind, row.position, row.place, row.values))
        self.starts_with_schedule.update([start] if kind == "units" else [])

    def starts(self) -> list[datetime]:
        return self._spool.starts()

    def at(self, start: datetime) -> PeriodFiles:
        """Return the user's own documents and table rows for one period. SEMO's figures are kept elsewhere."""
        found = PeriodFiles(start, Published(), [], {}, {})
        for kind, position, place, item in self._spool.items(start):
            if kind == _DOCUMENT:
                with located(place):
                    found.documents.append(FileDocument(position, read_document(loads_again(item)), field_texts(item)))
            else:
                found.tables.setdefault(kind, []).append((place, item))
                found.positions.setdefault(kind, position)
        return found
