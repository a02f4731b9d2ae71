"""Reads any mix of files, and gives back what they say period by period."""

from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass, replace
from datetime import date, datetime
from decimal import Decimal
from difflib import get_close_matches
from itertools import islice
from typing import Any, Self

from flagtag.formats import dispatch_files
from flagtag.formats.dispatch_files import DispatchFiles, is_dispatch
from flagtag.formats.own import period_tables, run_tables
from flagtag.formats.reading import Reading
from flagtag.formats.run_files import RunFiles, is_run, is_standing_data
from flagtag.formats.semo import reports, unit_reports
from flagtag.formats.semo.merging import Disagreement, merged
from flagtag.formats.spool import Spool
from flagtag.formats.tables.containers import Documents, Found, Progress, Wanted, no_progress, walk
from flagtag.formats.tables.layout import Layout
from flagtag.formats.tables.rows import read_rows
from flagtag.formats.tables.sources import Source, located
from flagtag.formats.tables.table import ReadOptions, Table
from flagtag.market.calendar import day_start, iso, read_period_start, trading_day
from flagtag.market.constraints import Constraint
from flagtag.market.document import PARTS, PeriodDocument, read_document
from flagtag.market.errors import InputError, Problem, unknown
from flagtag.market.exact_json import dumps, loads
from flagtag.market.published import ExchangeRate, Published

_RUN_LAYOUTS = (*run_tables.STANDING_LAYOUTS, *run_tables.RUN_LAYOUTS, *unit_reports.SCHEDULES)
LAYOUTS = (
    *reports.READERS,
    *period_tables.LAYOUTS.values(),
    *_RUN_LAYOUTS,
    unit_reports.BM101,
    *reports.NOT_USED,
)
_DISPATCH_ONLY = "for `quantities` and `reconcile`"
_DISPATCH_NOT_USED = tuple(
    replace(each, title=f"{each.title} {_DISPATCH_ONLY}", columns=()) for each in dispatch_files.LAYOUTS
)
_TABLE_KINDS = {layout: kind for kind, layout in period_tables.LAYOUTS.items()}
_DOCUMENT = "document"
_ROWS_NAMED = 6
_DOCUMENT_WORDS = (
    r"""["']((acceptances|intervals|instructions|fpn)["']\s*:\s*\[|standing_from"""
    r"""|(schedule|system)["']\s*:\s*\{\s*["'](units|run_at|backup))"""
)
_OPTIONS = {
    "timezone": "the time zone option did not apply: no table of your own had a time without an offset",
    "semo_timezone": "the SEMO time zone option did not apply: it is for zoneless times in tables saved again",
    "decimal_mark": "the decimal mark option did not apply: it is for delimited text and workbooks",
}


@dataclass(slots=True)
class PeriodFiles:
    """What the files say of one start time."""

    start: datetime
    published: Published
    documents: list[tuple[int, PeriodDocument]]
    """Each with its position in the order of reading."""
    tables: dict[str, list[tuple[str, dict[str, Any]]]]
    positions: dict[str, int]
    """That of the first table of each kind, and of SEMO's first `ranked_set`."""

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
    """Use as a context manager. Files are read by `read`; `periods` may then be run any number of times."""

    def __init__(self, options: ReadOptions | None = None, *, with_dispatch: bool = False) -> None:
        self._with_dispatch, self.dispatch_files = with_dispatch, DispatchFiles()
        self._options = options or ReadOptions()
        self._spools = ExitStack()
        self._own, self._published, self._by_half_hour = self.scratch(), self.scratch(), self.scratch()
        self._rates: dict[date, ExchangeRate | None] = {}
        self._options_used: set[str] = set()
        self._sheets_met: set[str] = set()
        self._met_semo_in_utc = False
        self._position = 0
        self._first_ranked_sets: dict[datetime, int] = {}
        self.document_starts: list[datetime] = []
        """The start of each period document, in the order of reading."""
        self.starts_with_schedule: set[datetime] = set()
        self.reading = Reading()
        self.run_files = RunFiles(self.reading, self.scratch())

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._spools.close()

    def scratch(self) -> Spool:
        """A spool that lasts as long as the collection."""
        return self._spools.enter_context(closing(Spool()))

    def read(self, files: Sequence[Source], progress: Progress = no_progress) -> None:
        layouts = (*LAYOUTS, *(dispatch_files.LAYOUTS if self._with_dispatch else _DISPATCH_NOT_USED))
        for found in walk(files, Wanted(layouts, is_document, _DOCUMENT_WORDS, self._options.sheets), progress):
            self._add(found)
        self._finish()

    def _finish(self) -> None:
        """Says which options did nothing, and refuses files that held nothing."""
        options, met = self._options, {name.casefold() for name in self._sheets_met}
        for name in options.sheets:
            if name.casefold() not in met:
                raise InputError(Problem(unknown("sheet", name, self._sheets_met), "sheet"))
        if not any(each.rows for each in self.reading.read):
            reasons = [Problem(each.reason, place=each.file) for each in self.reading.skipped]
            raise InputError(*reasons or [Problem("there is nothing to read: no file, or only empty ones")])
        if options.timezone and self._met_semo_in_utc:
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
        self._sheets_met.update([found.sheet] if found.sheet else [])
        with located(found.name):
            if isinstance(content, Documents):
                self._add_documents(found, content)
            elif content is not None:
                for layout in identity.layouts:
                    self._add_table(found.name, content, layout, identity.layouts)
                for note in [*content.notes, *([f"some of it {identity.why_not}"] if identity.holds_more else [])]:
                    self.reading.note(f"{found.name}: {note}")
                self._options_used |= content.options_used
            elif found.is_fault:
                raise InputError(identity.why_not)
            else:
                self.reading.skip(found.name, identity.why_not)

    def _add_documents(self, found: Found, documents: Documents) -> None:
        counts: Counter[str] = Counter()
        for place, data in documents.values:
            self._position += 1
            with located(place):
                if is_dispatch(data):
                    if self._with_dispatch:
                        counts["dispatch documents"] += 1
                        self.dispatch_files.add_document(data)
                    else:
                        self.reading.skip(found.name, f"is a dispatch document {_DISPATCH_ONLY}, which is not used")
                elif is_run(data):
                    counts["runs"] += 1
                    self.run_files.add_run(self._position, f"{found.name}, {place}", data)
                elif is_standing_data(data):
                    counts["standing data"] += 1
                    self.run_files.add_standing(self._position, data)
                else:
                    counts["period documents"] += 1
                    self._add_period(f"{found.name}, {place}", data)
        for kind, count in counts.items():
            self.reading.count(kind, count)

    def _add_period(self, place: str, data: Any) -> None:
        try:
            start, text = read_period_start(data["start"]), dumps(data)
        except (ValueError, KeyError, TypeError, RecursionError):
            start, text = (document := read_document(data)).start, dumps(document)
        self._own.add(start, (_DOCUMENT, self._position, place, text), weight=1 + len(text) // 1000)
        self.document_starts.append(start)
        self.starts_with_schedule.update([start] if data.get("schedule") else [])

    def _add_table(self, name: str, table: Table, layout: Layout, joined: Sequence[Layout]) -> None:
        self._position += 1
        rows, own_kind = 0, _TABLE_KINDS.get(layout)
        skipped: dict[str, list[str]] = {}
        seen: set[bytes] = set()
        for place, values in read_rows(table, layout, self._options, joined):
            if own_kind and own_kind != "acceptances" and len(joined) > 1:
                # A join repeats these beside each row of the other table.
                if (key := dumps(values)) in seen:
                    continue
                seen.add(key)
            rows += 1
            if layout in _RUN_LAYOUTS or layout in unit_reports.BY_HALF_HOUR:
                self._add_unit_row(layout, table, f"{name}, {place}", values)
                continue
            if layout in dispatch_files.LAYOUTS:
                self.dispatch_files.add_row(layout, f"{name}, {place}", place, values)
                continue
            if own_kind:
                self._own.add(start := values.pop("start"), (own_kind, self._position, f"{name}, {place}", values))
                self.starts_with_schedule.update([start] if own_kind == "units" else [])
                continue
            published_at = values.pop("published_at", table.published_at)
            try:
                entry = reports.READERS[layout](values)
            except InputError as error:
                raise error.at(place) from None
            if isinstance(entry, str):
                skipped.setdefault(entry, []).append(place.removeprefix("row "))
            else:
                start, kind, figures = entry
                figures.published_at = published_at
                self._published.add(start, (kind, f"{name}, {place}", figures))
                if kind == "ranked_set":
                    self._first_ranked_sets.setdefault(start, self._position)
        if not rows:
            return self.reading.skip(name, f"is {layout.title} with no rows")
        self._met_semo_in_utc |= layout.dataset is not None and "semo_timezone" not in table.options_used
        for reason, numbers in skipped.items():
            rows -= len(numbers)
            more = f" and {len(numbers) - _ROWS_NAMED} more" if len(numbers) > _ROWS_NAMED else ""
            self.reading.skip(name, f"row {', '.join(numbers[:_ROWS_NAMED])}{more}: {reason}")
        return self.reading.count(layout.title, rows)

    def _add_unit_row(self, layout: Layout, table: Table, place: str, values: dict[str, Any]) -> None:
        if layout in unit_reports.BY_HALF_HOUR:
            return self._by_half_hour.add(
                values.pop("start"), (layout.code, place, values.pop("unit"), *values.values())
            )
        if layout.dataset:
            try:
                values = unit_reports.schedule_row(values, table.report, table.published_at)
            except InputError as error:
                raise error.at(place.rpartition(", ")[2]) from None
        return self.run_files.add_row(self._position, layout, place, values)

    def half_hours_by_unit(self) -> list[datetime]:
        return self._by_half_hour.starts()

    def by_unit(self, layout: Layout, half_hour: datetime) -> dict[str, Decimal]:
        """A half-hourly report's figure for each unit."""
        found: dict[str, Decimal] = {}
        for code, place, unit, figure in self._by_half_hour.items(half_hour):
            if code == layout.code and found.setdefault(unit, figure) != figure:
                raise InputError(Problem(f"gives {unit} both {found[unit]} and {figure}", None, iso(half_hour), place))
        return found

    def starts(self) -> list[datetime]:
        return sorted({*self._own.starts(), *self._published.starts()})

    def own_starts(self) -> list[datetime]:
        return self._own.starts()

    def own_files(self, start: datetime) -> PeriodFiles:
        """Without SEMO's figures."""
        found = PeriodFiles(start, Published(), [], {}, {})
        if position := self._first_ranked_sets.get(start):
            found.positions["ranked_set"] = position
        for kind, position, place, item in self._own.items(start):
            if kind == _DOCUMENT:
                with located(place):
                    found.documents.append((position, read_document(loads(item))))
            else:
                found.tables.setdefault(kind, []).append((place, item))
                found.positions.setdefault(kind, position)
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
        if (day := trading_day(start)) not in self._rates:
            self._rates[day] = self.published(day_start(day)).exchange_rate
        return self._rates[day]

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
    """Even a faulty one. Other JSON can have a `start` too, or a `system`."""
    if not isinstance(data, dict) or not data:
        return False
    if is_run(data) or is_standing_data(data) or is_dispatch(data):
        return True
    if data.keys() <= PeriodDocument.model_fields.keys():
        return "start" in data or any(isinstance(value, list | dict) for value in data.values())
    parts = (name for name, value in islice(data.items(), 20) if isinstance(value, list | dict))
    has_start = get_close_matches("start", [name[:20].casefold() for name in islice(data, 20)], 1, 0.6)
    return bool(has_start) and any(get_close_matches(name[:20].casefold(), PARTS, 1, 0.8) for name in parts)
