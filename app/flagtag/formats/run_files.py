"""The standing data and runs among some files, whether they came as JSON, as tables or as SEMO's reports."""

from collections.abc import Iterator
from datetime import datetime
from typing import Any, NamedTuple

from flagtag.formats.own import run_tables
from flagtag.formats.reading import ReadDocument, Reading, ReadRow
from flagtag.formats.semo import unit_reports
from flagtag.formats.semo.merging import latest_published
from flagtag.formats.spool import Spool
from flagtag.formats.superseded import Superseded
from flagtag.formats.tables.sources import located
from flagtag.market.calendar import iso, read_instant
from flagtag.market.exact_json import dumps, loads_trusted
from flagtag.market.runs import ScheduleRun, StandingData, read_run
from flagtag.market.validation import validated


class IncomingRun(NamedTuple):
    position: int
    """The run's position in the order of reading."""
    place: str
    run: ScheduleRun
    from_semo: bool = False


class _Item(NamedTuple):
    position: int
    place: str
    content: Any
    """A whole run as JSON, or the values of one row."""
    from_semo: bool = False
    published_at: datetime | None = None


class RunFiles:
    def __init__(self, reading: Reading, superseded: Superseded, spool: Spool) -> None:
        self._reading, self._superseded, self._runs = reading, superseded, spool
        self._standing: list[tuple[int, StandingData]] = []
        self._standing_rows: dict[datetime, tuple[int, dict[str, list[tuple[str, Any]]]]] = {}

    def add_standing(self, position: int, data: Any) -> None:
        version = validated(StandingData, data)
        if any(each.standing_from == version.standing_from and each != version for _, each in self._standing):
            self._reading.note(
                f"of two versions of the standing data from {iso(version.standing_from)}, the last read is used"
            )
        self._standing.append((position, version))

    def add_run(self, document: ReadDocument) -> None:
        position, place, data, _ = document
        try:
            run_at, text = read_instant(data["run_at"]), dumps(data)
        except (ValueError, KeyError, TypeError, RecursionError):
            run_at, text = (run := read_run(data)).run_at, dumps(run)
        self._runs.add(run_at, _Item(position, place, text), weight=1 + len(text) // 1000)

    def add_standing_row(self, kind: str, row: ReadRow) -> None:
        _, tables = self._standing_rows.setdefault(row.values.pop("standing_from"), (row.position, {}))
        tables.setdefault(kind, []).append((row.place, row.values))

    def add_run_row(self, row: ReadRow) -> None:
        self._runs.add(row.values.pop("run_at"), _Item(row.position, row.place, row.values))

    def add_semos_row(self, row: ReadRow) -> None:
        values = unit_reports.schedule_row(row.values, row.table.report, row.published_at)
        self._runs.add(values.pop("run_at"), _Item(row.position, row.place, values, True, row.published_at))

    def standing_data(self) -> list[StandingData]:
        """Return the versions of the standing data in time order, and then in the order of reading."""
        while self._standing_rows:
            standing_from, (position, tables) = self._standing_rows.popitem()
            units, constraints = tables.get("units", []), tables.get("constraints", [])
            if not constraints:
                self._reading.note(
                    f"the standing data from {iso(standing_from)} has no constraints, so no unit is SO flagged"
                )
            self.add_standing(position, run_tables.standing_data(standing_from, units, constraints))
        return [version for _, version in sorted(self._standing, key=lambda each: (each[1].standing_from, each[0]))]

    @property
    def has_runs(self) -> bool:
        return bool(self._runs.starts())

    def rows(self) -> Iterator[dict[str, Any]]:
        """Return every row of the tables of runs, as it was read."""
        items = (item for run_at in self._runs.starts() for _, _, item, *_ in self._runs.items(run_at))
        return (item for item in items if isinstance(item, dict))

    def _without_replaced(self, run_at: datetime, items: list[_Item]) -> list[_Item]:
        """Drop SEMO's rows that a later publication of the same run replaces."""
        kept, by_type = [item for item in items if not item.from_semo], dict[str, list[_Item]]()
        for item in items:
            if item.from_semo:
                by_type.setdefault(item.content["run_type"], []).append(item)
        for run_type, rows in sorted(by_type.items()):
            kept += (latest := latest_published(rows, lambda item: item.published_at))
            said = {frozenset(item.content.items()) for item in latest}
            for item in rows:
                if frozenset(item.content.items()) not in said:
                    self._superseded.add(f"the {run_type} run of {iso(run_at)}", item.published_at, item.place)
        return kept

    def runs(self) -> Iterator[IncomingRun]:
        """Yield the runs in order of `run_at`. A run that is made of rows has the position of its first row."""
        for run_at in self._runs.starts():
            items = self._without_replaced(run_at, list(self._runs.items(run_at)))
            positions = {place: position for position, place, *_ in items}
            for from_semo in (True, False):
                rows = [
                    (place, item) for _, place, item, semos, _ in items if semos is from_semo and isinstance(item, dict)
                ]
                for place, run in run_tables.runs(run_at, rows):
                    yield IncomingRun(positions[place], place, run, from_semo)
            for position, place, item, *_ in items:
                if isinstance(item, bytes):
                    with located(place):
                        run = read_run(loads_trusted(item))
                    yield IncomingRun(position, place, run)
