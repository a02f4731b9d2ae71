"""Reads any mix of files, and gives back what they say period by period."""

from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing
from dataclasses import replace
from datetime import datetime
from typing import Self

from flagtag.formats import documents, register
from flagtag.formats.dispatch_files import DispatchFiles
from flagtag.formats.name_files import NameFiles
from flagtag.formats.own_files import OwnFiles, PeriodFiles
from flagtag.formats.published_files import PublishedFiles, UnitFigures
from flagtag.formats.reading import ReadDocument, Reading, ReadRow
from flagtag.formats.run_files import RunFiles
from flagtag.formats.semo.republishing import is_in_the_future
from flagtag.formats.spool import Spool
from flagtag.formats.superseded import Superseded
from flagtag.formats.tables.containers import Documents, Found, Progress, no_progress, walk
from flagtag.formats.tables.layout import Layout
from flagtag.formats.tables.rows import BLANK_FIELDS, read_rows
from flagtag.formats.tables.sources import Source, located
from flagtag.formats.tables.table import ReadOptions, Table
from flagtag.market.calendar import iso
from flagtag.market.errors import InputError, Problem, unknown
from flagtag.market.exact_json import dumps

_ROWS_NAMED, _COLUMNS_NAMED = 6, 10
_OPTIONS = {
    "timezone": "the time zone option did not apply: no table of your own had a time without an offset",
    "semo_timezone": "the SEMO time zone option did not apply: it is for zoneless times in tables saved again",
    "decimal_mark": "the decimal mark option did not apply: it is for delimited text and workbooks",
}


def _require_published(*times: datetime | None) -> None:
    for each in times:
        if each and is_in_the_future(each):
            cause = f"{iso(each)} is in the future, and would beat every real one; correct it, or check the clock"
            raise InputError(Problem(cause, "PublishTime"))


class Collection(register.Gatherers):
    """Use as a context manager. Files are read by `read`; `periods` may then be run any number of times."""

    def __init__(self, options: ReadOptions | None = None, *, with_dispatch: bool = False) -> None:
        self._options, self._with_dispatch = options or ReadOptions(), with_dispatch
        self._spools = ExitStack()
        self._options_used: set[str] = set()
        self._sheets_seen: set[str] = set()
        self._warned_of: set[tuple[str, ...]] = set()
        self._read_semo_as_utc = False
        self._position = 0
        self.reading = reading = Reading()
        self.superseded = superseded = Superseded(reading)
        super().__init__(
            own=OwnFiles(self.scratch()),
            published=PublishedFiles(reading, superseded, self.scratch()),
            availabilities=UnitFigures("availability", superseded, self.scratch()),
            dispatch_quantities=UnitFigures("dispatch quantity", superseded, self.scratch()),
            run_files=RunFiles(reading, superseded, self.scratch()),
            dispatch_files=DispatchFiles(reading, superseded),
            names=NameFiles(),
        )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._spools.close()

    def scratch(self) -> Spool:
        """Return a new spool, which is closed with the collection."""
        return self._spools.enter_context(closing(Spool()))

    def read(self, files: Sequence[Source], progress: Progress = no_progress) -> None:
        for found in walk(files, register.wanted(self._with_dispatch, self._options.sheets), progress):
            self._add(found)
        self.names.note_losses(self.superseded)
        self._finish()

    def _finish(self) -> None:
        """Refuse an unknown sheet's name, or files that held nothing. Note each option that had no effect."""
        options, sheets_seen = self._options, {name.casefold() for name in self._sheets_seen}
        for name in options.sheets:
            if name.casefold() not in sheets_seen:
                raise InputError(Problem(unknown("sheet", name, self._sheets_seen), "sheet"))
        if not any(each.rows for each in self.reading.read):
            reasons = [Problem(each.reason, place=each.file) for each in self.reading.skipped]
            raise InputError(*reasons or [Problem("there is nothing to read: no file, or only empty ones")])
        if options.timezone and self._read_semo_as_utc:
            self.reading.note(
                "SEMO's layouts are UTC, and the time zone option does not apply to them; for one that was saved "
                "in local time, use --semo-timezone (semo_timezone in the API and in Python)"
            )
            self._options_used.add("timezone")
        for name, note in _OPTIONS.items():
            if getattr(options, name) and name not in self._options_used:
                self.reading.note(note)

    def _add(self, found: Found) -> None:
        content, identity = found.content, found.identity
        self._sheets_seen.update([found.sheet] if found.sheet else [])
        with located(found.name):
            if isinstance(content, Documents):
                self._add_documents(found, content)
            elif content is not None:
                for layout in identity.layouts:
                    self._add_table(found.name, content, layout, identity.layouts)
                for note in [*content.notes, *([f"some of it {identity.why_not}"] if identity.holds_more else [])]:
                    self.reading.note(f"{found.name}: {note}")
                self._warn_of_columns(found.name, content, identity.layouts[0])
                self._options_used |= content.options_used
            elif found.is_fault:
                raise InputError(identity.why_not)
            else:
                self.reading.skip(found.name, identity.why_not)

    def _warn_of_columns(self, name: str, table: Table, layout: Layout) -> None:
        """Warn of unknown columns once for each report and set of them, since a day can be hundreds of files."""
        if (columns := sorted(table.unknown_columns)) and (key := (layout.title, *columns)) not in self._warned_of:
            self._warned_of.add(key)
            listed = ", ".join(columns[:_COLUMNS_NAMED])
            self.reading.warn(
                f"{name}: the numbers may be wrong, since {layout.title} has columns that are not known, "
                f"and were not used: {listed}"
            )

    def _add_documents(self, found: Found, content: Documents) -> None:
        counts: Counter[str] = Counter()
        for place, data, text in content.values:
            self._position += 1
            kind = documents.kind_of(data) or documents.PERIOD
            if kind is documents.DISPATCH and not self._with_dispatch:
                self.reading.skip(found.name, f"is a dispatch document {register.DISPATCH_ONLY}, which is not used")
                continue
            counts[kind.title] += 1
            with located(place):
                register.DOCUMENTS[kind](self, ReadDocument(self._position, f"{found.name}, {place}", data, text))
        for title, count in counts.items():
            self.reading.count(title, count)

    def _add_table(self, name: str, table: Table, layout: Layout, joined: Sequence[Layout]) -> None:
        self._position += 1
        rows, kind = 0, register.TABLES[layout]
        skipped: dict[str, list[str]] = {}
        seen: set[bytes] = set()
        for place, values in read_rows(table, layout, self._options, joined):
            if kind.repeats_in_a_join and len(joined) > 1:
                if (key := dumps(values)) in seen:
                    continue
                seen.add(key)
            rows += 1
            published_at = values.pop("published_at", table.published_at)
            row = ReadRow(self._position, name, place, values, published_at, table, values.pop(BLANK_FIELDS, ()))
            try:
                if layout.publisher:
                    # The PublishTime column of SEMO's schedules is read as `run_at`.
                    _require_published(published_at, values.get("run_at"))
                if reason := kind.add(self, row):
                    skipped.setdefault(reason, []).append(place.removeprefix("row "))
            except InputError as error:
                raise error.at(place) from None
        if not rows:
            return self.reading.skip(name, f"is {layout.title} with no rows")
        self._read_semo_as_utc |= layout.publisher is not None and "semo_timezone" not in table.options_used
        for reason, numbers in skipped.items():
            rows -= len(numbers)
            more = f" and {len(numbers) - _ROWS_NAMED} more" if len(numbers) > _ROWS_NAMED else ""
            self.reading.skip(name, f"row {', '.join(numbers[:_ROWS_NAMED])}{more}: {reason}")
        return self.reading.count(layout.title, rows)

    def starts(self) -> list[datetime]:
        return sorted({*self.own.starts(), *self.published.starts()})

    def own_files(self, start: datetime) -> PeriodFiles:
        """Return the user's own data for a period, without SEMO's figures.

        Its `positions` also say where SEMO's first ranked set for the period came in the order of reading.
        """
        found = self.own.at(start)
        if position := self.published.first_ranked_sets.get(start):
            found.positions["ranked_set"] = position
        return found

    def period(self, start: datetime) -> PeriodFiles:
        return replace(self.own_files(start), published=self.published.at(start))

    def periods(self) -> Iterator[PeriodFiles]:
        """Return what the files say of each period, in time order."""
        return map(self.period, self.starts())
