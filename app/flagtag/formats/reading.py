"""An account of what some files held, and of what was left out."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from datetime import datetime
from typing import Annotated, Any, NamedTuple

from flagtag.formats.tables.table import Table
from flagtag.market.numbers import about

_LISTED = 200
_WARNING = "warning: "


class ReadRow(NamedTuple):
    """One row of a table, on its way to whatever gathers that kind."""

    position: int
    """The position of the row's table in the order of reading."""
    file: str
    row: str
    values: dict[str, Any]
    published_at: datetime | None
    table: Table
    blank_fields: Collection[str] = ()

    @property
    def place(self) -> str:
        return f"{self.file}, {self.row}"


class ReadDocument(NamedTuple):
    position: int
    place: str
    data: Any
    text: str


@dataclass(slots=True)
class ReportRead:
    """All that was read of one kind of report or table."""

    report: str
    files: int = 0
    rows: int = 0


@dataclass(slots=True)
class Skipped:
    """Something left out, and why."""

    file: str
    reason: str


@dataclass(slots=True)
class Reading:
    """What the files held."""

    read: list[ReportRead] = field(default_factory=list)
    skipped: Annotated[list[Skipped], about("The first 200 things that were left out.")] = field(default_factory=list)
    skipped_count: int = 0
    notes: Annotated[
        list[str], about("Up to 200 notes: any that begin `warning:`, then the choices made in reading.")
    ] = field(default_factory=list)

    def skip(self, file: str, reason: str) -> None:
        self.skipped_count += 1
        if len(self.skipped) < _LISTED:
            self.skipped.append(Skipped(file, reason))

    def note(self, text: str) -> None:
        if len(self.notes) < _LISTED and text not in self.notes:
            self.notes.append(text)

    def note_first(self, text: str, replacing: str) -> None:
        """Put a note straight after the warnings, where other notes cannot crowd it out."""
        self.notes[:] = [each for each in self.notes if each not in (text, replacing)]
        self.notes.insert(len(self.warnings()), text)
        del self.notes[_LISTED:]

    def warn(self, text: str) -> None:
        """Add a note that the numbers may be wrong. It goes first, so that other notes cannot crowd it out."""
        if _WARNING + text not in self.notes:
            self.notes.insert(len(self.warnings()), _WARNING + text)
            del self.notes[_LISTED:]

    def warnings(self) -> list[str]:
        return [each.removeprefix(_WARNING) for each in self.notes if each.startswith(_WARNING)]

    def remarks(self) -> Iterator[str]:
        yield from (f"skipped {each.file}: {each.reason}" for each in self.skipped)
        if unlisted := self.skipped_count - len(self.skipped):
            yield f"skipped {unlisted} more"
        yield from (note if note.startswith(_WARNING) else f"note: {note}" for note in self.notes)

    def count(self, report: str, rows: int) -> None:
        entry = next((each for each in self.read if each.report == report), None)
        if entry is None:
            self.read.append(entry := ReportRead(report))
        entry.files += 1
        entry.rows += rows
