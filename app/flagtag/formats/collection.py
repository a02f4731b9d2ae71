"""Reads any mix of files, and gives back what they say period by period."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from typing import Annotated, Any, Self

from flagtag.formats.own import period_tables
from flagtag.formats.semo import reports
from flagtag.formats.semo.merging import Disagreement, merged
from flagtag.formats.spool import Spool
from flagtag.formats.tables.containers import Documents, Found, Progress, no_progress, walk
from flagtag.formats.tables.layout import ReadOptions, Table, read_rows
from flagtag.formats.tables.sources import Source, located
from flagtag.market.calendar import day_start, iso, read_period_start, trading_day
from flagtag.market.constraints import Constraint
from flagtag.market.document import PeriodDocument, read_document
from flagtag.market.errors import InputError, Problem
from flagtag.market.exact_json import dumps, loads
from flagtag.market.numbers import about
from flagtag.market.published import ExchangeRate, Published

LAYOUTS = (*reports.READERS, *period_tables.LAYOUTS.values(), *reports.NOT_USED)
_TABLE_KINDS = {layout: kind for kind, layout in period_tables.LAYOUTS.items()}
_DOCUMENT = "document"
_LISTED = 200
_ROWS_NAMED = 6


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
    skipped: Annotated[list[Skipped], about("The first 200.")] = field(default_factory=list)
    skipped_count: int = 0
    notes: Annotated[list[str], about("Choices made in reading: the first 200.")] = field(default_factory=list)

    def skip(self, file: str, reason: str) -> None:
        self.skipped_count += 1
        if len(self.skipped) < _LISTED:
            self.skipped.append(Skipped(file, reason))

    def note(self, text: str) -> None:
        if len(self.notes) < _LISTED and text not in self.notes:
            self.notes.append(text)

    def count(self, report: str, rows: int) -> None:
        entry = next((each for each in self.read if each.report == report), None)
        if entry is None:
            self.read.append(entry := ReportRead(report))
        entry.files += 1
        entry.rows += rows


@dataclass(slots=True)
class PeriodFiles:
    """What the files say of one start time."""

    start: datetime
    published: Published
    documents: list[PeriodDocument]
    tables: dict[str, list[tuple[str, dict[str, Any]]]]

    def table_document(self, standing: list[Constraint] | None, reading: Reading) -> PeriodDocument | None:
        """The user's tables as a document. `standing` is the constraints to keep if no table gives any."""
        tables = self.tables
        if not tables:
            return None
        data: dict[str, Any] = {"start": iso(self.start)}
        if "acceptances" in tables:
            data["acceptances"] = period_tables.acceptances(tables["acceptances"])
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


class Collection:
    """Use as a context manager. Files are read by `add`; `periods` may then be run any number of times."""

    def __init__(self, options: ReadOptions | None = None) -> None:
        self._options = options or ReadOptions()
        self._own, self._published = Spool(), Spool()
        self.reading = Reading()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._own.close()
        self._published.close()

    def read(self, files: Sequence[Source], progress: Progress = no_progress) -> None:
        for found in walk(files, LAYOUTS, progress):
            self.add(found)
        self.require_something()

    def require_something(self) -> None:
        if not any(each.rows for each in self.reading.read):
            reasons = [Problem(each.reason, place=each.file) for each in self.reading.skipped]
            raise InputError(*reasons or [Problem("there is nothing to read: no file, or only empty ones")])

    def add(self, found: Found) -> None:
        content = found.content
        with located(found.name):
            if isinstance(content, Documents):
                self._add_documents(found, content)
            elif content is None and found.chosen:
                raise InputError(found.why_not)
            elif content is None:
                self.reading.skip(found.name, found.why_not)
            elif not content.layout.columns:
                self.reading.skip(found.name, f"is {content.layout.title}, which is not used")
            else:
                self._add_table(found.name, content)

    def _add_documents(self, found: Found, documents: Documents) -> None:
        count = 0
        for count, (place, data) in enumerate(documents.values, 1):
            with located(place):
                try:
                    start = read_period_start(data["start"])
                    text = dumps(data)
                except (ValueError, KeyError, TypeError, RecursionError):
                    if count == 1 and not found.chosen and not is_document(data):
                        return self.reading.skip(found.name, "is JSON, but no period document or known report")
                    start, text = (document := read_document(data)).start, dumps(document)
            self._own.add(start, (_DOCUMENT, f"{found.name}, {place}", text), weight=1 + len(text) // 1000)
        return self.reading.count("period documents", count)

    def _add_table(self, name: str, table: Table) -> None:
        rows = 0
        skipped: dict[str, list[str]] = {}
        for place, values in read_rows(table, self._options):
            rows += 1
            if kind := _TABLE_KINDS.get(table.layout):
                self._own.add(values.pop("start"), (kind, f"{name}, {place}", values))
                continue
            published_at = values.pop("published_at", table.published_at)
            with located(place):
                entry = reports.READERS[table.layout](values)
            if isinstance(entry, str):
                skipped.setdefault(entry, []).append(place.removeprefix("row "))
            else:
                start, kind, figures = entry
                figures.published_at = published_at
                self._published.add(start, (kind, f"{name}, {place}", figures))
        if not rows:
            return self.reading.skip(name, f"is {table.layout.title} with no rows")
        for reason, numbers in skipped.items():
            rows -= len(numbers)
            more = f" and {len(numbers) - _ROWS_NAMED} more" if len(numbers) > _ROWS_NAMED else ""
            self.reading.skip(name, f"row {', '.join(numbers[:_ROWS_NAMED])}{more}: {reason}")
        for note in table.notes:
            self.reading.note(f"{name}: {note}")
        return self.reading.count(table.layout.title, rows)

    def starts(self) -> list[datetime]:
        return sorted({*self._own.starts(), *self._published.starts()})

    def own_files(self, start: datetime) -> PeriodFiles:
        """The user's documents and tables alone."""
        found = PeriodFiles(start, Published(), [], {})
        for kind, place, item in self._own.items(start):
            if kind == _DOCUMENT:
                with located(place):
                    found.documents.append(read_document(loads(item)))
            elif kind in period_tables.LAYOUTS:
                found.tables.setdefault(kind, []).append((place, item))
        return found

    def published(self, start: datetime) -> Published:
        accounts: dict[str, list[tuple[str, Any]]] = {}
        for kind, place, item in self._published.items(start):
            accounts.setdefault(kind, []).append((place, item))
        return Published(**{kind: self._agreed(start, rows) for kind, rows in accounts.items()})

    def period(self, start: datetime) -> PeriodFiles:
        return replace(self.own_files(start), published=self.published(start))

    def periods(self) -> Iterator[PeriodFiles]:
        """In time order."""
        return map(self.period, self.starts())

    def exchange_rate(self, start: datetime) -> ExchangeRate | None:
        return self.published(day_start(trading_day(start))).exchange_rate

    def _agreed(self, start: datetime, rows: list[tuple[str, Any]]) -> Any:
        """One account from many rows. A later publication replaces an earlier; any other conflict is refused."""
        times = {figures.published_at for _, figures in rows}
        if len(times) > 1 and None not in times:
            self.reading.note("where SEMO published a period more than once, the latest is used")
            rows = [(place, figures) for place, figures in rows if figures.published_at == max(times)]
        agreed = rows[0][1]
        for place, figures in rows[1:]:
            try:
                agreed = merged(agreed, figures)
            except Disagreement as error:
                rival = next((p for p, other in rows if _disagree(other, figures)), rows[0][0])
                raise InputError(Problem(f"disagrees with {rival}: {error}", None, iso(start), place)) from None
        return agreed


def _disagree(first: object, second: object) -> bool:
    try:
        merged(first, second)
    except Disagreement:
        return True
    return False


def is_document(data: object) -> bool:
    return isinstance(data, dict) and not data.keys().isdisjoint(PeriodDocument.model_fields)
